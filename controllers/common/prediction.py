"""Linear prediction of many series that share one law, on plain arrays.

Series are columns, and their past is in rows, newest first. NaN stands for a missing value.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array

MAX_ORDER = 16
"""The most past values that a prediction combines."""

_HISTORY_ENTRIES = 2**24  # very many series get a lower order, so that they keep only this many
_LEAST_ORDER = 2
_FITTED_SERIES = 256  # enough for a fit, whose cost thus does not grow with the network
_FITTED_STEPS = 24
_SAMPLES_PER_WEIGHT = 20
_RIDGE = 1e-8


class Prediction(NamedTuple):
    """What is expected of each series."""

    values: Array  # (S,); NaN where there is nothing to go by
    squared_error: float  # its mean over the samples of the fit


class Predictor:
    """Predicts S series `lead` steps ahead, by least squares on their recent past.

    All series share one set of weights, which is fitted anew in each step.
    """

    def __init__(self, num_series: int, lead: int) -> None:
        self._lead = lead
        self._order = int(np.clip(_HISTORY_ENTRIES // num_series, _LEAST_ORDER, MAX_ORDER))
        # A regular stride could meet the same AP or antenna every time.
        size = min(num_series, _FITTED_SERIES)
        self._fitted = np.sort(np.random.default_rng(0).choice(num_series, size, replace=False))
        self._recent: Array = np.empty((0, num_series), np.float32)
        self._fitted_past: Array = np.empty((0, size), np.float32)

    def add(self, values: Array) -> None:
        """Take in the (S,) newest values. Repeats of the very first ones tell nothing new."""
        if len(self._recent) == 1 and np.array_equal(values, self._recent[0], equal_nan=True):
            return
        span = self._order + self._lead + _FITTED_STEPS - 1
        self._recent = _with_newest(values, self._recent, self._order)
        self._fitted_past = _with_newest(values[self._fitted], self._fitted_past, span)

    def predict(self) -> Prediction | None:
        """None until the series have been seen to change."""
        past = _unbroken(self._fitted_past)
        steps, num_series = past.shape
        if steps < 2:
            return None
        lead = min(self._lead, steps - 1)  # as far ahead as there are examples of
        order = _order_for(steps - lead, num_series, len(self._recent))
        moments = _moments(past, lead, order)
        weights, squared_error = _solve(moments)
        values = weights @ self._recent[:order]
        # A series that began or resumed lately has only a shorter past.
        while order > 1 and (short := np.isnan(values) & ~np.isnan(self._recent[0])).any():
            order //= 2
            weights, _ = _solve(moments[: order + 1, : order + 1])
            values[short] = weights @ self._recent[:order, short]
        return Prediction(values, squared_error)

    def state(self) -> dict[str, Array]:
        """A copy of the past that it keeps."""
        return {"recent": self._recent.copy(), "fitted_past": self._fitted_past.copy()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue from a `state`, whose arrays may have become lists."""
        recent = _rows_like(state["recent"], self._recent)
        self._fitted_past = _rows_like(state["fitted_past"], self._fitted_past)
        self._recent = recent


def _with_newest(values: Array, past: Array, steps: int) -> Array:
    return np.concatenate([values[None], past[: steps - 1]])


def _rows_like(saved: Any, like: Array) -> Array:
    rows = np.array(saved, np.float32)
    if rows.size and rows.shape[1:] != like.shape[1:]:
        raise ValueError(f"has shape {rows.shape}, but needs {like.shape[1]} columns")
    return rows.reshape(-1, like.shape[1])


def _unbroken(past: Array) -> Array:
    """The longest recent part of `past` that most present series have whole, and those series."""
    missing = np.isnan(past)
    if missing.any():
        ages = np.where(missing.any(axis=0), missing.argmax(axis=0), len(past))
        steps = int(np.median(ages[ages > 0])) if ages.any() else 0
        past = past[:steps, ages >= steps]
    return past.astype(np.float64)


def _order_for(usable_steps: int, num_series: int, highest: int) -> int:
    """The highest order that leaves enough samples. Each further weight costs one step of them."""
    affordable = (usable_steps + 1) * num_series // (_SAMPLES_PER_WEIGHT + num_series)
    return max(min(affordable, highest), 1)


def _moments(past: Array, lead: int, order: int) -> Array:
    """(order + 1, order + 1) mean products of a value and those `lead` steps and more before it."""
    lags = np.concatenate([[0], lead + np.arange(order)])
    rows = np.arange(len(past) - lags[-1])[:, None] + lags
    products = past @ past.T
    return np.asarray(products[rows[:, :, None], rows[:, None]].mean(axis=0) / past.shape[1])


def _solve(moments: Array) -> tuple[Array, float]:
    """The weights of least squared error, and that error. A ridge draws them to "no change"."""
    ridge = _RIDGE * moments[0, 0] + np.finfo(np.float32).tiny
    target = moments[1:, 0].copy()
    target[0] += ridge
    weights = np.linalg.solve(moments[1:, 1:] + ridge * np.eye(len(target)), target)
    error = moments[0, 0] - weights @ (2 * moments[1:, 0] - moments[1:, 1:] @ weights)
    return weights.astype(np.float32), max(float(error), 0.0)
