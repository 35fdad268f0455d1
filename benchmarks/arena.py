"""Every controller on `arena`: its gain over equal power, its time, and the default comparison."""

import os
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv
from ranenv.experiments.statistics import estimate_mean

SEEDS = 20


def default_comparison() -> tuple[float, float]:
    """Seconds and megabytes."""
    started_s = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", "ranenv", "compare"], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("ranenv compare failed")
    return time.perf_counter() - started_s, peak_memory_mb(usage)


if __name__ == "__main__":
    print_machine()
    default_comparison()  # compiles
    time_s, memory_mb = default_comparison()
    report("ranenv compare, compiled", time_s, 20, "s")
    report("ranenv compare, memory", memory_mb, 500, "MB")
    env = gym.make("ranenv/Multicell-v0")
    results = {
        name: ranenv.evaluate(env, ranenv.make_controller(name, env), SEEDS)
        for name in ranenv.list_controllers(env)
    }
    baseline = np.log(results["equal-power"].user_throughputs_bps).mean(axis=1)
    for name, result in results.items():
        paired = np.log(result.user_throughputs_bps).mean(axis=1) - baseline
        mean, low, high = np.exp(estimate_mean(paired))
        ratio = f"{mean:.3f} ({low:.3f} to {high:.3f}), {(paired > 0).sum()} of {SEEDS} seeds won"
        report(f"{name}: {ratio}; a step", 1e3 * np.median(result.act_time_s), 3, "ms")
