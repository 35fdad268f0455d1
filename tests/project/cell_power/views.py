"""The views of the task beside this file."""

from typing import Annotated, NamedTuple

import numpy as np

from ranenv.support.arrays import Array
from ranenv.wrappers.views.base import AgentView, TaskViews, View
from ranenv.wrappers.views.conditions import RowLinks
from ranenv.wrappers.views.features import log10, rows


class _Features(NamedTuple):
    best_gain: Annotated[Array, "log10 of the AP's strongest gain."]
    mean_gain: Annotated[Array, "log10 of its mean gain over all users."]


class CellPowerView(View):
    """There is a row and an action for each AP."""

    feature_type = _Features

    def __init__(self, task, options):
        super().__init__(task, options)
        self.grid, self.action_size = (task.num_aps,), task.num_aps

    def features(self, scene, memory):
        gain = scene["gain"] + 1e-3
        features = _Features(log10(gain.max(axis=1)), log10(gain.mean(axis=1)))
        return rows(features, np.ones(features.best_gain.shape, bool))

    def decide(self, entries, scene, memory):
        return {"power": 1 + np.minimum(entries, 0)}

    def nearest_entries(self, action, scene, memory):
        return action - 1

    def row_links(self, scene):
        return RowLinks(scene["mean_gain"].argmax(axis=1), np.arange(self.task.num_aps))


class ApAgents(AgentView, CellPowerView):
    """The agent `ap_a` sets the power of AP a."""

    kind = "ap"

    def local_rewards(self, decision, truth, applied):
        return np.log2(1 + applied["power"] * truth["gain"].max(axis=1))


VIEWS = TaskViews(flat=CellPowerView, per_agent=ApAgents)
