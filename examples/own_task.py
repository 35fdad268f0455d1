"""A task of one's own: APs that sleep, and are slow to wake. A controller of one's own plays it."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import ranenv

Arrays = dict[str, NDArray[Any]]


def shared_rates(gain: NDArray[Any], on: NDArray[Any], active: NDArray[Any]) -> NDArray[Any]:
    """(users,) bit/s/Hz when each user joins its strongest AP that is on, and shares its time."""
    received = gain * on
    serving, signal = received.argmax(axis=1), received.max(axis=1)
    load = np.bincount(serving, active, minlength=len(on))[serving]
    sinr = signal / (1 + received.sum(axis=1) - signal)
    return np.asarray(np.log2(1 + sinr) / np.maximum(load, 1))


class Sleep(ranenv.Task):
    """The policy says which APs shall be on. One that slept sends after `wake_steps` steps."""

    def __init__(self, scenario: ranenv.Scenario, wake_steps: int = 2) -> None:
        super().__init__(scenario)
        self.wake_steps = wake_steps
        aps = scenario.num_aps
        self.action_space = gym.spaces.MultiBinary(aps)
        self.observation_spaces = {"waiting": gym.spaces.Box(0, wake_steps, (aps,), np.float32)}
        self.info_shapes = {"power": (aps,)}

    def reset(self, network: ranenv.NetworkState) -> None:
        self.waiting = np.zeros(self.scenario.num_aps)

    def observe(self, network: ranenv.NetworkState) -> Arrays:
        return {"waiting": self.waiting}

    def apply(self, action: NDArray[Any], network: ranenv.NetworkState) -> Arrays:
        on = action * (self.waiting == 0)
        self.waiting = np.where(action, np.maximum(self.waiting - 1, 0), self.wake_steps)
        return {"rate": shared_rates(network.gain, on, network.active), "power": on}

    @staticmethod
    def equal_power(task: ranenv.TaskSpec, obs: Arrays) -> NDArray[Any]:
        return np.ones(task.num_aps, np.int8)


class GreedySleep(ranenv.Controller):
    """Puts each AP to sleep in turn, if that raises the utility at the mean gains."""

    tasks = ("example/Sleep-v0",)

    def act(self, obs: Arrays) -> NDArray[Any]:
        def utility(on: NDArray[Any]) -> float:
            rate = shared_rates(obs["mean_gain"], on, obs["active"])
            return float(self.task.utility.value(rate))

        on = np.ones(self.task.num_aps, np.int8)
        best = utility(on)
        for ap in range(self.task.num_aps):
            on[ap] = 0
            if (value := utility(on)) > best:
                best = value
            else:
                on[ap] = 1
        return on


ranenv.register_task("example/Sleep-v0", Sleep)
ranenv.register_controller("greedy-sleep", GreedySleep)

if __name__ == "__main__":
    env = gym.make("example/Sleep-v0", num_users=12, utility="sum_rate", horizon=50, wake_steps=3)
    for name in ranenv.list_controllers(env):
        result = ranenv.evaluate(env, ranenv.make_controller(name, env), seeds=range(10))
        low, high = result.reward_interval
        print(f"{name:12} {result.mean_reward:.3f} ({low:.3f} to {high:.3f})")
