"""Two tasks as users would write them, and the id under which tests register them."""

import numpy as np
from gymnasium import spaces

import ranenv
from helpers import make

ID = "lab/Mine-v0"


class Links(ranenv.Task):
    """AP a serves user a at the action's power. Multicell can express the same."""

    default_scenario = "tiny"

    def __init__(self, scenario):
        self.action_space = spaces.Box(0, 1, (scenario.num_aps,), np.float32)

    def apply(self, action, network):
        received = network.gain * (action * network.active[: len(action)])
        signal = (received * np.eye(*received.shape)).sum(axis=1)
        return {"rate": np.log2(1 + signal / (1 + received.sum(axis=1) - signal))}


class Lossy(ranenv.Task):
    """Has all that is optional: an option, state, draws in every method, and keys of its own."""

    default_scenario = "tiny"

    def __init__(self, scenario, loss=0.5):
        self.loss, users = loss, scenario.num_users
        self.action_space = spaces.Dict(
            share=spaces.Box(0, 1, (users,), np.float32), ap=spaces.Discrete(scenario.num_aps)
        )
        self.observation_spaces = {"luck": spaces.Box(0, 1, (users,)), "step": spaces.Discrete(999)}
        self.info_shapes = {"lost": ()}

    def reset(self, network):
        self.step, self.first_weight, self.bias = 0, network.weight, self.rng.random()

    def observe(self, network):
        self.luck = self.rng.random(len(network.active))
        return {"luck": self.luck, "step": self.step}

    def apply(self, action, network):
        self.step += 1
        rate = action["share"] * np.log2(1 + network.gain[:, action["ap"]]) + self.first_weight
        return {"rate": rate * self.luck + self.bias, "lost": self.rng.random() * self.loss}

    @staticmethod
    def equal_power(task, obs):
        return {"share": np.full(task.num_users, task.options.loss), "ap": 0}


def own(task, **settings):
    ranenv.register_task(ID, task)
    return make(ID, **settings)


def variant(base=Links, **members):
    return type("Mine", (base,), members)
