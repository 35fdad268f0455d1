"""The task behind `ranenv/Beamforming-v0`."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ranenv.network import Network
from ranenv.network.antennas import AntennaChannel
from ranenv.scenarios.fields.task_options import SinrFields
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.actions import real_array
from ranenv.tasks.base import BatchTask, Outcome, index_box, nonnegative_box
from ranenv.tasks.beamforming import baselines, drawing
from ranenv.tasks.beamforming.rates import transmit
from ranenv.tasks.options import HysteresisDb
from ranenv.tasks.serving import Serving
from ranenv.tasks.shannon import SingleSinrRates

_MAX_AMPLITUDE = 1e18  # above any that the largest `mean_gain` can give


class BeamformingOptions(SinrFields):
    """The options of Beamforming."""

    hysteresis_db: HysteresisDb = 3.0


class Beamforming(BatchTask):
    """Each AP has N antennas, and sends one stream to each of its single-antenna users.

    This is the model of Weeraddana et al. A last axis of 2 holds the real and the imaginary part.

    | Key       | In          | Shape        | Meaning                                             |
    |-----------|-------------|--------------|-----------------------------------------------------|
    | `channel` | observation | (U, A, N, 2) | h; abs(h)² is one antenna's SNR at the whole budget |
    | `serving` | observation | (U,)         | the AP that sends each user's stream                |
    |           | action      | (U, N, 2)    | precoders w, received as hᴴw; an AP's Σ‖w‖² is ≤ 1  |

    `rate` is log2(1 + γ) for the paper's signal-to-interference-plus-noise ratio γ of (4), in bit/s
    per hertz of the whole band. `info` has each user's ‖w‖² as `power`.

    Versions:
        v0: the first.
    """

    name = "Beamforming"
    controls = "precoders"
    default_scenario = "miso-3"
    options_type = BeamformingOptions
    link_ns = 300
    reads_gain = False
    paper_controller = "primal-decomposition"
    drawn_keys = ("serving",)
    action_aps_key = "serving"
    complex_channel_key = "channel"

    equal_power = staticmethod(baselines.equal_power)
    random_action = staticmethod(baselines.random_action)
    usage = staticmethod(drawing.usage)

    def __init__(self, network: Network, options: BeamformingOptions) -> None:
        scenario = network.scenario
        _, users, aps = network.mean_gain.shape
        self._network = network
        self._rates = SingleSinrRates(options)
        self._antennas = AntennaChannel(network)
        self._serving = Serving(network, options.hysteresis_db)
        self._action_shape = (users, scenario.num_antennas, 2)
        channel_shape = self._antennas.channel.shape[1:]
        self.observation_spaces = {
            "mean_gain": nonnegative_box(users, aps),
            "channel": spaces.Box(-_MAX_AMPLITUDE, _MAX_AMPLITUDE, channel_shape, np.float32),
            "serving": index_box(aps, users),
        }
        self.action_space = spaces.Box(-1, 1, self._action_shape, np.float32)

    @classmethod
    def unused_settings(cls, scenario: Scenario) -> dict[str, str]:
        return super().unused_settings(scenario) | {
            "channel_hz": "every stream uses the whole band"
        }

    @staticmethod
    def late_action(action: Array, aps_then: Array, aps_now: Array) -> Array:
        """(B, U, N, 2) precoders, without those that were meant for another AP's antennas."""
        return np.asarray(action * (aps_now == aps_then)[..., None, None])

    def reset(self, members: list[int]) -> None:
        self._antennas.reset(members)
        self._serving.reset(members)

    def follow_network(self) -> None:
        self._antennas.follow_network()
        self._serving.follow_network()

    def observe(self) -> Observation:
        return {
            "mean_gain": self._network.mean_gain.copy(),
            "channel": self._antennas.channel.copy(),
            "serving": self._serving.aps.copy(),
        }

    def batch_of_one(self, action: Any) -> Array:
        return real_array("action", action, self._action_shape)[None]

    def apply(self, actions: Array) -> Outcome:
        channel, bandwidth_hz = self._antennas.channel, self._network.scenario.bandwidth_hz
        rate, throughput_bps, power = transmit(
            actions, channel, self._serving.aps, self.addressed, bandwidth_hz
        )
        outcome = {"rate": rate, "throughput_bps": throughput_bps, "power": power}
        return self._rates.finish(outcome, bandwidth_hz)

    def silent_outcome(self) -> Outcome:
        return self.apply(np.zeros((self._network.batch_size, *self._action_shape)))
