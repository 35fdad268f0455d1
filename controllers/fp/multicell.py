"""`fp` on Multicell."""

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array

from ..common.options import Tolerance
from ..common.power_control import PowerControl, PowerControlOptions
from .algorithm import control_power


class FpOptions(PowerControlOptions):
    """The options of `fp`."""

    tolerance: Tolerance = Field(
        default=1e-3,
        description="A subband is done when an iteration changes every power by less than this "
        "share of full power.",
    )


class FpPowerControl(PowerControl[FpOptions]):
    """On Multicell, it keeps the users and the equal subbands of `equal-power`, and chooses only
    the powers, subband by subband. The weights are the utility's slopes. For L subbands and A
    access points (APs), the action has `spectrum` (L,), `pairing` (L, A) and `power` (L, A).

    In `stats`, `iterations` is the most that any subband used, and `converged` says that all met
    the tolerance. `messages` counts one scalar for each iteration, served user and other AP that
    serves on the same subband.
    """

    options_type = FpOptions

    def optimise(
        self, gain: Array, weight: Array, iterations: int, power: Array
    ) -> tuple[int, bool]:
        own_gain = gain.diagonal().copy()
        np.fill_diagonal(gain, 0)
        return control_power(gain, own_gain, weight, iterations, self.options.tolerance, power)
