"""Holds what ranenv writes today beside what a release wrote."""

import csv
import json

import pytest

from ranenv.experiments.results.files import write_results
from ranenv.experiments.sweeps import driver
from ranenv.experiments.sweeps.plan import read_plan
from ranenv.experiments.sweeps.store import RunStore


def assert_still_held(old, new, key=""):
    """Keys may be added. Times, versions and the names of runs keep only their type."""
    if key in ("act_time_s", "ranenv", "versions", "runs") or key.endswith("_version"):
        assert type(new) is type(old), key
    elif key.endswith(("low", "high")) and isinstance(old, float):
        # The end of an interval on the side of a long tail has since been moved out.
        outwards = new - old if key.endswith("high") else old - new
        assert outwards > -1e-4 * abs(old), key
    elif isinstance(old, dict):
        for name, value in old.items():
            assert_still_held(value, new[name], name)
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_still_held(*pair, key)
    else:
        assert new == (pytest.approx(old, rel=1e-4) if isinstance(old, float) else old), key


def assert_sweep_is_still_written(stored, fresh):
    """Run the sweep of the folder `stored` into the folder `fresh`, and compare their files."""
    plan = read_plan(stored / "sweep.toml")
    store = RunStore(fresh / "runs")
    driver.play_runs(plan.runs(), store, driver.play_here, lambda *_: lambda: None)
    write_results(driver.gather(plan, store), fresh)
    assert_still_held(read_json(stored / "results.json"), read_json(fresh / "results.json"))
    for name in ("results.csv", "episodes.csv"):
        assert_still_held(_rows(stored / name), _rows(fresh / name))


def read_json(path):
    return json.loads(path.read_text())


def _rows(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [{key: _parsed(cell) for key, cell in row.items()} for row in rows]


def _parsed(cell):
    try:
        return json.loads(cell)
    except ValueError:
        return cell
