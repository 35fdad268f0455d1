"""Registered ids that wrap a ranenv environment, in `compare`, `track`, `train` and sweeps."""

import csv
import json

import gymnasium as gym
import pytest
from gymnasium.envs.registration import WrapperSpec

import ranenv
from helpers import COMP_POWER, make, table
from ranenv.experiments.environments import make_env
from ranenv.experiments.sweeps.plan import read_plan
from ranenv.experiments.sweeps.runs import play
from ranenv.wrappers import DelayedAction, DelayedChannel

SMALL = {"scenario": "tiny", "horizon": 4, "utility": "proportional_fair"}


class Priced(gym.Wrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env, price):
        gym.utils.RecordConstructorArgs.__init__(self, price=price)
        gym.Wrapper.__init__(self, env)
        self.price = price

    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward - self.price * info["power"].sum(), terminated, truncated, info


class PricedEnv(ranenv.RanEnv):
    def step(self, action):
        obs, reward, terminated, truncated, info = super().step(action)
        return obs, reward - 2 * info["power"].sum(), terminated, truncated, info


def priced(price=2, **settings):
    return Priced(gym.make(COMP_POWER, **SMALL | settings), price)


@pytest.fixture(autouse=True)
def ids():
    known = set(gym.registry)
    keywords = {"task": "CompPower", **SMALL}
    wrapper = WrapperSpec("Priced", f"{__name__}:Priced", {"price": 2})
    gym.register("lab/Made-v0", priced)
    gym.register("lab/Listed-v0", "ranenv:RanEnv", kwargs=keywords, additional_wrappers=(wrapper,))
    gym.register("lab/Subclass-v0", PricedEnv, kwargs=keywords)
    gym.register("lab/Fixed-v0", lambda: priced())
    gym.register("lab/Needy-v0", lambda price: priced(price))
    gym.register("lab/Deaf-v0", lambda **settings: priced())
    gym.register("lab/Late-v0", lambda **settings: DelayedAction(priced(**settings), 1))
    gym.register("lab/Stale-v0", lambda **settings: DelayedChannel(priced(**settings), 1))
    yield
    for env_id in set(gym.registry) - known:
        del gym.registry[env_id]


def reward_of_random(price=2, seeds=2, **settings):
    env = Priced(make(**SMALL | settings), price)
    return ranenv.evaluate(env, ranenv.make_controller("random", env), seeds).mean_reward


@pytest.mark.parametrize("env_id", ["lab/Made-v0", "lab/Listed-v0", "lab/Subclass-v0"])
def test_the_ids_reward_counts_in_compare_and_versus(run, env_id):
    result = ranenv.compare(env_id, ["random", "equal-power"], 2)
    assert result["random"].mean_reward == reward_of_random()
    assert str(result).startswith(env_id)
    assert "difference" in table(str(result))[0]  # a ratio of throughputs would hide the price
    line = f"track {env_id} --versus random --speeds 40 --delays 0 --seeds 2 --warmup 0"
    (row,) = table(run(line).out)
    score = float(list(row.values())[1].split()[0])
    assert score == pytest.approx(reward_of_random(speed_kmh=40), rel=5e-3)


def test_a_worker_builds_the_id_with_its_wrappers_own_setting(run, tmp_path):
    line = "compare lab/Made-v0 --set price=5 --set fading=iid --seeds 2 --controllers random"
    document = json.loads(run(f"{line} --processes 1 --json --out out").out)
    assert document["results"][0]["reward"] == reward_of_random(5, fading="iid")
    (row,) = csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines())
    assert (row["env"], row["price"], row["wrappers"]) == (
        "lab/Made-v0",
        "5",
        '["Priced(price=5)"]',
    )


def test_a_sweep_varies_a_wrappers_setting(tmp_path):
    text = 'env = "lab/Made-v0"\ncontrollers = "random"\nseeds = 1\ngrid = { price = [1, 3] }'
    (tmp_path / "s.toml").write_text(text)
    for each, price in zip(read_plan(tmp_path / "s.toml").runs(), (1, 3), strict=True):
        rewards = json.loads(play(each))["rewards"]
        assert sum(rewards) / 4 == pytest.approx(reward_of_random(price, seeds=1))


def test_gaps_keep_the_ids_impairment_and_say_that_its_reward_does_not_count():
    arguments = {"speeds_kmh": 30, "iterations": 1, "seeds": 1, "warmup": 0}
    with pytest.warns(UserWarning, match="gaps are in the scenario's utility"):
        found = ranenv.track(gym.make("lab/Stale-v0"), **arguments)
    assert (found.gaps == ranenv.track(DelayedChannel(make(**SMALL), 1), **arguments).gaps).all()


def test_train_measures_by_the_ids_reward(run):
    pytest.importorskip("stable_baselines3")
    options = "--steps 0 --copies 1 --curve-seeds 1 --against random --width 4"
    last_line = run(f"train lab/Made-v0 --out a.npz {options}").out.splitlines()[2]
    assert f"{reward_of_random(seeds=[2**40]):.4g}  random" in last_line


def test_a_setting_that_the_id_drops_is_named():
    with pytest.warns(UserWarning, match="lab/Deaf-v0: keeps its own speed_kmh"):
        make_env("lab/Deaf-v0", None, {"speed_kmh": 9})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare CartPole-v1", "is no ranenv environment"),
        ("compare lab/Mad-v0", "did you mean 'lab/Made-v0'"),
        ("compare lab/Fixed-v0 --set horizon=2", "horizon: lab/Fixed-v0 does not take it"),
        ("compare lab/Needy-v0", "needs the setting 'price'"),
        ("compare lab/Made-v0 --set prize=2", "unknown setting 'prize'"),
        ("train lab/Made-v0 --out a.npz --reward local", "local ones ignore the reward"),
        ("track lab/Late-v0 --warmup 0", "cannot be taken through DelayedAction"),
    ],
)
def test_what_cannot_work_is_refused(run, line, message):
    assert message in run(line, status=2).err
