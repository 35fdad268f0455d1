"""Linear prediction of many series that follow alike laws, on plain arrays.

Series are columns, and their past is in rows, newest first. NaN stands for a missing value.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array

from .least_squares import extrapolate, fit

_MAX_ORDER = 16  # the most past values that a prediction combines
_HISTORY_ENTRIES = 2**23  # very many series get a lower order, so that they keep only this many
_LEAST_ORDER = 2
_FITTED_SERIES = 128  # enough for a fit, whose cost thus does not grow with the network
_FITTED_SAMPLES = 3072
_MAX_FITTED_STEPS = 64
_SAMPLES_PER_WEIGHT = 5
_STEPS_PER_WEIGHT = 0.25  # the examples of one step are too alike to carry many weights
_ROUGHNESS_SHARE = 0.05
_UNLIKE_ROUGHNESS = 4.0  # twice the speed
_STEPS_TO_GROUP = 16


class Prediction(NamedTuple):
    """What is expected of each series."""

    values: Array  # NaN where a series is missing or stands still
    squared_error: float  # its mean over the samples of the fit


class Predictor:
    """Predicts each entry of an array `lead` steps ahead, by least squares on its recent past.

    All users who fade at a like pace share one set of weights, which is fitted anew in each step.

    A user whose entries all repeat stands still, or is shown an episode's first channel again. Its
    past then begins anew, so that the repeats spoil neither the fit nor its own prediction.
    """

    def __init__(self, shape: tuple[int, ...], user_axis: int, lead: int) -> None:
        self._shape, self._lead = shape, lead
        self._other_axes = tuple(axis for axis in range(len(shape)) if axis != user_axis)
        num_series = math.prod(shape)
        self._order = min(max(_HISTORY_ENTRIES // num_series, _LEAST_ORDER), _MAX_ORDER)
        # A regular stride could meet the same AP or antenna every time.
        size = min(num_series, _FITTED_SERIES)
        self._fitted = np.sort(np.random.default_rng(0).choice(num_series, size, replace=False))
        self._span = self._order + lead + min(_FITTED_SAMPLES // size, _MAX_FITTED_STEPS) - 1
        self._recent: Array = np.empty((0, num_series), np.float32)
        self._fitted_past: Array = np.empty((0, size), np.float32)
        self._roughness: Array = np.zeros(shape[user_axis])  # the usual squared change in a step

    def add(self, values: Array) -> None:
        """Take in the newest float32 `values`."""
        self._recent = np.concatenate([values.reshape(1, -1), self._recent[: self._order - 1]])
        newest = self._recent[:1, self._fitted]
        self._fitted_past = np.concatenate([newest, self._fitted_past[: self._span - 1]])
        if len(self._recent) == 1:
            return
        squared_change = np.fmax(np.square(values - self._recent[1].reshape(self._shape)), 0)
        roughness = squared_change.sum(axis=self._other_axes)
        moved = roughness > 0
        newest_share = np.where(self._roughness > 0, _ROUGHNESS_SHARE * moved, 1)
        self._roughness = self._roughness + newest_share * (roughness - self._roughness)
        if not moved.all():
            repeated = self._for_series(~moved)
            self._recent[1:, repeated] = np.nan
            self._fitted_past[1:, repeated[self._fitted]] = np.nan

    def predict(self) -> Prediction | None:
        """None until some series have been seen to change."""
        others = self._unusual_groups()
        fitted_past = self._fitted_past
        if others:
            fitted_past = fitted_past[:, ~np.any(others, axis=0)[self._fitted]]
        prediction = _predict(self._recent, fitted_past, self._lead)
        if prediction is None:
            return None
        values, squared_error = prediction
        for group in others:
            fitted_past = self._fitted_past[:, group[self._fitted]]
            if own := _predict(self._recent[:, group], fitted_past, self._lead):
                values[group] = own.values
                squared_error += group.mean() * (own.squared_error - prediction.squared_error)
        return Prediction(values.reshape(self._shape), squared_error)

    def state(self) -> dict[str, Array]:
        """A copy of the past that it keeps."""
        return {
            "recent": self._recent.copy(),
            "fitted_past": self._fitted_past.copy(),
            "roughness": self._roughness.copy(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue from a `state`, whose arrays may have become lists."""
        recent = _rows_like(state["recent"], self._recent)
        fitted_past = _rows_like(state["fitted_past"], self._fitted_past)
        roughness = np.array(state["roughness"], np.float64).reshape(self._roughness.shape)
        if len(recent) < min(len(fitted_past), _LEAST_ORDER):
            raise ValueError("lacks the newest values")
        self._recent, self._fitted_past, self._roughness = recent, fitted_past, roughness

    def _unusual_groups(self) -> list[Array]:
        """(S,) masks of the users who fade much more slowly than most, and much faster, if any."""
        known = np.sort(self._roughness[self._roughness > 0])
        if len(self._fitted_past) < _STEPS_TO_GROUP or not len(known):
            return []
        median = known[len(known) // 2]
        slow = (self._roughness > 0) & (self._roughness < median / _UNLIKE_ROUGHNESS)
        fast = self._roughness > median * _UNLIKE_ROUGHNESS
        return [self._for_series(users) for users in (slow, fast) if users.any()]

    def _for_series(self, by_user: Array) -> Array:
        """(S,) each series' entry of a (U,) array."""
        return np.broadcast_to(np.expand_dims(by_user, self._other_axes), self._shape).ravel()


def _predict(recent: Array, fitted_past: Array, lead: int) -> Prediction | None:
    """For the series of `recent`, by the weights that suit those of `fitted_past`."""
    past = _unbroken(fitted_past)
    steps, num_series = past.shape
    if steps < 2 or not num_series:
        return None
    lead = min(lead, steps - 1)  # as far ahead as there are examples of
    order = _order_for(steps - lead, num_series, len(recent))
    weights, squared_error = fit(past, lead, order)
    return Prediction(extrapolate(np.ascontiguousarray(recent), weights), squared_error)


def _rows_like(saved: Any, like: Array) -> Array:
    rows = np.array(saved, np.float32)
    if rows.size and rows.shape[1:] != like.shape[1:]:
        raise ValueError(f"has shape {rows.shape}, but needs {like.shape[1]} columns")
    return rows.reshape(-1, like.shape[1])


def _unbroken(past: Array) -> Array:
    """The longest recent part of `past` that most changing series have whole, and those series."""
    missing = np.isnan(past)
    if missing.any():
        ages = np.where(missing.any(axis=0), missing.argmax(axis=0), len(past))
        steps = int(np.median(ages[ages > 1])) if ages.max() > 1 else 0
        past = past[:steps, ages >= steps]
    return np.ascontiguousarray(past, np.float64)


def _order_for(usable_steps: int, num_series: int, highest: int) -> int:
    """The highest order that leaves enough examples. Each further weight costs one step of them."""
    steps_per_weight = max(_SAMPLES_PER_WEIGHT / num_series, _STEPS_PER_WEIGHT)
    return max(min(int((usable_steps + 1) / (1 + steps_per_weight)), highest), 1)
