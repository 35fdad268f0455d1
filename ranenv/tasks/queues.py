"""Real queues: Poisson packets of exponential length, served in order, in continuous time.

A user's packets are looked up by their number, so every policy meets the same ones.
"""

import math

import numpy as np
from gymnasium import spaces

from ranenv.kernels import kernel
from ranenv.network import Network
from ranenv.network.memory import require_memory
from ranenv.network.streams import Stream, stream_key, subkey, uniform
from ranenv.network.traffic import Traffic
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks.base import Outcome, nonnegative_box

_MAX_PACKETS_PER_STEP = 1e8

_QUEUE = np.dtype(
    [
        ("key", np.uint64),
        ("arrived", np.int64),  # since the reset, dropped ones too
        ("gap", np.float64),  # to the next arrival, in expected packets
        ("head", np.int64),
        ("busy_steps", np.int64),  # that began with packets, since the reset
        ("busy_bps", np.float64),  # the sum of their service rates
    ]
)
_PACKET = np.dtype([("arrival_s", np.float64), ("bits", np.float64)])
_OBSERVED = ("backlog", "delay_s", "dropped", "head_age_s")
# The rows of `Queues._counts` and `Queues._times_s`. Plain arrays are quick to read.
_BACKLOG, _DROPPED, _DELIVERED = range(3)  # the last two: in the last epoch
_DELAY, _HEAD_ARRIVAL = range(2)


class Queues:
    """One finite buffer for each user of a batch.

    Attributes, which are overwritten in place:
        outrun: (B, U) true where packets arrive as fast as the steps with packets have served them.
            Where idle links are silent, this stands in for a comparison with the average rate.
    """

    def __init__(self, network: Network, traffic: Traffic, buffer_packets: int) -> None:
        scenario = network.scenario
        shape = network.active.shape
        packets = np.broadcast_to(scenario.arrivals_per_s, shape[1]).sum() * scenario.epoch_s
        if packets > _MAX_PACKETS_PER_STEP:
            raise SettingsError(
                f"arrivals_per_s: gives {packets:.3g} packets a step, but real queues take "
                f"{_MAX_PACKETS_PER_STEP:g}; use longer packets, or unset buffer_packets"
            )
        needed = math.prod(shape) * buffer_packets * _PACKET.itemsize
        require_memory(needed, f"num_users={shape[1]} and buffer_packets={buffer_packets}")
        self._network, self._traffic = network, traffic
        self._queues = np.zeros(shape, _QUEUE)
        self._packets = np.zeros((*shape, buffer_packets), _PACKET)
        self._counts, self._times_s = np.zeros((3, *shape), np.int64), np.zeros((2, *shape))
        self.outrun = np.zeros(shape, np.bool_)
        self.observation_spaces: dict[str, spaces.Space[Array]] = {
            key: nonnegative_box(shape[1]) for key in _OBSERVED
        }

    @property
    def backlog(self) -> Array:
        """(B, U) packets in each queue. It is overwritten in place."""
        return np.asarray(self._counts[_BACKLOG])

    def reset(self, members: list[int]) -> None:
        """Empty the queues of some members."""
        for member in members:
            self._queues[member] = self._counts[:, member] = self._times_s[:, member] = 0
            self.outrun[member] = False
            _draw_first_gaps(
                stream_key(self._network.seeds[member], Stream.ARRIVALS), self._queues[member]
            )

    def serve(self, throughput_bps: Array) -> None:
        """Run the epoch that begins at the network's time, at (B, U) service rates."""
        scenario = self._network.scenario
        _serve(
            self._queues,
            self._packets,
            self._counts,
            self._times_s,
            self.outrun,
            self._network.time_s,
            scenario.epoch_s,
            self._traffic.arrivals_per_s,
            scenario.packet_bits,
            throughput_bps,
        )

    def report(self) -> Outcome:
        """Fresh (B, U) arrays about the last epoch."""
        counts = self._counts.copy()
        return {
            "backlog": counts[_BACKLOG],
            "delay_s": self._times_s[_DELAY].copy(),
            "dropped": counts[_DROPPED],
            "delivered": counts[_DELIVERED],
        }

    def observe(self) -> Observation:
        """The same in float32, and how long the oldest packet has waited."""
        rows = np.empty((len(_OBSERVED), *self.outrun.shape), np.float32)
        _observe(self._counts, self._times_s, self._network.time_s, rows)
        return {key: rows[index] for index, key in enumerate(_OBSERVED)}


@kernel
def _observe(counts: Array, times_s: Array, time_s: Array, rows: Array) -> None:
    """Fill a (B, U) row for each key of `_OBSERVED`."""
    for member in range(rows.shape[1]):
        for user in range(rows.shape[2]):
            backlog = counts[_BACKLOG, member, user]
            age_s = max(time_s[member] - times_s[_HEAD_ARRIVAL, member, user], 0.0)
            rows[0, member, user] = backlog
            rows[1, member, user] = times_s[_DELAY, member, user]
            rows[2, member, user] = counts[_DROPPED, member, user]
            rows[3, member, user] = age_s if backlog else 0.0


@kernel
def _draw_first_gaps(key: np.uint64, queues: Array) -> None:
    for user in range(len(queues)):
        queues[user]["key"] = subkey(key, user)
        queues[user]["gap"] = -math.log(uniform(queues[user]["key"], 0))


@kernel
def _serve(
    queues: Array,
    packets: Array,
    counts: Array,
    times_s: Array,
    outrun: Array,
    time_s: Array,
    epoch_s: float,
    arrivals_per_s: Array,
    packet_bits: float,
    throughput_bps: Array,
) -> None:
    """Go from event to event. The delay is the mean sojourn time of the packets that left."""
    room = packets.shape[2]
    for member in range(queues.shape[0]):
        for user in range(queues.shape[1]):
            queue = queues[member, user]
            packets_per_s = arrivals_per_s[member, user]
            bps = throughput_bps[member, user]
            backlog, delivered, dropped = counts[_BACKLOG, member, user], 0, 0
            if backlog:
                queue["busy_steps"] += 1
                queue["busy_bps"] += bps
            elapsed_s = total_delay_s = 0.0
            while True:
                head = packets[member, user, queue["head"]]
                arrival_s = queue["gap"] / packets_per_s if packets_per_s > 0 else np.inf
                departure_s = head["bits"] / bps if backlog and bps > 0 else np.inf
                wait_s = max(min(arrival_s, departure_s, epoch_s - elapsed_s), 0.0)
                elapsed_s += wait_s
                queue["gap"] -= packets_per_s * wait_s
                head["bits"] -= bps * wait_s
                if departure_s <= wait_s:
                    total_delay_s += time_s[member] + elapsed_s - head["arrival_s"]
                    queue["head"] = (queue["head"] + 1) % room
                    backlog -= 1
                    delivered += 1
                elif arrival_s <= wait_s:
                    queue["arrived"] += 1
                    draw = 2 * queue["arrived"]  # a packet takes two: its length, then the next gap
                    queue["gap"] = -math.log(uniform(queue["key"], draw))
                    if backlog == room:
                        dropped += 1
                        continue
                    tail = packets[member, user, (queue["head"] + backlog) % room]
                    tail["arrival_s"] = time_s[member] + elapsed_s
                    tail["bits"] = -packet_bits * math.log(uniform(queue["key"], draw - 1))
                    backlog += 1
                else:
                    break
            counts[_BACKLOG, member, user] = backlog
            counts[_DROPPED, member, user] = dropped
            counts[_DELIVERED, member, user] = delivered
            times_s[_DELAY, member, user] = max(total_delay_s, 0.0) / max(delivered, 1)
            times_s[_HEAD_ARRIVAL, member, user] = packets[member, user, queue["head"]]["arrival_s"]
            asked_bps = packets_per_s * packet_bits * queue["busy_steps"]
            outrun[member, user] = asked_bps > 0 and queue["busy_bps"] <= asked_bps
