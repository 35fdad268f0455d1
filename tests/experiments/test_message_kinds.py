"""`messages` says whether it counts a gather at a centre or exchanges between stations."""

import base64
import csv
import json
import re

import numpy as np
import pytest

import ranenv
from helpers import fitted, table
from ranenv import SettingsError
from ranenv.experiments.results import charts
from ranenv.experiments.results.text import results_text
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name

TASKS = [built_in_name(env_id) for env_id in BUILT_IN_TASKS]
PLAYED = [(task, name) for task in TASKS for name in ranenv.list_controllers(task)]


class Chatty(ranenv.Controller):
    def act(self, obs):
        self.stats = ranenv.Stats(messages=7)
        return np.zeros(self.task.action_space.shape)


def tiny():
    return ranenv.RanEnv("CompPower", "tiny", horizon=2)


@pytest.fixture(scope="module")
def comparison():
    policies = {name: name for name in ("proximal-comp", "comp-optimal", "equal-power")}
    return ranenv.compare(tiny(), policies | {"mine": Chatty(tiny().task_spec)}, 2, processes=0)


@pytest.mark.parametrize(("task", "name"), PLAYED)
def test_every_built_in_controller_that_sends_messages_says_which_kind(task, name):
    env = ranenv.RanEnv(task, **fitted(task, num_aps=3, num_users=6, horizon=1))
    result = ranenv.evaluate(env, ranenv.make_controller(name, env), 1)
    assert (result.message_kind is not None) == (result.messages[0] > 0)


def test_a_users_policy_is_of_unknown_kind_unless_it_declares_one():
    policy = Chatty(tiny().task_spec)
    assert ranenv.evaluate(tiny(), policy, 1).message_kind is None
    policy.message_kind = "exchange"
    assert ranenv.evaluate(tiny(), policy, 1).message_kind == "exchange"
    policy.message_kind = "central"
    with pytest.raises(SettingsError, match="message_kind: should be 'gather', 'exchange' or"):
        ranenv.evaluate(tiny(), policy, 1)


def test_results_tables_and_files_carry_the_kind(comparison, tmp_path):
    assert comparison["comp-optimal"].message_kind == "gather"
    cells = {row["controller"]: row["kind"] for row in table(str(comparison))}
    assert (cells["comp-optimal"], cells["mine"], cells["equal-power"]) == (
        "gather",
        "unknown",
        "-",
    )
    assert cells["proximal-comp"] == "exchange"
    assert "a gather goes to a centre" in str(comparison)
    comparison.save(tmp_path)
    with (tmp_path / "results.csv").open() as file:
        kinds = {row["label"]: row["message_kind"] for row in csv.DictReader(file)}
    assert (kinds["proximal-comp"], kinds["mine"]) == ("exchange", "")
    assert "& gather &" in (tmp_path / "table.tex").read_text()
    page = (tmp_path / "report.html").read_text()
    drawn = [base64.b64decode(chart) for chart in re.findall(r'base64,([^"]+)', page)]
    assert sum(b"messages" in chart for chart in drawn) == 3


def test_no_chart_has_two_kinds(comparison):
    numbers = {"proximal-comp": 101, "comp-optimal": 102, "mine": 103, "equal-power": 104}
    styles = {label: charts.Style(number) for label, number in numbers.items()}
    drawn = {
        title.removeprefix("Utility against messages "): re.findall(r">(10[1-4])</text>", svg)
        for title, svg in charts.comparison_charts(comparison.document, styles).items()
        if "messages" in title
    }
    assert {title: set(found) for title, found in drawn.items()} == {
        "exchanged between stations": {"101", "104"},
        "gathered at a centre": {"102", "104"},
        "of an unknown kind": {"103", "104"},
    }


def test_results_stored_without_a_kind_show_it_as_unknown(comparison):
    stored = json.loads(json.dumps(comparison.document))
    for result in stored["results"]:
        del result["message_kind"]
    cells = {row["controller"]: row["kind"] for row in table(results_text(stored))}
    assert cells["comp-optimal"] == "unknown"
