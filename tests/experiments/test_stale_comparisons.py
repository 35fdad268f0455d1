"""Who plays by default under stale knowledge, and that policy and reference know the same."""

import numpy as np
import pytest

import ranenv
from ranenv.experiments.arguments import parse_controllers
from ranenv.experiments.entrants import default_entrants
from ranenv.experiments.progress import no_progress
from ranenv.experiments.results.charts import Style, comparison_charts
from ranenv.experiments.tracking.versus import Conditions, run_versus
from ranenv.wrappers import DelayedChannel

SMALL = {"num_aps": 3, "num_users": 6, "horizon": 30}


def labels(env):
    return [entrant.label for entrant in default_entrants(env)]


@pytest.mark.usefixtures("forget_what_is_registered")
def test_built_in_controllers_forecast_by_default_only_under_a_delay():
    ranenv.register_controller("mine", type("Mine", (ranenv.controllers.EqualPower,), {}))
    fresh = ranenv.RanEnv("Multicell", **SMALL)
    assert not any("forecast" in label for label in labels(fresh))
    stale = labels(DelayedChannel(fresh, steps=2))
    assert stale == labels(ranenv.RanEnv("Multicell", action_delay_steps=1, **SMALL))
    assert {"wmmse:forecast=true", "equal-power:forecast=true"} < set(stale)
    assert {"mine", "random", "equal-power"} < set(stale)
    assert "wmmse" not in stale
    long_term = ranenv.RanEnv("SectorPower", csi_delay_steps=2, **SMALL)
    assert not any("forecast" in label for label in labels(long_term))


def test_the_better_form_of_the_baseline_is_paired_with():
    env = ranenv.RanEnv("Beamforming", csi_delay_steps=5, speed_kmh=10, **SMALL)
    result = ranenv.compare(env, seeds=2, processes=0)
    forecasting = result["equal-power:forecast=true"]
    assert forecasting.mean_reward > result["equal-power"].mean_reward
    assert result.document["baseline"] == "equal-power:forecast=true"
    rows = {row["label"]: row for row in result.document["results"]}
    row, ours = rows["mrt:forecast=true"], result["mrt:forecast=true"]
    assert row["options"]["forecast"] is True
    assert row["reward_difference"] == pytest.approx(ours.mean_reward - forecasting.mean_reward)
    assert "predicts the channel" in str(result)

    weaker = {"equal-power": "mrt:forecast=true", "equal-power:forecast=true": "random"}
    assert ranenv.compare(env, weaker, 2, processes=0).document["baseline"] == "equal-power"
    named = ranenv.compare(env, weaker, 2, processes=0, baseline="equal-power:forecast=true")
    assert named.document["baseline"] == "equal-power:forecast=true"


def test_track_forecasts_by_default_and_a_policy_like_its_reference_has_no_gap():
    env = DelayedChannel(ranenv.RanEnv("CompPower", "tiny", fading="jakes"), steps=3)
    study = {"speeds_kmh": 3, "iterations": 500, "seeds": 1, "steps": 24, "warmup": 8}
    forecasting = ranenv.track(env, **study)
    assert "forecast=True" in forecasting.policy
    assert "forecast=True" in forecasting.reference
    assert abs(forecasting.mean_gaps[0, 0, 0]) < 1e-3

    reference = ranenv.make_controller("proximal-comp", env, iterations=2000, forecast=True)
    plain = ranenv.track(env, "proximal-comp", reference=reference, **study)
    assert "forecast" not in plain.policy
    assert plain.mean_gaps[0, 0, 0] > 0.01


@pytest.mark.filterwarnings("error:forecast")
def test_versus_forecasts_as_far_as_each_delay_needs():
    env = ranenv.RanEnv("Multicell", **SMALL)
    conditions = Conditions(speeds_kmh=[3], delays=[0, 4])
    entrants = parse_controllers("wmmse:forecast=true")
    scores = run_versus(env, entrants, conditions, 1, 0, no_progress).scores
    late = DelayedChannel(env, steps=4)
    alone = ranenv.evaluate(late, ranenv.make_controller("wmmse", late, forecast=True), 1)
    assert scores[0, 0, 1, 0] == pytest.approx(np.exp(alone.mean_reward))


def test_the_delays_of_versus_replace_the_scenarios(run):
    line = "track --versus equal-power --speeds 10 --seeds 2 --warmup 0 --set horizon=8"
    line += " --set num_aps=3 --set num_users=6"
    on_arena = run(f"{line} --set rate_model=link-adaptation --delays 0,2").out
    on_stale = run(f"{line} --scenario arena-stale --set csi_delay_steps=2").out
    assert "20 ms late" in on_stale and "rate_model link-adaptation" in on_stale
    assert on_stale == on_arena


def test_gaps_are_those_of_the_late_actions():
    failure = {"kind": "ap-failure", "aps": [0], "start_s": 1}  # after the end, so none is added
    settings = {"num_aps": 3, "num_users": 6, "horizon": 8, "speed_kmh": 30, "events": [failure]}
    env = ranenv.RanEnv("Multicell", utility="sum_rate", action_delay_steps=2, **settings)
    found = ranenv.track(env, "random", reference="equal-power", speeds_kmh=30, seeds=2, warmup=0)
    own, reference = (
        ranenv.evaluate(env, ranenv.make_controller(name, env), seeds=2).rewards
        for name in ("random", "equal-power")
    )
    assert found.gaps[0, 0, 0] == pytest.approx(np.maximum(1 - own / reference, -1), abs=1e-6)


@pytest.mark.filterwarnings("ignore:rate_model")
def test_a_table_names_the_conditions_that_hold_and_explains_their_columns(tmp_path):
    def compared(task, scenario):
        env = ranenv.RanEnv(task, scenario, **SMALL)
        return ranenv.compare(env, ["random"], seeds=2, processes=0)

    stale = str(compared("Multicell", "arena-stale"))
    assert "proportional_fair, csi_delay_steps 1, rate_model link-adaptation\n" in stale
    assert "Lost is the share of blocks" in stale and "on offer" not in stale
    assert "proportional_fair, csi_delay_steps 1\n" in str(compared("Uplink", "arena-stale"))
    queues = compared("Multicell", "arena-queues")
    queues.save(tmp_path)
    latex = (tmp_path / "table.tex").read_text()
    assert "rates are the service on offer" in latex and "They cost no reward" in latex
    charts = comparison_charts(queues.document, {"random": Style(1)})
    assert "mean service on offer" in charts["Distribution of users' throughput"]
