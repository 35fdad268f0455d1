"""`Network`: a batch of independent networks, stepped through epochs together."""

import functools
from collections.abc import Mapping

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.blocks import block_fading
from ranenv.network.disturbances import Outages
from ranenv.network.fading import FADING_MODELS, Fading, fading_of
from ranenv.network.homes import draw_own_aps
from ranenv.network.jakes import SPEED_OF_LIGHT_M_PER_S
from ranenv.network.large_scale import GivenGains, ModelledGains
from ranenv.network.memory import check_fits
from ranenv.network.streams import Stream, quick_key
from ranenv.network.trace_mobility import TraceMobility
from ranenv.readers.gain_axes import recorded_steps
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_JUMPING_M_PER_S = 1e-9  # the top speed of users who only jump: slow, but not at rest


class Network:
    """The channel of each member, as a function of its seed and of time alone.

    Attributes, which are overwritten in place:
        epoch: (B,) steps since each member's reset.
        mean_gain: (B, U, A) linear SNR at the whole budget over the whole band, without fading.
        gain: (B, U, A) the same with fast fading; zero unless `with_gain`.
        block_gain: (B, L, U, A) the same on L equal blocks of the band, whose mean `gain` then is.
            It is None unless `with_blocks` is asked of a scenario that has blocks.
        seeds: (B,) each member's, for those who draw a stream of their own.
        time_s: (B,) since each member's reset.
        active: (B, U) 1 for a user who is present.
        serving_aps: (B, U) the AP that each user is tied to; None where the channel decides.

    `recorded_epochs` is how far the scenario's `gains` reach; infinite for a modelled channel.
    Unless `aps_transmit`, the budget is the users', and the sites' own powers do not count.

    Distances and speeds are those that drive fading. They include `doppler_hz`, as a motion of
    the surroundings by that many wavelengths a second, so a saved channel keeps it too.
    """

    def __init__(
        self,
        scenario: Scenario,
        batch_size: int = 1,
        with_gain: bool = True,
        aps_transmit: bool = True,
        with_blocks: bool = False,
    ) -> None:
        check_fits(scenario, batch_size)
        self.scenario = scenario
        self.batch_size = batch_size
        self.epoch = np.zeros(batch_size, np.int64)
        self.seeds = [0] * batch_size
        self.time_s = np.zeros(batch_size)
        self.mean_gain = np.zeros((batch_size, scenario.num_users, scenario.num_aps), np.float32)
        self.gain = np.zeros_like(self.mean_gain)
        self.active = np.ones((batch_size, scenario.num_users), np.float32)
        self.serving_aps: Array | None = None
        if scenario.has_ties:
            self.serving_aps = np.tile(scenario.home_aps, (batch_size, 1))
        self._random_ties = self.serving_aps if scenario.has_random_ties else None
        self._surroundings_m_per_s = 0.0
        if scenario.fading_follows_motion and scenario.channels is None:
            wavelength_m = SPEED_OF_LIGHT_M_PER_S / scenario.carrier_hz
            self._surroundings_m_per_s = scenario.doppler_hz * wavelength_m
        self._large_scale = (
            ModelledGains(scenario, batch_size, aps_transmit, self.serving_aps)
            if scenario.gains is None
            else GivenGains(scenario, scenario.gains, batch_size)
        )
        self._saved = self._large_scale.saved if isinstance(self._large_scale, GivenGains) else None
        self.has_positions = scenario.has_positions
        self.recorded_epochs = recorded_steps(scenario.gains)
        self._fading: Fading | None = None
        self.block_gain: Array | None = None
        if with_blocks and scenario.has_blocks:
            self._fading, self.block_gain = block_fading(scenario, self.epoch)
        elif with_gain:
            self._fading = fading_of(scenario, self.epoch, FADING_MODELS)
        self._outages = Outages(scenario, batch_size) or None

    def reset(self, seeds: Mapping[int, int]) -> None:
        """Start a new episode for the members that `seeds` names; the others stay as they are."""
        for member, seed in seeds.items():
            self.epoch[member] = self.time_s[member] = 0
            if self._random_ties is not None:
                key = quick_key(seed, Stream.TIES)
                draw_own_aps(key, self.scenario.num_aps, self._random_ties[member])
            self._large_scale.reset(member, seed)
            self.seeds[member] = seed
            if self._outages:
                self._outages.reset(member, seed)
            if self._fading:
                self._fading.reset(member, seed)
        self._update(large_scale=True)

    def advance(self) -> None:
        """Move every member on by one epoch."""
        _tick(self.scenario.epoch_s, self.epoch, self.time_s)
        self._update(large_scale=self._large_scale.varies)

    @property
    def travelled_m(self) -> Array:
        """(B, U) distances since the reset, which drive Jakes and Gauss-Markov fading."""
        if not self._surroundings_m_per_s:
            return self._large_scale.travelled_m
        surroundings_m = self._surroundings_m_per_s * self.time_s[:, None]
        return np.asarray(self._large_scale.travelled_m + surroundings_m)

    @property
    def planned(self) -> Array:
        """(B, U) true for those to reserve resources for: all, or a trace's busiest moment."""
        if self._saved:
            return np.broadcast_to(self._saved["planned"], self.active.shape)
        mobility = getattr(self._large_scale, "mobility", None)
        if isinstance(mobility, TraceMobility):
            return mobility.busiest_users()
        return np.ones(self.active.shape, np.bool_)

    @functools.cached_property
    def top_speed_m_per_s(self) -> float:
        """Of any user at any time; 0 only if nothing ever changes place."""
        if self._saved:
            return float(self._saved["top_speed_m_per_s"])
        if (trace := self.scenario.trace) and self.scenario.gains is None and not trace.is_still:
            return max(trace.top_speed_m_per_s, _JUMPING_M_PER_S) + self._surroundings_m_per_s
        return self.scenario.speed_m_per_s + self._surroundings_m_per_s

    def fading_seed(self, member: int) -> int | None:
        """For fading that a task draws itself. None where measured channels leave none to draw."""
        channels = self.scenario.channels
        if channels is None:
            return self.seeds[member]
        return int(str(channels["seed"])) if "seed" in channels else None

    @property
    def ap_positions_m(self) -> Array:
        """(B, A, 2) metres east and north."""
        if self._saved and self.has_positions:
            return np.tile(self._saved["ap_positions_m"], (self.batch_size, 1, 1))
        sites = np.arange(self.scenario.num_aps) // self.scenario.sectors
        return np.asarray(self._modelled().sites_m.transpose(0, 2, 1).take(sites, axis=1))

    @property
    def departure_rad(self) -> Array:
        """(B, U, A) angles of the users from each AP's boresight, anticlockwise."""
        if self._saved and self.has_positions:
            return self._saved["departure_rad"].take(self.epoch, axis=0, mode="clip")
        return self._modelled().departure_rad()

    @property
    def speed_m_per_s(self) -> Array:
        """(B, U) how fast each user moves just now."""
        if self._saved:
            return self._saved["speed_m_per_s"].take(self.epoch, axis=0, mode="clip")
        mobility = getattr(self._large_scale, "mobility", None)
        if isinstance(mobility, TraceMobility):
            return np.asarray(mobility.speed_m_per_s + self._surroundings_m_per_s)
        speed_m_per_s = np.full(self.active.shape, self.scenario.speed_m_per_s)
        if self.scenario.pause_s and mobility:
            speed_m_per_s[mobility.resting(self.time_s)] = 0
        return np.asarray(speed_m_per_s + self._surroundings_m_per_s)

    @property
    def user_positions_m(self) -> Array:
        """(B, U, 2) metres east and north. A trace's absent users wait where they enter or left."""
        if self._saved and self.has_positions:
            return self._saved["user_positions_m"].take(self.epoch, axis=0, mode="clip")
        return self._modelled().mobility.position_m.copy()

    def _modelled(self) -> ModelledGains:
        if not isinstance(self._large_scale, ModelledGains):
            raise ValueError("a scenario with gains= has no positions")
        return self._large_scale

    def _update(self, large_scale: bool) -> None:
        if self._outages:  # they multiply, so both arrays must be fresh
            self.active.fill(1)
        if large_scale or self._outages:
            self._large_scale.update(self.epoch, self.time_s, self.mean_gain)
            if self._large_scale.present is not None:
                self.active[:] = self._large_scale.present
        if self._outages:
            self._outages.apply(self.time_s, self.mean_gain, self.active)
        if self._fading:
            self._fading.apply(self.time_s, self.travelled_m, self.mean_gain, self.gain)


@kernel
def _tick(epoch_s: float, epoch: Array, time_s: Array) -> None:
    """Compiled because NumPy's overhead on so small an array shows in a step."""
    for member in range(len(epoch)):
        epoch[member] += 1
        time_s[member] = epoch[member] * epoch_s
