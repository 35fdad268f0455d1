"""A controller of one's own, compared with the built-in ones on the same channels."""

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import ranenv


class FollowTheSlope(ranenv.Controller):
    """Each antenna shifts its budget towards the links where power adds the most rate."""

    tasks = ("CompPower",)

    def __init__(self, task: ranenv.TaskSpec, iterations: int = 5) -> None:
        super().__init__(task)
        self.iterations = iterations

    def act(self, obs: dict[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        cluster = obs["cluster"].astype(int)  # (users, 3): the antenna of each link
        gain = np.take_along_axis(obs["gain"], cluster, axis=1)
        power = np.ones_like(gain)
        for _ in range(self.iterations):
            snr = (gain * power).sum(axis=1, keepdims=True)
            power = power * obs["weight"][:, None] * gain / (1 + snr) + 1e-12
            power /= np.bincount(cluster.ravel(), power.ravel())[cluster]
        self.stats = ranenv.Stats(self.iterations, messages=2 * power[:, 1:].size * self.iterations)
        return power


ranenv.register_controller("follow-the-slope", FollowTheSlope)

if __name__ == "__main__":
    env = gym.make("ranenv/CompPower-v0", horizon=50)
    for name in ("equal-power", "follow-the-slope", "proximal-comp"):
        result = ranenv.evaluate(env, ranenv.make_controller(name, env), seeds=range(10))
        low, high = result.reward_interval
        print(f"{name:17} {result.mean_reward:.3f} ({low:.3f} to {high:.3f})")
