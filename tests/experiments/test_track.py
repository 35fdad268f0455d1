"""`track` and `ranenv track`."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.envs.env import simulation_of
from ranenv.experiments.tracking.gaps import gaps
from ranenv.experiments.tracking.result import Disturbance
from ranenv.tasks.utilities import Utility
from ranenv.wrappers import DelayedAction, DelayedChannel, ForLearning

ENVS = sorted(env_id for env_id in gym.registry if env_id.startswith("ranenv/"))
PAPERS = {"pattern-pursuit", "proximal-comp", "virtual-vsa", "dra", "primal-decomposition"}
PLAYS = [(e, name) for e in ENVS for name in ranenv.list_controllers(e) if name in PAPERS]
SHORT = {"speeds_kmh": 3, "seeds": 2, "steps": 8, "warmup": 1}


def rows(text):
    lines = (line for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


@pytest.mark.parametrize("name", ["sum_rate", "proportional_fair", "max_min", "delay"])
@pytest.mark.parametrize("average_epochs", [1, 20])
def test_scaled_rates_have_the_gap_of_their_scale(name, average_epochs):
    best, scales = np.array([1.0, 2, 4]), np.array([0.2, 0.99, 1, 1.3])
    obs = {"average_rate": best / 2, "demand": best / 10}
    utility = Utility(name, (1.0, 2.0, 0.5), average_epochs)
    found = gaps(utility, obs, np.ones(3), best, scales[:, None] * best)
    assert_allclose(found, 1 - scales, atol=1e-6)


def test_under_proportional_fairness_the_gap_is_in_the_geometric_mean():
    best, rates = np.random.default_rng(0).uniform(1, 2, (2, 5))
    utility, obs = Utility("proportional_fair", (1.0,) * 5), {"average_rate": best}
    found = gaps(utility, obs, np.array([1, 1, 1, 1, 0]), best, rates[None])
    assert_allclose(found, 1 - np.prod(rates[:4] / best[:4]) ** 0.25, atol=1e-6)


@pytest.mark.parametrize("env_id", ENVS)
def test_a_trial_foretells_the_step_and_leaves_no_trace(env_id):
    env = make(env_id, num_aps=3, num_users=6)
    record = episode(env, "random", 0, 4)
    simulation = simulation_of(env)
    env.reset(seed=0)
    for _, action, _, info in record:
        simulation.trial(simulation.task.batch_of_one(env.action_space.sample()))
        assert_equal(
            simulation.trial(simulation.task.batch_of_one(action))["rate"][0], info["rate"]
        )
        assert_equal(env.step(action)[4], info)


def test_gaps_are_those_of_separate_episodes_against_cvxpy():
    """Under a sum rate, CompPower's observations do not depend on who plays."""
    env = make(num_aps=7, num_users=12)
    found = ranenv.track(env, iterations=[2], **SHORT)
    env = make(scenario=found.scenario)
    best, cold = (
        ranenv.evaluate(env, ranenv.make_controller(name, env, **options), 2).rewards
        for name, options in [
            ("comp-optimal", {}),
            ("proximal-comp", {"iterations": 2, "warm_start": False}),
        ]
    )
    assert found.starts == ("warm", "cold", "informed", "random")
    assert_allclose(found.gaps[0, 1, 0], 1 - cold / best, atol=3e-4)
    assert found.mean_gaps[0, 1, 0] > 3e-3
    assert found.disturbances == ((4, "AP failure"), (6, "AP return"))


def test_proximal_comps_warm_start_beats_its_zero_start_at_walking_speed():
    found = ranenv.track(make(), speeds_kmh=[0, 3, 30], iterations=1, seeds=3, steps=30)
    (still, walking, driving), cold = found.steady_gaps[:, 0, 0], found.steady_gaps[1, 1, 0]
    assert (walking < cold / 2).all()
    assert np.abs(still).max() < 1e-4 < walking.mean() < driving.mean()


@pytest.mark.parametrize(("env_id", "name"), PLAYS)
def test_each_papers_controller_is_tracked_on_each_of_its_tasks(env_id, name):
    env = make(env_id, num_aps=3, num_users=9, fading="jakes")
    found = ranenv.track(env, name, iterations=[1, 2], **SHORT | {"seeds": [7]})
    assert found.gaps.shape == (1, len(found.starts), 2, 1, 8) and np.isfinite(found.gaps).all()
    assert (found.starts[:2], found.starts[-1]) == (("warm", "cold"), "random")
    assert (found.gaps[0, -1] != found.gaps[0, 0]).any()


def test_any_policy_is_tracked_as_it_is_and_wrappers_come_along():
    env = gym.make(MULTICELL, num_aps=3, num_users=6)
    view = ForLearning(env)

    class Model:
        observation_space, action_space = view.observation_space, view.action_space

        def predict(self, obs, **_):
            return np.zeros(self.action_space.shape), None

    assert ranenv.track(env, Model(), **SHORT).mean_gaps > 0.01
    policy = ranenv.make_controller("max-rsrp", env)
    itself = ranenv.track(env, policy, reference=policy, **SHORT)
    assert (itself.starts, itself.iterations) == (("own",), (None,)) and not itself.gaps.any()
    late, fresh = (ranenv.track(e, "equal-power", **SHORT).gaps for e in (DelayedChannel(env), env))
    assert_equal(late[..., 0], fresh[..., 0])
    assert (late[..., 1:] != fresh[..., 1:]).any()


def test_a_users_controller_brings_its_own_random_start():
    class Creep(ranenv.Controller):
        def __init__(self, task, iterations=1, warm_start=True):
            super().__init__(task)
            self.iterations, self.warm_start = iterations, warm_start

        def initial_memory(self):
            return {"power": np.array(0.0)}

        def random_memory(self, obs):
            return {"power": np.array(-1e6)}

        def act(self, obs):
            start = self.memory["power"] * self.warm_start
            self.memory["power"] = np.minimum(start + 0.1 * self.iterations, 1)
            return np.full((1, 1), self.memory["power"])

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ranenv.registry._registered, "creep", Creep)
        env = make(gains=[[3.0]], gains_unit="snr")
        found = ranenv.track(env, "creep", iterations=[1, 10, 5], **SHORT)
    assert_allclose(found.mean_gaps[0, 1], 1 - np.log2([1.3, 2.5, 4]) / 2, atol=1e-6)
    assert found.iterations_needed.tolist() == [[1, 10, np.inf]]


def test_recovery_and_the_budget_needed_follow_their_definitions():
    found = ranenv.track(make(scenario="tiny"), iterations=[1, 2, 3], **SHORT)
    curves = np.array(
        [[9, 0, 0, 5, 3, 0.5, 4, 2], [0, 2, 2, 2.5, 9, 9, 9, 0], [0, 1, 0, 0, 0, 0, 0, 0]]
    )
    edges = (Disturbance(3, "one"), Disturbance(6, "two"))
    found = dataclasses.replace(found, gaps=curves[None, None, :, None] / 100, disturbances=edges)
    assert_allclose(found.recovery_s[0, 0], [[0.02, np.inf], [0, 0.01], [0, 0]])
    assert found.iterations_needed == 3  # the first budget's luck does not count


def test_a_scenarios_own_events_are_the_disturbances():
    events = [
        {"kind": "absence", "users": 0, "start_s": 0.03, "end_s": 9},
        {"kind": "ap-failure", "aps": 0, "end_s": 0.025},
        {"kind": "ap-failure", "aps": 1, "start_s": 0.07},
    ]
    found = ranenv.track(make(scenario="tiny", events=events, horizon=9), **SHORT | {"steps": None})
    assert found.disturbances == ((3, "users leave, AP return"), (7, "AP failure"))
    assert found.gaps.shape[-1] == 9 and found.steady_steps == range(1, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"speeds_kmh": []}, "speeds_kmh"),
        ({"speeds_kmh": [3, -1]}, r"speeds_kmh\[1\]"),
        ({"iterations": 0}, "iterations"),
        ({"seeds": [1, 1]}, "seeds"),
        ({"steps": 10**12}, "GB of memory"),
        ({"warmup": 30}, "only 30 steps come before the first disturbance"),
        ({"policy": "equal-power", "iterations": 3}, "takes iterations and warm_start"),
        ({"options": {"warm_start": False}}, "warm_start: is what track varies"),
        ({"options": {"stepp": 1}}, "did you mean 'step'"),
        ({"reference": 3}, "reference: should be a controller"),
        ({"policy": 3}, "policy: should be"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(ranenv.SettingsError, match=cause):
        ranenv.track(make(scenario="tiny"), **arguments)


def test_what_would_mislead_is_said():
    with pytest.raises(ranenv.SettingsError, match="cannot work through DelayedAction"):
        ranenv.track(DelayedAction(make(scenario="tiny")))
    for settings, cause in [({"mobility": "static"}, "no effect"), ({"fading": "iid"}, "jakes")]:
        with pytest.warns(UserWarning, match=cause):
            ranenv.track(make(scenario="tiny", **settings), "equal-power", **SHORT)


def test_the_command_prints_the_functions_figures_and_draws_them(run):
    text = run(
        "track comppower --scenario tiny --speeds 3,30 --iterations 1,2 --seeds 2 --warmup 1 "
        "--set horizon=8 --controller proximal-comp:relaxation=0.5 --plot a.png"
    ).out
    arguments = SHORT | {"speeds_kmh": [3, 30], "options": {"relaxation": 0.5}}
    found = ranenv.track(make(scenario="tiny"), iterations=[1, 2], **arguments)
    cold = [row[2:4] for row in rows(text) if row[1] == "cold"]
    assert_allclose(np.array(cold, float), 100 * found.mean_gaps[:, 1], atol=0.05)
    assert "AP return" in text and imread("a.png").std() > 0


def test_versus_prints_each_controllers_own_episodes(run):
    text = run(
        "track --versus random,max-rsrp --speeds 30 --delays 0,2 --seeds 2 --warmup 3 "
        "--set horizon=8 --plot a.png"
    ).out
    header, best, _ = rows(text)
    assert (header[1:], best[0]) == (["30 km/h", "30 km/h, 20 ms late"], "max-rsrp")
    env = DelayedChannel(make(MULTICELL, speed_kmh=30, horizon=8), 2)
    result = ranenv.evaluate(env, ranenv.make_controller("max-rsrp", env), 2, warmup=3)
    expected = np.exp(result.episode_rewards).mean()
    assert float(best[2].split()[0]) == pytest.approx(expected, rel=5e-3)
    assert imread("a.png").std() > 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("track --speeds fast", "--speeds: should be numbers"),
        ("track --iterations 1.5", "iterations[0]"),
        ("track --delays 1", "--delays: goes with --versus"),
        ("track --versus dra --delays 1 --set csi_delay_steps=2", "is replaced by --delays"),
        ("track --versus dra --tolerance 0.1", "--tolerance: goes without --versus"),
        ("track --controller dra,fp", "takes one name"),
        ("track --set speed_kmh=3", "--speeds"),
        ("track --plot a.txt", "should end in .png"),
        ("compare --animate missing/a.gif", "folder does not exist"),
    ],
)
def test_the_command_refuses_bad_input_in_one_line(run, line, cause):
    text = run(line, status=2).err
    assert cause in text and text.count("\n") == 1


def test_under_backlog_the_table_says_that_a_gap_is_of_one_step(run):
    line = "track --scenario arena-queues --controller random --reference equal-power --speeds 3"
    text = run(f"{line} --seeds 1 --warmup 0 --set horizon=3 --set average_epochs=1").out
    assert "given the queues so far" in text
