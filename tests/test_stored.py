"""Sweep results, scenarios, controllers' states and agents' views, as release 0.1.0 wrote them."""

import csv
import json
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ranenv
from helpers import ROOT
from ranenv.experiments.results.files import write_results
from ranenv.experiments.sweeps import driver
from ranenv.experiments.sweeps.plan import read_plan
from ranenv.experiments.sweeps.runs import play
from ranenv.wrappers.team import Team

SWEEP = ROOT / "tests/stored/sweep-results-1"
STATES = json.loads((ROOT / "tests/stored/controllers-1.json").read_text())


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """The folder of the same sweep, run today."""
    folder, plan = tmp_path_factory.mktemp("sweep"), read_plan(SWEEP / "sweep.toml")
    backend = lambda runs: ((each, play(each)) for each in runs)  # noqa: E731
    failures = driver.play_runs(plan.runs(), folder, backend, lambda *_: lambda: None)
    write_results(driver.gather(plan, folder, failures), folder)
    return folder


def assert_still_held(old, new, key=""):
    """Keys may be added. Times, versions and the names of runs keep only their type."""
    if key in ("act_time_s", "ranenv", "versions", "runs") or key.endswith("_version"):
        assert type(new) is type(old), key
    elif isinstance(old, dict):
        for name, value in old.items():
            assert_still_held(value, new[name], name)
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_still_held(*pair, key)
    else:
        assert new == (pytest.approx(old, rel=1e-4) if isinstance(old, float) else old), key


def test_all_that_a_stored_sweep_holds_is_still_written(fresh):
    assert_still_held(*(json.loads((each / "results.json").read_text()) for each in (SWEEP, fresh)))


@pytest.mark.parametrize("name", ["results.csv", "episodes.csv"])
def test_every_stored_column_is_still_written(fresh, name):
    def rows(folder):
        found = csv.DictReader((folder / name).read_text().splitlines())
        return [{key: parsed(cell) for key, cell in row.items()} for row in found]

    def parsed(cell):
        try:
            return json.loads(cell)
        except ValueError:
            return cell

    assert_still_held(rows(SWEEP), rows(fresh))


@pytest.mark.parametrize("case", STATES)
def test_a_stored_state_continues_its_run(case):
    """The controller had watched three steps of `equal-power` on seed 0."""
    (task, name), stored = case.split("/"), STATES[case]
    env = ranenv.RanEnv(task, **stored["settings"])
    obs, _ = env.reset(seed=0)
    for _ in range(3):
        obs, *_ = env.step(ranenv.make_controller("equal-power", env).act(obs))
    policy = ranenv.make_controller(name, env)
    policy.load_state_dict(stored["state"])
    assert_still_held(stored["state"], policy.state_dict())
    rate = env.step(policy.act(obs))[4]["rate"]
    assert obs["weight"] @ rate > 0.999 * stored["next_weighted_rate"]


@pytest.mark.parametrize("name", ["places", "channels"])
def test_every_field_of_a_saved_scenario_is_read(name, tmp_path):
    path = ROOT / f"tests/stored/scenario-1-{name}.toml"
    ranenv.Scenario.load(path).save(tmp_path / "again.toml")
    stored, again = (tomllib.loads(each.read_text()) for each in (path, tmp_path / "again.toml"))
    assert stored.items() <= again.items()


def seen_by_an_agent(task, view):
    """The features and rewards of the second step, under seeded actions."""
    more = {"Multicell": {"subbands": 2}, "SectorPower": {"subbands": 2, "num_antennas": 2}}
    away = {"kind": "absence", "users": 4}
    env = ranenv.RanEnv(task, num_aps=3, num_users=8, events=away, **more.get(task, {}))
    team, rng = Team(env, "shared" if view == "flat" else "local", view), np.random.default_rng(0)
    team.reset(0)
    for _ in range(2):
        action = rng.uniform(-1, 1, (team.view.num_agents, team.view.num_actions))
        features, rewards, *_ = team.step(action)
    return np.column_stack([features, rewards])


@pytest.mark.parametrize("view", ["flat", "per-agent"])
@pytest.mark.parametrize("task", ["Multicell", "CompPower", "SectorPower", "Uplink", "Beamforming"])
def test_a_stored_agent_still_sees_what_it_was_trained_on(task, view):
    with np.load(ROOT / "tests/stored/views-1.npz") as stored:
        assert_allclose(seen_by_an_agent(task, view), stored[f"{task} {view}"], atol=1e-3)
