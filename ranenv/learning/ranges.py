"""What `--vary` takes: a range of numbers, or a list of choices, for each of some settings."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ranenv.experiments.arguments import parse_value
from ranenv.support.settings import SettingsError

_FORMS = "KEY=LOW:HIGH, KEY=LOW:HIGH:log or KEY=A,B"


class Range(NamedTuple):
    """The numbers from `low` to `high`. Between two ints, only whole ones are drawn."""

    low: float
    high: float
    is_logarithmic: bool = False

    @property
    def extremes(self) -> tuple[Any, ...]:
        """The values that a check must try."""
        return self.low, self.high

    def draw(self, rng: np.random.Generator) -> float:
        """Uniform, or uniform in the logarithm."""
        is_whole = isinstance(self.low, int) and isinstance(self.high, int)
        end = self.high + 1 if is_whole else self.high  # n stands for the stretch up to n + 1
        if self.is_logarithmic:
            value = math.exp(rng.uniform(math.log(self.low), math.log(end)))
        else:
            value = rng.uniform(self.low, end)
        return min(max(math.floor(value) if is_whole else value, self.low), self.high)

    def record(self) -> dict[str, Any]:
        """The form in which files hold it."""
        return {"low": self.low, "high": self.high} | ({"log": True} if self.is_logarithmic else {})


class Choices(NamedTuple):
    """Values that are equally likely."""

    values: tuple[Any, ...]

    @property
    def extremes(self) -> tuple[Any, ...]:
        """The values that a check must try."""
        return self.values

    def draw(self, rng: np.random.Generator) -> Any:
        """One of the values."""
        return self.values[rng.integers(len(self.values))]

    def record(self) -> dict[str, Any]:
        """The form in which files hold it."""
        return {"choices": list(self.values)}


Spread: TypeAlias = Range | Choices


def parse_ranges(assignments: Iterable[str]) -> dict[str, Spread]:
    """Read texts like `num_users=12:120`. Of two for one key, the later counts, as for `--set`."""
    ranges = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        try:
            if not (key and text):
                raise SettingsError(f"should be written as {_FORMS}")
            ranges[key] = _range(text) or _choices(text)
        except SettingsError as error:
            raise SettingsError(f"--vary {assignment}: {error}") from None
    return dict(sorted(ranges.items()))  # so that the order of the flags changes no draw


def _range(text: str) -> Range | None:
    """None unless the text begins with a number and a colon. A path may have a colon too."""
    low, *others = (parse_value(part.strip()) for part in text.split(":"))
    if not (others and _is_number(low)):
        return None
    high, *scale = others
    if not _is_number(high) or scale not in ([], ["log"]):
        raise SettingsError(f"should be written as {_FORMS}")
    if not low < high:
        raise SettingsError("the first end should be below the second")
    if scale and low <= 0:
        raise SettingsError("a logarithmic range should begin above 0")
    return Range(low, high, is_logarithmic=bool(scale))


def _choices(text: str) -> Choices:
    values = parse_value(text)
    if isinstance(values, str):  # words without quotes are no list in TOML
        values = [parse_value(part.strip()) for part in values.split(",") if part.strip()]
    if not isinstance(values, list) or len(values) < 2:
        raise SettingsError(f"should be written as {_FORMS}; a single value is for --set")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise SettingsError(f"has {value!r} twice")
    return Choices(tuple(values))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
