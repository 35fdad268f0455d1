"""What `equal-power` and `random` do on Multicell."""

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.planning import own_aps


def equal_power(task: TaskSpec, obs: Observation) -> dict[str, Array]:
    """Equal subbands at one density, each given to the AP's own user who gains most by it."""
    widths = equal_subbands(task)
    pairing = Cells.from_observation(task, obs).schedule(widths)
    return as_action(widths, pairing, options_of(task).even_density)


def random_action(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> dict[str, Array]:
    """Uniform widths, users and densities up to the even one."""
    options = options_of(task)
    grid = (options.subbands, task.num_aps)
    users = np.flatnonzero(users_to_serve(task, obs))
    if options.association == "free":
        pairing = rng.choice([-1, *users], grid)
    else:
        own_users = [users[own_aps(task, obs)[users] == ap] for ap in range(task.num_aps)]
        pairing = np.stack([rng.choice([-1, *own], options.subbands) for own in own_users], axis=1)
    widths = rng.dirichlet(np.ones(options.subbands))
    return as_action(widths, pairing, options.even_density * rng.random(grid))
