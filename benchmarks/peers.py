"""A whole `env.step` of Multicell beside CRRM's and mobile-env's, and beside its bare kernels.

It needs the `bench` extra. All run in this process on one thread, in turns, so that each meets the
same load of the host. Resets are not timed.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYGAME_HIDE_SUPPORT_PROMPT="1")

import time
from collections.abc import Callable
from importlib import metadata

import gymnasium as gym
import numpy as np
from floor import BareKernels
from machine import print_machine

import ranenv  # noqa: F401

try:
    import CRRM
    from mobile_env.core.base import MComCore
    from mobile_env.core.entities import BaseStation, UserEquipment
except ImportError as error:
    raise SystemExit(f"{error}. In a clone of ranenv, run: pip install '.[bench]'") from None

STEP_M = 1.4
ROUNDS = 15
SIZES = {(3, 5): 200, (13, 30): 200, (21, 210): 200, (128, 384): 50, (1280, 3840): 3}  # steps
MOBILE_ENV_STEPS = {(3, 5): 50, (13, 30): 10, (21, 210): 2}  # beyond these, a step takes seconds
SPEED_TARGETS = {("CRRM", 21, 210): 10, ("CRRM", 128, 384): 10, ("mobile-env", 13, 30): 300}
FLOOR_TARGETS = {(21, 210): 2, (128, 384): 2, (1280, 3840): 2}

Round = Callable[[int], float]
"""Plays an episode of a seed, and returns the seconds that a step took."""


def multicell(aps: int, users: int) -> tuple[gym.Env, dict[str, np.ndarray]]:
    """The environment, and an action under which every AP sends to a user of its own."""
    env = gym.make(
        "ranenv/Multicell-v0",
        scenario="dense-128",
        num_aps=aps,
        num_users=users,
        subbands=1,
        utility="sum_rate",
        cooperation="none",
        fading="jakes",
        speed_kmh=3.6 * STEP_M,  # an epoch lasts a second
    )
    action = {
        "spectrum": np.ones(1, np.float32),
        "pairing": np.arange(aps)[None],
        "power": np.ones((1, aps), np.float32),
    }
    return env, action


def seconds_each(step: Callable[[], object], steps: int) -> float:
    step()  # fills the caches that the other programs emptied
    started_s = time.perf_counter()
    for _ in range(steps):
        step()
    return (time.perf_counter() - started_s) / steps


def ranenv_rounds(aps: int, users: int, steps: int) -> dict[str, Round]:
    env, action = multicell(aps, users)

    def whole(seed: int) -> float:
        env.reset(seed=seed)
        return seconds_each(lambda: env.step(action), steps)

    def bare(seed: int) -> float:
        env.reset(seed=seed)
        kernels = BareKernels(env, action)
        kernels.run(1)
        started_s = time.perf_counter()
        kernels.run(steps)
        return (time.perf_counter() - started_s) / steps

    env.reset(seed=0)
    rate = [env.step(action)[4]["rate"] for _ in range(3)][-1]
    env.reset(seed=0)
    if not np.array_equal(BareKernels(env, action).run(3), rate):
        raise SystemExit("the bare kernels no longer do the arithmetic of a step")
    return {"ranenv": whole, "floor": bare}


def crrm_round(aps: int, users: int, steps: int, smart_update: bool) -> Round:
    """Move, UMa, SINR and throughput. Its smart update is the default, but slower when all move."""
    movers = list(range(users)) if smart_update else "all"

    def play(seed: int) -> float:
        settings = {"n_cell_locations": aps, "n_ues": users, "smart_update": smart_update}
        fading = {"shadow_fading": True, "rayleigh_fading": True}
        simulator = CRRM.Simulator(CRRM.Parameters(rng_seeds=seed, **settings, **fading))
        simulator.update()
        heading_rad = np.random.default_rng(seed).uniform(0, 2 * np.pi, users)
        moves_m = STEP_M * np.column_stack([np.cos(heading_rad), np.sin(heading_rad)])

        def step() -> None:
            simulator.move_ue_locations(movers, moves_m)
            simulator.get_UE_throughputs()

        return seconds_each(step, steps)

    return play


def mobile_env_round(aps: int, users: int, steps: int) -> Round:
    """Stations on the 300 m square of its large scenario, and users who ask for no change."""
    config = MComCore.default_config() | {"width": 300, "height": 300}
    config["ue"]["velocity"] = STEP_M
    sites_m = np.random.default_rng(0).uniform(0, 300, (aps, 2))
    stations = [BaseStation(ap, tuple(site_m), **config["bs"]) for ap, site_m in enumerate(sites_m)]
    env = MComCore(stations, [UserEquipment(user, **config["ue"]) for user in range(users)], config)
    no_change = np.zeros(users, np.int64)

    def play(seed: int) -> float:
        env.reset(seed=seed)
        return seconds_each(lambda: env.step(no_change), steps)

    return play


def measure(aps: int, users: int) -> dict[str, np.ndarray]:
    """(ROUNDS,) seconds a step, for each program."""
    steps = SIZES[aps, users]
    rounds = ranenv_rounds(aps, users, steps)
    peer_steps = max(steps // 4, 1)
    rounds["CRRM"] = crrm_round(aps, users, peer_steps, smart_update=False)
    if aps < 1000:
        rounds["CRRM, default"] = crrm_round(aps, users, peer_steps, smart_update=True)
    if (aps, users) in MOBILE_ENV_STEPS:
        rounds["mobile-env"] = mobile_env_round(aps, users, MOBILE_ENV_STEPS[aps, users])
    times_s = [[play(seed) for play in rounds.values()] for seed in range(ROUNDS + 1)]
    return dict(zip(rounds, np.transpose(times_s[1:]), strict=True))  # the first round compiles


def main() -> None:
    print_machine()
    print(", ".join(f"{name} {metadata.version(name)}" for name in ("CRRM", "mobile-env")))
    print(f"Medians of {ROUNDS} rounds. A ratio is to ranenv's time in the same round.")
    for aps, users in SIZES:
        times_s = measure(aps, users)
        print(f"\n{aps:,} APs × {users:,} users")
        for name, seconds in times_s.items():
            low, ratio, high = np.percentile(seconds / times_s["ranenv"], [25, 50, 75])
            line = f"  {name:14}{1e6 * np.median(seconds):12,.1f} us"
            if name != "ranenv":
                line += f"  {ratio:8.2f} ×  (quartiles {low:.2f} to {high:.2f})"
            if target := SPEED_TARGETS.get((name, aps, users)):
                line += f"  target: {target} or more, {'met' if ratio >= target else 'MISSED'}"
            if name == "floor" and (limit := FLOOR_TARGETS.get((aps, users))):
                line += f"  target: 1/{limit} or more, {'met' if ratio >= 1 / limit else 'MISSED'}"
            print(line)


if __name__ == "__main__":
    main()
