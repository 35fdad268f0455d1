"""Confidence intervals over independent drops."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ranenv.support.arrays import Array

_ROUNDING = 1e-9  # samples that differ by a smaller share of their size are equal
# Both were chosen by the coverage and width that the benchmark of intervals simulates.
_SKEWED_VARIATION = 0.5  # a standard deviation over the mean, from which on there is a long tail
_TAIL_STRETCH = 2.0


class Estimate(NamedTuple):
    """A figure that was estimated from several seeds, with its 95% confidence interval.

    `Evaluation.reward_difference` and `Evaluation.throughput_ratio` return one. It is a named
    tuple, so it unpacks as `mean, low, high`. All three have the unit of the figure.

    Attributes:
        mean: the estimate itself.
        low: the lower end of the interval. It is NaN where there is no interval: with one seed, or
            with seeds that all give the same episode.
        high: the upper end of the interval, or likewise NaN.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny", horizon=5)
        >>> even = ranenv.evaluate(env, ranenv.make_controller("equal-power", env))
        >>> drawn = ranenv.evaluate(env, ranenv.make_controller("random", env))
        >>> gain = even.reward_difference(drawn)
        >>> 0 < gain.low < gain.mean < gain.high  # the interval leaves out 0, so it is no chance
        True
    """

    mean: float
    low: float
    high: float


def estimate_mean(samples: ArrayLike) -> Estimate:
    """Student's t interval for the mean of (n,) independent samples."""
    from scipy.special import stdtrit  # slow to import

    values = np.asarray(samples, np.float64)
    mean = float(values.mean())
    count = len(values)
    if count < 2:
        return Estimate(mean, math.nan, math.nan)
    half_width = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half_width, mean + half_width)


def estimate_over_seeds(samples: ArrayLike) -> Estimate:
    """The mean of (n,) figures of as many seeds, with an interval that holds for few of them.

    It is Student's, unless the figures have one sign and vary by over half their mean, as delays
    do. A few seeds then tend to miss the long tail, so the end that lies away from zero is moved
    out from the half-width h to h · (1 + 2 h / |mean|). Equal figures give no interval.
    """
    values = np.asarray(samples, np.float64)
    if not np.isfinite(values).all() or len(values) < 2 or are_equal(values):
        return Estimate(float(values.mean()), math.nan, math.nan)
    mean, low, high = estimate_mean(values)
    has_one_sign = values.min() >= 0 or values.max() <= 0
    if not has_one_sign or values.std(ddof=1) <= _SKEWED_VARIATION * abs(mean):
        return Estimate(mean, low, high)
    stretch = _TAIL_STRETCH * (high - mean) ** 2 / abs(mean)
    return Estimate(mean, low, high + stretch) if mean > 0 else Estimate(mean, low - stretch, high)


def estimate_difference(samples: Array, baseline: Array) -> Estimate:
    """The mean of (n,) `samples` minus their pairs in `baseline`, as in `estimate_over_seeds`.

    A difference that stays the same while the figures vary, as between two equal policies, is
    known exactly. Only where the figures themselves are equal do the seeds say nothing.
    """
    estimate = estimate_over_seeds(samples - baseline)
    if are_equal(samples - baseline) and not are_equal(samples):
        return Estimate(estimate.mean, estimate.mean, estimate.mean)
    return estimate


def are_equal(samples: ArrayLike) -> bool:
    """Whether there are several (n,) samples, and all are the same but for rounding."""
    values = np.asarray(samples, np.float64)
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def estimate_ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """The ratio of the means of (n,) paired samples, with the delta method's interval."""
    return estimate_mean(linearise_ratio(numerators, denominators))


def percent_gain(samples: Array, baseline: Array) -> Estimate:
    """By how much the mean of (n,) `samples` exceeds that of their pairs in `baseline`."""
    return estimate_ratio(100 * (samples - baseline), baseline)


def linearise_ratio(numerators: ArrayLike, denominators: ArrayLike) -> Array:
    """(n,) samples whose mean is the ratio of the means, and has its variance to first order."""
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    ratio = top.mean() / bottom.mean()
    return np.asarray(ratio + (top - ratio * bottom) / bottom.mean())
