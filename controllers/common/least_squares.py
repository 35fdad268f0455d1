"""Fits and applies a linear predictor. Series are columns, with the newest row first."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import cholesky, long_dot, solve
from ranenv.support.arrays import Array

_RIDGE = 1e-8  # slow fading is so smooth that more would blunt the fit
_LEAST_RIDGE = 1e-30


@kernel
def fit(past: Array, lead: int, order: int) -> tuple[Array, float]:
    """The weights that best predict each row of `past` from those `lead` steps and more before it.

    Row k of the (order, order) result is for a series of which only k + 1 values are known. The
    mean squared error is that of the last row. `past` needs at least `lead` + `order` rows.
    """
    power, cross, moments = _moments(past, lead, order)
    ridge = _RIDGE * power + _LEAST_RIDGE
    root = np.zeros((order, order))
    cholesky(moments, ridge, root)
    cross[0] += ridge  # so the ridge draws the weights to "no change"
    weights = np.zeros((order, order))
    for row in range(order):
        for lag in range(row + 1):
            weights[row, lag] = cross[lag]
        solve(root, weights[row, : row + 1])
    return weights, max(power - long_dot(weights[order - 1], cross), 0.0)


@kernel
def extrapolate(recent: Array, weights: Array) -> Array:
    """(S,) predictions from the rows of `recent`. A series needs two values, or else gets NaN."""
    order, num_series = len(weights), recent.shape[1]
    values = np.zeros(num_series, np.float32)
    for lag in range(order):
        weight = np.float32(weights[order - 1, lag])
        for series in range(num_series):
            values[series] += weight * recent[lag, series]
    for series in range(num_series):
        if np.isnan(recent[0, series] + recent[1, series]):
            values[series] = np.nan
        elif np.isnan(values[series]):  # it began or resumed lately
            known = 2
            while known < order and not np.isnan(recent[known, series]):
                known += 1
            values[series] = 0
            for lag in range(min(known, order)):
                values[series] += weights[min(known, order) - 1, lag] * recent[lag, series]
    return values


@kernel
def _moments(past: Array, lead: int, order: int) -> tuple[float, Array, Array]:
    """Mean products of the target with itself, with each lag, and between lags (lower triangle)."""
    examples = len(past) - lead - order + 1
    share = 1 / (examples * past.shape[1])
    power, cross, moments = 0.0, np.zeros(order), np.zeros((order, order))
    for step in range(examples):
        power += share * long_dot(past[step], past[step])
        for lag in range(order):
            cross[lag] += share * long_dot(past[step], past[step + lead + lag])
    # Entries on one diagonal sum the same products, over a window that slides.
    for apart in range(order):
        for row in range(examples + order - 1 - apart):
            product = share * long_dot(past[lead + row], past[lead + row + apart])
            for lag in range(max(row - examples + 1, 0), min(row + 1, order - apart)):
                moments[lag + apart, lag] += product
    return power, cross, moments
