"""Uplink on `uplink-27`: the time of a step, of its controllers and their calibration; memory;
and what the energy bucket costs."""

import multiprocessing
import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv

SEEDS = 5


def time_episodes(name: str, repeats: int, **settings: object) -> np.ndarray:
    """Seconds of CPU for `env.step`, for `act`, and for the first `act`, which calibrates.

    Each is the mean over seeds of the best repeat: repeats do equal work, so the rest met other
    load.
    """
    env = gym.make("ranenv/Uplink-v0", **settings)
    policy = ranenv.make_controller(name, env)
    seconds = np.empty((SEEDS, repeats, 3))
    for seed, repeat in np.ndindex(SEEDS, repeats):
        policy.reset(seed=seed)
        obs, _ = env.reset(seed=seed)
        clock_s, truncated = [time.process_time()], False
        while not truncated:
            action = policy.act(obs)
            clock_s.append(time.process_time())
            obs, _, _, truncated, _ = env.step(action)
            clock_s.append(time.process_time())
        acts_s, steps_s = np.diff(clock_s).reshape(-1, 2).T
        seconds[seed, repeat] = steps_s.mean(), acts_s[1:].mean(), acts_s[0]
    return seconds.min(axis=1).mean(axis=0)


def long_run_reward(name: str, **settings: object) -> float:
    env = gym.make("ranenv/Uplink-v0", horizon=2000, **settings)
    return ranenv.evaluate(env, ranenv.make_controller(name, env), SEEDS).mean_reward


def peak_mb() -> float:
    """Two episodes under `dra`."""
    env = gym.make("ranenv/Uplink-v0")
    ranenv.evaluate(env, ranenv.make_controller("dra", env), seeds=2)
    return peak_memory_mb()


if __name__ == "__main__":
    print_machine()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        report("peak memory, compiling if need be", pool.apply(peak_mb), 400, "MB")
        report("peak memory, compiled", pool.apply(peak_mb), 400, "MB")
    step_s, act_s, calibration_s = time_episodes("dra", repeats=10)
    report("step of uplink-27", 1e6 * step_s, 150, "us")
    report("dra, a step", 1e6 * act_s, 60, "us")
    report("dra, its calibration", calibration_s, 0.3, "s")
    for name, settings in (
        ("dra", {"speed_kmh": 3}),
        ("dra", {"peak_power": 1}),
        ("dra", {"cancellation": False}),
        ("sdra", {}),
        ("hande", {}),
    ):
        step_s, act_s, calibration_s = time_episodes(name, repeats=3, **settings)
        print(
            f"{name} with {settings}: env.step {1e6 * step_s:.0f} us, act {1e6 * act_s:.0f} us, "
            f"calibration {calibration_s:.2f} s"
        )
    loss = 1 - long_run_reward("dra") / long_run_reward("dra", bucket_size=1e9)
    report("dra's loss to the bucket", 100 * loss, 1, "%")
