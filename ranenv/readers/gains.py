"""Users' own power gains."""

import os
from pathlib import Path

import numpy as np

from ranenv.arrays import Array
from ranenv.settings import SettingsError


def read_gains(path: str | os.PathLike[str]) -> Array:
    """The array in a .npy file. Nothing is unpickled."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except OSError as error:
        raise SettingsError(f"gains: {path} cannot be read: {error.strerror}") from None
    except (ValueError, MemoryError) as error:
        raise SettingsError(f"gains: {path} is not a .npy file of numbers ({error})") from None


def check_gains(values: object) -> Array:
    """A read-only float64 copy of `values`: (users, aps) or (steps, users, aps)."""
    try:
        gains = np.asarray(values)
    except ValueError:
        raise SettingsError("gains: its rows differ in length") from None
    if gains.dtype.kind == "c":
        raise SettingsError("gains: is complex; give power gains, abs(h) ** 2")
    if gains.dtype.kind not in "iuf":
        raise SettingsError("gains: should be an array of numbers, or a .npy file")
    if gains.ndim not in (2, 3) or gains.size == 0:
        raise SettingsError(
            f"gains: should have shape (users, aps) or (steps, users, aps), not {gains.shape}"
        )
    bad = np.isnan(gains) | np.isposinf(gains)  # minus infinity is a valid zero in dB
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise SettingsError(f"gains{index}: should be a finite number, not {gains[tuple(index)]}")
    gains = gains.astype(np.float64, order="C")
    gains.flags.writeable = False
    return gains
