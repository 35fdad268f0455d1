"""Imperfect knowledge and late actions, alike for agents and controllers.

Spaces stay the environment's own, and rewards stay those of the true channel. The scenario's fields
`csi_*` and `action_delay_steps` do the same, with the same code.
"""

from __future__ import annotations

import warnings
from typing import Any, SupportsFloat, TypeAlias

import gymnasium as gym

from ranenv.envs.delays import LateActions, check_history_fits
from ranenv.envs.env import simulation_of
from ranenv.envs.knowledge import EstimationErrors, LateReports, Rounding, ViewChange
from ranenv.envs.simulation import Simulation
from ranenv.scenarios.fields.knowledge import DelaySteps, ErrorShare, MeanErrorDb, PhaseBits, StepDb
from ranenv.scenarios.single_drops import is_single_drop, too_short_for
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings, SettingsError

_StepResult: TypeAlias = tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]


class _Delay(Settings):
    steps: DelaySteps


class _Noise(Settings):
    error_share: ErrorShare
    mean_error_db: MeanErrorDb


class _Grid(Settings):
    step_db: StepDb
    phase_bits: PhaseBits


class Impairment(gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that works on the environment's own observations and actions."""

    _added_delay_steps = _added_action_delay_steps = 0  # `make_controller` passes them on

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

    def _check_delay(self, steps: int, space: gym.Space[Any]) -> None:
        scenario = self._simulation.network.scenario
        check_history_fits("steps", steps, scenario.horizon, space)
        if steps and is_single_drop(scenario):  # its first step is never late
            warnings.warn(too_short_for([type(self).__name__], scenario), stacklevel=3)


class ChannelImpairment(Impairment):
    """Changes `mean_gain`, `gain`, `block_gain` and complex `channel`. The rest stays exact."""

    _change: ViewChange

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and return what is known, and `info`.

        `options` goes to the environment beneath.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        seeds = {0: self._simulation.network.seeds[0]}
        return self._shown(obs, self._change.begin(seeds, self._view_in(obs))), info

    def step(self, action: Any) -> _StepResult:
        """Play `action` on the true channel. Of the results, only the observation is impaired."""
        obs, reward, terminated, truncated, info = self.env.step(action)
        known = self._change.follow(self._view_in(obs))
        return self._shown(obs, known), reward, terminated, truncated, info

    def _view_in(self, obs: Observation) -> Observation:
        """The channel's keys, as a batch of one."""
        return {key: obs[key][None] for key in self._simulation.task.channel_keys}

    def _shown(self, obs: Observation, known: Observation) -> Observation:
        """`obs` with the `known` view. The task is told, since its links know no more than that."""
        known = known | self._simulation.task.take_shown(known)
        return obs | {key: values[0].copy() for key, values in known.items()}


class DelayedChannel(ChannelImpairment):
    """Shows a policy the channel as it was some steps ago.

    It changes the observation's `mean_gain`, and `gain` with any `block_gain`, or Beamforming's
    `channel`. The other keys stay current, and rewards are those of the true channel. The scenario
    field `csi_delay_steps` does the same, and also reaches vector environments and commands.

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
        self._check_delay(delay.steps, env.observation_space)
        self._added_delay_steps = delay.steps
        self._change = LateReports(delay.steps, batch_size=1)


class NoisyChannel(ChannelImpairment):
    """Shows a policy an estimate of the channel, with new errors in every step.

    An amplitude h is reported as √(1 − ε) h + √ε e, where e is complex Gaussian with the link's
    mean power. This changes the observation's `gain`, or Beamforming's `channel`. Rewards are those
    of the true channel. The errors follow from the episode's seed, so comparisons stay paired.
    The scenario fields `csi_error_share` and `csi_mean_error_db` do the same.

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
        noise = _Noise(error_share=error_share, mean_error_db=mean_error_db)
        super().__init__(env, noise)
        complex_key = self._simulation.task.complex_channel_key
        self._change = EstimationErrors(complex_key, noise.error_share, noise.mean_error_db)


class QuantisedChannel(ChannelImpairment):
    """Shows a policy the channel with its powers and phases rounded.

    It changes the observation's `mean_gain`, and `gain` or Beamforming's `channel`. There is no
    highest or lowest level, and zero stays zero. Rewards are those of the true channel. The
    scenario fields `csi_step_db` and `csi_phase_bits` do the same.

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
        grid = _Grid(step_db=step_db, phase_bits=phase_bits)
        super().__init__(env, grid)
        complex_key = self._simulation.task.complex_channel_key
        self._change = Rounding(complex_key, grid.step_db, grid.phase_bits)


class DelayedAction(Impairment):
    """Lets each action take effect some steps late.

    What an action gave a pair of a user and an access point stays with that pair, and a pair that
    a handover has formed since gets nothing. An uplink user keeps its power, which is its own.
    The scenario field `action_delay_steps` does the same.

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
        self._check_delay(delay.steps, env.action_space)
        self._added_delay_steps = self._added_action_delay_steps = delay.steps
        self._late = LateActions(self._simulation.task, delay.steps, batch_size=1)
        self._aps: Array | None = None
        self._has_begun = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and drop the actions that still wait.

        `options` goes to the environment beneath, whose observation and `info` are returned.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        self._late.begin([0])
        self._has_begun = True
        self._aps = self._aps_in(obs)
        return obs, info

    def step(self, action: Any) -> _StepResult:
        """Queue `action`, play the one that is due, and return the environment's results.

        A malformed action raises at once, and leaves the episode as it was.
        """
        if not self._has_begun:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        actions = self._simulation.task.batch_of_one(action)
        due = self._late.due(actions, self._aps)
        if isinstance(due, dict):
            result = self.env.step({key: part[0].copy() for key, part in due.items()})
        else:
            result = self.env.step(due[0].copy())
        self._aps = self._aps_in(result[0])
        return result

    def _aps_in(self, obs: Observation) -> Array | None:
        """(1, ...) the APs that an action on `obs` is for; None where the action names them."""
        key = self._simulation.task.action_aps_key
        return obs[key][None].copy() if key else None
