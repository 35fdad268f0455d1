"""Uplink, and one cell's problem in Ko et al."""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

REACTIVE_KEYS = ("energy",)
INFO_KEYS = ()


def rates(obs, power, cancellation=True, turn=None):
    """Equations (2) and (3) in bit/s/Hz. `turn` says when each user is decoded."""
    serving, users = obs["serving"], np.arange(len(power))
    heard = obs["gain"].astype(float)[:, serving].T * power  # [u, v]: v's signal at u's AP
    if turn is None:
        turn = np.argsort(np.lexsort((-users, -obs["gain"][users, serving], obs["weight"])))
    cancelled = cancellation & (serving[:, None] == serving) & (turn < turn[:, None])
    disturbs = ~cancelled & (users[:, None] != users)
    return np.log1p(heard.diagonal() / (1 + (heard * disturbs).sum(axis=1))) / np.log(2)


def check(env, obs, action, info):
    options = env.task_spec.options
    allowed = np.minimum(obs["energy"].astype(float), options.peak_power or np.inf)
    power = np.clip(action, 0, allowed) * obs["active"]
    assert_allclose(info["power"], power, rtol=1e-6)
    assert_allclose(info["rate"], rates(obs, power, options.cancellation), rtol=1e-5, atol=1e-30)
    assert_allclose(info["throughput_bps"], info["rate"] * env.scenario.bandwidth_hz)


def check_feasible(env, obs, action, info):
    assert_allclose(info["power"], action, rtol=1e-6)


def silence(env):
    return np.zeros(env.action_space.shape)


def cell_utility(weight, gain, cost, interference, power):
    """The Lagrangian (30) of one frame, in nats, for users in descending order of weight."""
    total = interference + np.cumsum(gain * power)
    return weight @ np.log(total / np.r_[interference, total[:-1]]) - cost @ power


def best_cell_power(weight, gain, cost, interference, cap):
    """The powers that maximise `cell_utility`, by cvxpy."""
    power = cp.Variable(len(weight), nonneg=True)
    drop = weight - np.r_[weight[1:], 0]
    nats = drop @ cp.log(1 + cp.cumsum(cp.multiply(gain / interference, power)))
    problem = cp.Problem(cp.Maximize(nats - cost @ power), [] if cap is None else [power <= cap])
    problem.solve(cp.CLARABEL, max_step_fraction=0.8, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    assert problem.status == cp.OPTIMAL
    return power.value
