"""Multicell and `pattern-pursuit`: time, memory, and what the warm start costs in delay."""

import copy
import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv


def timed_ms(function, *arguments):
    started_s = time.perf_counter()
    result = function(*arguments)
    return result, 1e3 * (time.perf_counter() - started_s)


def track(scenario: str, seeds: int, steps: int, cold_every: int) -> dict[str, list[float]]:
    """Times of each kind of step while users walk, and the warm delay over the cold one."""
    env = gym.make("ranenv/Multicell-v0", scenario=scenario)
    warm = ranenv.make_controller("pattern-pursuit", env)
    cold = ranenv.make_controller("pattern-pursuit", env, warm_start=False)
    found = {"cold": [], "warm": [], "env": [], "ratio": []}
    for seed in range(seeds):
        warm.reset()
        obs = env.step(warm.act(env.reset(seed=seed)[0]))[0]  # cold, and it compiles
        for step in range(1, steps + 1):
            if step % cold_every == 0:
                action, cold_ms = timed_ms(cold.act, obs)
                cold_reward = copy.deepcopy(env).step(action)[1]
            action, warm_ms = timed_ms(warm.act, obs)
            (obs, reward, *_), env_ms = timed_ms(env.step, action)
            found["warm"].append(warm_ms)
            found["env"].append(env_ms)
            if step % cold_every == 0:
                found["cold"].append(cold_ms)
                found["ratio"].append(reward / cold_reward)
    return found


if __name__ == "__main__":
    print_machine()
    large = track("dense-128", seeds=3, steps=180, cold_every=60)
    report("dense-128, cold solve, slowest", max(large["cold"]) / 1e3, 3, "s")
    report("dense-128, warm step, median", np.median(large["warm"]), 60, "ms")
    report("dense-128, warm delay above cold, worst", 100 * (max(large["ratio"]) - 1), 10, "%")
    report("dense-128, env.step, median", np.median(large["env"]), 3, "ms")
    report("dense-128, memory", peak_memory_mb(), 600, "MB")
    small = track("dense-12", seeds=10, steps=180, cold_every=20)
    report("dense-12, warm step, median", np.median(small["warm"]), 2, "ms")
    print(f"dense-12, cold solve, median: {np.median(small['cold']):.0f} ms")
    print(f"dense-12, warm delay above cold, mean: {100 * (np.mean(small['ratio']) - 1):.1f}%")
