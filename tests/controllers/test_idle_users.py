"""Every task's controllers and views where queues run empty, and references under a cap."""

import warnings

import numpy as np
import pytest

import ranenv
from helpers import episode
from ranenv.wrappers.views import make_agent_view

SMALL = {
    "CompPower": {"scenario": "tiny"},
    "Uplink": {"num_aps": 3, "num_users": 6},
    "Beamforming": {"num_aps": 2, "num_users": 6, "num_antennas": 2},
    "SectorPower": {"num_aps": 3, "num_users": 6, "subbands": 2, "num_antennas": 2},
    "Multicell": {"num_aps": 3, "num_users": 6, "subbands": 2},
    "Links": {"scenario": "cells-50x4", "num_aps": 3, "num_users": 6},
}
OTHER_TASKS = [task for task in SMALL if task != "Multicell"]


def with_queues(task, utility="backlog", **more):
    """In each step, a user gets a packet with a probability of about a quarter."""
    epoch_s = ranenv.RanEnv(task, **SMALL[task]).scenario.epoch_s
    queues = {"buffer_packets": 20, "arrivals_per_s": 0.3 / epoch_s, "packet_bits": 1e5 * epoch_s}
    return ranenv.RanEnv(
        task, **SMALL[task], **queues, **more, utility=utility, idle_links="silent"
    )


@pytest.mark.parametrize("task", OTHER_TASKS)
@pytest.mark.parametrize("utility", ["backlog", "proportional_fair"])
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:learned. was trained")
def test_every_controller_delivers_packets_from_a_start_with_empty_queues(task, utility):
    env = with_queues(task, utility)
    for name in ranenv.list_controllers(task):
        record = episode(env, name, 0, 8)
        assert not record[0][0]["weight"].any()
        assert all(np.isfinite(reward) for _, _, reward, _ in record), name
        assert all(env.action_space.contains(action) for _, action, _, _ in record), name
        assert sum(info["delivered"].sum() for *_, info in record) > 0, name


def seen_through(view, obs):
    scene = view.read({key: values[None] for key, values in obs.items()})
    return view.observe(scene, {key: values[None] for key, values in view.initial_memory().items()})


@pytest.mark.parametrize("task", SMALL)
@pytest.mark.parametrize("kind", ["flat", "per-agent"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_view_shows_a_user_without_packets_as_it_shows_an_absent_one(task, kind):
    env = with_queues(task)
    view = make_agent_view(env.task_spec, kind)
    sending = make_agent_view(ranenv.RanEnv(task, **SMALL[task]).task_spec, kind)
    for obs, *_ in episode(env, "equal-power", 0, 4):
        absent = obs | {"active": np.float32(obs["backlog"] > 0)}
        features = seen_through(view, obs)
        assert np.isfinite(features).all()
        np.testing.assert_array_equal(features, seen_through(sending, absent))


@pytest.mark.parametrize("kind", ["flat", "per-agent"])
@pytest.mark.parametrize("association", ["free", "fixed"])
def test_multicells_agents_cannot_name_a_link_that_would_be_silent(kind, association):
    env = with_queues("Multicell", association=association, delay_profile="tdl-a")
    view, rng = make_agent_view(env.task_spec, kind), np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    for _ in range(20):
        choice = rng.uniform(0.1, 1, (view.num_agents, view.num_actions))
        action = view.play(lambda _, choice=choice: choice, obs, view.initial_memory())[0]
        in_use = ranenv.make_controller("equal-power", env).act(obs)["power"] > 0
        obs, *_, info = env.step(action)
        np.testing.assert_allclose(info["power"], action["power"], rtol=1e-6)
        assert info["power"][in_use].all()


def test_dra_sets_its_price_from_all_users_though_their_queues_are_empty():
    queued, full = (
        with_queues("Uplink"),
        ranenv.RanEnv(
            "Uplink", **SMALL["Uplink"], utility="proportional_fair", strong_user_weight=1
        ),
    )
    prices = []
    for env in (queued, full):
        policy = ranenv.make_controller("dra", env, calibration_frames=0)
        policy.act(env.reset(seed=0)[0])
        prices.append(policy.memory["price"].item())
    assert prices[0] == pytest.approx(prices[1]) and prices[0] > 0


@pytest.mark.parametrize(
    ("task", "name"),
    [
        ("CompPower", "comp-optimal"),
        ("Beamforming", "centralized-gp"),
        ("SectorPower", "virtual-ao"),
    ],
)
def test_a_reference_warns_of_a_cap_or_gap_that_it_ignores(task, name):
    for setting in ("sinr_cap_db", "sinr_gap_db"):
        env = ranenv.RanEnv(task, **SMALL[task], **{setting: 3})
        with pytest.warns(UserWarning, match=f"{name}: .* ignores {setting}, "):
            ranenv.make_controller(name, env)
    with warnings.catch_warnings(action="error"):
        ranenv.make_controller(name, ranenv.RanEnv(task, **SMALL[task]))
