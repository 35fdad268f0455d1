"""A sweep's speed on two processes against one, and the memory of a million evaluated steps."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
from machine import peak_memory_mb, print_machine, report

import ranenv

SWEEP = """
env = "ranenv/Multicell-v0"
controllers = ["pattern-pursuit", "equal-power"]
seeds = {seeds}
grid = {{ speed_kmh = [3, 30] }}
"""
SWEEP_SEEDS = 30
SPEED_UP = 1.7


def sweep_time_s(seeds: int, processes: int) -> float:
    """The whole command by the clock, with its start and its report."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(SWEEP.format(seeds=seeds))
        command = [sys.executable, "-m", "ranenv", "sweep", file, f"--processes={processes}"]
        started_s = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started_s


def evaluation_memory_mb(seeds: int, horizon: int) -> tuple[float, float]:
    """How far the process's peak rises during `evaluate`, and the size of what it returns."""
    env = gym.make("ranenv/CompPower-v0", scenario="tiny", horizon=horizon).unwrapped
    action = np.ones(env.action_space.shape)
    ranenv.evaluate(gym.wrappers.TimeLimit(env, 10), lambda _: action, 2)
    # Fills the heap's holes and passes the peak so far, or growth could hide in either.
    ballast, target_bytes = [], 1e6 * (peak_memory_mb() + 1)
    while psutil.Process().memory_info().rss < target_bytes:
        ballast.append(np.ones(4096))
    before_mb = peak_memory_mb()
    result = ranenv.evaluate(env, lambda _: action, seeds)
    arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
    return peak_memory_mb() - before_mb, sum(array.nbytes for array in arrays) / 1e6


if __name__ == "__main__":
    print_machine()
    sweep_time_s(1, 1)  # compiles if need be
    one_s, two_s = (sweep_time_s(SWEEP_SEEDS, processes) for processes in (1, 2))
    print(
        f"sweep of {4 * SWEEP_SEEDS} runs: {one_s:.1f} s on one process, {two_s:.1f} s on two: "
        f"{one_s / two_s:.2f} times as fast "
        f"(target: {SPEED_UP}, {'met' if one_s / two_s >= SPEED_UP else 'MISSED'})"
    )
    shapes = [(1, 10**6), (5000, 200)]
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        measured = pool.starmap(evaluation_memory_mb, shapes, chunksize=1)
    for (seeds, horizon), (grown_mb, results_mb) in zip(shapes, measured, strict=True):
        what = f"{seeds:,} × {horizon:,} steps, whose results take {results_mb:.2f} MB"
        report(what, grown_mb, results_mb + 1, "MB")
