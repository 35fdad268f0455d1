"""Algorithm 2's set of patterns P, and the operations on it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective, evaluate

from .local_search import sweep
from .offers import Rules
from .rates import pattern_rate
from .updates import load, store
from .widths import mix, solve_widths
from .workspace import Workspace

InnerStep: TypeAlias = Callable[[Workspace, Rules, Array, Array, Array], Iterator[float]]
"""A search for one pattern: `matching.climb` or `local_search.climb`."""

_WIDTH_TOLERANCE = 1e-4


class FoundPattern(NamedTuple):
    """The result of a search."""

    pairing: Array  # (A,)
    power: Array  # (A,)
    weighted_sum_rate: float  # if it had the whole band


class Pool:
    """n patterns, and how they share the band.

    Attributes:
        widths: (n,) shares of the band, the paper's β.
        pairing: (n, A) each AP's user, or -1.
        power: (n, A) shares of the even density.
        rates: (n, U) bit/s/Hz that each pattern would give if it had the whole band.
    """

    def __init__(
        self,
        workspace: Workspace,
        rules: Rules,
        objective: Objective,
        widths: Array,
        pairing: Array,
        power: Array,
    ) -> None:
        self._workspace = workspace
        self._rules = rules
        self.objective = objective
        self.widths = widths
        self.pairing = pairing
        self.power = power
        self.rates = _pattern_rates(workspace, pairing, power)

    @property
    def rate(self) -> Array:
        """(U,) each user's rate over all patterns, by (P2b)."""
        rate = np.empty(self.rates.shape[1])
        mix(self.widths, self.rates, rate)
        return rate

    def search(self, inner_step: InnerStep, weight: Array, from_silence: bool) -> FoundPattern:
        """Look for the pattern with the highest sum rate under the (U,) `weight`.

        The search starts from silence, or else from the pool's best pattern under these weights.
        """
        best = (self.rates @ weight).argmax()
        pairing = self.pairing[best].copy()
        power = np.zeros_like(self.power[best]) if from_silence else self.power[best].copy()
        *_, final_value = inner_step(self._workspace, self._rules, weight, pairing, power)
        return FoundPattern(pairing, power, final_value)

    def add(self, pattern: FoundPattern) -> None:
        """Take in a pattern, with no width yet."""
        pairing, power = pattern.pairing[None], pattern.power[None]
        self.widths = np.concatenate([self.widths, [0.0]])
        self.pairing = np.concatenate([self.pairing, pairing])
        self.power = np.concatenate([self.power, power])
        self.rates = np.concatenate([self.rates, _pattern_rates(self._workspace, pairing, power)])

    def solve_widths(self, tolerance: float = _WIDTH_TOLERANCE) -> None:
        """Solve (P2) for these patterns."""
        solve_widths(self.objective, self.rates, self.widths, tolerance)

    def keep_widest(self, count: int) -> None:
        """Keep at most `count` patterns, none of them without width."""
        widest_first = np.argsort(-self.widths, kind="stable")
        kept = widest_first[: min(count, np.count_nonzero(self.widths))]
        self._select(kept, self.widths.take(kept))
        self.widths /= self.widths.sum()

    def split_widest_until(self, count: int) -> None:
        """Halve the widest pattern until there are `count`. Refining can then part the halves."""
        if len(self.widths) >= count:
            return
        widths = self.widths.tolist()
        originals = list(range(len(widths)))
        while len(widths) < count:
            widest = widths.index(max(widths))
            widths[widest] /= 2
            widths.append(widths[widest])
            originals.append(originals[widest])
        self._select(originals, np.array(widths))

    def refine(self) -> None:
        """One sweep of local search over each pattern, on the objective itself."""
        _refine(
            self._workspace,
            self._rules,
            self.objective,
            self.widths,
            self.pairing,
            self.power,
            self.rates,
        )

    def _select(self, patterns: Array | list[int], widths: Array) -> None:
        """Go on with the patterns at these indices, which may repeat, and at these widths."""
        self.widths = widths
        self.pairing = self.pairing.take(patterns, axis=0)
        self.power = self.power.take(patterns, axis=0)
        self.rates = self.rates.take(patterns, axis=0)


def scaled_gradient(objective: Objective, rate: Array) -> Array:
    """(U,) the objective's gradient at the (U,) `rate`, scaled to a largest entry of 1."""
    slope, bend = np.empty_like(rate), np.empty_like(rate)
    evaluate(objective, rate, slope, bend)
    slope /= slope.max() or 1.0
    return slope


@kernel
def refine_pattern(
    workspace: Workspace,
    rules: Rules,
    objective: Objective,
    rate_elsewhere: Array,
    width: float,
    pairing: Array,
    power: Array,
    rate: Array,
) -> None:
    """One sweep of local search over an (A,) pattern, in place. It fills the pattern's `rate`."""
    sweep(workspace, rules, load(workspace, objective, rate_elsewhere, width, pairing, power))
    store(workspace.aps, pairing, power)
    coherent, cap = workspace.scalars[0]["coherent"] > 0, workspace.scalars[0]["cap"]
    pattern_rate(workspace.gain, coherent, workspace.gap, cap, pairing, power, rate)


@kernel
def _pattern_rates(workspace: Workspace, pairing: Array, power: Array) -> Array:
    """(n, U) bit/s/Hz of (n, A) patterns."""
    gain, gap = workspace.gain, workspace.gap
    coherent, cap = workspace.scalars[0]["coherent"] > 0, workspace.scalars[0]["cap"]
    rates = np.empty((len(power), len(gain)))
    for pattern in range(len(power)):
        pattern_rate(gain, coherent, gap, cap, pairing[pattern], power[pattern], rates[pattern])
    return rates


@kernel
def _refine(
    workspace: Workspace,
    rules: Rules,
    objective: Objective,
    widths: Array,
    pairing: Array,
    power: Array,
    rates: Array,
) -> None:
    """Improve each pattern in turn, in place, while the others stand still."""
    elsewhere = np.empty(rates.shape[1])
    for row, width in enumerate(widths):
        rates[row] = 0
        mix(widths, rates, elsewhere)
        refine_pattern(
            workspace, rules, objective, elsewhere, width, pairing[row], power[row], rates[row]
        )
