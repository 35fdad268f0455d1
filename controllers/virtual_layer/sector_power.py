"""The three distributed virtual layers on SectorPower, the paper's own task."""

from typing import Any

import numpy as np

from ranenv.controller import Stats
from ranenv.support.arrays import Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.sector_power.actions import density_action, gain_shape

from ..common.base import Variant
from ..common.options import with_defaults
from ..common.tracking import TrackingPlan
from . import starts
from .layers import Layer
from .options import CbaOptions, LayerOptions, OaOptions, VsaOptions
from .problem import Problem


def observed_problem(task: TaskSpec, obs: Observation) -> Problem:
    """The virtual model of `obs`. Raises `ValueError` if it has other subbands or beams."""
    expected, found = gain_shape(task), np.shape(obs["gain"])
    if found != expected:
        raise ValueError(
            f"observation: gain has shape {found}, but the controller was built for {expected}"
        )
    obs = obs | {"active": users_to_serve(task, obs)}
    return Problem.from_observation(obs, task.utility.name)


class LayerOnSectorPower(Variant[LayerOptions]):
    """A virtual layer sets the powers, and the action names the real scheduler that suits it."""

    tracking = TrackingPlan(starts={"random": starts.RANDOM})

    def steer_with(self, layer: Layer[Any], scheduler: int) -> None:
        """Complete it with what its controller declares, which a user's subclass may change."""
        self._layer = layer
        self._scheduler = scheduler
        self.options = layer.options

    def initial_memory(self) -> Memory:
        return self._layer.initial_memory(*gain_shape(self.task))

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Any], Stats]:
        messages, settled = self._layer.iterate(observed_problem(self.task, obs), memory)
        action = density_action(self.task, memory["density"], self._scheduler)
        return action, Stats(self.options.iterations, messages, settled)


class OaOnSectorPower(LayerOnSectorPower):
    """On SectorPower, the action has `power` (A, J, N): the shares of their budgets that the A
    sectors give to J subbands and N beams, equal for the beams of a subband. Its `scheduler` is
    the opportunistic one, which may spend a subband's power on any beams.
    """

    options_type = OaOptions


class VsaOnSectorPower(LayerOnSectorPower):
    """On SectorPower, the action has `power` (A, J, N): the shares of their budgets that the A
    sectors give to J subbands and N beams. Its `scheduler` is the strict one, which keeps to each
    beam's power at all times. Where idle links are silent, the default `step` is therefore 0.1.
    """

    options_type = VsaOptions
    tracking = TrackingPlan(
        starts={"informed": starts.COLD_WITH_LONG_STEPS, "random": starts.RANDOM},
        budgets=(1, 5, 25),
        first_solver="virtual-ao",
        reference="virtual-ao",
    )

    def __init__(self, task: TaskSpec, options: LayerOptions) -> None:
        if task.idle_links == "silent":  # its strict beams must follow the users who have packets
            options = with_defaults(options, step=0.1)
        super().__init__(task, options)


class CbaOnSectorPower(LayerOnSectorPower):
    """On SectorPower, the action has `power` (A, J, N): the shares of their budgets that the A
    sectors give to J subbands and N beams. Its `scheduler` is the one named "average", which keeps
    to each beam's power on average.
    """

    options_type = CbaOptions
