"""Where the sites stand, the area around them, and how it wraps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ranenv.network import hexagons
from ranenv.network.area import Area, contains, convex_area, random_points
from ranenv.network.streams import Stream, generator, quick_key
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

_RING_CORNERS = 12


@dataclass(frozen=True)
class Layout:
    """The part of the geometry that all episodes share."""

    num_sites: int
    area: Area
    shifts_m: Array  # (S, 2): offsets of the network's copies; only (0, 0) without wrap-around
    fixed_sites_m: Array | None  # (sites, 2); None where each episode draws its own
    has_pairs: bool

    def sites_m(self, seed: int) -> Array:
        """(sites, 2) positions in the episode of `seed`."""
        if self.fixed_sites_m is not None:
            return self.fixed_sites_m
        if self.has_pairs:  # pairs are dropped so often that making a generator would show
            area, key = self.area, quick_key(seed, Stream.LAYOUT)
            return random_points(area.triangles_m, area.cumulative_share, key, self.num_sites)
        corners_m = self.area.walls_m[:, 0]
        rng = generator(seed, Stream.LAYOUT)
        return rng.uniform(corners_m.min(axis=0), corners_m.max(axis=0), (self.num_sites, 2))


class _Ground(NamedTuple):
    """What each kind of layout decides."""

    area: Area
    periods_m: Array  # (2, 2): the two shifts by which the network repeats, if it wraps around
    sites_m: Array | None  # (sites, 2); None where each episode draws its own


def make_layout(scenario: Scenario) -> Layout:
    """The layout that `scenario` names."""
    area, periods_m, sites_m = _LAYOUTS[scenario.layout](scenario)
    radius_m = scenario.cell_radius_m
    if scenario.trace and scenario.layout != "given":
        centre_m = _corners(scenario.trace.position_m).mean(axis=0)
        area = Area(area.triangles_m + centre_m, area.cumulative_share, area.walls_m + centre_m)
        sites_m = None if sites_m is None else sites_m + centre_m
    if radius_m and not (scenario.users or scenario.wrap_around or sites_m is None):
        area = _hull(_ringed(sites_m, radius_m / math.cos(math.pi / _RING_CORNERS)))
    if scenario.users and (scenario.wrap_around or scenario.speed_m_per_s > 0):
        for user, position_m in enumerate(np.array(scenario.users)):
            if not contains(area, position_m):
                raise SettingsError(
                    f"users[{user}]: {position_m.tolist()} lies outside the network's area, "
                    "which motion and wrap_around do not allow"
                )
    steps = (0, -1, 1) if scenario.wrap_around else (0,)
    shifts_m = np.array([(i, j) for i in steps for j in steps]) @ periods_m
    return Layout(scenario.num_sites, area, shifts_m, sites_m, scenario.has_pairs)


def _hexagonal(scenario: Scenario) -> _Ground:
    if scenario.wrap_around:
        cells, periods = hexagons.periodic_cells(scenario.num_sites)
    else:
        cells, periods = hexagons.nearest_cells(scenario.num_sites), [(0, 0), (0, 0)]
    spacing_m = scenario.ap_spacing_m
    return _Ground(
        area=hexagons.cell_area(cells, spacing_m),
        periods_m=hexagons.to_metres(periods, spacing_m),
        sites_m=hexagons.to_metres(cells, spacing_m),
    )


def _random(scenario: Scenario) -> _Ground:
    side_m = scenario.square_side_m
    return _rectangle(np.full(2, -side_m / 2), np.full(2, side_m / 2), sites_m=None)


def _given(scenario: Scenario) -> _Ground:
    """The sites' convex hull, grown by half their typical spacing; a rectangle if it must wrap."""
    from scipy.spatial import KDTree  # slow to import, and needed only here

    sites_m = np.array(scenario.sites)
    distinct_m = np.unique(sites_m, axis=0)
    spacing_m = scenario.ap_spacing_m
    if len(distinct_m) > 1:
        distances_m, _ = KDTree(distinct_m).query(distinct_m, k=2)  # to itself, and to the nearest
        spacing_m = float(np.median(distances_m[:, 1]))
    margin_m = max(spacing_m / 2, 2 * scenario.min_distance_m)
    users_m = _corners(scenario.trace.position_m) if scenario.trace else scenario.users or ()
    points_m = _ringed(np.array([*distinct_m, *users_m]), margin_m)
    if scenario.wrap_around:
        return _rectangle(points_m.min(axis=0), points_m.max(axis=0), sites_m)
    return _Ground(_hull(points_m), periods_m=np.zeros((2, 2)), sites_m=sites_m)


def _corners(points_m: Array) -> Array:
    """(4, 2) of the box around (n, 2) points."""
    (west, south), (east, north) = points_m.min(axis=0), points_m.max(axis=0)
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def _ringed(points_m: Array, radius_m: float) -> Array:
    """The corners of a regular polygon around each of (n, 2) points."""
    angles = np.linspace(0, 2 * np.pi, _RING_CORNERS, endpoint=False)
    ring_m = radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray((points_m[:, None] + ring_m).reshape(-1, 2))


def _hull(points_m: Array) -> Area:
    from scipy.spatial import ConvexHull  # slow to import

    return convex_area(points_m[ConvexHull(points_m - points_m[0]).vertices])


def _rectangle(low_m: Array, high_m: Array, sites_m: Array | None) -> _Ground:
    area = convex_area(_corners(np.array([low_m, high_m])))
    return _Ground(area, periods_m=np.diag(high_m - low_m), sites_m=sites_m)


_LAYOUTS = {"hexagonal": _hexagonal, "random": _random, "given": _given, "pairs": _random}
