"""Runs a user's task, which knows one network, as a task over a batch."""

import copy
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ranenv.network import Network
from ranenv.network.streams import Stream, generator
from ranenv.scenarios.scenario import Scenario
from ranenv.scenarios.unused import unused_settings
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import base
from ranenv.tasks.actions import action_parts
from ranenv.tasks.drawing import Usage, no_usage
from ranenv.tasks.own import checks
from ranenv.tasks.own.interface import NetworkState, Task
from ranenv.tasks.own.options import Options, options_type, own_task_type

_LEFT_TO_THE_TASK = (
    "association",
    "delay_profile",
    "rate_model",
    "report_sinr",
    "sinr_cap_db",
    "sinr_gap_db",
)


class OwnBatchTask(base.BatchTask):
    """An instance of the user's task for each member. `batched_type` fills in the class."""

    controls = ""
    reads_blocks = True
    options_type: ClassVar[type[Options]]

    def __init__(self, network: Network, options: Options) -> None:
        self._network = network
        own_type = options.ranenv_origin[1]
        self._tasks = [
            own_type(network.scenario, **copy.deepcopy(dict(options)))
            for _ in range(network.batch_size)
        ]
        first = self._tasks[0]
        checks.check_declarations(first)
        shape = network.mean_gain.shape[1:]
        self.observation_spaces = {
            "mean_gain": base.nonnegative_box(*shape),
            "gain": base.nonnegative_box(*shape),
            **first.observation_spaces,
        }
        if network.block_gain is not None and "block_gain" not in first.observation_spaces:
            self.observes_blocks = True
            self.observation_spaces["block_gain"] = base.nonnegative_box(
                *network.block_gain.shape[1:]
            )
        self._shown: Observation | None = None
        self.action_space = first.action_space
        self._awaiting_reset: set[int] = set()
        self._observed: dict[int, Observation] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_batch, self.options_type.ranenv_origin, self.__dict__

    @classmethod
    def env_id(cls) -> str:
        return cls.name

    @classmethod
    def unused_settings(cls, scenario: Scenario) -> dict[str, str]:
        own_type = cls.options_type.ranenv_origin[1]
        ignored = [name for name in _LEFT_TO_THE_TASK if name not in own_type.honoured_fields]
        reason = f"{own_type.__name__} makes its own rates, and does not list it in honoured_fields"
        unused = unused_settings(scenario) | dict.fromkeys(ignored, reason)
        return unused | {"csi_phase_bits": f"{cls.name} observes no phases"}

    @classmethod
    def field_names(cls) -> Collection[str]:
        return Scenario.model_fields.keys() - cls.options_type.model_fields.keys()

    @staticmethod
    def equal_power(task: base.TaskSpec, obs: Observation) -> Any:
        return (own_task_type(type(task.options)) or Task).equal_power(task, obs)

    @staticmethod
    def random_action(task: base.TaskSpec, obs: Observation, rng: np.random.Generator) -> Any:
        task.action_space.seed(int(rng.integers(2**31)))
        return task.action_space.sample()

    @staticmethod
    def usage(obs: Observation, actions: Any, info: Mapping[str, Array]) -> Usage:
        return no_usage(obs)

    def reset(self, members: list[int]) -> None:
        # The weights are not reset yet, so the user's `reset` waits for the first observation.
        self._awaiting_reset.update(members)
        self._shown = None
        for member in members:
            self._observed.pop(member, None)

    def follow_network(self) -> None:
        self._observed.clear()
        self._shown = None

    def true_view(self) -> Observation:
        return {key: getattr(self._network, key) for key in self.channel_keys}

    def take_shown(self, view: Observation) -> Observation:
        self._shown = view
        return {}

    def observe(self) -> Observation:
        self._catch_up()
        own = _stacked([self._observed[member] for member in range(len(self._tasks))])
        return {key: values.copy() for key, values in self.true_view().items()} | own

    def batch_of_one(self, action: Any) -> Any:
        space = self.action_space
        if not isinstance(space, spaces.Dict):
            return checks.checked_action("action", action, space)[None]
        parts = zip(space, action_parts(action, tuple(space)), strict=True)
        return {key: checks.checked_action(key, part, space[key])[None] for key, part in parts}

    def batch_of_many(self, actions: Any, size: int) -> Any:
        if isinstance(self.action_space, spaces.Dict):
            return super().batch_of_many(actions, size)
        return checks.checked_action("actions", actions, self.action_space, size)

    def apply(self, actions: Any) -> base.Outcome:
        self._catch_up()
        scenario, outcomes = self._network.scenario, []
        states = self._states(self.true_view(), self.addressed)
        for member, (task, state) in enumerate(zip(self._tasks, states, strict=True)):
            # Copies, since the task may change them, and a late action can be due again.
            if isinstance(actions, Mapping):
                action = {key: part[member].copy() for key, part in actions.items()}
            else:
                action = actions[member].copy()
            outcomes.append(
                checks.checked_outcome(task, task.apply(action, state), scenario.num_users)
            )
        outcome = _stacked(outcomes)
        outcome["rate"] *= self.addressed
        return outcome | {"throughput_bps": outcome["rate"] * scenario.bandwidth_hz}

    def silent_outcome(self) -> base.Outcome:
        batch, users = self._network.active.shape
        shapes = {"rate": (users,), **self._tasks[0].info_shapes, "throughput_bps": (users,)}
        return {key: np.zeros((batch, *shape)) for key, shape in shapes.items()}

    def _catch_up(self) -> None:
        """Call `reset` and `observe` where they are due, however often ranenv itself observes."""
        due = [member for member in range(len(self._tasks)) if member not in self._observed]
        if not due:
            return
        if self._awaiting_reset:
            states = self._states(self.true_view(), self._network.active)
            for member in sorted(self._awaiting_reset):
                self._tasks[member].rng = generator(self._network.seeds[member], Stream.OWN_TASK)
                self._tasks[member].reset(states[member])
            self._awaiting_reset.clear()
        states = self._states(self._shown or self.true_view(), self._network.active)
        for member in due:
            task = self._tasks[member]
            self._observed[member] = checks.checked_observation(task, task.observe(states[member]))

    def _states(self, view: Observation, active: Array) -> list[NetworkState]:
        network = self._network
        weight = self.tracker.observe(self.addressed)["weight"]
        blocks = view.get("block_gain")
        aps_m = network.ap_positions_m if network.has_positions else None
        users_m = network.user_positions_m if network.has_positions else None
        return [
            NetworkState(
                gain=view["gain"][member].astype(np.float64),
                mean_gain=view["mean_gain"][member].astype(np.float64),
                active=active[member] > 0,
                weight=weight[member].astype(np.float64),
                time_s=float(network.time_s[member]),
                ap_positions_m=None if aps_m is None else aps_m[member].copy(),
                user_positions_m=None if users_m is None else users_m[member].copy(),
                block_gain=None if blocks is None else blocks[member].astype(np.float64),
                serving=None if network.serving_aps is None else network.serving_aps[member].copy(),
            )
            for member in range(network.batch_size)
        ]


@functools.cache
def batched_type(env_id: str, task: type[Task]) -> type[OwnBatchTask]:
    """The class that `Simulation` runs for a user's task. Its name is the whole id."""
    options = options_type(env_id, task)
    members = {"name": env_id, "default_scenario": task.default_scenario, "options_type": options}
    return type(task.__name__, (OwnBatchTask,), members)


def own_batch_type(task: base.TaskSpec) -> type[OwnBatchTask] | None:
    """The class that runs `task` if it is a user's; None for a built-in task."""
    options = task.options
    return batched_type(*options.ranenv_origin) if isinstance(options, Options) else None


def require_built_in(task: base.TaskSpec, what: str, advice: str) -> None:
    """Raise for a user's task, since `what` is written for each of ranenv's own."""
    if own_task_type(type(task.options)):
        raise SettingsError(f"{task.name}: only ranenv's built-in tasks have {what}; {advice}")


def _stacked(members: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    return {key: np.stack([member[key] for member in members]) for key in members[0]}


def _blank_batch(env_id: str, task: type[Task]) -> OwnBatchTask:
    """For pickle, which finds classes by name, and so cannot find one made at run time."""
    return object.__new__(batched_type(env_id, task))
