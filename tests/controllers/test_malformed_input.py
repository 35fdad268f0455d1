"""Every controller, on every task that it plays, against malformed observations and states."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.tasks import TASKS

PLAYERS = [
    (built_in_name(env_id), name)
    for env_id in BUILT_IN_TASKS
    for name in ranenv.list_controllers(env_id)
]
every_player = pytest.mark.parametrize(("task", "name"), PLAYERS)


def start(task, name):
    env = ranenv.RanEnv(task, "tiny")
    return ranenv.make_controller(name, env), env.reset(seed=0)[0]


def start_with_all_keys(task, name):
    """With queues, blocks where the task has them, and a forecast between `act` and the rest."""
    blocks = {"delay_profile": "tdl-a"} if TASKS[task].reads_blocks else {}
    env = ranenv.RanEnv(task, "tiny", buffer_packets=5, csi_delay_steps=1, **blocks)
    return ranenv.make_controller(name, env, forecast=True), env.reset(seed=0)[0]


def with_entry(array, value, rng):
    changed = array.astype(np.result_type(array, value))
    changed.flat[rng.integers(array.size)] = value
    return changed


def misshapen(array, rng):
    """Arrays of other shapes, and things that are no arrays of real numbers."""
    for axis, length in enumerate(array.shape):
        for other in {0, length - 1, length + int(rng.integers(1, 500))}:
            yield array.take(np.arange(other), axis, mode="wrap")
    yield from (array[None], array[..., None], array.astype(str), array + 1j, None, "text", {})
    if array.ndim:
        yield from (array[0], [array.tolist(), [0]])
    if array.T.shape != array.shape:
        yield from (array.T, array.ravel())


def malformed(array, space, rng):
    yield from misshapen(array, rng)
    wrong = [np.nan, np.inf, -np.inf, np.float64(1e300)]
    if space.low.min() == 0:
        wrong.append(-1)
    if array.dtype.kind == "i":
        wrong += [int(space.high.max()) + 1, int(rng.integers(10**3, 10**12)), 0.5]
    yield from (with_entry(array, value, rng) for value in wrong)


@every_player
@pytest.mark.parametrize("is_realistic", [False, True])
def test_a_malformed_observation_is_a_value_error_that_changes_nothing(task, name, is_realistic):
    policy, obs = start_with_all_keys(task, name) if is_realistic else start(task, name)
    rng = np.random.default_rng(0)
    before = policy.state_dict()
    for key, space in policy.task.observation_space.items():
        for wrong in malformed(obs[key], space, rng):
            with pytest.raises(ValueError, match=f"observation: {key}"):
                policy.act(obs | {key: wrong})
    for wrong in (None, {}, [obs], obs["mean_gain"]):
        for call in (policy.act, policy.predict):
            with pytest.raises(ValueError, match="observation: "):
                call(wrong)
    assert_equal(policy.state_dict(), before)


@every_player
def test_a_missing_key_is_named_unless_it_is_never_read(task, name):
    policy, obs = start(task, name)
    expected = copy.deepcopy(policy).act(obs)
    for key in obs:
        try:
            action = copy.deepcopy(policy).act({k: obs[k] for k in obs if k != key})
        except ValueError as error:
            assert f"lacks the key {key!r}" in str(error)
        else:
            assert_equal(action, expected)


@every_player
def test_the_same_numbers_in_another_layout_give_the_same_action(task, name):
    policy, obs = start(task, name)
    expected = copy.deepcopy(policy).act(obs)
    other = {key: np.asfortranarray(np.repeat(value, 2, 0))[::2] for key, value in obs.items()}
    other = {key: v.astype(np.float32) if v.dtype.kind == "i" else v for key, v in other.items()}
    other["active"] = obs["active"] > 0
    assert_equal(policy.act(other | {"note": "mine"}), expected)


@pytest.mark.parametrize("convert", [np.ndarray.tolist, lambda array: array.astype(float)])
def test_lists_and_doubles_are_taken(convert):
    policy, obs = start("CompPower", "proximal-comp")
    expected = copy.deepcopy(policy).act(obs)
    assert_allclose(policy.act({key: convert(obs[key]) for key in obs}), expected, atol=1e-5)


@every_player
def test_a_malformed_state_is_a_value_error_that_changes_nothing(task, name):
    policy, obs = start(task, name)
    rng = np.random.default_rng(0)
    cold = policy.state_dict()
    policy.act(obs)
    warm = policy.state_dict()
    policy.load_state_dict(warm)
    for key, array in cold["memory"].items():
        wrong_values = []
        if array.dtype.kind == "f" and np.isfinite(array).all():
            wrong_values = [np.nan, np.inf, *[-1] * (key == "power" and task == "Multicell")]
        elif array.dtype.kind == "i" and (array == -1).all():  # indices, of which none is set yet
            beyond = max(policy.task.num_users, policy.task.num_aps)
            beyond = policy.task.options.subbands if key == "subband" else beyond
            wrong_values = [-2, beyond, 0.5, np.nan]
        for wrong in (*misshapen(array, rng), *(with_entry(array, v, rng) for v in wrong_values)):
            with pytest.raises(ValueError):
                policy.load_state_dict(cold | {"memory": cold["memory"] | {key: wrong}})
    with pytest.raises(ValueError, match="memory should be a dict"):
        policy.load_state_dict(cold | {"memory": None})
    assert_equal(policy.state_dict(), warm)


def test_with_one_ap_the_only_index_is_zero():
    env = ranenv.RanEnv("Uplink", num_aps=1, num_users=2)
    obs = env.reset(seed=0)[0] | {"serving": np.array([0, 1])}
    assert obs in env.observation_space  # whose bounds have to differ
    with pytest.raises(ValueError, match=r"serving\[1\] is 1.*from 0 to 0"):
        ranenv.make_controller("dra", env).act(obs)


def test_a_batch_needs_every_member_under_every_key():
    policy, obs = start("Multicell", "wmmse")
    batch = {key: np.stack([value] * 3) for key, value in obs.items()}
    for members in (2, 4):
        with pytest.raises(ValueError, match=r"gain has shape.*batch of 3"):
            policy.predict(batch | {"gain": np.stack([obs["gain"]] * members)})


@pytest.mark.parametrize(
    "view",
    [
        ranenv.wrappers.ForLearning,
        ranenv.wrappers.parallel_env,
        lambda env: ranenv.wrappers.WeightController(env, "equal-power"),
    ],
)
def test_a_view_refuses_what_a_wrapper_beneath_has_spoilt(view):
    env = gym.wrappers.TransformObservation(
        ranenv.RanEnv("Multicell", "tiny"), lambda obs: obs | {"gain": obs["gain"][:2]}, None
    )
    with pytest.raises(ValueError, match=r"gain has shape \(2, 3\)"):
        view(env).reset(seed=0)


def test_a_subclass_may_check_in_its_own_way():
    class Picky(ranenv.controllers.Wmmse):
        def check_observation(self, obs):
            super().check_observation(obs)
            if not obs["active"].all():
                raise ValueError("somebody is absent")

    policy, obs = start("Multicell", "wmmse")
    assert_equal(Picky(policy.task).act(obs), policy.act(obs))
    with pytest.raises(ValueError, match="somebody is absent"):
        Picky(policy.task).act(obs | {"active": 0 * obs["active"]})
