"""WMMSE, the closed-form beams, and what all Beamforming controllers must cope with."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.linalg import eigh
from scipy.optimize import brentq

import ranenv
from helpers import episode, make
from ranenv.controllers.linear_beams.algorithm import water_filling, zero_forcing
from twins import beamforming as twin

BEAMFORMING = "ranenv/Beamforming-v0"
NAMES = ranenv.list_controllers(BEAMFORMING)
WEIGHTS = np.linspace(0.2, 3, 12)

HARD_CASES = {
    "zero weights": {"weights": [0] * 12},
    "huge weights": {"weights": [1e15, 0, 1, 1e-12] * 3},
    "more users than antennas": {"num_users": 30, "num_antennas": 2},
    "a cell without users": {"serving": [0] * 9 + [2] * 3},
    "zero channels": {
        "gains": [[0, 0], [0, 9], [7, 0], [3, 3]],
        "gains_unit": "linear",
        "serving": [0, 0, 0, 1],
    },
    "no channel at all": {"gains": np.zeros((4, 2))},
    "huge power": {"power_dbm": 200},
    "tiny power": {"power_dbm": -250},
}


def first_step(name, options=None, seed=0, **settings):
    """The observation, the complex precoders and `info`."""
    obs, action, _, info = episode(make(BEAMFORMING, **settings), name, seed, 1, **options or {})[0]
    return obs, twin.as_complex(action), info


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in NAMES),
        ("wmmse", {"warm_start": True, "covariance_error": 0.5}),
        ("primal-decomposition", {"setup": "paper", "iterations": 2}),
    ],
)
@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.filterwarnings("error", "ignore:learned. was trained")
def test_hard_cases_give_feasible_actions(name, options, case):
    env = make(BEAMFORMING, **HARD_CASES[case])
    for obs, action, _, info in episode(env, name, 0, 3, **options):
        assert env.action_space.contains(action)
        twin.check_feasible(env, obs, action, info)


@pytest.mark.parametrize("name", NAMES)
def test_absent_users_get_nothing_and_users_with_one_channel_do_no_harm(name):
    env = make(BEAMFORMING)
    obs, _ = env.reset(seed=0)
    obs["active"][[0, 5]] = 0
    obs["channel"][9] = obs["channel"][8]
    action = ranenv.make_controller(name, env).act(obs)
    assert not action[[0, 5]].any()
    power, rate = twin.powers_and_rates(obs, action)
    assert_allclose(power, np.square(action).sum(axis=(1, 2)), rtol=1e-5)
    assert rate.sum() > 1


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"random"}))
def test_an_observation_that_does_not_fit_is_refused(name):
    env = make(BEAMFORMING)
    policy, (obs, _) = ranenv.make_controller(name, env), env.reset(seed=0)
    with pytest.raises(ValueError, match=r"channel has shape \(12, 3, 2, 2\)"):
        policy.act(make(BEAMFORMING, num_antennas=2).reset(seed=0)[0])
    with pytest.raises(ValueError, match=r"serving.* should be a whole number from 0 to 2"):
        policy.act({**obs, "serving": obs["serving"] - 1})


def wmmse_iteration(obs, precoder):
    """Receivers, weights and precoders in turn, for single-antenna users."""
    channel, serving = twin.as_complex(obs["channel"]), obs["serving"]
    amplitude = np.sum(channel[range(len(serving)), serving].conj() * precoder, axis=1)
    receiver = amplitude / (1 + twin.heard(obs, precoder).sum(axis=1))
    mse_weight = obs["weight"] / (1 - receiver.conj() * amplitude).real
    for ap, local in enumerate(channel.swapaxes(0, 1)):
        covariance = (local.T * mse_weight * np.abs(receiver) ** 2) @ local.conj()
        wanted = (local.T * mse_weight * receiver)[:, serving == ap]

        def solved(price, covariance=covariance, wanted=wanted):
            return np.linalg.solve(covariance + price * np.eye(len(wanted)), wanted).T

        def excess(price):
            return np.linalg.norm(solved(price)) - 1

        precoder[serving == ap] = solved(brentq(excess, 0, 1e6) if excess(0) > 0 else 0)
    return precoder


@pytest.mark.parametrize("antennas", [1, 4])
def test_wmmse_agrees_with_its_numpy_twin(antennas):
    settings = {"weights": WEIGHTS, "num_antennas": antennas}
    obs, precoder, _ = first_step("wmmse", {"iterations": 1}, **settings)
    for _ in range(6):
        precoder = wmmse_iteration(obs, precoder)
    found = first_step("wmmse", {"iterations": 7, "tolerance": 0}, **settings)[1]
    assert_allclose(found, precoder, atol=1e-5)


def test_wmmse_climbs_and_stops_at_its_tolerance():
    env = make(BEAMFORMING)
    obs, _ = env.reset(seed=0)
    stepwise = ranenv.make_controller("wmmse", env, iterations=1, warm_start=True, revival=0)
    gains = np.diff([twin.powers_and_rates(obs, stepwise.act(obs))[1].sum() for _ in range(60)])
    assert gains.min() > -1e-5
    policy = ranenv.make_controller("wmmse", env, tolerance=0.05)
    policy.act(obs)
    iterations = 2 + np.argmax(gains < 0.05)
    assert policy.stats == {
        "iterations": iterations,
        "messages": iterations * 24,
        "converged": True,
    }


def test_wmmse_gives_the_known_rate_of_the_gaussian_interference_channel():
    # Sun et al., "Learning to Optimize": ten links, with unit-mean Rayleigh gains.
    gains = np.random.default_rng(0).exponential(size=(10_000, 10, 10))
    env = make(BEAMFORMING, gains=gains, gains_unit="snr", serving=range(10), num_antennas=1)
    result = ranenv.evaluate(env, ranenv.make_controller("wmmse", env), seeds=1)
    assert result.user_rates.sum() == pytest.approx(2.83, abs=0.02)


def test_warm_wmmse_revives_dead_streams():
    env = make(BEAMFORMING, utility="proportional_fair")
    worst = {}
    for revival in (0, 0.5):
        policy = ranenv.make_controller(
            "wmmse", env, iterations=5, warm_start=True, revival=revival
        )
        worst[revival] = ranenv.evaluate(env, policy, seeds=3, warmup=100).user_rates.min()
    assert worst[0] < 0.01 < 0.3 < worst[0.5]


def test_covariance_errors_cost_wmmse_rate():
    env = make(BEAMFORMING, horizon=20)
    exact, wrong = (
        ranenv.evaluate(env, ranenv.make_controller("wmmse", env, covariance_error=error), 2)
        for error in (0, 0.5)
    )
    assert 0.3 * exact.mean_reward < wrong.mean_reward < 0.95 * exact.mean_reward


def test_water_filling_agrees_with_cvxpy():
    rng = np.random.default_rng(0)
    gain, weight = 10 ** rng.uniform(-1, 2, (2, 5, 6)) * (rng.random((2, 5, 6)) < 0.9)
    power = cp.Variable(gain.shape, nonneg=True)
    nats = cp.sum(cp.multiply(weight, cp.log1p(cp.multiply(gain, power))))
    best = cp.Problem(cp.Maximize(nats), [cp.sum(power, axis=1) <= 1]).solve(cp.CLARABEL)
    found = water_filling(gain, weight)
    assert_allclose(found.sum(axis=1), 1)
    assert np.sum(weight * np.log1p(gain * found)) == pytest.approx(best, rel=1e-6)


def test_mrt_is_the_matched_filter_and_equal_power_schedules_by_weight():
    obs, precoder, info = first_step("mrt", weights=WEIGHTS)
    strength = np.square(obs["channel"][range(12), obs["serving"]]).sum(axis=(1, 2))
    assert_allclose(twin.heard(obs, precoder).diagonal(), strength * info["power"], rtol=1e-5)
    weights = [1, 1e3, 1, 1e3] * 3
    info = first_step("equal-power", num_antennas=2, weights=weights)[2]
    assert_allclose(info["power"], [0, 0.5] * 6, rtol=1e-6)


def test_virtual_sinr_beams_maximise_signal_over_leakage():
    obs, precoder, info = first_step("virtual-sinr", {"power": "equal"})
    assert_allclose(info["power"], 0.25, rtol=1e-6)
    for user, ap in enumerate(obs["serving"]):
        channel = twin.as_complex(obs["channel"])[:, ap]
        others = channel[(obs["mean_gain"][:, ap] >= 1) & (np.arange(12) != user)]
        signal = np.outer(channel[user], channel[user].conj())
        best = eigh(signal, others.T @ others.conj() + 4 * np.eye(4))[1][:, -1]
        assert abs(best.conj() @ precoder[user]) == pytest.approx(np.linalg.norm(best) / 2)


@pytest.mark.parametrize(("antennas", "users"), [(4, 12), (3, 24), (12, 12)])
def test_zero_forcing_nulls_its_own_cell_and_others_with_spare_antennas(antennas, users):
    obs, precoder, info = first_step("zero-forcing", num_antennas=antennas, num_users=users)
    heard, serving = twin.heard(obs, precoder) * (1 - np.eye(users)), obs["serving"]
    protected = serving[:, None] == serving
    if antennas == users:
        protected |= obs["mean_gain"][:, serving] >= 1
    assert heard[protected & (info["power"] > 0)[:, None]].max() < 1e-8
    assert_allclose(np.bincount(serving, info["power"]), 1, rtol=1e-6)


def test_zero_forcing_chooses_users_nearly_as_well_as_brute_force():
    rng, shares = np.random.default_rng(0), []
    for _ in range(20):
        own, weight = 3 * twin.as_complex(rng.normal(size=(5, 3, 2))), rng.random(5)
        values = []
        for size in (1, 2, 3):
            for group in map(list, itertools.combinations(range(5), size)):
                gain = np.linalg.norm(np.linalg.pinv(own[group]), axis=0) ** -2
                values.append(weight[group] @ np.log1p(gain * water_filling(gain, weight[group])))
        signal = np.abs(np.sum(own.conj() * zero_forcing(own, weight, own[:0]), axis=1)) ** 2
        shares.append(weight @ np.log1p(signal) / max(values))
    assert 0.98 < np.mean(shares) <= max(shares) < 1 + 1e-9


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"random"}))
def test_the_scale_of_the_weights_does_not_matter(name):
    actions = [first_step(name, weights=WEIGHTS * scale)[1] for scale in (1, 2.0**40)]
    assert_equal(*actions)
