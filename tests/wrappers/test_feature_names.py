"""Views declare their features by name, and `help()` lists them."""

import math
import re

import pytest

from helpers import fitted
from ranenv import RanEnv
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.wrappers import ForLearning, parallel_env
from ranenv.wrappers.multi_agent import MultiAgentEnv

every_task = pytest.mark.parametrize("task", [built_in_name(each) for each in BUILT_IN_TASKS])


def listed_features(documented, heading):
    """The names in the numbered list of a docstring's section."""
    section = re.search(rf"^{heading}:\n(.*?)(^\S|\Z)", documented.__doc__, re.M | re.S)[1]
    return re.findall(r"^ +\d+\. (\w+): \S", section, re.M)


@every_task
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "documented"), [("flat", ForLearning), ("per-agent", parallel_env)]
)
def test_help_names_each_feature_of_a_row(task, version, name, documented):
    env = RanEnv(task, **fitted(task, num_aps=2, num_users=3))
    agents = MultiAgentEnv(env, "shared", name, version)
    view, names = agents.view, listed_features(documented, f"On {task}")
    assert names == list(view.feature_type._fields)
    if version == 2:
        names += listed_features(documented, "In version 2")
    in_words = 2 if (task, name, version) == ("Multicell", "per-agent", 2) else 0
    assert agents.reset(0).size == math.prod(view.grid) * (len(names) + in_words)
