"""Networks as many agents, on arrays. `parallel_env` and `shared_policy_env` build on this."""

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import simulation_of
from ranenv.envs.simulation import Simulation
from ranenv.registry import with_wrappers_delays
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError, unknown_name

from .layers import has_action_wrapper, may_change_rewards
from .learning import plain_task
from .networks import Networks, SeparateNetworks, Start
from .viewed_batch import LateDecisions, ViewedBatch
from .views import AgentView, View, make_agent_view
from .views.base import Decision

REWARDS = ("local", "shared")
_SLOW_OPERATIONS = 1e10


def checked_view(
    env: gym.Env[Any, Any], reward: str, name: str, view_version: int, levels: int | None
) -> View:
    """The view of `env` for agents with this `reward`. It warns where that would serve badly."""
    if reward not in REWARDS:
        raise unknown_name("reward", reward, REWARDS)
    view = make_agent_view(plain_task(env, "a per-agent view"), name, view_version, levels)
    if reward == "shared":
        return view
    if not isinstance(view, AgentView):
        raise SettingsError("reward: a single agent has no local reward; use 'shared'")
    if view.local_reward_operations > _SLOW_OPERATIONS:
        warnings.warn(
            "reward: 'local' works out all rates once for each agent, which takes tens of "
            "seconds or more per step at this size; use 'shared', or train on a smaller "
            "network, since a shared policy plays any size",
            stacklevel=4,
        )
    if may_change_rewards(env):
        warnings.warn(
            "reward: 'local' comes from the rates alone, so it leaves out any change that a "
            "wrapper or a subclass of this environment makes to the reward; 'shared' includes it",
            stacklevel=4,
        )
    if has_action_wrapper(env) and not view.rewards_applied_actions:
        warnings.warn(
            f"reward: 'local' on {view.task.name} weighs what the agents ask for, so it leaves out "
            "what a wrapper of this environment makes of the action; 'shared' includes it",
            stacklevel=4,
        )
    return view


class AgentBatch:
    """B networks, each played by the n agents of a `view`. Features are (B, n, F)."""

    def __init__(self, networks: Networks, view: View, reward: str) -> None:
        self.networks = networks
        self._viewed = ViewedBatch(view, len(networks.envs))
        self._has_local_rewards = reward == "local"
        self._late = LateDecisions(len(networks.envs))
        self._wrappers_delay_steps = (
            with_wrappers_delays(view.task, networks.envs[0]).action_delay_steps
            - view.task.action_delay_steps
        )

    def reset(self, starts: Mapping[int, Start]) -> tuple[Array, dict[int, dict[str, Any]]]:
        """Begin some members' episodes. Returns all members' features, and the infos of those."""
        infos = self.networks.reset(starts)
        specs = {member: simulation_of(self.networks.envs[member]).spec for member in starts}
        added_steps = self._wrappers_delay_steps
        self._late.begin({i: spec.action_delay_steps + added_steps for i, spec in specs.items()})
        return self._viewed.begin(specs, self.networks.obs), infos

    def step(self, entries: Array) -> tuple[Array, Array, Array, Array]:
        """Play (B, action_size) `entries`.

        Returns:
            The features, the agents' (B, n) rewards, the networks' own (B,) rewards, and the (B,)
            ends of episodes.
        """
        networks, viewed = self.networks, self._viewed
        decision = viewed.decide(entries)
        truth = networks.gathered(Simulation.truth) if self._has_local_rewards else None
        own_rewards, is_over = networks.step(viewed.view.task_actions(decision))
        if truth is None:
            rewards = np.repeat(own_rewards, viewed.view.num_agents)
        else:
            due, applied = self._late.due(decision), networks.gathered(_applied)
            rewards = viewed.by_group("local_rewards", due, truth, applied)
        features = viewed.follow(decision, networks.obs)
        return features, rewards.reshape(len(entries), -1), own_rewards, is_over

    def task_observation(self, member: int) -> Observation:
        """One network's own last observation."""
        self._viewed.require_reset()
        return self.networks.observation(member)

    def view_action(self, member: int, task_action: Any) -> Array:
        """The actions of one network's n agents that come closest to a controller's."""
        return self._viewed.view_action(member, task_action)


def _applied(simulation: Simulation) -> Decision:
    """The parts of the last action: within their limits, where the outcome reports them."""
    actions, outcome = simulation.applied_actions, simulation.last_outcome
    parts = actions if isinstance(actions, dict) else {"power": actions}
    return {key: outcome.get(key, part) for key, part in parts.items()}


class MultiAgentEnv:
    """One network, played by the n agents of a view.

    Observations are (n, F) and rewards (n,). Actions are (n, D), or (n,) with `levels`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        reward: str,
        view: str = "per-agent",
        view_version: int = 1,
        levels: int | None = None,
    ) -> None:
        self.env = env
        self.view = checked_view(env, reward, view, view_version, levels)
        self._network = SeparateNetworks([env])
        self._agents = AgentBatch(self._network, self.view, reward)

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation."""
        return self._agents.task_observation(0)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Array:
        """Begin an episode, and return the agents' observations."""
        return np.asarray(self._agents.reset({0: Start(seed, options)})[0][0])

    def step(self, action: Array) -> tuple[Array, Array, bool, dict[str, Any]]:
        """Observations, rewards, whether the episode is over, and the environment's `info`.

        `info` gains the key `reward`, which is the environment's. Actions are clipped to [-1, 1].
        """
        entries = self.view.entries("action", action, self.view.num_agents)
        features, rewards, own_reward, is_over = self._agents.step(entries)
        info = {**self._network.infos[0], "reward": own_reward.item()}
        return features[0], rewards[0], is_over.item(), info

    def view_action(self, task_action: Any) -> Array:
        """The agents' actions that come closest to a controller's."""
        return self._agents.view_action(0, task_action)
