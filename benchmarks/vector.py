"""Steps per second of the native vector environment, with its resets."""

import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv  # noqa: F401

MEMBERS = 256


def steps_per_s(env_id: str, episodes: int) -> float:
    """The median over episodes, each with the reset that follows it."""
    env = gym.make_vec(env_id, MEMBERS, scenario="tiny")
    env.reset(seed=0)
    actions, times_s = env.action_space.sample(), []
    for _ in range(episodes):
        started_s = time.perf_counter()
        for _ in range(env.scenario.horizon + 1):
            env.step(actions)
        times_s.append(time.perf_counter() - started_s)
    return MEMBERS * env.scenario.horizon / np.median(times_s)


if __name__ == "__main__":
    print_machine()
    speed = steps_per_s("ranenv/CompPower-v0", 30)
    report(f"{MEMBERS} tiny CompPower, {speed:,.0f} steps/s, a step", 1e6 / speed, 1e6 / 3e5, "us")
    report("memory", peak_memory_mb(), 600, "MB")
    for name in ("Uplink", "Beamforming", "Multicell"):
        print(f"{MEMBERS} tiny {name}: {steps_per_s(f'ranenv/{name}-v0', 3):,.0f} steps/s")
