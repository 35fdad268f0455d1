"""What the views cost: CPU time for each network and step, on one thread, beside the bare step.

It uses only public names, so release 0.2.0 can run it too.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import time
from typing import Any

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

from ranenv import wrappers

ROUNDS = 5
ROUND_S = 0.1
NETWORKS = {
    "Multicell": 64,
    "CompPower": 64,
    "Uplink": 64,
    "Beamforming": 64,
    "Links": 64,
    "SectorPower": 2,
}
HORIZON = 100_000  # no round meets a reset, which would slow the bare step most


def step_us(envs: list[Any], networks: int) -> np.ndarray:
    """(ROUNDS, envs) times for each network and step. A round takes the `envs` in turn."""
    rng, times_us = np.random.default_rng(0), np.empty((ROUNDS + 1, len(envs)))
    for env in envs:
        env.reset()
    for round_index, index in np.ndindex(times_us.shape):
        env = envs[index]
        if isinstance(env, gym.vector.VectorEnv):
            actions = env.action_space.sample()
        else:
            actions = rng.uniform(-1, 1, (env.num_envs, *env.action_space.shape)).astype(np.float32)
        steps, started_s = 0, time.process_time()
        while (spent_s := time.process_time() - started_s) < ROUND_S:
            env.step(actions)
            steps += 1
        times_us[round_index, index] = 1e6 * spent_s / (steps * networks)
    return times_us[1:]  # the first round compiles


if __name__ == "__main__":
    print_machine()
    for task, networks in NETWORKS.items():
        if (env_id := f"ranenv/{task}-v0") not in gym.registry:
            continue
        envs = [
            gym.make_vec(env_id, networks, horizon=HORIZON),
            wrappers.vec_env(env_id, networks, horizon=HORIZON),
            wrappers.shared_policy_env(env_id, copies=networks, horizon=HORIZON),
        ]
        times_us = step_us(envs, networks)
        bare, flat, agents = np.median(times_us, axis=0)
        print(
            f"{networks} {task}: bare {bare:,.1f} us, vec_env {flat:,.1f} us, "
            f"shared_policy_env {agents:,.1f} us"
        )
        report("  vec_env over the bare step", np.median(times_us[:, 1] / times_us[:, 0]), 5, "×")
    report("memory", peak_memory_mb(), 1000, "MB")
