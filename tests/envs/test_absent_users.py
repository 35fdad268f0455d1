"""Every task and every controller, with users who come and go, and on public data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import episode, make, outside_data
from ranenv.tasks import TASKS

STAYS_S = {"a": (0, 3), "b": (0, 2), "c": (2, 3), "d": (1, 3), "e": (6, 8), "f": (6, 8)}
STEPS = 8  # in steps 4 and 5, nobody is there
PAPERS = {
    "Multicell": ["pattern-pursuit", "proximal-comp", "primal-decomposition", "dra", "virtual-vsa"],
    "CompPower": ["proximal-comp"],
    "SectorPower": ["virtual-vsa"],
    "Uplink": ["dra"],
    "Beamforming": ["primal-decomposition"],
    "Links": ["fp", "primal-decomposition", "dra"],
}
PLAYERS = [
    (task, name)
    for task in TASKS
    for name in ranenv.list_controllers(make(TASKS[task].env_id(), num_aps=3, num_users=3))
]


def town(task, tmp_path, ghost_m=None, **settings):
    """With `ghost_m`, one more user is listed, who enters there after the episode has ended."""
    start_m = np.random.default_rng(0).uniform(-150, 150, (len(STAYS_S), 2))
    rows = [
        f"{t / 100},{name},{x + t},{y}"
        for (name, stay), (x, y) in zip(STAYS_S.items(), start_m, strict=True)
        for t in stay
    ]
    rows += ["9,ghost,{},{}".format(*ghost_m)] if ghost_m else []
    (tmp_path / "trace.csv").write_text("\n".join(["t,id,x,y", *rows]))
    settings = {"utility": "proportional_fair", "fading": "none"} | settings
    scenario = ranenv.Scenario.load(TASKS[task].default_scenario).replace(
        trace={"path": tmp_path / "trace.csv", "max_gap_s": 1},
        sites=[[-100, 0], [100, 0], [0, 120], [0, -120]],
        sectors=1,
        wrap_around=False,
        epoch_s=0.01,
        horizon=STEPS,
        **settings,
    )
    return make(TASKS[task].env_id(), scenario=scenario)


@pytest.mark.parametrize(("task", "name"), PLAYERS)
def test_the_absent_get_nothing_and_change_nothing(task, name, tmp_path):
    haunted, plain = (episode(town(task, tmp_path, g), name, 0, STEPS) for g in ((99, 1), None))
    for step, (obs, _, reward, info) in enumerate(haunted):
        here = np.array([*(a <= step <= b for a, b in STAYS_S.values()), False])
        assert_equal(obs["active"], here)
        assert_equal(obs["weight"] > 0, here)
        assert_equal(info["rate"][~here], 0)
        if name != "random":  # whose draws depend on the number of users
            assert (info["rate"].sum() > 0) == here.any() or name == "learned"  # may be silent
            assert_allclose(info["rate"][:-1], plain[step][3]["rate"], atol=1e-3)
            assert reward == pytest.approx(plain[step][2], abs=1e-3)


@pytest.mark.parametrize(("task", "name"), PLAYERS)
def test_the_absent_send_no_messages(task, name, tmp_path):
    messages = set()
    for ghost_m in ((99, 1), None):
        env = town(task, tmp_path, ghost_m)
        policy = ranenv.make_controller(name, env)
        policy.reset(seed=0)
        policy.act(env.reset(seed=0)[0])
        messages.add(policy.stats.messages)
    assert len(messages) == 1


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("utility", ["sum_rate", "proportional_fair", "max_min", "delay"])
def test_whatever_is_asked_for_the_absent_is_not_sent(task, utility, tmp_path):
    """Random actions name absent users. Their gains then reach neither rates nor rewards."""
    settings = {"utility": utility, "strong_user_weight": 1}
    envs = [town(task, tmp_path, ghost_m, **settings) for ghost_m in ((99, 1), (-40, 900))]
    envs[0].action_space.seed(0)
    (obs, _), _ = (env.reset(seed=0) for env in envs)
    for _ in range(STEPS):
        action, here = envs[0].action_space.sample(), obs["active"] > 0
        (obs, reward, _, _, info), (_, far_reward, _, _, far_info) = (e.step(action) for e in envs)
        assert_equal((far_reward, far_info["rate"]), (reward, info["rate"]))
        assert_equal(info["rate"][~here], 0)
        average = obs["average_rate"][here]
        if not here.any():
            assert reward == 0
        elif utility != "delay":
            values = {"sum_rate": info["rate"][here].mean(), "max_min": average.min()}
            assert reward == pytest.approx(values.get(utility, np.log(average).mean()), rel=1e-5)


@pytest.mark.parametrize("task", TASKS)
def test_an_agent_can_play_an_empty_network(task, tmp_path):
    env = ranenv.wrappers.ForLearning(town(task, tmp_path))
    env.reset(seed=0)
    for _ in range(STEPS):
        obs, reward, *_ = env.step(np.full(env.action_space.shape, 0.5, np.float32))
        assert obs in env.observation_space and np.isfinite(reward)


def test_comp_power_has_channels_for_its_busiest_moment_only(tmp_path):
    env = town("CompPower", tmp_path, channel_hz=None)
    for obs, _, _, info in episode(env, "equal-power", 0, STEPS):
        here = obs["active"] > 0
        assert len(set(obs["channel"][here])) == here.sum()  # all share an antenna
        assert_allclose(info["throughput_bps"], info["rate"] * 10e6 / 4)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("data", ["sites", "trace"])
def test_the_papers_controllers_run_on_public_data(task, data):
    if data == "sites":
        settings = {"sites": outside_data("sites_eua_melbourne_cbd.csv")}
    else:
        sumo = {"path": outside_data("trace_sumo_vehicles.fcd.xml"), "start_s": 20}
        settings = {"trace": sumo, "epoch_s": 2}
    env = make(TASKS[task].env_id(), horizon=3, **settings)
    for name in PAPERS[task]:
        for obs, _, reward, info in episode(env, name, 0, 3):
            assert np.isfinite(reward) and info["rate"].sum() > 0
            assert_equal(info["rate"][obs["active"] == 0], 0)
