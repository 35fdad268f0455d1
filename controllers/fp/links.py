"""`fp` on Links."""

from pydantic import Field

from ..common.links.variants import LocalMethod, LocalMethodOptions
from ..common.options import Tolerance
from .algorithm import control_power

TOLERANCE = 1e-5


class FpLinksOptions(LocalMethodOptions):
    """The options of `fp` on Links."""

    tolerance: Tolerance = Field(
        default=TOLERANCE,
        description="A step is done when an iteration changes every power by less than this share "
        "of full power.",
    )


class FpOnLinks(LocalMethod[FpLinksOptions]):
    """On Links, it chooses each link's power. Under a cap or a concave utility, the weights are the
    objective's slopes, and are renewed as the powers change. With several subbands, the iterations
    alternate with passes in which each link takes the subband that is best for the objective.

    In `stats`, `converged` says that the tolerance was met, and that no link would change its
    subband. `messages` counts one scalar from each link to each other one, for each iteration, and
    for each subband in each pass.
    """

    options_type = FpLinksOptions
    iterate = staticmethod(control_power)
