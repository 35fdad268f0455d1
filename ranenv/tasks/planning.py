"""What a controller reads from an observation of Multicell or Links, whichever options are on."""

from typing import NamedTuple, cast

import numpy as np

from ranenv.scenarios.fields.task_options import RateModelFields, SinrFields
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec
from ranenv.tasks.schemes import GAP, THRESHOLD
from ranenv.tasks.shannon import Shannon


class RateCurve(NamedTuple):
    """The rate to plan with: log2(1 + min(SINR / gap, cap)), in bit/s/Hz.

    Under Shannon's rate it is exact. Under link adaptation it is a smooth curve through the table
    of schemes, where each user's gap includes its outer loop.
    """

    gap: Array  # (U,), linear
    cap: float  # linear; infinite if there is none

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation) -> "RateCurve":
        """The curve for the step that `obs` begins."""
        if adapts_links(task):
            correction = 10 ** (np.asarray(obs["outer_loop_db"], np.float64) / 10)
            return cls(GAP / correction, float(THRESHOLD[-1] / GAP))
        shannon = Shannon.from_options(cast(SinrFields, task.options))
        return cls(np.full(task.num_users, shannon.gap), shannon.cap)


def adapts_links(task: TaskSpec) -> bool:
    """Whether blocks get their schemes by the observed gains and the observed outer loop."""
    is_built_in = isinstance(task.options, RateModelFields)  # a user's task may have that key too
    return is_built_in and "outer_loop_db" in task.observation_space.spaces


def schemes_follow_observation(task: TaskSpec) -> bool:
    """Whether an action's blocks get their schemes by the channel that its policy saw.

    Where only actions are late, they get them by the later channel that they meet. It is False
    under Shannon's rate, and on other tasks.
    """
    return adapts_links(task) and not 0 < task.action_delay_steps == task.delay_steps


def gain_by_block(task: TaskSpec, obs: Observation) -> Array:
    """(n, U, A) gains on n equal blocks of the band. n is L, or 1 on a flat channel."""
    if "block_gain" in task.observation_space.spaces:
        return np.asarray(obs["block_gain"])
    return np.asarray(obs["gain"])[None]


def own_aps(task: TaskSpec, obs: Observation) -> Array:
    """(U,) each user's own AP: the only one that may serve it, or else its strongest."""
    if "serving" in task.observation_space.spaces:
        return np.array(obs["serving"], np.int64)
    return np.asarray(np.argmax(obs["mean_gain"], axis=1))
