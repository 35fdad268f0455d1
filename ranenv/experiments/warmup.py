"""How many first steps a comparison leaves out by itself."""

import math
import warnings

from ranenv.scenarios.scenario import Scenario

_SETTLING_TIMES = 3  # time constants until a moving average has all but forgotten its start


def default_warmup(scenario: Scenario) -> int:
    """Under `delay`, an average that starts near zero is an overload that outweighs the rest."""
    if scenario.utility != "delay" or scenario.average_epochs == 1:
        return 0
    return min(math.ceil(_SETTLING_TIMES * scenario.average_epochs), scenario.horizon // 2)


def warn_if_unsettled(scenario: Scenario, warmup: int) -> None:
    """For a `warmup` shorter than the default one."""
    if warmup < (needed := default_warmup(scenario)):
        warnings.warn(
            f"warmup: is {warmup}, but under 'delay' the first steps are an overload that "
            f"outweighs the rest; set it to {needed}, as compare does",
            stacklevel=2,
        )
