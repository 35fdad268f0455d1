"""Beamforming."""

import numpy as np
from numpy.testing import assert_allclose

REACTIVE_KEYS = ()
INFO_KEYS = ()


def as_complex(parts):
    return np.asarray(parts, float) @ [1, 1j]


def heard(obs, precoder):
    """[u, v]: the power that user u receives of the stream for user v."""
    channel = as_complex(obs["channel"])[:, obs["serving"]]
    return np.abs(np.einsum("uvn,vn->uv", channel.conj(), precoder)) ** 2


def powers_and_rates(obs, action):
    """The powers as applied, and the rates for the SINR (4) of Weeraddana et al."""
    precoder = as_complex(action) * obs["active"][:, None]
    spent = np.bincount(obs["serving"], np.sum(np.abs(precoder) ** 2, axis=1))
    precoder /= np.sqrt(np.maximum(spent, 1))[obs["serving"], None]
    received = heard(obs, precoder)
    sinr = received.diagonal() / (1 + (received * (1 - np.eye(len(received)))).sum(axis=1))
    return np.sum(np.abs(precoder) ** 2, axis=1), np.log1p(sinr) / np.log(2)


def check(env, obs, action, info):
    power, rate = powers_and_rates(obs, action)
    assert_allclose(info["power"], power, rtol=1e-9)
    assert_allclose(info["rate"], rate, rtol=1e-6, atol=1e-30)
    assert_allclose(info["throughput_bps"], rate * env.scenario.bandwidth_hz, rtol=1e-6, atol=1e-20)


def check_feasible(env, obs, action, info):
    assert_allclose(info["power"], np.square(action, dtype=float).sum(axis=(1, 2)), rtol=1e-6)


def silence(env):
    return np.zeros(env.action_space.shape)
