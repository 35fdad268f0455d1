"""Tables, reports and files show the same intervals, and say when seeds add nothing."""

import json

import numpy as np
import pytest

import ranenv
from helpers import MULTICELL, make, table

FIXED = "uplink --set gains=[[8,1],[2,120]] --set gains_unit=snr --set horizon=8"


def test_equal_episodes_have_no_interval_anywhere(run, tmp_path):
    printed = run(f"compare {FIXED} --controllers equal-power,open-loop,random --out out").out
    rows = {row["controller"]: row for row in table(printed)}
    assert rows["equal-power"]["+-"] == rows["open-loop"]["+-"] == "no spread"
    assert "[" not in rows["open-loop"]["difference"]
    assert "[" in rows["random"]["difference"]  # its own draws differ from seed to seed
    texts = [(tmp_path / "out" / name).read_text("utf-8") for name in ("table.tex", "report.html")]
    assert all("they add nothing" in text for text in (printed, *texts))
    results = json.loads((tmp_path / "out/results.json").read_text())["results"]
    result = next(result for result in results if result["label"] == "open-loop")
    keys = ("reward_low", "reward_difference_high", "throughput_ratio_low")
    assert {result[key] for key in keys} == set(result["reward_over_time"]["low"]) == {None}


@pytest.mark.filterwarnings("ignore:speeds_kmh")
@pytest.mark.parametrize(
    "what", ["--versus equal-power,open-loop", "--controller dra --iterations 1"]
)
def test_track_gives_no_interval_and_no_verdict_for_equal_episodes(run, what):
    printed = run(f"track {FIXED} --set fading=none --speeds 3 --seeds 2 --warmup 1 {what}").out
    assert "no spread" in printed
    assert "they add nothing" in printed


def test_a_lopsided_interval_shows_both_its_ends(run):
    env = make(MULTICELL, scenario="dense-12", horizon=2)
    result = ranenv.evaluate(env, ranenv.make_controller("equal-power", env), 8)
    printed = run("compare --scenario dense-12 --set horizon=2 --controllers equal-power").out
    above, below = map(float, table(printed)[0]["+-"].split("/"))
    expected = np.subtract(result.reward_interval, result.mean_reward)
    assert [below, above] == pytest.approx(expected, rel=0.05)
    assert -below > 1.5 * above
    assert "add nothing" not in printed
