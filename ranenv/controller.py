"""`Controller`: the interface that published algorithms, baselines and users' own share."""

from __future__ import annotations

import abc
import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError, check_seed
from ranenv.tasks import BatchTask, TaskSpec
from ranenv.tasks.observations import MissingKeyError, ObservationCheck, require_dict

STATE_FORMAT = 1
MESSAGE_KINDS = ("gather", "exchange")


class Stats(dict[str, Any]):
    """What a controller's last `act` cost. It is a dict whose entries are attributes too.

    What a controller does not report is NaN, so that it cannot pass for free.

    Args:
        iterations: of the algorithm, in this step.
        messages: the number of scalars that were sent. The controller's `message_kind` says where.
        converged: whether the algorithm met its own test for stopping.
        **more: any further entries.

    Example:
        >>> import ranenv
        >>> stats = ranenv.Stats(iterations=3, converged=True)
        >>> stats.iterations, stats["messages"]
        (3, nan)
    """

    def __init__(
        self,
        iterations: float = math.nan,
        messages: float = math.nan,
        converged: bool | float = math.nan,
        **more: Any,
    ) -> None:
        super().__init__(iterations=iterations, messages=messages, converged=converged, **more)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class Controller(abc.ABC):
    """The base of all controllers: policies that see what an agent sees, and nothing more.

    A subclass implements `act`. If it remembers anything between steps, it returns those arrays
    from `initial_memory` and keeps them in `self.memory`; `reset`, `state_dict` and `predict`
    then work as they are. `register_controller` gives it a name.

    `track` runs it from warm and cold starts if it takes the options `iterations` and `warm_start`,
    and from a random start too if its method `random_memory(obs)` returns entries of its memory.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.

    Attributes:
        task: that `TaskSpec`, with the network's sizes, the spaces and the utility.
        stats: the `Stats` of the last `act`, which sets it.
        rng: the source of all its random draws.
        tasks: the tasks that it plays, by id or, if built in, by name ("Uplink"). None means all.
        reference: true for a slow reference solver, which `ranenv compare` runs only when named.
        controls: which parts of the action it optimises, in words, for a comparison's table.
        message_kind: what the `messages` of its `stats` count: "gather" for scalars that go to a
            central unit and come back, or "exchange" for those between stations. The two are not
            comparable. None means that it sends none, or does not say.

    Example:
        >>> import numpy as np
        >>> import ranenv
        >>> class HalfPower(ranenv.Controller):
        ...     tasks = ("Uplink",)
        ...     def act(self, obs):
        ...         return np.full(self.task.num_users, 0.5)
        >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> obs, info = env.reset(seed=0)
        >>> env.step(HalfPower(env.task_spec).act(obs))[4]["power"].tolist()
        [0.5, 0.5, 0.5]
    """

    tasks: ClassVar[tuple[str, ...] | None] = None
    reference: ClassVar[bool] = False
    controls: str | None = None
    message_kind: str | None = None

    _kernels_read_memory: ClassVar[bool] = False  # if so, a loaded state's values are checked too
    _last_check: ObservationCheck | None = None

    def __init__(self, task: TaskSpec) -> None:
        self.task = task
        self.stats = Stats()
        self.rng = np.random.default_rng(0)
        self._memory: dict[str, Array] | None = None
        self._vector_states: Sequence[Mapping[str, Any]] = ()

    @abc.abstractmethod
    def act(self, obs: Observation) -> Any:
        """The action for one observation `obs`, of the form of the task's action space."""

    def initial_memory(self) -> dict[str, Array]:
        """The arrays carried from step to step, by name, as they are at a cold start."""
        return {}

    @property
    def memory(self) -> dict[str, Array]:
        """The arrays carried from step to step."""
        if self._memory is None:  # built late, so that a subclass's __init__ has finished
            self._memory = self.initial_memory()
        return self._memory

    @memory.setter
    def memory(self, arrays: dict[str, Array]) -> None:
        self._memory = arrays

    def check_observation(self, obs: Observation) -> Observation:
        """Refuse an observation that is not of this task, since compiled loops check no bounds.

        Args:
            obs: may hold lists, other types of numbers and further keys. Beside `mean_gain`, it
                needs only the keys that are read.

        Returns:
            The same as contiguous arrays. Reading a key that it lacks raises `ValueError`.

        Raises:
            ValueError: for a wrong shape, a NaN, an infinity, an index out of range, or a negative
                number where the observation space has none.
        """
        return self._observation_check(obs)

    def _checked_observation(self, obs: Observation) -> Observation:
        """What a built-in `act` begins with. A user's `check_observation` may return nothing."""
        return self.check_observation(obs) or obs

    @property
    def _observation_check(self) -> ObservationCheck:
        """The one for the present `task`, which a user may have replaced."""
        if self._last_check is None or self._last_check.task is not self.task:
            self._last_check = ObservationCheck(self.task)
        return self._last_check

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode, and seed `rng`. Without a `seed`, the random stream runs on."""
        if seed is not None:
            self.rng = np.random.default_rng(check_seed(seed))
        self._memory = None
        self._vector_states = ()
        self.stats = Stats()

    def state_dict(self) -> dict[str, Any]:
        """A copy of all that `act` depends on beside its options and the observation.

        Returns:
            A dict for `load_state_dict`, with the keys `format`, `sizes`, `rng` and `memory`.
        """
        return {
            "format": STATE_FORMAT,
            "sizes": [self.task.num_users, self.task.num_aps],
            "rng": self.rng.bit_generator.state,
            "memory": copy.deepcopy(self.memory),
        }

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Continue from an earlier `state_dict`.

        Args:
            state: what `state_dict` returned. Its arrays may have become lists, as in JSON.

        Raises:
            ValueError: if it is damaged, or its arrays have other names or shapes than `memory`.
        """
        found = state.get("format") if isinstance(state, Mapping) else None
        if found != STATE_FORMAT:
            raise ValueError(f"state: has format {found!r}, but ranenv reads format {STATE_FORMAT}")
        initial = self.initial_memory()
        saved = state.get("memory", {})
        if not isinstance(saved, Mapping):
            raise ValueError(f"state: memory should be a dict, not {type(saved).__name__}")
        if initial.keys() != saved.keys():
            raise ValueError(
                f"state: holds {sorted(saved)}, but {type(self).__name__} needs {sorted(initial)}"
            )
        memory = {key: _restored(saved[key], initial[key]) for key in initial}
        for key, array in memory.items():
            if array.shape != np.shape(initial[key]):
                raise ValueError(
                    f"state: {key} has shape {array.shape}, "
                    f"but this network needs {np.shape(initial[key])}"
                )
        sizes = [self.task.num_users, self.task.num_aps]
        if not np.array_equal(state.get("sizes", sizes), sizes):  # memory may hold users' numbers
            raise ValueError(f"state: is for {state['sizes']} users and APs, not {sizes}")
        if self._kernels_read_memory:
            memory = self._observation_check.memory(memory, initial)
        try:
            self.rng.bit_generator.state = state["rng"]
        except (KeyError, TypeError, ValueError, OverflowError):
            raise ValueError("state: rng is missing or damaged") from None
        self._memory = memory

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """`act` as Stable-Baselines3 calls it, on one observation or a batch.

        Args:
            observation: one, or a batch with a first axis of B members.
            state: what the last call returned. Without it the last one is used, so a caller who
                drops it keeps the warm start.
            episode_start: (B,) true for the members whose state is to be cleared.
            deterministic: has no effect on a controller.

        Returns:
            The action, or B of them, and a tuple with a state for each member.
        """
        batched = _is_batch(observation)
        if batched:
            members = self._members(observation)
            size = len(members)
            last_states = self._vector_states if len(self._vector_states) == size else [None] * size
        else:
            members = [observation]
            last_states = [self.state_dict()]
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(members))
        actions, states = [], []
        for member, saved, start in zip(members, state or last_states, starts, strict=True):
            if saved is not None:
                self.load_state_dict(saved)
            if start or saved is None:
                self.reset(seed=int(self.rng.integers(2**63)))  # a stream for each member
            actions.append(self.act(member))
            states.append(self.state_dict())
        self._vector_states = states
        # SB3 hands member i the entry i, so Dict actions become an array of dicts.
        return (np.array(actions) if batched else actions[0]), tuple(states)

    def _members(self, batch: Observation) -> list[Observation]:
        size = len(batch["weight"])
        for key in self.task.observation_space.keys() & batch.keys():
            if np.shape(batch[key])[:1] != (size,):
                raise ValueError(
                    f"observation: {key} has shape {np.shape(batch[key])}, "
                    f"but weight is that of a batch of {size}"
                )
        return [{key: value[i] for key, value in batch.items()} for i in range(size)]

    def _remark_on_figures(self) -> str | None:
        """What its name does not tell, but a reader of its figures must know."""
        return None

    @classmethod
    def _lack_on(cls, task_type: type[BatchTask]) -> str | None:
        """What a built-in controller lacks to play a task that `tasks` admits, if anything."""
        return None


def refusal(controller: type[Controller], task_type: type[BatchTask]) -> str | None:
    """Why a controller cannot play a task, if it cannot."""
    names = (task_type.name, task_type.env_id())
    if controller.tasks is not None and not any(name in controller.tasks for name in names):
        return f"does not play {task_type.name}"
    if lack := controller._lack_on(task_type):
        return f"does not play {task_type.name}, since {lack}"
    return None


def message_kind_of(policy: object) -> str | None:
    """What a policy of any kind declares that its `messages` count."""
    kind: str | None = getattr(policy, "message_kind", None)
    if kind is not None and not (isinstance(kind, str) and kind in MESSAGE_KINDS):
        raise SettingsError(f"message_kind: should be 'gather', 'exchange' or None, not {kind!r}")
    return kind


def remark_on(policy: object) -> str | None:
    """What must stand beside the figures of a policy of any kind, such as "best of 8"."""
    return policy._remark_on_figures() if isinstance(policy, Controller) else None


def _restored(saved: Any, initial: Array) -> Array:
    """A copy. Lists get their dtype back from `initial`, but never at the cost of a fraction."""
    array, dtype = np.array(saved), np.asarray(initial).dtype
    if isinstance(saved, np.ndarray) or not np.can_cast(array.dtype, dtype, "same_kind"):
        return array
    return array.astype(dtype)


def _is_batch(observation: Observation) -> bool:
    if "weight" not in require_dict(observation):
        raise MissingKeyError("observation: lacks the key 'weight'")
    return np.ndim(observation["weight"]) == 2
