"""The task behind `ranenv/Uplink-v0`."""

from types import MappingProxyType
from typing import Any

import numpy as np
from gymnasium import spaces

from ranenv.network import Network
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.actions import real_array
from ranenv.tasks.base import BatchTask, Outcome, index_box, nonnegative_box
from ranenv.tasks.serving import Serving
from ranenv.tasks.shannon import SingleSinrRates
from ranenv.tasks.uplink import baselines, drawing
from ranenv.tasks.uplink.cells import stronger_half
from ranenv.tasks.uplink.options import UplinkOptions
from ranenv.tasks.uplink.rates import spend, true_rates


class Uplink(BatchTask):
    """Users send on one shared channel, and each must keep to a budget on its average power.

    This is the model of Ko et al., and a step is one of their frames. A user pays for its power
    from a bucket of energy, which gains one budget in every step.

    | Key       | In          | Shape  | Meaning                                               |
    |-----------|-------------|--------|-------------------------------------------------------|
    | `gain`    | observation | (U, A) | SNR at the average budget, over the whole band        |
    | `serving` | observation | (U,)   | the AP that decodes each user                         |
    | `energy`  | observation | (U,)   | the most that each user's bucket can pay in this step |
    |           | action      | (U,)   | power, in multiples of the average budget             |

    `rate` is the paper's (3), in bit/s/Hz, with users decoded in ascending order of `weight`.

    Versions:
        v0: the first.
    """

    name = "Uplink"
    controls = "users' power"
    default_scenario = "uplink-27"
    options_type = UplinkOptions
    link_ns = 8
    aps_transmit = False
    compared = MappingProxyType({"power": "mean power"})
    paper_controller = "dra"
    drawn_keys = ("serving",)

    equal_power = staticmethod(baselines.equal_power)
    random_action = staticmethod(baselines.random_action)
    usage = staticmethod(drawing.usage)

    weight_factors: Array

    def __init__(self, network: Network, options: UplinkOptions) -> None:
        batch, users, aps = network.gain.shape
        self._network = network
        self._rates = SingleSinrRates(options)
        self._options = options
        self._serving = Serving(network, options.hysteresis_db)
        self._energy = np.zeros((batch, users))
        self.weight_factors = np.ones((batch, users))
        self.observation_spaces = {
            "mean_gain": nonnegative_box(users, aps),
            "gain": nonnegative_box(users, aps),
            "serving": index_box(aps, users),
            "energy": spaces.Box(0, options.bucket_size, (users,), np.float32),
        }
        self.action_space = spaces.Box(0, options.power_limit, (users,), np.float32)

    def reset(self, members: list[int]) -> None:
        options = self._options
        self._serving.reset(members)
        for member in members:
            self.weight_factors[member] = np.where(
                self._in_group_b(member), options.strong_user_weight, 1
            )
        # Half full, and the first step's budget on top.
        self._energy[members] = min(options.bucket_size / 2 + 1, options.bucket_size)

    def _in_group_b(self, member: int) -> Array:
        """(U,) by those who are present. A cell that starts empty goes by those to come."""
        network, serving = self._network, self._serving.aps[member]
        present = network.active[member] > 0
        in_empty_cell = np.bincount(serving, present)[serving] == 0
        counted = present | (in_empty_cell & network.planned[member])
        return stronger_half(network.mean_gain[member], serving, counted)

    def follow_network(self) -> None:
        self._serving.follow_network()

    def observe(self) -> Observation:
        return {
            "mean_gain": self._network.mean_gain.copy(),
            "gain": self._network.gain.copy(),
            "serving": self._serving.aps.copy(),
            "energy": self._energy.astype(np.float32),
        }

    def batch_of_one(self, action: Any) -> Array:
        return real_array("action", action, self._energy.shape[1:])[None]

    def apply(self, actions: Array) -> Outcome:
        network, options = self._network, self._options
        power = spend(
            actions, self.addressed, options.power_limit, options.bucket_size, self._energy
        )
        weight = self.tracker.observe(self.addressed)["weight"]
        rate = true_rates(network.gain, self._serving.aps, weight, power, options.cancellation)
        throughput_bps = rate * network.scenario.bandwidth_hz
        outcome = {"rate": rate, "throughput_bps": throughput_bps, "power": power}
        return self._rates.finish(outcome, network.scenario.bandwidth_hz)

    def silent_outcome(self) -> Outcome:
        outcome = {key: np.zeros(self._energy.shape) for key in ("rate", "throughput_bps", "power")}
        return self._rates.finish(outcome, self._network.scenario.bandwidth_hz)
