"""What both views of Multicell build their actions from."""

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.planning import own_aps

NEAREST_USERS = 6  # an AP's candidates, beside the user of `default_pairing`
DEFAULT_LEAD = 0.5  # of that user's score, so that the zero action is `equal-power`
POWER_RANGE_NEPERS = 4.0


def default_pairing(task: TaskSpec, obs: Observation) -> Array:
    """(L, A): the users that an uncoordinated network serves on equal subbands."""
    return Cells.from_observation(task, obs).schedule(equal_subbands(task))


def may_serve(task: TaskSpec, obs: Observation) -> Array:
    """(A, U) mask of the links that would send: to users to serve, from APs that may serve them."""
    allowed = np.broadcast_to(users_to_serve(task, obs) > 0, (task.num_aps, task.num_users))
    if options_of(task).association == "fixed":
        return np.asarray(allowed & (own_aps(task, obs) == np.arange(task.num_aps)[:, None]))
    return allowed


def feasible_action(
    task: TaskSpec, widths: Array, pairing: Array, density: Array
) -> dict[str, Array]:
    """The action with (L, A) `density` cut to the peak, and then scaled down to the budgets."""
    density = np.minimum(density, options_of(task).peak_density or np.inf) * (pairing >= 0)
    return as_action(widths, pairing, density / np.maximum(widths @ density, 1))
