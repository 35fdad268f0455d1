"""The unit that a column's name states, as in `x_km`, `Time (ms)` or `heightFt`."""

import math
import re
from collections.abc import Mapping

from ranenv.readers.cells import plain, words
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError


def _spellings(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


METRES = _spellings(
    {
        "m metre metres meter meters": 1.0,
        "km kilometre kilometres kilometer kilometers": 1e3,
        "cm centimetres centimeters": 1e-2,
        "mm millimetres millimeters": 1e-3,
        "ft foot feet usft ftus": 0.3048,
        "yd yards": 0.9144,
        "mi mile miles": 1609.344,
    }
)
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec msecs millis millisecond milliseconds": 1e-3,
        "us μs usec usecs micros microsecond microseconds": 1e-6,
        "ns nsec nsecs nanos nanosecond nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "days": 86400.0,
    }
)
DEGREES = _spellings({"deg degree degrees": 1.0, "rad radian radians": 180 / math.pi})
WATTS = _spellings({"w watt watts": 1.0, "kw kilowatts": 1e3, "mw milliwatts": 1e-3})


def stated_factor(name: str, factors: Mapping[str, float]) -> float | None:
    """That of the last unit in a column's name. A first word, as in `min_time`, is no unit."""
    # First by the runs of letters of any alphabet, as in `time (μs)`, then by `heightFt`'s words.
    for parts in (re.findall(r"[^\W\d_]+", plain(name).lower()), words(name)):
        # A name of one letter, such as `h`, stands for a quantity.
        candidates = parts[1:] or [part for part in parts if len(part) > 1]
        for part in reversed(candidates):
            if part in factors:
                return factors[part]
    return None


def power_conversion(option: str, name: str) -> tuple[float, float]:
    """The factor and the offset that bring a column to the unit of `power_w` or `power_dbm`."""
    # dBm or dBW, unless more letters follow. Group 1 is the m or the w.
    decibels = re.search(r"db([mw])(?![a-z])", plain(name).lower())
    watts = None if decibels else stated_factor(name, WATTS)
    names_other_unit = decibels if option == "power_w" else watts
    if names_other_unit:
        other = "power_dbm" if decibels else "power_w"
        hint = option_hint(**{option: None, other: name.strip()})
        raise SettingsError(f"{option}: {name.strip()!r} names another unit; set {hint}")
    return watts or 1.0, 30.0 if decibels and decibels[1] == "w" else 0.0
