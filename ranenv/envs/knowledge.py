"""Imperfect knowledge of the channel, over a batch. Scenario fields and wrappers both use this.

A view is the part of an observation that tells of the channel: `mean_gain` (B, U, A); `gain`
(B, U, A, ...) or complex amplitudes (B, U, A, ..., 2); and perhaps `block_gain` (B, L, U, A).
"""

import abc
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from gymnasium import spaces

from ranenv.envs.delays import History, check_history_fits, copied, with_rows
from ranenv.kernels import kernel
from ranenv.network.streams import Stream, generator
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import BatchTask

_ENTRIES_AT_ONCE = 2**18


class ViewChange(abc.ABC):
    """One way in which knowledge falls short. It changes no array that it is given."""

    @abc.abstractmethod
    def begin(self, seeds: Mapping[int, int], view: Observation) -> Observation:
        """What the members in `seeds` know at their reset. `view` has a row for each of them."""

    @abc.abstractmethod
    def follow(self, view: Observation) -> Observation:
        """What all members know after a step."""


class LateReports(ViewChange):
    """The view of some steps ago; until an episode is that old, the view of its reset."""

    def __init__(self, steps: int, batch_size: int) -> None:
        self._history = History(steps, batch_size)

    def begin(self, seeds: Mapping[int, int], view: Observation) -> Observation:
        self._history.restart(list(seeds), view)
        return view

    def follow(self, view: Observation) -> Observation:
        return self._history.push(copied(view))


class _EntryChange(ViewChange):
    """Changes each entry by itself. Where there are blocks, `gain` stays their mean."""

    def __init__(self, complex_key: str | None) -> None:
        self._is_complex = complex_key is not None
        self._key = complex_key or "gain"

    def begin(self, seeds: Mapping[int, int], view: Observation) -> Observation:
        return self._changed_view(list(seeds), view)

    def follow(self, view: Observation) -> Observation:
        return self._changed_view(range(len(view["mean_gain"])), view)

    @abc.abstractmethod
    def _change(self, member: int, mean_gain: Array, channel: Array, known: Array) -> Array:
        """Fill `known` for one member's (U, A, ...) `channel`, and return the known `mean_gain`."""

    def _changed_view(self, members: Sequence[int], view: Observation) -> Observation:
        key = "block_gain" if "block_gain" in view else self._key
        known = {name: np.empty(view[name].shape, np.float32) for name in ("mean_gain", key)}
        for row, member in enumerate(members):
            true, target = view[key][row], known[key][row]
            if key == "block_gain":  # the blocks become a last axis, as antennas are
                true, target = true.transpose(1, 2, 0), target.transpose(1, 2, 0)
            known["mean_gain"][row] = self._change(member, view["mean_gain"][row], true, target)
        if key == "block_gain":
            known["gain"] = known[key].mean(axis=1)
        return known

    def _fill(self, known: Array, channel: Array, change: Callable[[slice, Array], Array]) -> None:
        """`change` takes some users, and their gains or complex amplitudes.

        It gets a few at a time, since its intermediate arrays are many times as large.
        """
        at_once = max(_ENTRIES_AT_ONCE // channel[0].size, 1)
        for first in range(0, len(channel), at_once):
            users = slice(first, first + at_once)
            if self._is_complex:
                amplitude = change(users, channel[users] @ np.array([1, 1j]))
                known[users] = np.stack([amplitude.real, amplitude.imag], axis=-1)
            else:
                known[users] = change(users, channel[users])


class EstimationErrors(_EntryChange):
    """Reports an amplitude h as √(1 − ε) h + √ε e, at a level with a log-normal error."""

    def __init__(self, complex_key: str | None, error_share: float, mean_error_db: float) -> None:
        super().__init__(complex_key)
        self._error_share, self._mean_error_db = error_share, mean_error_db
        self._rngs: dict[int, np.random.Generator] = {}

    def begin(self, seeds: Mapping[int, int], view: Observation) -> Observation:
        for member, seed in seeds.items():
            self._rngs[member] = generator(seed, Stream.ESTIMATION_ERRORS)
        return super().begin(seeds, view)

    def _change(self, member: int, mean_gain: Array, channel: Array, known: Array) -> Array:
        rng = self._rngs[member]
        level = 10 ** (self._mean_error_db * rng.standard_normal(mean_gain.shape) / 10)
        self._fill(
            known,
            channel,
            lambda users, true: self._estimate(rng, true, mean_gain[users], level[users]),
        )
        return np.asarray(mean_gain * level)

    def _estimate(
        self, rng: np.random.Generator, channel: Array, mean_gain: Array, level: Array
    ) -> Array:
        """Of some users' gains or complex amplitudes, with (users, A) `mean_gain` and `level`."""
        share = self._error_share
        by_link = channel.reshape(*mean_gain.shape, -1)  # further axes, such as antennas, as one
        draws = rng.standard_normal((*by_link.shape, 2))
        spread = np.sqrt(share * mean_gain / 2)
        if not self._is_complex:
            estimate = np.empty(by_link.shape)
            _estimate_gains(by_link, draws, math.sqrt(1 - share), spread, level, estimate)
            return estimate.reshape(channel.shape)
        error = draws.view(np.complex128)[..., 0]
        estimate = np.sqrt(1 - share) * by_link + spread[..., None] * error
        return np.reshape(estimate * np.sqrt(level)[..., None], channel.shape)


@kernel
def _estimate_gains(
    gain: Array, draws: Array, kept: float, spread: Array, level: Array, estimate: Array
) -> None:
    """Fill `estimate` for a (users, A, n) `gain`, from two standard normal `draws` for each entry.

    The error has no preferred phase, so a gain's lost phase may be taken as zero.
    """
    for user in range(gain.shape[0]):
        for ap in range(gain.shape[1]):
            for entry in range(gain.shape[2]):
                real = kept * math.sqrt(np.float64(gain[user, ap, entry]))
                real += spread[user, ap] * draws[user, ap, entry, 0]
                imaginary = spread[user, ap] * draws[user, ap, entry, 1]
                estimate[user, ap, entry] = (real * real + imaginary * imaginary) * level[user, ap]


class Rounding(_EntryChange):
    """Rounds powers to multiples of `step_db`, and phases to `phase_bits`. None keeps either."""

    def __init__(
        self, complex_key: str | None, step_db: float | None, phase_bits: int | None
    ) -> None:
        super().__init__(complex_key)
        self._step_db, self._phase_bits = step_db, phase_bits

    def _change(self, member: int, mean_gain: Array, channel: Array, known: Array) -> Array:
        rounded = self._rounded_amplitude if self._is_complex else self._rounded
        self._fill(known, channel, lambda _, true: rounded(true))
        return self._rounded(mean_gain)

    def _rounded_amplitude(self, amplitude: Array) -> Array:
        phase_rad = np.angle(amplitude)
        if self._phase_bits is None:
            phasor = np.exp(1j * phase_rad)
        else:
            step_rad = 2 * np.pi / 2**self._phase_bits
            phasor = np.exp(1j * step_rad * np.rint(phase_rad / step_rad))
        return np.asarray(np.sqrt(self._rounded(np.abs(amplitude) ** 2)) * phasor)

    def _rounded(self, power: Array) -> Array:
        if self._step_db is None:
            return power
        decades = self._step_db / 10
        with np.errstate(divide="ignore"):  # zero stays zero
            levels = np.rint(np.log10(power, dtype=np.float64) / decades)
        return np.asarray(10 ** (decades * levels))


class Knowledge:
    """The view that a scenario's fields let each member have. `view` is not to be changed."""

    def __init__(self, changes: Sequence[ViewChange], batch_size: int) -> None:
        self._changes, self._batch_size = changes, batch_size
        self.view: Observation = {}

    def begin(self, seeds: Mapping[int, int], true_view: Observation) -> None:
        """Take in the whole batch's view, in which the members in `seeds` were just reset."""
        seeds = dict(sorted(seeds.items()))
        members = list(seeds)
        view = {key: values[members] for key, values in true_view.items()}
        for change in self._changes:
            view = change.begin(seeds, view)
        if len(members) < self._batch_size:
            view = with_rows(self.view, members, view)
        self.view = view

    def follow(self, true_view: Observation) -> None:
        """Take in the view after a step."""
        view = true_view
        for change in self._changes:
            view = change.follow(view)
        self.view = view


def knowledge_of(scenario: Scenario, task: BatchTask, batch_size: int) -> Knowledge | None:
    """As the fields `csi_*` ask; None where the channel is known as it is."""
    complex_key = task.complex_channel_key
    changes: list[ViewChange] = []
    if scenario.csi_error_share or scenario.csi_mean_error_db:
        errors = scenario.csi_error_share, scenario.csi_mean_error_db
        changes.append(EstimationErrors(complex_key, *errors))
    if scenario.csi_step_db or (scenario.csi_phase_bits and complex_key):
        changes.append(Rounding(complex_key, scenario.csi_step_db, scenario.csi_phase_bits))
    if steps := scenario.csi_delay_steps:
        space = spaces.Dict(task.observation_spaces)
        check_history_fits("csi_delay_steps", steps, scenario.horizon, space, batch_size)
        changes.append(LateReports(steps, batch_size))
    return Knowledge(changes, batch_size) if changes else None
