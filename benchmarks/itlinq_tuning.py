"""The search behind the defaults of `itlinq`, on seeds that no reported figure uses."""

import itertools

import numpy as np

import ranenv

PRESETS = ("d2d-50", "gauss-20", "cells-60", "cells-50x4")
SEEDS = range(10_000, 10_060)
PAIRS = list(itertools.product(range(-20, 30, 5), (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2)))


def mean_rates(preset: str) -> np.ndarray:
    """For each pair of M in dB and η, on the first step of each drop."""
    env = ranenv.RanEnv("Links", preset, horizon=1)
    policies = [ranenv.make_controller("itlinq", env, margin_db=m, exponent=e) for m, e in PAIRS]
    return np.array([ranenv.evaluate(env, policy, SEEDS).mean_rate for policy in policies])


if __name__ == "__main__":
    rates = np.array([mean_rates(preset) for preset in PRESETS])
    shares = rates / rates.max(axis=1, keepdims=True)
    shared, authors = shares.mean(axis=0).argmax(), PAIRS.index((25, 0.5))
    print(f"M in dB and η that are best for all presets together: {PAIRS[shared]}")
    for preset, share in zip(PRESETS, shares, strict=True):
        print(
            f"{preset}: best at {PAIRS[share.argmax()]}; the shared pair gets {share[shared]:.1%} "
            f"of that, and (25, 0.5) gets {share[authors]:.1%}"
        )
