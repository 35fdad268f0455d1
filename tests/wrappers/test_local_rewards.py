"""Local rewards, against playing the environment again with one agent's action changed."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ranenv
from ranenv import RanEnv
from ranenv.wrappers import (
    DelayedAction,
    DelayedChannel,
    NoisyChannel,
    parallel_env,
    shared_policy_env,
)
from ranenv.wrappers.multi_agent import MultiAgentEnv

pytestmark = pytest.mark.filterwarnings("ignore:sinr_cap_db")  # of a preset, under link adaptation

WEIGHTS = np.array([0.2, 0.5, 0.8, 1.0, 1.5, 2.0])  # of mean 1
SMALL = {"num_aps": 3, "num_users": 6, "utility": "sum_rate", "weights": WEIGHTS, "speed_kmh": 30}
# Each has settings, a wrapper, and how many steps late an action takes effect.
ON_EVERY_TASK = {
    "ideal": ({}, lambda env: env, 0),
    "gap and cap": ({"sinr_gap_db": 3, "sinr_cap_db": 8}, lambda env: env, 0),
    "fields": ({"csi_error_share": 0.3, "action_delay_steps": 1}, lambda env: env, 1),
    "wrappers": ({"csi_delay_steps": 1}, lambda env: DelayedAction(NoisyChannel(env, 0.3)), 1),
}
ADAPTING = {"rate_model": "link-adaptation"}
WITH_SUBBANDS = ON_EVERY_TASK | {
    "blocks": ({"delay_profile": "independent"}, lambda env: env, 0),
    "link adaptation": (ADAPTING, lambda env: env, 0),
    "all": (
        ADAPTING | {"delay_profile": "independent", "action_delay_steps": 1},
        DelayedChannel,
        1,
    ),
}


class Replay:
    """The agents' rewards for one action, beside the weighted sum rate of any other."""

    def __init__(self, task, condition, version=1, levels=None, **settings):
        fields, wrap, self._delay_steps = WITH_SUBBANDS[condition]
        env = wrap(RanEnv(task, **SMALL | fields | settings))
        self._agents = agents = MultiAgentEnv(env, "local", "per-agent", version, levels)
        space = agents.view.agent_spaces()[1]
        space.seed(0)
        *earlier, self.action, self._later = (
            np.array([space.sample() for _ in range(agents.view.num_agents)]) for _ in range(5)
        )
        agents.reset(3)
        for action in earlier:
            agents.step(action)
        self.obs = agents.task_observation
        self.rewards, self._worth = self._play(self.action)
        assert np.count_nonzero(self.rewards) >= 2

    def loss_if(self, agents, action):
        """The fall in Σ weight · rate if some `agents` had taken another `action`."""
        changed = self.action.copy()
        changed[agents] = action
        return self._worth - self._play(changed)[1]

    def _play(self, action):
        agents = copy.deepcopy(self._agents)
        for each in [action] + [self._later] * self._delay_steps:
            weight = agents.task_observation["weight"]
            _, rewards, _, info = agents.step(each)
        return rewards, weight @ info["rate"] / weight[weight > 0].mean()


@pytest.mark.parametrize("condition", ON_EVERY_TASK)
@pytest.mark.parametrize("cancellation", [True, False])
def test_an_uplink_user_earns_what_its_silence_would_cost(condition, cancellation):
    replay = Replay("Uplink", condition, cancellation=cancellation)
    assert_allclose(replay.rewards, [replay.loss_if(user, -1) for user in range(6)], atol=1e-5)


@pytest.mark.parametrize("condition", ON_EVERY_TASK)
def test_a_stream_earns_what_its_absence_would_cost(condition):
    replay = Replay("Beamforming", condition, levels=9)  # action 0 has no power and no protection
    assert_allclose(replay.rewards, [replay.loss_if(user, 0) for user in range(6)], atol=1e-4)


@pytest.mark.parametrize("condition", ON_EVERY_TASK)
def test_a_link_earns_what_its_antenna_gains_over_an_equal_split(condition):
    replay = Replay("CompPower", condition)  # every user has a channel of its own
    for antenna in range(3):
        links = replay.obs["cluster"].ravel() == antenna
        assert_allclose(replay.rewards[links], replay.loss_if(links, 0), atol=1e-5)


@pytest.mark.parametrize("condition", WITH_SUBBANDS)
@pytest.mark.parametrize("subbands", [1, 3])
def test_a_fixed_link_earns_what_it_gains_over_its_second_choice(condition, subbands):
    replay = Replay("Links", condition, scenario="cells-60", subbands=subbands)
    lost = [replay.loss_if(agent, -1) for agent in range(6 * subbands)]
    assert_allclose(replay.rewards, lost, atol=1e-4)


def assert_bids_earn_their_withdrawal(condition, version, **settings):
    # No budget binds, so an AP's subbands do not interact.
    replay = Replay("Multicell", condition, version, subbands=2, peak_density=1, **settings)
    lost = [replay.loss_if(agent, -1) for agent in range(len(replay.action))]
    assert_allclose(replay.rewards / 2, lost, atol=1e-5)


@pytest.mark.parametrize("condition", WITH_SUBBANDS)
@pytest.mark.parametrize("version", [1, 2])
def test_a_bid_earns_what_its_withdrawal_would_cost(condition, version):
    assert_bids_earn_their_withdrawal(condition, version, max_cluster=2)


QUEUES = {"utility": "backlog", "arrivals_per_s": 40, "packet_bits": 1e5, "epoch_s": 0.02}


@pytest.mark.parametrize("association", ["free", "fixed"])
def test_a_late_bid_earns_nothing_from_a_user_whom_it_can_no_longer_serve(association):
    assert_bids_earn_their_withdrawal("fields", 1, association=association, **QUEUES)


@pytest.mark.parametrize("task", ["Uplink", "Links", "Beamforming"])
def test_a_late_action_meets_the_queues_of_its_step(task):
    scenario = {"scenario": "cells-60"} if task == "Links" else {}
    replay = Replay(task, "fields", levels=9, **QUEUES, **scenario)
    assert_allclose(replay.rewards, [replay.loss_if(user, 0) for user in range(6)], atol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"sinr_gap_db": 6, "csi_error_share": 0.5}])
def test_beams_earn_the_change_in_a_network_with_one_user_in_each_sector(settings):
    gains = np.full((3, 3), 30.0) + 100 * np.eye(3)
    shared = {"gains": gains, "gains_unit": "snr", "subbands": 2, "utility": "sum_rate"}
    agents = MultiAgentEnv(RanEnv("SectorPower", **shared, **settings), "local")
    agents.reset(0)
    gain = RanEnv("SectorPower", **shared).reset(seed=0)[0]["gain"].astype(float)
    gap = 10 ** (settings.get("sinr_gap_db", 0) / 10)
    action = 0.2 * np.random.default_rng(0).uniform(-1, 1, (agents.view.num_agents, 1))

    def sum_rate(power):
        heard = 2 * gain * power
        signal = heard[[0, 1, 2], [0, 1, 2]]
        return np.log2(1 + signal / gap / (1 + heard.sum(axis=(1, 3))[..., None] - signal)).sum()

    _, rewards, _, info = agents.step(action - 0.3)  # under budget, where power has no rent
    before = info["power"]
    _, rewards, _, info = agents.step(action - 0.2)
    assert_allclose(rewards.sum(), sum_rate(info["power"]) - sum_rate(before), rtol=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [parallel_env, shared_policy_env])
def test_local_rewards_warn_of_a_wrapper_that_may_change_the_reward(make):
    plain = RanEnv("Uplink", "tiny", horizon=2, csi_delay_steps=1, sinr_cap_db=10)
    doubled = gym.wrappers.TransformReward(plain, lambda reward: 2 * reward)
    with pytest.warns(UserWarning, match="leaves out any change .* 'shared' includes it") as caught:
        make(doubled)
    assert [warning.filename for warning in caught] == [__file__]
    make(doubled, "shared")
    make(gym.wrappers.TimeLimit(DelayedAction(plain), 5))


class Quieter(gym.ActionWrapper):
    def action(self, action):
        return action | {"power": action["power"] / 9} if isinstance(action, dict) else action / 9


def test_local_rewards_warn_of_an_action_wrapper_that_also_has_a_step():
    class Priced(Quieter):
        def step(self, action):
            obs, reward, *rest = super().step(action)
            return obs, reward - action.sum(), *rest

    with pytest.warns(UserWarning, match="leaves out any change .* to the reward"):
        parallel_env(Priced(RanEnv("Uplink", "tiny")))


@pytest.mark.parametrize(
    ("task", "preset"),
    [("Beamforming", None), ("SectorPower", None), ("Multicell", None), ("Links", "cells-50x4")],
)
@pytest.mark.filterwarnings("error")
def test_local_rewards_warn_of_an_action_wrapper_that_they_cannot_follow(task, preset):
    env = Quieter(RanEnv(task, preset))
    with pytest.warns(UserWarning, match="leaves out what a wrapper .* makes of the action"):
        MultiAgentEnv(env, "local")
    MultiAgentEnv(env, "shared")


@pytest.mark.parametrize("task", ["Uplink", "Links"])
@pytest.mark.filterwarnings("error")
def test_other_local_rewards_follow_an_action_wrapper(task):
    def step(action):
        agents.reset(0)
        weight = agents.task_observation["weight"]
        _, rewards, _, info = agents.step(action)
        return rewards, info["rate"] @ weight / weight.mean()

    agents = MultiAgentEnv(Quieter(RanEnv(task, num_aps=3, num_users=3)), "local")
    rewards, total = step(np.zeros((3, 1)))
    assert_allclose(rewards, [total - step(-silent[:, None])[1] for silent in np.eye(3)], atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_an_evaluation_says_nothing_of_local_rewards():
    def idle(observations):
        return {agent: [0.0] for agent in observations}

    idle.wrap_env = parallel_env
    plain = RanEnv("Uplink", "tiny", horizon=2)
    doubled = gym.wrappers.TransformReward(plain, lambda reward: 2 * reward)
    found, own = (ranenv.evaluate(env, idle, 1).mean_reward for env in (doubled, plain))
    assert found == 2 * own
