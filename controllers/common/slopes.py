"""Weights for algorithms that maximise a weighted sum rate, from the slopes of the utility."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.tasks import TaskSpec
from ranenv.tasks.objective import BASE, DEMAND, QUEUE, WEIGHT, Objective, evaluate, term

_SHORT_AVERAGE_EPOCHS = 5
_AMPLE_SERVICE = 4  # times what clears a queue. Beyond it, a slope would soon round to nothing.
_LEAST_CHORD = 1e-9  # bit/s/Hz; over less than this, rounding would decide a chord's slope


def is_short_sighted(task: TaskSpec) -> bool:
    """Whether one step moves the utility so far that its slopes are a poor guide.

    That is so under `backlog`, and under a concave utility of a short moving average.
    """
    utility = task.utility
    has_short_average = utility.average_epochs < _SHORT_AVERAGE_EPOCHS
    return utility.name == "backlog" or (has_short_average and utility.name != "sum_rate")


def unit_slopes(objective: Objective, rate: Array) -> tuple[Array, float]:
    """The (U,) slopes at `rate`, of mean 1 over the users who count; and the unit they are in."""
    if objective.kind == QUEUE:
        rate = np.minimum(rate, _AMPLE_SERVICE * objective.users[:, DEMAND])
    slope, bend = np.empty_like(rate), np.empty_like(rate)
    evaluate(objective, rate, slope, bend)
    unit = float(slope.sum() / np.count_nonzero(slope)) if slope.any() else 1.0
    return slope / unit, unit


@kernel
def chord(kind: int, terms: Array, rate: float, added: float) -> float:
    """What a user with `rate` gains by `added` more, over `added`. `terms` is its objective's row.

    Where `added` would clear a queue, the slope at its end is nothing, but this still counts the
    packets.
    """
    start = terms[BASE] + rate
    before, slope, _ = term(kind, terms[WEIGHT], terms[DEMAND], start)
    if added < _LEAST_CHORD:
        return slope
    after, _, _ = term(kind, terms[WEIGHT], terms[DEMAND], start + added)
    return (after - before) / added
