"""Gains where sites have heights, azimuths or powers of their own, or follow TR 38.901."""

import numpy as np

from ranenv.network.path_loss import NEPERS_PER_DB, ground_distances_m
from ranenv.network.shadowing import UnitFields
from ranenv.network.urban import MODELS, OUTDOOR_HEIGHT_M, UrbanLoss
from ranenv.network.vector_math import bounded_exponential
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

VERTICAL_BEAMWIDTH_DEG = 65.0  # Table 7.3-1
_DEEPEST_NULL = 1e-12  # of a column's gain, so that its logarithm is finite


class Masts:
    """Sites at one position are on one mast, and share its shadowing and its line of sight."""

    def __init__(self, scenario: Scenario, batch_size: int, aps_transmit: bool) -> None:
        self._scenario = scenario
        self._site = np.arange(scenario.num_aps) // scenario.sectors
        masts: dict[object, int] = {}
        places = scenario.sites or range(scenario.num_sites)
        mast = np.array([masts.setdefault(place, len(masts)) for place in places])
        height_m = scenario.site_height_m
        if scenario.propagation in MODELS:
            self._loss: UrbanLoss | _LogDistance = UrbanLoss(scenario, batch_size, mast)
            height_m = height_m or MODELS[scenario.propagation].site_height_m
        else:
            self._loss = _LogDistance(scenario, batch_size, mast)
        self._height_m = np.broadcast_to(height_m or OUTDOOR_HEIGHT_M, mast.shape)
        has_own_powers = aps_transmit and scenario.site_power_dbm
        power_dbm = scenario.site_power_dbm if has_own_powers else scenario.power_dbm
        self._budget_db = np.array(power_dbm) - scenario.noise_dbm + scenario.antenna_gain_db

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's shadowing and buildings."""
        self._loss.reset(member, seed)

    def fill(
        self, geometry_m: tuple[Array, Array, Array], departure_rad: Array, mean_gain: Array
    ) -> None:
        """(B, U, A) `mean_gain` from the users' positions, the sites and their copies' shifts."""
        scenario = self._scenario
        position_m, sites_m, shifts_m = geometry_m
        ground_m = ground_distances_m(position_m, sites_m, shifts_m, scenario.min_distance_m)
        snr_db = self._budget_db - self._loss.loss_db(position_m, ground_m, self._height_m)
        below_rad = np.arctan2(self._height_m - self._loss.height_m, ground_m)
        if scenario.vertical_elements > 1:
            snr_db += column_gain_db(below_rad, scenario.vertical_elements, scenario.downtilt_deg)
        snr_db = snr_db[..., self._site]
        if scenario.is_directional:
            # Table 7.3-1: the two cuts add, down to the front-to-back ratio.
            across = np.square(departure_rad / np.radians(scenario.sector_beamwidth_deg))
            down = np.square(below_rad / np.radians(VERTICAL_BEAMWIDTH_DEG))
            snr_db -= np.minimum(12 * (across + down[..., self._site]), scenario.front_to_back_db)
        mean_gain[:] = NEPERS_PER_DB * snr_db
        bounded_exponential(mean_gain.ravel())


def column_gain_db(below_rad: Array, elements: int, downtilt_deg: float) -> Array:
    """Of elements half a wavelength apart, steered by the weights (7.3-1), over one element."""
    offset = (np.sin(below_rad) - np.sin(np.radians(downtilt_deg))) / 2
    amplitude = np.sinc(elements * offset) / np.sinc(offset)
    return np.asarray(10 * np.log10(np.maximum(elements * amplitude**2, _DEEPEST_NULL)))


class _LogDistance:
    """The plain model, with one slope or two, over the slant distance."""

    height_m = OUTDOOR_HEIGHT_M

    def __init__(self, scenario: Scenario, batch_size: int, mast: Array) -> None:
        self._scenario, self._mast = scenario, mast
        masts = int(mast.max()) + 1
        self._fields = UnitFields(
            scenario, batch_size, masts, scenario.shadowing_distance_m, scenario.site_correlation
        )
        self.reset = self._fields.reset

    def loss_db(self, position_m: Array, ground_m: Array, site_height_m: Array) -> Array:
        """As `UrbanLoss.loss_db`."""
        scenario = self._scenario
        slant_m = np.hypot(ground_m, site_height_m - self.height_m)
        loss_db = scenario.path_loss_1m_db + 10 * scenario.path_loss_exponent * np.log10(slant_m)
        if scenario.propagation == "dual-slope":
            steeper = scenario.far_path_loss_exponent - scenario.path_loss_exponent
            loss_db += 10 * steeper * np.log10(np.maximum(slant_m / scenario.breakpoint_m, 1))
        shadowing_db = scenario.shadowing_db * self._fields.at(position_m)[..., self._mast]
        return np.asarray(loss_db - shadowing_db)
