"""What the values in a file of gains stand for: received power, and links that are not heard."""

import contextlib
import re

import numpy as np

from ranenv.readers.units import WATTS, stated_factor
from ranenv.support.arrays import Array
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError

# "dB" anywhere in a name, or "db", "DB" or "dbm" as a word of its own: `gain_db`, not `feedback`.
NAMED_AS_DB = re.compile(r"dB|(?<![A-Za-z])(db|DB)m?(?![A-Za-z])")
# dBm or dBW, the names of drive tests' measurements, or words such as `rx_power`.
NAMED_AS_POWER = re.compile(r"db[mw](?![a-z])|rsrp|rssi|(rx|received).?power", re.IGNORECASE)
_USUAL_RANGES = ((-300.0, -10.0), (1e-300, 1e-2), (40.0, 300.0))  # in dB, linear, and as losses


def like_gains(columns: list[int], cells: list[list[str]]) -> list[int]:
    """The most of these columns whose `cells` mostly lie in the usual range of one unit."""
    values: dict[int, list[float]] = {column: [] for column in columns}
    for column in columns:
        for cell in cells[column]:
            with contextlib.suppress(ValueError):
                values[column].append(float(cell.replace(",", ".")))
    groups = [
        [i for i, found in values.items() if 2 * sum(low <= v <= high for v in found) > len(found)]
        for low, high in _USUAL_RANGES
    ]
    return max(groups, key=len)


def mark_unheard(values: Array, mark: str | float | None) -> Array:
    """`values` with minus infinity for each power gain that is not heard, and 0 for a channel."""
    if mark is None:
        return values
    unheard = ~np.isfinite(values)
    if not isinstance(mark, str):
        unheard |= values == mark
    return np.where(unheard, 0 if values.dtype.kind == "c" else -np.inf, values)


def path_gain_db(received: Array, name: str, sent_dbm: float | tuple[float, ...]) -> Array:
    """From (..., aps) received power, in dBm unless its `name` states another unit."""
    if received.dtype.kind == "c":
        raise SettingsError("sent_dbm: is for received power, not for complex channels")
    if isinstance(sent_dbm, tuple) and len(sent_dbm) != received.shape[-1]:
        raise SettingsError(
            f"sent_dbm: has {len(sent_dbm)} entries, but there are {received.shape[-1]} APs"
        )
    values = heard(received)
    if re.search(r"dbw(?![a-z])", name, re.IGNORECASE):
        received = received + 30.0
    elif not NAMED_AS_DB.search(name) and (watts := stated_factor(name, WATTS)):
        if values.min() < 0:
            raise SettingsError(f"{name!r} is named as watts, but has negative values")
        with np.errstate(divide="ignore"):
            received = 10 * np.log10(np.maximum(received, 0, dtype=float) * watts) + 30
    elif values.min() >= 0 and not NAMED_AS_DB.search(name):
        raise SettingsError(
            "sent_dbm: no value is negative, so they are hardly dBm; if they are watts or "
            "milliwatts, end their name in _w or _mw"
        )
    return np.asarray(received - np.array(sent_dbm, float))


def heard(gains: Array) -> Array:
    """The values of the links that are heard; a single 0 if there are none."""
    values = gains[gains > -np.inf]
    return values if values.size else np.zeros(1)


def checked(values: Array) -> Array:
    """A read-only copy in double precision."""
    is_complex = values.dtype.kind == "c"
    bad = ~np.isfinite(values) if is_complex else np.isnan(values) | np.isposinf(values)
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise SettingsError(
            f"gains{index}: should be a finite number, not {values[tuple(index)]}; if that link "
            f"is not heard, set {option_hint(unheard='empty')}"
        )
    values = values.astype(np.complex128 if is_complex else np.float64, order="C")
    values.flags.writeable = False
    return values
