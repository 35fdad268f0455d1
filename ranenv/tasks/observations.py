"""The checks that an observation, or a loaded state, passes before any kernel reads it.

Kernels check no bounds. They trust every shape and every index, and some derive an index from a
comparison that a NaN would fail.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks.base import TaskSpec

_DOUBLE = np.dtype(np.float64)
_NOBODY = -1.0  # how a memory marks an index that is not set


class MissingKeyError(ValueError, KeyError):
    """An observation lacks a key that is read."""

    __str__ = ValueError.__str__  # a KeyError would put the message in quotes


class _Checked(dict[str, Array]):
    """A key may be left out of an observation, as long as nobody reads it."""

    def __missing__(self, key: str) -> Array:
        raise MissingKeyError(f"observation: lacks the key {key!r}")

    def __or__(self, changes: Observation) -> "_Checked":  # type: ignore[override]
        return _Checked({**self, **changes})


class _Form(NamedTuple):
    """What one array has to be."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    low: float
    high: float

    @classmethod
    def of(cls, space: spaces.Space[Any]) -> Self:
        """Indices keep to their bounds. Other numbers need only be finite and of the right sign."""
        dtype = np.dtype(space.dtype)
        largest = float(np.finfo(dtype if dtype.kind == "f" else _DOUBLE).max)
        low, high = -largest, largest
        if isinstance(space, spaces.Box) and space.low.size:
            if dtype.kind != "f":
                low, high = space.low.min(), getattr(space, "last_index", space.high.max())
            elif space.low.min() >= 0:
                low = 0
        if dtype == np.float16:  # a user's task may declare it, but numba lacks it
            dtype = _DOUBLE
        return cls(space.shape or (), dtype, float(low), float(high))

    def checked(self, source: str, key: str, values: Any) -> Array:
        """`values` as kernels take them: in C order, and of `dtype` unless they are doubles."""
        shape, dtype, low, high = self
        array = _as_doubles(source, key, values)
        if array.shape != shape:
            raise ValueError(
                f"{source}: {key} has shape {array.shape}, but the controller or view was built "
                f"for {shape}; make one for this environment, or call predict for a batch"
            )
        if not _all_within(array.ravel(), low, high):
            raise self._misfit(source, key, array, ~((array >= low) & (array <= high)))
        if dtype.kind == "f" and np.asarray(values).dtype == _DOUBLE:
            return array
        if dtype.kind != "f" and (fractional := array != array.round()).any():
            raise self._misfit(source, key, array, fractional)
        return array.astype(dtype)

    def _misfit(self, source: str, key: str, array: Array, is_wrong: Array) -> ValueError:
        index = np.argwhere(is_wrong)[0].tolist()
        wanted = "finite and not negative" if self.low == 0 else "finite"
        if self.dtype.kind != "f":
            wanted = f"a whole number from {self.low:g} to {self.high:g}"
        return ValueError(
            f"{source}: {key}{index or ''} is {array[tuple(index)]:g}, but should be {wanted}"
        )


class ObservationCheck:
    """Holds observations against the observation space of one task."""

    def __init__(self, task: TaskSpec) -> None:
        self.task = task
        self._forms = {key: _Form.of(space) for key, space in task.observation_space.items()}
        # The sizes come first, so that another network's observation is named as such.
        self._forms = {"mean_gain": self._forms["mean_gain"]} | self._forms
        # Plain tuples are quicker to unpack.
        self._plain_forms: list[tuple[str, Any]] = [
            (key, tuple(form)) for key, form in self._forms.items()
        ]
        actions = task.action_space if isinstance(task.action_space, spaces.Dict) else {}
        indices = {key: form for key, form in self._forms.items() if form.dtype.kind == "i"}
        self._remembered_forms = indices | {key: _Form.of(space) for key, space in actions.items()}

    def __call__(self, obs: object) -> Observation:
        """`obs` with arrays that kernels can take, or a `ValueError`. Sound ones are not copied."""
        checked = _Checked(require_dict(obs))
        for key, (shape, dtype, low, high) in self._plain_forms:
            values: Any = checked.get(key)
            # The usual case is spelt out here, since every call would show in a controller's step.
            is_sound = (
                type(values) is np.ndarray
                and values.dtype == dtype
                and values.shape == shape
                and values.flags.carray
                and _all_within(values.ravel(), low, high)
            )
            if not is_sound and (key in checked or key == "mean_gain"):  # which is never optional
                checked[key] = self._forms[key].checked("observation", key, checked[key])
        return checked

    def memory(self, loaded: Memory, initial: Memory) -> Memory:
        """The same for a `loaded` memory, whose keys and shapes are those of the `initial` one.

        An entry that is named after a part of the action, or after indices in the observation,
        keeps to their bounds, though an index may be -1. Others are finite if they start so.
        """
        checked = dict(loaded)
        for key, start in initial.items():
            start = np.asarray(start)
            namesake = self._remembered_forms.get(key)
            if namesake and namesake.dtype.kind == start.dtype.kind:
                low = _NOBODY if start.dtype.kind == "i" else namesake.low
                form = _Form(start.shape, start.dtype, low, namesake.high)
            elif start.dtype.kind == "f" and np.isfinite(start).all():
                largest = float(np.finfo(start.dtype).max)
                form = _Form(start.shape, start.dtype, -largest, largest)
            else:
                if start.dtype.kind in "fiub":
                    _as_doubles("state", key, loaded[key])  # only to refuse text and the like
                continue
            checked[key] = form.checked("state", key, loaded[key])
        return checked


def as_batch(task: TaskSpec, observations: Sequence[Observation]) -> Observation:
    """Checked `observations` with a leading batch axis, and without keys that wrappers added."""
    first = observations[0]
    keys = [key for key in task.observation_space.spaces if key in first]
    if len(observations) == 1:
        return _Checked({key: first[key][None] for key in keys})
    return _Checked({key: np.stack([obs[key] for obs in observations]) for key in keys})


def require_dict(obs: object) -> Mapping[str, Any]:
    """`obs`, unless it is something else, such as the features of a view."""
    if not isinstance(obs, (dict, Mapping)):  # the first test is far quicker
        raise ValueError(
            f"observation: should be the environment's own dict, not {type(obs).__name__}; "
            "a controller cannot act through ForLearning"
        )
    return obs


def _as_doubles(source: str, key: str, values: object) -> Array:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise ValueError(f"{source}: {key} should be an array, with rows of one length") from None
    if array.dtype.kind not in "fiub":
        found = array.dtype if array.ndim else type(values).__name__
        raise ValueError(f"{source}: {key} should be an array of real numbers, not {found}")
    return array.astype(_DOUBLE, "C")


@kernel
def _all_within(values: Array, low: float, high: float) -> bool:
    """False for a NaN too. Compiled because NumPy's overhead would show in a step."""
    within = True
    for i in range(len(values)):
        within &= (low <= values[i]) & (values[i] <= high)
    return within
