"""The graph agent is written twice: compiled for playing, and in torch for training."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import ranenv
from ranenv.controllers.learned.graph.policy import GraphPolicy
from ranenv.controllers.learned.graph.rounds import solve
from ranenv.learning.gradient.air import Air, Problems
from ranenv.learning.gradient.network import GraphNetwork
from ranenv.learning.gradient.reward import shannon_rates

SMALL = {"num_aps": 5, "num_users": 9, "horizon": 20}
CASES = {
    "arena": ("Multicell", "arena", {}),
    "powers add": ("Multicell", "arena", {"cooperation": "noncoherent", "peak_density": 0.5}),
    "fixed": ("Multicell", "arena", {"association": "fixed", "sinr_gap_db": 3, "sinr_cap_db": 9}),
    "blocks": ("Multicell", "arena-selective", {}),
    "queues": ("Multicell", "arena-queues", {"arrivals_per_s": 60}),
    "stale": ("Multicell", "arena-stale", {}),
    "pairs": ("Links", "d2d-50", {"num_aps": 9}),
    "cells": ("Links", "cells-60", {"utility": "proportional_fair"}),
    "subbands": ("Links", "cells-50x4", {}),
}


def last_step(case, network):
    """The problems, the decisions, the observation and the `info` of an episode's twelfth step."""
    task, scenario, settings = CASES[case]
    env = ranenv.RanEnv(task, scenario, **SMALL | settings)
    met = []

    def solver(problem, subbands):
        met.append((problem, solve(network.layers(), problem)))
        return met[-1][1]

    policy = GraphPolicy(env.task_spec, solver, forecast=env.task_spec.delay_steps > 0, patterns=2)
    obs, _ = env.reset(seed=1)
    for _ in range(12):
        met.clear()
        obs, _, _, _, info = env.step(policy.act(obs))
    return *zip(*met, strict=True), info


def lively_network():
    network = GraphNetwork(rounds=3, width=8, seed=0)
    generator = torch.Generator().manual_seed(1)
    with torch.no_grad():
        for weight in network.parameters():
            weight += 0.15 * torch.randn(weight.shape, generator=generator)
    return network


@pytest.mark.parametrize("case", CASES)
def test_both_networks_decide_alike(case):
    network = lively_network()
    problems, decisions, _ = last_step(case, network)
    batch = Problems.stack(problems, torch.float64)
    with torch.no_grad():
        air = network.double()(batch)
    chosen = (batch.at_nodes(air.on_subband) * air.share).numpy()
    for member, (problem, decision) in enumerate(zip(problems, decisions, strict=True)):
        senders = np.flatnonzero(decision.user >= 0)
        assert len(senders)
        for sender in senders:
            own = np.where(problem.graph.candidates == sender, chosen[member], -1)
            node = np.unravel_index(own.argmax(), own.shape)
            assert node[:2] == (decision.subband[sender], decision.user[sender])
            assert_allclose(air.power[member][node], decision.power[sender], rtol=1e-3)


@pytest.mark.parametrize("case", [case for case in CASES if case != "stale"])
def test_both_give_a_hard_decision_the_environments_rates(case):
    problems, decisions, info = last_step(case, lively_network())
    assert info["rate"].sum() > 0
    nats = np.mean([decision.rate for decision in decisions], axis=0)
    assert_allclose(nats / np.log(2), info["rate"], rtol=1e-4, atol=1e-9)

    batch = Problems.stack(problems, torch.float64)
    odds = np.zeros(batch.direct.shape)
    for member, (problem, decision) in enumerate(zip(problems, decisions, strict=True)):
        for sender in np.flatnonzero(decision.user >= 0):
            user, power = decision.user[sender], decision.power[sender]
            slot = list(problem.graph.candidates[user]).index(sender)
            odds[member, decision.subband[sender], user, slot] = power / (1 - power)
    air = Air.from_logits(batch, torch.tensor(odds).log())
    nats = (air.presence * shannon_rates(batch, air, batch.gain)).sum(1).mean(0)
    assert_allclose(nats / np.log(2), info["rate"], rtol=1e-2, atol=1e-2)


def test_a_user_who_hears_only_its_strongest_senders_decides_much_as_one_who_hears_all(monkeypatch):
    agent = ranenv.make_controller("learned", ranenv.RanEnv("Links")).agent
    env = ranenv.RanEnv("Links", num_users=150)

    def reward():
        return ranenv.evaluate(env, GraphPolicy(env.task_spec, agent), seeds=5).rewards.mean()

    few = reward()
    monkeypatch.setattr("ranenv.controllers.learned.graph.problem.MAX_HEARD", 150)
    assert few != reward()
    assert_allclose(few, reward(), rtol=0.01)
