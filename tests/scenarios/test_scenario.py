"""Settings, presets and scenario files."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal

from helpers import ROOT, make
from ranenv import Scenario, SettingsError
from ranenv.scenarios.events import Event
from ranenv.scenarios.fields import FIELD_GROUPS
from ranenv.scenarios.presets import PRESETS

SCENARIOS = [
    *map(Scenario.load, PRESETS),
    Scenario(sites=[[0, 0], [1e-3, 7]], users=[[1, 2]], speed_kmh=9, weights=[2], serving=[1]),
    Scenario(gains=[[[-np.inf, -90]], [[-80.25, -1 / 3]]], gains_unit="db", fading="iid"),
]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num_user": 3}, "unknown setting 'num_user'; did you mean 'num_users'"),
        ({"hysteresis": 3}, "did you mean 'hysteresis_db'"),
        ({"scenario": "das49"}, "unknown scenario 'das49'; did you mean 'das-49'"),
        ({"scenario": "lost.toml"}, "lost.toml: cannot be read"),
        ({"scenario": 5}, "scenario: should be"),
        ({"num_users": 0}, "num_users: .*greater than or equal to 1, not 0"),
        ({"num_users": 2.5}, "num_users: .*integer"),
        ({"num_users": True}, "num_users: is not a switch"),
        ({"power_dbm": float("nan")}, "power_dbm: .*finite"),
        ({"power_dbm": 290}, "power_dbm: .*at most 250 dB"),
        ({"speed_kmh": -1}, "speed_kmh: .*not -1"),
        ({"epoch_s": 0}, "epoch_s: "),
        ({"fading": "rician"}, "fading: .*'jakes', 'iid', 'none', .*, not 'rician'"),
        ({"hysteresis_db": -1}, "hysteresis_db: "),
        ({"weights": [1, 2]}, "weights: has 2 entries, but num_users is 70"),
        ({"num_users": 2, "weights": [1, -2]}, r"weights\[1\]: .*not -2"),
        ({"num_users": 1, "serving": [49]}, "serving: names AP 49"),
        ({"layout": "given"}, "layout: 'given' needs sites"),
        ({"sites": [[0, 0]], "num_aps": 3}, "sites: has 1 entries, but num_aps is 3"),
        ({"sites": [[0, 0]], "sectors": 3, "num_aps": 4}, "num_aps is 4, with 3 sectors at each"),
        ({"sites": [[0, 0]], "sectors": "three"}, "sectors: .*integer"),
        ({"site_correlation": 2}, "site_correlation: "),
        ({"antenna_gain_db": 100, "power_dbm": 200}, "power_dbm: .*at most 250 dB"),
        ({"sites": [1, 2, 3]}, r"sites: should be an \(n, 2\) array"),
        ({"sites": [[-37.81, 144.96], [-37.82, 144.97]]}, "sites: .*degrees go in a CSV"),
        ({"users": [[0, 0], [9e3, 0]], "speed_kmh": 3}, r"users\[1\]: .*outside the network"),
        ({"users": [[0, np.nan]]}, r"users\[0\]: .*not a position"),
        ({"gains": [1, 2]}, "gains: should have shape"),
        ({"gains": [[-90.0]]}, "gains_unit='db'"),
        ({"gains": [[[1j]]]}, "gains: .*unlabelled axes"),
        ({"gains": [[1e-6j]], "num_antennas": 2}, "num_antennas: is 2, but gains has 1"),
        ({"site_power_dbm": [30, 40]}, "site_power_dbm: has 2 entries, but there are 49 sites"),
        ({"trace": 5}, "trace: should be a file"),
        ({"sites": {"x": "a"}}, "sites: a table of options needs a path"),
        ({"gains": [[1, np.nan]]}, r"gains\[0, 1\]: should be a finite"),
        ({"gains": [[1e30]], "gains_unit": "linear"}, "check gains_unit"),
        ({"gains": np.zeros((2, 1, 1)), "horizon": 3}, "horizon: is 3, but gains has 2 steps"),
        ({"num_users": 10**7, "num_aps": 10**6}, r"num_users=10000000 .* need about [\d,.]+ GB"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(settings, message):
    with pytest.raises(SettingsError, match=message):
        make(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gains": [[1]], "gains_unit": "snr", "power_dbm": 0}, "power_dbm: .*'snr'"),
        ({"gains": [[1e-9]], "shadowing_db": 4}, "shadowing_db: .*gains"),
        ({"mobility": "static", "speed_kmh": 30}, "speed_kmh: .*'static'"),
        ({"front_to_back_db": 25}, "front_to_back_db: .*sectors is 1"),
        ({"bandwidth_hz": 2e7}, "bandwidth_hz: .*channel_hz"),
    ],
)
def test_a_setting_without_effect_gets_a_warning(settings, message):
    with pytest.warns(UserWarning, match=message):
        make(**settings)


@pytest.mark.parametrize("layout", [{}, {"layout": "random"}, {"sites": [[0, 0], [90, 0]]}])
def test_given_users_stand_still_unless_asked_to_move(layout):
    for asked, moved_m in (({}, 0), ({"mobility": "random-waypoint"}, 3), ({"speed_kmh": 9}, 9)):
        env = make(users=[[40, 300]], epoch_s=3.6, **layout, **asked)
        env.reset(seed=0)
        env.step(env.action_space.sample())
        assert np.linalg.norm(env.user_positions_m - [40, 300]) == pytest.approx(moved_m)


def test_sites_and_sectors_together_decide_the_number_of_aps():
    town = Scenario.load("sectors-21").replace(sites=[[0, 0], [400, 0]])
    assert (town.num_aps, town.replace(horizon=3).num_aps, town.replace(sectors=6).num_aps) == (
        6,
        6,
        12,
    )


@pytest.mark.parametrize("seed", [-1, 1.5, "7", True])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(SettingsError, match="seed: "):
        make().reset(seed=seed)


def test_a_scenario_is_frozen_and_owns_its_data():
    gains = np.ones((2, 2))
    scenario = Scenario(gains=gains, gains_unit="snr")
    gains[:] = 5
    assert_equal(scenario.gains, 1)
    with pytest.raises(ValueError, match="frozen"):
        scenario.num_users = 3
    with pytest.raises(ValueError, match="read-only"):
        scenario.gains[0, 0] = 3
    assert scenario.replace(horizon=9) != scenario


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_survives_toml_json_and_pickle(scenario, tmp_path):
    scenario.save(tmp_path / "saved.toml")
    copies = [
        Scenario.load(tmp_path / "saved.toml"),
        Scenario.load(json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
    ]
    assert {scenario, *copies} == {scenario}


def test_a_stored_file_of_format_1_opens_whole():
    gains = [[30, 2, 0.5], [4, 12, 1], [0.25, 6, 9], [3, 3, 40]]
    expected = Scenario.load("tiny").replace(
        gains=gains, gains_unit="snr", weights=[1, 2, 0.5, 1], horizon=50
    )
    assert Scenario.load(ROOT / "tests/stored/scenario-1.toml") == expected


def test_a_file_builds_on_a_preset_and_finds_files_beside_itself(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n1,2\n1.01,2\n")
    path = tmp_path / "town.toml"
    path.write_text('base = "das-49"\nsites = "sites.csv"\nchannel_hz = "none"\nnum_users = 9\n')
    scenario = make(scenario=str(path), num_users=4).scenario
    assert (scenario.num_aps, scenario.num_users, scenario.channel_hz) == (2, 4, None)
    assert scenario.ap_spacing_m == 1000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_may_come_from_windows(encoding, tmp_path):
    path = tmp_path / "s.toml"
    path.write_bytes("# Zürich\r\nnum_users = 9\r\n".encode(encoding))
    assert Scenario.load(path) == Scenario(num_users=9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("num_users = ", "is not valid TOML"),
        ("format = 2", "format: is 2"),
        ('base = "tinny"', "base: .*did you mean 'tiny'"),
        ("[scenario]\nnum_users = 3", r"\[scenario\] is a table"),
        ("num_usrs = 3", "did you mean 'num_users'"),
        ("num_users = -3", "num_users: .*not -3"),
        ("num_users = " + "9" * 5000, "is not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_its_cause(text, message, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    with pytest.raises(SettingsError, match=f"bad.toml: .*{message}"):
        Scenario.load(path)


def test_gains_are_read_from_npy_but_never_unpickled(tmp_path):
    np.save(tmp_path / "good.npy", np.full((4, 2), 1e-9))
    assert_equal(Scenario(gains=tmp_path / "good.npy").gains, np.full((4, 2), 1e-9))
    np.save(tmp_path / "objects.npy", np.array([[{}]]))
    with pytest.raises(SettingsError, match=r"not a \.npy file of numbers"):
        Scenario(gains=tmp_path / "objects.npy")


def test_a_save_that_breaks_off_leaves_the_old_file_and_a_link_stays_one(tmp_path):
    resource = pytest.importorskip("resource")
    (link := tmp_path / "link.toml").symlink_to(path := tmp_path / "kept.toml")
    Scenario(num_users=3).save(link)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))  # as on a full disk
    try:
        with pytest.raises(OSError, match=r"link\.toml"):
            Scenario(num_users=4).save(link)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert link.is_symlink()
    assert Scenario.load(path).num_users == 3
    assert sorted(tmp_path.iterdir()) == [path, link]


def test_the_groups_in_help_hold_all_fields_in_their_order():
    grouped = [name for group in FIELD_GROUPS.values() for name in group.model_fields]
    assert grouped == list(Scenario.model_fields)


def test_help_names_every_preset_and_every_kind_of_event():
    kinds = [event.kind for event in Event.__subclasses__()]
    assert [name for name in [*PRESETS, *kinds] if f'"{name}":' not in Scenario.__doc__] == []
