"""The complex channel of antenna arrays. Antennas fade independently, each with `mean_gain`.

The power at antenna 0 is the `gain` that tasks without beams see for the same seed.
"""

import numpy as np

from ranenv.network.antenna_fading import ANTENNA_FADING_MODELS
from ranenv.network.fading import fading_of
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.network.network import Network

_BYTES_PER_ENTRY = 100  # the channel, the spaces' bounds, two observations and a working copy


class AntennaChannel:
    """`channel` (B, U, A, N, 2): real and imaginary amplitudes, overwritten in place."""

    def __init__(self, network: Network) -> None:
        scenario, batch_size = network.scenario, network.batch_size
        entries = network.mean_gain.size * scenario.num_antennas
        require_memory(
            estimated_bytes(scenario, batch_size) + _BYTES_PER_ENTRY * entries,
            f"num_users={scenario.num_users}, num_aps={scenario.num_aps} "
            f"and num_antennas={scenario.num_antennas}",
        )
        self._network = network
        self._fading = fading_of(scenario, network.epoch, ANTENNA_FADING_MODELS)
        self.channel = np.zeros((*network.mean_gain.shape, scenario.num_antennas, 2), np.float32)

    def reset(self, members: list[int]) -> None:
        """Draw the fading of some members, whose networks were just reset."""
        for member in members:
            self._fading.reset(member, self._network.seeds[member])
        self.follow_network()

    def follow_network(self) -> None:
        """Bring `channel` to the network's time."""
        network = self._network
        self._fading.apply(network.time_s, network.travelled_m, network.mean_gain, self.channel)
