"""The models of fast fading, behind one interface."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.gauss_markov import GaussMarkovFading
from ranenv.network.jakes import JakesFading
from ranenv.network.recorded import RecordedFading
from ranenv.network.streams import INSTANTS_PER_S, Stream, stream_key, subkey, uniform
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

_MEAN_AMPLITUDE = math.sqrt(math.pi) / 2  # of |h|, for h from CN(0, 1)

_Model = TypeVar("_Model")


class Fading(Protocol):
    """A factor of unit mean power on every link."""

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fading."""

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array, /) -> None:
        """Fill (B, U, A, ...) `gain` from `mean_gain`, at (B,) times and (B, U) distances."""


class NoFading:
    """The factor is 1."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        pass

    def reset(self, member: int, seed: int) -> None:
        pass

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        gain[:] = mean_gain


class IndependentFading:
    """Rayleigh fading, drawn anew for every link and instant, whether or not users move."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self._keys = np.zeros(batch_size, np.uint64)

    def reset(self, member: int, seed: int) -> None:
        self._keys[member] = stream_key(seed, Stream.FADING)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        _draw_uniforms(self._keys, time_s, gain)
        np.log(gain, out=gain)
        np.abs(gain, out=gain)
        gain *= mean_gain


class AmplitudeFading(IndependentFading):
    """The same draws, but the factor on the power is |h| over its mean, and not |h|²."""

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        _draw_uniforms(self._keys, time_s, gain)
        np.multiply(np.sqrt(np.abs(np.log(gain))) / _MEAN_AMPLITUDE, mean_gain, out=gain)


def with_amplitude_as_power(parts: Array, axis: int) -> None:
    """Scale each h, whose two parts lie along `axis`, to the power of `AmplitudeFading`."""
    amplitude = np.linalg.norm(parts, axis=axis, keepdims=True)
    np.divide(parts, np.sqrt(amplitude * _MEAN_AMPLITUDE), out=parts, where=amplitude > 0)


@kernel
def instant_key(key: np.uint64, time_s: float, user: int) -> np.uint64:
    """The key of a user's draws, by the time rather than the step."""
    return subkey(subkey(key, round(time_s * INSTANTS_PER_S)), user)


@kernel
def _draw_uniforms(keys: Array, time_s: Array, draws: Array) -> None:
    """Fill (B, U, A) `draws`."""
    for member in range(draws.shape[0]):
        for user in range(draws.shape[1]):
            key = instant_key(keys[member], time_s[member], user)
            for ap in range(draws.shape[2]):
                draws[member, user, ap] = uniform(key, ap)


FADING_MODELS: dict[str, Callable[[Scenario, int], Fading]] = {
    "jakes": JakesFading,
    "iid": IndependentFading,
    "none": NoFading,
    "gauss-markov": GaussMarkovFading,
    "iid-amplitude": AmplitudeFading,
}
"""For power gains. antenna_fading.py and beam_fading.py have the tables for arrays and beams."""


def fading_model(scenario: Scenario, models: Mapping[str, _Model]) -> _Model:
    """The entry of `models` that the scenario names. No other model stands in for a missing one."""
    if scenario.fading not in models:
        raise SettingsError(
            f"fading: this task's channel has no model {scenario.fading!r}; "
            f"it has {', '.join(map(repr, models))}"
        )
    return models[scenario.fading]


def fading_of(
    scenario: Scenario, epoch: Array, models: Mapping[str, Callable[[Scenario, int], Fading]]
) -> Fading:
    """The scenario's own channels, which follow the (B,) `epoch`; else its model."""
    if scenario.channels is not None:
        return RecordedFading(scenario.channels, epoch)
    return fading_model(scenario, models)(scenario, len(epoch))
