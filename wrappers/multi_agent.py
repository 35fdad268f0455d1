"""An environment as many agents, on arrays. `parallel_env` and `shared_policy_env` build on it."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import simulation_of
from ranenv.scenarios.conditions import RATE_CONDITIONS, turned_on
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError, unknown_name
from ranenv.tasks import TaskSpec
from ranenv.tasks.actions import real_array
from ranenv.tasks.observations import ObservationCheck

from .impairments import Impairment
from .learning import checked_task_action, plain_task
from .views import make_agent_view

REWARDS = ("local", "shared")
_SLOW_OPERATIONS = 1e10


class MultiAgentEnv:
    """One network, played by the n agents of a view.

    Observations are (n, F), actions (n, D) and rewards (n,).
    """

    def __init__(self, env: gym.Env[Any, Any], reward: str, view: str = "per-agent") -> None:
        if reward not in REWARDS:
            raise unknown_name("reward", reward, REWARDS)
        self.env = env
        self.view = make_agent_view(plain_task(env, "a per-agent view"), view)
        self._view_name = view
        self._check = ObservationCheck(self.view.task)
        self._has_local_rewards = reward == "local"
        if self._has_local_rewards and self.view.local_reward_operations > _SLOW_OPERATIONS:
            warnings.warn(
                "reward: 'local' works out all rates once for each agent, which takes tens of "
                "seconds or more per step at this size; use 'shared', or train on a smaller "
                "network, since a shared policy plays any size",
                stacklevel=2,
            )
        self._warn_if_local_rewards_miss()
        self.reset_info: dict[str, Any] = {}
        self._obs: Observation | None = None
        self._memory = self.view.initial_memory()

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation."""
        if self._obs is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        return self._obs

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Array:
        """Begin an episode, and return the agents' observations. `reset_info` keeps its `info`."""
        # A user's wrapper may take no options.
        obs, self.reset_info = self.env.reset(seed=seed, **{"options": options} if options else {})
        if (task := simulation_of(self.env).spec) is not self.view.task:
            self._change_task(task)
        self._obs = self._check(obs)  # a wrapper may have changed it
        self._memory = self.view.initial_memory()
        return self.view.observe(self.task_observation, self._memory)

    def step(self, action: Array) -> tuple[Array, Array, bool, dict[str, Any]]:
        """Observations, rewards, whether the episode is over, and the environment's `info`.

        `info` gains the key `reward`, which is the environment's. Actions are clipped to [-1, 1].
        """
        view = self.view
        # Local rewards are for the observation and the memory that the agents acted on.
        obs, memory = self.task_observation, self._memory
        action = real_array("action", action, (view.num_agents, view.num_actions)).clip(-1, 1)
        task_action = view.task_action(action, obs, memory)
        next_obs, reward, terminated, truncated, info = self.env.step(task_action)
        self._obs = self._check(next_obs)
        self._memory = view.remember(task_action)
        if self._has_local_rewards:
            rewards = view.local_rewards(action, obs, memory, info).ravel()
        else:
            rewards = np.full(view.num_agents, float(reward))
        features = view.observe(self.task_observation, self._memory)
        return features, rewards, terminated or truncated, {**info, "reward": float(reward)}

    def view_action(self, task_action: Any) -> Array:
        """The (n, D) actions that come closest to a controller's."""
        checked = checked_task_action(self.env, task_action)
        nearest = self.view.view_action(checked, self.task_observation, self._memory)
        return nearest.clip(-1, 1).astype(np.float32).reshape(-1, self.view.num_actions)

    def _change_task(self, task: TaskSpec) -> None:
        """Follow the options of a reset."""
        view = make_agent_view(task, self._view_name)
        if (view.grid, view.agent_spaces()) != (self.view.grid, self.view.agent_spaces()):
            self._obs = None
            raise SettingsError("options: would change the agents or their spaces; reset again")
        self.view = view
        self._warn_if_local_rewards_miss()

    def _warn_if_local_rewards_miss(self) -> None:
        if self._has_local_rewards and (missed := _beyond_local_rewards(self.env)):
            warnings.warn(
                "reward: 'local' is Shannon's ideal rate on the observed channel, for an action "
                f"that takes effect at once, so agents learn nothing of {', '.join(missed)}; "
                "'shared' is the environment's own reward",
                stacklevel=2,  # one place for all copies of an environment, so it shows once
            )


def _beyond_local_rewards(env: gym.Env[Any, Any]) -> list[str]:
    """The fields and the wrappers of `env` that change its rates, but not its local rewards."""
    simulation = simulation_of(env)
    scenario = simulation.network.scenario
    unused = simulation.task.unused_settings(scenario)
    missed = [name for name in turned_on(scenario, RATE_CONDITIONS) if name not in unused]
    while isinstance(env, gym.Wrapper):
        if isinstance(env, Impairment):
            missed.append(type(env).__name__)
        env = env.env
    return missed
