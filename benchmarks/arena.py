"""Every controller on `arena`: its gain over equal power, and its time."""

import gymnasium as gym
import numpy as np
from machine import print_machine, report

import ranenv
from ranenv.experiments.statistics import estimate_mean

SEEDS = 20


if __name__ == "__main__":
    print_machine()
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
