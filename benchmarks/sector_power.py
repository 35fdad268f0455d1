"""Speed and memory of SectorPower on `sectors-21`, on one thread.

With --gains, also what its controllers gain and how true the cheap channel is, in two minutes.
"""

import multiprocessing
import sys
import time

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv
from ranenv.experiments.reproductions.virtual_layer import measures
from ranenv.tasks.sector_power.task import estimated_peak_bytes

ENV = "ranenv/SectorPower-v0"
DISTRIBUTED = ("virtual-oa", "virtual-vsa", "virtual-cba")
ALL = ("greedy-beam", "equal-power", *DISTRIBUTED)
DROPS = 3


def ms_per_tti(name: str, repeats: int, **settings: object) -> float:
    """CPU time of `act` and `step` over 500 TTIs. Repeats do equal work, so the best counts."""
    env = gym.make(ENV, horizon=50, **settings)
    policy, times_s = ranenv.make_controller(name, env), []
    for _ in range(repeats):
        started_s = time.process_time()
        ranenv.evaluate(env, policy, seeds=1)
        times_s.append(time.process_time() - started_s)
    return 1e3 * min(times_s) / 500


def peak_mb(names: tuple[str, ...], settings: dict[str, int]) -> float:
    env = gym.make(ENV, **settings)
    for name in names:
        ranenv.evaluate(env, ranenv.make_controller(name, env), seeds=1)
    return peak_memory_mb()


def metrics(name: str, drops: int, **settings: object) -> np.ndarray:
    """Geometric-mean and 5% throughput over the last 3,000 of 6,000 TTIs, as means over drops."""
    env = gym.make(ENV, **settings)
    result = ranenv.evaluate(env, ranenv.make_controller(name, env), drops, warmup=300)
    return measures.gat_and_edge(result.user_throughputs_bps).mean(axis=0)


def print_gains() -> None:
    print(f"Static, {DROPS} drops: gain in % in geometric-mean and 5% throughput")
    plain, stopping = (metrics(ALL[0], DROPS, speed_kmh=0, greedy_stops=s) for s in (False, True))
    for name in ALL[1:]:
        ours = metrics(name, DROPS, speed_kmh=0)
        gains = [(100 * (ours / baseline - 1)).round(1) for baseline in (plain, stopping)]
        print(f"  {name}: {gains[0]} over greedy-beam, {gains[1]} with greedy_stops")
    for name in ALL:
        cheap, full = (metrics(name, 1, channel=channel)[0] for channel in ("cheap", "full"))
        report(f"{name}, cheap channel against full", 100 * abs(cheap / full - 1), 2, "%")


def print_cost_steps() -> None:
    print("virtual-cba at 3 km/h, one drop: error in the beams' mean power, and GAT")
    for cost_step in (0.002, 0.01, 0.1):
        env = ranenv.RanEnv("SectorPower", cost_step=cost_step)
        run = measures.play([env], ranenv.make_controller("virtual-cba", env), seed=0)
        print(f"  cost_step={cost_step}: {run.power_error[0]:.1%}, {run.metrics[0, 0]:.0f} kbit/s")


if __name__ == "__main__":
    print_machine()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        report(
            "an episode of each, compiling if need be",
            pool.apply(peak_mb, [DISTRIBUTED, {}]),
            800,
            "MB",
        )
        large = {"num_aps": 300, "num_users": 1500, "horizon": 2}
        estimate_mb = (
            estimated_peak_bytes(ranenv.Scenario.load("sectors-21").replace(**large), 1, 8, 4) / 1e6
        )
        measured_mb = pool.apply(peak_mb, [ALL, large])
        print(f"300 sectors, 1,500 users: {measured_mb:.0f} MB (estimate: {estimate_mb:.0f})")
    for name in DISTRIBUTED:
        report(f"environment and {name}", ms_per_tti(name, 12), 0.6, "ms per TTI")
    print(f"ms per TTI with {', '.join(ALL)}:")
    for settings in ({}, {"speed_kmh": 0}, {"rate_model": "link-adaptation"}, {"channel": "full"}):
        print(f"  {settings}:", *(f"{ms_per_tti(name, 3, **settings):.2f}" for name in ALL))
    if "--gains" in sys.argv:
        print_gains()
        print_cost_steps()
