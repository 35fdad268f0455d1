"""Links on d2d-50: the time of a step, of a drop and of FP, and the memory of 2,000 links."""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv

LINKS = "ranenv/Links-v0"
CALLS = 20
REPEATS = 100
VECTOR_SIZE = 32
MANY_LINKS = 2000


def best_us(call: Callable[[], object], calls: int = CALLS) -> float:
    """Microseconds for one call, in the best repeat. The others met other load."""
    call()  # compiles
    times_s = []
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        for _ in range(calls):
            call()
        times_s.append(time.perf_counter() - started_s)
    return 1e6 * min(times_s) / calls


def step_us() -> float:
    """In a long episode, so that the channel moves on in each step."""
    env = gym.make(LINKS, scenario="d2d-50", horizon=10 * CALLS * REPEATS)
    env.reset(seed=0)
    action = np.ones(env.action_space.shape, np.float32)
    return best_us(lambda: env.step(action))


def drop_us() -> float:
    env = gym.make(LINKS, scenario="d2d-50")
    env.reset(seed=0)
    return best_us(env.reset)


def vector_drop_us() -> float:
    envs = gym.make_vec(LINKS, VECTOR_SIZE, scenario="d2d-50")
    envs.reset(seed=0)
    return best_us(envs.reset, calls=1) / VECTOR_SIZE


def fp_us(drops: int = 20) -> float:
    """The whole of `act`, with its checks, and without a tolerance that could stop it early."""
    env = gym.make(LINKS, scenario="d2d-50")
    policy = ranenv.make_controller("fp", env, iterations=100, tolerance=0)
    observations = [env.reset(seed=seed)[0] for seed in range(drops)]
    return float(np.mean([best_us(partial(policy.act, obs), calls=1) for obs in observations]))


def peak_mb() -> float:
    """Two drops under `fp`."""
    env = gym.make(LINKS, scenario="d2d-50", num_aps=MANY_LINKS, num_users=MANY_LINKS)
    ranenv.evaluate(env, ranenv.make_controller("fp", env, iterations=100), seeds=2)
    return peak_memory_mb()


if __name__ == "__main__":
    print_machine()
    report("step", step_us(), 60, "us")
    report("fresh drop; 200 us make 5,000 a second", drop_us(), 200, "us")
    report(f"  the same, in a vector environment of {VECTOR_SIZE}", vector_drop_us(), 200, "us")
    report("100 iterations of fp", fp_us(), 300, "us")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        report(f"peak memory with {MANY_LINKS:,} links and fp", pool.apply(peak_mb), 1000, "MB")
