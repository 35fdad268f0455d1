"""`AsGraph`: its features as its help states them, and Gymnasium's contracts."""

import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from numpy.testing import assert_allclose, assert_array_equal

import ranenv
from ranenv import RanEnv, SettingsError
from ranenv.support.ids import BUILT_IN_TASKS
from ranenv.wrappers import AsGraph, ForLearning

SMALL = {"num_aps": 4, "num_users": 4}
REALISTIC = {
    "subbands": 2,
    "delay_profile": "independent",
    "rate_model": "link-adaptation",
    "utility": "backlog",
    "arrivals_per_s": 20,
    "epoch_s": 0.01,
}


def level(ratio):
    return np.log10(ratio + 0.001) / 3


def shown(env, steps=0):
    """The observation, the nodes' features and the (U, k) edges' features, by their names."""
    graph, _ = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        graph = env.step(env.action_space.sample())[0]
    edges = graph.edges.reshape(2, env.unwrapped.scenario.num_users, -1, len(env.edge_features))
    return (
        env.task_observation,
        dict(zip(env.node_features, graph.nodes.T, strict=True)),
        dict(zip(env.edge_features, edges[0].transpose(2, 0, 1), strict=True)),
    )


@pytest.mark.parametrize("env_id", BUILT_IN_TASKS)
def test_it_passes_the_checker_and_its_help_names_every_feature(env_id):
    with warnings.catch_warnings(action="error"):
        env = AsGraph(gym.make(env_id, horizon=5, **SMALL), strongest_aps=3)
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_env(env, skip_render_check=True)
    assert [
        each for each in caught if not re.search("unwrapped|symmetric", str(each.message))
    ] == []
    for name in (*env.node_features, *env.edge_features):
        assert f"`{re.sub('_[0-9]+$', '_0', name)}`" in AsGraph.__doc__
    larger = AsGraph(gym.make(env_id, num_aps=6, num_users=6))
    assert larger.observation_space == env.observation_space


def test_the_features_of_a_realistic_multicell():
    env = AsGraph(RanEnv("Multicell", num_aps=3, num_users=8, association="fixed", **REALISTIC))
    obs, nodes, edges = shown(env, steps=3)
    sends, gain = obs["backlog"] > 0, obs["gain"].astype(float)
    assert 0 < sends.sum() < 8
    own = gain[range(8), obs["serving"]]
    of_users = {
        "is_user": 1,
        "active": 1,
        "sends": sends,
        "weight": np.log10(0.01 + obs["weight"] / obs["weight"][sends].mean()),
        "own_gain": level(own),
        "own_sinr": level(own / (1 + gain.sum(axis=1) - own)),
        "outer_loop_db": obs["outer_loop_db"] / 10,
    }
    units = {"average_rate": 0.01, "demand": 0.01, "backlog": 1, "dropped": 1}
    units |= {"delay_s": 0.001, "head_age_s": 0.001}
    of_users |= {key: np.log10(1 + obs[key] / unit) / 2 for key, unit in units.items()}
    load = np.log2(1 + np.bincount(obs["serving"], sends, 3)) / 2
    assert_allclose(nodes.pop("load"), [*[0] * 8, *load], atol=1e-6)
    assert nodes.keys() == of_users.keys()
    for name, values in nodes.items():
        assert_allclose(values, [*np.broadcast_to(of_users[name], 8), 0, 0, 0], atol=1e-6)
    of_edges = {
        "to_user": 1,
        "own": np.eye(3)[obs["serving"]],
        "mean_gain": level(obs["mean_gain"]),
        "gain": level(gain),
        "gain_over_own": level(gain / own[:, None]),
        "gain_share": gain / (1 + gain.sum(axis=1, keepdims=True)),
        "block_gain_0": level(obs["block_gain"][0]),
        "block_gain_1": level(obs["block_gain"][1]),
    }
    assert edges.keys() == of_edges.keys()
    for name, values in edges.items():
        assert_allclose(values, of_edges[name], atol=1e-6)


def test_the_edges_give_back_the_complex_channel():
    obs, _, edges = shown(AsGraph(RanEnv("Beamforming", num_antennas=2, **SMALL)))
    direction = np.stack([edges[f"direction_{index}"] for index in range(4)], axis=-1)
    channel = direction * np.sqrt(1000 ** edges["gain"].astype(float) - 0.001)[..., None]
    assert_allclose(channel.reshape(4, 4, 2, 2), obs["channel"], rtol=1e-3)


def test_the_edges_show_clusters_and_who_interferes():
    obs, _, edges = shown(AsGraph(RanEnv("CompPower", num_aps=12, num_users=14)))
    for slot in range(3):
        assert_array_equal(edges[f"slot_{slot}"], np.eye(12)[obs["cluster"][:, slot]])
    assert edges["co_channel"].any()
    for user, channel in enumerate(obs["channel"]):
        others = (obs["channel"] == channel) & (np.arange(14) != user)
        assert {*np.flatnonzero(edges["co_channel"][user])} == {*obs["cluster"][others].ravel()}


def test_limited_edges_are_the_own_ap_and_the_strongest_others_in_both_directions():
    env = AsGraph(RanEnv("Links", "cells-60", num_aps=7, num_users=30), strongest_aps=2)
    graph, obs = env.reset(seed=0)[0], env.task_observation
    ranked = np.argsort(-obs["mean_gain"])
    assert (ranked[:, :2] != obs["serving"][:, None]).all(axis=1).any()
    expected = [
        [30 + ap, user]
        for user, own in enumerate(obs["serving"])
        for ap in sorted([own, next(ap for ap in ranked[user] if ap != own)])
    ]
    assert graph.edge_links.tolist() == expected + [pair[::-1] for pair in expected]
    aps, users = np.transpose(expected)
    gains = graph.edges[:, env.edge_features.index("gain")]
    assert_allclose(gains, np.tile(level(obs["gain"][users, aps - 30]), 2), atol=1e-6)
    assert graph.edges[:, 0].tolist() == [1] * 60 + [0] * 60


def test_a_dead_and_empty_network_stays_in_the_space():
    events = [{"kind": "absence", "users": [0, 1]}, {"kind": "ap-failure", "aps": [0]}]
    env = AsGraph(RanEnv("Beamforming", num_aps=1, num_users=2, events=events))
    assert env.reset(seed=0)[0] in env.observation_space


def test_it_follows_a_resets_options_and_survives_its_spec():
    settings = SMALL | REALISTIC
    env = AsGraph(gym.make("ranenv/Multicell-v0", **settings), strongest_aps=2)
    options = {"power_dbm": 10, "idle_links": "send"}
    twin = AsGraph(gym.make("ranenv/Multicell-v0", **settings, **options), strongest_aps=2)
    assert data_equivalence(env.reset(seed=1, options=options)[0], twin.reset(seed=1)[0])
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(remade.reset(seed=1)[0], env.reset(seed=1)[0])
    assert not data_equivalence(twin.reset(seed=1)[0], env.reset(seed=1)[0])


def full_power(graph):
    return graph.nodes[:4, 0]


class FullPower:
    act = staticmethod(full_power)
    wrap_env = staticmethod(AsGraph)


@pytest.mark.parametrize(("wrap", "policy"), [(AsGraph, full_power), (lambda e: e, FullPower())])
def test_a_graph_policy_meets_controllers_in_a_comparison(wrap, policy):
    env = wrap(gym.make("ranenv/Links-v0", **SMALL))
    result = ranenv.compare(env, {"even": "equal-power", "mine": policy}, seeds=3)
    assert result["even"].mean_reward > 0
    assert_array_equal(result["mine"].rewards, result["even"].rewards)


def test_what_it_cannot_show_is_refused_or_named():
    env = RanEnv("CompPower", **SMALL)
    with pytest.raises(SettingsError, match="strongest_aps: should be at least 3"):
        AsGraph(env, strongest_aps=2)
    with pytest.raises(SettingsError, match="strongest_aps"):
        AsGraph(env, strongest_aps=0)
    with pytest.raises(SettingsError, match="own Dict observation"):
        AsGraph(ForLearning(env))
    with pytest.warns(UserWarning, match="no feature for time"):
        AsGraph(gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 5), flatten=False))
    with pytest.raises(ValueError, match="not negative"):
        AsGraph(
            gym.wrappers.TransformObservation(env, lambda obs: obs | {"gain": -obs["gain"]}, None)
        ).reset(seed=0)
