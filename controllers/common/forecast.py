"""The channel that a late action will meet, as far as the observations so far foretell it."""

import abc
import math
from typing import NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec, task_type_of
from ranenv.tasks.planning import schemes_follow_observation

from .prediction import Predictor

_SHOWN, _EXPECTED, _ERROR = "shown_", "expected_", "forecast_error"
_LEAST_FADE = 0.02  # a linear forecast of a power can be negative
_MAX_FADE = 20.0  # Rayleigh fading exceeds this once in 5e8 times


class Forecast(NamedTuple):
    """What a controller knows of the channel, inside its `act`.

    Without a forecast, both observations are the one that it was given, and the variance is 0.
    """

    shown: Observation
    """As the environment gave it. Link adaptation chooses its schemes by this channel."""

    expected: Observation
    """The same, with the channel's conditional mean for the step in which the action counts."""

    variance: Array
    """Of the true channel about that mean, for each entry of `block_gain` if there is one, and else
    of `gain` or the complex channel."""

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation) -> "Forecast":
        """From the `obs` that `act` was given, which carries all this under further keys."""
        coding = coding_of(task)
        if coding is None:
            return cls(obs, obs, np.zeros(np.shape(obs["mean_gain"])))
        if _ERROR not in obs:
            return cls(obs, obs, np.zeros(np.shape(obs[coding.key])))
        own = {key: obs[key] for key in task.observation_space.spaces if key in obs}
        shown = own | coding.view(obs[_SHOWN + coding.key])
        expected = obs[_EXPECTED + coding.key]
        variance = coding.variance(expected, obs["mean_gain"], float(obs[_ERROR]))
        return cls(shown, own | coding.view(expected), variance)


class _Coding(abc.ABC):
    """Turns one kind of channel into series that all follow one law, and back.

    `mean_gain` is (U, A). A link without any, as that of a failed AP, has NaN in its series.
    """

    ages_quickly = True
    """False if a delay costs so little that a forecast has nothing to win back."""

    def __init__(self, key: str) -> None:
        self.key = key

    @abc.abstractmethod
    def series(self, channel: Array, mean_gain: Array) -> Array:
        """An array of the shape of `channel`."""

    @abc.abstractmethod
    def channel(self, series: Array, mean_gain: Array, error: float) -> Array:
        """The expected channel, for predicted `series` with a mean squared `error`."""

    @abc.abstractmethod
    def variance(self, expected: Array, mean_gain: Array, error: float) -> Array:
        """Of each true entry about the `expected` one."""

    def stand_in(self, expected: Array, obs: Observation, error: float) -> Array:
        """What a controller that takes its channel for certain had best be given for `obs`."""
        return expected

    def view(self, channel: Array) -> Observation:
        """The keys of the observation that follow from `channel`."""
        if self.key == "block_gain":
            return {"block_gain": channel, "gain": channel.mean(axis=0)}
        return {self.key: channel}


class _Fades(_Coding):
    """(U, A) or (L, U, A) gains, as their relative deviations from `mean_gain`."""

    def series(self, channel: Array, mean_gain: Array) -> Array:
        return np.asarray(channel / _or_missing(mean_gain) - 1)

    def channel(self, series: Array, mean_gain: Array, error: float) -> Array:
        least = max(_unknown_share(error), _LEAST_FADE)
        return np.asarray(np.clip(1 + series, least, _MAX_FADE) * mean_gain)

    def variance(self, expected: Array, mean_gain: Array, error: float) -> Array:
        """That of Rice's distribution, whose scattered part is the power that is not foreseen."""
        scattered = _unknown_share(error) * np.asarray(mean_gain, np.float64)
        return np.asarray(np.maximum(scattered * (2 * expected - scattered), 0))


class _AdaptedFades(_Fades):
    """Under link adaptation, a block's scheme follows the shown channel, and meets the true one.

    So a link is worth only the worse of the two: the lower gain from the user's own AP, and the
    higher from any other. Since controllers may also choose other APs, the stand-in goes only part
    of the way there: half for a sure forecast, and all for a blind one.
    """

    def stand_in(self, expected: Array, obs: Observation, error: float) -> Array:
        own_aps = obs["serving"] if "serving" in obs else np.argmax(obs["mean_gain"], axis=1)
        is_own = np.equal.outer(own_aps, np.arange(expected.shape[-1]))
        shown = np.asarray(obs[self.key], np.float32)
        worse = np.where(is_own, np.minimum(expected, shown), np.maximum(expected, shown))
        caution = (1 + min(error, 1)) / 2
        return np.asarray(expected ** (1 - caution) * worse**caution)


class _Amplitudes(_Coding):
    """(U, A, ..., 2) complex amplitudes at unit power. Real and imaginary parts fade alike."""

    def series(self, channel: Array, mean_gain: Array) -> Array:
        return np.asarray(channel / _for_each(np.sqrt(_or_missing(mean_gain)), channel))

    def channel(self, series: Array, mean_gain: Array, error: float) -> Array:
        return np.asarray(series * _for_each(np.sqrt(mean_gain), series))

    def variance(self, expected: Array, mean_gain: Array, error: float) -> Array:
        return np.asarray(error * _for_each(mean_gain, expected) * np.ones(expected.shape))


class _Levels(_Coding):
    """(U, A, ...) long-term gains of beams, as logarithms: each has a level of its own."""

    ages_quickly = False

    def series(self, channel: Array, mean_gain: Array) -> Array:
        return np.asarray(np.log(_or_missing(channel) / _for_each(_or_missing(mean_gain), channel)))

    def channel(self, series: Array, mean_gain: Array, error: float) -> Array:
        return np.asarray(np.exp(series + error / 2) * _for_each(mean_gain, series))

    def variance(self, expected: Array, mean_gain: Array, error: float) -> Array:
        return np.asarray(math.expm1(error) * np.square(expected, dtype=np.float64))


def coding_of(task: TaskSpec) -> _Coding | None:
    """For the channel that `task` observes. None if it is a user's task that observes none."""
    if key := task_type_of(task).complex_channel_key:
        return _Amplitudes(key)
    shapes = {key: space.shape or () for key, space in task.observation_space.items()}
    links = (task.num_users, task.num_aps)
    fades = _AdaptedFades if schemes_follow_observation(task) else _Fades
    if shapes.get("block_gain", ())[1:] == links:
        return fades("block_gain")
    if shapes.get("gain") == links:
        return fades("gain")
    return _Levels("gain") if shapes.get("gain", ())[:2] == links else None


class Forecaster:
    """Follows one episode's observations, and looks `task.delay_steps` ahead of the last."""

    def __init__(self, task: TaskSpec, coding: _Coding) -> None:
        self.task = task
        self._coding = coding
        self._shape = task.observation_space[coding.key].shape or ()
        user_axis = 1 if coding.key == "block_gain" else 0
        self.predictor = Predictor(self._shape, user_axis, task.delay_steps)

    def look_ahead(self, obs: Observation) -> Observation:
        """Take in `obs`, and return it with a stand-in for the channel that is to come."""
        coding = self._coding
        shown = np.asarray(obs[coding.key], np.float32)
        if shown.shape != self._shape:
            raise ValueError(
                f"observation: {coding.key} has shape {shown.shape}, "
                f"but the controller was built for {self._shape}"
            )
        mean_gain = np.asarray(obs["mean_gain"], np.float32)
        self.predictor.add(coding.series(shown, mean_gain))
        prediction = self.predictor.predict()
        if prediction is None:
            return obs
        error = prediction.squared_error
        expected = coding.channel(prediction.values, mean_gain, error)
        np.copyto(expected, shown, where=np.isnan(expected))
        known = {
            _SHOWN + coding.key: shown,
            _EXPECTED + coding.key: expected,
            _ERROR: np.array(error),
        }
        return {**obs, **coding.view(coding.stand_in(expected, obs, error)), **known}


def _unknown_share(error: float) -> float:
    """The share s of a Rayleigh amplitude's power that is not foreseen: `error` is 2 s − s²."""
    return 1 - math.sqrt(max(1 - error, 0))


def _or_missing(gain: Array) -> Array:
    return np.where(gain > 0, gain, np.nan)


def _for_each(by_link: Array, like: Array) -> Array:
    """A (U, A) array, with the further axes of `like`."""
    return by_link.reshape(by_link.shape + (1,) * (like.ndim - 2))
