"""`Trace`: where each user is, and whether it is there at all."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ranenv.kernels import kernel
from ranenv.readers.coordinates import MAX_COORDINATE_M
from ranenv.readers.geodesy import Origin, reframed_m
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

TOLERANCE_S = 1e-6  # so that rounding in steps × epoch_s cannot make a user miss its last sample


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Users who move in straight lines from each sample to the next, and may come and go.

    `read_trace` returns one, and a scenario takes it as `trace`. Below, U counts the users, and S
    the samples of all users together. The arguments are kept as attributes of the same names, and
    the arrays become read-only.

    Args:
        ids: each user's name in the file, in order of first appearance.
        first: (U + 1,) indices. User u has the samples from `first[u]` up to but not including
            `first[u + 1]`, in order of time.
        time_s: (S,) the time of each sample, in seconds on the file's own clock.
        position_m: (S, 2) metres east and north.
        linked: (S,) true where the user is present until its next sample, and so false at its last.
        resting: whether users wait at their first and last samples, rather than being absent.
        origin_deg: the latitude and longitude of (0, 0), or None for a file in metres.
        notes: how the file was understood, in words.

    Raises:
        SettingsError: if the arrays do not fit together, or are not finite and in order.

    Example:
        >>> import numpy as np, ranenv
        >>> trace = ranenv.Trace(
        ...     ids=("ann",),
        ...     first=np.array([0, 2]),
        ...     time_s=np.array([0.0, 10.0]),
        ...     position_m=np.array([[0.0, 0.0], [20.0, 0.0]]),
        ...     linked=np.array([True, False]),
        ... )
        >>> trace.at(5.0).tolist(), trace.mean_speed_m_per_s
        ([[10.0, 0.0]], 2.0)
        >>> ranenv.Scenario(trace=trace, epoch_s=1).horizon
        11
    """

    ids: tuple[str, ...]
    first: Array
    time_s: Array
    position_m: Array
    linked: Array
    resting: bool = False
    origin_deg: Origin | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # The kernel checks no bounds.
        samples, first = len(self.time_s), self.first
        shapes = (first.shape, self.time_s.shape, self.position_m.shape, self.linked.shape)
        if (
            shapes != ((len(self.ids) + 1,), (samples,), (samples, 2), (samples,))
            or samples == 0
            or (first[0], first[-1]) != (0, samples)
            or (np.diff(first) < 1).any()
            or self.linked[first[1:] - 1].any()
            or not np.isfinite(self.time_s).all()
            # Time may go back only where the samples of the next user begin.
            or not np.isin(np.flatnonzero(np.diff(self.time_s) < 0) + 1, first).all()
            or not np.abs(self.position_m).max() < MAX_COORDINATE_M
        ):
            raise SettingsError("its samples are not finite, in order and dealt to its users")
        for array in (first, self.time_s, self.position_m, self.linked):
            array.flags.writeable = False

    def at(self, t: float) -> Array:
        """(users, 2) metres east and north at `t` seconds; NaN for a user who is absent."""
        if not np.isfinite(t):
            raise SettingsError(f"t: should be a finite number of seconds, not {t}")
        position_m = np.empty((self.num_users, 2))
        travelled_m, speed_m_per_s, present = np.empty((3, self.num_users))
        self.locate(float(t), position_m, travelled_m, speed_m_per_s, present)
        position_m[present == 0] = np.nan
        return position_m

    def locate(
        self, t: float, position_m: Array, travelled_m: Array, speed_m_per_s: Array, present: Array
    ) -> None:
        """Write the state of all U users at a time into arrays of floats that you provide.

        Args:
            t: the time, in seconds on the file's clock.
            position_m: (U, 2), for metres east and north. An absent user has the position of its
                latest sample, or of its first if it has not come yet.
            travelled_m: (U,), for the length of each user's path since its first sample.
            speed_m_per_s: (U,), for the speed of each user.
            present: (U,), for 1 where a user is present and 0 where it is absent.
        """
        samples = self.first, self.time_s, self.position_m, self._odometer_m, self.linked
        _locate(*samples, self.resting, t, position_m, travelled_m, speed_m_per_s, present)

    @property
    def num_users(self) -> int:
        """How many users are ever present."""
        return len(self.ids)

    @functools.cached_property
    def start_s(self) -> float:
        """The time of the first sample, at which an episode begins by default."""
        return float(self.time_s.min())

    @functools.cached_property
    def end_s(self) -> float:
        """The time of the last sample."""
        return float(self.time_s.max())

    @functools.cached_property
    def mean_speed_m_per_s(self) -> float:
        """The mean speed over all users, while they are present."""
        linked = self.linked[:-1]
        total_s = np.diff(self.time_s)[linked].sum()
        return float(np.diff(self._odometer_m)[linked].sum() / total_s) if total_s else 0.0

    @functools.cached_property
    def top_speed_m_per_s(self) -> float:
        """The highest speed of any user between two samples."""
        moving = self.linked[:-1] & (np.diff(self.time_s) > 0)
        speeds = np.diff(self._odometer_m)[moving] / np.diff(self.time_s)[moving]
        return float(speeds.max(initial=0))

    @functools.cached_property
    def is_still(self) -> bool:
        """Whether every user keeps to one place."""
        return not self._odometer_m.any()

    @functools.cached_property
    def _odometer_m(self) -> Array:
        steps_m = np.hypot(*np.diff(self.position_m, axis=0, prepend=self.position_m[:1]).T)
        steps_m[self.first[:-1]] = 0
        total_m = steps_m.cumsum()
        return np.asarray(total_m - np.repeat(total_m[self.first[:-1]], np.diff(self.first)))

    def around(self, origin_deg: Origin) -> Trace:
        """The same trace on the map whose (0, 0) is `origin_deg`, a latitude and a longitude.

        A trace that was read in metres stays as it is.
        """
        if self.origin_deg in (None, origin_deg):
            return self
        position_m = reframed_m(self.position_m, self.origin_deg or origin_deg, origin_deg)
        return replace(self, position_m=position_m, origin_deg=origin_deg)

    def arrays(self) -> dict[str, Array]:
        """All that decides an episode, by the names that `from_arrays` reads."""
        names = ("ids", "first", "time_s", "position_m", "linked", "resting")
        return {name: np.asarray(getattr(self, name)) for name in names}

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> Trace:
        """The trace whose `arrays` are `stored`, as arrays or as lists."""
        try:
            return cls(
                first=np.array(stored["first"], np.int64),
                time_s=np.array(stored["time_s"], float),
                position_m=np.array(stored["position_m"], float),
                linked=np.array(stored["linked"], bool),
                ids=tuple(map(str, stored["ids"])),
                resting=bool(stored["resting"]),
            )
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise SettingsError(f"needs a path, or a saved trace's arrays ({error})") from None

    def __repr__(self) -> str:
        return f"<Trace of {self.num_users} users from {self.start_s:g} to {self.end_s:g} s>"


@kernel
def _locate(
    first: Array,
    time_s: Array,
    samples_m: Array,
    odometer_m: Array,
    linked: Array,
    resting: bool,
    t: float,
    position_m: Array,
    travelled_m: Array,
    speed_m_per_s: Array,
    present: Array,
) -> None:
    for user in range(len(first) - 1):
        start, stop = first[user], first[user + 1]
        passed = np.searchsorted(time_s[start:stop], t + TOLERANCE_S, side="right")
        here = there = start + max(passed - 1, 0)
        share = speed_m_per_s[user] = 0.0
        if passed > 0 and linked[here]:
            there = here + 1
            duration_s = time_s[there] - time_s[here]
            share = max(t - time_s[here], 0.0) / duration_s
            speed_m_per_s[user] = (odometer_m[there] - odometer_m[here]) / duration_s
        waits = resting and (passed == 0 or here == stop - 1)
        present[user] = there > here or waits or abs(t - time_s[here]) <= TOLERANCE_S
        travelled_m[user] = odometer_m[here] + share * (odometer_m[there] - odometer_m[here])
        for axis in range(2):
            step_m = samples_m[there, axis] - samples_m[here, axis]
            position_m[user, axis] = samples_m[here, axis] + share * step_m
