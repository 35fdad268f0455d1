"""Latitude and longitude to metres."""

import numpy as np

from ranenv.arrays import Array

_WGS84_RADIUS_M = 6378137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def earth_centred_m(degrees: Array) -> Array:
    """(n, 2) latitudes and longitudes as (n, 3) Cartesian points on the WGS 84 ellipsoid."""
    latitude, longitude = np.radians(degrees).T
    normal_m = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring_m = normal_m * np.cos(latitude)
    height_m = normal_m * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([ring_m * np.cos(longitude), ring_m * np.sin(longitude), height_m])


def east_north_m(points_m: Array) -> Array:
    """(n, 3) earth-centred points as (n, 2) metres on the tangent plane at their centroid."""
    x, y, z = centre_m = points_m.mean(axis=0)
    longitude = np.arctan2(y, x)
    latitude = np.arctan2(z, np.hypot(x, y) * (1 - _WGS84_ECCENTRICITY_SQUARED))
    outward = np.array([np.cos(longitude), np.sin(longitude), 0.0])
    east = np.array([-outward[1], outward[0], 0.0])
    north = np.array([0.0, 0.0, np.cos(latitude)]) - np.sin(latitude) * outward
    return np.asarray((points_m - centre_m) @ np.column_stack([east, north]))
