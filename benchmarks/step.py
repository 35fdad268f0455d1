"""The time of a whole `env.step` and of a reset, through `gym.make`, on one thread."""

import time

import gymnasium as gym
import numpy as np
from machine import print_machine, report

import ranenv

EPISODES = 500


def time_episodes(episodes: int, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds per step, and per reset, in each episode."""
    env = gym.make("ranenv/CompPower-v0", scenario="das-49", **settings)
    action = ranenv.make_controller("equal-power", env).act(env.reset(seed=0)[0])
    env.step(action)  # compiles
    steps_us, resets_us = [], []
    for seed in range(episodes):
        started_s = time.perf_counter()
        env.reset(seed=seed)
        reset_s = time.perf_counter()
        steps, truncated = 0, False
        while not truncated:
            truncated = env.step(action)[3]
            steps += 1
        steps_us.append(1e6 * (time.perf_counter() - reset_s) / steps)
        resets_us.append(1e6 * (reset_s - started_s))
    return np.array(steps_us), np.array(resets_us)


if __name__ == "__main__":
    print_machine()
    steps_us, resets_us = time_episodes(EPISODES)
    fastest, median, slow = np.percentile(steps_us, [0, 50, 90])
    report("step of das-49 with 70 users, median episode", median, 100, "us")
    print(f"  fastest episode {fastest:.0f} us, 90th percentile {slow:.0f} us")
    report("reset", float(np.median(resets_us / steps_us)), 100, "steps' time")
    for settings in (
        {"num_users": 175},
        {"utility": "proportional_fair"},
        {"speed_kmh": 120},
        {"num_aps": 128, "num_users": 384},
    ):
        print(f"step with {settings}: {np.median(time_episodes(30, **settings)[0]):.0f} us")
