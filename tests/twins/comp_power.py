"""CompPower, and problem (3) of Zhang et al."""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

REACTIVE_KEYS = ()
INFO_KEYS = ()


def powers_and_rates(obs, action):
    """The powers as applied, and the rates (1) of Zhang et al."""
    gain, cluster, channel = obs["gain"].astype(float), obs["cluster"], obs["channel"]
    users = np.arange(len(gain))
    power = np.zeros(gain.shape)
    power[users[:, None], cluster] = np.maximum(action, 0)
    power /= np.maximum(power.sum(axis=0), 1)
    received = gain @ power.T  # [u, v]: what user u hears of the signal for user v
    interferes = (channel[:, None] == channel) & (users[:, None] != users)
    sinr = received.diagonal() / (1 + (received * interferes).sum(axis=1))
    return power[users[:, None], cluster], np.log1p(sinr) / np.log(2)


def check(env, obs, action, info):
    power, rate = powers_and_rates(obs, action)
    assert_allclose(info["power"], power, rtol=1e-9)
    assert_allclose(info["rate"], rate, rtol=1e-5, atol=1e-30)


def check_feasible(env, obs, action, info):
    assert_allclose(info["power"], action, rtol=1e-6)


def silence(env):
    return np.zeros(env.action_space.shape)


def _assumed_gain(obs):
    return np.take_along_axis(obs["gain"].astype(float), obs["cluster"], axis=1) / 10**0.5


def problem_3_value(obs, power):
    """The objective of Zhang et al.'s problem (3), with their margin of 5 dB."""
    return obs["weight"] @ np.log2(1 + (_assumed_gain(obs) * power).sum(axis=1))


def problem_3_optimum(obs):
    gain, cluster = _assumed_gain(obs), obs["cluster"]
    power = cp.Variable(cluster.shape, nonneg=True)
    scale = 1 + gain.sum(axis=1)
    nats = cp.log((1 + cp.sum(cp.multiply(gain, power), axis=1)) / scale) + np.log(scale)
    budgets = [cp.sum(power[cluster == antenna]) <= 1 for antenna in np.unique(cluster)]
    problem = cp.Problem(cp.Maximize(obs["weight"] @ nats), budgets)
    problem.solve(cp.CLARABEL, max_step_fraction=0.8)
    assert problem.status == cp.OPTIMAL
    return problem.value / np.log(2)
