"""Gains without fast fading: from the propagation model, or the user's own."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.independent_shadowing import IndependentShadowing
from ranenv.network.layout import make_layout
from ranenv.network.masts import Masts
from ranenv.network.mobility import Mobility
from ranenv.network.path_loss import dual_slope_snr, log_distance_snr
from ranenv.network.sectors import departure_angles, sector_log_snr, turned
from ranenv.network.shadowing import Shadowing, add_fields, shadowing_of
from ranenv.network.trace_mobility import TraceMobility
from ranenv.network.vector_math import bounded_exponential
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array


class ModelledGains:
    """Users who move among sites, under path loss and shadowing.

    `serving_aps` (B, U) are the network's ties, if it has any.
    """

    def __init__(
        self, scenario: Scenario, batch_size: int, aps_transmit: bool, serving_aps: Array | None
    ) -> None:
        self.layout = make_layout(scenario)
        self.mobility: Mobility | TraceMobility
        self.present: Array | None = None  # (B, U), where users come and go
        if scenario.trace:
            self.mobility = TraceMobility(scenario, scenario.trace, batch_size)
            self.present = self.mobility.present
        else:
            self.mobility = Mobility(scenario, self.layout.area, batch_size, serving_aps)
        self.travelled_m = self.mobility.travelled_m
        self.sites_m = np.zeros((batch_size, 2, scenario.num_sites))
        self._scenario = scenario
        self._departure_rad: Array | None = None
        self._path_loss = (scenario.min_distance_m, scenario.path_loss_exponent, scenario.snr_1m_db)
        self._is_dual_slope = scenario.propagation == "dual-slope"
        self._direct_aps = serving_aps if scenario.direct_gain_db else None
        self._aps_are_independent = scenario.sectors == 1 and not scenario.site_correlation
        # The extra field is the part of the shadowing that all sites share.
        self._num_fields = scenario.num_sites + (not self._aps_are_independent)
        self._propagation: Masts | Shadowing | IndependentShadowing = (
            Masts(scenario, batch_size, aps_transmit)
            if scenario.has_masts
            else shadowing_of(scenario, batch_size, self._num_fields)
        )
        self.varies = scenario.speed_m_per_s > 0 or scenario.trace is not None

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's sites, users and shadowing."""
        sites_m = self.layout.sites_m(seed)
        self.sites_m[member] = sites_m.T
        self.mobility.reset(member, seed, sites_m)
        self._propagation.reset(member, seed)

    def update(self, epoch: Array, time_s: Array, mean_gain: Array) -> None:
        """Fill (B, U, A) `mean_gain` for each member's (B,) epoch and time."""
        self.mobility.move_to(time_s)
        self._departure_rad = None
        geometry_m = self.mobility.position_m, self.sites_m, self.layout.shifts_m
        if isinstance(self._propagation, Masts):
            self._propagation.fill(geometry_m, self.departure_rad(), mean_gain)
        elif not self._aps_are_independent:
            self._fill_by_site(self._propagation, mean_gain)
        elif isinstance(self._propagation, Shadowing) and not self._is_dual_slope:
            _mean_gains(*geometry_m, self._path_loss, self._propagation.state, mean_gain)
        else:
            self._fill_path_loss(mean_gain)
            self._propagation.add(self.mobility.position_m, mean_gain)
            bounded_exponential(mean_gain.ravel())
        if self._direct_aps is not None:
            _scale_links(self._direct_aps, 10 ** (self._scenario.direct_gain_db / 10), mean_gain)

    def _fill_path_loss(self, log_snr: Array) -> None:
        """(B, U, sites) natural logarithms of the SNR under path loss alone."""
        geometry_m = self.mobility.position_m, self.sites_m, self.layout.shifts_m
        if self._is_dual_slope:
            far_slope = self._scenario.breakpoint_m, self._scenario.far_path_loss_exponent
            dual_slope_snr(*geometry_m, *self._path_loss, *far_slope, log_snr)
        else:
            log_distance_snr(*geometry_m, *self._path_loss, log_snr)

    def _fill_by_site(self, shadowing: Shadowing | IndependentShadowing, mean_gain: Array) -> None:
        """Where sectors share their site's channel, or sites share a part of their shadowing."""
        scenario = self._scenario
        users = mean_gain.shape[:2]
        site_log_snr = np.empty((*users, scenario.num_sites), np.float32)
        fields = np.zeros((*users, self._num_fields), np.float32)
        self._fill_path_loss(site_log_snr)
        shadowing.add(self.mobility.position_m, fields)
        sector_log_snr(
            site_log_snr,
            fields,
            self.departure_rad(),
            scenario.site_correlation,
            scenario.sectors,
            np.radians(scenario.sector_beamwidth_deg),
            scenario.front_to_back_db,
            mean_gain,
        )
        bounded_exponential(mean_gain.ravel())

    def departure_rad(self) -> Array:
        """(B, U, A) angles of the users from each AP's boresight."""
        if self._departure_rad is None:
            scenario = self._scenario
            self._departure_rad = departure_angles(
                self.mobility.position_m,
                self.sites_m,
                self.layout.shifts_m,
                scenario.sectors,
                scenario.num_aps,
            )
            if azimuth_deg := scenario.site_azimuth_deg:
                self._departure_rad = turned(self._departure_rad, azimuth_deg, scenario.sectors)
        return self._departure_rad


@kernel
def _mean_gains(
    position_m: Array,
    sites_m: Array,
    shifts_m: Array,
    path_loss: tuple[float, float, float],
    shadowing: tuple[float, Array, Array, Array, Array],
    mean_gain: Array,
) -> None:
    """Fill (B, U, A) `mean_gain` where every AP has a site and a field of its own."""
    log_distance_snr(position_m, sites_m, shifts_m, *path_loss, mean_gain)
    add_fields(position_m, *shadowing, mean_gain)
    bounded_exponential(mean_gain.ravel())


@kernel
def _scale_links(aps: Array, factor: float, mean_gain: Array) -> None:
    """Multiply the gain between each of (B, U) users and its entry of `aps`."""
    for member, user in np.ndindex(aps.shape):
        mean_gain[member, user, aps[member, user]] *= factor


class GivenGains:
    """The scenario's `gains`. Users have no positions, but their speed still drives fading.

    `saved` is the rest of an episode, where the gains are a saved channel.
    """

    def __init__(self, scenario: Scenario, gains: Array, batch_size: int) -> None:
        self._speed_m_per_s = scenario.speed_m_per_s
        snr = scenario.given_snr(gains)
        snr = snr.mean(axis=1) if snr.ndim == 4 else snr  # over the subcarriers
        self._frames = snr.astype(np.float32).reshape(-1, *gains.shape[-2:])
        self.travelled_m = np.zeros((batch_size, scenario.num_users))
        self.varies = len(self._frames) > 1 or self._speed_m_per_s > 0
        self.saved = scenario.channels if "active" in (scenario.channels or ()) else None
        self.present = None if self.saved is None else np.ones_like(self.travelled_m, np.float32)

    def reset(self, member: int, seed: int) -> None:
        """Nothing here is random."""

    def update(self, epoch: Array, time_s: Array, mean_gain: Array) -> None:
        """As `ModelledGains.update`. The observation after the last frame repeats that frame."""
        self.travelled_m[:] = self._speed_m_per_s * time_s[:, None]
        self._frames.take(epoch, axis=0, mode="clip", out=mean_gain)
        if self.saved:
            self.saved["active"].take(epoch, axis=0, mode="clip", out=self.present)
            self.saved["travelled_m"].take(epoch, axis=0, mode="clip", out=self.travelled_m)
