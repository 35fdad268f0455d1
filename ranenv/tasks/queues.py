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
        ("backlog", np.int64),
        ("busy_steps", np.int64),  # that began with packets, since the reset
        ("busy_bps", np.float64),  # the sum of their service rates
        ("delivered", np.int64),  # this and the next two: in the last epoch
        ("dropped", np.int64),
        ("delay_s", np.float64),
    ]
)
_PACKET = np.dtype([("arrival_s", np.float64), ("bits", np.float64)])
_OBSERVED = ("backlog", "delay_s", "dropped")


class Queues:
    """One finite buffer for each user of a batch."""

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
        self.observation_spaces: dict[str, spaces.Space[Array]] = {
            key: nonnegative_box(shape[1]) for key in (*_OBSERVED, "head_age_s")
        }

    @property
    def backlog(self) -> Array:
        """(B, U) packets in each queue, in a fresh array."""
        return self._queues["backlog"].astype(np.float64)

    def outrun(self) -> Array:
        """(B, U) true where packets arrive as fast as the steps with packets have served them.

        Where idle links are silent, this stands in for a comparison with the average rate.
        """
        queues = self._queues
        asked_bps = self._traffic.arrivals_per_s * self._network.scenario.packet_bits
        has_been_busy = (queues["busy_steps"] > 0) & (asked_bps > 0)
        return np.asarray(has_been_busy & (queues["busy_bps"] <= asked_bps * queues["busy_steps"]))

    def reset(self, members: list[int]) -> None:
        """Empty the queues of some members."""
        for member in members:
            self._queues[member] = 0
            _draw_first_gaps(
                stream_key(self._network.seeds[member], Stream.ARRIVALS), self._queues[member]
            )

    def serve(self, throughput_bps: Array) -> None:
        """Run the epoch that begins at the network's time, at (B, U) service rates."""
        scenario = self._network.scenario
        _serve(
            self._queues,
            self._packets,
            self._network.time_s,
            scenario.epoch_s,
            self._traffic.arrivals_per_s,
            scenario.packet_bits,
            throughput_bps,
        )

    def report(self) -> Outcome:
        """Fresh (B, U) arrays about the last epoch."""
        return {key: self._queues[key].copy() for key in (*_OBSERVED, "delivered")}

    def observe(self) -> Observation:
        """The same in float32, and how long the oldest packet has waited."""
        head = self._queues["head"][..., None]
        arrival_s = np.take_along_axis(self._packets["arrival_s"], head, axis=2)[..., 0]
        age_s = np.maximum(self._network.time_s[:, None] - arrival_s, 0)
        return {
            **{key: self._queues[key].astype(np.float32) for key in _OBSERVED},
            "head_age_s": (age_s * (self._queues["backlog"] > 0)).astype(np.float32),
        }


@kernel
def _draw_first_gaps(key: np.uint64, queues: Array) -> None:
    for user in range(len(queues)):
        queues[user]["key"] = subkey(key, user)
        queues[user]["gap"] = -math.log(uniform(queues[user]["key"], 0))


@kernel
def _serve(
    queues: Array,
    packets: Array,
    time_s: Array,
    epoch_s: float,
    arrivals_per_s: Array,
    packet_bits: float,
    throughput_bps: Array,
) -> None:
    """Go from event to event. `delay_s` is the mean sojourn time of the packets that left."""
    room = packets.shape[2]
    for member in range(queues.shape[0]):
        for user in range(queues.shape[1]):
            queue = queues[member, user]
            packets_per_s = arrivals_per_s[member, user]
            bps = throughput_bps[member, user]
            queue["delivered"] = queue["dropped"] = 0
            if queue["backlog"]:
                queue["busy_steps"] += 1
                queue["busy_bps"] += bps
            elapsed_s = total_delay_s = 0.0
            while True:
                head = packets[member, user, queue["head"]]
                arrival_s = queue["gap"] / packets_per_s if packets_per_s > 0 else np.inf
                departure_s = head["bits"] / bps if queue["backlog"] and bps > 0 else np.inf
                wait_s = max(min(arrival_s, departure_s, epoch_s - elapsed_s), 0.0)
                elapsed_s += wait_s
                queue["gap"] -= packets_per_s * wait_s
                head["bits"] -= bps * wait_s
                if departure_s <= wait_s:
                    total_delay_s += time_s[member] + elapsed_s - head["arrival_s"]
                    queue["head"] = (queue["head"] + 1) % room
                    queue["backlog"] -= 1
                    queue["delivered"] += 1
                elif arrival_s <= wait_s:
                    queue["arrived"] += 1
                    draw = 2 * queue["arrived"]  # a packet takes two: its length, then the next gap
                    queue["gap"] = -math.log(uniform(queue["key"], draw))
                    if queue["backlog"] == room:
                        queue["dropped"] += 1
                        continue
                    tail = packets[member, user, (queue["head"] + queue["backlog"]) % room]
                    tail["arrival_s"] = time_s[member] + elapsed_s
                    tail["bits"] = -packet_bits * math.log(uniform(queue["key"], draw - 1))
                    queue["backlog"] += 1
                else:
                    break
            queue["delay_s"] = max(total_delay_s, 0.0) / max(queue["delivered"], 1)
