"""Confidence intervals over independent drops."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A mean and its 95% interval. One sample gives no interval, and the bounds are NaN."""

    mean: float
    low: float
    high: float


def estimate_mean(samples: ArrayLike) -> Estimate:
    """Student's t interval for the mean of (n,) independent samples."""
    from scipy.special import stdtrit  # slow to import

    values = np.asarray(samples, np.float64)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Estimate(mean, math.nan, math.nan)
    half_width = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half_width, mean + half_width)


def estimate_ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """The ratio of the means of (n,) paired samples, with the delta method's interval."""
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    ratio = top.mean() / bottom.mean()
    return estimate_mean(ratio + (top - ratio * bottom) / bottom.mean())
