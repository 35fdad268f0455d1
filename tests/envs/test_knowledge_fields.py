"""The fields `csi_*` and `action_delay_steps`, beside the wrappers and on the batch axis."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, fitted, make
from ranenv.support.ids import BUILT_IN_TASKS
from ranenv.wrappers import DelayedAction, DelayedChannel, NoisyChannel, QuantisedChannel

pytestmark = pytest.mark.filterwarnings("ignore:csi_phase_bits")

# Fast enough for handovers within a few steps.
BUSY = {"num_aps": 4, "num_users": 7, "speed_kmh": 200, "epoch_s": 1}
REALISTIC = {
    "delay_profile": "tdl-a",
    "rate_model": "link-adaptation",
    "association": "fixed",
    "utility": "backlog",
    "report_sinr": True,
}
every_case = pytest.mark.parametrize(
    ("env_id", "settings"), [*((env_id, {}) for env_id in BUILT_IN_TASKS), (MULTICELL, REALISTIC)]
)
FIELDS = {
    "noise": {"csi_error_share": 0.2, "csi_mean_error_db": 3},
    "grid": {"csi_step_db": 2, "csi_phase_bits": 3},
    "age": {"csi_delay_steps": 2},
    "late": {"action_delay_steps": 2},
}
WRAPPERS = {
    "noise": lambda env: NoisyChannel(env, 0.2, 3),
    "grid": lambda env: QuantisedChannel(env, 2, 3),
    "age": lambda env: DelayedChannel(env, 2),
    "late": lambda env: DelayedAction(env, 2),
}
ALL_FIELDS = {name: value for fields in FIELDS.values() for name, value in fields.items()}


def rollout(env, seed, steps):
    policy = ranenv.make_controller("random", env)
    policy.reset(seed=0)
    results = [env.reset(seed=seed)]
    for _ in range(steps):
        results.append(env.step(policy.act(results[-1][0])))
    return results


@every_case
@pytest.mark.parametrize("kinds", [*([kind] for kind in FIELDS), list(FIELDS)])
def test_fields_and_wrappers_give_the_same_episodes(env_id, settings, kinds):
    wrapped = plain = make(env_id, **BUSY, **settings)
    for kind in kinds:
        wrapped = WRAPPERS[kind](wrapped)
    fields = {name: value for kind in kinds for name, value in FIELDS[kind].items()}
    env = make(env_id, **BUSY, **settings, **fields)
    for seed in (1, 2):
        assert_equal(rollout(env, seed, 6), rollout(wrapped, seed, 6))
    with pytest.raises(AssertionError):
        assert_equal(rollout(env, 1, 6), rollout(plain, 1, 6))
    delays = [ranenv.make_controller("random", each).task.delay_steps for each in (env, wrapped)]
    assert delays == [2 * ("age" in kinds) + 2 * ("late" in kinds)] * 2


@every_case
@pytest.mark.parametrize("threads", [1, 2])
def test_a_member_that_restarts_alone_disturbs_no_other(env_id, settings, threads):
    settings = BUSY | settings | ALL_FIELDS
    envs = gym.make_vec(env_id, 3, threads=threads, **fitted(env_id, **settings))
    singles = [make(env_id, **settings) for _ in range(3)]
    envs.action_space.seed(0)
    envs.reset(seed=5)
    latest = [single.reset(seed=5 + member)[0] for member, single in enumerate(singles)]
    for step in range(9):
        actions = envs.action_space.sample()
        obs, rewards, *_ = envs.step(actions)
        for member, action in enumerate(gym.vector.utils.iterate(envs.action_space, actions)):
            latest[member], reward, *_ = singles[member].step(action)
            assert reward == rewards[member]
        if step in (0, 4):
            restarted = 1 if step else 0
            mask = np.arange(3) == restarted
            obs, _ = envs.reset(seed=[20, 21, 22], options={"reset_mask": mask})
            latest[restarted] = singles[restarted].reset(seed=20 + restarted)[0]
        for member in range(3):
            assert_equal({key: values[member] for key, values in obs.items()}, latest[member])
    envs.close()


@pytest.mark.parametrize("profile", ["flat", "tdl-a"])
def test_with_blocks_or_without_the_observed_gain_is_that_of_the_observed_blocks(profile):
    env = make(MULTICELL, delay_profile=profile, csi_error_share=0.5, csi_step_db=3)
    obs, true = env.reset(seed=0)[0], make(MULTICELL, delay_profile=profile).reset(seed=0)[0]
    key = "gain" if profile == "flat" else "block_gain"
    levels = 10 * np.log10(obs[key]) / 3
    assert_allclose(levels, np.rint(levels), atol=1e-4)
    assert_allclose(obs["gain"], obs[key].reshape(-1, 24, 12).mean(axis=0), rtol=1e-5)
    fading = [(each[key] / true["mean_gain"]).ravel() for each in (obs, true)]
    assert 0.35 < np.corrcoef(fading)[0, 1] < 0.6


@pytest.mark.parametrize("rate_model", ["link-adaptation", "shannon"])
def test_only_acknowledgements_are_fresher_than_the_delay(rate_model):
    """Channels part at step 6. Until the delay has passed, only lost blocks tell them apart."""
    rng = np.random.default_rng(0)
    gains = 1e3 * rng.exponential(size=(12, 4, 2)) * [[1, 0.01], [1, 0.01], [0.01, 1], [0.01, 1]]
    settings = {"gains_unit": "snr", "csi_delay_steps": 4, "subbands": 2, "association": "fixed"}
    settings |= {"rate_model": rate_model, "buffer_packets": 50, "arrivals_per_s": 500}
    action = {"spectrum": [1, 1], "pairing": [[0, 2], [1, 3]], "power": np.ones((2, 2))}

    def observations(factor):
        later = gains.copy()
        later[6:] = np.array([[1, 0], [1, 0], [0, 1], [0, 1]]) * factor
        env = make(MULTICELL, gains=later, **settings)
        return [env.reset(seed=0)[0], *(env.step(action)[0] for _ in range(10))]

    strong, stronger, dead = observations(1e6), observations(1e9), observations(1e-9)
    assert (strong[10]["gain"] != stronger[10]["gain"]).any()
    if rate_model == "shannon":  # the leak that the manual warns of
        assert (strong[7]["average_rate"] != stronger[7]["average_rate"]).all()
        return
    assert_equal(strong[:10], stronger[:10])  # every block is acknowledged on both
    differing = {key for key in dead[9] if (dead[9][key] != strong[9][key]).any()}
    told_by_queues = {"backlog", "delay_s", "dropped", "head_age_s"}
    assert differing - told_by_queues == {"average_rate", "weight", "outer_loop_db"}
