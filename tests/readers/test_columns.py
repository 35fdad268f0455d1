"""The roles of a table's columns: ids, times, angles, and columns or options that have none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

from helpers import WALK
from ranenv import SettingsError, read_sites, read_trace
from ranenv.experiments.inspection import inspect_file


@pytest.mark.parametrize(
    "text",
    [
        "id,taxi_id,t,x,y\n1,a,0,0,0\n2,b,0,900,0\n3,a,10,20,0\n4,b,10,900,50\n",
        "cell_id,name,t,x,y\n7,a,0,0,0\n7,b,0,900,0\n8,a,10,20,0\n8,b,10,900,50\n",
        "t,id,x,y\n0,a 1,0,0\n0,b,900,0\n10,a\u00a01,20,0\n10,b\u200b,900,50\n",
        "t,id,x,y,lat_acc,long_acc\n0,a,0,0,1,2\n0,b,900,0,1,2\n10,a,20,0,1,2\n10,b,900,50,1,2",
        WALK + "20,Total,,\n",
        WALK.replace("\n0,", "\n31/12/2020 23:59:55,").replace("\n10,", "\n01/01/2021 00:00:05,"),
        WALK.replace("\n0,", "\n1/13/21 11:59:55 AM,")
        .replace("\n10,", "\n1/13/21 12:00:05 PM,")
        .replace("/21", "/2021"),
        WALK.replace("\n0,", "\n3 May 2021 9:00:00,").replace("\n10,", "\n3 May 2021 9:00:10,"),
        "date,"
        + WALK.replace("\n0,", "\n2021-03-01,23:59:55,").replace("\n10,", "\n2021-03-02,0:00:05,"),
    ],
)
def test_names_and_dates_give_the_same_trace(file, text):
    trace = read_trace(file(text))
    assert_equal(trace.at(trace.start_s + 5), [[10, 0], [900, 25]])
    assert (trace.num_users, trace.end_s - trace.start_s) == (2, 10)


def test_numbers_that_tell_users_apart_are_not_passed_over(file):
    rows = "".join(f"{t},{t % 2},{900 * (t % 2) + t},0\n" for t in range(8))
    with pytest.raises(SettingsError, match="may hold several users; set id='k'"):
        read_trace(file("t,k,x,y\n" + rows))
    with pytest.raises(SettingsError, match="may hold several users; set id=<column>"):
        read_trace(file("t,x,y\n0,0,0\n0,900,0\n1,5,0\n1,905,0\n"))


def test_sumo_writes_persons_in_the_vehicles_columns(file):
    path = file(
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge\n"
        "0;bus;50;1;e_0;\n0;ann;2;5;;e\n1;bus;60;1;e_0;\n1;ann;3;5;;e\n"
    )
    found = [read_trace(path, only=kind).ids for kind in ("vehicle", "person", None)]
    assert found == [("bus",), ("ann",), ("bus", "ann")]


def test_an_ns2_node_may_be_absent_until_it_sets_off(file):
    node = '$node_({0}) set X_ 0\n$node_({0}) set Y_ 0\n$ns_ at {0} "$node_({0}) setdest 900 0 9"\n'
    path = file(node.format(0) + node.format(60))
    assert read_trace(path, end_s=50).num_users == 2
    assert read_trace(path, end_s=50, outside="absent-until-moving").ids == ("0",)
    late = read_trace(path, outside="absent-until-moving")
    assert_allclose([late.at(t)[1, 0] for t in (59, 60, 70)], [np.nan, 0, 90])
    placed = read_trace(path, outside="absent")  # from its first sample, which is at time 0
    assert_allclose([placed.at(t)[1, 0] for t in (59, 70, 161)], [0, 90, np.nan])


def test_only_the_first_wait_of_a_bonnmotion_node_is_an_absence(file):
    path = file("0 5 5 10 5 5 20 5 5 30 9 5 40 9 5 50 5 5\n0 1 1 50 2 1\n", "a.movements")
    trace = read_trace(path, outside="absent-until-moving", dimensions=2)
    assert_allclose([trace.at(t)[0, 0] for t in (19, 25, 35)], [np.nan, 7, 9])
    assert_allclose(trace.at(0)[1], [1, 1])


@pytest.mark.parametrize("outside", [None, "absent", "absent-until-moving"])
def test_ns2_nodes_keep_their_order_whichever_sets_off_first(file, outside):
    placed = "".join(f"$node_({n}) set X_ {n}\n$node_({n}) set Y_ 0\n" for n in range(3))
    moves = '$ns_ at 2 "$node_(1) setdest 9 9 1"\n$ns_ at 5 "$node_(0) setdest 9 9 1"\n'
    assert read_trace(file(placed + moves), outside=outside).ids == ("0", "1", "2")


def test_angles_may_be_spread_over_columns_and_cells_may_lack_a_header(file):
    expected = read_sites(file("lat,lon\n-0.5,-7.51\n-0.26,-7.25\n"))
    header = "lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec\n"
    spread = file(header + "0,30,0,S,-7,30,36\n0,15,36,S,-7,15,0\n", "spread")
    assert_allclose(read_sites(spread), expected, atol=1e-6)
    assert_allclose(read_sites(spread, latitude=0, longitude=4), expected, atol=1e-6)
    cell = "{},262,1,5,77,0,{},900,3,1,1500000000,1600000000,0\n"
    cells = file(cell.format("LTE", "-7.51,-0.5") + cell.format("GSM", "-7.25,-0.26"))
    assert_equal(read_sites(cells), expected)
    assert ("kind", "sites") in inspect_file(cells, None, {}).facts


@pytest.mark.parametrize(
    "text",
    [
        "lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\n-1,30,0,-7,30,36\n-1,15,36,-7,15,0\n",
        "NB_DG_LAT;NB_MN_LAT;NB_SC_LAT;CD_NS_LAT;NB_DG_LON;NB_MN_LON;NB_SC_LON;CD_EW_LON\n"
        "1;30;0;S;7;30;36;W\n1;15;36;S;7;15;0;W\n",
        "lat,N/S,lon,E/W\n1.5,S,7.51,W\n1.26,S,7.25,W\n",
        "lat,lon,lat_m,lon_m,ns\n-1.5,-7.51,3,4,5\n-1.26,-7.25,6,7,8\n",
    ],
)
def test_the_parts_of_an_angle_may_have_short_names(file, text):
    expected = read_sites(file("lat,lon\n-1.5,-7.51\n-1.26,-7.25\n"))
    assert_allclose(read_sites(file(text)), expected, atol=1e-6)


@pytest.mark.parametrize(("name", "times"), [("date", (10, 20)), ("day", ("0:00:10", "0:00:20"))])
def test_days_that_would_be_mixed_get_a_warning(file, name, times):
    rows = f"2020-01-01,{times[1]},a,0,0\n2020-01-02,{times[0]},a,900,0\n"
    path = file(f"{name},time,id,x,y\n{rows}")
    with pytest.warns(UserWarning, match=f"set date='{name}'"):
        read_trace(path)
    trace = read_trace(path, date=name)
    assert (trace.start_s, trace.end_s) == (20, 86410)


def test_dates_in_words_keep_their_order(file):
    def read(*times):
        return read_trace(file("time,id,x,y\n{},a,0,0\n{},a,90,0\n".format(*times)))

    clocks_go_back = read("Sun Oct 25 2020 02:59:50 GMT+0200", "Sun Oct 25 2020 02:00:10 GMT+0100")
    assert clocks_go_back.end_s - clocks_go_back.start_s == 20
    assert read("1 Jan 23:59:50", "2 Jan 00:00:10").end_s == 86410
    with pytest.raises(SettingsError, match="New Year"):
        read("31 Dec 23:59:50", "1 Jan 00:00:10")
    with pytest.raises(SettingsError, match="'Wed 23:59:50' is not"):
        read("Wed 23:59:50", "Thu 00:00:10")


def test_metres_are_no_minutes(file):
    with pytest.raises(SettingsError, match="both 'x_m' and 'x_px' could be"):
        read_sites(file("x_m,y_m,x_px,y_px\n100,200,3,4\n300,500,9,10\n"))


@pytest.mark.parametrize("typed", ["A", "a.", "\uff41"])
def test_ids_that_look_alike_get_a_warning(file, typed):
    with pytest.warns(UserWarning, match=f"'a' and '{typed}' are taken as two users"):
        assert read_trace(file(WALK.replace("10,a", f"10,{typed}"))).num_users == 3


def test_a_site_may_be_called_total(file):
    assert len(read_sites(file("name,x,y\na,100,200\nb,300,500\nTotal,150,900\n"))) == 3


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((WALK, {name: "a"}) for name in ("layer", "member", "variable")),
        (WALK, {"only": "person"}),
        (WALK, {"date_order": "dmy"}),
        ("$node_(0) set X_ 1\n$node_(0) set Y_ 1", {"time_unit_s": 2}),
        ("$node_(0) set X_ 1\n$node_(0) set Y_ 1", {"only": "person"}),
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(file, text, options):
    with pytest.raises(SettingsError, match=f"{next(iter(options))}: has no effect"):
        read_trace(file(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WALK, {"sheet": "a"}),
        (WALK, {"order": "lat-lon"}),
        (WALK, {"dimensions": 2}),
        (WALK, {"origin_deg": (50, 8)}),
        ("$node_(0) set X_ 1\n$node_(0) set Y_ 1", {"id": "node", "time_unit_s": 1}),
    ],
)
def test_an_option_for_a_doubt_that_does_not_arise_gets_a_warning(file, text, options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))}: has no effect"):
        trace = read_trace(file(text), **options)
    assert_equal(trace.at(0), read_trace(file(text)).at(0))


UNRELATED = ["speed", "name", "note", "cell_id", "order_id", "x_error", "lat_error", "long_name"]
UNRELATED += ["altitude", "vehicle_type", "updated", "date", "travel_time", "row", "id", "max_x"]


def random_table(rng, kind):
    users, steps = (1 if kind == "track" else int(rng.integers(2, 5))), 6
    step, user = np.indices((steps, users)).reshape(2, -1)
    x_y = rng.uniform(0, 900, (users, 2))[user] + rng.uniform(1, 9, (len(user), 2)).cumsum(axis=0)
    columns = {"x": x_y[:, 0].round(2), "y": x_y[:, 1].round(2)}
    if rng.random() < 0.5:
        columns = {"lon": 3 + columns["x"] / 1e5, "lat": 2 + columns["y"] / 1e5}
    if kind != "sites":
        columns["time"] = 10 * step + (user if rng.random() < 0.5 else 0)
    if kind == "trace":
        columns[str(rng.choice(["id", "user", "vehicle_id"]))] = [f"u{u}" for u in user]
    return pd.DataFrame(columns)


def disturbed(rng, frame, kind):
    count, frame = len(frame), frame.copy()
    fillings = [rng.uniform(0, 80, count), np.arange(count), rng.choice(["p", "q"], count), 7]
    taken = {*frame, "id"} if kind == "track" else set(frame)  # an `id` would be the only one
    for name in rng.choice([n for n in UNRELATED if n not in taken], 3, replace=False):
        frame[str(name)] = fillings[rng.integers(4)]
    if rng.random() < 0.5:
        label, how = [("Total", "sum"), ("Average", "mean"), ("Grand total", "sum")][
            rng.integers(3)
        ]
        frame["remark"] = ""
        numbers = frame.select_dtypes("number").agg(how).round(6)
        last = pd.DataFrame([{name: numbers.get(name, label) for name in frame}])
        frame = pd.concat([frame, last], ignore_index=True)
    return frame[rng.permutation(frame.columns)]


@pytest.mark.parametrize("kind", ["sites", "trace", "track"])
@pytest.mark.parametrize("in_memory", [False, True])
def test_other_columns_their_order_and_totals_never_change_the_result(file, kind, in_memory):
    def read(frame, **options):
        source = frame if in_memory else file(frame.to_csv(index=False))
        if kind == "sites":
            return read_sites(source, **options)
        trace = read_trace(source, **options)
        return trace.first, trace.time_s, trace.position_m, trace.linked

    accepted = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        frame = random_table(rng, kind)
        expected, other = read(frame), disturbed(rng, frame, kind)
        for skip in (False, True):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                try:
                    found = read(other, skip_bad_rows=skip)
                except SettingsError:
                    continue
            assert_equal(found, expected, err_msg=f"seed {seed}\n{other}")
            accepted += 1
    assert accepted >= 15
