"""Discrete actions: each of an agent's D entries takes one of a few values."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ranenv.support.arrays import Array
from ranenv.tasks.actions import ActionError


class Levels:
    """The map from discrete actions to entries, and back.

    Args:
        values: (D, levels) the value of each entry at each level.
        is_joint: whether one number stands for all D levels, as its digits with the first entry's
            leading. Otherwise an action has a level for each entry.

    Attributes:
        shape: of one action.
        num_choices: how many values each number of an action can take.
    """

    def __init__(self, values: Array, is_joint: bool) -> None:
        num_entries, self._levels = values.shape
        self._values = values
        self._is_joint = is_joint
        self.shape = () if is_joint else (num_entries,)
        self.num_choices: int = self._levels**num_entries if is_joint else self._levels

    def space(self) -> spaces.Space[Any]:
        """Of one action."""
        if self._is_joint:
            return spaces.Discrete(self.num_choices)
        return spaces.MultiDiscrete(np.full(self.shape, self.num_choices))

    def entries(self, field: str, actions: Array) -> Array:
        """(..., D) entries for (..., *shape) finite `actions`, or an `ActionError`."""
        is_wrong = (actions < 0) | (actions >= self.num_choices) | (actions != np.rint(actions))
        if is_wrong.any():
            index = np.argwhere(is_wrong)[0].tolist()
            raise ActionError(
                f"{field}{index or ''}: is {actions[tuple(index)]:g}, but should be a whole number "
                f"from 0 to {self.num_choices - 1}"
            )
        level = actions.astype(np.int64)
        if self._is_joint:
            level = level[..., None] // self._digit_values() % self._levels
        return np.asarray(self._values[np.arange(len(self._values)), level])

    def nearest(self, entries: Array) -> Array:
        """(n, *shape) actions for (n, D) `entries` in [-1, 1]."""
        level = np.abs(entries[..., None] - self._values.clip(-1, 1)).argmin(axis=-1)
        return np.asarray(level @ self._digit_values() if self._is_joint else level)

    def _digit_values(self) -> Array:
        return np.asarray(self._levels ** np.arange(len(self._values))[::-1])


def even_levels(levels: int) -> Array:
    """(levels,) values in even steps from -1. One of them is 0, and the last is at most 1."""
    return np.arange(levels) / (levels // 2) - 1


def levels_from_silence(levels: int) -> Array:
    """The same for the exponent of a power, which the lowest level takes to 0."""
    return np.append(-np.inf, even_levels(levels)[1:])
