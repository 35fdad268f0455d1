"""`sample_observations`: a data set of first observations."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.borrowing import borrowed
from ranenv.envs.env import new_batch, simulation_of
from ranenv.support.arrays import Array, Observation
from ranenv.support.machine import free_memory_bytes, memory_limit_bytes
from ranenv.support.settings import SettingsError, check_seed
from ranenv.tasks.own import own_task_type
from ranenv.wrappers.layers import added_layers

_MAX_CHUNK = 256  # networks that are simulated at once
_MAX_CHUNK_BYTES = 4_000_000  # of their observations; the simulation holds some ten times that


def sample_observations(env: gym.Env[Any, Any], seeds: Iterable[int] | int) -> Any:
    """A data set: the first observation of each of many episodes, stacked.

    Row i is what `env.reset(seed=seeds[i])` gives, with all the wrappers of `env`. `env` stays as
    it is, even in the middle of an episode. A built-in task without wrappers is drawn in batches.
    Wrappers are reset seed by seed, so one that keeps statistics updates them
    from row to row, as in a loop, and then forgets them.

    Args:
        env: a single ranenv environment, wrapped or not.
        seeds: the episodes' seeds, or a number n for the seeds 0 to n - 1.

    Returns:
        An observation whose every array has a new first axis, with a row for each seed.

    Raises:
        SettingsError: for a wrong seed, or if the data would not fit in the free memory.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=6)
        >>> data = ranenv.sample_observations(env, seeds=range(100))
        >>> data["gain"].shape
        (100, 6, 3)
        >>> bool((data["gain"][7] == env.reset(seed=7)[0]["gain"]).all())
        True
    """
    listed = _listed(seeds)
    if _is_plain(env):
        return _joined(_in_batches(env, listed), len(listed))
    with borrowed(env):
        rows = (_mapped(_as_row, env.reset(seed=check_seed(seed))[0]) for seed in listed)
        return _joined(rows, len(listed))


def _listed(seeds: Iterable[int] | int) -> Sequence[int]:
    """A range stays one, so that too long a one is refused before it fills the memory."""
    if not isinstance(seeds, Iterable):
        seeds = range(check_seed(seeds))
    listed = seeds if isinstance(seeds, range) else [check_seed(seed) for seed in seeds]
    if not listed:
        raise SettingsError("seeds: at least one is needed")
    return listed


def _is_plain(env: gym.Env[Any, Any]) -> bool:
    """Whether only the simulation has a say in a first observation."""
    is_built_in = not own_task_type(type(simulation_of(env).spec.options))
    return is_built_in and all(type(each) is gym.wrappers.TimeLimit for each in added_layers(env))


def _in_batches(env: gym.Env[Any, Any], seeds: Sequence[int]) -> Iterator[Observation]:
    boxes: Iterable[Any] = simulation_of(env).spec.observation_space.values()
    row_bytes = sum(box.low.nbytes for box in boxes)
    size = max(min(len(seeds), _MAX_CHUNK, _MAX_CHUNK_BYTES // row_bytes), 1)
    simulation = new_batch(env, size)
    for start in range(0, len(seeds), size):
        chunk = seeds[start : start + size]
        simulation.reset(dict(enumerate(map(check_seed, chunk))))
        yield {key: values[: len(chunk)] for key, values in simulation.observe().items()}


def _as_row(values: Any) -> Array:
    """With a first axis of 1. Text stays an object, since a fixed width would cut a longer one."""
    array = np.asarray(values)
    return array[None] if array.dtype.kind in "biufc" else array.astype(object)[None]


def _joined(chunks: Iterable[Any], count: int) -> Any:
    """The `count` rows of all `chunks`, without ever holding them twice."""
    data, filled = None, 0
    for chunk in chunks:
        if data is None:
            _require_room(sum(part[:1].nbytes for part in _arrays(chunk).values()), count)
            data = _mapped(lambda part: np.empty((count, *part.shape[1:]), part.dtype), chunk)
        wholes, parts = _arrays(data), _arrays(chunk)
        for path in wholes.keys() | parts.keys():
            if not (path in wholes and path in parts and _fits(parts[path], wholes[path])):
                raise SettingsError(
                    f"env: the shape or type of its observation{path} differs from seed to seed, "
                    "so they cannot be stacked"
                )
            rows = len(parts[path])
            wholes[path][filled : filled + rows] = parts[path]
        filled += rows
    return data


def _fits(part: Array, whole: Array) -> bool:
    return part.shape[1:] == whole.shape[1:] and np.can_cast(part.dtype, whole.dtype)


def _require_room(row_bytes: int, count: int) -> None:
    free_bytes = min(free_memory_bytes(), memory_limit_bytes())
    if row_bytes * count > free_bytes:
        raise SettingsError(
            f"seeds: {count:,} observations need about {row_bytes * count / 1e9:,.1f} GB of "
            f"memory, but {free_bytes / 1e9:,.1f} GB are free; sample fewer at a time"
        )


def _mapped(function: Callable[[Any], Array], obs: Any) -> Any:
    """`obs`, with `function` applied to everything in its dicts and tuples."""
    if isinstance(obs, Mapping):
        return {key: _mapped(function, part) for key, part in obs.items()}
    if isinstance(obs, tuple):
        parts = [_mapped(function, part) for part in obs]
        return getattr(obs, "_make", tuple)(parts)  # a graph is a named tuple
    return function(obs)


def _arrays(obs: Any, path: str = "") -> dict[str, Array]:
    """The arrays in the dicts and tuples of `obs`, each by the subscripts that lead to it."""
    if not isinstance(obs, Mapping | tuple):
        return {path: obs}
    found: dict[str, Array] = {}
    for key, part in obs.items() if isinstance(obs, Mapping) else enumerate(obs):
        found |= _arrays(part, f"{path}[{key!r}]")
    return found
