"""Uplink on `uplink-27`: the time of a step, of its controllers and their calibration; memory."""

import multiprocessing
import resource
import sys
import time

import gymnasium as gym
import numpy as np
from machine import print_machine, report

import ranenv

SEEDS = 5


def time_episodes(name: str, repeats: int, **settings: object) -> np.ndarray:
    """Seconds of CPU for `env.step`, for `act`, and for the first `act`, which calibrates.

    Each is the mean over seeds of the best repeat: repeats do equal work, so the rest met other
    load. Both loops replay an episode, so that no clock is read between steps.
    """
    env = gym.make("ranenv/Uplink-v0", **settings)
    policy = ranenv.make_controller(name, env)
    seconds = np.empty((SEEDS, repeats, 3))
    for seed in range(SEEDS):
        policy.reset(seed=seed)
        observations, actions = [env.reset(seed=seed)[0]], []
        for _ in range(env.unwrapped.scenario.horizon):
            actions.append(policy.act(observations[-1]))
            observations.append(env.step(actions[-1])[0])
        for row in seconds[seed]:
            env.reset(seed=seed)
            policy.reset(seed=seed)
            row[0] = seconds_per_call(env.step, actions)
            row[2] = seconds_per_call(policy.act, observations[:1])
            row[1] = seconds_per_call(policy.act, observations[1:])
    return seconds.min(axis=1).mean(axis=0)


def seconds_per_call(function, arguments: list) -> float:
    started_s = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - started_s) / len(arguments)


def peak_mb() -> float:
    """Two episodes under `dra`."""
    env = gym.make("ranenv/Uplink-v0")
    ranenv.evaluate(env, ranenv.make_controller("dra", env), seeds=2)
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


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
