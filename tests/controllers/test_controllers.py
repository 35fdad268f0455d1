"""The policy interface and the registry."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import ranenv
from helpers import ROOT, episode, make
from ranenv import SettingsError, registry


class Silent(ranenv.Controller):
    def act(self, obs):
        return np.zeros(self.task.action_space.shape)


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def test_a_registered_controller_is_listed_and_built():
    env = make(scenario="tiny")
    ranenv.register_controller("silent", Silent)
    assert "silent" in ranenv.list_controllers(env)
    assert ranenv.evaluate(env, ranenv.make_controller("silent", env), 1).mean_reward == 0


def test_a_controller_may_name_its_task_by_the_id():
    ranenv.register_controller("by-id", type("ById", (Silent,), {"tasks": ("ranenv/Uplink-v0",)}))
    assert "by-id" in ranenv.list_controllers("Uplink")
    assert "by-id" not in ranenv.list_controllers("CompPower")


def test_a_controller_without_act_is_refused_before_it_can_break_a_comparison():
    with pytest.raises(SettingsError, match="idle: Idle should define act"):
        ranenv.register_controller("idle", type("Idle", (ranenv.Controller,), {}))


def test_a_controller_for_another_task_is_refused_with_those_that_fit():
    env = make(scenario="tiny")
    ranenv.register_controller("alien", type("Alien", (Silent,), {"tasks": ("Other",)}))
    assert "alien" in set(ranenv.list_controllers()) - set(ranenv.list_controllers(env))
    with pytest.raises(SettingsError, match=r"does not play CompPower; these do: .*proximal-comp"):
        ranenv.make_controller("alien", env)


@pytest.mark.parametrize(
    ("name", "controller", "message"),
    [
        ("equal-power", Silent, "belongs to an installed controller"),
        ("a,b", Silent, "without commas"),
        ("mine", dict, "subclass of ranenv.Controller"),
    ],
)
def test_a_bad_registration_is_refused(name, controller, message):
    with pytest.raises(SettingsError, match=message):
        ranenv.register_controller(name, controller)


@pytest.mark.usefixtures("forget_what_is_registered")
@pytest.mark.parametrize("name", ["strongest", "itlinq", "multi-start", "anneal", "joint-wmmse"])
def test_a_name_that_was_free_in_the_first_release_can_still_be_taken(name):
    with pytest.warns(UserWarning, match="hides ranenv's own"):
        ranenv.register_controller(name, Silent)
    assert type(ranenv.make_controller(name, make(scenario="tiny"))) is Silent


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("proximal_comp", {}, "did you mean 'proximal-comp'"),
        ("proximal-comp", {"iteration": 3}, "did you mean 'iterations'"),
        ("proximal-comp", {"iterations": 0}, "iterations: .*greater than or equal to 1, not 0"),
        ("proximal-comp", {"step": "big"}, "step: .*'lin-shroff'"),
        ("equal-power", {"iterations": 3}, "equal-power: unknown setting 'iterations'"),
    ],
)
def test_bad_names_and_options_are_explained(name, options, message):
    with pytest.raises(SettingsError, match=message):
        ranenv.make_controller(name, make(scenario="tiny"), **options)


def test_plug_ins_are_found_through_entry_points_and_fail_cleanly(tmp_path):
    (tmp_path / "plug.py").write_text(
        "import numpy, ranenv\n"
        "class Broken(ranenv.Controller):\n"
        "    '[bold]Mine[/bold] | yours'\n"
        "    def act(self, obs):\n"
        "        return numpy.full(obs['cluster'].shape, numpy.nan)\n"
    )
    info = tmp_path / "plug-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plug\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[ranenv.controllers]\nnan = plug:Broken\nlost = nowhere:X\nrandom = plug:Broken\n"
        "strongest = plug:Broken\n"
    )

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-m", "ranenv", *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    listed = run("list")
    assert listed.stdout.count(r"[bold]Mine[/bold] \| yours") == 2  # `random` is still ours
    assert "'strongest' hides ranenv's own" in listed.stderr
    assert "'lost' cannot be loaded" in listed.stderr
    compared = run("compare", "comppower", "--controllers", "nan")
    assert compared.returncode == 2
    assert compared.stderr.endswith("error: nan: action[0, 0]: is NaN, but should be finite\n")
    assert "Traceback" not in compared.stderr


def test_predict_keeps_a_warm_start_for_each_member_and_clears_it_between_episodes():
    def build():
        return make(scenario="tiny", horizon=5)

    options = {"iterations": 1}
    vector_env = DummyVecEnv([build] * 2)
    vector_env.seed(0)
    policy = ranenv.make_controller("proximal-comp", build(), **options)
    returns, _ = evaluate_policy(policy, vector_env, 4, return_episode_rewards=True, warn=False)
    envs = [build(), build()]
    expected = [
        sum(step[2] for step in episode(env, "proximal-comp", seed, 5, **options))
        for env, seed in zip(envs * 2, (0, 1, None, None), strict=True)
    ]
    assert_allclose(returns, expected, rtol=1e-6)


def test_memory_keeps_its_fractions_and_stats_their_assignments():
    class Ramp(ranenv.Controller):
        def initial_memory(self):
            return {"power": np.full((6, 3), 0)}

        def act(self, obs):
            self.memory["power"] = self.memory["power"] + 0.25
            self.stats.messages = 7
            return self.memory["power"]

    env = make(scenario="tiny", horizon=2)
    policy, (obs, _) = Ramp(env.task_spec), env.reset(seed=0)
    assert [policy.predict(obs)[0][0, 0] for _ in range(3)] == [0.25, 0.5, 0.75]
    policy.load_state_dict(json.loads(json.dumps(policy.state_dict(), default=np.ndarray.tolist)))
    assert_equal(policy.act(obs), 1)
    result = ranenv.evaluate(env, policy, 1)
    assert_equal([result.messages, result.iterations], [[7], [np.nan]])


def test_predict_on_one_observation_is_act():
    env = make(scenario="tiny")
    policy = ranenv.make_controller("proximal-comp", env, iterations=1)
    for obs, action, *_ in episode(env, "proximal-comp", 0, 4, iterations=1):
        assert_equal(policy.predict(obs)[0], action)


def test_an_observation_of_another_network_is_refused():
    policy = ranenv.make_controller("proximal-comp", make(scenario="tiny"))
    with pytest.raises(ValueError, match=r"shape \(70, 49\).*built for \(6, 3\)"):
        policy.act(make().reset(seed=0)[0])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state: {**state, "format": 2}, "has format 2"),
        (lambda state: {**state, "memory": {}}, "needs"),
        (lambda state: {**state, "memory": {**state["memory"], "price": [0]}}, "price has shape"),
        (lambda state: {**state, "rng": None}, "rng"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_and_changes_nothing(spoil, message):
    env = make(scenario="tiny")
    policy = ranenv.make_controller("proximal-comp", env)
    cold = policy.state_dict()
    policy.act(env.reset(seed=0)[0])
    warm = policy.state_dict()
    with pytest.raises(ValueError, match=message):
        policy.load_state_dict(spoil(cold))
    assert_equal(policy.state_dict(), warm)


def test_a_stored_state_of_format_1_continues_its_run():
    env = make(scenario=ROOT / "tests/stored/scenario-1.toml")
    obs, _ = env.reset(seed=0)
    policy = ranenv.make_controller("proximal-comp", env, iterations=1)
    policy.load_state_dict(json.loads((ROOT / "tests/stored/proximal-comp-1.json").read_text()))
    unbroken = ranenv.make_controller("proximal-comp", env, iterations=4)  # the file holds three
    assert_allclose(policy.act(obs), unbroken.act(obs), atol=1e-5)
