"""Slow, plain versions of the product's arithmetic, written from the papers' formulas.

Each task has a module, in which test_table.py finds:
    check(env, obs, action, info): asserts that `info` is right for any action, feasible or not.
    check_feasible(env, obs, action, info): asserts that the action needed no repair.
    silence(env): the action that sends nothing.
    REACTIVE_KEYS: its own keys of the observation that depend on past actions.
    INFO_KEYS: its own keys of `info`.
"""

import numpy as np

from twins import beamforming, comp_power, multicell, sector_power, uplink

TASKS = {
    "CompPower": comp_power,
    "SectorPower": sector_power,
    "Uplink": uplink,
    "Beamforming": beamforming,
    "Multicell": multicell,
}

UTILITIES = {
    "sum_rate": lambda rate, weights: np.mean(weights * rate),
    "proportional_fair": lambda rate, weights: np.average(np.log(rate), weights=weights),
    "max_min": lambda rate, weights: rate.min(),
}
