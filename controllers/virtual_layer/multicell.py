"""`virtual-vsa` and `virtual-oa` on Multicell."""

import math
from typing import Any, ClassVar

import numpy as np

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_scaled
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands

from ..common.base import Variant
from ..common.tracking import TrackingPlan
from . import starts
from .layers import Layer, OaLayer, VsaLayer
from .options import LayerOptions, OaMulticellOptions, VsaMulticellOptions
from .problem import Problem


class _LayerOnMulticell(Variant[LayerOptions]):
    """A single-antenna virtual layer sets the densities; the gradient scheduler picks users."""

    layer_type: ClassVar[type[Layer[Any]]]
    controls = "power"
    tracking = TrackingPlan(starts={"random": starts.RANDOM})

    def __init__(self, task: TaskSpec, options: LayerOptions) -> None:
        super().__init__(task, options)
        radio = options_of(task)
        self._layer = self.layer_type(**dict(options))
        self._peak_density = radio.peak_density or math.inf
        self._gain_shape = (task.num_users, task.num_aps, radio.subbands, 1)  # one beam

    def initial_memory(self) -> Memory:
        return self._layer.initial_memory(*self._gain_shape)

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Stats]:
        mean_gain = np.ascontiguousarray(obs["mean_gain"], np.float32)
        long_term = obs | {
            "gain": np.broadcast_to(mean_gain[..., None, None], self._gain_shape),
            "serving": mean_gain.argmax(axis=1),
        }
        problem = _FlatProblem.from_observation(long_term, self.task.utility.name)
        messages, settled = self._layer.iterate(problem, memory, self._peak_density)

        density = memory["density"][..., 0].T.copy()  # (L, A), from the layer's (A, L, 1)
        widths = equal_subbands(self.task)
        pairing = Cells.from_observation(self.task, obs).schedule(widths, density)
        stats = Stats(self.options.iterations, messages, settled)
        return as_action(widths, pairing, density), stats


class VsaOnMulticell(_LayerOnMulticell):
    """On Multicell, it is an adaptation to one antenna, in which each access point (AP) is a sector
    with one beam. Each user stays with its strongest AP, which gives each of the equal subbands to
    the user who gains most by it. For L subbands and A APs, the action has `spectrum` (L,),
    `pairing` (L, A) and `power` (L, A).
    """

    options_type = VsaMulticellOptions
    layer_type = VsaLayer


class OaOnMulticell(_LayerOnMulticell):
    """On Multicell, it is an adaptation to one antenna, in which each access point (AP) is a sector
    with one beam. Each user stays with its strongest AP, which gives each of the equal subbands to
    the user who gains most by it. For L subbands and A APs, the action has `spectrum` (L,),
    `pairing` (L, A) and `power` (L, A).
    """

    options_type = OaMulticellOptions
    layer_type = OaLayer


class _FlatProblem(Problem):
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
