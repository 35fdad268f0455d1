"""`wmmse` on Multicell."""

from pydantic import Field

from ranenv.support.arrays import Array

from ..common.options import Tolerance
from ..common.power_control import PowerControl, PowerControlOptions
from ..common.tracking import TrackingPlan
from .single_antenna import iterate_links


class WmmseMulticellOptions(PowerControlOptions):
    """The options of `wmmse` on Multicell."""

    tolerance: Tolerance = Field(
        default=1e-3,
        description="A subband is done when an iteration changes its weighted sum rate by less "
        "than this, in bit/s/Hz, with weights of mean 1.",
    )


class WmmsePowerControl(PowerControl[WmmseMulticellOptions]):
    """On Multicell, each AP has one antenna. It keeps the users and the equal subbands of
    `equal-power`, and chooses only the powers, subband by subband. The weights are the utility's
    slopes. For L subbands and A APs, the action has `spectrum` (L,), `pairing` (L, A) and `power`
    (L, A).

    In `stats`, `iterations` is the most that any subband used, and `converged` says that all met
    the tolerance. `messages` counts one scalar for each iteration, served user and other AP that
    serves on the same subband.
    """

    options_type = WmmseMulticellOptions
    tracking = TrackingPlan(reference_iterations=1000, reference_starts=("warm", "cold"))

    def optimise(
        self, gain: Array, weight: Array, iterations: int, power: Array
    ) -> tuple[int, bool]:
        return iterate_links(gain, weight, iterations, self.options.tolerance, power)
