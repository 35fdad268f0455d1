"""Peak memory of a fresh process, beside the estimate by which large scenarios are refused."""

import multiprocessing

import gymnasium as gym
from machine import peak_memory_mb, print_machine, report

import ranenv
from ranenv.network.memory import estimated_bytes


def peak_mb(settings: dict[str, int]) -> float:
    """Two episodes under `proximal-comp`."""
    env = gym.make("ranenv/CompPower-v0", scenario="das-49", **settings)
    ranenv.evaluate(env, ranenv.make_controller("proximal-comp", env), seeds=2)
    return peak_memory_mb()


if __name__ == "__main__":
    print_machine()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        report("das-49, compiling if need be", pool.apply(peak_mb, [{}]), 400, "MB")
        report("das-49, compiled", pool.apply(peak_mb, [{}]), 400, "MB")
        for aps, users in ((1280, 3840), (4000, 8000)):
            settings = {"num_aps": aps, "num_users": users, "horizon": 3}
            estimate_mb = estimated_bytes(ranenv.Scenario(**settings)) / 1e6
            measured_mb = pool.apply(peak_mb, [settings])
            print(f"{aps} APs, {users} users: {measured_mb:.0f} MB (estimate: {estimate_mb:.0f})")
