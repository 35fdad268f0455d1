"""How strong the controllers of Links are: on its presets, and against exhaustive search."""

import itertools

import numpy as np
from machine import print_machine

import ranenv

PRESETS = ("d2d-50", "gauss-20", "cells-60", "cells-50x4")
CONTROLLERS = (
    ("anneal", {}),
    ("multi-start", {}),
    ("fp", {}),
    ("fp", {"iterations": 100, "plain": True}),
    ("fp", {"on_off": True}),
    ("wmmse", {}),
    ("primal-decomposition", {}),
    ("dra", {}),
    ("itlinq", {}),
    ("strongest", {}),
    ("equal-power", {}),
    ("random", {}),
)
DROPS = 100
SMALL = {
    "d2d-50": {"num_aps": 8, "num_users": 8, "ap_spacing_m": 60},  # crowded, so that links clash
    "gauss-20": {"num_aps": 8, "num_users": 8},
    "cells-60": {"num_aps": 3, "num_users": 8},
}
SMALL_DROPS = 30
GRID = (0, 1e-3, 0.01, 0.1, 0.3, 1)


def print_presets() -> None:
    """The first step of each drop, so every start is cold."""
    print(f"Rate per link, and ms for an action, on {DROPS} drops of", ", ".join(PRESETS))
    envs = [ranenv.RanEnv("Links", preset, horizon=1) for preset in PRESETS]
    for name, options in CONTROLLERS:
        cells = []
        for env in envs:
            result = ranenv.evaluate(env, ranenv.make_controller(name, env, **options), DROPS)
            cells.append(f"{result.mean_rate:#.4g} ({1e3 * np.median(result.act_time_s):.2f})")
        print(name, options or "", *cells, sep=" | ", flush=True)


def exhaustive(env: ranenv.RanEnv, seed: int, powers: np.ndarray) -> float:
    """The best mean rate that any row of the (n, U) `powers` gives."""
    obs, _ = env.reset(seed=seed)
    gain = obs["gain"][:, obs["serving"]].astype(float)
    own = gain.diagonal()
    sinr = powers * own / (1 + powers @ (gain - np.diag(own)).T)
    cap = 10 ** ((env.scenario.sinr_cap_db or np.inf) / 10)
    return float(np.log2((1 + np.minimum(sinr, cap)).prod(axis=1).max()) / len(own))


def print_shares_of_optimum(levels: tuple[float, ...]) -> None:
    on_off = len(levels) == 2
    print(f"\nEight links with the powers {levels}: the mean and the least share of the best")
    powers = np.array(list(itertools.product(levels, repeat=8)), float)
    for preset, settings in SMALL.items():
        env = ranenv.RanEnv("Links", preset, horizon=1, **settings)
        best = np.array([exhaustive(env, seed, powers) for seed in range(SMALL_DROPS)])
        for name in ("anneal", "multi-start", "fp"):
            policy = ranenv.make_controller(name, env, on_off=on_off)
            found = ranenv.evaluate(env, policy, SMALL_DROPS).episode_rewards
            print(f"{preset}, {name}: {found.sum() / best.sum():.2%}, {(found / best).min():.2%}")


if __name__ == "__main__":
    print_machine()
    print_shares_of_optimum((0, 1))
    print_shares_of_optimum(GRID)
    print()
    print_presets()
