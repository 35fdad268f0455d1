"""For each kind of policy, `evaluate` equals a loop that is written out by hand."""

import copy
import functools

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.utils import BaseParallelWrapper
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import ranenv
from helpers import make
from ranenv.wrappers import ForLearning, NoisyChannel, parallel_env, shared_policy_env

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SEEDS = (3, 1)
STEPS = 5
USERS = 6
POWERS = np.float32([-1, 0, 1])
BRIEFLY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "device": "cpu"}
SMALL_LSTM = {"policy_kwargs": {"lstm_hidden_size": 8, "net_arch": []}}


def uplink():
    return make("ranenv/Uplink-v0", scenario="tiny", horizon=STEPS)


def loop(env, begin):
    """(seeds, steps) rewards. `begin()` returns the function that plays one episode."""
    rewards = []
    for seed in SEEDS:
        obs, _ = env.reset(seed=seed)
        act = begin()
        for _ in range(STEPS):
            obs, reward, *_ = env.step(act(obs))
            rewards.append(reward)
    return np.reshape(rewards, (len(SEEDS), STEPS))


def agents_loop(begin, env=None):
    """The same for all agents, from (n, F) features to (n, D) actions."""
    agents, rewards = parallel_env(env or uplink(), reward="shared"), []
    for seed in SEEDS:
        obs, _ = agents.reset(seed=seed)
        act = begin()
        while agents.agents:
            actions = act(np.array(list(obs.values())))
            obs, *_ = agents.step(dict(zip(agents.agents, actions, strict=True)))
            rewards.append(agents.info["reward"])
    return np.reshape(rewards, (len(SEEDS), STEPS))


def assert_judged_as(expected, policy, env=None):
    assert_allclose(ranenv.evaluate(env or uplink(), policy, SEEDS).rewards, expected, rtol=1e-9)


def stateless(model, see=lambda obs: obs):
    return lambda: lambda obs: model.predict(see(obs), deterministic=True)[0]


def recurrent(model):
    def begin():
        state = None

        def act(obs):
            nonlocal state
            action, state = model.predict(obs, state, deterministic=True)
            return action

        return act

    return begin


class Fading:
    """Halves its power in every step. It cannot act before its `reset`."""

    def reset(self):
        self.power = 2.0

    def __call__(self, obs):
        self.power /= 2
        return np.full(USERS, self.power)


class SeededFading(Fading):
    def reset(self, seed):
        assert seed in SEEDS
        super().reset()


class ActingFading(Fading):
    act, __call__ = Fading.__call__, None


class PredictingFading(Fading):
    def predict(self, obs, state=None, episode_start=None, deterministic=False):
        return self(obs), None


@pytest.mark.parametrize(
    "policy", [Fading(), SeededFading(), ActingFading(), ActingFading().act, PredictingFading()]
)
def test_any_policy_is_reset_before_each_episode(policy):
    def begin():
        powers = iter(0.5 ** np.arange(STEPS))
        return lambda obs: np.full(USERS, next(powers))

    assert_judged_as(loop(uplink(), begin), policy)


def test_a_reset_that_cannot_be_called_is_named():
    def policy(obs):
        return np.ones(USERS)

    policy.reset = lambda batch_size: None
    with pytest.warns(UserWarning, match="its reset needs 'batch_size'"):
        ranenv.evaluate(uplink(), policy, 1)


def test_a_recurrent_model_keeps_its_state():
    flat = ForLearning(uplink())
    model = RecurrentPPO("MlpLstmPolicy", flat, **BRIEFLY, **SMALL_LSTM).learn(32)
    expected = loop(flat, recurrent(model))
    assert not np.allclose(expected, loop(flat, stateless(model)), rtol=1e-7, atol=0)
    assert_judged_as(expected, model)


@pytest.mark.parametrize("wrap_env", [None, parallel_env])
def test_a_recurrent_model_keeps_a_state_for_each_agent(wrap_env):
    agents = shared_policy_env(uplink(), copies=2)
    model = RecurrentPPO("MlpLstmPolicy", agents, **BRIEFLY, **SMALL_LSTM).learn(32)
    model.wrap_env = wrap_env
    expected = agents_loop(recurrent(model))
    assert not np.allclose(expected, agents_loop(stateless(model)), rtol=1e-7, atol=0)
    assert_judged_as(expected, model)


def discrete(env):
    space = gym.spaces.MultiDiscrete([len(POWERS)] * USERS)
    return gym.wrappers.TransformAction(ForLearning(env), lambda levels: POWERS[levels], space)


def masked(env):
    def allowed(flat):
        """The weaker half of the users may not send least, nor the others most."""
        gain = flat.get_wrapper_attr("task_observation")["mean_gain"].max(axis=1)
        weak = gain < np.median(gain)
        return np.column_stack([~weak, np.ones(USERS, bool), weak]).ravel()

    return ActionMasker(discrete(env), allowed)


def test_a_maskable_model_gets_its_masks():
    env = masked(uplink())
    model = MaskablePPO("MlpPolicy", env, **BRIEFLY).learn(32)

    def act(obs):
        return model.predict(obs, deterministic=True, action_masks=env.action_masks())[0]

    expected, unmasked = loop(env, lambda: act), loop(env, stateless(model))
    assert not np.allclose(expected, unmasked)
    assert_judged_as(expected, model, env)
    with pytest.warns(UserWarning, match="plays unmasked"):
        assert_judged_as(unmasked, model, discrete(uplink()))
    for model.wrap_env in (masked, lambda env: DummyVecEnv([lambda: masked(env)])):
        assert_judged_as(expected, model)


class DiscreteAgents(VecEnvWrapper):
    def __init__(self, agents):
        super().__init__(agents, action_space=gym.spaces.Discrete(len(POWERS)))

    def reset(self):
        return self.venv.reset()

    def step_async(self, levels):
        self.venv.step_async(POWERS[levels, None])

    def step_wait(self):
        return self.venv.step_wait()


def test_a_model_of_one_agent_may_be_discrete_and_stack_frames(tmp_path):
    def wrap_env(env):
        return VecFrameStack(DiscreteAgents(shared_policy_env(env, copies=1)), 3)

    model = PPO("MlpPolicy", wrap_env(uplink()), **BRIEFLY).learn(32)
    with pytest.raises(ranenv.SettingsError, match="names them in its wrap_env"):
        ranenv.evaluate(uplink(), model)

    def begin():
        frames = [np.zeros((USERS, 8), np.float32)] * 2

        def act(features):
            frames.append(features)
            return POWERS[model.predict(np.hstack(frames[-3:]), deterministic=True)[0], None]

        return act

    model.wrap_env = wrap_env
    assert_judged_as(agents_loop(begin), model)
    # An impairment is copied with the environment, and still follows the episode's seed.
    assert_judged_as(agents_loop(begin, NoisyChannel(uplink())), model, NoisyChannel(uplink()))


def by_first_feature(features):
    return np.tanh(features[..., :1])


class Negated(BaseParallelWrapper):
    def step(self, actions):
        return super().step({agent: -action for agent, action in actions.items()})


def test_a_function_of_one_agent_gets_what_its_environment_returns():
    def by_name(observations):
        return {agent: -by_first_feature(features) for agent, features in observations.items()}

    by_name.wrap_env = lambda env: Negated(parallel_env(env))
    batched = functools.partial(by_first_feature)
    batched.wrap_env = functools.partial(shared_policy_env, copies=1)
    expected = agents_loop(lambda: by_first_feature)
    assert_judged_as(expected, by_name)
    assert_judged_as(expected, batched)
    settings = {"speeds_kmh": 3, "seeds": 2, "warmup": 1}
    gaps = [ranenv.track(uplink(), policy, **settings).gaps for policy in (by_name, batched)]
    assert gaps[0].shape == (1, 1, 1, 2, STEPS)
    assert_equal(*gaps)


def test_a_repeated_action_counts_in_every_step_and_training_rewards_do_not():
    def policy(features):
        return np.zeros(USERS)

    policy.wrap_env = lambda env: gym.wrappers.ClipReward(
        gym.wrappers.MaxAndSkipObservation(ForLearning(env), skip=2), 0, 0.01
    )
    assert_judged_as(loop(ForLearning(uplink()), lambda: policy), policy)


@pytest.mark.parametrize(
    ("wrap_env", "message"),
    [
        (shared_policy_env, "one network, not 4; give shared_policy_env copies=1"),
        (lambda env: uplink(), "should wrap the environment that it is given"),
        (lambda env: None, "should return a Gymnasium environment"),
    ],
)
def test_a_faulty_wrap_env_is_named(wrap_env, message):
    policy = Fading()
    policy.wrap_env = wrap_env
    with pytest.raises(ranenv.SettingsError, match=message):
        ranenv.evaluate(uplink(), policy)


def test_an_environment_of_many_agents_is_pointed_to_wrap_env():
    with pytest.raises(ranenv.SettingsError, match="set the policy's wrap_env"):
        ranenv.evaluate(parallel_env(uplink()), by_first_feature)


def test_a_normaliser_learns_nothing_from_test_episodes():
    env = gym.wrappers.NormalizeObservation(ForLearning(uplink()))

    def policy(features):
        return np.tanh(features[:USERS])

    with pytest.warns(UserWarning, match="NormalizeObservation has seen no observation"):
        ranenv.evaluate(env, policy, 1)
    loop(env, lambda: policy)  # stands for training
    frozen = copy.deepcopy(env)
    frozen.update_running_mean = False
    assert_judged_as(loop(frozen, lambda: policy), policy, env)
    assert env.update_running_mean
    assert env.obs_rms.count == frozen.obs_rms.count


def test_rewards_count_as_they_were_before_a_normaliser():
    own_reward = gym.wrappers.TransformReward(uplink(), lambda reward: reward - 1)
    normaliser = gym.wrappers.NormalizeReward(own_reward)
    env = gym.wrappers.ClipReward(normaliser, -0.1, 0.1)
    policy = ranenv.make_controller("equal-power", env)
    assert_judged_as(loop(uplink(), lambda: policy.act) - 1, policy, env)
    first, second = (ranenv.evaluate(each, policy, 3) for each in (env, own_reward))
    assert first.reward_difference(second) == (0, 0, 0)
    assert normaliser.env is own_reward
    assert (normaliser.return_rms.var, normaliser.discounted_reward) == (1, 0)


def flat_vec_env(env):
    return DummyVecEnv([lambda: ForLearning(env)])


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_reloaded_model_without_its_vec_normalize_is_noticed(algorithm, tmp_path):
    def reloaded(vec_env):
        settings = BRIEFLY if algorithm is PPO else {"buffer_size": 100, "seed": 0, "device": "cpu"}
        algorithm("MlpPolicy", vec_env, **settings).learn(64).save(tmp_path / "model")
        return algorithm.load(tmp_path / "model", device="cpu")

    flat = ForLearning(uplink())
    plain = reloaded(flat_vec_env(uplink()))
    assert_judged_as(loop(flat, stateless(plain)), plain)

    normaliser = VecNormalize(flat_vec_env(uplink()))
    model = reloaded(normaliser)
    with pytest.warns(UserWarning, match="trained with a VecNormalize"):
        ranenv.evaluate(uplink(), model, 1)
    expected = loop(flat, stateless(model, normaliser.normalize_obs))
    assert_judged_as(expected, algorithm.load(tmp_path / "model", normaliser, device="cpu"))
    normaliser.save(tmp_path / "statistics")
    model.wrap_env = lambda env: VecNormalize.load(tmp_path / "statistics", flat_vec_env(env))
    assert_judged_as(expected, model)


def test_a_new_vec_normalize_in_wrap_env_takes_the_statistics_of_training():
    def wrap_env(env):
        return VecFrameStack(VecNormalize(flat_vec_env(env)), 2)

    training = wrap_env(uplink())
    model = PPO("MlpPolicy", training, **BRIEFLY).learn(32)
    model.wrap_env = wrap_env

    def begin():
        frames = [np.zeros(8 * USERS, np.float32)]

        def act(features):
            frames.append(training.venv.normalize_obs(features))
            return model.predict(np.hstack(frames[-2:]), deterministic=True)[0]

        return act

    assert_judged_as(loop(ForLearning(uplink()), begin), model)


def test_a_normalised_model_plays_the_same_once_copied_as_for_a_worker():
    normalised = VecNormalize(DummyVecEnv([lambda: ForLearning(uplink())]))
    model = PPO("MlpPolicy", normalised, **BRIEFLY).learn(16)
    copied = cloudpickle.loads(cloudpickle.dumps(model))
    assert_equal(*(ranenv.evaluate(uplink(), each, SEEDS).rewards for each in (model, copied)))
