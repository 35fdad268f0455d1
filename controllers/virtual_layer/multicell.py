"""`virtual-vsa` and `virtual-oa` on Multicell."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_scaled
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.planning import own_aps

from ..common.base import Variant
from ..common.options import with_defaults
from ..common.retreat import best_of, scheduled_retreats
from ..common.schedule import planning_cap
from ..common.slopes import is_short_sighted
from ..common.tracking import TrackingPlan
from . import starts
from .layers import Layer, OaLayer, VsaLayer
from .options import OaMulticellOptions, VsaMulticellOptions
from .problem import Problem

_Options: TypeAlias = OaMulticellOptions | VsaMulticellOptions


class _LayerOnMulticell(Variant[_Options]):
    """A single-antenna virtual layer sets the densities; the gradient scheduler picks users."""

    layer_type: ClassVar[type[Layer[Any]]]
    defaults_for_blocks: ClassVar[Mapping[str, float]]
    defaults_for_queues: ClassVar[Mapping[str, float]]
    controls = "power"
    tracking = TrackingPlan(starts={"random": starts.RANDOM})

    def __init__(self, task: TaskSpec, options: _Options) -> None:
        if task.utility.name == "backlog" or task.idle_links == "silent":
            options = with_defaults(options, current_gain=True, **self.defaults_for_queues)
        elif "block_gain" in task.observation_space.spaces:
            options = with_defaults(options, current_gain=True, **self.defaults_for_blocks)
        super().__init__(task, options)
        radio = options_of(task)
        self._layer = self.layer_type(**options.model_dump(exclude={"current_gain"}))
        self._peak_density = radio.peak_density or math.inf
        self._gain_shape = (task.num_users, task.num_aps, radio.subbands, 1)  # one beam

    def initial_memory(self) -> Memory:
        return self._layer.initial_memory(*self._gain_shape)

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Stats]:
        cells = Cells.from_observation(self.task, obs)
        problem = self._problem(obs, cells)
        if self.task.idle_links == "silent" and "rate" in memory:
            memory["rate"][cells.serving < 0] = 0  # so it starts anew with its next packet
        messages, settled = self._layer.iterate(problem, memory, self._peak_density)

        density = memory["density"][..., 0].T.copy()  # (L, A), from the layer's (A, L, 1)
        widths = equal_subbands(self.task)
        if is_short_sighted(self.task):
            trials = scheduled_retreats(self.task, cells, density)
            pairing, density = best_of(
                self.task, cells.objective, cells.blocks, cells.curve, trials
            )
        else:
            pairing = cells.schedule(widths, density)
        stats = Stats(self.options.iterations, messages, settled)
        return as_action(widths, pairing, density), stats

    def _problem(self, obs: Observation, cells: Cells) -> "_OneBeamProblem":
        """The virtual model of the users to serve, with each one's gap in its own gain."""
        serving = own_aps(self.task, obs)
        blocks = cells.blocks if self.options.current_gain else obs["mean_gain"][None]
        gain = np.array(np.moveaxis(blocks, 0, 2), np.float32, order="C")  # (U, A, blocks)
        gain[np.arange(len(serving)), serving] /= cells.curve.gap[:, None]
        known = obs | {
            "gain": np.broadcast_to(gain[..., None], self._gain_shape),
            "serving": serving,
            "active": users_to_serve(self.task, obs),
        }
        problem_type = _FlatProblem if gain.shape[2] == 1 else _OneBeamProblem
        problem = problem_type.from_observation(known, self.task.utility.name)
        problem.sinr_cap = planning_cap(self.task, cells)
        return problem


class VsaOnMulticell(_LayerOnMulticell):
    """On Multicell, it is an adaptation to one antenna, in which each access point (AP) is a sector
    with one beam. Each user stays with its own AP, which gives each of the equal subbands to
    the user who gains most by it. For L subbands and A APs, the action has `spectrum` (L,),
    `pairing` (L, A) and `power` (L, A).
    """

    options_type = VsaMulticellOptions
    layer_type = VsaLayer
    defaults_for_blocks = MappingProxyType({"step": 0.15})
    defaults_for_queues = MappingProxyType({"step": 0.2})


class OaOnMulticell(_LayerOnMulticell):
    """On Multicell, it is an adaptation to one antenna, in which each access point (AP) is a sector
    with one beam. Each user stays with its own AP, which gives each of the equal subbands to
    the user who gains most by it. For L subbands and A APs, the action has `spectrum` (L,),
    `pairing` (L, A) and `power` (L, A).
    """

    options_type = OaMulticellOptions
    layer_type = OaLayer
    defaults_for_blocks = MappingProxyType({"step": 0.2, "sensitivity_step": 0.3})
    defaults_for_queues = MappingProxyType({"step": 0.3, "sensitivity_step": 0.3, "rate_step": 0.1})


class _OneBeamProblem(Problem):
    """Multicell's virtual model, whose rates stop rising at `sinr_cap`."""

    sinr_cap = math.inf

    def rates(self, ratio: Array) -> Array:
        return super().rates(
            ratio if self.sinr_cap == math.inf else np.minimum(ratio, self.sinr_cap)
        )

    def still_rising(self, ratio: Array) -> Array | float:
        return 1.0 if self.sinr_cap == math.inf else ratio < self.sinr_cap


class _FlatProblem(_OneBeamProblem):
    """One beam, whose gain is the same on all subbands. `gain` is a view that repeats it."""

    @staticmethod
    def _stored(gain: Array) -> Array:
        return gain

    def outside_noise(self, density: Array) -> Array:
        sent = (density * self.occupied)[..., 0]
        return _outside_noise(self.gain[:, :, 0, 0], self.serving, sent)

    def charges(self, price: Array) -> Array:
        return _charges(self.gain[:, :, 0, 0], self.serving, price)[..., None]


@kernel
def _outside_noise(gain: Array, serving: Array, density: Array) -> Array:
    """(U, J), from (U, A) gains and (A, J) densities."""
    noise = np.ones((len(gain), density.shape[1]))
    for user in range(len(gain)):
        for ap in range(len(density)):
            if ap != serving[user]:
                add_scaled(density[ap], gain[user, ap], noise[user])
    return noise


@kernel
def _charges(gain: Array, serving: Array, price: Array) -> Array:
    """(A, J), from (U, A) gains and (U, J) prices."""
    total = np.zeros((gain.shape[1], price.shape[1]))
    for user in range(len(gain)):
        for ap in range(len(total)):
            if ap != serving[user]:
                add_scaled(price[user], gain[user, ap], total[ap])
    return total
