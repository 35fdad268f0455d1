"""Steps per second of the native vector environment: on one thread, and on all cores."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv  # noqa: F401

ROUNDS = 9
SMALL = [(task, "tiny", 256) for task in ("CompPower", "Beamforming", "Uplink", "Multicell")]
LARGE = [
    ("CompPower", "das-49", 128),
    ("Multicell", "dense-128", 8),
    ("Uplink", None, 64),
    ("Beamforming", None, 256),
    ("SectorPower", None, 8),
]


def steps_per_s(task: str, scenario: str | None, members: int, threads: list[int]) -> np.ndarray:
    """(ROUNDS, threads) speeds. A round is 200 steps and a reset, with each number in turn."""
    settings = {"scenario": scenario, "horizon": 200}
    envs = [gym.make_vec(f"ranenv/{task}-v0", members, threads=n, **settings) for n in threads]
    actions, times_s = envs[0].action_space.sample(), np.empty((ROUNDS + 1, len(envs)))
    for seed, index in np.ndindex(times_s.shape):
        started_s = time.perf_counter()
        envs[index].reset(seed=seed)
        for _ in range(settings["horizon"]):
            envs[index].step(actions)
        times_s[seed, index] = time.perf_counter() - started_s
    return members * settings["horizon"] / times_s[1:]  # the first round compiles


if __name__ == "__main__":
    print_machine()
    for task, scenario, members in SMALL:
        speed = np.median(steps_per_s(task, scenario, members, [1]))
        print(f"{members} {task} on {scenario}: {speed:,.0f} steps/s")
        if task == "CompPower":
            report("  a step", 1e6 / speed, 1e6 / 3e5, "us")
            report("  memory", peak_memory_mb(), 600, "MB")
    for task, scenario, members in LARGE:
        threads = gym.make_vec(f"ranenv/{task}-v0", members, scenario=scenario).threads
        one, many = steps_per_s(task, scenario, members, [1, threads]).T
        print(
            f"{members} {task} on {scenario or 'its default'}: {np.median(one):,.0f} steps/s, and "
            f"{np.median(many):,.0f} on {threads} threads ({np.median(many / one):.2f} ×)"
        )
