"""Pattern pursuit on a channel that differs from block to block. This is not in the paper.

There a pattern is worth the same anywhere in the band, and only its width counts. Here each block
has gains of its own, so each gets a pattern of its own, and patterns compete for a place.
"""

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_scaled
from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective, evaluate

from .offers import Rules
from .pool import InnerStep, refine_pattern, scaled_gradient
from .problem import Problem
from .rates import pattern_rate, placed_rates
from .subbands import score
from .widths import mix
from .workspace import Workspace

_REACH = 7  # a block tries the patterns of this many blocks on either side
_LEAST_RISE = 1e-4  # of the weighted sum rate on its block, for a found pattern to count as new


class Band:
    """One pattern on each of L equal blocks.

    Attributes:
        widths: (L,), all equal.
        pairing: (L, A) each AP's user, or -1.
        power: (L, A) shares of the even density.
        rates: (L, U) bit/s/Hz that each pattern would give if the whole band were like its block.
    """

    def __init__(self, problem: Problem, pairing: Array, power: Array) -> None:
        self._prepared = [problem.prepare(gain) for gain in problem.blocks]
        self.objective = problem.objective
        self.widths = np.full(len(pairing), 1 / len(pairing))
        self.pairing = pairing
        self.power = power
        self.rates = placed_rates(
            problem.blocks, problem.coherent, *problem.curve, pairing, power, self.widths
        )

    @property
    def rate(self) -> Array:
        """(U,) each user's rate over all blocks."""
        rate = np.empty(self.rates.shape[1])
        mix(self.widths, self.rates, rate)
        return rate

    def search(self, block: int, inner_step: InnerStep, from_silence: bool) -> bool:
        """Look for a pattern by the objective's gradient. True if it takes over the `block`.

        The search starts from silence, or else from the block's present pattern.
        """
        workspace, rules = self._prepared[block]
        pairing = self.pairing[block].copy()
        power = np.zeros(len(pairing)) if from_silence else self.power[block].copy()
        gradient = scaled_gradient(self.objective, self.rate)
        *_, found_value = inner_step(workspace, rules, gradient, pairing, power)
        if found_value <= (1 + _LEAST_RISE) * (self.rates[block] @ gradient):
            return False
        return _challenge(
            workspace,
            rules,
            self.objective,
            block,
            pairing,
            power,
            self.widths,
            self.pairing,
            self.power,
            self.rates,
        )

    def exchange(self, block: int, other: int) -> bool:
        """Let two blocks swap patterns and refine them. True if that helps; else it is undone."""
        arrays, both = (self.pairing, self.power, self.rates), [block, other]
        saved = [array[both] for array in arrays]
        value_before = score(self.objective, self.rate, max_min=False)
        for array, rows in zip(arrays, saved, strict=True):
            array[both] = rows[::-1]
        for index in both:
            elsewhere = _rate_elsewhere(self.widths, self.rates, index)
            pattern = (array[index] for array in arrays)
            refine_pattern(
                *self._prepared[index], self.objective, elsewhere, self.widths[index], *pattern
            )
        if score(self.objective, self.rate, max_min=False) > value_before:
            return True
        for array, rows in zip(arrays, saved, strict=True):
            array[both] = rows
        return False

    def refine(self) -> None:
        """Each block takes the best pattern nearby, and improves it by a sweep of local search."""
        for block, (workspace, rules) in enumerate(self._prepared):
            _borrow_and_refine(
                workspace,
                rules,
                self.objective,
                block,
                self.widths,
                self.pairing,
                self.power,
                self.rates,
            )


@kernel
def _challenge(
    workspace: Workspace,
    rules: Rules,
    objective: Objective,
    block: int,
    new_pairing: Array,
    new_power: Array,
    widths: Array,
    pairing: Array,
    power: Array,
    rates: Array,
) -> bool:
    """Refine a new (A,) pattern, and put it on the `block` if that raises the objective."""
    elsewhere, width = _rate_elsewhere(widths, rates, block), widths[block]
    new_rate = np.empty(len(elsewhere))
    refine_pattern(workspace, rules, objective, elsewhere, width, new_pairing, new_power, new_rate)
    present_value = _value(objective, elsewhere, width, rates[block])
    if _value(objective, elsewhere, width, new_rate) <= present_value:
        return False
    _place(block, new_pairing, new_power, pairing, power)
    for user in range(len(new_rate)):
        rates[block, user] = new_rate[user]
    return True


@kernel
def _borrow_and_refine(
    workspace: Workspace,
    rules: Rules,
    objective: Objective,
    block: int,
    widths: Array,
    pairing: Array,
    power: Array,
    rates: Array,
) -> None:
    """`Band.refine` for one `block`, whose gains the `workspace` has."""
    elsewhere, width = _rate_elsewhere(widths, rates, block), widths[block]
    gain, gap, scalars = workspace.gain, workspace.gap, workspace.scalars[0]
    coherent, cap = scalars["coherent"] > 0, scalars["cap"]
    rate = np.empty(len(elsewhere))
    best, best_value = block, _value(objective, elsewhere, width, rates[block])
    for other in range(max(block - _REACH, 0), min(block + _REACH + 1, len(widths))):
        pattern_rate(gain, coherent, gap, cap, pairing[other], power[other], rate)
        value = _value(objective, elsewhere, width, rate)
        if value > best_value:
            best, best_value = other, value
    _place(block, pairing[best], power[best], pairing, power)
    refine_pattern(
        workspace, rules, objective, elsewhere, width, pairing[block], power[block], rates[block]
    )


@kernel
def _rate_elsewhere(widths: Array, rates: Array, block: int) -> Array:
    """(U,) what the other blocks give."""
    rate = np.zeros(rates.shape[1])
    for other in range(len(widths)):
        if other != block:
            add_scaled(rates[other], widths[other], rate)
    return rate


@kernel
def _value(objective: Objective, elsewhere: Array, width: float, rate: Array) -> float:
    """The objective if a block of this `width` has the (U,) `rate`."""
    total = elsewhere.copy()
    add_scaled(rate, width, total)
    return evaluate(objective, total, np.empty(len(rate)), np.empty(len(rate)))


@kernel
def _place(block: int, new_pairing: Array, new_power: Array, pairing: Array, power: Array) -> None:
    for ap in range(len(new_pairing)):
        pairing[block, ap] = new_pairing[ap]
        power[block, ap] = new_power[ap]
