"""`anneal` and `joint-wmmse`, against brute force and the environment's own rates."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.controllers.anneal.search import recount, wander
from ranenv.controllers.anneal.state import UNCERTAIN_BLOCKS, Solution, Trial
from ranenv.tasks.schemes import EFFICIENCY, THRESHOLD
from twins import multicell as twin

BOTH = ("anneal", "joint-wmmse")
CONDITIONS = [
    {},
    {"delay_profile": "tdl-b", "sinr_cap_db": 8, "sinr_gap_db": 3, "cooperation": "noncoherent"},
    {"association": "fixed", "utility": "backlog", "peak_density": 0.5, "speed_kmh": 2000},
    {"utility": "delay", "average_epochs": 1, "max_cluster": 2},
]
SMALL = {"num_aps": 5, "num_users": 8, "subbands": 3}


def best_on_a_grid(env, obs, may_cooperate):
    """The highest sum rate over all pairings and a grid of powers, subband by subband."""
    scenario = env.scenario
    densities = np.array([*itertools.product([0.003, 0.01, 0.03, 0.1, 0.3, 1], repeat=3)])
    best = []
    for gain in obs.get("block_gain", obs["gain"][None]).astype(float):
        values = [0]
        for pairing in itertools.product(range(-1, 3), repeat=3):
            served = [user for user in pairing if user >= 0]
            if may_cooperate or len(served) == len(set(served)):
                sinr = 2 ** twin.efficiencies(gain, pairing, densities, scenario.max_cluster) - 1
                values.append(twin.limited(scenario, sinr).sum(axis=1).max())
        best.append(max(values))
    return np.mean(best)


@pytest.mark.parametrize("settings", [{}, {"delay_profile": "independent", "sinr_cap_db": 15}])
@pytest.mark.parametrize(("name", "share"), [("anneal", 0.995), ("joint-wmmse", 0.9)])
def test_they_come_near_to_brute_force(name, share, settings):
    tiny = {"num_aps": 3, "num_users": 3, "subbands": 2, "peak_density": 1, "utility": "sum_rate"}
    env = make(MULTICELL, **tiny, **settings, sinr_gap_db=2)
    options = {"iterations": 3000, "temperature": 0.3} if name == "anneal" else {}
    shares = []
    for seed in range(8):
        ((obs, _, _, info),) = episode(env, name, seed, 1, **options)
        shares.append(info["rate"].sum() / best_on_a_grid(env, obs, name == "anneal"))
    assert np.mean(shares) > share


@pytest.mark.parametrize("settings", CONDITIONS)
@pytest.mark.parametrize("name", BOTH)
def test_their_actions_need_no_repair(name, settings):
    env = make(MULTICELL, **SMALL | settings)
    for obs, action, _, info in episode(env, name, 0, 25):
        assert action in env.action_space
        twin.check_feasible(env, obs, action, info)


@pytest.mark.parametrize("settings", CONDITIONS)
def test_the_rates_that_annealing_keeps_up_to_date_are_the_twins(settings):
    env = make(MULTICELL, **SMALL | settings)
    obs = episode(env, "equal-power", 1, 20)[-1][0]
    variant = ranenv.make_controller("anneal", env)._variant
    problem = variant._problem(obs)
    solution, trial = variant._uncoordinated(problem, obs), Trial.empty(problem)
    recount(problem, solution, trial)
    first_rate = solution.rate.copy()
    wander(problem, solution, trial, np.uint64(1), 3000, 1e9)  # so hot that it takes every move
    action = {"spectrum": solution.widths, "pairing": solution.pairing, "power": solution.density}
    assert_allclose(solution.rate, twin.realistic_rates(env.scenario, obs, action), 1e-6, 1e-9)
    assert not np.allclose(solution.rate, first_rate)


def test_annealing_expects_what_an_uncertain_channel_delivers():
    """Each true amplitude is a known part plus a Gaussian one, as after a delay."""
    rng = np.random.default_rng(0)
    known, unknown = np.array([[60.0, 1, 2]]), np.array([[40.0, 1, 1]])
    error = rng.standard_normal((100_000, 3, 2)) @ [1, 1j] * np.sqrt(unknown / 2)
    true = np.abs(np.sqrt(known) + error) ** 2
    env = make(MULTICELL, num_aps=3, num_users=2, subbands=1, rate_model="link-adaptation")
    problem = ranenv.make_controller("anneal", env)._variant._problem(env.reset(seed=0)[0])
    layers = np.zeros((3, 1, 3, 2))
    layers[:, 0, :, 0] = known[0], true.mean(axis=0), true.var(axis=0)
    for backoff in (1, 2, 4):
        uncertain = problem._replace(
            gain=layers, model=UNCERTAIN_BLOCKS, gap=np.full(2, 1.0 * backoff)
        )
        solution = Solution.of_action(uncertain, [1.0], np.array([[0, 1, 1]]), np.ones((1, 3)))
        recount(uncertain, solution, Trial.empty(uncertain))
        level = np.searchsorted(THRESHOLD, 60 / 4 / backoff) - 1
        sinr = true[:, 0] / (1 + true[:, 1:].sum(axis=1))
        arrives = 1 - 1 / (1 + 9 * (sinr / THRESHOLD[level]) ** 10)
        assert solution.rate[0] == pytest.approx(EFFICIENCY[level] * arrives.mean(), rel=0.08)


def test_on_arena_each_beats_the_next_weaker_one():
    env = make(MULTICELL, horizon=40)

    def geometric_mean(name):
        result = ranenv.evaluate(env, ranenv.make_controller(name, env), seeds=2, warmup=10)
        return np.exp(np.log(result.user_rates).mean())

    assert geometric_mean("anneal") > geometric_mean("joint-wmmse") > 1.07 * geometric_mean("wmmse")
