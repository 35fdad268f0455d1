"""Mobility traces: each format, bad files, and the scenario's frame and clock."""

import gzip
import json
import pickle

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_equal

from helpers import MULTICELL, ROOT, make, outside_data
from ranenv import Scenario, SettingsError
from ranenv.network import Network
from ranenv.readers import samples, text
from ranenv.readers.traces import read_trace

NAN = np.nan
STEPS, USERS = 9, 5


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "trace", **options)

    return write_and_read


def fcd(*steps, comment=""):
    body = "".join(f'<timestep time="{t}">\n{step}\n</timestep>\n' for t, step in enumerate(steps))
    return f'<?xml version="1.0"?>\n<!-- {comment} -->\n<fcd-export>\n{body}</fcd-export>\n'


def car(x, y=0, name="a", kind="vehicle"):
    return f'<{kind} id="{name}" x="{x}" y="{y}" speed="1"/>'


def kind_of(user):
    return "person" if user % 2 else "vehicle"


def as_sumo(frames):
    return fcd(*("".join(car(*p, f"u{u}", kind_of(u)) for u, p in present(f)) for f in frames))


def as_sumo_csv(frames):
    lines = [
        "timestep_time;person_id;person_x;person_y;vehicle_angle;vehicle_id;vehicle_x;vehicle_y"
    ]
    for t, frame in enumerate(frames):
        cells = [
            f"u{u};{x};{y};;;;" if u % 2 else f";;;0;u{u};{x};{y}" for u, (x, y) in present(frame)
        ]
        lines += [f"{t}.00;{row}" for row in cells or [";;;;;;"]]
    return "\n".join(lines)


def as_table(frames):
    """User by user, in milliseconds, with empty rows for the absent."""
    rows = (
        f"u{u}\t{y}\t{x}\t{1000 * t}".replace("nan", "").replace(".", ",")
        for u in range(USERS)
        for t, (x, y) in enumerate(frames[:, u].tolist())
    )
    return "Walkers\r\nNode ID\tY\tX\tTime (ms)\r\n" + "\r\n".join(rows)


def as_ns2(frames):
    lines = [
        f"$node_({u}) set {axis}_ {value}"
        for u, point in present(frames[0])
        for axis, value in zip("XYZ", (*point, 0), strict=True)
    ]
    for t in range(STEPS - 1):
        for u, (x, y) in present(frames[t + 1]):
            speed = np.linalg.norm(frames[t + 1, u] - frames[t, u])
            lines.append(f'$ns_ at {t} "$node_({u}) setdest {x} {y} {speed}"')
    return "# nodes: 5\n$god_ set-dist 0 1 2\n" + "\n".join(lines)


def as_bonnmotion(frames, height=""):
    tracks = frames.transpose(1, 0, 2).tolist()
    return "\n".join(" ".join(f"{t} {x} {y}{height}" for t, (x, y) in enumerate(k)) for k in tracks)


def present(frame):
    return [(user, point) for user, point in enumerate(frame.tolist()) if not np.isnan(point[0])]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("write", "absences"),
    [
        (as_sumo, True),
        (lambda frames: gzip.compress(as_sumo(frames).encode("utf-16")), True),
        (as_sumo_csv, True),
        (as_table, True),
        (as_ns2, False),
        (as_bonnmotion, False),
        (lambda frames: gzip.compress(as_bonnmotion(frames, " 1.5").encode()), False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*km/h on average")  # the frames are random
def test_each_format_is_read_back(read, write, absences, seed):
    rng = np.random.default_rng(seed)
    frames = rng.uniform(-900, 900, (STEPS, USERS, 2))
    if absences:
        frames[rng.random((STEPS, USERS)) < 0.3] = NAN
    trace = read(write(frames))
    order = [int(name.lstrip("u")) for name in trace.ids]
    first_seen = np.isnan(frames[:, :, 0]).argmin(axis=0)
    assert order == list(range(USERS) if write is as_table else np.argsort(first_seen, stable=True))
    for t in range(STEPS - 1):
        assert_allclose(trace.at(t), frames[t, order], atol=1e-6)
        assert_allclose(trace.at(t + 0.25), (0.75 * frames[t] + 0.25 * frames[t + 1])[order])
    assert_allclose(trace.at(-1), frames[0] + (NAN if absences else 0))
    assert_allclose(trace.at(99), frames[-1] + (NAN if absences else 0))
    window = read(write(frames), start_s=2.5, end_s=6)
    kept = [trace.ids.index(name) for name in window.ids]
    for t in np.arange(2.5, 6.1, 0.25):
        assert_allclose(window.at(t), trace.at(t)[kept], atol=1e-6)
        assert np.isnan(np.delete(trace.at(t), kept, axis=0)).all()


def test_an_ns2_node_is_redirected_stopped_and_moved(read):
    trace = read(
        '$ns_ at 4 "$node_(7) setdest 40 30 10"\n$node_(7) set X_ 0\n$node_(7) set Y_ 0\n'
        '$ns_ at 2.0 "$node_(7) setdest 100 0 20"\n$ns_ at 9 "$node_(7) setdest 0 30 5"\n'
        '$ns_ at 11 "$node_(7) setdest 0 0 0"\n$ns_ at 15 "$node_(7) set X_ -50"\n'
    )
    expected = {1: (0, 0), 3: (20, 0), 5: (40, 10), 8: (40, 30), 14.9: (30, 30), 15: (-50, 30)}
    assert_allclose([trace.at(t)[0] for t in expected], list(expected.values()))


def test_a_table_has_gaps_only_on_an_even_clock(read):
    rows = [(t, "a") for t in range(6)] + [(t, "b") for t in (0, 1, 4, 5)] + [(0, "c"), (5, "c")]
    table = "t,id,x,y\n" + "".join(f"{t},{name},{100 * t},0\n" for t, name in rows)
    assert_equal(read(table).at(2)[:, 0], [200, NAN, 200])
    assert_equal(read(table, max_gap_s=3).at(2)[:, 0], [200, 200, NAN])
    assert_allclose(read(table + "0.3,c,30,0\n").at(2)[:, 0], 200)


def test_times_may_be_on_the_clock_and_columns_may_be_numbered(read):
    dated = read(
        "user,timestamp,x,y\nq,2024-03-01T10:00:00Z,0,0\nq,2024-03-01 11:00:10+01:00,500,0"
    )
    assert_equal(dated.at(dated.start_s + 4), [[200, 0]])
    assert_equal(read("time,x,y\n00:01:00,0,0\n00:01:10,500,0").at(64), [[200, 0]])
    assert_equal(read("0 7 0 0\n10 7 500 0\n", time=0, id=1, x=2, y=3).at(4), [[200, 0]])


@pytest.mark.parametrize(
    ("column", "ten_seconds"),
    [
        ("time_ms", "10000"),
        ("Time (milliseconds)", "10000"),
        ("timestampMs", "10000"),
        ("time_msec_utc", "10000"),
        ("Time [\N{MICRO SIGN}s]", "1e7"),
        ("time_minutes", str(1 / 6)),
        ("Time (h)", "00:00:10"),
        ("time_of_day", "10"),
    ],
)
def test_times_are_in_the_unit_that_the_column_names(read, column, ten_seconds):
    assert_allclose(read(f"{column},x,y\n0,0,0\n{ten_seconds},500,0").at(4), [[200, 0]])


def test_milliseconds_since_1970_do_not_pass_as_seconds(read):
    table = "timestamp,x,y\n1700000000000,0,0\n1700000010000,500,0"
    with pytest.raises(SettingsError, match="too late to be in seconds; set time_unit_s"):
        read(table, skip_bad_rows=True)
    assert read(table, time_unit_s=1e-3).mean_speed_m_per_s == pytest.approx(50)


def test_a_spreadsheets_dates_do_not_pass_as_seconds(read):
    table = "time,id,x,y\n45365.5,\u00e9,0,0\n45365.51,e\u0301,864,0"  # one name, spelt two ways
    with pytest.warns(UserWarning, match="311,040 km/h on average.*86400"):
        read(table)
    assert read(table, time_unit_s=86400).mean_speed_m_per_s == pytest.approx(1)


def test_persons_and_vehicles_are_told_apart(read):
    both = fcd(car(0) + car(500, kind="person") + car(9, kind="container"))
    assert read(both).ids == ("vehicle a", "person a")
    assert_equal(read(both, only="person").at(0), [[500, 0]])


BOMB = '<!DOCTYPE a [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;">]><fcd-export>&b;</fcd-export>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no header"),
        (BOMB, "entities, which are refused"),
        ("<routes/>", "is <routes>, not the <fcd-export>"),
        ("<fcd-export>" + "<a>" * 99, "nests elements"),
        (fcd(""), "holds no positions"),
        (fcd(car(500), car("1,5")), "line 8: the vehicle's x and y are not both numbers"),
        (fcd(car(500), car("nan")), "line 8: "),
        (fcd('<vehicle id="a" lane="b"/>'), "line 5: the vehicle has no 'x'"),
        (fcd(car(500) + car(600)), "line 5: line 5 has this user elsewhere"),
        (fcd(car(500))[:-9], "cut short"),
        (fcd(car(6.1, 49.6), car(6.2, 49.6)), "set unit='m' or unit='deg'"),
        (gzip.compress(fcd(car(500)).encode())[:-9], "cannot be read"),
        (gzip.compress(b"<fcd-export>" + b" " * 20_000_000), "unpacks to more than 300 times"),
        ('$node_(0) set X_ 1\n$ns_ at 1 "$node_(0) setdest 1 1 1"', "line 2: node 0 moves before"),
        ("$node_(0) set X_ 1\n$node_(0) fly", "line 2: is neither"),
        ("0 1 2 5 3 4\n0 1 2 5 3 4 9 9 9\n0 1 2 5 3\n", "line 3: its 5 numbers"),
        ("0 1 2 3 4 5 6 7 8 9 10 11\n", "set dimensions="),
        ("0 1 20 30\n1 1 25 30\n", "may be a table or BonnMotion"),
        ("when,id,x,y\n0,a,500,0", "has no time column.*set time="),
        ("time,who,x,y\n0,a,500,0", "has no id column.*set id="),
        ("time,id,x,y\n#DIV/0!,a,500,0", "line 2: the time '#DIV/0!'"),
        ("time,id,x,y\n0,a,500,0\n1,a,,0", "line 3: the x is empty"),
        ("time,id,x,y\n01/02/2024 10:00,a,500,0", "which number is the day.*set date_order="),
        ("time,id,x,y\n31/31/2024 10:00,a,500,0", "line 2: the time .* is not seconds"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "gzip",
)
def test_a_bad_file_is_named_with_its_line_and_cause(read, content, message):
    with pytest.raises(SettingsError, match=f"trace: .*{message}"):
        read(content)


def test_bad_rows_are_skipped_on_request(read):
    with pytest.warns(UserWarning, match="skipped bad rows: 2; the first is line 8"):
        trace = read(fcd(car(500), car("x"), car(700))[:-9], skip_bad_rows=True)
    assert_equal([trace.at(t)[0, 0] for t in range(3)], [500, NAN, 700])


def test_sizes_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.xml").open("wb") as file:
        file.truncate(text.MAX_STREAMED_BYTES + 1)  # sparse
    with pytest.raises(SettingsError, match="more than 4 GB"):
        read_trace(tmp_path / "huge.xml")
    monkeypatch.setattr(samples, "MAX_SAMPLES", 2)
    with pytest.raises(SettingsError, match="more than 2 samples"):
        read(fcd(car(100), car(200), car(300)))


def test_pieces_of_any_size_give_the_same_text(tmp_path, monkeypatch):
    (tmp_path / "text").write_bytes("é€\r\nab\r\r\ncd\r".encode() * 40)
    for size in range(17, 31):
        monkeypatch.setattr(text, "_CHUNK_BYTES", size)
        assert list(text.text_lines(tmp_path / "text")) == ["é€\n", "ab\n", "cd\n"] * 40


def test_a_trace_in_degrees_meets_its_sites(read, tmp_path):
    (sites := tmp_path / "sites.csv").write_text("lat,lon\n49.6,6.1\n49.7,6.3\n50.4,7\n")
    geo = '<fcd-output value="f.xml"/> <fcd-output.geo value="true"/>'
    trace = read(fcd(car(6.1, 49.6), car(6.3, 49.7), comment=geo))
    for source in (trace, tmp_path / "trace"):
        town = Scenario(sites=sites, trace=source)
        assert_allclose([town.trace.at(t)[0] for t in (0, 1)], town.sites[:2], atol=0.01)
    utm = np.array(pyproj.Proj("EPSG:32632")([6.1, 6.3], [49.6, 49.7])).T - (290e3, 5.49e6)
    read(fcd(*(car(*point) for point in utm)))
    placed = {"path": tmp_path / "trace", "crs": "EPSG:32632", "offset_m": (290e3, 5.49e6)}
    assert_allclose(Scenario(sites=sites, trace=placed).trace.at(1)[0], town.sites[1], atol=0.01)
    with pytest.warns(
        UserWarning, match="trace: is in metres, which are counted from the centroid"
    ):
        Scenario(sites=sites, trace=tmp_path / "trace")
    with pytest.warns(UserWarning, match="trace: is in metres"):
        Scenario(trace=tmp_path / "trace").replace(sites=sites)
    with pytest.warns(UserWarning, match="km from the sites"):
        Scenario(sites=[[290e3, 5.49e6]], trace=tmp_path / "trace")


def test_an_episode_follows_the_trace_on_its_own_clock(read):
    trace = read("t,id,x,y\n100,a,5000,0\n103,a,5030,40\n101,b,5100,0\n102,b,5100,0\n")
    env = make(MULTICELL, trace=trace, epoch_s=0.1)
    assert env.scenario.horizon == 31
    obs, _ = env.reset(seed=0)
    assert np.abs(env.ap_positions_m - (5050, 20)).max() < 500
    for step in range(31):
        expected_m = trace.at(100 + step / 10)
        assert_equal(obs["active"], [1, 10 <= step <= 20])
        assert_allclose(env.user_positions_m[obs["active"] > 0], expected_m[obs["active"] > 0])
        obs = env.step(env.action_space.sample())[0]
    with pytest.raises(SettingsError, match="horizon: is 32, but the trace lasts 31 steps"):
        env.scenario.replace(horizon=32)
    with pytest.warns(UserWarning, match="speed_kmh: .*the trace moves the users"):
        make(trace=trace, speed_kmh=50)


def test_a_traced_user_has_the_channel_of_one_who_walks_there(read):
    walking = Network(Scenario(sites=[[0, 0], [900, 0]], num_users=1, epoch_s=0.5))
    walking.reset({0: 3})
    start_m = walking.user_positions_m[0, 0]
    walking.advance()
    end_m = start_m + 4 * (walking.user_positions_m[0, 0] - start_m)
    trace = read("t,id,x,y\n0,a,{},{}\n2,a,{},{}".format(*start_m, *end_m), unit="m")
    traced = Network(walking.scenario.replace(trace=trace), batch_size=2)
    traced.reset({0: 3, 1: 3})
    traced.advance()
    traced.reset({0: 4})
    assert_allclose(traced.gain[1], walking.gain[0], rtol=1e-4)
    assert_allclose(traced.user_positions_m[0, 0], start_m)


def test_a_scenario_with_a_trace_needs_no_other_file(read, tmp_path):
    scenario = Scenario(trace=read(fcd(car(500), "", car(700) + car(0, name="b"), car(710))))
    scenario.save(tmp_path / "saved.toml")
    copies = [
        Scenario.load(tmp_path / "saved.toml"),
        Scenario.load(json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
    ]
    assert {scenario, *copies} == {scenario}
    assert_equal(
        Scenario.load(ROOT / "tests/stored/scenario-1-trace.toml").trace.at(2), [[700, 0], [0, 0]]
    )
    assert scenario.summary()["trace"]["shape"] == [2]
    with pytest.raises(SettingsError, match=r"trace: .*not finite, in order"):
        Scenario(trace=scenario.to_dict()["trace"] | {"first": [0, 9, 4]})


def test_public_traces_give_their_known_answers():
    def box(trace):
        return [*trace.position_m.min(axis=0), *trace.position_m.max(axis=0)]

    sumo = read_trace(outside_data("trace_sumo_vehicles.fcd.xml"))
    assert (sumo.num_users, len(sumo.time_s), sumo.start_s, sumo.end_s) == (26, 943, 0, 59)
    assert max(np.isfinite(sumo.at(t)[:, 0]).sum() for t in range(60)) == 26
    assert box(sumo) == [-1705.35, 5.10, -1698.75, 727.45]
    ns2 = read_trace(outside_data("trace_ns3_bonnmotion.ns_movements"))
    assert_allclose(box(ns2), [27.380, 37.216, 378.375, 186.942], atol=6e-4)
    assert_allclose(
        [ns2.at(50), ns2.at(100)], [[[356.246, 54.922]], [[378.375, 45.593]]], atol=6e-4
    )
    bonn = read_trace(outside_data("trace_bonnmotion_rwp.movements"))
    assert (bonn.num_users, len(bonn.time_s), bonn.start_s, bonn.end_s) == (100, 1400, 0, 900)
    assert_allclose(box(bonn), [0.141, 0.014, 199.781, 199.781], atol=6e-4)
    assert_allclose(bonn.at(100)[0], [68.311, 86.545], atol=6e-4)
    for t, away in ((0, 24), (900, 22)):
        coming = read_trace(outside_data("trace_bonnmotion_rwp.movements"), outside="absent")
        assert np.isnan(coming.at(t)[:, 0]).sum() == away
