"""Multicell, and Li & Guo's (P3) by brute force."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

REACTIVE_KEYS = ()
INFO_KEYS = ("spectrum",)


def efficiencies(gain, pairing, density, cluster_size=2, coherent=True):
    """(..., U) bit/s/Hz under an (A,) pairing, for (..., A) densities."""
    density = np.where(np.asarray(pairing) >= 0, density, 0)
    result = np.zeros((*density.shape[:-1], len(gain)))
    for user in {*pairing} - {-1}:
        received, named = gain[user] * density, np.asarray(pairing) == user
        ranked = -np.sort(-received[..., named])
        joined = ranked[..., :cluster_size]
        signal = np.sqrt(joined).sum(-1) ** 2 if coherent else joined.sum(-1)
        noise = 1 + received[..., ~named].sum(-1) + ranked[..., cluster_size:].sum(-1)
        result[..., user] = np.log1p(signal / noise) / np.log(2)
    return result


def applied(scenario, obs, action):
    """Widths, densities and rates."""
    widths = np.maximum(action["spectrum"], 0).astype(float)
    widths = widths / widths.sum() if widths.any() else np.full(len(widths), 1 / len(widths))
    pairing = np.asarray(action["pairing"])
    density = np.clip(np.asarray(action["power"], float), 0, scenario.peak_density or np.inf)
    density = density * (pairing >= 0)
    density /= np.maximum(widths @ density, 1)
    size = 1 if scenario.cooperation == "none" else scenario.max_cluster
    rates = [
        efficiencies(obs["gain"].astype(float), *pattern, size, scenario.cooperation == "coherent")
        for pattern in zip(pairing, density, strict=True)
    ]
    return widths, density, widths @ rates


def check(env, obs, action, info):
    widths, density, rate = applied(env.scenario, obs, action)
    assert_allclose(info["spectrum"], widths, rtol=1e-9)
    assert_allclose(info["power"], density, rtol=1e-9)
    assert_allclose(info["rate"], rate, rtol=1e-9, atol=1e-300)
    assert_allclose(info["throughput_bps"], rate * env.scenario.bandwidth_hz, atol=1e-290)


def check_feasible(env, obs, action, info):
    assert_allclose(info["spectrum"], action["spectrum"], rtol=1e-6)
    assert_allclose(info["power"], action["power"], rtol=1e-6)


def silence(env):
    action = {key: np.zeros(space.shape) for key, space in env.action_space.items()}
    return {**action, "pairing": action["pairing"] - 1}


def best_weighted_sum_rate(gain, weight, coherent):
    """Every pairing into singles and pairs, with powers on a grid; the best few are polished."""
    from scipy.optimize import minimize

    users, aps = gain.shape
    levels, found = np.log([1, 0.3, 0.1, 0.01]), []
    grids = [np.array([*itertools.product(levels, repeat=n)]) for n in range(aps + 1)]
    for pairing in itertools.product(range(-1, users), repeat=aps):
        served = sorted({*pairing} - {-1})
        if not served or max(map(pairing.count, served)) > 2:
            continue
        member, counts = np.equal.outer(served, pairing), weight[served]
        own = gain[served] * member
        strength = np.sqrt(own).sum(axis=1) ** 2 if coherent else own.sum(axis=1)
        cross = member @ (gain[served] - own).T  # [source, victim]

        def value(log_power, strength=strength, cross=cross, counts=counts):
            power = np.exp(log_power)
            return np.log2(1 + strength * power / (1 + power @ cross)) @ counts

        grid = grids[len(served)]
        values = value(grid)
        found.append((values.max(), value, grid[values.argmax()]))
    found.sort(key=lambda entry: -entry[0])
    return max(
        -minimize(lambda x, value=value: -value(x), start, bounds=[(-20, 0)] * len(start)).fun
        for _, value, start in found[:8]
    )


def overlaps(widths, blocks):
    """(L, blocks) shares of the band, for subbands that lie side by side."""
    edges, block_edges = np.r_[0, np.cumsum(widths)], np.linspace(0, 1, blocks + 1)
    upper = np.minimum.outer(edges[1:], block_edges[1:])
    return np.maximum(upper - np.maximum.outer(edges[:-1], block_edges[:-1]), 0)


def sinrs_by_piece(scenario, obs, action):
    """The (L, blocks) overlaps, and the (L, blocks, U) SINRs on them, for `obs`'s channel."""
    pairing = np.array(action["pairing"])
    if scenario.association == "fixed":
        pairing[obs["serving"][pairing] != np.arange(pairing.shape[1])] = -1
    if scenario.idle_links == "silent":
        pairing[obs["backlog"][pairing] == 0] = -1
    widths, density, _ = applied(scenario, obs, {**action, "pairing": pairing})
    blocks = obs.get("block_gain", obs["gain"][None]).astype(float)
    rules = 1 if scenario.cooperation == "none" else scenario.max_cluster
    rules = rules, scenario.cooperation == "coherent"
    ideal = [
        [efficiencies(gain, *pattern, *rules) for gain in blocks]
        for pattern in zip(pairing, density, strict=True)
    ]
    return overlaps(widths, len(blocks)), np.expm1(np.log(2) * np.array(ideal))


def limited(scenario, sinr):
    """Shannon's rate with the scenario's gap and cap."""
    cap = np.inf if scenario.sinr_cap_db is None else 10 ** (scenario.sinr_cap_db / 10)
    return np.log2(1 + np.minimum(sinr / 10 ** (scenario.sinr_gap_db / 10), cap))


def realistic_rates(scenario, obs, action):
    """(U,) Shannon rates under any of the scenario's options."""
    overlap, sinr = sinrs_by_piece(scenario, obs, action)
    return np.einsum("lb,lbu->u", overlap, limited(scenario, sinr))
