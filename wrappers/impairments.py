"""Imperfect knowledge and late actions, alike for agents and controllers.

Spaces stay the environment's own, and rewards stay those of the true channel.
"""

from __future__ import annotations

import abc
import collections
import copy
from collections.abc import Callable
from typing import Any, SupportsFloat, TypeAlias

import gymnasium as gym
import numpy as np
from pydantic import Field

from ranenv.envs.env import simulation_of
from ranenv.envs.simulation import Simulation
from ranenv.network.memory import require_memory
from ranenv.network.streams import Stream, generator
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings, SettingsError

_StepResult: TypeAlias = tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]
_ENTRIES_AT_ONCE = 2**18
_ENTRY_BYTES = 8.0


class _Delay(Settings):
    steps: int = Field(ge=0, le=10**9)


class _Noise(Settings):
    error_share: float = Field(ge=0, le=1)
    mean_error_db: float = Field(ge=0, le=10)


class _Grid(Settings):
    step_db: float = Field(ge=1e-3, le=60)
    phase_bits: int = Field(ge=1, le=24)


class Impairment(gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that works on the environment's own observations and actions."""

    def __init__(self, env: gym.Env[Observation, Any], options: Settings) -> None:
        spec = simulation_of(env).spec
        if not isinstance(env.observation_space, gym.spaces.Dict) or (
            env.action_space != spec.action_space
        ):
            raise SettingsError(
                f"env: {type(self).__name__} needs the environment's own spaces; "
                "put it beneath ForLearning"
            )
        gym.utils.RecordConstructorArgs.__init__(self, **dict(options))
        gym.Wrapper.__init__(self, env)
        self.options: Settings = options

    @property
    def _simulation(self) -> Simulation:
        return simulation_of(self.env)

    def _check_history_fits(self, steps: int, space: gym.Space[Any]) -> None:
        kept = min(steps, self._simulation.network.scenario.horizon)
        require_memory(_ENTRY_BYTES * kept * gym.spaces.flatdim(space), f"steps={steps} of delay")


class ChannelImpairment(Impairment, abc.ABC):
    """Changes `mean_gain`, and `gain` or Beamforming's complex `channel`. The rest stays exact."""

    def __init__(self, env: gym.Env[Observation, Any], options: Settings) -> None:
        super().__init__(env, options)
        complex_key = self._simulation.task.complex_channel_key
        self._is_complex = complex_key is not None
        self._key = complex_key or "gain"

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and return what is known, and `info`.

        `options` goes to the environment beneath.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        self._begin_episode()
        return self._impaired(obs), info

    def step(self, action: Any) -> _StepResult:
        """Play `action` on the true channel. Of the results, only the observation is impaired."""
        result = self.env.step(action)
        return self._impaired(result[0]), *result[1:]

    def _begin_episode(self) -> None:
        """Forget the last episode."""

    @abc.abstractmethod
    def _known(self, mean_gain: Array, channel: Array) -> tuple[Array, Array]:
        """What is known of the observation's (U, A) `mean_gain` and (U, A, ...) channel.

        The channel is returned as a fresh float32 array.
        """

    def _impaired(self, obs: Observation) -> Observation:
        mean_gain, channel = self._known(obs["mean_gain"], obs[self._key])
        return obs | {"mean_gain": mean_gain.astype(np.float32), self._key: channel}

    def _changed(self, channel: Array, change: Callable[[slice, Array], Array]) -> Array:
        """A fresh channel. `change` takes some users, and their gains or complex amplitudes.

        It gets a few at a time, since its intermediate arrays are many times as large.
        """
        changed = np.empty(channel.shape, np.float32)
        at_once = max(_ENTRIES_AT_ONCE // channel[0].size, 1)
        for first in range(0, len(channel), at_once):
            users = slice(first, first + at_once)
            if self._is_complex:
                amplitude = change(users, channel[users] @ np.array([1, 1j]))
                changed[users] = np.stack([amplitude.real, amplitude.imag], axis=-1)
            else:
                changed[users] = change(users, channel[users])
        return changed


class DelayedChannel(ChannelImpairment):
    """Shows a policy the channel as it was some steps ago.

    It changes the observation's `mean_gain`, and `gain` or Beamforming's `channel`. All other keys
    stay exact and current, and rewards are those of the true channel.

    Args:
        env: a ranenv environment, with any wrappers that keep its spaces.
        steps: the age of the observed channel, in steps; 0 or more. Until an episode is that old,
            the channel of its reset is shown.

    Raises:
        SettingsError: if an argument is out of range, or `env` lacks its own spaces.

    Example:
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Uplink", num_aps=2, num_users=3, fading="iid")
        >>> env = ranenv.wrappers.DelayedChannel(plain, steps=1)
        >>> first, _ = env.reset(seed=0)
        >>> second = env.step([1.0, 1.0, 1.0])[0]
        >>> bool((second["gain"] == first["gain"]).all())
        True
    """

    def __init__(self, env: gym.Env[Observation, Any], steps: int = 1) -> None:
        delay = _Delay(steps=steps)
        super().__init__(env, delay)
        self._check_history_fits(delay.steps, env.observation_space)
        self._history = collections.deque[tuple[Array, Array]](maxlen=delay.steps + 1)

    def _begin_episode(self) -> None:
        self._history.clear()

    def _known(self, mean_gain: Array, channel: Array) -> tuple[Array, Array]:
        self._history.append((mean_gain, channel))
        mean_gain, channel = self._history[0]
        return mean_gain, channel.copy()


class NoisyChannel(ChannelImpairment):
    """Shows a policy an estimate of the channel, with new errors in every step.

    An amplitude h is reported as √(1 − ε) h + √ε e, where e is complex Gaussian with the link's
    mean power. This changes the observation's `gain`, or Beamforming's `channel`. Rewards are those
    of the true channel. The errors follow from the episode's seed, so comparisons stay paired.

    Args:
        env: a ranenv environment, with any wrappers that keep its spaces.
        error_share: ε, from 0 for exact knowledge to 1 for none of the fast fading.
        mean_error_db: the standard deviation, from 0 to 10 dB, of a log-normal error in each link's
            level, which `mean_gain` has too. Set it under fading="none", where an exact `mean_gain`
            would give the true channel away.

    Raises:
        SettingsError: if an argument is out of range, or `env` lacks its own spaces.

    Example:
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> true, _ = plain.reset(seed=0)
        >>> seen, _ = ranenv.wrappers.NoisyChannel(plain, error_share=0.2).reset(seed=0)
        >>> [bool((seen[key] == true[key]).all()) for key in ("gain", "mean_gain")]
        [False, True]
    """

    def __init__(
        self, env: gym.Env[Observation, Any], error_share: float = 0.1, mean_error_db: float = 0.0
    ) -> None:
        self._noise = _Noise(error_share=error_share, mean_error_db=mean_error_db)
        super().__init__(env, self._noise)

    def _begin_episode(self) -> None:
        self._rng = generator(self._simulation.network.seeds[0], Stream.ESTIMATION_ERRORS)

    def _known(self, mean_gain: Array, channel: Array) -> tuple[Array, Array]:
        level = 10 ** (self._noise.mean_error_db * self._rng.standard_normal(mean_gain.shape) / 10)
        return mean_gain * level, self._changed(
            channel, lambda users, true: self._estimate(true, mean_gain[users], level[users])
        )

    def _estimate(self, channel: Array, mean_gain: Array, level: Array) -> Array:
        """Of some users' gains or complex amplitudes, with (users, A) `mean_gain` and `level`."""
        share = self._noise.error_share
        # This index gives a (users, A) array the channel's further axes, such as antennas.
        per_link = (..., *[None] * (channel.ndim - 2))
        # Each pair of real draws is read as one complex number.
        error = self._rng.standard_normal((*channel.shape, 2)).view(np.complex128)[..., 0]
        # The error has no preferred phase, so a gain's lost phase may be taken as zero.
        amplitude = channel if self._is_complex else np.sqrt(channel, dtype=np.float64)
        estimate = np.sqrt(1 - share) * amplitude + np.sqrt(share * mean_gain / 2)[per_link] * error
        estimate *= np.sqrt(level)[per_link]
        return np.asarray(estimate if self._is_complex else np.abs(estimate) ** 2)


class QuantisedChannel(ChannelImpairment):
    """Shows a policy the channel with its powers and phases rounded.

    It changes the observation's `mean_gain`, and `gain` or Beamforming's `channel`. There is no
    highest or lowest level, and zero stays zero. Rewards are those of the true channel.

    Args:
        env: a ranenv environment, with any wrappers that keep its spaces.
        step_db: powers are rounded to multiples of this many dB, from 0.001 to 60.
        phase_bits: phases are rounded to one of 2 ** phase_bits levels, with 1 to 24 bits. It has
            an effect only where complex amplitudes are observed, as on Beamforming.

    Raises:
        SettingsError: if an argument is out of range, or `env` lacks its own spaces.

    Example:
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Uplink", gains=[[8], [120]], gains_unit="snr")
        >>> obs, _ = ranenv.wrappers.QuantisedChannel(plain, step_db=10).reset(seed=0)
        >>> obs["mean_gain"].round().tolist()
        [[10.0], [100.0]]
    """

    def __init__(
        self, env: gym.Env[Observation, Any], step_db: float = 3.0, phase_bits: int = 4
    ) -> None:
        self._grid = _Grid(step_db=step_db, phase_bits=phase_bits)
        super().__init__(env, self._grid)

    def _known(self, mean_gain: Array, channel: Array) -> tuple[Array, Array]:
        rounded = self._rounded_amplitude if self._is_complex else self._rounded
        return self._rounded(mean_gain), self._changed(channel, lambda _, true: rounded(true))

    def _rounded_amplitude(self, amplitude: Array) -> Array:
        step_rad = 2 * np.pi / 2**self._grid.phase_bits
        phasor = np.exp(1j * step_rad * np.rint(np.angle(amplitude) / step_rad))
        return np.asarray(np.sqrt(self._rounded(np.abs(amplitude) ** 2)) * phasor)

    def _rounded(self, power: Array) -> Array:
        decades = self._grid.step_db / 10
        with np.errstate(divide="ignore"):  # zero stays zero
            levels = np.rint(np.log10(power, dtype=np.float64) / decades)
        return np.asarray(10 ** (decades * levels))


class DelayedAction(Impairment):
    """Lets each action take effect some steps late.

    What an action gave a pair of a user and an access point stays with that pair, and a pair that
    a handover has formed since gets nothing. An uplink user keeps its power, which is its own.

    Args:
        env: a ranenv environment, with any wrappers that keep its spaces.
        steps: how late an action takes effect, in steps; 0 or more. Until an episode is that old,
            its first action holds.

    Raises:
        SettingsError: if an argument is out of range, or `env` lacks its own spaces.

    Example:
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Uplink", num_aps=2, num_users=2)
        >>> env = ranenv.wrappers.DelayedAction(plain, steps=1)
        >>> obs, info = env.reset(seed=0)
        >>> [env.step([power, power])[4]["power"].tolist() for power in (1.0, 0.5, 0.25)]
        [[1.0, 1.0], [1.0, 1.0], [0.5, 0.5]]
    """

    def __init__(self, env: gym.Env[Observation, Any], steps: int = 1) -> None:
        delay = _Delay(steps=steps)
        super().__init__(env, delay)
        self._check_history_fits(delay.steps, env.action_space)
        self._pending = collections.deque[tuple[Any, Array]](maxlen=delay.steps + 1)
        self._aps: Array | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and drop the actions that still wait.

        `options` goes to the environment beneath, whose observation and `info` are returned.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        self._pending.clear()
        self._aps = self._aps_in(obs)
        return obs, info

    def step(self, action: Any) -> _StepResult:
        """Queue `action`, play the one that is due, and return the environment's results.

        A malformed action raises at once, and leaves the episode as it was.
        """
        if self._aps is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        task = self._simulation.task
        task.batch_of_one(action)  # only to check it
        self._pending.append((copy.deepcopy(action), self._aps))
        due, aps_then = self._pending[0]
        if task.action_aps_key:
            due = task.late_action(np.asarray(due), aps_then, self._aps)
        result = self.env.step(due)
        self._aps = self._aps_in(result[0])
        return result

    def _aps_in(self, obs: Observation) -> Array:
        """The APs that an action on `obs` is for; none on a task whose action names them itself."""
        key = self._simulation.task.action_aps_key
        return obs[key].copy() if key else np.empty(0)
