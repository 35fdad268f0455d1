"""The options of Uplink, and the powers that they allow."""

import numpy as np
from pydantic import Field

from ranenv.scenarios.fields.task_options import SinrFields, UserGroupFields
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.options import HysteresisDb, options_reader


class UplinkOptions(SinrFields, UserGroupFields):
    """Powers and energies are in multiples of a user's average budget."""

    cancellation: bool = Field(
        default=True,
        description="Whether an AP removes each of its users' signals once it has decoded it.",
    )
    peak_power: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e9,
        description="The most that a user may send in one step, in multiples of its average "
        "budget. With None, only its bucket limits it.",
    )
    bucket_size: float = Field(
        default=20.0,
        ge=1,
        le=1e9,
        description="The energy that a user can save, in steps' worth of its average budget.",
    )
    hysteresis_db: HysteresisDb = 3.0

    @property
    def power_limit(self) -> float:
        """The most that a user can ever send in one step, in multiples of its average budget."""
        return min(self.peak_power or self.bucket_size, self.bucket_size)


options_of = options_reader("Uplink", UplinkOptions)


def affordable(power: Array, task: TaskSpec, obs: Observation) -> Array:
    """(U,) `power` as an action that needs no repair: within buckets and peak, 0 if not served."""
    allowed = np.minimum(obs["energy"], options_of(task).power_limit) * users_to_serve(task, obs)
    return np.asarray(np.minimum(power, allowed), np.float32)
