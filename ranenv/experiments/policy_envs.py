"""The environment as a policy meets it: Gymnasium's, PettingZoo's or Stable-Baselines3's.

A `StepRecorder` lies beneath the policy's own wrappers, so all three are measured alike.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.envs.env import unwrap
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

# The attributes in which vector and multi-agent environments keep what they wrap.
_INNER_NAMES = ("venv", "envs", "copies", "env", "aec_env", "par_env")


def layers(env: Any) -> Iterator[Any]:
    """`env` and all that it wraps, from the outside in."""
    yield env
    if isinstance(env, gym.Env):
        yield from layers(env.env) if isinstance(env, gym.Wrapper) else ()
        return
    attributes = getattr(env, "__dict__", {})  # some wrappers forward `getattr` to what they wrap
    inner: Any = next((attributes[name] for name in _INNER_NAMES if name in attributes), [])
    for each in inner if isinstance(inner, list) else [inner]:
        yield from layers(each)


class Step(NamedTuple):
    """What one step of the network gave. `present` is (U,), for the users whom the action met."""

    reward: float
    info: Mapping[str, Any]
    present: Array
    is_last: bool


class StepRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """Begins the episode that is asked for, and keeps its steps until they are taken.

    Attributes:
        next_seed: the episode that `reset` begins, whichever seed the wrappers above pass down.
            The first step clears it, so that a `VecEnv`'s own reset at the end has no effect.
        true_reward: where the reward is to be read, if not from the environment beneath.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.next_seed: int | None = None
        self.true_reward: Callable[[], float] | None = None
        self._base = unwrap(env)
        self._first: tuple[Any, dict[str, Any]] | None = None
        self._steps: list[Step] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if self.next_seed is not None or self._first is None:
            given = {"options": options} if options else {}  # a user's wrapper may not take them
            if self.next_seed is not None:  # a wrapper may draw before it passes the seed on
                self._base.np_random = np.random.default_rng(self.next_seed)
            self._first = self.env.reset(seed=self.next_seed, **given)
        return self._first

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        self.next_seed = None
        present = self._base.present_users
        obs, reward, terminated, truncated, info = self.env.step(action)
        counted = self.true_reward() if self.true_reward else float(reward)
        self._steps.append(Step(counted, info, present, terminated or truncated))
        return obs, reward, terminated, truncated, info

    def take_steps(self) -> list[Step]:
        """Those since the last call. A wrapper that repeats an action makes several."""
        steps, self._steps = self._steps, []
        return steps


class PolicyEnv:
    """A Gymnasium environment. The subclasses give other libraries' the same interface.

    Attributes:
        env: the library's own environment.
        batch_size: how many observations a model gets at once; 1 where they have no batch axis.
    """

    def __init__(self, env: Any) -> None:
        self.env = env
        self.batch_size = 1

    @property
    def spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """One agent's observation space and action space."""
        return self.env.observation_space, self.env.action_space

    def reset(self, seed: int) -> Any:
        """The first observation. The action space is seeded too, for functions that sample it."""
        self.env.action_space.seed(seed)
        return self.env.reset(seed=seed)[0]

    def step(self, action: Any) -> tuple[Any, bool]:
        """The next observation, and whether the episode is over."""
        obs, _, terminated, truncated, _ = self.env.step(action)
        return obs, terminated or truncated

    def mask_source(self) -> Callable[[], Array] | None:
        """What gives the allowed actions, where sb3-contrib looks for it; None without masks."""
        if not self.env.has_wrapper_attr("action_masks"):
            return None
        action_masks: Callable[[], Array] = self.env.get_wrapper_attr("action_masks")
        return action_masks


class _VecEnv(PolicyEnv):
    """Stable-Baselines3's, whose members are the agents of one network."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.batch_size = env.num_envs

    def reset(self, seed: int) -> Any:
        self.env.action_space.seed(seed)
        self.env.seed(seed)
        return self.env.reset()

    def step(self, action: Any) -> tuple[Any, bool]:
        obs, _, ends, _ = self.env.step(action)
        return obs, bool(ends.all())

    def mask_source(self) -> Callable[[], Array] | None:
        if not self.env.has_attr("action_masks"):
            return None
        return lambda: np.stack(self.env.env_method("action_masks"))


class _ParallelEnv(PolicyEnv):
    """PettingZoo's, with observations and actions by the agents' names."""

    @property
    def spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        agent = self.env.possible_agents[0]
        return self.env.observation_space(agent), self.env.action_space(agent)

    def reset(self, seed: int) -> Any:
        agents = self.env.possible_agents
        seeds = np.random.SeedSequence(seed).generate_state(len(agents)).tolist()
        for agent, agents_seed in zip(agents, seeds, strict=True):
            self.env.action_space(agent).seed(agents_seed)
        return self.env.reset(seed=seed)[0]

    def step(self, action: Any) -> tuple[Any, bool]:
        return self.env.step(action)[0], not self.env.agents

    def mask_source(self) -> None:
        return None


class _StackedParallelEnv(_ParallelEnv):
    """PettingZoo's for a model, which takes all agents as one batch."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.batch_size = len(env.possible_agents)

    def reset(self, seed: int) -> Any:
        return self._stacked(super().reset(seed))

    def step(self, action: Any) -> tuple[Any, bool]:
        obs, over = super().step(dict(zip(self.env.possible_agents, action, strict=True)))
        return None if over else self._stacked(obs), over

    def _stacked(self, by_agent: Mapping[str, Any]) -> Any:
        rows = [by_agent[agent] for agent in self.env.possible_agents]
        if isinstance(rows[0], Mapping):
            return {key: np.stack([row[key] for row in rows]) for key in rows[0]}
        return np.stack(rows)


def policy_env(wrapped: Any, for_model: bool) -> PolicyEnv:
    """The interface for what a policy's `wrap_env` returned. Neither library is imported."""
    if isinstance(wrapped, gym.Env):
        return PolicyEnv(wrapped)
    if hasattr(wrapped, "step_async") and hasattr(wrapped, "env_method"):
        return _VecEnv(wrapped)
    if hasattr(wrapped, "possible_agents") and not hasattr(wrapped, "agent_iter"):
        return _StackedParallelEnv(wrapped) if for_model else _ParallelEnv(wrapped)
    raise SettingsError(
        "policy: wrap_env should return a Gymnasium environment, a PettingZoo parallel "
        f"environment or a Stable-Baselines3 VecEnv, not {wrapped!r}"
    )


def recorder_in(wrapped: Any) -> StepRecorder:
    """The one that `wrapped` steps, which is a copy under `shared_policy_env`."""
    found = [layer for layer in layers(wrapped) if isinstance(layer, StepRecorder)]
    if not found:
        raise SettingsError(
            "policy: wrap_env should wrap the environment that it is given, in this process, "
            "and not make another"
        )
    if len(found) > 1:
        raise SettingsError(
            f"policy: wrap_env should return one network, not {len(found)}; "
            "give shared_policy_env copies=1"
        )
    return found[0]
