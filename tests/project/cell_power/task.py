"""A built-in task with no more than it must have. test_layout.py adds it to a copy of ranenv."""

import numpy as np
from gymnasium import spaces

from ranenv.scenarios.fields.task_options import SubbandFields
from ranenv.tasks.actions import real_array
from ranenv.tasks.base import BatchTask, nonnegative_box
from ranenv.tasks.drawing import whole_band_usage


class CellPower(BatchTask):
    """Each AP has one power, and every user listens to its strongest AP."""

    name = "CellPower"
    controls = "one power for each AP"
    default_scenario = "tiny"
    options_type = SubbandFields

    def __init__(self, network, options):
        self._network = network
        _, users, aps = network.gain.shape
        self.observation_spaces = dict.fromkeys(("gain", "mean_gain"), nonnegative_box(users, aps))
        self.action_space = spaces.Box(0, 1, (aps,), np.float32)

    @staticmethod
    def equal_power(task, obs):
        return np.ones(task.num_aps, np.float32)

    @staticmethod
    def random_action(task, obs, rng):
        return rng.random(task.num_aps, np.float32)

    @staticmethod
    def usage(obs, actions, info):
        users = len(obs["mean_gain"])
        return whole_band_usage(np.tile(info["power"] / users, (users, 1)))

    def reset(self, members):
        """It has no state."""

    def follow_network(self):
        """It has no state."""

    def observe(self):
        return {"gain": self._network.gain.copy(), "mean_gain": self._network.mean_gain.copy()}

    def batch_of_one(self, action):
        return real_array("action", action, self.action_space.shape)[None]

    def apply(self, actions):
        network, power = self._network, actions.clip(0, 1)
        received = network.gain * power[:, None]
        signal = received.max(axis=2)
        rate = np.log2(1 + signal / (1 + received.sum(axis=2) - signal)) * self.addressed
        return {
            "rate": rate,
            "throughput_bps": rate * network.scenario.bandwidth_hz,
            "power": power,
        }

    def silent_outcome(self):
        return self.apply(np.zeros((self._network.batch_size, *self.action_space.shape)))
