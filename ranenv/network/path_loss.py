"""Log-distance path loss, with one slope or two."""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.lanes import WIDTH, load_in_row, multiply_add, spread, store_in_row, within_row
from ranenv.network.vector_math import scaled_logarithm
from ranenv.support.arrays import Array

NEPERS_PER_DB = math.log(10) / 10


@kernel
def log_distance_snr(
    position_m: Array,
    sites_m: Array,
    shifts_m: Array,
    min_distance_m: float,
    exponent: float,
    snr_1m_db: float,
    log_snr: Array,
) -> None:
    """Fill (B, U, A) `log_snr` with the natural logarithm of the SNR under path loss alone.

    `position_m` is (B, U, 2) and `sites_m` (B, 2, A). Each AP counts once, at the nearest of
    its (S, 2) wrap-around copies.
    """
    _squared_distance(position_m, sites_m, shifts_m, min_distance_m, log_snr)
    scaled_logarithm(log_snr.ravel(), -exponent / 2, NEPERS_PER_DB * snr_1m_db)


@kernel
def dual_slope_snr(
    position_m: Array,
    sites_m: Array,
    shifts_m: Array,
    min_distance_m: float,
    exponent: float,
    snr_1m_db: float,
    breakpoint_m: float,
    far_exponent: float,
    log_snr: Array,
) -> None:
    """As `log_distance_snr`, but the gain falls by `far_exponent` beyond `breakpoint_m`."""
    _squared_distance(position_m, sites_m, shifts_m, min_distance_m, log_snr)
    values = log_snr.ravel()
    log_breakpoint = np.log(breakpoint_m)
    scaled_logarithm(values, 0.5, -log_breakpoint)  # of the distance over the breakpoint
    at_breakpoint = np.float32(NEPERS_PER_DB * snr_1m_db - exponent * log_breakpoint)
    near, far = np.float32(exponent), np.float32(far_exponent)
    for link in range(len(values)):
        values[link] = at_breakpoint - (far if values[link] > 0 else near) * values[link]


def ground_distances_m(
    position_m: Array, sites_m: Array, shifts_m: Array, min_distance_m: float
) -> Array:
    """The (B, U, sites) distances that `log_distance_snr` uses."""
    squared_m2 = np.empty((*position_m.shape[:2], sites_m.shape[2]))
    _squared_distance(position_m, sites_m, shifts_m, min_distance_m, squared_m2)
    return np.sqrt(squared_m2)


@kernel
def _squared_distance(
    position_m: Array, sites_m: Array, shifts_m: Array, min_distance_m: float, squared_m2: Array
) -> None:
    for member in range(squared_m2.shape[0]):
        for user in range(squared_m2.shape[1]):
            for start in range(0, squared_m2.shape[2], WIDTH):
                ap = within_row(start, squared_m2.shape[2])
                site_x_m = load_in_row(sites_m, (member, 0, ap))
                site_y_m = load_in_row(sites_m, (member, 1, ap))
                nearest_m2 = spread(np.inf, np.float64)
                for copy in range(len(shifts_m)):
                    east_m = position_m[member, user, 0] - shifts_m[copy, 0] - site_x_m
                    north_m = position_m[member, user, 1] - shifts_m[copy, 1] - site_y_m
                    copy_m2 = multiply_add(east_m, east_m, north_m * north_m)
                    nearest_m2 = np.minimum(copy_m2, nearest_m2)
                nearest_m2 = np.maximum(nearest_m2, min_distance_m**2)
                store_in_row(squared_m2, (member, user, ap), nearest_m2)
