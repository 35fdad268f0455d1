"""The ground on which users are dropped and walk."""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.streams import subkey, uniform
from ranenv.support.arrays import Array

_TOLERANCE_M = 1e-6
_WALL_OVERHANG = 1e-9  # of a wall's length, so that no ray slips out through a corner


class Area(NamedTuple):
    """A polygon, not necessarily convex, in metres."""

    triangles_m: Array  # (T, 3, 2), which tile it; corners anticlockwise
    cumulative_share: Array  # (T,), of its surface
    walls_m: Array  # (W, 2, 2): start and end, with the inside on the left


def tiled_area(triangles_m: Array, walls_m: Array) -> Area:
    """The area that (T, 3, 2) triangles cover and (W, 2, 2) walls enclose."""
    surface = np.abs(np.linalg.det(triangles_m[:, 1:] - triangles_m[:, :1])).cumsum()
    return Area(
        np.ascontiguousarray(triangles_m), surface / surface[-1], np.ascontiguousarray(walls_m)
    )


def convex_area(corners_m: Array) -> Area:
    """The convex polygon with (n, 2) corners, given anticlockwise."""
    walls_m = np.stack([corners_m, np.roll(corners_m, -1, axis=0)], axis=1)
    centres_m = np.broadcast_to(corners_m.mean(axis=0), (len(corners_m), 1, 2))
    return tiled_area(np.concatenate([centres_m, walls_m], axis=1), walls_m)


def contains(area: Area, point_m: Array) -> bool:
    """Whether a (2,) point lies in the area or on its edge."""
    start_m = area.triangles_m - point_m
    end_m = np.roll(start_m, -1, axis=1)
    left_m2 = start_m[..., 0] * end_m[..., 1] - start_m[..., 1] * end_m[..., 0]
    return bool((left_m2 >= -_TOLERANCE_M).all(axis=1).any())


@kernel
def random_point(triangles_m: Array, cumulative_share: Array, key: np.uint64) -> Array:
    """A uniform (2,) point of the area, decided by `key`."""
    corners = triangles_m[np.searchsorted(cumulative_share, uniform(key, 0))]
    s, t = uniform(key, 1), uniform(key, 2)
    if s + t > 1:
        s, t = 1 - s, 1 - t
    point_m = np.empty(2)
    for axis in range(2):
        point_m[axis] = (1 - s - t) * corners[0, axis] + s * corners[1, axis] + t * corners[2, axis]
    return point_m


@kernel
def random_points(triangles_m: Array, cumulative_share: Array, key: np.uint64, count: int) -> Array:
    """(count, 2) such points, which are independent."""
    points_m = np.empty((count, 2))
    for index in range(count):
        point_m = random_point(triangles_m, cumulative_share, subkey(key, index))
        points_m[index, 0], points_m[index, 1] = point_m[0], point_m[1]
    return points_m


@kernel
def first_exit(walls_m: Array, x_m: float, y_m: float, heading_rad: float) -> tuple[float, int]:
    """The distance to the wall through which a ray leaves, and its index; (inf, -1) if none."""
    east, north = np.cos(heading_rad), np.sin(heading_rad)
    nearest_m, nearest = np.inf, -1
    for wall in range(len(walls_m)):
        to_x, to_y = walls_m[wall, 0, 0] - x_m, walls_m[wall, 0, 1] - y_m
        along_x = walls_m[wall, 1, 0] - walls_m[wall, 0, 0]
        along_y = walls_m[wall, 1, 1] - walls_m[wall, 0, 1]
        outward = east * along_y - north * along_x
        if outward <= 0:
            continue
        distance_m = (to_x * along_y - to_y * along_x) / outward
        fraction = (to_x * north - to_y * east) / outward
        meets_wall = abs(fraction - 0.5) <= 0.5 + _WALL_OVERHANG
        if meets_wall and -_TOLERANCE_M <= distance_m < nearest_m:
            nearest_m, nearest = distance_m, wall
    return max(nearest_m, 0.0), nearest
