"""Users' motion: straight legs, each decided by the seed, the user and the leg's number.

A position is therefore a function of time, however that time is cut into steps.
"""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.area import Area, contains, first_exit, random_point
from ranenv.network.homes import homes_of
from ranenv.network.streams import Stream, generator, stream_key, subkey, uniform
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_DROP_ATTEMPTS = 100
_BLOCKED_M = 1e-3  # a shorter leg ran straight into a wall

_LEG = np.dtype(
    [
        ("number", np.int64),
        ("wall", np.int64),  # the wall at which it ends, or -1
        ("start_s", np.float64),
        ("end_s", np.float64),  # after the pause
        ("x_m", np.float64),  # with "y_m", where it begins
        ("y_m", np.float64),
        ("east", np.float64),  # with "north", the unit vector of its heading
        ("north", np.float64),
        ("length_m", np.float64),
        ("odometer_m", np.float64),  # the length of all legs before it
    ]
)


class Mobility:
    """`position_m` (B, U, 2), and `travelled_m` (B, U) since the episode began.

    `serving_aps` (B, U) are the network's ties, if it has any. A user with a home walks in that,
    and not in `area`.
    """

    def __init__(
        self, scenario: Scenario, area: Area, batch_size: int, serving_aps: Array | None
    ) -> None:
        self._scenario = scenario
        self._speed_m_per_s = scenario.speed_m_per_s
        self._serving_aps = serving_aps
        self._homes = homes_of(scenario)
        self._area = self._homes.area if self._homes else area
        self._origin_m = np.zeros((batch_size, scenario.num_users, 2))  # from which legs count
        self._keys = np.zeros(batch_size, np.uint64)
        self._legs = np.zeros((batch_size, scenario.num_users), _LEG)
        self.position_m = np.zeros((batch_size, scenario.num_users, 2))
        self.travelled_m = np.zeros((batch_size, scenario.num_users))

    def reset(self, member: int, seed: int, sites_m: Array) -> None:
        """Drop one member's users, away from its (sites, 2) sites."""
        position_m = self.position_m[member]
        if self._homes and self._serving_aps is not None:
            aps = self._serving_aps[member]
            self._homes.drop(seed, sites_m, aps, position_m)
            if self._speed_m_per_s > 0:
                self._origin_m[member] = sites_m[aps // self._scenario.sectors]
        elif self._scenario.users is not None:
            position_m[:] = self._scenario.users
        elif radius_m := self._scenario.cell_radius_m:
            site, sector = np.divmod(self._scenario.home_aps, self._scenario.sectors)
            wedges_rad = 2 * np.pi / self._scenario.sectors * np.column_stack([sector, sector + 1])
            ring_m = (min(self._scenario.min_distance_m, radius_m), radius_m)
            rng = generator(seed, Stream.DROP)
            _drop_in_cells(self._area, sites_m[site], ring_m, wedges_rad, rng, position_m)
        else:
            key = stream_key(seed, Stream.DROP)
            clearance_m = self._scenario.min_distance_m
            area = self._area
            _drop_users(
                area.triangles_m, area.cumulative_share, sites_m, clearance_m, key, position_m
            )
        if self._speed_m_per_s > 0:
            self._reset_legs(member, seed)

    def _reset_legs(self, member: int, seed: int) -> None:
        start_m = self.position_m[member] - self._origin_m[member]
        self._keys[member] = stream_key(seed, Stream.MOTION)
        self.travelled_m[member] = 0
        self._legs[member] = 0
        self._legs["wall"][member] = -1
        self._legs["x_m"][member], self._legs["y_m"][member] = start_m.T

    def resting(self, time_s: Array) -> Array:
        """(B, U) true for a user who pauses at the end of a leg, at each member's (B,) time."""
        walked_m = (time_s[:, None] - self._legs["start_s"]) * self._speed_m_per_s
        return np.asarray(walked_m > self._legs["length_m"])

    def move_to(self, time_s: Array) -> None:
        """Move every member to its (B,) time, which never decreases between resets."""
        speed_m_per_s = self._speed_m_per_s
        if speed_m_per_s == 0:
            return
        while not _follow_legs(
            self._legs, speed_m_per_s, time_s, self.position_m, self.travelled_m
        ):
            to_waypoints = self._scenario.mobility == "random-waypoint"
            pause_s = self._scenario.pause_s
            _start_legs(
                self._legs, self._keys, *self._area, to_waypoints, speed_m_per_s, pause_s, time_s
            )
        if self._homes:
            self.position_m += self._origin_m


def _drop_in_cells(
    area: Area,
    homes_m: Array,
    ring_m: tuple[float, float],
    wedges_rad: Array,
    rng: np.random.Generator,
    position_m: Array,
) -> None:
    """Uniform (U, 2) positions in each home's wedge of a ring, as far as it lies in the area."""
    for user, home_m in enumerate(homes_m):
        position_m[user] = home_m
        for _ in range(_DROP_ATTEMPTS):
            distance_m = np.sqrt(rng.uniform(ring_m[0] ** 2, ring_m[1] ** 2))
            angle_rad = rng.uniform(*wedges_rad[user])
            point_m = home_m + distance_m * np.array([np.cos(angle_rad), np.sin(angle_rad)])
            if contains(area, point_m):
                position_m[user] = point_m
                break


@kernel
def _drop_users(
    triangles_m: Array,
    cumulative_share: Array,
    sites_m: Array,
    clearance_m: float,
    key: np.uint64,
    position_m: Array,
) -> None:
    """Uniform (U, 2) positions, at least `clearance_m` from every site where there is room."""
    for user in range(len(position_m)):
        for attempt in range(_DROP_ATTEMPTS):
            point_m = random_point(
                triangles_m, cumulative_share, subkey(subkey(key, user), attempt)
            )
            x_m, y_m = point_m[0], point_m[1]
            too_near = False
            for site in range(len(sites_m)):
                east_m, north_m = x_m - sites_m[site, 0], y_m - sites_m[site, 1]
                too_near |= east_m**2 + north_m**2 < clearance_m**2
            position_m[user, 0], position_m[user, 1] = x_m, y_m
            if not too_near:
                break


@kernel
def _follow_legs(
    legs: Array, speed_m_per_s: float, time_s: Array, position_m: Array, travelled_m: Array
) -> bool:
    """Place every user on its leg. Returns False if a leg has run out."""
    for member in range(legs.shape[0]):
        for user in range(legs.shape[1]):
            leg = legs[member, user]
            if time_s[member] > leg["end_s"]:
                return False
            along_m = min((time_s[member] - leg["start_s"]) * speed_m_per_s, leg["length_m"])
            position_m[member, user, 0] = leg["x_m"] + leg["east"] * along_m
            position_m[member, user, 1] = leg["y_m"] + leg["north"] * along_m
            travelled_m[member, user] = leg["odometer_m"] + along_m
    return True


@kernel
def _start_legs(
    legs: Array,
    keys: Array,
    triangles_m: Array,
    cumulative_share: Array,
    walls_m: Array,
    to_waypoints: bool,
    speed_m_per_s: float,
    pause_s: float,
    time_s: Array,
) -> None:
    """Replace the legs that have run out, until each reaches `time_s`."""
    for member in range(legs.shape[0]):
        for user in range(legs.shape[1]):
            leg = legs[member, user]
            while time_s[member] > leg["end_s"]:
                leg["x_m"] += leg["east"] * leg["length_m"]
                leg["y_m"] += leg["north"] * leg["length_m"]
                leg["odometer_m"] += leg["length_m"]
                key = subkey(subkey(keys[member], user), leg["number"])
                if to_waypoints:
                    goal_m = random_point(triangles_m, cumulative_share, key)
                    east_m, north_m = goal_m[0] - leg["x_m"], goal_m[1] - leg["y_m"]
                    heading_rad, reach_m = np.arctan2(north_m, east_m), np.hypot(east_m, north_m)
                else:
                    heading_rad, reach_m = _random_heading(walls_m, leg["wall"], key), np.inf
                exit_m, leg["wall"] = first_exit(walls_m, leg["x_m"], leg["y_m"], heading_rad)
                leg["number"] += 1
                leg["east"], leg["north"] = np.cos(heading_rad), np.sin(heading_rad)
                leg["length_m"] = min(reach_m, exit_m)
                leg["start_s"] = leg["end_s"]
                leg["end_s"] += leg["length_m"] / speed_m_per_s
                if leg["length_m"] > _BLOCKED_M:  # a heading blocked at once is only drawn again
                    leg["end_s"] += pause_s


@kernel
def _random_heading(walls_m: Array, wall: int, key: np.uint64) -> float:
    """Uniform in the open. Off a wall it follows the cosine law, which keeps users uniform."""
    if wall < 0:
        return 2 * np.pi * uniform(key, 0)
    along_rad = np.arctan2(
        walls_m[wall, 1, 1] - walls_m[wall, 0, 1], walls_m[wall, 1, 0] - walls_m[wall, 0, 0]
    )
    return float(along_rad + np.arccos(2 * uniform(key, 0) - 1))
