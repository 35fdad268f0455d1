"""The time of a whole `env.step` and of a reset, through `gym.make`, on one thread."""

import time

import gymnasium as gym
import numpy as np
from machine import print_machine, report

import ranenv

SEEDS = 20


def time_episodes(repeats: int, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds per step, and per reset, each (repeats, SEEDS)."""
    env = gym.make("ranenv/CompPower-v0", scenario="das-49", **settings)
    action = ranenv.make_controller("equal-power", env).act(env.reset(seed=0)[0])
    env.step(action)  # compiles
    steps_us, resets_us = [], []
    for seed in list(range(SEEDS)) * repeats:
        started_s = time.perf_counter()
        env.reset(seed=seed)
        reset_s = time.perf_counter()
        steps, truncated = 0, False
        while not truncated:
            truncated = env.step(action)[3]
            steps += 1
        steps_us.append(1e6 * (time.perf_counter() - reset_s) / steps)
        resets_us.append(1e6 * (reset_s - started_s))
    return np.reshape(steps_us, (repeats, SEEDS)), np.reshape(resets_us, (repeats, SEEDS))


def best_us(steps_us: np.ndarray) -> float:
    """The mean over seeds of the best repeat. Repeats do equal work, so the rest met other load."""
    return float(steps_us.min(axis=0).mean())


if __name__ == "__main__":
    print_machine()
    steps_us, resets_us = time_episodes(repeats=40)
    report("step of das-49 with 70 users, best repeats", best_us(steps_us), 100, "us")
    report("  the same, median of all repeats", float(np.median(steps_us)), 100, "us")
    report("reset", float(np.median(resets_us / steps_us)), 100, "steps' time")
    for settings in ({"num_users": 175}, {"speed_kmh": 120}, {"num_aps": 128, "num_users": 384}):
        steps_us, _ = time_episodes(repeats=10, **settings)
        print(f"step with {settings}: {best_us(steps_us):.0f} us, median {np.median(steps_us):.0f}")
