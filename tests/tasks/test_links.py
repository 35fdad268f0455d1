"""The task Links: its rates under every option, its actions, batches, pictures and files."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import episode, make
from ranenv.envs.env import simulation_of
from ranenv.envs.rendering.scene import Step, make_scene
from ranenv.tasks.schemes import EFFICIENCY, THRESHOLD
from twins import links as twin

LINKS = "ranenv/Links-v0"
CELLS = {"scenario": "cells-50x4", "num_aps": 3, "num_users": 9}
ADAPTED = {"rate_model": "link-adaptation", "sinr_cap_db": None}
QUEUES = {"utility": "backlog", "arrivals_per_s": 20, "packet_bits": 2e4}
CONDITIONS = {
    "pairs": {"scenario": "d2d-50", "num_aps": 6, "num_users": 6, "horizon": 20},
    "flat subbands": {"scenario": "tiny", "subbands": 3},
    "blocks": CELLS,
    "one block": CELLS | {"subbands": 1},
    "correlated blocks": {
        "scenario": "tiny",
        "subbands": 5,
        "delay_profile": "tdl-c",
        "channel_hz": None,
    },
    "cap and gap": CELLS | {"sinr_cap_db": 5, "sinr_gap_db": 3},
}


def random_actions(env, seed=0):
    policy = ranenv.make_controller("random", env)
    policy.reset(seed)
    return policy.act


@pytest.mark.parametrize("condition", CONDITIONS)
def test_rates_and_sinrs_agree_with_the_twin(condition):
    env = make(LINKS, **CONDITIONS[condition], report_sinr=True)
    for obs, action, _, info in episode(env, "random", 1, 10):
        twin.check(env, obs, action, info)
        assert_allclose(info["sinr"], twin.sinrs(obs, *twin.parts(action)), rtol=1e-5)
        assert obs in env.observation_space and info["rate"].sum() > 0.1


def test_links_of_one_ap_interfere_unless_their_subbands_differ():
    env = make(
        LINKS, scenario="tiny", gains=[[3], [15]], gains_unit="snr", fading="none", subbands=2
    )
    env.reset(seed=0)
    _, reward, _, _, apart = env.step({"subband": [0, 1], "power": [1, 1]})
    assert_allclose(apart["rate"], [2, 4])
    assert_allclose(reward, 3)
    together = env.step({"subband": [1, 1], "power": [1, 1]})[4]
    assert_allclose(together["rate"], np.log2([1 + 3 / 4, 1 + 15 / 16]))


def test_a_narrower_subband_lets_in_less_noise():
    whole, quarter = (
        make(LINKS, scenario="tiny", subbands=n, channel_hz=None).reset(seed=0)[0] for n in (1, 4)
    )
    assert_allclose(quarter["gain"], 4 * whole["gain"])


def test_a_link_gets_the_scheme_that_its_shown_sinr_allows_and_loses_a_tenth_of_its_blocks():
    env = make(LINKS, **CELLS | ADAPTED, csi_delay_steps=1, doppler_hz=2, horizon=400)
    action = {"subband": np.arange(9) % 4, "power": np.ones(9)}
    obs, _ = env.reset(seed=0)
    lost, inner = [], []
    for _ in range(400):
        expected = twin.sinrs(obs, *twin.parts(action)) * 10 ** (obs["outer_loop_db"] / 10)
        level = (np.searchsorted(THRESHOLD, expected, "right") - 1).clip(0)
        obs, _, _, _, info = env.step(action)
        arrived = info["rate"] > 0
        assert_equal(info["rate"][arrived], EFFICIENCY[level][arrived])
        assert_allclose([info["lost_share"], info["sent_band"]], [1 - arrived.mean(), 9 / 4])
        lost.append(~arrived)
        inner.append((level > 0) & (level < len(THRESHOLD) - 1))  # the loop rests at either end
    assert 0.05 < np.mean(lost, where=inner) < 0.15


def test_a_link_without_packets_neither_sends_nor_interferes():
    env = make(LINKS, **CELLS | QUEUES)
    action = {"subband": np.zeros(9, int), "power": np.ones(9)}
    obs, _ = env.reset(seed=0)
    senders = set()
    for _ in range(20):
        power = np.float64(obs["backlog"] > 0)
        expected = twin.rates(obs, power, action["subband"], cap_db=30)
        obs, _, _, _, info = env.step(action)
        assert_equal(info["power"], power)
        assert_allclose(info["rate"], expected, rtol=1e-5)
        senders.add(power.sum())
    assert len(senders) > 2


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.ones(9), "action: should be a dict with keys subband, power"),
        ({"power": np.ones(9)}, "action: should have keys subband, power"),
        ({"subband": [0] * 8, "power": np.ones(9)}, r"subband: should have shape \(9,\)"),
        ({"subband": [0] * 8 + [4], "power": np.ones(9)}, r"subband\[8\]: is 4, .* from 0 to 3"),
        ({"subband": [-1] * 9, "power": np.ones(9)}, r"subband\[0\]: is -1"),
        ({"subband": [0.5] * 9, "power": np.ones(9)}, r"subband\[0\]: is 0.5"),
        ({"subband": [np.nan] * 9, "power": np.ones(9)}, r"subband\[0\]: is NaN"),
        ({"subband": [0] * 9, "power": [np.inf] * 9}, r"power\[0\]: is infinite"),
    ],
)
def test_a_wrong_action_is_named_and_leaves_the_episode_as_it_was(action, message):
    env, undisturbed = make(LINKS, **CELLS), make(LINKS, **CELLS)
    sound = random_actions(env)(env.reset(seed=0)[0])
    undisturbed.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert_equal(env.step(sound), undisturbed.step(sound))


@pytest.mark.parametrize(
    "settings", [CONDITIONS["pairs"], CELLS, CELLS | ADAPTED | QUEUES | {"action_delay_steps": 1}]
)
def test_a_vector_environment_equals_single_ones(settings):
    envs, singles = gym.make_vec(LINKS, 3, **settings), [make(LINKS, **settings) for _ in range(3)]
    envs.reset(seed=5)
    envs.action_space.seed(0)
    for member, env in enumerate(singles):
        env.reset(seed=5 + member)
    for _ in range(6):
        actions = envs.action_space.sample()
        obs, rewards, _, _, info = envs.step(actions)
        for member, action in enumerate(gym.vector.utils.iterate(envs.action_space, actions)):
            own_obs, reward, _, _, own_info = singles[member].step(action)
            assert rewards[member] == reward
            assert_equal({key: obs[key][member] for key in obs}, own_obs)
            assert_equal({key: info[key][member] for key in own_info}, own_info)


def test_a_vector_environment_names_the_member_with_a_wrong_subband():
    envs = gym.make_vec(LINKS, 2, **CELLS)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"member 1: subband\[0\]: is 7"):
        envs.step({"subband": [[0] * 9, [7] * 9], "power": np.ones((2, 9))})


def test_a_picture_shows_each_link_on_its_subband_and_the_silent_ones_too():
    env = make(LINKS, **CELLS, render_mode="rgb_array")
    obs, _ = env.reset(seed=0)
    before = env.render()
    action = {"subband": np.full(9, 2), "power": np.eye(9)[4] / 2}
    info = env.step(action)[4]
    simulation = simulation_of(env)
    scene = make_scene(simulation, Step(obs, simulation.task.batch_of_one(action), info))
    ap = obs["serving"][4]
    assert_equal(scene.fixed_aps, obs["serving"])
    assert np.argwhere(scene.usage.links).tolist() == [[4, ap]]
    assert np.argwhere(scene.usage.density).tolist() == [[2, ap]]
    assert_allclose(scene.usage.density[2, ap], 4 * 0.5 / 3)  # the AP has three links' budgets
    assert (env.render() != before).any()


@pytest.mark.parametrize("preset", ["d2d-50", "cells-50x4"])
def test_a_saved_channel_gives_the_same_links_and_rates(preset, tmp_path):
    env = make(LINKS, scenario=preset, num_aps=4, num_users=4, horizon=3)
    ranenv.save_channel(env, tmp_path / "saved.npz", seed=2)
    replay = make(LINKS, scenario=preset, gains=tmp_path / "saved.npz")
    for first, again in zip(episode(env, "fp", 2, 3), episode(replay, "fp", 2, 3), strict=True):
        assert_equal(again[0]["serving"], first[0]["serving"])
        assert_allclose(again[0]["gain"], first[0]["gain"], rtol=1e-5)
        assert_allclose(again[2], first[2], rtol=1e-3)


def test_a_comparison_shows_the_sum_rate_as_a_mean_over_steps(tmp_path):
    rows = "0,a,0,50\n0,b,300,50\n1,b,300,50\n9,a,0,50\n"  # b leaves in mid-episode
    (tmp_path / "trace.csv").write_text(f"time,id,x,y\n{rows}")
    places = {"sites": [[0, 0], [300, 0]], "trace": tmp_path / "trace.csv"}
    env = make(LINKS, scenario="tiny", **places, epoch_s=1, horizon=4)
    record = episode(env, "equal-power", 0, 4)
    assert {obs["active"].sum() for obs, *_ in record} == {1, 2}
    result = ranenv.compare(env, {"full": "equal-power"}, seeds=2, warmup=0, processes=0)
    sums = [info["rate"].sum() for *_, info in record]
    assert_allclose(result["full"].info_means["sum_rate"][0], np.mean(sums))
    assert "| sum rate |" in str(result)
