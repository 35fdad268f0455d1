"""`pattern-pursuit` and `max-rsrp` with blocks, a cap and a gap, fixed cells and queues."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.controllers.pattern_pursuit import local_search, matching
from ranenv.controllers.pattern_pursuit.offers import Rules
from ranenv.controllers.pattern_pursuit.workspace import Workspace
from ranenv.tasks.planning import RateCurve
from twins.multicell import check_feasible, efficiencies, limited, realistic_rates, silence

BOTH = ["pattern-pursuit", "max-rsrp"]
SELECTIVE = {"delay_profile": "independent"}
CAPPED = {"sinr_cap_db": 8, "sinr_gap_db": 4}
FIXED = {"association": "fixed"}
QUEUED = {"utility": "backlog", "arrivals_per_s": 40, "packet_bits": 1e5}
CONDITIONS = {
    "selective": SELECTIVE,
    "capped": CAPPED,
    "fixed": FIXED,
    "queued": QUEUED,
    "all": SELECTIVE | CAPPED | FIXED | QUEUED,
}


def tiny_case(settings, seed, **sizes):
    """An environment of two subbands, and an observation after queues have had time to fill."""
    env = make(MULTICELL, **{"average_epochs": 1, **settings}, **sizes, subbands=2, peak_density=1)
    obs, _ = env.reset(seed=seed)
    for _ in range(4):
        obs, *_ = env.step(silence(env))
    return env, obs


def worth(scenario, obs, rate):
    """What the controllers climb, for (..., U) rates, on a scale where no service is 0."""
    if scenario.utility != "backlog":
        return np.exp(np.log(rate + 1e-12).mean(axis=-1))
    clearing = obs["backlog"] * scenario.packet_bits / scenario.bandwidth_hz / scenario.epoch_s
    return -np.expm1(-rate / np.maximum(clearing, 1e-9)) @ (obs["backlog"] * clearing)


def best_on_equal_subbands(scenario, obs, pairings, levels):
    """The highest worth of any two patterns, whose densities are among the `levels`."""
    densities = np.array([*itertools.product(levels, repeat=scenario.num_aps)])
    blocks = obs.get("block_gain", [obs["gain"]] * 2)
    ideal = [
        np.concatenate([efficiencies(gain.astype(float), users, densities) for users in pairings])
        for gain in blocks
    ]
    lower, upper = (np.unique(limited(scenario, 2**rates - 1), axis=0) for rates in ideal)
    return worth(scenario, obs, (lower[:, None] + upper) / 2).max()


def achieved(env, obs, name):
    action = ranenv.make_controller(name, env).act(obs)
    return worth(env.scenario, obs, realistic_rates(env.scenario, obs, action))


@pytest.mark.parametrize("condition", CONDITIONS)
def test_pattern_pursuit_nears_brute_force(condition):
    shares = []
    for seed in range(15):
        env, obs = tiny_case(CONDITIONS[condition], seed, num_aps=3, num_users=3)
        own = obs.get("serving")
        choices = [[-1, *(u for u in range(3) if own is None or own[u] == ap)] for ap in range(3)]
        pairings = [users for users in itertools.product(*choices) if len({*users}) > 1]
        best = best_on_equal_subbands(env.scenario, obs, pairings, (1, 0.2))
        if best > 1e-3:  # else three users share one AP, and two subbands cannot serve them all
            shares.append(achieved(env, obs, "pattern-pursuit") / best)
    assert len(shares) > 10
    assert np.median(shares) > 0.995 and np.mean(shares) > 0.95  # a few end in a local optimum


@pytest.mark.parametrize("settings", [SELECTIVE, CONDITIONS["all"]], ids=["selective", "all"])
def test_max_rsrp_reaches_the_best_schedule_of_blocks(settings):
    for seed in range(15):
        env, obs = tiny_case({"utility": "sum_rate", **settings}, seed, num_aps=2, num_users=5)
        own = np.where(obs.get("backlog", 1) > 0, obs["mean_gain"].argmax(axis=1), -1)
        choices = [np.flatnonzero(own == ap).tolist() or [-1] for ap in range(2)]
        schedules = itertools.product(itertools.product(*choices), repeat=2)
        even = {"spectrum": np.ones(2), "power": np.ones((2, 2))}
        actions = [{**even, "pairing": np.array(pairing)} for pairing in schedules]
        actions.append(ranenv.make_controller("max-rsrp", env).act(obs))
        rates = np.array([realistic_rates(env.scenario, obs, action) for action in actions])
        *others, ours = worth(env.scenario, obs, rates) if "backlog" in obs else rates.sum(axis=1)
        assert ours >= max(others) * (1 - 1e-6)


@pytest.mark.parametrize("inner_step", [matching, local_search], ids=["matching", "local-search"])
def test_the_inner_step_values_patterns_with_each_users_gap_and_the_cap(inner_step):
    rng, env = np.random.default_rng(0), make(MULTICELL)
    for seed in range(20):
        gain, weight = env.reset(seed=seed)[0]["gain"].astype(float), rng.lognormal(0, 1, 24)
        curve = RateCurve(rng.uniform(1, 5, 24), 10.0)
        pairing, power = rng.permutation(24)[:12], np.ones(12)
        rules, workspace = Rules.build(gain, 4, True, True), Workspace.empty(gain, True, curve)
        values = []
        for claimed in inner_step.climb(workspace, rules, weight, pairing, power):
            sinr = (2 ** efficiencies(gain, pairing, power) - 1) / curve.gap
            values.append(weight @ np.log2(1 + np.minimum(sinr, curve.cap)))
            assert claimed == pytest.approx(values[-1], rel=1e-6)
        assert values[-1] > max(2 * values[0], 0.99 * max(values))  # tangents miss the corner


@pytest.mark.parametrize(
    "settings",
    [{"delay_profile": "tdl-a"}, CAPPED, FIXED],
    ids=["selective", "capped", "fixed"],
)
def test_knowing_the_condition_beats_planning_for_the_ideal_network(settings):
    env, ideal = make(MULTICELL, **settings, horizon=20), make(MULTICELL)
    blind = ranenv.make_controller("pattern-pursuit", ideal)
    obs, _ = env.reset(seed=0)
    for _ in range(20):
        obs, blind_reward, *_ = env.step(blind.act({k: obs[k] for k in ideal.observation_space}))
    assert episode(env, "pattern-pursuit", 0, 20)[-1][2] > blind_reward + 0.05


@pytest.mark.filterwarnings("ignore:utility. .delay. takes the average rate")
@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("profile", ["flat", "tdl-a"])
@pytest.mark.parametrize(
    ("utility", "idle_links"),
    [("backlog", "send")]
    + [(u, "silent") for u in ("backlog", "sum_rate", "proportional_fair", "max_min", "delay")],
)
def test_only_own_users_with_packets_are_served(name, profile, utility, idle_links):
    traffic = {"arrivals_per_s": 15, "packet_bits": 5e4, "buffer_packets": 20}
    settings = {"utility": utility, "idle_links": idle_links, "delay_profile": profile}
    env = make(MULTICELL, num_aps=4, num_users=9, subbands=3, **traffic, **settings, **FIXED)
    record = episode(env, name, 1, 15)
    for obs, action, _, info in record:
        rows, aps = np.nonzero(action["power"])
        users = action["pairing"][rows, aps]
        assert (obs["backlog"][users] > 0).all() and (obs["serving"][users] == aps).all()
        assert info["rate"].any() == obs["backlog"].any()
        assert action in env.action_space
        check_feasible(env, obs, action, info)
    assert {obs["backlog"].any() for obs, *_ in record} == {False, True}


def test_fixed_users_are_served_by_their_own_ap_though_it_is_not_the_strongest():
    env = make(MULTICELL, num_aps=3, num_users=6, serving=[0, 1, 2, 0, 1, 2], **FIXED)
    for name in BOTH:
        obs, *_ = (record := episode(env, name, 0, 10))[0]
        assert (obs["mean_gain"].argmax(axis=1) != obs["serving"]).any()
        assert (sum(info["rate"] for *_, info in record) > 0).all()
    with pytest.warns(UserWarning, match="neighbours: has no effect"):
        assert "pairing" not in ranenv.make_controller(BOTH[0], env, neighbours=2).controls


@pytest.mark.parametrize("preset", ["crowded", "selective", "stale", "queues"])
def test_on_the_arenas_it_is_well_above_equal_power_and_max_rsrp_is_level(preset):
    env = make(MULTICELL, scenario=f"arena-{preset}")
    ours, max_rsrp, equal = (
        np.mean([step[2] for seed in range(2) for step in episode(env, name, seed, 50)[25:]])
        for name in (*BOTH, "equal-power")
    )
    if preset == "queues":  # minus a delay; the other rewards are logarithms of a rate
        ours, max_rsrp, equal = -np.log([-ours, -max_rsrp, -equal])
    assert ours > equal + 0.2
    assert max_rsrp > equal - 0.05


@pytest.mark.parametrize("name", BOTH)
def test_with_many_flat_subbands_only_one_for_each_user_has_a_width(name):
    many, few = (make(MULTICELL, subbands=subbands) for subbands in (273, 24))
    for (_, action, reward, _), (*_, expected, _) in zip(
        episode(many, name, 0, 3), episode(few, name, 0, 3), strict=True
    ):
        assert action in many.action_space and not action["spectrum"][24:].any()
        assert_allclose(reward, expected, atol=1e-3)


def test_a_state_that_uses_all_of_many_subbands_is_taken_up():
    env = make(MULTICELL, subbands=273)
    policy, obs = ranenv.make_controller("pattern-pursuit", env), env.reset(seed=0)[0]
    action = ranenv.make_controller("equal-power", env).act(obs)
    state = policy.state_dict()
    state["memory"].update(
        widths=np.full(273, 1 / 273), pairing=action["pairing"], power=action["power"].astype(float)
    )
    policy.load_state_dict(state)
    assert policy.act(obs)["spectrum"].sum() == pytest.approx(1)
    assert policy.stats.iterations == 2


def test_messages_count_every_blocks_gains_of_the_users_with_packets():
    env, obs = tiny_case(SELECTIVE | QUEUED, 0, num_aps=3, num_users=20)
    policy = ranenv.make_controller("pattern-pursuit", env)
    policy.act(obs)
    users = np.count_nonzero(obs["backlog"])
    assert 0 < users < 20
    assert policy.stats.messages == users * (2 * 3 + 1) + 3 * 2 * 3
