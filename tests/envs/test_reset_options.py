"""An episode with options is the episode of an environment that was made with them."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import ranenv
from helpers import COMP_POWER, MULTICELL
from ranenv import wrappers
from ranenv.support.ids import BUILT_IN_TASKS

OWN = {"scenario": "tiny", "horizon": 3}
OPTIONS = {"speed_kmh": 90, "power_dbm": 17, "utility": "max_min", "horizon": 4}
OPTIONS |= {"csi_delay_steps": 1, "action_delay_steps": 1}


def episode(env, **reset):
    """All that one episode returns, for seeded random actions."""
    env.action_space.seed(0)
    results = [env.reset(seed=3, **reset)]
    while len(results) == 1 or not results[-1][3]:
        results.append(env.step(env.action_space.sample()))
    return results


@pytest.mark.parametrize("env_id", BUILT_IN_TASKS)
def test_options_hold_for_one_episode(env_id):
    env = gym.make(env_id, **OWN)
    assert_equal(episode(env, options=OPTIONS), episode(gym.make(env_id, **OWN | OPTIONS)))
    assert env.unwrapped.scenario.speed_kmh == 90
    assert_equal(episode(env), episode(gym.make(env_id, **OWN)))
    assert env.unwrapped.scenario.speed_kmh != 90


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.ForLearning(wrappers.NoisyChannel(wrappers.DelayedAction(env))),
        lambda env: wrappers.CorrectController(env, "dra"),
        lambda env: wrappers.WeightController(env, "dra"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_wrappers_follow_the_options(wrap):
    own = OWN | {"bucket_size": 7.0}
    options = {"speed_kmh": 90, "utility": "proportional_fair", "cancellation": False}
    env = wrap(gym.make("ranenv/Uplink-v0", **own))
    assert_equal(
        episode(env, options=options), episode(wrap(gym.make("ranenv/Uplink-v0", **own | options)))
    )
    assert_equal(episode(env), episode(wrap(gym.make("ranenv/Uplink-v0", **own))))


def test_the_picture_is_of_the_episode():
    options = {"ap_spacing_m": 77}
    env = ranenv.RanEnv("Uplink", "tiny", "rgb_array")
    made = ranenv.RanEnv("Uplink", "tiny", "rgb_array", **options)
    env.reset(seed=0)
    env.render()
    env.reset(seed=0, options=options)
    made.reset(seed=0)
    assert_equal(env.render(), made.render())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 7}, "num_users would change the observation space"),
        ({"subbands": 3}, "subbands would change the action space"),
        ({"speed_kmh": -1}, "speed_kmh"),
        ("fast", "should be a dict"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_refused_option_leaves_the_episode_as_it_was(make, options, message):
    env = make(MULTICELL, **OWN)
    env.reset(seed=0, options={"speed_kmh": 90})
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    with pytest.raises(ranenv.SettingsError, match=message):
        env.reset(seed=1, options=options)
    assert_equal(env.step(action), twin.step(action))
    assert_equal(env.reset(), twin.reset())


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_option_warns_and_the_others_hold(make):
    env = make(COMP_POWER, **OWN)
    with pytest.warns(UserWarning, match="unknown option 'speed_kph'; did you mean 'speed_kmh'"):
        found = env.reset(seed=0, options={"speed_kph": 9, "power_dbm": 3})
    assert_equal(found, make(COMP_POWER, **OWN, power_dbm=3).reset(seed=0))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_options_that_outdate_a_controller_warn(make):
    env = make(MULTICELL, **OWN)
    with warnings.catch_warnings(action="error"):
        env.reset(options={"utility": "max_min"})  # nobody has built one yet
        env.reset()
        ranenv.make_controller("wmmse", env)
        env.reset(options={"speed_kmh": 90, "bandwidth_hz": 1e6})
    with pytest.warns(UserWarning, match="differs in delay_steps"):
        env.reset(options={"csi_delay_steps": 2})
    with pytest.warns(UserWarning, match="differs in utility .* solves another problem"):
        env.reset(options={"utility": "max_min"})


def test_a_controller_that_is_built_after_the_reset_has_its_utility():
    env = gym.make(MULTICELL, **OWN)
    with warnings.catch_warnings(action="error"):
        for utility in ("max_min", "proportional_fair"):
            env.reset(options={"utility": utility})
            assert ranenv.make_controller("wmmse", env).task.utility.name == utility
    with pytest.warns(UserWarning, match="differs in utility"):
        env.reset()


def members_info(info, member):
    return {
        key: members_info(value, member) if isinstance(value, dict) else value[member]
        for key, value in info.items()
        if f"_{key}" in info and info[f"_{key}"][member]
    }


@pytest.mark.parametrize("env_id", [COMP_POWER, MULTICELL])
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "each",
    [
        [OPTIONS, None, {"horizon": 9}, OPTIONS],
        [OPTIONS] * 4,
        [{"horizon": 2}, {"horizon": 2}, {"horizon": 5}, {"speed_kmh": 50}],
    ],
)
def test_each_member_has_the_episodes_of_a_single_environment(env_id, mode, each):
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, threads=2, **OWN)
    loop = gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, **OWN)

    def assert_same(ours, theirs):
        assert_equal(ours[:-1], theirs[:-1])
        for member in range(4):
            assert_equal(members_info(ours[-1], member), members_info(theirs[-1], member))

    loop.reset(seed=5)
    for member, options in enumerate(each):
        mask = {"reset_mask": np.arange(4) == member}
        expected, _ = loop.reset(seed=5, options=(options or {}) | mask)
    assert_equal(native.reset(seed=5, options=each)[0], expected)
    native.action_space.seed(0)
    for step in range(12):
        actions = native.action_space.sample()
        results = native.step(actions)
        assert_same(results, loop.step(actions))
        chosen = results[3] if mode is AutoresetMode.DISABLED else np.zeros(4, bool)
        chosen = chosen | (np.arange(4) == 0) if step == 0 else chosen
        if chosen.any():
            options = {"reset_mask": chosen, "power_dbm": 10 + step}
            assert_same(native.reset(options=dict(options)), loop.reset(options=options))
        native = copy.deepcopy(native) if step == 1 else native


def test_a_list_is_for_the_members_only_where_the_field_takes_none():
    envs = gym.make_vec(COMP_POWER, 6, **OWN)
    shared = {"weights": [1, 2, 3, 4, 5, 6]}
    powers_dbm = np.linspace(10, 20, 6)
    obs, _ = envs.reset(seed=0, options=shared | {"power_dbm": powers_dbm})
    for member, power_dbm in enumerate(powers_dbm):
        single, _ = gym.make(COMP_POWER, **OWN, **shared, power_dbm=power_dbm).reset(seed=member)
        assert_equal({key: obs[key][member] for key in obs}, single)
    for wrong in ({"power_dbm": [1, 2]}, [{}, {}]):
        with pytest.raises(ranenv.SettingsError, match="has 2 entries, but num_envs is 6"):
            envs.reset(options=wrong)


def test_a_key_of_info_that_an_option_adds_is_masked_for_the_others():
    envs = gym.make_vec(MULTICELL, 2, **OWN)
    infos = [envs.reset(seed=0, options=[None, {"traffic": "poisson"}])[1]]
    infos.append(envs.step(envs.action_space.sample())[4])
    assert [info["_unstable"].tolist() for info in infos] == [[False, True]] * 2


def test_pettingzoo_passes_options_on():
    options = {"speed_kmh": 90, "cancellation": False}
    env = wrappers.parallel_env("uplink", **OWN)
    made = wrappers.parallel_env("uplink", **OWN | options)
    assert_equal(env.reset(0, options), made.reset(0))
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    assert_equal(env.step(actions), made.step(actions))


def test_the_native_vec_env_is_sb3s_own_loop_with_options_monitor_and_reset_infos():
    ours = wrappers.vec_env("uplink", 3, **OWN)
    theirs = DummyVecEnv(
        [lambda: Monitor(wrappers.ForLearning(gym.make("ranenv/Uplink-v0", **OWN)))] * 3
    )
    for envs in (ours, theirs):
        envs.seed(0)
        envs.set_options([{"horizon": 2, "cancellation": False}, {}, {"speed_kmh": 90}])
    assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (7, 3, *ours.action_space.shape)):
        assert_equal(ours.reset_infos, theirs.reset_infos)
        *found, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        assert_equal(found, expected)
        for info, other in zip(infos, expected_infos, strict=True):
            assert_equal(info["rate"], other["rate"])
            assert_equal(info.get("terminal_observation"), other.get("terminal_observation"))
            for key in ("r", "l") if "episode" in info | other else ():
                assert info["episode"][key] == pytest.approx(other["episode"][key], abs=1e-5)
    assert_equal(ours.reset(), theirs.reset())  # options are used once


def test_the_shared_policy_env_takes_options_for_each_copy_and_reports_episodes():
    agents = wrappers.shared_policy_env("uplink", copies=2, **OWN)
    monitored = VecMonitor(copy.deepcopy(agents))
    made = wrappers.parallel_env("uplink", **OWN | OPTIONS)
    for envs in (agents, monitored):
        envs.seed(0)
        envs.set_options([{}] * 6 + [dict(OPTIONS) for _ in range(6)])
    monitored.reset()
    assert_equal(agents.reset()[6:], list(made.reset(1)[0].values()))
    assert_equal(agents.reset_infos[6:], [made.env.reset(seed=1)[1]] * 6)
    lengths = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (6, 12, 1)):
        for info, other in zip(agents.step(actions)[3], monitored.step(actions)[3], strict=True):
            if "episode" in info | other:
                assert info["episode"]["r"] == pytest.approx(other["episode"]["r"], abs=1e-4)
                lengths.append(info["episode"]["l"])
    assert lengths == [3] * 6 + [4] * 6 + [3] * 6
    agents.set_options([OPTIONS] + [{}] * 11)
    with pytest.raises(ranenv.SettingsError, match="differ among the agents of copy 0"):
        agents.reset()
