"""One step's problem, as `pattern-pursuit` reads it from an observation."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.objective import Objective
from ranenv.tasks.planning import RateCurve, gain_by_block, own_aps

from .offers import Rules
from .workspace import Workspace


def queue_aware(task: TaskSpec) -> TaskSpec:
    """The task to plan for. Under `backlog` an empty queue has no weight, so it is sent nothing."""
    if task.utility.name == "backlog" and task.idle_links == "send":
        return dataclasses.replace(task, idle_links="silent")
    return task


class Problem(NamedTuple):
    """What is to be maximised, on which channel, and by which links."""

    objective: Objective
    blocks: Array  # (n, U, A) float32 gains at a power of 1; n is 1 on a flat channel
    curve: RateCurve
    coherent: bool
    serving: Array | None  # (U,): the one AP that may serve each user, under a fixed association
    neighbours: int
    power_control: bool
    pairs: bool

    @classmethod
    def from_observation(
        cls, task: TaskSpec, obs: Observation, neighbours: int, power_control: bool, pairs: bool
    ) -> Self:
        """The problem of the step that `obs` begins, under the controller's three options."""
        radio = options_of(task)
        blocks = np.float32(radio.even_density) * gain_by_block(task, obs)
        curve = RateCurve.from_observation(task, obs)
        serving = own_aps(task, obs) if radio.association == "fixed" else None
        snr = blocks.max(axis=2) if serving is None else blocks[:, np.arange(len(serving)), serving]
        rate_alone = np.log1p(np.minimum(snr / curve.gap, curve.cap)).mean(axis=0) / np.log(2)
        return cls(
            objective=Objective.from_observation(task, obs, rate_alone),
            blocks=np.ascontiguousarray(blocks, np.float32),
            curve=curve,
            coherent=radio.coherent,
            serving=serving,
            neighbours=neighbours,
            power_control=power_control,
            pairs=pairs and radio.cluster_size > 1,
        )

    def prepare(self, gain: Array) -> tuple[Workspace, Rules]:
        """What the searches need on a part of the band that has this (U, A) `gain`."""
        if self.serving is None:
            rules = Rules.build(gain, self.neighbours, self.power_control, self.pairs)
        else:
            rules = Rules.among(self.serving[:, None], gain.shape[1], self.power_control, False)
        return Workspace.empty(gain, self.coherent, self.curve), rules
