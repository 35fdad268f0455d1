"""How many subbands get a width, and how widths move where the band has blocks."""

from collections.abc import Callable

import numpy as np

from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective, evaluate

from .widths import max_min_widths, solve_widths

_FEW_SUBBANDS = 64  # up to here, Newton's steps on all widths are quick
_LEAST_PATTERNS = 8  # among very few users, spare patterns still help the refinement
_SHIFT_TOLERANCE = 1e-4
_SHIFT_SHARES = (1.0, 0.5, 0.25, 0.1)  # of the way to the goal


def patterns_needed(subbands: int, num_users: int) -> int:
    """How many of the `subbands` are worth a width of their own on a flat channel.

    The paper shows that one for each user is enough, and Newton's steps on many more are slow.
    """
    if subbands <= _FEW_SUBBANDS:
        return subbands
    return min(subbands, max(num_users, _LEAST_PATTERNS))


def pad_subbands(
    subbands: int, widths: Array, pairing: Array, power: Array
) -> tuple[Array, Array, Array]:
    """n patterns, followed by silent ones without width, so that there are `subbands` in all."""
    spare = subbands - len(widths)
    if not spare:
        return widths, pairing, power
    rows = ((0, spare), (0, 0))
    return np.pad(widths, rows[0]), np.pad(pairing, rows, constant_values=-1), np.pad(power, rows)


def score(objective: Objective, rate: Array, max_min: bool) -> float:
    """What ranks (U,) rates in the end: the objective, or the least rate for which it stands."""
    if max_min:
        return objective.least(rate)
    return evaluate(objective, rate, np.empty(len(rate)), np.empty(len(rate)))


def shift_widths(
    objective: Objective, rates_at: Callable[[Array], Array], widths: Array, max_min: bool
) -> Array:
    """Better (L,) widths for subbands whose (L, U) rates depend on their places, or else `widths`.

    It solves (P2) as if the rates stayed as they are, and goes as far that way as is truly best.
    """
    if len(widths) > _FEW_SUBBANDS:  # such narrow subbands are fine enough
        return widths
    rates = rates_at(widths)
    goal = widths.copy()
    if max_min:
        goal = max_min_widths(objective, rates, goal)
    else:
        solve_widths(objective, rates, goal, _SHIFT_TOLERANCE)
    best, best_score = widths, score(objective, widths @ rates, max_min)
    for share in _SHIFT_SHARES:
        trial = widths + share * (goal - widths)
        trial_score = score(objective, trial @ rates_at(trial), max_min)
        if trial_score > best_score:
            best, best_score = trial, trial_score
    return best
