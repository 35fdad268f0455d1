"""Users who stay near their own AP: the receivers of pairs, and users who are tied to a hexagon.

A home is the ground on which one of them walks, in metres from the site of its AP.
"""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.network import hexagons
from ranenv.network.area import convex_area, random_point
from ranenv.network.streams import Stream, quick_key, subkey, uniform
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_DISC_CORNERS = 64  # of the polygon around a disc, which reaches 0.12% further


class PairHomes:
    """A receiver starts inside the square, and walks within the longest distance of a pair."""

    def __init__(self, scenario: Scenario) -> None:
        self._half_side_m = scenario.square_side_m / 2
        shortest_m, longest_m = scenario.pair_distance_m
        diagonal_m = math.sqrt(2) * scenario.square_side_m  # no longer pair would ever fit
        self._distances_m = shortest_m, min(longest_m, diagonal_m)
        angles = np.linspace(0, 2 * np.pi, _DISC_CORNERS, endpoint=False)
        reach_m = self._distances_m[1] / math.cos(math.pi / _DISC_CORNERS)
        self.area = convex_area(reach_m * np.column_stack([np.cos(angles), np.sin(angles)]))

    def drop(self, seed: int, sites_m: Array, aps: Array, position_m: Array) -> None:
        """Fill (U, 2) `position_m`, around the (sites, 2) sites of the users' (U,) `aps`."""
        key = quick_key(seed, Stream.DROP)
        _drop_receivers(key, sites_m, aps, *self._distances_m, self._half_side_m, position_m)


class HexagonHomes:
    """A user starts in its sector's part of the hexagon, and walks in all of the hexagon."""

    def __init__(self, scenario: Scenario) -> None:
        self.area = hexagons.cell_area([(0, 0)], scenario.ap_spacing_m)
        self._sectors, self._clearance_m = scenario.sectors, scenario.min_distance_m
        self._first_turns = np.zeros(scenario.num_sites)  # where each site's first sector begins
        if scenario.site_azimuth_deg:
            self._first_turns += 0.25 - np.array(scenario.site_azimuth_deg) / 360
            self._first_turns -= 0.5 / scenario.sectors

    def drop(self, seed: int, sites_m: Array, aps: Array, position_m: Array) -> None:
        """As `PairHomes.drop`."""
        _drop_in_hexagons(
            quick_key(seed, Stream.DROP),
            self.area.triangles_m,
            self.area.cumulative_share,
            sites_m,
            aps,
            self._sectors,
            self._first_turns,
            self._clearance_m,
            position_m,
        )


def homes_of(scenario: Scenario) -> PairHomes | HexagonHomes | None:
    """None where users walk over the whole area."""
    if scenario.layout == "pairs":
        return PairHomes(scenario)
    return HexagonHomes(scenario) if scenario.has_home_cells else None


@kernel
def draw_own_aps(key: np.uint64, num_aps: int, aps: Array) -> None:
    """Fill (U,) `aps` with independent, uniform choices."""
    for user in range(len(aps)):
        aps[user] = int(num_aps * uniform(key, user))


@kernel
def _drop_receivers(
    key: np.uint64,
    sites_m: Array,
    aps: Array,
    shortest_m: float,
    longest_m: float,
    half_side_m: float,
    position_m: Array,
) -> None:
    """A uniform distance and angle, drawn again until they lie in the square around (0, 0)."""
    for user in range(len(aps)):
        user_key, attempt = subkey(key, user), 0
        while True:  # the scenario's checks leave room for every pair
            distance_m = shortest_m + (longest_m - shortest_m) * uniform(user_key, 2 * attempt)
            angle_rad = 2 * np.pi * uniform(user_key, 2 * attempt + 1)
            x_m = sites_m[aps[user], 0] + distance_m * np.cos(angle_rad)
            y_m = sites_m[aps[user], 1] + distance_m * np.sin(angle_rad)
            if max(abs(x_m), abs(y_m)) <= half_side_m:
                break
            attempt += 1
        position_m[user, 0], position_m[user, 1] = x_m, y_m


@kernel
def _drop_in_hexagons(
    key: np.uint64,
    triangles_m: Array,
    cumulative_share: Array,
    sites_m: Array,
    aps: Array,
    sectors: int,
    first_turns: Array,
    clearance_m: float,
    position_m: Array,
) -> None:
    """A uniform point of the hexagon, drawn again until it is in the sector and clear of it."""
    for user in range(len(aps)):
        site, sector = divmod(aps[user], sectors)
        user_key, attempt = subkey(key, user), 0
        while True:  # the scenario's checks leave room in every sector
            point_m = random_point(triangles_m, cumulative_share, subkey(user_key, attempt))
            x_m, y_m = point_m[0], point_m[1]
            turns = (np.arctan2(y_m, x_m) / (2 * np.pi) - first_turns[site]) % 1
            if int(turns * sectors) == sector and np.hypot(x_m, y_m) >= clearance_m:
                break
            attempt += 1
        position_m[user, 0], position_m[user, 1] = sites_m[site, 0] + x_m, sites_m[site, 1] + y_m
