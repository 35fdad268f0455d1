"""Users who follow a trace, from the moment at which the scenario lets an episode begin."""

import numpy as np

from ranenv.network.streams import Stream, generator
from ranenv.readers.trace import Trace
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_SURVEYED_EPOCHS = 200


class TraceMobility:
    """`Mobility`'s arrays, and (B, U) `speed_m_per_s` and `present`."""

    def __init__(self, scenario: Scenario, trace: Trace, batch_size: int) -> None:
        self._scenario, self._trace = scenario, trace
        users = (batch_size, trace.num_users)
        self.position_m = np.zeros((*users, 2))
        self.travelled_m = np.zeros(users)
        self.speed_m_per_s = np.zeros(users)
        self.present = np.zeros(users)
        self._start_s = [trace.start_s] * batch_size
        self._travelled_before_m = np.zeros(users)
        self._busiest = np.zeros(users, np.bool_)
        self._unsurveyed = set(range(batch_size))

    def reset(self, member: int, seed: int, sites_m: Array) -> None:
        """Only the moment at which the episode begins can be random."""
        start_s = episode_start_s(self._scenario, self._trace, seed)
        if start_s != self._start_s[member]:
            self._start_s[member] = start_s
            self._unsurveyed.add(member)
            self._locate(member, 0.0)
            self._travelled_before_m[member] = self.travelled_m[member]

    def move_to(self, time_s: Array) -> None:
        """Move every member to its (B,) time."""
        for member, elapsed_s in enumerate(time_s.tolist()):
            self._locate(member, elapsed_s)
        if self._scenario.trace_start != "first":
            self.travelled_m -= self._travelled_before_m

    def busiest_users(self) -> Array:
        """(B, U) true for those present when each member's episode is fullest."""
        while self._unsurveyed:
            member = self._unsurveyed.pop()
            times_s = self._start_s[member] + surveyed_times_s(self._scenario)
            crowds = (presence(self._trace, time_s) for time_s in times_s)
            self._busiest[member] = max(crowds, key=np.count_nonzero)
        return self._busiest

    def _locate(self, member: int, elapsed_s: float) -> None:
        self._trace.locate(
            self._start_s[member] + elapsed_s,
            self.position_m[member],
            self.travelled_m[member],
            self.speed_m_per_s[member],
            self.present[member],
        )


def episode_start_s(scenario: Scenario, trace: Trace, seed: int) -> float:
    """When the episode of `seed` begins, on the trace's clock."""
    if scenario.trace_start == "first":
        return trace.start_s
    return trace.start_s + generator(seed, Stream.TRACE_START).uniform() * scenario.unplayed_trace_s


def surveyed_times_s(scenario: Scenario, count: int = _SURVEYED_EPOCHS) -> Array:
    """The times since the reset of at most `count` evenly spaced steps."""
    return np.unique(np.linspace(0, scenario.horizon - 1, count).round()) * scenario.epoch_s


def presence(trace: Trace, time_s: float) -> Array:
    """(U,) true for those who are there at a time on the trace's clock."""
    return np.asarray(~np.isnan(trace.at(time_s)[:, 0]))
