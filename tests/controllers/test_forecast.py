"""The option `forecast`: what it predicts, and that every controller gets it."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
from gymnasium import spaces
from numpy.testing import assert_allclose, assert_equal
from own_task_helpers import Links
from scipy.special import j0

import ranenv
from helpers import fitted, make, play
from ranenv import SettingsError
from ranenv.controllers.common.forecast import Forecast
from ranenv.controllers.common.least_squares import fit
from ranenv.controllers.common.prediction import Predictor
from ranenv.scenarios.events import Absence, ApFailure
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.wrappers import DelayedAction, DelayedChannel

TASKS = [built_in_name(env_id) for env_id in BUILT_IN_TASKS]
PLAYED = [(task, name) for task in TASKS for name in ranenv.list_controllers(task)]
WALKING = {"fading": "jakes", "speed_kmh": 3}
DELAY, SETTLED = 4, 30


class Watcher(ranenv.controllers.RandomPolicy):
    """Keeps what its `act` is given."""

    def __init__(self, task, **options):
        super().__init__(task, **options)
        self.given = []

    def act(self, obs):
        self.given.append(obs)
        return super().act(obs)


def small(task="Multicell", **fields):
    return ranenv.RanEnv(
        task, **fitted(task, **{"num_aps": 3, "num_users": 6, **WALKING, **fields})
    )


def watched(env, steps=70, **options):
    """The environment's observations, and those that a controller's `act` is given."""
    watcher = Watcher(ranenv.make_controller("random", env).task, **options)
    record, _ = play(env, watcher, env.reset(seed=0)[0], steps)
    return [obs for obs, *_ in record], watcher.given


def forecasts(env, steps=70):
    task = ranenv.make_controller("random", env).task
    return [Forecast.from_observation(task, obs) for obs in watched(env, steps, forecast=True)[1]]


def squared_errors(observations, true, key):
    """Of each step and entry, relative to the link's mean power."""
    errors = []
    for obs, real in zip(observations, true, strict=True):
        scale = np.where(real["mean_gain"] > 0, real["mean_gain"], 1)
        if key == "channel":
            scale = np.sqrt(scale)[..., None, None]
        elif real[key].ndim == 4:
            scale = real[key]
        errors.append(((obs[key] - real[key]) / scale) ** 2)
    return np.array(errors)


def error_ratio(key, task="Multicell", impairments=None, part=np.s_[SETTLED:], **fields):
    """The forecast's squared error over that of the stale channel."""
    true, _ = watched(small(task, **fields))
    known = forecasts(small(task, csi_delay_steps=DELAY, **fields, **(impairments or {})))
    stale = squared_errors([each.shown for each in known], true, key)
    foreseen = squared_errors([each.expected for each in known], true, key)
    return foreseen[part].mean() / stale[part].mean()


def test_the_weights_are_those_of_numpys_least_squares():
    past, lead, order = np.random.default_rng(0).standard_normal((12, 7)).cumsum(axis=0), 2, 4
    targets = past[:7].ravel()
    lags = np.stack([past[lead + lag :][:7].ravel() for lag in range(order)], axis=1)
    weights, squared_error = fit(past, lead, order)
    for known in range(1, order + 1):
        expected, residual, _, _ = np.linalg.lstsq(lags[:, :known], targets)
        assert_allclose(weights[known - 1, :known], expected, atol=1e-5)
    assert squared_error == pytest.approx(residual[0] / targets.size, rel=1e-5)


def test_the_predictor_reaches_the_known_optimum_of_an_autoregression():
    rng, memory, lead = np.random.default_rng(0), 0.9, 3
    predictor = Predictor((200, 5), user_axis=0, lead=lead)
    values = rng.standard_normal((200, 5))
    for _ in range(60):
        values = memory * values + np.sqrt(1 - memory**2) * rng.standard_normal(values.shape)
        predictor.add(values.astype(np.float32))
    prediction = predictor.predict()
    assert np.mean((prediction.values - memory**lead * values) ** 2) < 0.01
    assert prediction.squared_error == pytest.approx(1 - memory ** (2 * lead), rel=0.15)


@pytest.mark.parametrize(
    ("task", "key", "fields", "most"),
    [
        ("Multicell", "gain", {}, 0.05),
        ("Multicell", "gain", {"delay_profile": "tdl-a"}, 0.05),
        ("Multicell", "block_gain", {"delay_profile": "tdl-a"}, 0.05),
        ("CompPower", "gain", {}, 0.05),
        ("Uplink", "gain", {}, 0.05),
        ("Beamforming", "channel", {}, 0.01),
        ("SectorPower", "gain", {"subbands": 2}, 0.8),
    ],
)
def test_the_forecast_is_nearer_to_the_true_channel_than_the_stale_one(task, key, fields, most):
    assert error_ratio(key, task, **fields) < most


def test_it_does_no_harm_while_the_first_observation_repeats_or_the_past_is_short():
    shown, given = watched(small(csi_delay_steps=DELAY), forecast=True)
    assert_equal(given[: DELAY + 1], shown[: DELAY + 1])
    assert error_ratio("gain", part=np.s_[:15], num_users=24) < 0.7


@pytest.mark.parametrize("impairments", [{"csi_error_share": 0.1}, {"csi_step_db": 2}])
def test_it_helps_with_imperfect_estimates_too(impairments):
    assert error_ratio("gain", impairments=impairments, num_users=24) < 0.7


def errors_on_walks(tmp_path, walked_m):
    """(steps, U, A) of the forecast, for users who have gone the (steps, U) `walked_m`."""
    rows = (
        f"{user},{step / 100},{15 * user + x_m},0" for (step, user), x_m in np.ndenumerate(walked_m)
    )
    (path := tmp_path / "walks.csv").write_text("\n".join(["id,time,x,y", *rows]))
    fields = {"num_aps": 6, "trace": str(path), "horizon": 75}
    true, _ = watched(ranenv.RanEnv("Multicell", **fields))
    known = forecasts(ranenv.RanEnv("Multicell", csi_delay_steps=DELAY, **fields))
    return squared_errors([each.expected for each in known], true, "gain")


def test_users_who_pause_do_not_spoil_the_forecast(tmp_path):
    first_steps = np.repeat([0, 20, 80], [6, 3, 3])
    errors = errors_on_walks(tmp_path, 0.008 * (np.arange(80)[:, None] - first_steps).clip(0))
    assert errors[SETTLED:, :6].mean() < 0.05
    assert errors[SETTLED + 10 :, 6:9].mean() < 0.05
    assert_equal(errors[:, 9:], 0)


@pytest.mark.parametrize("walkers", [4, 8])
def test_walkers_among_drivers_get_a_fit_of_their_own(tmp_path, walkers):
    step_m = np.repeat([0.008, 0.08], [walkers, 12 - walkers])
    errors = errors_on_walks(tmp_path, np.arange(80)[:, None] * step_m)[SETTLED:]
    assert errors[:, :walkers].mean() < 0.05
    assert errors[:, walkers:].mean() < 1.4  # the mean would leave 1, and the stale channel 2


def test_a_failed_ap_stays_silent_and_is_forecast_again_soon_after_its_return():
    events = [ApFailure(aps=(0,), start_s=0.25, end_s=0.4)]
    known = forecasts(small(csi_delay_steps=DELAY, events=events))
    failed = [each.expected["gain"][:, 0] for each in known if not each.shown["gain"][:, 0].any()]
    assert len(failed) == 15
    assert not np.any(failed)
    assert error_ratio("gain", part=np.s_[SETTLED:, :, 1:], events=events) < 0.05
    assert error_ratio("gain", part=np.s_[52:, :, 0], events=events) < 0.2


def test_users_who_come_and_go_spoil_nothing():
    events = [Absence(users=(0, 1), start_s=0.0, end_s=0.35)]
    assert error_ratio("gain", part=np.s_[SETTLED:, 2:], events=events) < 0.05
    assert error_ratio("gain", part=np.s_[47:, :2], events=events) < 0.2


def test_independent_fading_is_forecast_by_its_mean():
    last = forecasts(small(csi_delay_steps=1, fading="iid", num_users=40, speed_kmh=0))[-1]
    mean_gain = last.shown["mean_gain"].astype(float)
    assert np.std(last.expected["gain"] / mean_gain) < 0.15
    assert np.mean(last.variance / mean_gain**2) == pytest.approx(1, abs=0.2)


def test_the_variance_is_that_of_the_errors_and_below_what_one_past_value_leaves():
    fields = {"speed_kmh": 10, "num_users": 40}
    true, _ = watched(small(**fields))
    known = forecasts(small(csi_delay_steps=2, **fields))
    errors = squared_errors([each.expected for each in known], true, "gain")[SETTLED:].mean()
    stated = np.mean([k.variance / k.shown["mean_gain"] ** 2 for k in known[SETTLED:]])
    assert stated == pytest.approx(errors, rel=0.2)
    scenario = small(**fields).scenario
    wavelengths = 2 * scenario.epoch_s * scenario.speed_m_per_s * scenario.carrier_hz / 3e8
    assert errors < 0.8 * (1 - j0(2 * np.pi * wavelengths) ** 4)


def test_late_actions_are_forecast_as_far_as_late_knowledge_is():
    true, _ = watched(small(), steps=70 + 3)
    env = DelayedAction(small(csi_delay_steps=1, action_delay_steps=1), steps=2)
    expected = [each.expected for each in forecasts(env)]
    assert squared_errors(expected, true[3:], "gain")[SETTLED:].mean() < 0.05


def test_under_link_adaptation_the_stand_in_heeds_the_shown_channel():
    env = ranenv.RanEnv("Multicell", "arena-stale")
    shown, given = (each[-1] for each in watched(env, steps=30, forecast=True))
    known = Forecast.from_observation(env.task_spec, given)
    assert_equal(known.shown, shown)
    is_own = shown["mean_gain"] == shown["mean_gain"].max(axis=1, keepdims=True)
    lean = np.log(given["gain"] / known.expected["gain"])
    is_worse = (shown["gain"] < known.expected["gain"]) == is_own
    assert_allclose(lean[~is_worse], 0, atol=1e-4)
    assert_equal(np.sign(lean[is_worse]), np.where(is_own, -1, 1)[is_worse])


@pytest.mark.parametrize(("task", "name"), PLAYED)
def test_every_controller_is_handed_the_forecast(task, name):
    env = small(task, csi_delay_steps=1, num_users=4)
    forecasting = ranenv.make_controller(name, env, forecast=True)
    plain = ranenv.make_controller(name, env)
    for shown, given in zip(*watched(env, steps=4, forecast=True), strict=True):
        assert_equal(forecasting.act(shown), plain.act(given))
    assert "forecast (default False)" in type(plain).__doc__
    assert "forecast" in forecasting.state_dict()
    assert "forecast" not in plain.state_dict()


def test_it_raises_pattern_pursuit_five_steps_late():
    env = ranenv.RanEnv("Multicell", csi_delay_steps=5, horizon=80)
    plain, forecasting = (
        ranenv.evaluate(env, ranenv.make_controller("pattern-pursuit", env, forecast=forecast), 2)
        for forecast in (False, True)
    )
    assert forecasting.throughput_ratio(plain).mean > 1.2


def test_with_fresh_knowledge_it_changes_nothing_and_says_so():
    with pytest.warns(UserWarning, match="forecast: has no effect.*make_controller"):
        shown, given = watched(small(), steps=5, forecast=True)
    assert_equal(given, shown)


def test_evaluate_names_a_delay_that_the_controller_was_not_told_of():
    env = DelayedChannel(small(csi_delay_steps=1, horizon=3), steps=2)
    with pytest.warns(UserWarning, match="built for a delay of 1, but this environment's is 3"):
        ranenv.evaluate(env, Watcher(env.unwrapped.task_spec, forecast=True), 1)
    with warnings.catch_warnings(action="error"):
        ranenv.evaluate(env, ranenv.make_controller("random", env, forecast=True), 1)


def test_a_subclass_may_act_twice_in_a_step_and_name_its_argument_freely():
    class Twice(Watcher):
        def act(self, seen, times=1):
            return [super(Twice, self).act(dict(seen)) for _ in range(times)][-1]

    env = small(csi_delay_steps=2)
    shown, given = watched(env, steps=12, forecast=True)
    twice = Twice(env.task_spec, forecast=True)
    for obs in shown:
        twice.act(seen=obs, times=2)
    assert_equal(twice.given[::2], given)


def test_reset_forgets_and_a_stored_state_continues():
    env = small(csi_delay_steps=2)
    shown, given = watched(env, steps=14, forecast=True)
    first, second = (Watcher(env.task_spec, forecast=True) for _ in range(2))
    for obs in shown[::-1]:
        first.act(obs)
    first.reset()
    for obs in shown[:-1]:
        first.act(obs)
    second.load_state_dict(json.loads(json.dumps(first.state_dict(), default=np.ndarray.tolist)))
    second.act(shown[-1])
    assert_equal(second.given[-1], given[-1])

    second.load_state_dict(Watcher(env.task_spec).state_dict())  # as release 0.2.0 stored it
    second.act(shown[-1])
    assert_equal(second.given[-1], shown[-1])


@pytest.mark.parametrize("past", [None, {}, {"recent": [[0.0]], "fitted_past": [[0.0]]}])
def test_a_damaged_forecast_is_refused_and_changes_nothing(past):
    env = small(csi_delay_steps=1)
    policy = ranenv.make_controller("random", env, forecast=True)
    play(env, policy, env.reset(seed=0)[0], 4)
    state = policy.state_dict()
    with pytest.raises(ValueError, match="state: forecast is damaged"):
        policy.load_state_dict(state | {"forecast": past})
    assert_equal(policy.state_dict(), state)


def test_predict_keeps_a_forecast_for_each_member():
    env = small(csi_delay_steps=2)
    shown, _ = watched(env, steps=12)
    members = [shown, shown[::-1]]
    alone = [Watcher(env.task_spec, forecast=True) for _ in members]
    together = Watcher(env.task_spec, forecast=True)
    for observations in zip(*members, strict=True):
        together.predict({key: np.stack([o[key] for o in observations]) for key in shown[0]})
        for policy, obs in zip(alone, observations, strict=True):
            policy.act(obs)
    assert_equal(together.given[-2:], [policy.given[-1] for policy in alone])


def test_its_past_stays_small_on_a_large_network_and_under_any_delay():
    predictor = Predictor((2000, 1000), user_axis=0, lead=10**9)
    for step in range(8):
        predictor.add(np.full((2000, 1000), step, np.float32))
    assert sum(past.nbytes for past in predictor.state().values()) < 34e6
    assert np.isfinite(predictor.predict().values).all()


def test_a_new_task_begins_a_new_forecast():
    env = small(csi_delay_steps=1)
    policy = Watcher(env.task_spec, forecast=True)
    record, obs = play(env, policy, env.reset(seed=0)[0], 6)
    assert (policy.given[-1]["gain"] != record[-1][0]["gain"]).any()
    policy.task = dataclasses.replace(policy.task, delay_steps=2)
    policy.act(obs)
    assert_equal(policy.given[-1], obs)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"forecast": 3}, "forecast: should be a valid boolean"), ({"forcast": True}, "'forecast'")],
)
@pytest.mark.parametrize("name", ["equal-power", "wmmse", "pattern-pursuit", "learned"])
def test_a_bad_option_is_explained(name, options, message):
    with pytest.raises(SettingsError, match=message):
        ranenv.make_controller(name, small(), **options)


@pytest.mark.parametrize("by_wrapper", [False, True])
def test_where_only_actions_are_late_link_adaptation_needs_no_caution(by_wrapper):
    def last_gain(**settings):
        settings |= {"num_aps": 3, "num_users": 6, "action_delay_steps": 0 if by_wrapper else 2}
        env = ranenv.RanEnv("Multicell", horizon=SETTLED, **settings)
        env = DelayedAction(env, 2) if by_wrapper else env
        policy = Watcher(ranenv.make_controller("random", env).task, forecast=True)
        ranenv.evaluate(env, policy, seeds=1)
        return policy.given[-1]["gain"]

    adapted = {"rate_model": "link-adaptation"}
    assert_equal(last_gain(**adapted), last_gain())
    assert (last_gain(**adapted, csi_delay_steps=1) != last_gain(csi_delay_steps=1)).any()


@pytest.mark.usefixtures("forget_what_is_registered")
def test_a_users_keys_are_not_taken_for_those_of_link_adaptation():
    class Namesake(Links):
        observation_spaces = dict.fromkeys(("outer_loop_db", "serving"), spaces.Discrete(2))

        def observe(self, network):
            return {"outer_loop_db": 0, "serving": 0}

    gains = []
    for task in (Links, Namesake):
        ranenv.register_task(f"lab/{task.__name__}-v0", task)
        env = make(f"lab/{task.__name__}-v0", fading="jakes", csi_delay_steps=2, horizon=SETTLED)
        policy = Watcher(env.unwrapped.task_spec, forecast=True)
        ranenv.evaluate(env, policy, seeds=1)
        gains.append(policy.given[-1]["gain"])
    assert_equal(*gains)
