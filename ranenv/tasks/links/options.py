"""The options of Links, and the form of its actions."""

import numpy as np

from ranenv.scenarios.fields.task_options import RateModelFields, SinrFields, SubbandFields
from ranenv.support.arrays import Array
from ranenv.tasks.base import TaskSpec
from ranenv.tasks.options import HysteresisDb, options_reader


class LinksOptions(SinrFields, RateModelFields, SubbandFields):
    """All but `hysteresis_db` are scenario fields."""

    hysteresis_db: HysteresisDb = 3.0


options_of = options_reader("Links", LinksOptions)


def as_action(task: TaskSpec, power: Array, subband: Array) -> Array | dict[str, Array]:
    """The action for (U,) `power` and `subband`, in fresh arrays of the action space's types."""
    shares = np.array(power, np.float32)
    if options_of(task).subbands == 1:
        return shares
    return {"subband": np.array(subband, np.int64), "power": shares}


def power_and_subband(action: Array | dict[str, Array]) -> tuple[Array, Array]:
    """The two (..., U) parts of a checked action, whichever form it has."""
    if isinstance(action, dict):
        return action["power"], action["subband"].astype(np.int64, copy=False)
    return action, np.zeros(action.shape, np.int64)
