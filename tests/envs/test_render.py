"""Pictures of the network."""

import pickle

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.envs.env import simulation_of
from ranenv.envs.rendering.scene import Step, make_scene

ENVS = sorted(env_id for env_id in gym.registry if env_id.startswith("ranenv/"))
SMALL = {"num_aps": 3, "num_users": 6}
FAILED_RED = (0xC9, 0x2A, 0x2A)


def scene_after(env, action):
    obs, _ = env.reset(seed=0)
    actions = simulation_of(env).task.batch_of_one(action)
    return make_scene(simulation_of(env), Step(obs, actions, env.step(action)[4]))


@pytest.mark.parametrize("env_id", ENVS)
def test_frames_show_the_last_step_and_leave_the_episode_alone(env_id):
    settings = SMALL | {"events": {"kind": "ap-failure", "aps": 0, "start_s": 0.001}}
    env = make(env_id, **settings, render_mode="rgb_array")
    policy = ranenv.make_controller("equal-power", env)
    obs, _ = env.reset(seed=0)
    frames, rewards = [env.render()], []
    for _ in range(2):
        obs, reward, _, _, info = env.step(policy.act(obs))
        info["power"][...] = 0
        frames.append(env.render())
        rewards.append(reward)
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((560, 960, 3), "uint8")}
    assert rewards == [step[2] for step in episode(make(env_id, **settings), "equal-power", 0, 2)]
    on_map = [(frame[40:460, 75:550] == FAILED_RED).all(axis=2).any() for frame in frames]
    assert on_map == [False, False, True]
    colourful = [np.ptp(frame[45:460, 680:865], axis=2).mean() > 20 for frame in frames]
    assert colourful == [False, True, True]  # the spectrum
    assert_equal(pickle.loads(pickle.dumps(env)).render(), frames[-1])


def test_a_multicell_scene_has_the_actions_links_pairs_and_spectrum():
    env = make(MULTICELL, **SMALL, subbands=2)
    action = {
        "spectrum": [1, 3],
        "pairing": [[4, 4, 1], [4, 2, -1]],
        "power": [[2, 1, 0.4], [0.4, 1, 1]],
    }
    usage, links = scene_after(env, action).usage, np.zeros((6, 3))
    links[4], links[2, 1], links[1, 2] = [0.8, 0.25, 0], 0.75, 0.1
    assert_allclose(usage.links, links)
    assert np.argwhere(usage.joint).tolist() == [[4, 0], [4, 1]]
    assert_allclose(usage.widths, [0.25, 0.75])
    assert_allclose(usage.density, [[2, 1, 0.4], [0.4, 1, 0]])


@pytest.mark.parametrize("env_id", ENVS)
def test_under_equal_power_a_scene_shows_whole_budgets(env_id):
    env = make(env_id, **SMALL)
    usage = scene_after(env, episode(env, "equal-power", 0, 1)[0][1]).usage
    busy = usage.links.any(axis=0)
    assert busy.any()
    assert_allclose(usage.widths @ usage.density, busy, atol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"gains": [[1e-9, 0], [0, 0]]},
        {"num_aps": 1, "num_users": 1, "events": {"kind": "absence", "users": 0}},
        {"sites": [[5, 5]] * 2, "users": [[5, 5]]},
        {"num_aps": 21, "sectors": 3, "wrap_around": True, "traffic": "poisson", "hot_spots": 2},
    ],
)
def test_odd_networks_are_drawn(settings):
    env = make(**settings, render_mode="rgb_array")
    episode(env, "equal-power", 0, 1)
    assert (env.render()[45:460, 75:550] == 0).all(axis=2).any()  # an AP


def test_the_human_mode_keeps_one_window_up_to_date(caplog):
    matplotlib.use("agg")
    before = pyplot.get_fignums()
    shown, drawn = (make(scenario="tiny", render_mode=mode) for mode in ("human", "rgb_array"))
    for env in (shown, drawn):
        episode(env, "equal-power", 0, 2)
    (number,) = set(pyplot.get_fignums()) - set(before)
    assert_equal(pyplot.figure(number).axes[0].images[0].get_array().data, drawn.render())
    assert shown.render() is None
    assert caplog.text.count("opens no window") == 1
    shown.close()
    assert pyplot.get_fignums() == before


def test_rendering_says_what_it_lacks():
    with pytest.raises(ranenv.SettingsError, match="did you mean 'rgb_array'"):
        ranenv.RanEnv("CompPower", render_mode="rgbarray")
    with pytest.raises(gym.error.ResetNeeded):
        make(render_mode="rgb_array").render()
    with pytest.warns(UserWarning, match="render_mode is None"):
        assert make().render() is None


def test_the_picture_shows_the_late_action_on_the_true_network():
    failure = {"kind": "ap-failure", "aps": [1], "start_s": 0.01}
    settings = {"num_aps": 3, "num_users": 6, "events": [failure], "render_mode": "rgb_array"}
    by_fields = ranenv.RanEnv("Multicell", csi_delay_steps=3, action_delay_steps=3, **settings)
    plain = ranenv.RanEnv("Multicell", **settings)
    plain.action_space.seed(0)
    first, later = plain.action_space.sample(), plain.action_space.sample()
    for env, actions in ((by_fields, (first, later)), (plain, (first, first))):
        env.reset(seed=0)
        for action in actions:
            env.step(action)
    assert np.array_equal(by_fields.render(), plain.render())
