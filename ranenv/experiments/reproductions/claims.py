"""What a reproduction consists of: a paper's claims, each beside our measurement."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from ranenv.experiments.plots import Picture
from ranenv.experiments.progress import Progress
from ranenv.experiments.statistics import Estimate


class Claim(NamedTuple):
    """A statement of the paper's, read as a bound on one measure."""

    source: str
    measure: str
    paper: str
    ours: Estimate
    side: Literal["<", ">"]
    bound: float
    unit: str = "%"

    @property
    def verdict(self) -> Literal["yes", "no", "unclear"]:
        """It holds, or fails, only if the whole interval does."""
        if not (self.ours.high < self.bound or self.ours.low > self.bound):
            return "unclear"
        return "yes" if (self.ours.mean < self.bound) == (self.side == "<") else "no"

    def describe_ours(self) -> str:
        """The estimate and its interval."""
        mean, low, high = self.ours
        return f"{mean:.3g}{self.unit} ({low:.3g} to {high:.3g})"

    def describe_test(self) -> str:
        """The bound."""
        return f"{self.side} {self.bound:g}{self.unit}"


class Paper(NamedTuple):
    """`run` takes the number of drops for each point, which is `drops` unless the user says."""

    title: str
    run: Callable[[int, Progress], tuple[Sequence[Claim], Sequence[Picture]]]
    drops: int = 100


class Reproduction(NamedTuple):
    """The outcome of one run."""

    title: str
    drops: int
    claims: Sequence[Claim]
    figures: Sequence[Path]
