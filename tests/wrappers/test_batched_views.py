"""A batch of networks is seen as its members are alone, and the kernels agree with plain NumPy."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3.common.vec_env import DummyVecEnv

import ranenv
from helpers import fitted
from ranenv import RanEnv
from ranenv.tasks import TASKS
from ranenv.wrappers import ForLearning, shared_policy_env, vec_env
from ranenv.wrappers.multi_agent import MultiAgentEnv

every_task = pytest.mark.parametrize("task", TASKS)
ABSENCE = {"kind": "absence", "users": 4}
OPTIONS = [{"horizon": 2, "action_delay_steps": 1}, {}, {"sinr_gap_db": 3, "action_delay_steps": 2}]


def small(task):
    fewer = {"subbands": 2} if task in ("Multicell", "SectorPower", "Links") else {}
    return fitted(task, num_aps=3, num_users=6, horizon=4, events=ABSENCE, **fewer)


def play_alike(first, second, options):
    """Both `VecEnv`s give the same over several episodes."""
    for envs in (first, second):
        envs.seed(5)
        envs.set_options(options)
    assert_equal(first.reset(), second.reset())
    shape = (7, first.num_envs, *first.action_space.shape)
    for actions in np.random.default_rng(0).uniform(-1, 1, shape):
        *found, infos = first.step(actions)
        *expected, expected_infos = second.step(actions)
        assert_equal(found, expected)
        for key in ("terminal_observation", "reward"):
            assert_equal([i.get(key) for i in infos], [i.get(key) for i in expected_infos])
        assert_equal(first.reset_infos, second.reset_infos)


@every_task
@pytest.mark.parametrize("version", [1, 2])
def test_vec_env_is_for_learning_on_each_member(task, version):
    loop = DummyVecEnv([lambda: ForLearning(RanEnv(task, **small(task)), view_version=version)] * 3)
    play_alike(vec_env(task, 3, view_version=version, **small(task)), loop, OPTIONS)


@every_task
@pytest.mark.parametrize("version", [1, 2])
def test_native_copies_play_as_wrapped_ones_and_as_one_alone(task, version, monkeypatch):
    monkeypatch.setattr(ranenv.wrappers.networks, "worthwhile_threads", lambda *_: 2)
    env = RanEnv(task, **small(task))
    native = shared_policy_env(env, copies=3, view_version=version)
    wrapped = shared_policy_env(gym.wrappers.TimeLimit(env, 99), copies=3, view_version=version)
    agents = native.num_envs // 3
    options = [own for own in OPTIONS for _ in range(agents)]
    play_alike(native, wrapped, options)
    native.seed(5)
    native.set_options(options)
    alone = MultiAgentEnv(env, "local", view_version=version)
    assert_equal(native.reset()[-agents:], alone.reset(7, OPTIONS[-1]))
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, 3 * agents, alone.view.num_actions)):
        features, rewards, *_ = native.step(actions)
        expected = alone.step(actions[-agents:])
        assert_equal(features[-agents:], expected[0])
        assert_equal(rewards[-agents:], np.float32(expected[1]))


def test_native_copies_have_the_attributes_of_single_environments():
    env = gym.make("ranenv/Uplink-v0", **small("Uplink"))
    env.unwrapped.notes = []
    agents = shared_policy_env(env, copies=2)
    with pytest.raises(gym.error.ResetNeeded):
        agents.get_attr("user_positions_m")
    agents.seed(3)
    agents.set_options([{}] * 6 + [{"speed_kmh": 50}] * 6)
    agents.reset()
    obs, _ = env.reset(seed=4, options={"speed_kmh": 50})
    for name in ("user_positions_m", "ap_positions_m", "present_users", "scenario", "spec"):
        assert_equal(agents.get_attr(name, 11), [getattr(env.unwrapped, name)])
    assert_equal(agents.task_observations[1], obs)
    assert agents.get_attr("scenario", 0)[0].speed_kmh == 0
    agents.get_attr("notes", 0)[0].append("first")
    agents.set_attr("tag", 7, indices=[8])
    assert agents.get_attr("notes", [5, 6]) == [["first"], []]
    assert agents.env_method("has_wrapper_attr", "tag") == [False] * 6 + [True] * 6
    assert_equal(agents.env_method("reset", seed=9, indices=0), [env.reset(seed=9)])
    agents.step(np.zeros((12, 1)))
    with pytest.raises(gym.error.ResetNeeded, match="alone only after a reset"):
        agents.env_method("step", np.ones(6))
    second, policy = agents.get_attr("unwrapped", 6)[0], ranenv.make_controller("random", env)
    assert_equal(*(ranenv.evaluate(each, policy, 2).rewards for each in (second, env)))
    agents.seed(3)
    agents.reset()
    assert_equal(agents.task_observations[1], env.reset(seed=4)[0])


def test_copies_that_draw_are_whole_environments():
    agents = shared_policy_env("uplink", copies=2, render_mode="rgb_array", **small("Uplink"))
    agents.reset()
    assert agents.env_method("render", indices=7)[0].ndim == 3


def test_native_copies_go_on_alike_after_pickling():
    agents = shared_policy_env("multicell", copies=2, view_version=2, **small("Multicell"))
    agents.reset()
    twin, actions = pickle.loads(pickle.dumps(agents)), np.full((agents.num_envs, 3), 0.3)
    for _ in range(6):
        assert_equal(agents.step(actions)[:3], twin.step(actions)[:3])


def test_controllers_label_every_copy_for_imitation():
    agents = shared_policy_env("comppower", "shared", copies=2, scenario="tiny")
    agents.seed(0)
    agents.reset()
    env = RanEnv("CompPower", "tiny")
    teacher = ranenv.make_controller("random", env)
    actions = [teacher.act(obs) for obs in agents.task_observations]
    rewards = agents.step(agents.view_action(actions))[1]
    env.reset(seed=1)
    assert rewards[-1] == pytest.approx(env.step(actions[1])[1], rel=0.01)
    with pytest.raises(ValueError, match="should be a list of 2"):
        agents.view_action(actions[0])


@pytest.mark.parametrize("name", ["flat", "per-agent"])
@pytest.mark.parametrize(
    ("task", "settings"),
    [
        *[("Multicell", {"utility": each}) for each in ("sum_rate", "delay", "max_min")],
        ("Multicell", {"scenario": "arena-stale", "delay_profile": "tdl-a"}),
        ("Multicell", {"scenario": "arena-queues", "association": "fixed", "sinr_cap_db": 9}),
        ("Multicell", {"scenario": "dense-12", "events": ABSENCE}),
        ("Links", {"scenario": "cells-50x4", "events": ABSENCE}),
    ],
)
def test_the_zero_action_stays_equal_power(name, task, settings):
    env = RanEnv(task, **settings)
    agents = MultiAgentEnv(copy.deepcopy(env), "shared", name, 2)
    rule = ranenv.make_controller("equal-power", env)
    agents.reset(0)
    obs, _ = env.reset(seed=0)
    for _ in range(12):
        obs, *_, info = env.step(rule.act(obs))
        zero = np.zeros((agents.view.num_agents, agents.view.num_actions))
        assert_allclose(agents.step(zero)[3]["rate"], info["rate"], rtol=1e-6)


def after_one_step(env, version):
    """The (*grid, F) features by name, the observation, the last action and the view."""
    agents = MultiAgentEnv(env, "shared", view_version=version)
    view = agents.view
    agents.reset(0)
    action = np.random.default_rng(0).uniform(-1, 1, (view.num_agents, view.num_actions))
    features = agents.step(action)[0].reshape(*view.grid, -1)
    by_name = dict(zip(view.feature_type._fields, np.moveaxis(features, -1, 0), strict=False))
    played = env._simulation.applied_actions
    return by_name, agents.task_observation, {key: part[0] for key, part in played.items()}, view


def test_a_links_features_are_what_it_would_add_beside_the_last_action():
    env = RanEnv("Links", "cells-50x4", num_aps=3, num_users=9, subbands=2, sinr_gap_db=2)
    features, obs, last, _ = after_one_step(env, 1)
    gain = obs["block_gain"][:, :, obs["serving"]].astype(float)  # to a user from a link

    def rates(link, subband, power):
        used, sent = last["subband"].copy(), last["power"].copy()
        used[link], sent[link] = subband, power
        heard = gain[used, np.arange(9)] * sent * (used[:, None] == used)
        sinr = heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())
        return np.log2(1 + np.minimum(sinr / 10**0.2, 1000))

    worth = np.empty((2, 9, 2))
    for index, link, subband in np.ndindex(worth.shape):
        kind, power = [("loud", 1), ("soft", 0.01)][index]
        rise = rates(link, subband, power) - rates(link, subband, 0)
        worth[index, link, subband] = rise.sum()
        found = (features[f"{kind}_{name}"][link, subband] for name in ("worth", "harm"))
        expected = np.arcsinh(rise.sum()), np.log10(rise[link] - rise.sum() + 1e-2)
        assert_allclose(list(found), expected, atol=1e-3)
    best = worth.max(axis=0)
    assert_allclose(features["margin"], np.arcsinh(best - best[:, ::-1].clip(0)), atol=1e-3)


@pytest.mark.parametrize("association", ["free", "fixed"])
def test_a_bids_features_are_what_it_would_add_on_its_block(association):
    settings = {"num_aps": 4, "num_users": 9, "subbands": 2, "delay_profile": "independent"}
    cluster = {"max_cluster": 4} if association == "free" else {}
    env = RanEnv("Multicell", association=association, **settings | cluster)
    features, obs, last, view = after_one_step(env, 2)
    users = view.read({key: values[None] for key, values in obs.items()})["candidates"][0]

    def worth(subband, ap, user, density):
        named, sent = last["pairing"][subband].copy(), last["power"][subband].copy()
        named[ap], sent[ap] = user, density
        heard, serves = obs["block_gain"][subband] * sent, named == np.arange(9)[:, None]
        signal = np.sqrt(heard * serves).sum(axis=1) ** 2
        return obs["weight"] @ np.log2(1 + signal / (1 + (heard * ~serves).sum(axis=1)))

    def rise(subband, ap, user):
        if association == "fixed" and obs["serving"][user] != ap:
            return 0
        return max(worth(subband, ap, user, d) for d in (1, 0.05)) - worth(subband, ap, -1, 0)

    assert not (features["cluster_is_full"] > 0).any()  # which `worth` leaves out
    for subband, ap, rank in np.argwhere(users >= 0):
        user = users[subband, ap, rank]
        loud = worth(subband, ap, user, 1) - worth(subband, ap, -1, 0)
        best_other = max(0, *(rise(subband, ap, other) for other in range(9) if other != user))
        expected = np.arcsinh([loud, 2 * (rise(subband, ap, user) - best_other)])
        found = [features[name][subband, ap, rank] for name in ("loud_worth", "margin")]
        assert_allclose(found, expected.clip(-5, 5), atol=1e-4)
