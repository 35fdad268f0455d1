"""What `equal-power` and `random` do on Beamforming."""

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.beamforming.beams import schedule, unit_rows
from ranenv.tasks.beamforming.downlink import Downlink, as_action


def equal_power(task: TaskSpec, obs: Observation) -> Array:
    """(U, N, 2): matched filters at equal power, for at most N users in each cell."""
    downlink = Downlink.from_observation(task, obs)
    power = downlink.equal_shares(schedule(downlink, users_to_serve(task, obs) > 0))
    return as_action(unit_rows(downlink.own_channel) * np.sqrt(power)[:, None])


def random_action(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> Array:
    """(U, N, 2) uniform entries."""
    request = rng.uniform(-1, 1, task.action_space.shape or ()) * obs["active"][:, None, None]
    spent = np.bincount(obs["serving"], np.square(request).sum(axis=(1, 2)))[obs["serving"]]
    return np.asarray(request / np.sqrt(np.maximum(spent, 1))[:, None, None], np.float32)
