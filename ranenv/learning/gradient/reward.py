"""What training climbs: each problem's own objective, on the channel that the action met."""

import math

import torch
from torch import Tensor

from ranenv.controllers.learned.graph.problem import LEAST_BEND
from ranenv.learning.gradient.air import Air, Problems
from ranenv.tasks.schemes import GAP, TARGET_ERROR_RATE, THRESHOLD

_BELOW_ESTIMATE = 0.8  # a scheme's threshold over the SINR that chose it, on average
_SOFT_STEEPNESS = 4.0  # less than the decoder's, whose slope is zero nearly everywhere
_LEAST_SINR = 1e-6


def shannon_rates(problems: Problems, air: Air, true_gain: Tensor) -> Tensor:
    """(B, L, U) nats on a (B, L, U, A) `true_gain`."""
    return air.sinr(problems, true_gain).clamp(max=problems.cap).log1p()


def delivered_rates(problems: Problems, air: Air, true_gain: Tensor, shown_gain: Tensor) -> Tensor:
    """(B, L, U) nats to expect of blocks whose schemes follow `shown_gain`.

    The table of schemes is a smooth curve here. A user's gap includes its outer loop.
    """
    estimate = _BELOW_ESTIMATE * GAP * air.sinr(problems, shown_gain)
    threshold = estimate.clamp(float(THRESHOLD[0]), float(THRESHOLD[-1]))
    sinr = air.sinr(problems, true_gain) * problems.gap[..., 0]
    margin = ((sinr + _LEAST_SINR) / threshold).log()
    decoded = torch.sigmoid(_SOFT_STEEPNESS * margin + math.log(1 / TARGET_ERROR_RATE - 1))
    return (threshold / GAP).log1p() * decoded


def objective(problems: Problems, air: Air, rates: Tensor) -> Tensor:
    """The mean of `Problem`'s objective over the batch and the users, for (B, L, U) `rates`."""
    rate, bend = (air.presence * rates).sum(1), problems.bend + LEAST_BEND
    return (problems.weight * (bend * rate).log1p() / bend).mean()
