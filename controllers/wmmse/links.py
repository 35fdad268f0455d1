"""`wmmse` on Links."""

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array

from ..common.links.variants import LocalMethod, LocalMethodOptions
from ..common.options import Tolerance
from .single_antenna import iterate_links


class WmmseLinksOptions(LocalMethodOptions):
    """The options of `wmmse` on Links."""

    tolerance: Tolerance = Field(
        default=1e-6,
        description="A step is done when an iteration changes the weighted sum rate by less than "
        "this, in bit/s/Hz, with weights of mean 1.",
    )


class WmmseOnLinks(LocalMethod[WmmseLinksOptions]):
    """On Links, it takes the same steps as `fp`, and differs only in when it stops. It treats the
    cap, the utility and several subbands as `fp` does, and its `stats` count the same things.
    """

    options_type = WmmseLinksOptions

    @staticmethod
    def iterate(
        cross: Array, own: Array, weight: Array, iterations: int, tolerance: float, power: Array
    ) -> tuple[int, bool]:
        return iterate_links(cross + np.diag(own), weight, iterations, tolerance, power)
