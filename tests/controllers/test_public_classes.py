"""One public class plays all the tasks of its name, and refuses the others clearly."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_equal

import ranenv
from helpers import episode, fitted, play
from ranenv import SettingsError
from ranenv.registry import controller_type
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name

TASKS = [built_in_name(env_id) for env_id in BUILT_IN_TASKS]
NAMES = ranenv.list_controllers()
PLAYED = [(task, name) for task in TASKS for name in ranenv.list_controllers(task)]
REFUSED = [
    (task, name)
    for task in TASKS
    for name in NAMES
    if controller_type(name).tasks and (task, name) not in PLAYED
]
ADAPTED = ["wmmse", "proximal-comp", "virtual-oa", "virtual-vsa", "primal-decomposition", "dra"]


def small(task):
    return ranenv.RanEnv(task, **fitted(task, num_aps=3, num_users=5))


def public_class(name):
    return getattr(ranenv.controllers, controller_type(name).__name__)


def actions_of(policy, env):
    policy.reset(seed=0)
    return [action for _, action, _, _ in play(env, policy, env.reset(seed=0)[0], steps=3)[0]]


@pytest.mark.parametrize(("task", "name"), PLAYED)
def test_the_class_and_a_users_subclass_play_as_the_name_does(task, name):
    env = small(task)
    by_name = [action for _, action, _, _ in episode(env, name, seed=0, steps=3)]
    for kind in (public_class(name), type("Mine", (public_class(name),), {})):
        assert_equal(actions_of(kind(env.task_spec), env), by_name)


@pytest.mark.parametrize(("task", "name"), REFUSED)
def test_the_class_names_the_tasks_that_it_plays_instead(task, name):
    kind = public_class(name)
    with pytest.raises(SettingsError, match=f"does not play {task}; it plays {kind.tasks[0]}"):
        kind(small(task).task_spec)


@pytest.mark.parametrize("name", NAMES)
def test_an_environment_in_place_of_its_task_is_refused(name):
    with pytest.raises(SettingsError, match="task_spec"):
        public_class(name)(small("Multicell"))


@pytest.mark.usefixtures("forget_what_is_registered")
def test_a_subclass_enters_only_the_comparisons_that_it_was_written_for():
    class Softer(ranenv.controllers.Wmmse):
        def act(self, obs):
            return 0.9 * super().act(obs)  # Multicell's action is a dict

    class Everywhere(ranenv.controllers.Wmmse):
        tasks = ranenv.controllers.Wmmse.tasks

    kinds = {"softer": Softer, "everywhere": Everywhere, "heir": type("Heir", (Everywhere,), {})}
    for name, kind in kinds.items():
        ranenv.register_controller(name, kind)
    assert kinds.keys() & ranenv.list_controllers("Beamforming") == kinds.keys()
    assert kinds.keys() & ranenv.list_controllers("Multicell") == {"everywhere", "heir"}


@pytest.mark.parametrize("task", ranenv.controllers.Wmmse.tasks)
def test_options_and_task_are_plain_attributes(task):
    env, larger = small(task), ranenv.RanEnv(task, **fitted(task, num_aps=4, num_users=9))
    original = ranenv.make_controller("wmmse", env)
    expected = actions_of(original, env)
    changed = copy.copy(original)
    changed.options = original.options.model_copy(update={"iterations": 1})
    changed.task = larger.task_spec
    built_so = ranenv.make_controller("wmmse", larger, iterations=1)
    assert_equal(actions_of(changed, larger), actions_of(built_so, larger))
    assert_equal(actions_of(original, env), expected)


def test_a_kept_memory_stays_that_of_its_step():
    env = small("Beamforming")
    policy = ranenv.make_controller("wmmse", env, warm_start=True)
    obs, _ = env.reset(seed=0)
    first_action, kept = policy.act(obs), policy.memory
    policy.act(env.step(first_action)[0])
    assert_equal(kept["action"], first_action)


def test_a_virtual_layer_names_the_scheduler_that_it_is_given_later():
    env = small("SectorPower")
    policy = ranenv.make_controller("virtual-vsa", env)
    policy.scheduler = 0
    assert policy.act(env.reset(seed=0)[0])["scheduler"] == 0


@pytest.mark.parametrize(
    ("task", "name"), [(task, name) for task, name in PLAYED if name in ADAPTED]
)
def test_a_subclass_keeps_memory_of_its_own_beside_the_papers(task, name):
    class Counting(public_class(name)):
        def initial_memory(self):
            return super().initial_memory() | {"steps": np.array(0)}

        def act(self, obs):
            action = super().act(obs)
            self.memory["steps"] += 1
            return action

    env = small(task)
    policy = Counting(env.task_spec, warm_start=True)
    actions_of(policy, env)
    assert policy.state_dict()["memory"]["steps"] == 3


def test_a_subclass_chooses_where_a_cold_step_starts():
    class Expensive(ranenv.controllers.ProximalComp):
        def initial_memory(self):
            return super().initial_memory() | {"price": np.full(self.task.num_aps, 1e3)}

    for task in ranenv.controllers.ProximalComp.tasks:
        env = small(task)
        policy = Expensive(env.task_spec, warm_start=False, iterations=1)
        actions_of(policy, env)
        assert policy.memory["price"].min() > 900
