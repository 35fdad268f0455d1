"""Checks Multicell's actions, and copies them into the arrays that its kernels take."""

from typing import NoReturn

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array
from ranenv.tasks.actions import ActionError, action_parts, all_finite, real_array, shaped_array

_KEYS = ("spectrum", "pairing", "power")
_DTYPES = (np.dtype(np.float32), np.dtype(np.int64), np.dtype(np.float32))


def checked_batch(
    parts: tuple[Array, Array, Array], grid: tuple[int, ...], num_users: int
) -> dict[str, Array] | None:
    """A batch of actions in fresh arrays, or None if an entry is wrong. `grid` is (B, L, A)."""
    spectrum = np.empty(grid[:2])
    pairing = np.empty(grid, np.int64)
    power = np.empty(grid)
    if not _read_entries(*parts, num_users, spectrum, pairing, power):
        return None
    return {"spectrum": spectrum, "pairing": pairing, "power": power}


def raise_for_wrong_entry(parts: tuple[Array, Array, Array], num_users: int) -> NoReturn:
    """Name a wrong entry of one action."""
    for key, part in zip(_KEYS, parts, strict=True):
        real_array(key, part, part.shape)
    pairing = parts[1]
    wrong = (pairing < -1) | (pairing >= num_users) | (pairing != np.rint(pairing))
    index = np.argwhere(wrong)[0].tolist()
    raise ActionError(
        f"pairing{index}: is {pairing[tuple(index)]:g}, but should be a user "
        f"from 0 to {num_users - 1}, or -1 for silence"
    )


def shaped_parts(action: object, grid: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The parts, as float64 unless they have the space's own types, whose casts show in a step."""
    spectrum, pairing, power = action_parts(action, _KEYS)
    if (
        type(spectrum) is type(pairing) is type(power) is np.ndarray
        and (spectrum.dtype, pairing.dtype, power.dtype) == _DTYPES
        and (spectrum.shape, pairing.shape, power.shape) == (grid[:-1], grid, grid)
    ):
        return spectrum, pairing, power
    return (
        shaped_array("spectrum", spectrum, grid[:-1]),
        shaped_array("pairing", pairing, grid),
        shaped_array("power", power, grid),
    )


@kernel
def _read_entries(
    spectrum: Array,
    pairing: Array,
    power: Array,
    num_users: int,
    widths: Array,
    users: Array,
    density: Array,
) -> bool:
    """Copy the first three into the last three. False unless all is finite and names users."""
    named, indices = pairing.ravel(), users.ravel()
    for i in range(len(named)):
        if not (-1 <= named[i] < num_users and named[i] == np.rint(named[i])):
            return False
        indices[i] = named[i]
    _copy(spectrum.ravel(), widths.ravel())
    _copy(power.ravel(), density.ravel())
    return all_finite(widths.ravel()) and all_finite(density.ravel())


@inlined
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
