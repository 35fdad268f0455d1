"""Log-normal shadowing that each link draws once for an episode, wherever its user goes."""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.normals import complex_normals
from ranenv.network.path_loss import NEPERS_PER_DB
from ranenv.network.streams import Stream, quick_key
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array


class IndependentShadowing:
    """It stands in for `Shadowing`, with that many independent values for each user."""

    def __init__(self, scenario: Scenario, batch_size: int, fields: int) -> None:
        # The real part of a complex draw has half its variance.
        self._amplitude = np.float32(NEPERS_PER_DB * scenario.shadowing_db * math.sqrt(2))
        self._draws = np.zeros((batch_size, scenario.num_users * fields), np.float32)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's shadowing."""
        if self._amplitude:
            draws = self._draws[member]
            complex_normals(quick_key(seed, Stream.SHADOWING), draws, np.empty_like(draws))

    def add(self, position_m: Array, log_snr: Array) -> None:
        """Add the shadowing to (B, U, fields) natural logarithms of SNRs."""
        _add_draws(self._amplitude, self._draws, log_snr)


@kernel
def _add_draws(amplitude: np.float32, draws: Array, log_snr: Array) -> None:
    for member in range(len(log_snr)):
        total = log_snr[member].ravel()
        for link in range(len(total)):
            total[link] += amplitude * draws[member, link]
