"""Views declare their features by name, and `help()` lists them."""

import re

import pytest

from helpers import fitted
from ranenv import RanEnv
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.wrappers import ForLearning, parallel_env
from ranenv.wrappers.views import BUILT_IN_VIEWS

every_task = pytest.mark.parametrize("task", [built_in_name(each) for each in BUILT_IN_TASKS])


def listed_features(documented, task):
    """The names in the numbered list of a docstring's section "On TASK:"."""
    section = re.search(rf"^On {task}:\n(.*?)^\S", documented.__doc__, re.M | re.S)[1]
    return re.findall(r"^ +\d+\. (\w+): \S", section, re.M)


@every_task
def test_help_names_each_feature_of_a_flat_row(task):
    env = RanEnv(task, **fitted(task, num_aps=2, num_users=3))
    view = BUILT_IN_VIEWS[task].flat(env.task_spec)
    rows = view.features(env.reset(seed=0)[0])
    names = listed_features(ForLearning, task)
    assert names == list(view.feature_type._fields)
    assert (rows.shape[-1], rows.size) == (len(names), view.num_features)


@every_task
def test_help_names_each_feature_of_an_agent(task):
    env = RanEnv(task, **fitted(task, num_aps=2, num_users=3))
    view = BUILT_IN_VIEWS[task].per_agent(env.task_spec)
    features = view.features(env.reset(seed=0)[0], view.initial_memory())
    names = listed_features(parallel_env, task)
    assert names == list(view.feature_type._fields)
    assert features.shape == (*view.grid, len(names))
