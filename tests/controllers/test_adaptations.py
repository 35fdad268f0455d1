"""The other papers' controllers on Multicell, against themselves on their own tasks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ranenv
from helpers import COMP_POWER, MULTICELL, episode, make
from ranenv.controllers.wmmse import algorithm
from ranenv.controllers.wmmse.single_antenna import iterate_links
from twins import multicell as twin

ADAPTED = [
    "proximal-comp",
    "virtual-vsa",
    "virtual-oa",
    "primal-decomposition",
    "dra",
    "wmmse",
    "fp",
]
PAPERS = ["pattern-pursuit", *ADAPTED]


def throughputs(env_id, scenario, name, steps=1, **options):
    env = make(env_id, scenario=scenario)
    return np.array([step[3]["throughput_bps"] for step in episode(env, name, 0, steps, **options)])


def one_user_a_cell(seed, cells=4, **more):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(8, (cells, cells)) + np.diag(rng.uniform(60, 200, cells))
    return ranenv.Scenario(gains=gains, gains_unit="snr", weights=rng.uniform(1, 2, cells), **more)


@pytest.mark.parametrize("seed", range(3))
def test_proximal_comp_gives_what_it_gives_on_comp_power(seed):
    weights = np.random.default_rng(seed).uniform(0.5, 2, 6)
    scenario = ranenv.Scenario.load("tiny").replace(
        channel_hz=None, subbands=6, max_cluster=3, cooperation="noncoherent", weights=weights
    )
    shared = {"noise_margin_db": 5, "iterations": 10, "steps": 8}
    adapted = {"serve_all": True, "cluster_range_db": 1000}
    assert_allclose(
        throughputs(MULTICELL, scenario, "proximal-comp", **shared, **adapted),
        throughputs(COMP_POWER, scenario, "proximal-comp", **shared),
        rtol=1e-4,
        atol=1,
    )


def test_comp_powers_allocation_earns_the_same_on_multicell():
    scenario = ranenv.Scenario.load("das-49").replace(channel_hz=None)
    obs, action, _, info = episode(make(scenario=scenario), "proximal-comp", 0, 1)[0]
    channels = round(1e7 * info["rate"].sum() / info["throughput_bps"].sum())
    pairing, power = np.full((channels, 49), -1), np.zeros((channels, 49))
    slots = obs["channel"][:, None], obs["cluster"]
    pairing[slots], power[slots] = np.arange(70)[:, None], channels * action
    env = make(
        MULTICELL, scenario=scenario, subbands=channels, max_cluster=3, cooperation="noncoherent"
    )
    env.reset(seed=0)
    same = env.step({"spectrum": np.ones(channels), "pairing": pairing, "power": power})[4]
    assert_allclose(same["throughput_bps"], info["throughput_bps"], rtol=1e-5)


@pytest.mark.parametrize("name", ["virtual-vsa", "virtual-oa"])
def test_the_virtual_layers_give_what_they_give_on_sector_power(name):
    scenario = ranenv.Scenario.load("arena").replace(fading="none", utility="sum_rate", speed_kmh=0)
    options = {"step": 0.02, "floor": 0.1, "steps": 10}
    options |= {"rate_step": 0.01} if name == "virtual-oa" else {}
    ours = throughputs(MULTICELL, scenario, name, **options)
    assert_allclose(
        ours, throughputs("ranenv/SectorPower-v0", scenario, name, **options), rtol=1e-4
    )
    assert abs(ours[-1].sum() / ours[0].sum() - 1) > 0.005


@pytest.mark.parametrize("seed", range(3))
def test_primal_decomposition_gives_what_it_gives_on_beamforming(seed):
    scenario = one_user_a_cell(seed, subbands=3)
    scenario = scenario.replace(weights=scenario.weights / np.mean(scenario.weights))
    env, multicell = (make(i, scenario=scenario) for i in ("ranenv/Beamforming-v0", MULTICELL))
    shared = {"iterations": 8, "range_db": -100}
    bare = {"local_iterations": 1, "beams_first": False, "relative_steps": False}
    native = ranenv.make_controller("primal-decomposition", env, **shared, **bare)
    adapted = ranenv.make_controller("primal-decomposition", multicell, **shared, step=1)
    # Where limits tie, the multipliers are not unique, and rounding would choose among them.
    adapted.memory["share"][:] = np.random.default_rng(seed).uniform(0.1, 0.9, (4, 4))
    native.memory["limit"][:] = adapted.memory["share"] * scenario.gains
    theirs = env.step(native.act(env.reset(seed=0)[0]))[4]
    ours = multicell.step(adapted.act(multicell.reset(seed=0)[0]))[4]
    assert_allclose(ours["throughput_bps"], theirs["throughput_bps"], rtol=1e-3)
    assert theirs["power"].min() < 0.9


@pytest.mark.parametrize("name", ["wmmse", "fp"])
@pytest.mark.parametrize("seed", range(3))
def test_wmmse_and_fp_give_what_wmmse_gives_on_beamforming(name, seed):
    scenario, options = one_user_a_cell(seed, subbands=2), {"iterations": 25, "tolerance": 0}
    theirs = throughputs("ranenv/Beamforming-v0", scenario, "wmmse", **options)
    assert_allclose(throughputs(MULTICELL, scenario, name, **options), theirs, rtol=1e-4, atol=10)


def test_wmmses_closed_form_takes_the_steps_of_its_general_one():
    scenario = one_user_a_cell(0, cells=7)
    gain, weight, power = np.array(scenario.gains), np.array(scenario.weights), np.ones(7)
    channel, precoder = np.sqrt(gain + 0j)[..., None], np.ones((7, 1), complex)
    effort = algorithm.iterate(channel, np.arange(7), weight, 500, 1e-3, np.ones(7), precoder)
    assert iterate_links(gain, weight, 500, 1e-3, power) == effort and effort[1]
    assert_allclose(power, np.abs(precoder[:, 0]) ** 2, atol=1e-6)


@pytest.mark.parametrize("name", ["wmmse", "fp", "primal-decomposition"])
def test_power_control_never_loses_to_its_own_schedule_at_full_power(name):
    env = make(MULTICELL, scenario="dense-12")
    ours, full = ([step[2] for step in episode(env, n, 0, 5)] for n in (name, "equal-power"))
    assert (np.array(ours) >= np.array(full) * (1 + 1e-6)).all()


@pytest.mark.parametrize("name", ["dra", "pattern-pursuit"])
def test_state_that_names_other_users_is_refused(name):
    state = ranenv.make_controller(name, make(MULTICELL)).state_dict()
    with pytest.raises(ValueError, match=r"state: is for \[24, 12\] users and APs"):
        ranenv.make_controller(name, make(MULTICELL, num_users=6)).load_state_dict(state)


def test_dra_rests_where_each_ap_answers_best():
    scenario = one_user_a_cell(0, subbands=1, peak_density=1)
    env, price = make(MULTICELL, scenario=scenario), 0.05
    options = {"price": price, "iterations": 2000, "tolerance": 0}
    power = episode(env, "dra", 0, 1, **options)[0][3]["power"][0]
    own, grid = scenario.gains.diagonal(), np.linspace(0, 1, 2001)[:, None]
    cross, weight = scenario.gains - np.diag(own), scenario.weights / np.mean(scenario.weights)
    profit = weight * np.log1p(own * grid / (1 + cross @ power)) - price * cross.sum(0) * grid
    assert_allclose(power, grid[profit.argmax(axis=0), 0], atol=2e-3)
    assert 0 < power.min() < 0.9


@pytest.mark.parametrize("name", PAPERS)
def test_each_beats_equal_power_on_arena_and_carries_its_state(name):
    env = make(MULTICELL, horizon=80)

    def run(name, **options):
        return ranenv.evaluate(env, ranenv.make_controller(name, env, **options), 3)

    warm = run(name, iterations=2)
    assert run(name).mean_reward > run("equal-power").mean_reward
    cold = run(name, iterations=2, warm_start=False)
    assert (warm.rewards != cold.rewards).any()
    assert cold.iterations.max() <= 2 and cold.messages.min() > 0


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.filterwarnings("error")
def test_actions_are_feasible_under_every_utility_cooperation_and_count_of_subbands(name):
    utilities = ["sum_rate", "proportional_fair", "max_min", "delay"]
    for index in range(36):
        scenario = ranenv.Scenario.load("dense-12" if index % 5 == 0 else "arena").replace(
            utility=utilities[index % 4],
            cooperation=["none", "noncoherent", "coherent"][index % 3],
            subbands=[1, 2, 3, 5, 8, 13, 21, 31, 32][index // 4],
            peak_density=[None, 0.3, 1, 2.5, None, 1, None][index % 7],
        )
        env, options = make(MULTICELL, scenario=scenario), {"iterations": 3}
        for obs, action, reward, info in episode(env, name, index, 3, **options):
            assert env.action_space.contains(action) and np.isfinite(reward)
            twin.check_feasible(env, obs, action, info)
            assert info["rate"].any()
            sizes = [np.bincount(row[row >= 0], minlength=1).max() for row in action["pairing"]]
            assert max(sizes) <= env.task_spec.options.cluster_size


def test_a_controller_that_does_not_fit_names_those_that_do():
    with pytest.raises(
        ranenv.SettingsError, match=r"does not play Multicell; these do: anneal, dra, equal"
    ):
        ranenv.make_controller("virtual-cba", make(MULTICELL))
    with pytest.raises(ranenv.SettingsError, match="unknown controller"):
        ranenv.make_controller("dra.Multicell", make(MULTICELL))
