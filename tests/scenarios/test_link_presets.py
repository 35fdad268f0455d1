"""The presets of Links: their published figures, their sizes, and their fields beside others."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import WALK, episode
from ranenv import RanEnv, Scenario, SettingsError
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name

pytestmark = pytest.mark.filterwarnings("error")
PRESETS = ["d2d-50", "gauss-20", "cells-60", "cells-50x4"]
every_task = pytest.mark.parametrize("task", [built_in_name(each) for each in BUILT_IN_TASKS])


def full_power(obs, rng):
    return np.ones(len(obs["serving"]))


def strongest_21(obs, rng):
    return (obs["gain"].diagonal() >= np.sort(obs["gain"].diagonal())[-21]).astype(float)


def random_power(obs, rng):
    return rng.random(len(obs["serving"]))


def random_subband_or_silence(obs, rng):
    subbands = len(obs["block_gain"])
    choice = rng.integers(subbands + 1, size=50)
    power = rng.random(50) * (choice < subbands)
    return {"subband": choice % subbands, "power": power} if subbands > 1 else power


@pytest.mark.parametrize(
    ("preset", "fields", "policy", "per_link", "tolerance"),
    [
        ("d2d-50", {}, strongest_21, 159.62 / 50, {"rel": 0.02}),
        ("cells-60", {}, full_power, 0.35, {"abs": 0.03}),
        ("cells-60", {}, random_power, 0.37, {"abs": 0.03}),
        ("cells-50x4", {"subbands": 1}, random_subband_or_silence, 0.25, {"abs": 0.03}),
        ("cells-50x4", {}, random_subband_or_silence, 1.31, {"rel": 0.05}),
    ],
)
def test_simple_policies_earn_the_published_rates(preset, fields, policy, per_link, tolerance):
    env, rng = RanEnv("Links", preset, **fields), np.random.default_rng(0)
    rewards = [env.step(policy(env.reset(seed=seed)[0], rng))[1] for seed in range(1500)]
    assert np.mean(rewards) == pytest.approx(per_link, **tolerance)


@pytest.mark.parametrize("preset", ["cells-60", "cells-50x4"])
@pytest.mark.parametrize("subbands", [1, 3])
def test_each_subband_of_the_cells_has_the_published_noise(preset, subbands):
    env = RanEnv("Links", preset, subbands=subbands, num_aps=5, num_users=20, shadowing_db=0)
    obs, _ = env.reset(seed=0)
    km = np.linalg.norm(env.user_positions_m[:, None] - env.ap_positions_m, axis=2) / 1000
    snr_db = 38 - 128.1 - 37.6 * np.log10(km) + 114
    assert_allclose(10 * np.log10(obs["mean_gain"]), snr_db, atol=1e-3)


@pytest.mark.parametrize("size", ["num_users", "num_aps"])
def test_one_size_resizes_pairs(size, file):
    larger = Scenario.load("d2d-50").replace(**{size: 200})
    assert (larger.num_users, larger.num_aps) == (200, 200)
    assert Scenario.load(file(f'base = "d2d-50"\n{size} = 200', "pairs.toml")) == larger
    assert RanEnv("Links", **{size: 200}).scenario == larger
    assert Scenario(layout="pairs", **{size: 3}).serving_aps.tolist() == [0, 1, 2]


def test_the_command_line_resizes_pairs(run):
    line = "compare links --controllers equal-power --seeds 2 --set num_users=7"
    assert "7 APs, 7 users" in run(line).out


@pytest.mark.parametrize(
    ("preset", "fields", "message"),
    [
        ("d2d-50", {"num_users": 6, "num_aps": 3}, "one user for each AP; give only one"),
        ("d2d-50", {"sectors": 3}, "sectors: should be 1"),
        ("d2d-50", {"pair_distance_m": (9, 3)}, "shortest distance and then the longest"),
        ("d2d-50", {"pair_distance_m": (600, 700)}, "over half the side"),
        ("tiny", {"layout": "pairs", "users": [[0, 0]]}, "places the users itself"),
        ("tiny", {"home_cell": "even", "cell_radius_m": 50}, "both place the users"),
        ("cells-60", {"ap_spacing_m": 60}, "leaves users no room"),
        ("gauss-20", {"delay_profile": "tdl-a"}, "mixes Rayleigh channels"),
    ],
)
def test_what_cannot_be_is_refused(preset, fields, message):
    with pytest.raises(SettingsError, match=message):
        Scenario.load(preset).replace(**fields)


@pytest.mark.parametrize(
    ("preset", "field", "value", "others"),
    [
        ("tiny", "pair_distance_m", (1, 2), {}),
        ("tiny", "breakpoint_m", 50, {}),
        ("tiny", "direct_gain_db", 3, {}),
        ("tiny", "doppler_hz", 5, {"fading": "iid"}),
        ("tiny", "shadowing", "independent", {"propagation": "uma"}),
        ("tiny", "home_cell", "even", {"layout": "random"}),
        ("tiny", "home_cell", "even", {"users": [[0, 50]]}),
        ("gauss-20", "speed_kmh", 3, {}),
        ("gauss-20", "pair_distance_m", (1, 2), {}),
        ("d2d-50", "cell_radius_m", 50, {}),
        ("d2d-50", "shadowing_distance_m", 5, {}),
        ("d2d-50", "csi_delay_steps", 1, {}),
        ("d2d-50", "direct_gain_db", 1, {"gains": np.eye(2) * 1e-9}),
    ],
)
def test_a_field_without_effect_warns(preset, field, value, others):
    with pytest.warns(UserWarning, match=f"{field}: has no effect"):
        RanEnv("Links", preset, **{field: value}, **others)


@pytest.mark.parametrize("preset", ["gauss-20", "cells-60"])
def test_old_knowledge_counts_where_the_channel_changes_at_rest(preset):
    late, fresh = (RanEnv("Links", preset, csi_delay_steps=steps, horizon=2) for steps in (1, 0))
    gains = [episode(env, "equal-power", 0, 2)[1][0]["gain"] for env in (late, fresh)]
    assert (gains[0] != gains[1]).all()


def test_own_data_are_pairs_if_they_are_square(file):
    def serving(**fields):
        return RanEnv("Links", **fields).reset(seed=0)[0]["serving"].tolist()

    assert serving(gains=[[1, 9], [9, 1]], gains_unit="snr") == [0, 1]
    assert serving(gains=[[1, 9], [9, 1], [1, 9]], gains_unit="snr") == [1, 0, 1]
    assert serving(sites=[[0, 0], [900, 0]], users=[[899, 0], [1, 0]]) == [0, 1]
    assert serving(sites=[[0, 0], [900, 0]], users=[[899, 0]]) == [1]
    assert RanEnv("Links", trace=file(WALK, "walk.csv"), horizon=2).scenario.layout == "random"


@pytest.mark.parametrize(
    "fields",
    [
        {"num_users": 1},
        {"num_users": 1, "speed_kmh": 50, "wrap_around": True},
        {"sites": [[0, 0], [0, 0]], "users": [[0, 0], [0, 0]]},
        {"ap_spacing_m": 1, "pair_distance_m": (0, 0.1)},
    ],
)
def test_one_link_and_coinciding_positions_give_finite_rates(fields):
    for _, _, reward, info in episode(RanEnv("Links", **fields, horizon=2), "equal-power", 0, 2):
        assert np.isfinite(reward)
        assert (info["rate"] > 0).all()


@every_task
@pytest.mark.parametrize("preset", PRESETS)
def test_every_task_runs_and_replays_on_every_preset(task, preset, tmp_path):
    fields = {"num_users": 6, "subbands": 1, "horizon": 3, "speed_kmh": 3}
    env = RanEnv(task, Scenario.load(preset).replace(**fields))
    ranenv.save_channel(env, tmp_path / "saved.npz", seed=5)
    replay = RanEnv(task, env.scenario, gains=tmp_path / "saved.npz")
    assert_equal(episode(replay, "equal-power", 9, 3), episode(env, "equal-power", 5, 3))


@every_task
def test_ties_by_the_seed_reach_every_task_and_member(task):
    fields = {"scenario": "cells-60", "num_aps": 4, "num_users": 12}
    tied = {"association": "fixed"} if task == "Multicell" else {}
    obs, _ = gym.make_vec(f"ranenv/{task}-v0", 3, **fields, **tied).reset(seed=0)
    own_aps = obs["serving"] if "serving" in obs else obs["cluster"][..., 0]
    env = RanEnv("Links", **fields)
    for seed in range(3):
        env.reset(seed=seed)
        apart_m = np.linalg.norm(env.user_positions_m[:, None] - env.ap_positions_m, axis=2)
        assert_equal(own_aps[seed], apart_m.argmin(axis=1))


@pytest.mark.usefixtures("forget_what_is_registered")
def test_a_users_task_sees_the_ties():
    class PaidByIndex(ranenv.Task):
        def __init__(self, scenario):
            self.action_space = gym.spaces.Discrete(1)

        def apply(self, action, network):
            return {"rate": network.serving.astype(float)}

    ranenv.register_task("lab/PaidByIndex-v0", PaidByIndex)
    env = gym.make("lab/PaidByIndex-v0", scenario="cells-60", sinr_cap_db=None)
    env.reset(seed=4)
    assert_equal(env.step(0)[4]["rate"], RanEnv("Links", "cells-60").reset(seed=4)[0]["serving"])


def test_tracking_follows_pairs_over_many_steps():
    study = {"reference": "equal-power", "speeds_kmh": 3, "seeds": 1}
    assert ranenv.track(RanEnv("Links", num_users=4), "random", **study).gaps.shape[-1] == 60


@pytest.mark.parametrize(
    ("preset", "field", "value"),
    [
        ("d2d-50", "speed_kmh", 3),
        ("d2d-50", "doppler_hz", 10),
        ("d2d-50", "events", [{"kind": "ap-failure", "aps": [0], "start_s": 1, "end_s": 2}]),
        ("d2d-50", "utility", "proportional_fair"),
        ("d2d-50", "utility", "backlog"),
        ("d2d-50", "buffer_packets", 10),
        ("gauss-20", "csi_delay_steps", 1),
        ("gauss-20", "action_delay_steps", 1),
    ],
)
def test_what_needs_time_warns_of_the_two_steps_of_a_drop(preset, field, value):
    with pytest.warns(UserWarning, match=f"too short for {field}; set horizon=200"):
        RanEnv("Links", preset, **{field: value})
    for horizon in (2, 200):  # whoever chooses one is not warned
        RanEnv("Links", preset, **{field: value}, horizon=horizon)


def test_files_traces_and_wrappers_warn_of_them_too(file):
    with pytest.warns(UserWarning, match="too short for speed_kmh"):
        RanEnv("Multicell", file('base = "d2d-50"\nspeed_kmh = 3', "walking.toml"))
    with pytest.warns(UserWarning, match="too short for trace"):
        RanEnv("Links", trace=file(WALK, "walk.csv"))
    with pytest.warns(UserWarning, match="too short for DelayedChannel"):
        ranenv.wrappers.DelayedChannel(RanEnv("Links", "gauss-20"))


def test_nothing_warns_where_two_steps_are_enough_or_are_lengthened(run):
    RanEnv("Links", utility="proportional_fair", average_epochs=1)
    line = "track links --versus equal-power --seeds 1 --speeds 3 --set num_users=3"
    assert "horizon" not in run(f"{line} --set utility=proportional_fair").err


def test_a_comparison_of_single_drops_plays_many(run):
    line = "compare links --controllers equal-power --set num_users=3 --processes 1"
    assert "100 seeds of 2 steps" in run(line).out
    for horizon, seeds in ((2, 100), (3, 8)):
        env = RanEnv("Links", num_users=3, horizon=horizon)
        assert len(ranenv.compare(env, ["random"], processes=0)["random"].rewards) == seeds
