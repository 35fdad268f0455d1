"""`dra`, `sdra`, `hande` and `open-loop`, and the measures of their reproduction."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import brentq, minimize
from scipy.special import exp1

import ranenv
from helpers import episode, make, play
from ranenv.controllers.dra import best_response, multipliers
from ranenv.controllers.dra.training import train
from ranenv.controllers.uplink_baselines import load_spillage
from ranenv.experiments.reproductions.dra import PAPER, measures
from twins import uplink as twin

UPLINK = "ranenv/Uplink-v0"
SMALL = {"num_aps": 7, "num_users": 35}
PLANNERS = ("dra", "sdra", "hande")


def random_cell(seed):
    """Weights in descending order, with ties and zeros; gains; costs; and the interference."""
    rng = np.random.default_rng(seed)
    users = rng.integers(1, 11)
    weight = rng.choice([0, 0.5, 1, 1], users) if seed % 2 else rng.uniform(0, 2, users)
    gain = rng.lognormal(3, 2, users) * (rng.random(users) < 0.9)
    return np.sort(weight)[::-1].copy(), gain, rng.lognormal(-2, 1, users), rng.uniform(1, 30)


def reward(env, name, seeds=(0,), **options):
    return ranenv.evaluate(env, ranenv.make_controller(name, env, **options), seeds).mean_reward


def own_gain(obs, key="gain"):
    return obs[key][np.arange(len(obs["serving"])), obs["serving"]].astype(float)


@pytest.mark.parametrize("cap", [None, 0.3, 2.0])
def test_the_best_response_agrees_with_cvxpy(cap):
    capped = 0
    for seed in range(60):
        weight, gain, cost, interference = cell = random_cell(seed)
        level, power = np.empty((2, len(weight)))
        if cap is None:
            best_response.greedy_levels(weight, gain, cost, level)
        else:
            best_response.capped_levels(weight, gain, cost, cap, level)
        capped += best_response.fill_levels(level, gain, cap or np.inf, interference, power)
        best = twin.best_cell_power(*cell, cap)
        assert twin.cell_utility(*cell, power) == pytest.approx(
            twin.cell_utility(*cell, best), abs=1e-6
        )
        assert_allclose(power, best, rtol=1e-3, atol=1e-3)  # cvxpy's own error, on a flat top
        assert 0 <= power.min() <= power.max() <= (cap or np.inf)
    assert (capped > 20) == (cap is not None)


@pytest.mark.parametrize("cap", [0.3, 50.0])
def test_the_best_single_user_agrees_with_a_search(cap):
    grid = np.r_[0, np.geomspace(1e-4, cap, 5000)][:, None]
    for seed in range(60):
        weight, gain, cost, interference = random_cell(seed)
        utility = weight * np.log1p(gain * grid / interference) - cost * grid
        user, power = best_response.best_single_user(weight, gain, cost, cap, interference)
        step, best = np.unravel_index(utility.argmax(), utility.shape)
        assert user == (best if step else -1)
        assert power == pytest.approx(grid[step, 0], rel=3e-3)


@pytest.mark.parametrize("peak_power", [None, 0.5])
def test_at_the_equilibrium_no_cell_can_do_better(peak_power):
    env = make(UPLINK, **SMALL, peak_power=peak_power)
    options = {"iterations": 500, "tolerance": 1e-12, "adaptation": 0, "price": 0.005}
    policy, (obs, _) = ranenv.make_controller("dra", env, **options), env.reset(seed=0)
    power, gain, own = policy.act(obs).astype(float), obs["gain"].astype(float), own_gain(obs)
    assert policy.stats.converged
    assert policy.stats.messages == 0
    cost = policy.memory["multiplier"] + 0.005 * (gain.sum(axis=1) - own)
    for ap in np.unique(obs["serving"]):
        inside = obs["serving"] == ap
        users = np.flatnonzero(inside)[np.argsort(-obs["weight"][inside])]
        cell = obs["weight"][users], own[users], cost[users], 1 + power[~inside] @ gain[~inside, ap]
        best = twin.best_cell_power(*cell, peak_power or 20)
        assert twin.cell_utility(*cell, power[users]) == pytest.approx(
            twin.cell_utility(*cell, best), abs=1e-6
        )


def test_a_cell_uses_only_its_own_users_and_what_it_hears():
    obs, _ = make(UPLINK, **SMALL).reset(seed=0)
    inside = obs["serving"] == 0

    def answer(factor):
        others = np.where(inside, 1, factor).astype(np.float32)
        gain, weight, heard = obs["gain"] * others[:, None], obs["weight"] * others, np.full(7, 9.0)
        rules = 0.01, 20.0, False, 1, 0.0
        return train(gain, obs["serving"], weight, 0.1 * others.astype(float), *rules, heard)[0]

    assert answer(1)[inside].any()
    assert_equal(answer(7)[inside], answer(1)[inside])
    assert (answer(7) != answer(1)).any()


@pytest.mark.parametrize(
    ("settings", "options"), [({"cancellation": False}, {}), ({}, {"one_at_a_time": True})]
)
def test_one_user_at_a_time(settings, options):
    for obs, action, *_ in episode(make(UPLINK, **SMALL, **settings), "dra", 0, 20, **options):
        assert np.bincount(obs["serving"], action > 0).max() == 1


@pytest.mark.parametrize("snr", [0.3, 10])
def test_a_lone_user_learns_the_water_level_of_rayleigh_fading(snr):
    # Equation (10) in closed form.
    exact = brentq(lambda m: np.exp(-m / snr) / m - exp1(m / snr) / snr - 1, 1e-3, 10)
    env = make(UPLINK, gains=[[snr]], gains_unit="snr", fading="iid")
    policy = ranenv.make_controller("dra", env, adaptation=0)
    policy.act(env.reset(seed=0)[0])
    assert policy.memory["multiplier"] == pytest.approx([exact], rel=0.05)


def test_calibrated_multipliers_spend_the_budgets_without_a_bucket():
    env = make(UPLINK, **SMALL, bucket_size=1e9)
    record = episode(env, "sdra", 0, 3000, adaptation=0)
    spent = np.mean([info["power"] for *_, info in record], axis=0)
    assert np.median(abs(spent - 1)) < 0.1


@pytest.mark.parametrize("power_dbm", [30, -10])
def test_sdra_gains_nothing_by_asking_for_what_its_bucket_spills(power_dbm, monkeypatch):
    def play():
        env = make(UPLINK, power_dbm=power_dbm, horizon=500)
        result = ranenv.evaluate(env, ranenv.make_controller("sdra", env), 1)
        return result.info_means["power"].mean(), result.mean_reward

    (spent, earned), adapt = play(), multipliers.adapt
    monkeypatch.setattr(multipliers, "adapt", lambda m, asked, *more: adapt(m, asked / 1.6, *more))
    spent_more, earned_then = play()
    assert spent < 0.9 < spent_more and earned_then < earned


@pytest.mark.parametrize("name", ["dra", "hande"])
def test_the_budget_is_found_again_after_a_move(name):
    gains = np.repeat([[[1.0], [1.0]], [[2.0], [0.1]]], [1, 3000], axis=0)
    env = make(UPLINK, gains=gains, gains_unit="snr", fading="iid", bucket_size=1e9)

    def error(**options):
        record = episode(env, name, 0, 3000, **options)[1000:]
        return abs(np.mean([info["power"] for *_, info in record], axis=0) - 1).max()

    assert error() < 0.05
    assert error(adaptation=0, calibration_frames=0) > 0.3
    assert name == "hande" or error(adaptation=0) > 0.3


def test_three_iterations_are_enough_and_the_bucket_costs_little():
    env = make(UPLINK, horizon=2000)
    settled = reward(env, "dra", iterations=100, tolerance=1e-9)
    assert reward(env, "dra", iterations=3, warm_start=False) == pytest.approx(settled, rel=0.005)
    assert settled > 0.99 * reward(make(UPLINK, horizon=2000, bucket_size=1e9), "dra")


def test_a_warm_start_saves_iterations():
    env = make(UPLINK, **SMALL, fading="jakes", speed_kmh=1, horizon=50)
    warm, cold = (
        ranenv.evaluate(env, ranenv.make_controller("dra", env, iterations=50, warm_start=w), 1)
        for w in (True, False)
    )
    assert warm.iterations < 0.8 * cold.iterations


@pytest.mark.parametrize("power_dbm", [10, 30, 50])
def test_the_automatic_price_is_near_the_best(power_dbm):
    env = make(UPLINK, power_dbm=power_dbm, horizon=100)
    swept = [reward(env, "dra", price=price) for price in np.geomspace(1e-4, 1, 9)]
    assert reward(env, "dra") > 0.97 * max(swept) > min(swept)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_scale_of_the_weights_does_not_matter(name):
    plain, scaled = (
        [step[1] for step in episode(make(UPLINK, **SMALL, weights=[scale] * 35), name, 0, 5)]
        for scale in (1, 2**20)
    )
    assert_allclose(scaled, plain, rtol=1e-5)


def test_sdra_is_dra_at_no_price():
    env = make(UPLINK, **SMALL)
    assert_equal(episode(env, "sdra", 0, 5), episode(env, "dra", 0, 5, price=0))


@pytest.mark.parametrize("cancellation", [True, False])
def test_load_and_spillage_reach_a_local_optimum(cancellation):
    obs, _ = make(UPLINK, num_aps=3, num_users=9).reset(seed=1)
    cap, power = np.linspace(0.5, 3, 9), np.full(9, 0.1)
    inputs = obs["gain"], obs["serving"], obs["weight"], cap, cancellation
    assert load_spillage.iterate(*inputs, 10**5, 1e-12, power)[1]

    def loss(power):
        return -obs["weight"] @ twin.rates(obs, power, cancellation)

    polished = minimize(loss, power, bounds=[(0, limit) for limit in cap])
    assert loss(power) == pytest.approx(polished.fun, abs=1e-5)
    assert loss(power) < loss(cap) - 0.5


def test_hande_runs_to_convergence_from_either_start():
    env = make(UPLINK, **SMALL, horizon=30)
    patient = reward(env, "hande", tolerance=1e-7, iterations=10**5)
    for warm_start in (False, True):
        result = ranenv.evaluate(
            env, ranenv.make_controller("hande", env, warm_start=warm_start), 1
        )
        assert result.converged == 1
        assert result.mean_reward == pytest.approx(patient, rel=0.01)
        assert result.messages == pytest.approx(42 * result.iterations)


def test_open_loop_makes_up_for_a_share_of_the_path_loss():
    env = make(UPLINK, gains=[[0], [10], [20], [30]], gains_unit="db", power_dbm=-120, fading="iid")
    for _, action, *_ in episode(env, "open-loop", 0, 2, alpha=0.5, edge_snr_db=10):
        assert_allclose(10 * np.log10(action), [0, 0, -5, -10], atol=1e-4)
    ((_, action, *_),) = episode(make(UPLINK), "open-loop", 0, 1)
    assert np.mean(action == 1) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("name", ranenv.list_controllers(UPLINK))
def test_absent_users_stay_silent_and_are_served_when_they_come(name):
    env = make(UPLINK, num_aps=2, num_users=2, serving=[0, 1], cell_radius_m=100)
    policy, (obs, _) = ranenv.make_controller(name, env), env.reset(seed=0)
    for active in ([0, 0], [1, 0]):
        assert_equal(policy.act({**obs, "active": np.float32(active)}) > 0, active)
    record, _ = play(env, policy, obs, 50)
    assert np.mean([info["rate"][1] for *_, info in record]) > 1


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(
    ("key", "spoil", "message"),
    [
        ("serving", lambda a: a + 7, "serving.* should be a whole number from 0 to 6"),
        ("weight", lambda a: a * np.nan, "finite"),
        ("gain", lambda a: a[1:], "gain has shape"),
    ],
)
def test_a_damaged_observation_is_refused(name, key, spoil, message):
    env = make(UPLINK, **SMALL)
    obs, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        ranenv.make_controller(name, env).act({**obs, key: spoil(obs[key])})


@pytest.mark.parametrize(
    ("name", "option"),
    [("dra", "price"), ("sdra", "price"), ("hande", "iterations"), ("open-loop", "alpha")],
)
def test_bad_options_are_named(name, option):
    with pytest.raises(ranenv.SettingsError, match=option):
        ranenv.make_controller(name, make(UPLINK, **SMALL), **{option: -1})


def test_time_sharing_skips_points_below_the_line():
    points = np.array([[0, 8], [0.5, 5], [1, 3], [4, 0]])
    assert [measures.rate_of_a(points, b) for b in (0, 4, 8, 9)] == [4, 2, 0, 0]


def test_a_silent_cell_counts_as_settled():
    obs = {"serving": np.array([0, 0, 1]), "gain": np.ones((3, 3))}
    nsd = measures.normalised_square_difference(np.array([1, 2, 0]), np.array([1, 0, 0]), obs)
    assert nsd == pytest.approx(0.25 / 3)


def test_group_rates_agree_with_a_separate_implementation():
    # Its means over five other drops, which are good to about 7%.
    runs = {"sdra": ({}, (1, 0.9, 0.5, 0)), "dra": ({"price": 0.01}, (0.4, 0.3, 0.2))}
    runs["hande"] = ({"calibration_frames": 100, "tolerance": 0.01}, (0.5, 0.3))
    ours = {}
    for name, (options, weights) in runs.items():
        envs = [measures.uplink(strong_user_weight=weight, horizon=100) for weight in weights]
        rates = [[measures.group_rates(e, seed, name, options) for e in envs] for seed in range(3)]
        ours[name] = measures.rate_of_a(np.mean(rates, axis=0), 4)
    assert ours == pytest.approx({"sdra": 1.44, "dra": 2.18, "hande": 2.24}, rel=0.1)
    assert ours["dra"] > 1.4 * ours["sdra"]


def test_the_reproduction_runs(monkeypatch, tmp_path):
    small = {"num_aps": 3, "num_users": 12, "horizon": 20}
    monkeypatch.setattr(measures, "uplink", lambda **settings: make(UPLINK, **small, **settings))
    monkeypatch.setattr("ranenv.experiments.reproductions.dra.paper._WEIGHTS_OF_B", (1, 0))
    # Nothing here rests on how well the multipliers have settled.
    monkeypatch.setattr(
        measures,
        "make_controller",
        functools.partial(ranenv.make_controller, calibration_frames=50),
    )
    claims, pictures = PAPER.run(2, lambda *_: lambda: None)
    assert np.isfinite([claim.ours for claim in claims]).all()
    assert [picture.save(tmp_path / f"{picture.name}.png").stem for picture in pictures] == [
        "fig5",
        "fig6",
        "fig7",
    ]


def test_dra_plays_multicell_too_but_its_selfish_subclass_does_not():
    env = ranenv.RanEnv("Multicell", num_aps=2, num_users=4)
    assert ranenv.controllers.Dra(env.task_spec).act(env.reset(seed=0)[0]) in env.action_space
    assert issubclass(ranenv.controllers.Sdra, ranenv.controllers.Dra)
    with pytest.raises(ranenv.SettingsError, match="Sdra does not play Multicell; it plays Uplink"):
        ranenv.controllers.Sdra(env.task_spec)
