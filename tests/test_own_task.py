"""Tasks that users write against `ranenv.Task`."""

import copy
import pickle
import subprocess
import sys
import warnings
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import PPO

import ranenv
from helpers import MULTICELL, ROOT, episode, make, play
from ranenv import SettingsError, wrappers
from ranenv.tasks import TASKS

ID = "lab/Mine-v0"
CHURN = [{"kind": "churn", "present_s": 0.03, "absent_s": 0.03}]


class Links(ranenv.Task):
    """AP a serves user a at the action's power. Multicell can express the same."""

    default_scenario = "tiny"

    def __init__(self, scenario):
        self.action_space = spaces.Box(0, 1, (scenario.num_aps,), np.float32)

    def apply(self, action, network):
        received = network.gain * (action * network.active[: len(action)])
        signal = (received * np.eye(*received.shape)).sum(axis=1)
        return {"rate": np.log2(1 + signal / (1 + received.sum(axis=1) - signal))}


class Lossy(ranenv.Task):
    """Has all that is optional: an option, state, draws in every method, and keys of its own."""

    default_scenario = "tiny"

    def __init__(self, scenario, loss=0.5):
        self.loss, users = loss, scenario.num_users
        self.action_space = spaces.Dict(
            share=spaces.Box(0, 1, (users,), np.float32), ap=spaces.Discrete(scenario.num_aps)
        )
        self.observation_spaces = {"luck": spaces.Box(0, 1, (users,)), "step": spaces.Discrete(999)}
        self.info_shapes = {"lost": ()}

    def reset(self, network):
        self.step, self.first_weight, self.bias = 0, network.weight, self.rng.random()

    def observe(self, network):
        self.luck = self.rng.random(len(network.active))
        return {"luck": self.luck, "step": self.step}

    def apply(self, action, network):
        self.step += 1
        rate = action["share"] * np.log2(1 + network.gain[:, action["ap"]]) + self.first_weight
        return {"rate": rate * self.luck + self.bias, "lost": self.rng.random() * self.loss}

    @staticmethod
    def equal_power(task, obs):
        return {"share": np.full(task.num_users, task.options.loss), "ap": 0}


def own(task, **settings):
    ranenv.register_task(ID, task)
    return make(ID, **settings)


def variant(base=Links, **members):
    return type("Mine", (base,), members)


@pytest.fixture(autouse=True)
def forget_the_task():
    yield
    TASKS.pop(ID, None)
    gym.registry.pop(ID, None)


@pytest.mark.parametrize(
    "settings",
    [
        {"utility": "sum_rate", "weights": [3, 2, 1, 1, 1, 1]},
        {"utility": "proportional_fair", "events": CHURN},
        {"utility": "max_min", "events": [{"kind": "ap-failure", "aps": [1], "start_s": 0.03}]},
        {"utility": "delay", "buffer_packets": 3, "arrivals_per_s": 100},
    ],
    ids=lambda settings: settings["utility"],
)
def test_a_task_that_restates_multicell_has_its_episodes(settings):
    mine = own(Links, **settings)
    built_in = make(MULTICELL, scenario="tiny", subbands=1, **settings)
    mine.reset(seed=4), built_in.reset(seed=4)
    for power in np.random.default_rng(0).uniform(-0.2, 1, (12, 3)):
        obs, reward, _, _, info = mine.step(power)
        expected = built_in.step({"spectrum": [1], "pairing": [[0, 1, 2]], "power": [power]})
        assert mine.observation_space.contains(obs)
        assert reward == pytest.approx(expected[1], rel=1e-4)
        assert info.keys() == expected[4].keys() - {"power", "spectrum"}
        for found, wanted in ((obs, expected[0]), (info, expected[4])):
            for key, value in found.items():
                assert_allclose(value, wanted[key], rtol=1e-4, atol=1e-6, err_msg=key)


@pytest.mark.parametrize("task", [Links, Lossy])
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes(task):
    warnings.filterwarnings("ignore", ".*symmetric and normalized")
    check_env(own(task))


def test_the_task_reads_the_observed_network_in_copies():
    class Reader(Links):
        seen: ClassVar = []

        def apply(self, action, network):
            self.seen.append(copy.deepcopy(network))
            for array in (network.gain, network.mean_gain, network.user_positions_m):
                array[...] = 0
            return {"rate": np.arange(6)}

    settings = {"utility": "proportional_fair", "events": CHURN, "speed_kmh": 50}
    env, untouched = own(Reader, **settings), make(MULTICELL, scenario="tiny", **settings)
    (obs, _), _ = env.reset(seed=1), untouched.reset(seed=1)
    for step in range(5):
        next_obs, _, _, _, info = env.step(np.ones(3))
        network = Reader.seen[-1]
        for key in ("gain", "mean_gain", "active", "weight"):
            assert_equal(getattr(network, key), obs[key])
        assert network.time_s == pytest.approx(step * env.scenario.epoch_s)
        assert_equal(network.ap_positions_m, untouched.ap_positions_m)
        assert_equal(network.user_positions_m, untouched.user_positions_m)
        assert_equal(info["rate"], np.arange(6) * obs["active"])
        assert_equal(next_obs["gain"], untouched.step(untouched.action_space.sample())[0]["gain"])
        obs = next_obs
    assert not all(network.active.all() for network in Reader.seen)


def test_given_gains_leave_no_positions():
    def apply(self, action, network):
        assert network.ap_positions_m is network.user_positions_m is None
        return Links.apply(self, action, network)

    env = own(variant(apply=apply), gains=[[3, 0], [0, 7]], gains_unit="snr")
    env.reset(seed=0)
    assert_allclose(env.step([1, 1])[4]["rate"], [2, 3])


@pytest.mark.parametrize("task", [Links, Lossy])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_environment_equals_single_ones(task, mode):
    ranenv.register_task(ID, task)
    settings = {"horizon": 3, "utility": "proportional_fair"}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    plain = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert_equal(native.reset(seed=5), plain.reset(seed=5))
    native.action_space.seed(0)
    for step in range(8):
        if step == 1:  # from here on, members end in different steps
            mask = np.array([False, True, False])
            assert_equal(*(envs.reset(options={"reset_mask": mask})[0] for envs in (native, plain)))
        actions = native.action_space.sample()
        found, expected = native.step(actions), plain.step(actions)
        assert_equal(found[:4], expected[:4])
        assert_equal(found[4]["rate"], expected[4]["rate"])
        if mode is AutoresetMode.DISABLED and found[3].any():
            for envs in (native, plain):
                envs.reset(options={"reset_mask": found[3].copy()})


@pytest.mark.parametrize("name", ["random", "equal-power"])
def test_seeds_decide_the_draws_and_a_copy_goes_on_alike(name):
    env = own(Lossy, loss=0.25)
    first, other = episode(env, name, 1, 4), episode(env, name, 2, 4)
    assert_equal(episode(own(Lossy, loss=0.25), name, 1, 4), first)
    assert first[0][3]["lost"] != other[0][3]["lost"]
    assert [step[0]["step"] for step in other] == [0, 1, 2, 3]
    policy = ranenv.make_controller(name, env)
    _, obs = play(env, policy, env.reset(seed=0)[0], 2)
    copies = [copy.deepcopy((env, policy)), pickle.loads(pickle.dumps((env, policy)))]
    expected = play(env, policy, obs, 3)
    for env_copy, policy_copy in copies:
        assert_equal(play(env_copy, policy_copy, obs, 3), expected)


def test_another_process_finds_the_task_through_its_module_or_a_pickle():
    env = own(Lossy, loss=0.25)
    env.reset(seed=0)
    script = (
        "import pickle, sys, gymnasium as gym\n"
        "print(pickle.load(sys.stdin.buffer).step({'share': [1] * 6, 'ap': 0})[1])\n"
        "print(gym.make('own_task:example/Sleep-v0').action_space)"
    )
    path = f"import sys; sys.path += {[str(ROOT / 'tests'), str(ROOT / 'examples')]}\n"
    done = subprocess.run(
        [sys.executable, "-c", path + script], input=pickle.dumps(env), capture_output=True
    )
    expected = [str(env.step({"share": [1] * 6, "ap": 0})[1]), "MultiBinary(12)"]
    assert done.stdout.decode().splitlines() == expected, done.stderr


def test_options_reach_the_task_and_its_controllers():
    env = own(Lossy, loss=0)
    assert episode(env, "equal-power", 0, 1)[0][3]["lost"] == env.task_spec.options.loss == 0
    with pytest.raises(SettingsError, match="did you mean 'loss'"):
        own(Lossy, los=0)
    with warnings.catch_warnings(action="error"):  # a task may read the built-in tasks' fields
        assert own(Lossy, subbands=3).scenario.subbands == 3


class Typed(Links):
    def __init__(
        self,
        scenario,
        steps: int = 1,
        limit: "float" = np.inf,
        rule: str = "a",
        strict=False,
        maybe: bool | None = None,
        table: list[float] = (),
    ):
        super().__init__(scenario)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"steps": 1.5}, "steps: should be a valid integer"),
        ({"steps": True}, "steps: is not a switch"),
        ({"limit": "high"}, "limit: should be a valid number"),
        ({"rule": 3}, "rule: should be a valid string"),
        ({"strict": "very"}, "strict: should be a valid boolean"),
    ],
)
def test_an_option_of_a_plain_type_is_checked(option, message):
    with pytest.raises(SettingsError, match=message):
        own(Typed, **option)


def test_other_options_pass_as_they_are_and_survive_a_pickle():
    given = {"steps": np.int64(3), "limit": np.inf, "maybe": True, "table": np.ones(2)}
    options = pickle.loads(pickle.dumps(own(Typed, **given))).task_spec.options
    assert_equal(dict(options), {"rule": "a", "strict": False} | given)
    assert isinstance(options.table, np.ndarray)
    assert own(Typed, maybe="none").task_spec.options.maybe is None


def test_controllers_that_fit_are_listed_and_the_others_say_why():
    assert ranenv.list_controllers(own(Lossy)) == ["equal-power", "random"]
    env = own(Links)  # registered again, as a notebook does
    assert ranenv.list_controllers(env) == ranenv.list_controllers(ID) == ["random"]
    for name, reason in [
        ("equal-power", "Links defines no equal_power; these do: random"),
        ("learned", "agents only for its built-in tasks"),
        ("wmmse", f"does not play {ID}"),
        (ROOT / "tests/stored/agent-1.npz", f"cannot play {ID}"),
    ]:
        with pytest.raises(SettingsError, match=reason):
            ranenv.make_controller(name, env)


@pytest.mark.parametrize(
    "use",
    [
        wrappers.ForLearning,
        wrappers.parallel_env,
        wrappers.shared_policy_env,
        lambda env: wrappers.vec_env(ID),
        lambda env: wrappers.CorrectController(env, "random"),
        lambda env: wrappers.WeightController(env, "random"),
        lambda env: ranenv.track(env, "random"),
    ],
)
def test_what_is_written_for_each_built_in_task_says_so(use):
    with pytest.raises(SettingsError, match=f"{ID}: only ranenv's built-in tasks have"):
        use(own(Links))


def test_a_model_trains_on_the_tasks_own_spaces_and_is_evaluated():
    env = own(Links, horizon=4)
    flat = gym.wrappers.FlattenObservation(own(Links, horizon=4))
    vector = wrappers.vec_env(ID, 2, flat=False, horizon=4)
    for policy, trained_on, played in (
        ("MultiInputPolicy", vector, env),
        ("MlpPolicy", flat, flat),
    ):
        model = PPO(policy, trained_on, n_steps=4, batch_size=4, n_epochs=1, seed=0).learn(8)
        obs, _ = played.reset(seed=0)
        first_reward = played.step(model.predict(obs, deterministic=True)[0])[1]
        assert ranenv.evaluate(played, model, 1).rewards[0, 0] == first_reward
    with pytest.raises(SettingsError, match="policy: was made for observations in Box"):
        ranenv.evaluate(env, model, 1)


def test_impairments_saved_channels_and_pictures_work(tmp_path):
    env = own(Links, horizon=3, render_mode="rgb_array")
    record = episode(env, "random", 0, 3)
    assert env.render().std() > 0
    ranenv.save_channel(env, tmp_path / "saved.npz", seed=0)
    assert_equal(episode(own(Links, gains=tmp_path / "saved.npz"), "random", 0, 3), record)
    late = episode(wrappers.DelayedAction(wrappers.DelayedChannel(env)), "random", 0, 3)
    assert_equal(late[2][0]["gain"], record[1][0]["gain"])
    assert late[0][2] == record[0][2] and late[2][2] != record[2][2]


@pytest.mark.parametrize(
    ("space", "action", "outcome"),
    [
        (spaces.Box(0, 1, (2,)), [-3, 7], [0, 1]),
        (spaces.Box(0, 1, (2,)), [0, np.nan], r"action\[1\]: is NaN"),
        (spaces.Box(0, 1, (2,)), [0], r"should have shape \(2,\)"),
        (spaces.Box(-1, 3, (2,), np.int64), [0, 4], r"action\[1\]: is 4, .* from -1 to 3"),
        (spaces.Discrete(3, start=1), 3.0, 3),
        (spaces.Discrete(3, start=1), 0, "action: is 0, but should be a whole number from 1 to 3"),
        (spaces.MultiDiscrete([2, 5]), [1, 4], [1, 4]),
        (spaces.MultiDiscrete([2, 5]), [2, 4], r"action\[0\]: is 2, .* from 0 to 1"),
        (spaces.MultiBinary(2), [True, False], [1, 0]),
        (spaces.MultiBinary(2), [1, 0.5], r"action\[1\]: is 0.5, but should be a whole number"),
        (spaces.Dict(ap=spaces.Discrete(2)), {"ap": 2}, "ap: is 2"),
        (spaces.Dict(ap=spaces.Discrete(2)), {"up": 1}, "should have keys ap, not up"),
    ],
)
def test_only_actions_within_the_space_reach_the_task(space, action, outcome):
    met = []
    task = variant(
        __init__=lambda self, scenario: setattr(self, "action_space", space),
        apply=lambda self, action, network: met.append(action) or {"rate": np.ones(6)},
    )
    env, envs = own(task), gym.make_vec(ID, 2)
    env.reset(seed=0), envs.reset(seed=0)
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            env.step(action)
        with pytest.raises(ValueError, match="should"):
            envs.step([action, action])
        assert met == []
    else:
        env.step(action), envs.step([action, action])
        assert_equal(met, [outcome] * 3)
        assert met[0].dtype.kind == ("f" if isinstance(space, spaces.Box) else "i")


def returning(method, value):
    return variant(Lossy, **{method: lambda self, *_: value})


def declaring(**members):
    def __init__(self, scenario):
        Links.__init__(self, scenario)
        vars(self).update(members)

    return variant(__init__=__init__)


ONES = np.ones(6)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (dict, "should be a subclass of ranenv.Task"),
        (ranenv.Task, "should define apply"),
        (variant(equal_power=lambda self, obs: 0), "Mine.equal_power: should be a @staticmethod"),
        (variant(__init__=lambda self: None), "should take the scenario first"),
        (variant(__init__=lambda self, scenario, loss: None), "'loss' should be a keyword with"),
        (variant(__init__=lambda self, scenario, **more: None), r"each option, .* take \*\*more"),
        (variant(__init__=lambda self, scenario, model_dump=1: None), "'model_dump' is reserved"),
        (variant(__init__=lambda self, scenario, _loss=1: None), "'_loss' is reserved"),
        (variant(__init__=lambda self, scenario, subbands=2: None), "'subbands' is already a"),
        (variant(__init__=lambda self, scenario, num_envs=2: None), "'num_envs' is already a"),
        (variant(__init__=lambda self, scenario: None), "should set self.action_space"),
        (variant(default_scenario="arenna"), "did you mean 'arena'"),
        (declaring(action_space=spaces.Text(3)), "Mine.action_space: should be a Box"),
        (declaring(action_space=spaces.Dict(a=spaces.Dict())), r"action_space\['a'\]: should be"),
        (declaring(observation_spaces={"a": (3,)}), r"observation_spaces\['a'\]: should be a Box"),
        (declaring(observation_spaces={"weight": spaces.Discrete(2)}), "ranenv gives 'weight'"),
        (declaring(info_shapes={"delay_s": ()}), "info_shapes: ranenv gives 'delay_s'"),
        (declaring(info_shapes=["power"]), "info_shapes: should be a dict"),
        (declaring(info_shapes={"power": 3}), r"info_shapes\['power'\]: should be a shape"),
        (returning("observe", None), "Mine.observe: should return a dict .* not NoneType"),
        (returning("observe", {"step": 0}), r"keys \['luck', 'step'\], not \['step'\]"),
        (returning("observe", {"luck": ONES[1:], "step": 0}), r"luck: should have shape \(6,\)"),
        (returning("observe", {"luck": 2 * ONES, "step": 0}), r"luck\[0\]: is 2, .* from 0 to 1"),
        (returning("observe", {"luck": ONES, "step": 0.5}), "step: is 0.5, .* whole number"),
        (returning("apply", ONES), "Mine.apply: should return a dict .* not ndarray"),
        (returning("apply", {"rate": ONES}), r"keys \['rate', 'lost'\], not \['rate'\]"),
        (returning("apply", {"rate": ONES, "lost": 0, "more": 0}), "info_shapes declares"),
        (returning("apply", {"rate": ONES[None], "lost": 0}), r"rate: should have shape \(6,\)"),
        (returning("apply", {"rate": np.nan * ONES, "lost": 0}), r"apply: rate\[0\]: is NaN"),
        (returning("apply", {"rate": -ONES, "lost": 0}), r"apply: rate\[0\]: is -1, below 0"),
    ],
)
def test_a_malformed_task_is_told_what_is_wrong(task, message):
    with pytest.raises(SettingsError, match=message):
        episode(own(task), "random", 0, 1)


@pytest.mark.parametrize(
    ("env_id", "message"),
    [
        ("Uplink", "should have the form"),
        ("lab/Mine", "should have the form"),
        (MULTICELL, "ranenv's namespace"),
        ("RanEnv/Mine-v0", "ranenv's namespace"),
        ("phys2d/CartPole-v1", "belongs to another environment"),
    ],
)
def test_an_id_that_is_taken_or_malformed_is_refused(env_id, message):
    before = dict(TASKS), dict(gym.registry)
    with pytest.raises(SettingsError, match=message):
        ranenv.register_task(env_id, Links)
    assert before == (TASKS, gym.registry)


def test_no_key_that_ranenv_gives_can_be_declared():
    obs, info = own(Links, buffer_packets=2).reset(seed=0)
    declarations = [{"observation_spaces": {key: spaces.Discrete(2)}} for key in obs]
    for members in declarations + [{"info_shapes": {key: ()}} for key in info]:
        with pytest.raises(SettingsError, match="ranenv gives"):
            own(declaring(**members))
