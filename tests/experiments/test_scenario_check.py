"""Scenarios that are valid but mean nothing, and episodes that begin anywhere in a trace."""

import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from helpers import COMP_POWER, MULTICELL, episode, make
from ranenv import Scenario, save_channel
from ranenv.experiments.scenario_check import Sources, examine, warn_if_meaningless
from ranenv.scenarios.presets import PRESETS

GRID = np.indices((4, 4)).reshape(2, -1).T
FILES = {
    # User n comes after 10 n seconds, and walks east at 1 m/s until 400 s.
    "late.csv": "time,id,x,y\n"
    + "".join(f"{10 * n},u{n},0,{9 * n}\n400,u{n},{400 - 10 * n},{9 * n}\n" for n in range(12)),
    "shifts.csv": "time,id,x,y\n"
    + "".join(f"{t + dt},{t}-{n},{dt},{n}0\n" for t in (0, 900) for n in range(5) for dt in (0, 9)),
    "parked.tcl": "".join(
        f"$node_({n}) set X_ {30 * n}\n$node_({n}) set Y_ 0\n"
        f'$ns_ at {max(n - 2, 0) * 70} "$node_({n}) setdest {30 * n} 500 5"\n'
        for n in range(9)
    ),
    "region.csv": "x,y\n" + "".join(f"{x},{y}\n" for x, y in 30_000 * GRID),
    "hills.csv": "x,y,height,mast\n0,0,610,20\n400,0,640,30\n0,400,655,25\n",
}
PARKED = {"path": "parked.tcl", "end_s": 10}
HILLS = {"path": "hills.csv", "height_m": "height"}
CITY = (100 * np.indices((15, 15)).reshape(2, -1).T).tolist()
FAR_USERS = {"users": [[4000, 10 * n] for n in range(9)], "power_dbm": 60}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def remedies(**settings):
    findings = examine(Scenario.load("arena").replace(**settings), Sources(settings))
    return {label: f"{fact}; {remedy}" for label, fact, remedy in findings if remedy}


@pytest.mark.parametrize("preset", PRESETS)
def test_no_preset_is_warned_of(preset):
    with warnings.catch_warnings(action="error"):
        warn_if_meaningless(Scenario.load(preset), Sources())


@pytest.mark.parametrize(
    ("settings", "label", "words", "mend"),
    [
        ({"trace": "late.csv"}, "episode", "first 2 s of the trace's 400 s, with 1.0 of its 12",
         {"trace_start": "random"}),
        ({"trace": "late.csv"}, "episode", "raise epoch_s", {"epoch_s": 1.5}),
        ({"trace": "late.csv"}, "episode", "'start_s': <seconds>",
         {"trace": {"path": "late.csv", "start_s": 200, "end_s": 210}}),
        ({"trace": "shifts.csv", "trace_start": "random"}, "episode", "nobody is there in",
         {"trace": {"path": "shifts.csv", "start_s": 900}}),
        ({"trace": PARKED}, "parked", "6 of the 9 users have not yet moved",
         {"trace": PARKED | {"outside": "absent-until-moving"}}),
        ({"sites": "region.csv"}, "coverage", "cell_radius_m", {"cell_radius_m": 300}),
        ({"sites": "region.csv"}, "coverage", "{'path': 'region.csv', 'box': [",
         {"sites": {"path": "region.csv", "box": (-1, -1, 1, 1)}}),
        ({"ap_spacing_m": 2e4}, "coverage", "lower ap_spacing_m", {"ap_spacing_m": 900}),
        ({"gains": [[1e-16, 1e-17]]}, "coverage", "-35 dB", {"power_dbm": 60}),
        ({"sites": CITY}, "load", "24 users for 225 APs", {"num_users": 450}),
        ({"sites": HILLS}, "masts", "610 to 655 m", {"site_height_m": 25}),
        ({"sites": HILLS}, "masts", "<column>", {"sites": HILLS | {"height_m": "mast"}}),
        (FAR_USERS, "distance", "outside the network", {"ap_spacing_m": 2000}),
    ],
)  # fmt: skip
def test_a_warning_names_a_setting_that_mends_it(settings, label, words, mend):
    found = remedies(**settings)
    assert list(found) == [label]
    assert words in found[label]
    ((name, value),) = mend.items()
    names = value.keys() - {"path"} if isinstance(value, dict) else {name}
    assert any(name in found[label] for name in names)
    assert remedies(**settings | mend) == {}


@pytest.mark.parametrize(
    "line",
    [
        "compare --controllers equal-power --seeds 1 --set horizon=2 --set sites=region.csv",
        "track --versus equal-power,random --speeds 3 --delays 0 --seeds 1 --warmup 0 "
        "--set horizon=2 --set sites=region.csv",
        "sweep sweep.toml --dry-run",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_command_warns_before_it_runs(line, run, tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'env = "Multicell"\ncontrollers = ["equal-power"]\nseeds = 1\n'
        '[set]\nhorizon = 2\nsites = "region.csv"\n'
    )
    assert "warning: coverage: the median user has an SNR of -" in run(line).err


def test_inspect_checks_the_file_in_a_scenario_and_takes_its_own_hints(run, tmp_path):
    for line, hint in (
        ("inspect late.csv", "--set trace_start=random"),
        ("inspect parked.tcl --set end_s=10", "--set outside=absent-until-moving"),
        ("inspect region.csv --scenario tiny", "--set cell_radius_m=300"),
        ("inspect hills.csv --set height_m=height", "--set site_height_m=25"),
        ("inspect late.toml", "--set trace_start=random"),
    ):
        (tmp_path / "late.toml").write_text('trace = "late.csv"')
        assert re.search(f"(?m)^warning .*{hint}", run(line).out)
        mended = run(f"{line} {hint}").out
        assert "coverage" in mended
        assert "warning" not in mended


def start_s(env, seed):
    """User 0 is as many metres east as the trace is seconds old."""
    env.reset(seed=seed)
    return env.user_positions_m[0, 0]


def test_each_seed_starts_at_its_own_moment_and_its_episode_fits():
    env = make(MULTICELL, trace="late.csv", trace_start="random", epoch_s=1, horizon=100)
    starts_s = np.array([start_s(env, seed) for seed in range(200)])
    assert_allclose(np.quantile(starts_s, [0, 0.25, 0.5, 0.75, 1]), [0, 75, 150, 225, 300], atol=25)
    assert starts_s.max() <= 300
    assert len(set(starts_s)) == 200
    assert start_s(env, 7) == starts_s[7]
    assert start_s(make(MULTICELL, trace="late.csv"), 7) == 0
    with pytest.warns(UserWarning, match="trace_start: has no effect"):
        make(MULTICELL, trace="late.csv", trace_start="random", epoch_s=10)


@pytest.mark.parametrize("env_id", [MULTICELL, COMP_POWER])
def test_a_random_start_plays_as_the_trace_cut_at_that_moment_does(env_id, tmp_path):
    shared = {"sites": [[0, 0], [300, 0], [150, 200]], "epoch_s": 1.0, "horizon": 4}
    env = make(env_id, trace="late.csv", trace_start="random", **shared)
    seed = next(seed for seed in range(99) if start_s(env, seed) > 120)  # when all are there
    cut = make(env_id, trace={"path": "late.csv", "start_s": start_s(env, seed)}, **shared)
    save_channel(env, tmp_path / "saved.npz", seed)
    replay = make(env_id, gains=tmp_path / "saved.npz")
    rewards = [[step[2] for step in episode(e, "equal-power", seed, 4)] for e in (env, cut, replay)]
    assert_allclose(rewards[0], rewards[1], rtol=1e-4)
    assert_equal(rewards[0], rewards[2])


def test_the_members_of_a_batch_start_as_single_environments_do():
    settings = {"scenario": "tiny", "trace": "late.csv", "trace_start": "random"}
    batch, _ = gym.make_vec(COMP_POWER, 6, **settings).reset(seed=0)
    assert len(set(batch["active"].sum(axis=1))) > 1
    env = make(COMP_POWER, **settings)
    for seed in range(6):
        assert_equal({key: value[seed] for key, value in batch.items()}, env.reset(seed=seed)[0])
