"""How agents see Links: one for the whole network, or many small ones."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.links.baselines import subbands_in_turn
from ranenv.tasks.links.options import as_action, power_and_subband

from .base import FlatRows, FlatView, TaskViews
from .features import log_weight, relative_weight, stacked


class _Features(NamedTuple):
    """Of one link."""

    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]


class LinksView(FlatView):
    """The observation is (U, F). The action is (U,), and an entry x sends 1 + x budgets."""

    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self.num_rows = self.num_actions = task.num_users

    def features(self, obs: Observation) -> Array:
        return stacked(_Features(log_weight(self.task, obs)))

    def task_action(self, action: Array, obs: Observation) -> Any:
        return as_action(self.task, np.minimum(1 + action, 1), subbands_in_turn(self.task, obs))

    def view_action(self, action: Any, obs: Observation) -> Array:
        return power_and_subband(action)[0] - 1


class LinkAgents(FlatRows):
    """The agent `link_u` sets the power of link u."""

    kind = "link"
    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(LinksView(task), (task.num_users,))

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        return np.asarray(relative_weight(self.task, obs) * info["rate"])


VIEWS = TaskViews(flat=LinksView, per_agent=LinkAgents)
