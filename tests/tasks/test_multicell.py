"""The Multicell task, against the formulas of Li & Guo worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, episode, make
from twins import multicell as twin

MODES = ("none", "noncoherent", "coherent")


def given(gains, **settings):
    env = make(MULTICELL, gains=gains, gains_unit="snr", **settings)
    env.reset(seed=0)
    return env


def step(env, spectrum, pairing, power):
    return env.step({"spectrum": spectrum, "pairing": pairing, "power": power})[4]


@pytest.mark.parametrize(
    ("settings", "sinr"),
    [
        ({"cooperation": "none"}, 16 / (1 + 9 + 4)),
        ({"cooperation": "noncoherent", "max_cluster": 2}, (16 + 9) / (1 + 4)),
        ({"cooperation": "coherent", "max_cluster": 2}, (4 + 3) ** 2 / (1 + 4)),
        ({"cooperation": "noncoherent", "max_cluster": 3}, 16 + 9 + 4),
        ({"cooperation": "coherent", "max_cluster": 3}, (4 + 3 + 2) ** 2),
    ],
)
def test_those_received_strongest_form_the_signal_and_the_rest_interfere(settings, sinr):
    env = given([[9, 16, 32]], subbands=1, **settings)
    info = step(env, [1], [[0, 0, 0]], [[1, 0.25, 0.5]])
    assert info["rate"] == pytest.approx([np.log2(1 + sinr)])


def test_a_narrow_subband_can_carry_the_whole_budget_unless_there_is_a_peak():
    for peak, density in ((None, 4), (2, 2)):
        info = step(given([[3]], subbands=2, peak_density=peak), [1, 3], [[0], [-1]], [[9], [9]])
        assert_allclose(info["spectrum"], [0.25, 0.75])
        assert_allclose(info["power"], [[density], [0]])
        assert_allclose(info["rate"], 0.25 * np.log2(1 + 3 * density))


@pytest.mark.parametrize("cooperation", MODES)
def test_crowded_random_actions_agree_with_the_twin(cooperation):
    rng = np.random.default_rng(0)
    for seed in range(20):
        scenario = ranenv.Scenario.load("arena").replace(
            num_users=3,
            cooperation=cooperation,
            max_cluster=rng.integers(1, 6),
            subbands=rng.integers(1, 33),
            peak_density=[None, 0.5, 3][seed % 3],
        )
        env = make(MULTICELL, scenario=scenario)
        obs, _ = env.reset(seed=seed)
        grid = env.action_space["power"].shape
        action = {
            "spectrum": rng.normal(size=grid[0]),
            "pairing": rng.integers(-1, 3, grid),
            "power": 3 * rng.normal(size=grid),
        }
        twin.check(env, obs, action, env.step(action)[4])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pairing": [[0, 2]]}, r"pairing\[0, 1\]: is 2, but should be a user from 0 to 1"),
        ({"pairing": [[-2, 0]]}, r"pairing\[0, 0\]: is -2"),
        ({"pairing": [[0.5, 0]]}, r"pairing\[0, 0\]: is 0.5"),
        ({"pairing": [0, 0]}, r"pairing: should have shape \(1, 2\)"),
        ({"spectrum": [np.nan]}, r"spectrum\[0\]: is NaN"),
        ({"widths": [1]}, "action: should have keys spectrum, pairing, power, not .*widths"),
    ],
)
def test_a_bad_part_of_an_action_is_named(change, message):
    env = given(np.ones((2, 2)), subbands=1)
    with pytest.raises(ValueError, match=message):
        env.step({"spectrum": [1], "pairing": [[0, 1]], "power": [[1, 1]], **change})
    with pytest.raises(ValueError, match="action: should be a dict"):
        env.step(np.ones(3))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("pairing", 6, r"pairing\[1, 2\]: is 6, but should be a user from 0 to 5"),
        ("pairing", -2, r"pairing\[1, 2\]: is -2"),
        ("power", np.inf, r"power\[1, 2\]: is infinite"),
        ("spectrum", np.nan, r"spectrum\[1\]: is NaN"),
    ],
)
def test_an_action_in_the_spaces_own_types_is_checked_as_well(key, value, message):
    env = given(np.ones((6, 3)), subbands=2)
    action = env.action_space.sample()
    action[key].flat[-1] = value
    with pytest.raises(ValueError, match=message):
        env.step(action)


def test_neither_the_types_nor_the_memory_order_of_an_action_change_its_outcome():
    env = given(np.arange(1, 19).reshape(6, 3), subbands=4, fading="none", peak_density=2)
    env.action_space.seed(0)
    action = env.action_space.sample()
    expected = step(env, **{key: part.tolist() for key, part in action.items()})
    assert expected["rate"].any()
    for arranged in (np.asarray, np.asfortranarray):
        assert_equal(step(env, **{key: arranged(part) for key, part in action.items()}), expected)


HARD_CASES = {
    "overload": {"arrivals_per_s": 1e6},
    "zero demand": {"arrivals_per_s": 0},
    "vanishing demand": {"arrivals_per_s": 1e-300},
    "some without demand": {"arrivals_per_s": [0, 30] * 12},
    "out of reach": {"gains": [[0, 0], [5, 1], [1, 9]], "gains_unit": "snr"},
    "all out of reach": {"gains": np.zeros((3, 2))},
    "real queues": {"buffer_packets": 3, "arrivals_per_s": 300},
}


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize("utility", ["delay", "proportional_fair", "max_min", "sum_rate"])
@pytest.mark.filterwarnings("error", "ignore:learned. was trained")
def test_hard_cases_give_finite_rewards(case, utility):
    env = make(MULTICELL, scenario="dense-12", utility=utility, **HARD_CASES[case])
    for name in ranenv.list_controllers(env):
        for obs, action, reward, info in episode(env, name, 0, 2):
            assert np.isfinite(reward) and env.observation_space.contains(obs)
            twin.check_feasible(env, obs, action, info)
    silence = twin.silence(env)
    for empty in (silence, {**action, "spectrum": silence["spectrum"]}):
        obs, reward, *_, info = env.step(empty)
        assert np.isfinite(reward) and env.observation_space.contains(obs)
        assert_allclose(info["spectrum"], 1 / 8)


def test_the_presets_are_what_they_claim():
    assert np.ptp(make(MULTICELL, scenario="dense-128").reset(seed=0)[0]["demand"]) == 0
    env = make(MULTICELL, scenario="dense-128")
    env.reset(seed=0)
    assert np.ptp(env.user_positions_m, axis=0) == pytest.approx([2400, 2400], rel=0.02)
    env = make(MULTICELL)
    gains = np.sort([env.reset(seed=seed)[0]["mean_gain"] for seed in range(10)])
    assert np.percentile(gains[..., :-1].sum(axis=-1), 5) > 10  # interference over noise


def test_options_follow_the_scenario_through_a_file(tmp_path):
    (tmp_path / "mine.toml").write_text('base = "arena"\nsubbands = 3\n')
    options = make(MULTICELL, scenario=tmp_path / "mine.toml").task_spec.options
    assert (options.subbands, options.max_cluster, options.peak_density) == (3, 3, None)
    with pytest.warns(UserWarning, match="cooperation: has no effect, because CompPower"):
        make(cooperation="none")


def test_equal_power_serves_each_cells_best_weighted_user():
    weights = np.random.default_rng(0).exponential(size=24)
    env = make(MULTICELL, utility="sum_rate", weights=weights)
    obs, action, _, info = episode(env, "equal-power", 0, 1)[0]
    serving = obs["mean_gain"].argmax(axis=1)
    own = obs["gain"][range(24), serving]
    worth = weights * np.log1p(own / (1 + obs["gain"][:, np.unique(serving)].sum(axis=1) - own))
    for ap in range(12):
        best = np.argmax(worth * (serving == ap)) if ap in serving else -1
        assert_equal(action["pairing"][:, ap], best)
        assert_allclose(info["power"][:, ap], ap in serving)


@pytest.mark.parametrize("scenario", ["arena", "dense-12"])
def test_the_learners_zero_action_is_equal_power_and_others_are_feasible(scenario):
    env = ranenv.wrappers.ForLearning(make(MULTICELL, scenario=scenario))
    env.reset(seed=0)
    rewards = [env.step(np.zeros(env.action_space.shape))[1] for _ in range(3)]
    assert_allclose(rewards, [step[2] for step in episode(env.unwrapped, "equal-power", 0, 3)])
    env.action_space.seed(0)
    obs, _ = env.unwrapped.reset(seed=0)
    action, _ = env._view.play(lambda _: env.action_space.sample()[None], obs, {})
    twin.check_feasible(env, obs, action, env.unwrapped.step(action)[4])
