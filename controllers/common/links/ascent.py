"""How a method for the weighted sum rate climbs any objective, and chooses subbands too."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import BASE, DEMAND, LINEAR, WEIGHT, Objective, term
from ranenv.tasks.shannon import shannon_rate

from .changes import with_better_subbands
from .problem import Choice, Problem

Method: TypeAlias = Callable[[Array, Array, Array, int, float, Array], tuple[int, bool]]
"""Takes the (n, n) gains [victim, source] with a zero diagonal, the (n,) own gains, (n,) weights,
the most iterations, a tolerance, and (n,) powers that it improves in place. Returns the iterations
used, and whether they converged."""

_FIRST_STRETCH = 10  # iterations between the first two passes over the subbands
_LONGEST_STRIDE = 64  # iterations with the same weights
_RETREATS = 0.5 ** np.arange(1, 9)  # shares of a step that went too far
_CAP_SOFTNESS = 1.0  # bit/s/Hz that the softened rate can still gain beyond the cap
_LEAST_WEIGHT = 1e-30  # of the mean. With none, a link would fall silent for good.


class Ascent(NamedTuple):
    """Where a climb ended, and what it took."""

    choice: Choice
    iterations: int
    converged: bool
    passes: int = 0  # over the subbands


def ascend(
    problem: Problem, start: Choice, method: Method, iterations: int, tolerance: float
) -> Ascent:
    """From `start`, by passes over the subbands and ever longer stretches of `method` in turn."""
    if problem.subbands == 1:
        return ascend_in_power(problem, start, method, iterations, tolerance)
    choice, used, passes, converged = start, 0, 0, False
    while used < iterations:
        moved = with_better_subbands(problem, choice)
        passes += 1
        if converged and moved is None:
            return Ascent(choice, used, True, passes)
        stretch = min(max(used, _FIRST_STRETCH), iterations - used)
        choice, more, converged, _ = ascend_in_power(
            problem, moved or choice, method, stretch, tolerance
        )
        used += more
    return Ascent(choice, used, False, passes)


def ascend_in_power(
    problem: Problem, start: Choice, method: Method, iterations: int, tolerance: float
) -> Ascent:
    """The same on the subbands of `start`. The result is never worse than that."""
    count = len(problem.user)
    if not count:
        return Ascent(start, 0, True)
    cross, own = np.empty((count, count)), np.empty(count)
    _couple(problem.own, problem.caused, start.subband, cross, own)

    def climb(power: Array, weight: Array, most: int) -> tuple[Choice, int, bool]:
        reached = power.copy()
        used, converged = method(cross, own, weight, most, tolerance, reached)
        return Choice(reached, start.subband), used, converged

    if problem.objective.kind == LINEAR and problem.cap == math.inf:
        weight = problem.objective.users[:, WEIGHT]
        return Ascent(*climb(start.power, weight * (count / weight.sum()), iterations))
    found = _follow_slopes(problem, problem.trimmed(start), climb, iterations)
    return found._replace(
        choice=problem.best_of(problem.trimmed(found.choice), found.choice, start)
    )


def _follow_slopes(
    problem: Problem,
    choice: Choice,
    climb: Callable[[Array, Array, int], tuple[Choice, int, bool]],
    iterations: int,
) -> Ascent:
    """Climb with the objective's slopes as weights. They hold only nearby, so check each stride.

    Strides grow while the objective rises. After a fall they shrink, at last to a part of one
    iteration.
    """
    value, weight = _value_and_weights(problem, choice)
    used, stride = 0, 1
    while used < iterations:
        trial, more, is_at_rest = climb(choice.power, weight, min(stride, iterations - used))
        used += more
        trial_value, trial_weight = _value_and_weights(problem, trial)
        stride = min(2 * more, _LONGEST_STRIDE) if trial_value > value else max(more // 4, 1)
        if more == 1:
            amplitude, goal = np.sqrt(choice.power), np.sqrt(trial.power)
            for share in _RETREATS:
                if trial_value > value:
                    break
                trial = Choice((amplitude + share * (goal - amplitude)) ** 2, choice.subband)
                trial_value, trial_weight = _value_and_weights(problem, trial)
            if is_at_rest or trial_value <= value:
                return Ascent(trial if trial_value > value else choice, used, True)
        if trial_value > value:
            choice, value, weight = trial, trial_value, trial_weight
            if problem.is_max_min:
                problem.raise_level(choice)
                value, weight = _value_and_weights(problem, choice)
    return Ascent(choice, used, False)


def _value_and_weights(problem: Problem, choice: Choice) -> tuple[float, Array]:
    """The objective under a softened cap, and its (n,) slopes in log2(1 + SINR), of mean 1."""
    weight = np.empty(len(problem.user))
    return _soft_value(problem.objective, problem.cap, problem.sinr(choice), weight), weight


@kernel
def _soft_value(objective: Objective, cap: float, sinr: Array, weight: Array) -> float:
    """The cap's own slope drops to 0 at once, which would switch a link off for good."""
    kind, terms = objective
    highest = math.log2(1 + cap)
    total = 0.0
    for link in range(len(sinr)):
        rate, fade = shannon_rate(sinr[link], 1.0, math.inf), 1.0
        if rate > highest:
            fade = math.exp((highest - rate) / _CAP_SOFTNESS)
            rate = highest + _CAP_SOFTNESS * (1 - fade)
        value, slope, _ = term(
            kind, terms[link, WEIGHT], terms[link, DEMAND], terms[link, BASE] + rate
        )
        total += value
        weight[link] = slope * fade
    mean = weight.mean()
    for link in range(len(sinr)):
        weight[link] = max(weight[link] / mean, _LEAST_WEIGHT) if mean > 0 else 1.0
    return total


@kernel
def _couple(own: Array, caused: Array, subband: Array, cross: Array, used_own: Array) -> None:
    """Fill the gains that a `Method` takes. Links on different subbands do not hear each other."""
    for victim, used in enumerate(subband):
        block = used % len(own)
        used_own[victim] = own[block, victim]
        for source in range(len(subband)):
            cross[victim, source] = caused[block, source, victim] * (subband[source] == used)
