"""A `MultiAgentEnv` as PettingZoo expects it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.actions import ActionError, real_array

from .multi_agent import MultiAgentEnv
from .views import AgentView

_CHECKERS_OPTIONS = {"options": 1}  # PettingZoo's checker passes these, which are no user's slip


class ParallelRanEnv(ParallelEnv[str, Array, Array]):  # type: ignore[misc]
    """What `parallel_env` returns: one network, played by many small agents.

    All agents act in every step, and all are truncated together at the horizon.
    `help(ranenv.wrappers.parallel_env)` lists each task's agents, features and actions.

    Attributes:
        env: the Gymnasium environment beneath, for which `make_controller` builds controllers.
        possible_agents: all agents' names, such as "user_3", in the order of `state`.
        agents: the same names during an episode, and none before it or after its end.
        info: the environment's whole `info` for the last step, with its reward under "reward".
        state_space: the space of `state`.
    """

    def __init__(self, multi_agent_env: MultiAgentEnv) -> None:
        self._multi_agent_env = multi_agent_env
        view = multi_agent_env.view
        assert isinstance(view, AgentView)
        self.env = multi_agent_env.env
        self.metadata = {**self.env.metadata, "name": f"ranenv_{view.task.name}"}
        self.render_mode = self.env.render_mode
        self.possible_agents = [
            "_".join([view.kind, *map(str, place)]) for place in np.ndindex(view.grid)
        ]
        self.agents: list[str] = []
        self.info: dict[str, Any] = {}
        # Made when asked for: a city has hundreds of thousands of agents.
        self._spaces: dict[str, tuple[spaces.Box, spaces.Space[Any]] | None]
        self._spaces = dict.fromkeys(self.possible_agents)
        one_agent, _ = view.agent_spaces()
        self.state_space = spaces.Box(
            one_agent.low[0], one_agent.high[0], (view.num_agents * view.num_features,), np.float32
        )
        self._features = np.zeros((view.num_agents, view.num_features), np.float32)

    def observation_space(self, agent: str) -> spaces.Box:
        """The space of the F features of `agent`, which lie within ±5."""
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The space of the actions of `agent`: in [-1, 1], or a `Discrete` with `levels`."""
        return self._spaces_of(agent)[1]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Begin the episode `seed`, or else the next one. `options` goes to the environment.

        Returns:
            Each agent's (F,) observation, and an empty info for each, both by the agents' names.
        """
        if options == _CHECKERS_OPTIONS:
            options = None
        self._features = self._multi_agent_env.reset(seed, options)
        self.info = {}
        self.agents = list(self.possible_agents)
        return self._by_agent(self._features.copy()), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Array]) -> tuple[dict[str, Any], ...]:
        """Play one step.

        Args:
            actions: every agent's action, by its name. Entries outside [-1, 1] are clipped.

        Returns:
            Observations, rewards, terminations, truncations and infos, each by the agents' names.
            An agent's info holds the environment's own reward under "reward".

        Raises:
            ValueError: if an action is missing or malformed. The episode stays as it was.
        """
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset() first")
        self._features, rewards, over, self.info = self._multi_agent_env.step(
            self._stacked(actions)
        )
        agents = self.agents
        if over:
            self.agents = []
        return (
            self._by_agent(self._features.copy()),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            {agent: {"reward": self.info["reward"]} for agent in agents},
        )

    def state(self) -> Array:
        """All agents' observations in a row, for a central critic."""
        return self._features.flatten()

    def view_action(self, action: Any) -> dict[str, Array]:
        """The agents' actions that come closest to a controller's `action`, for imitation."""
        return self._by_agent(self._multi_agent_env.view_action(action))

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation, which a controller can act on."""
        return self._multi_agent_env.task_observation

    def render(self) -> Any:
        """The environment's picture of its last step, if it was made with a `render_mode`."""
        return self.env.render()

    def close(self) -> None:
        """Close the environment beneath."""
        self.env.close()

    def _spaces_of(self, agent: str) -> tuple[spaces.Box, spaces.Space[Any]]:
        both = self._spaces[agent]
        if both is None:
            both = self._spaces[agent] = self._multi_agent_env.view.agent_spaces()
        return both

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _stacked(self, actions: Mapping[str, Array]) -> Array:
        if not isinstance(actions, Mapping):
            raise ActionError(f"actions: should be a dict by agent, not {type(actions).__name__}")
        if unknown_or_missing := actions.keys() ^ self._spaces.keys():
            name = min(unknown_or_missing, key=str)
            fault = "no agent" if name in actions else "missing"
            raise ActionError(f"actions: {name!r} is {fault}")
        shape = self._multi_agent_env.view.action_shape
        return np.stack([real_array(agent, actions[agent], shape) for agent in self.agents])
