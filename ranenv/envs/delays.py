"""What is delayed by some steps, over a batch: actions, and the history behind late reports."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

from gymnasium import spaces

from ranenv.network.memory import require_memory
from ranenv.support.arrays import Array
from ranenv.tasks import BatchTask

_ENTRY_BYTES = 8.0


class LateActions:
    """The actions of some steps ago; until an episode is that old, its first."""

    def __init__(self, task: BatchTask, steps: int, batch_size: int) -> None:
        self._late_action = task.late_action
        self._history = History(steps, batch_size)
        self._starting: set[int] = set()

    def begin(self, members: Iterable[int]) -> None:
        """The next actions of these members are the first of their episodes."""
        self._starting.update(members)

    def due(self, actions: Any, aps: Array | None) -> Any:
        """Queue a batch of checked `actions`, and return those that take effect now.

        `aps` is the batch's value of the task's `action_aps_key`, if it has one. All these arrays
        are kept, so nobody may change them.
        """
        is_dict = isinstance(actions, dict)
        entry = dict(actions) if is_dict else {"action": actions}
        if aps is not None:
            entry["aps"] = aps
        if self._starting:
            starting = sorted(self._starting)
            self._starting.clear()
            self._history.restart(starting, {key: part[starting] for key, part in entry.items()})
        due = self._history.push(entry)
        if aps is not None:
            return self._late_action(due["action"], due["aps"], aps)
        return due if is_dict else due["action"]


def check_history_fits(
    name: str, steps: int, horizon: int, space: spaces.Space[Any], batch_size: int = 1
) -> None:
    """Refuse the setting `name` if that many `steps` of `space` cannot be kept."""
    entries = batch_size * min(steps, horizon) * spaces.flatdim(space)
    require_memory(_ENTRY_BYTES * entries, f"{name}={steps} of delay")


class History:
    """The last entries of a batch, each of (B, ...) arrays. No stored array is ever changed."""

    def __init__(self, steps: int, batch_size: int) -> None:
        self._entries = collections.deque[dict[str, Array]](maxlen=steps + 1)
        self._batch_size = batch_size

    def restart(self, members: list[int], rows: Mapping[str, Array]) -> None:
        """Make `rows`, with one for each of the ascending `members`, their whole past."""
        if len(members) == self._batch_size:
            self._entries.clear()
            self._entries.append(copied(rows))
            return
        for index, entry in enumerate(list(self._entries)):
            self._entries[index] = with_rows(entry, members, rows)

    def push(self, entry: dict[str, Array]) -> dict[str, Array]:
        """Keep `entry`, and return the one that is due."""
        self._entries.append(entry)
        return self._entries[0]


def copied(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Fresh arrays with the same keys."""
    return {key: values.copy() for key, values in arrays.items()}


def with_rows(
    batch: Mapping[str, Array], members: list[int], rows: Mapping[str, Array]
) -> dict[str, Array]:
    """A copy of `batch`, in which `members` have `rows`."""
    changed = copied(batch)
    for key, values in changed.items():
        values[members] = rows[key]
    return changed
