"""Gains as ray tracers, drive tests and notebooks give them."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import torch
import xarray as xr
from numpy.testing import assert_allclose, assert_equal

from helpers import MULTICELL, ROOT, make
from ranenv import Scenario, SettingsError, read_gains

RNG = np.random.default_rng(0)
DB = -RNG.integers(60, 120, (5, 3)).astype(float)  # users, APs
GAIN = 10 ** (DB / 10)
UNRELATED = ("x", "y", "lat", "speed_kmh", "note", "operator", "noise", "temp2", "sinr_db", "time")
NEVER = -np.inf


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="g.csv"):
    Path(name).write_text(text)
    return name


def links(**columns):
    """A row for each link."""
    user, ap = np.indices(DB.shape).reshape(2, -1)
    return pd.DataFrame({"user": user, "ap": ap, **columns})


def matrix():
    return pd.DataFrame(
        {"ue": [f"u{n}" for n in range(5)], **{f"bs{a}": DB[:, a] for a in range(3)}}
    )


@pytest.mark.parametrize(
    "text",
    [
        "# <Set: a mast>\n# <X(m)> <Y(m)> <Z(m)> <Distance(m)> <PathLoss(dB)>\n"
        "1 4 2 1.5 9 71.5\n2 5 2 1.5 8 80\n",
        "# <Rx#> <X(m)> <Y(m)> <Path Loss (dB)> <Phase(deg)>\n1 4 2 71.5 9\n2 5 2 80 -3\n",
        '"V1"\n"1" 71.5\n"2" 80\n',
        "# users by APs\nusers/APs,loss\nann,71.5\nbob,80\n",
        "ue,x,bs1\n-,[m],[dB]\n1,4,71.5\n2,5,80\n",
        "user,ap,loss\n-,-,-\n1,4,71.5\n2,4,80\n",
        "# x,y,loss\n4,2,71.5\n5,2,80\n",
        "point,x,y,height,loss_db\n0,4,2,1,71.5\n1,5,2,1,80\n",
        "lat;lon;pl_bs1;operator\n48,1;11,5;71,5;a\n48,2;11,5;80;b\n",
    ],
)
def test_positions_and_row_numbers_are_no_gains(text):
    assert_equal(read_gains(written(text)), [[71.5], [80]])


@pytest.mark.filterwarnings("ignore:the columns of gains are put in the order")
@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("form", ["links", "matrix"])
def test_more_columns_another_order_or_totals_change_nothing_or_are_refused(form, seed):
    rng = np.random.default_rng(seed)
    frame = links(gain_db=DB.ravel()) if form == "links" else matrix()
    extras = rng.choice(UNRELATED, rng.integers(4), replace=False)
    for name in extras:
        words = name in ("note", "operator")
        frame[name] = rng.choice(["a", "b c"] if words else np.arange(-99, 99.5, 0.5), len(frame))
    frame = frame[rng.permutation(frame.columns)]
    has_totals = seed % 3 == 0
    if has_totals:
        totals = frame.sum(numeric_only=True).to_dict()
        totals |= {"user" if form == "links" else "ue": rng.choice(["Total", "Mean", ""])}
        frame = pd.concat([frame, pd.DataFrame([totals])], ignore_index=True)
    frame.to_csv("g.csv", index=False)
    is_harmless = not has_totals and set(extras) <= set(UNRELATED[:6])
    for source in ("g.csv", frame):
        for options in ({}, {"unheard": "empty"}):
            try:
                assert_equal(read_gains(source, **options), DB)
            except SettingsError:
                assert not is_harmless


def test_columns_keep_their_order_unless_their_names_count_them():
    with pytest.warns(UserWarning, match=r"set variable=\['bs1', 'bs3', 'bs2'\]"):
        assert_equal(read_gains(written("bs1,bs3,bs2\n1,3,2\n")), [[1, 2, 3]])
    assert_equal(read_gains("g.csv", variable=["bs3", "bs1"]), [[3, 1]])
    assert_equal(read_gains(written("cell301,cell17\n1,2\n")), [[1, 2]])


@pytest.mark.parametrize("header", ["macro,pico1,pico2", "bs1_a,bs1_b,bs2_a", "bs1,bs2,bs_macro"])
@pytest.mark.parametrize("values", [DB, -DB, GAIN])
def test_unlike_names_above_like_values_are_a_matrix(header, values):
    pd.DataFrame(values, columns=header.split(",")).to_csv("g.csv", index=False)
    with pytest.warns(UserWarning, match="so all are taken"):
        assert_equal(read_gains("g.csv"), values)


@pytest.mark.parametrize(
    ("header", "row", "meant"),
    [
        ("bs1,bs1_dist,bs2,bs2_dist", "-70,30,-80,400", ["bs1", "bs2"]),
        ("bs1_los,bs1,bs2_los,bs2", "1,-70,0,-80", ["bs1", "bs2"]),
        ("bs1,bs2,bs_count", "-70,-80,2", ["bs1", "bs2"]),
        ("x1,x2,g1,g2", "3,4,-70,-80", ["g1", "g2"]),
        ("rsrp_1,pci_1,rsrp_2,pci_2", "-70,301,-80,17", ["rsrp_1", "rsrp_2"]),
        ("wap1,wap2,wap3,floor", "-70,100,-80,2", ["wap1", "wap2", "wap3"]),
        ("bs_north,bs_south,floor", "-70,-999,2", ["bs_north", "bs_south"]),
        ("Site A,Site B,Tower C", "-70,-80,-90", ["Site A", "Site B", "Tower C"]),
    ],
)
def test_a_mixed_matrix_is_refused_with_a_hint_of_its_gains(header, row, meant):
    with pytest.raises(SettingsError) as error:
        read_gains(written(f"user,{header}\nann,{row}\n"))
    assert f"variable={meant} for a matrix" in str(error.value)


def test_an_ap_may_be_called_x():
    assert_equal(read_gains(written("user,ap_w,ap_x\nann,-70,-80\n")), [[-70, -80]])


def test_a_drive_test_names_its_cells_by_pci():
    rows = "0,301,-80\n0,17,-90\n1,301,-82\n1,17,-92\n"
    assert_equal(read_gains(written("ue,pci,rsrp\n" + rows)), [[-90, -80], [-92, -82]])
    with pytest.raises(SettingsError, match="add a column `user` or `step`"):
        read_gains(written("x,pci,rsrp\n" + rows), variable="rsrp")


def test_unheard_links_are_silent_in_every_unit_and_form():
    expected = np.where(DB < -100, NEVER, DB)
    gaps = matrix().replace(DB[DB < -100].tolist(), np.nan)
    gaps.to_csv("gaps.csv", index=False)
    book = openpyxl.Workbook()
    for row in [list(gaps), *gaps.astype(object).where(gaps.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save("gaps.xlsx")
    listed = links(gain=DB.ravel()).query("gain >= -100")
    for source in ("gaps.csv", "gaps.xlsx", gaps, listed, np.ma.masked_less(DB, -100)):
        assert_equal(read_gains(source, unheard="empty"), expected)
    seen = []
    for unit, values in (("db", DB), ("loss_db", -DB), ("linear", GAIN)):
        marked = {"path": np.where(DB < -100, 250, values), "unheard": 250}
        env = make(MULTICELL, gains=marked, gains_unit=unit)
        env.scenario.save("scenario.toml")
        assert Scenario.load("scenario.toml") == env.scenario
        seen.append(env.reset(seed=0)[0]["gain"])
    assert_allclose(seen, [10 ** ((expected + 30 + 95) / 10)] * 3, rtol=1e-5)


def test_a_drive_test_is_one_user_over_time():
    text = "time,lat,lon,cell_id,rsrp\n0,4,5,17,-80\n0,4,5,3,-99\n1,4,6,3,-90\n"
    scenario = Scenario(gains={"path": written(text), "sent_dbm": 15, "unheard": "empty"})
    assert_equal(scenario.gains, [[[-114, -95]], [[-105, NEVER]]])
    assert (scenario.horizon, scenario.gains_unit) == (2, "db")


def test_a_matrix_for_each_step_is_read_by_its_keys():
    text = "user,step,bs1,bs2\n1,1,7,8\n0,0,1,2\n0,1,5,6\n1,0,3,4\n"
    assert_equal(read_gains(written(text)), np.arange(1, 9).reshape(2, 2, 2))


@pytest.mark.parametrize(
    ("name", "values"),
    [("rsrp", DB + 40), ("p_dBW", DB + 10), ("rx_power_w", 10 * GAIN), ("p_mw", 1e4 * GAIN)],
)
def test_received_power_becomes_path_gain(name, values):
    frame = links(**{name: values.ravel()})
    assert_allclose(read_gains(frame, sent_dbm=40), DB)
    assert_allclose(read_gains(frame, sent_dbm=[40, 30, 43]), DB + np.array([0, 10, -3]))


def test_axes_of_one_name_are_joined_and_those_of_length_1_drop_out():
    radio_map = RNG.uniform(0, 1, (3, 4, 5))
    for axes in ("ap,user,user", "tx,y,x"):
        assert_equal(read_gains(radio_map, axes=axes)[2 * 5 + 3], radio_map[:, 2, 3])
    np.save("cfr.npy", cfr := RNG.standard_normal((5, 1, 2, 4, 1, 6, 2)) @ [1, 1j])
    for axes in ("user,ap,antenna,subcarrier", "rx,rx_ant,tx,tx_ant,time,subcarrier"):
        h = read_gains("cfr.npy", axes=axes)
        assert_equal(h[0, 5], cfr[:, 0, :, :, 0, 5])
    assert_equal(read_gains(h), h)


def write_cells_73(path, parts):
    with h5py.File(path, "w", userblock_size=512) as file:
        links = [
            file.create_dataset(f"#refs#/{n}", data=part.T).ref for n, part in enumerate(parts)
        ]
        file.create_dataset("result/cells", data=[[link] for link in links], dtype=h5py.ref_dtype)
        file["result/gain"] = parts[0].T
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def test_matlab_cells_and_structs_are_opened():
    parts = [GAIN, 2 * GAIN]
    cells = np.empty((1, 2), object)
    cells[0] = parts
    runs = np.array([(part, "a") for part in parts], [("gain", object), ("note", object)])
    scipy.io.savemat(
        "5.mat", {"result": {"gain": GAIN, "cells": cells}, "runs": runs}, do_compression=True
    )
    write_cells_73("73.mat", parts)
    for path in ("5.mat", "73.mat"):
        assert_equal(read_gains(path, variable="result.gain"), GAIN)
        assert_equal(read_gains(path, variable="result.cells", axes="step,user,ap"), parts)
    assert_equal(read_gains("73.mat", variable="result/gain"), GAIN)
    assert_equal(read_gains("5.mat", variable="runs.gain", axes="step,user,ap"), parts)
    scipy.io.savemat("beside.mat", {"G": GAIN, "settings": {"positions": np.ones((5, 2))}})
    assert_equal(read_gains("beside.mat"), GAIN)
    cells[0, 1] = GAIN[:2]
    scipy.io.savemat("ragged.mat", {"H": cells})
    with pytest.raises(SettingsError, match=r"differ in shape: \(5, 3\), \(2, 3\)"):
        read_gains("ragged.mat")


def test_objects_are_read_by_their_labels():
    steps = RNG.uniform(0, 1e-9, (6, 3, 10))
    labelled = xr.DataArray(steps, dims=("user", "ap", "step"))
    for source in (labelled, labelled.to_dataset(name="g"), labelled.to_series()):
        assert_equal(Scenario(gains=source).gains, steps.transpose(2, 0, 1))
    across = pd.DataFrame(GAIN.T, ["bs1", "bs2", "bs3"], [f"ue{n}" for n in range(5)])
    pivoted = links(gain=GAIN.ravel()).pivot(index="ap", columns="user", values="gain")
    for source in (
        across,
        across.T,
        pivoted,
        pivoted.reset_index(drop=True),
        pd.DataFrame(GAIN),
        pd.DataFrame(GAIN, columns=["north", "east", "west"]),
        xr.DataArray(GAIN),
        xr.DataArray(GAIN.T, dims=("mast", "ue")),
        torch.tensor(GAIN, requires_grad=True),
    ):
        assert_equal(Scenario(gains=source).gains, GAIN)
    h = torch.tensor(GAIN * 1j).conj()
    assert_equal(read_gains(h)[0, ..., 0], GAIN * -1j)
    fading = xr.DataArray(np.full((3, 3), 1j), dims=("user", "ap"))
    both = xr.Dataset({"h": fading, "beta": (("ap", "user"), GAIN[:3])})
    scaled = read_gains(both, variable="h", large_scale="beta")
    assert_allclose(scaled[0, ..., 0], 1j * np.sqrt(GAIN[:3].T))


def test_parquet_and_zipped_tables_are_read():
    links(gain=GAIN.ravel()).to_parquet("g.parquet")
    with zipfile.ZipFile("g.zip", "w") as archive:
        archive.writestr("g.csv", matrix().to_csv(index=False))
    assert_equal(read_gains("g.parquet"), GAIN)
    assert_equal(read_gains("g.zip"), DB)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("g.npy", {"large_scale": "beta"}, "large_scale: has no effect"),
        ("matrix.csv", {"large_scale": "bs1"}, "large_scale: has no effect"),
        ("matrix.csv", {"variable": "bs7"}, "variable: unknown column 'bs7'"),
        (links(a=1, b=2), {"variable": ["a", "b"]}, "has one column of gains"),
        (links(gain=1), {"axes": "ap,user"}, "axes: the columns name them already"),
        (links(distance=1), {}, "has no column for the gain"),
        (ROOT / "tests/stored/channel-1.npz", {"axes": "ap,user"}, "axes: has no effect"),
        (GAIN * 1j, {"sent_dbm": 3}, "not for complex channels"),
        (GAIN, {"sent_dbm": 3}, "hardly dBm"),
        (DB, {"sent_dbm": [1, 2]}, "has 2 entries, but there are 3 APs"),
        (GAIN * 1j, {"axes": "user,rx_ant"}, "a user has one antenna"),
        (xr.DataArray(np.ones((2, 3, 4)), dims=("ap", "a", "b")), {}, "unlabelled axes"),
        (pd.DataFrame({"ap": [1, 1], "x": [0, 9], "gain": 1}), {}, "row 2: its ap is listed twice"),
        ("gap.csv", {}, "line 1: '' is not a gain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused(source, options, message):
    np.save("g.npy", GAIN)
    matrix().to_csv("matrix.csv", index=False)
    written(",-101,-90\n-95,-77,-80\n", "gap.csv")
    with pytest.raises(SettingsError, match=message):
        read_gains(source, **options)


@pytest.mark.parametrize(
    ("source", "option"),
    [("g.npy", "variable"), ("g.npy", "sheet"), ("g.npy", "decimal"), ("g.csv", "sheet")],
)
def test_an_option_for_a_doubt_that_does_not_arise_gets_a_warning(source, option):
    np.save("g.npy", DB)
    matrix().to_csv("g.csv", index=False)
    with pytest.warns(UserWarning, match=f"{option}: has no effect"):
        assert_equal(read_gains(source, **{option: "."}), DB)


def test_small_files_that_unpack_to_much_are_refused_and_nothing_is_unpickled():
    zeros = {"result": {"gain": np.zeros((2000, 1000))}}
    scipy.io.savemat("packed.mat", zeros, do_compression=True)
    with pytest.raises(SettingsError, match="300 times its size"):
        read_gains("packed.mat")
    with pytest.raises(SettingsError, match="300 times its size"):
        read_gains("packed.mat", variable="result.gain")
    diagonal = pd.DataFrame({name: np.arange(20_000) for name in ("user", "ap", "gain")})
    with pytest.raises(SettingsError, match="more than 4 GB"):
        read_gains(diagonal, unheard="empty")
    torch.save(torch.ones(2, 3), "g.pt")
    with pytest.raises(SettingsError, match="is a pickle"):
        read_gains("g.pt")
