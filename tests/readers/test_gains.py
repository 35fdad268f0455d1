"""Measured gains, complex channels, and saved channels."""

import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_equal

from helpers import MULTICELL, ROOT, episode, fitted, make, outside_data
from ranenv import Scenario, SettingsError, read_gains, read_trace, save_channel
from ranenv.network import Network
from ranenv.network.antennas import AntennaChannel
from ranenv.tasks import TASKS

AXES = np.array(["step", "user", "ap", "antenna"])
BEAMFORMING, SECTOR_POWER = "ranenv/Beamforming-v0", "ranenv/SectorPower-v0"


def rayleigh(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def write_mat73(path, values):
    """As MATLAB does: a header, axes in reverse, and complex numbers as pairs."""
    stored = values.T.copy()
    if np.iscomplexobj(values):
        stored = stored.view([("real", float), ("imag", float)])
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("H", data=stored).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.ones((5, 2), np.uint16)).attrs["MATLAB_class"] = b"char"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_long(path, values, axes):
    parts = "re,im" if np.iscomplexobj(values) else "gain"
    rows = [
        ",".join(map(str, [*index, value.real, value.imag][: len(axes) + len(parts.split(","))]))
        for index, value in np.ndenumerate(values)
    ]
    path.write_text("\n".join([f"{','.join(axes)},{parts}", *rows[::-1]]))


WRITERS = {
    "g.npy": lambda path, values, _: np.save(path, values),
    "g.npz": lambda path, values, _: np.savez_compressed(path, H=values, seed=3, name="a"),
    "g.mat": lambda path, values, _: scipy.io.savemat(path, {"H": values, "K": 4, "name": "ab"}),
    "g73.mat": lambda path, values, _: write_mat73(path, values),
    "g.csv": write_long,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(6))
def test_each_format_is_read_back_in_any_order_of_axes(name, seed, tmp_path):
    rng = np.random.default_rng(seed)
    kept = [[1, 2], [0, 1, 2], [0, 1, 2, 3]][seed % 3]
    values = rayleigh(rng, *rng.integers(2, 5, len(kept)))
    values = values if len(kept) == 4 else np.abs(values)
    order = rng.permutation(len(kept))
    axes = AXES[kept][order].tolist()
    WRITERS[name](tmp_path / name, values.transpose(order), axes)
    options = {} if name == "g.csv" else {"axes": ",".join(axes)}
    assert_equal(read_gains(tmp_path / name, **options), values)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.25,1e-3\n2e-3,0.125,0\n",
        "Gains\n\n0,5;0,25;1E-03\n0,002;0,125;0\n\n",
        "# users by APs\n5.0e-01 2.5e-01 1.0e-03\n2.0e-03 1.25e-01 0.0\n",
        "0,5 0,25 0,001\n0,002 0,125 0\n",
        ",0,1,2\n0,0.5,0.25,0.001\n1,0.002,0.125,0\n",
        "0,1,2\n0.5,0.25,0.001\n0.002,0.125,0\n",
        "user,north,east,west\n7,0.5,0.25,0.001\n9,0.002,0.125,0\n",
        "ue1\t0.5\t0.25\t0.001\nue2\t0.002\t0.125\t0\n",
        "UE 1,UE 2\n0.5,0.002\n0.25,0.125\n0.001,0\n",
        "bs,1,2\n1,0.5,0.002\n2,0.25,0.125\n3,0.001,0\n",
    ],
)
def test_the_usual_spellings_give_the_same_matrix(text, tmp_path):
    (tmp_path / "g.csv").write_text(text)
    assert_equal(read_gains(tmp_path / "g.csv"), [[0.5, 0.25, 0.001], [0.002, 0.125, 0]])


def test_complex_cells_are_read_as_numpy_and_matlab_write_them(tmp_path):
    values = np.array([[1 - 2j, 0.5j, 3], [-1e-3 + 1e-4j, 2 + 2j, -1j]])
    np.savetxt(tmp_path / "numpy.csv", values, delimiter=",")
    (tmp_path / "matlab.csv").write_text("1-2i,0+0.5i,3\n-0.001+0.0001i,2 + 2i,0-1i\n")
    for name in ("numpy.csv", "matlab.csv"):
        assert_equal(read_gains(tmp_path / name)[0, :, :, 0], values)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            {"H": np.ones((4, 4)) / 9},
            {},
            r"H has unlabelled axes of equal length, \(4, 4\).*'axes'",
        ),
        ({"H": np.ones((2, 3, 4))}, {}, "H has unlabelled axes, .*'axes': 'step,user,ap'"),
        ({"H": np.ones((2, 3)), "G": np.ones((2, 3))}, {}, "several arrays: H .*'variable': 'H'"),
        ({"H": np.ones((2, 3))}, {"variable": "G"}, "variable: unknown variable 'G'"),
        ({"H": np.ones((2, 3))}, {"axes": "user,colour"}, "unknown axis 'colour'"),
        ({"H": np.ones((2, 3, 4))}, {"axes": "user,ap"}, "axes: names 2"),
        ({"H": np.ones((2, 3))}, {"axes": "user,antenna"}, "power gains have no antenna axis"),
        ({"H": np.full((2, 3), -90)}, {}, "gains_unit='db'"),
        ({"H": np.full((2, 3), 90)}, {}, "would amplify; set gains_unit=.*'loss_db'"),
        ({"snr_dB": np.ones((2, 3)) / 2}, {}, "is named as dB; .*set gains_unit"),
        ({"H": np.array([[{}, {}]])}, {"variable": "H"}, "not a .npz file of numbers"),
        ("0.1,0.2\n0.3,0.4\n", {}, "axes of equal length"),
        ("0.1,0.2,0.3\n0.3,x,0.4\n", {}, "line 2: 'x' is not a gain"),
        ("0.1,,0.3\n0.3,0.2,0.4\n0.3,0.2,0.4\n", {}, "line 1: '' is not a gain"),
        ("#N/A,0.2,0.3\n0.3,0.2,0.4\n", {}, "line 1: '#N/A' is not a gain"),
        ("# user gains linear\n0.1 0.2 0.3\n", {}, "'0.1' stands under 'user'"),
        ("a,0.1,0.2\nTotal,0.1,0.2\n", {}, "line 2: 'Total' sums up"),
        ("0.1,0.2,0.3\n0.3,0.4\n", {}, "line 2: has 2 fields"),
        ("user,ap,gain\n0,0,0.1\n1,1,0.1\n", {}, "no row for user '0', ap '1'"),
        ("user,ap,gain\n0,0,0.1\n0,0,0.2\n", {}, "line 3: .*listed twice"),
        ("user,ap,gain,delay\n0,0,0.1,3\n", {}, "'variable': 'gain'"),
        (pickle.dumps(np.ones((2, 3))), {}, "is a pickle, which is never opened"),
        (b"MATLAB 5.0 MAT-file" + b"?" * 200, {}, "is not a .mat file"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_doubtful_file_is_named_with_the_option_that_settles_it(
    content, options, message, tmp_path
):
    path = tmp_path / "g.npz"
    if isinstance(content, dict):
        np.savez(path, **content)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(SettingsError, match=message):
        Scenario(gains={"path": path, **options})


def test_a_bare_array_keeps_its_order_and_unit_but_gets_a_warning(tmp_path):
    np.save(tmp_path / "g.npy", square := np.array([[1e-9, 2e-9], [3e-9, 4e-9]]))
    with pytest.warns(UserWarning, match="equal length.*taken as user,ap; set .*'axes'"):
        assert_equal(Scenario(gains=tmp_path / "g.npy").gains, square)
    with pytest.warns(UserWarning, match="would amplify"):
        Scenario(gains=[[90, 100]], gains_unit="db")
    seen = [
        make(MULTICELL, gains=[[value]], gains_unit=unit).reset(seed=0)[0]["gain"]
        for value, unit in ((90, "loss_db"), (-90, "db"), (1e-9, "linear"))
    ]
    assert_allclose(seen, 10 ** ((30 - 90 + 174 - 70 - 9) / 10), rtol=1e-6)


def test_an_array_that_claims_to_be_huge_is_not_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.npz", "w") as archive, archive.open("H.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(SettingsError, match="more than 4 GB"):
        read_gains(tmp_path / "g.npz")


def test_every_task_sees_a_complex_channel():
    h = 3 * rayleigh(np.random.default_rng(0), 3, 5, 2, 4)
    given = {"gains": h, "gains_unit": "snr"}
    for step, (obs, *_) in enumerate(episode(make(BEAMFORMING, **given), "mrt", 0, 3)):
        assert_allclose(obs["channel"] @ [1, 1j], h[step], rtol=1e-5)
        assert_allclose(obs["mean_gain"], np.mean(np.abs(h[step]) ** 2, axis=2), rtol=1e-5)
    for step, (obs, *_) in enumerate(episode(make(MULTICELL, **given), "equal-power", 0, 3)):
        assert_allclose(obs["gain"], np.abs(h[step, :, :, 0]) ** 2, rtol=1e-5)
    beams = np.exp(1j * np.pi * np.outer(np.arange(4), [-0.75, -0.25, 0.25, 0.75])) / 2
    for step, (obs, *_) in enumerate(episode(make(SECTOR_POWER, **given), "equal-power", 0, 3)):
        assert_allclose(obs["gain"][:, :, 5], np.abs(h[step].conj() @ beams) ** 2, rtol=1e-4)
    as_path_gains = make(BEAMFORMING, gains=h * 1e-6, power_dbm=21).reset(seed=0)[0]
    assert_allclose(as_path_gains["channel"] @ [1, 1j], h[0], rtol=1e-5)  # the noise is -99 dBm


def test_the_public_miso_channels_give_their_known_answer():
    path = outside_data("gain_miso_channels.mat")
    with pytest.raises(SettingsError, match=r"several arrays: .*Hd_w \(4, 4, 100\).*variable="):
        read_gains(path)
    with pytest.raises(SettingsError, match=r"axes of equal length.*axes="):
        read_gains(path, variable="Hd_w")
    options = {"variable": "Hd_w", "axes": "user,antenna,realisation"}
    h = read_gains(path, **options)
    assert (h.dtype, h.shape) == (np.complex128, (100, 4, 1, 4))
    assert_allclose(
        [np.mean(np.abs(h) ** 2), h.flat[0]], [0.967109, 0.021228 - 0.296279j], atol=1e-6
    )
    env = make(
        BEAMFORMING, gains={"path": path, "large_scale": "path_d", **options}, gains_unit="snr"
    )
    obs, path_d = env.reset(seed=0)[0], np.array([[0.940700], [1.184804], [1.105180], [0.942439]])
    assert_allclose(obs["mean_gain"], path_d, atol=1e-6)
    assert_allclose(obs["channel"] @ [1, 1j], h[0] * np.sqrt(path_d)[..., None], rtol=1e-5)


def small(task, **settings):
    sizes = {"num_aps": 3, "num_users": 6, "horizon": 4, "speed_kmh": 30}
    return Scenario.load(TASKS[task].default_scenario).replace(**fitted(task, **sizes | settings))


def whole_episode(env, seed):
    record = episode(env, "equal-power", seed, env.scenario.horizon)
    return record, env._observe()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("source", ["model", "trace", "snr", "complex"])
def test_a_saved_channel_replays_to_the_bit(task, source, tmp_path):
    (tmp_path / "t.csv").write_text("t,id,x,y\n0,a,0,50\n1,a,30,50\n0.012,b,90,0\n0.027,b,90,1\n")
    rng = np.random.default_rng(0)
    settings = {
        "model": {},
        "trace": {"trace": read_trace(tmp_path / "t.csv"), "num_users": 2, "epoch_s": 0.01},
        "snr": {"gains": rng.uniform(0, 99, (6, 3)), "gains_unit": "snr", "fading": "jakes"},
        "complex": {"gains": 1e-6 * rayleigh(rng, 4, 6, 3, 2)},
    }[source]
    env = make(TASKS[task].env_id(), scenario=small(task, **settings))
    save_channel(env, tmp_path / "saved.npz", seed=5)
    weights = {"strong_user_weight": env.scenario.strong_user_weight} if task == "Uplink" else {}
    replay = make(TASKS[task].env_id(), gains=tmp_path / "saved.npz", **weights)
    assert replay.scenario.horizon == 4
    assert_equal(whole_episode(replay, seed=99), whole_episode(env, seed=5))


def test_a_bundle_names_its_axes_and_follows_the_power(tmp_path):
    env, path = make(BEAMFORMING, horizon=2), tmp_path / "saved.npz"
    save_channel(env, path, seed=1)
    with np.load(path) as bundle:
        manifest = json.loads(str(bundle["ranenv_channel"]))
        assert manifest["axes"]["channel"] == ["frame", "user", "ap", "antenna"]
        assert (bundle["channel"].dtype, bundle["channel"].shape) == (np.complex64, (3, 12, 3, 4))
        arrays = dict(bundle)
    obs, louder = env.reset(seed=1)[0], make(BEAMFORMING, gains=path, power_dbm=50)
    assert_allclose(louder.reset(seed=0)[0]["channel"], 10 * obs["channel"], rtol=1e-6)
    assert_equal(louder.user_positions_m, env.user_positions_m)
    louder.scenario.save(tmp_path / "inline.toml")
    assert Scenario.load(tmp_path / "inline.toml") == louder.scenario
    for change, message in (
        (
            {"ranenv_channel": json.dumps(manifest | {"format": 3})},
            "format: is 3, but this release",
        ),
        ({"ranenv_channel": "{"}, "damaged manifest"),
        ({"active": arrays["active"][:2]}, r"active has shape \(2, 12\)"),
        ({"travelled_m": -1 - arrays["travelled_m"]}, "travelled_m holds values"),
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(SettingsError, match=message):
            Scenario(gains=path)
    with pytest.raises(SettingsError, match="cannot be written"):
        save_channel(env, tmp_path / "nowhere" / "saved.npz")


def test_a_stored_bundle_of_format_1_replays_in_a_batch():
    path = ROOT / "tests/stored/channel-1.npz"
    network = Network(Scenario(gains=path), batch_size=2)
    antennas = AntennaChannel(network)
    network.reset({0: 0, 1: 1})
    network.advance()
    network.advance()
    network.reset({1: 2})
    antennas.follow_network()
    with np.load(path) as bundle:
        assert_equal(network.gain, bundle["gain"][[2, 0]])
        assert_equal(antennas.channel @ [1, 1j], bundle["channel"][[2, 0]])
