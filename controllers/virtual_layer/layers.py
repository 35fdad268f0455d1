"""The three distributed virtual layers of section III, on plain arrays."""

import abc
import math
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ranenv.support.arrays import Array, Memory
from ranenv.tasks.sector_power import decisions, schedulers
from ranenv.tasks.sector_power.sinr import served_sinr, user_totals

from . import sensitivities
from .adjustment import adjust_power, starting_density
from .options import (
    COLD_SHARE_ITERATIONS,
    CbaOptions,
    LayerOptions,
    OaOptions,
    SchedulingOptions,
    VsaOptions,
)
from .problem import Problem
from .sensitivities import Messages
from .time_shares import improve_shares

_SETTLED_SHARE = 0.2  # of the way that the steps could have gone

_Options = TypeVar("_Options", bound=LayerOptions)
_Scheduling = TypeVar("_Scheduling", bound=SchedulingOptions)


class Layer(abc.ABC, Generic[_Options]):
    """Gradient ascent on the network's virtual utility, by an exchange of sensitivities."""

    options_type: type[_Options]
    controls_beams: ClassVar[bool] = True

    def __init__(self, /, **options: Any) -> None:
        self.options = self.options_type(**options)

    def initial_memory(self, users: int, aps: int, subbands: int, beams: int) -> Memory:
        """A cold start. `density` has one entry for each subband where beams are not controlled."""
        return {"density": starting_density(aps, subbands, beams if self.controls_beams else 1)}

    @abc.abstractmethod
    def local_sensitivities(self, problem: Problem, memory: Memory) -> Messages:
        """Each sector's messages, from its own users' feedback alone."""

    def received(self, problem: Problem, messages: Messages) -> Array:
        """(15), with one entry for each density that the layer controls."""
        total = messages.received(problem)
        return total if self.controls_beams else total.sum(axis=2, keepdims=True) / total.shape[2]

    def iterate(
        self, problem: Problem, memory: Memory, peak_density: float = math.inf
    ) -> tuple[int, bool]:
        """Move `memory` on, in place. Returns the scalars exchanged, and whether powers settled."""
        options = self.options
        power = memory["density"].reshape(problem.num_aps, -1)  # an (A, K) view
        resources = power.shape[1]
        budget, ceiling = float(problem.subbands), float(peak_density)
        equal_power = min(problem.subbands / resources, peak_density)
        step = options.step * equal_power
        floor = options.floor * equal_power
        np.minimum(power, peak_density, out=power)
        start = power.copy()

        for _ in range(options.iterations):
            messages = self.local_sensitivities(problem, memory)
            total = self._smoothed(self.received(problem, messages) * problem.occupied, memory)
            adjust_power(total.reshape(power.shape), step, floor, ceiling, budget, power)

        senders = int(problem.occupied.sum())
        reach = 2 * senders * options.iterations * step  # a move lowers one power and raises one
        settled = bool(np.abs(power - start).sum() <= _SETTLED_SHARE * reach)
        return options.iterations * senders * (senders - 1) * resources, settled

    def _smoothed(self, total: Array, memory: Memory) -> Array:
        """The sensitivities that the powers follow, given the `total` just received."""
        return total


class VsaLayer(Layer[VsaOptions]):
    """Section III-B: every beam is a resource of its own, whose time shares solve (13)."""

    options_type = VsaOptions

    def initial_memory(self, users: int, aps: int, subbands: int, beams: int) -> Memory:
        shares = np.zeros((users, subbands, beams))
        return super().initial_memory(users, aps, subbands, beams) | {"shares": shares}

    def local_sensitivities(self, problem: Problem, memory: Memory) -> Messages:
        density, shares = memory["density"], memory["shares"]
        sinr, noise = problem.beam_sinr(density)
        iterations = self.options.share_iterations
        if not shares.any():
            iterations = max(iterations, COLD_SHARE_ITERATIONS)
        rate = improve_shares(
            problem.rates(sinr),
            problem.serving,
            problem.priority,
            problem.curvature,
            iterations,
            shares,
        )
        worth = problem.slope(rate)[:, None, None] * shares * problem.still_rising(sinr)
        return sensitivities.every_beam_on(problem, density, sinr, noise, worth)


class _SchedulingLayer(Layer[_Scheduling]):
    """A layer whose virtual rates come from running a scheduler on the long-term gains."""

    def initial_memory(self, users: int, aps: int, subbands: int, beams: int) -> Memory:
        memory = super().initial_memory(users, aps, subbands, beams)
        return memory | {"rate": np.zeros(users), "sensitivity": np.zeros_like(memory["density"])}

    def _schedule(
        self, problem: Problem, own: Array, scheduler: schedulers.Opportunistic, rate: Array
    ) -> tuple[Messages, Array]:
        """One run, which updates the (U,) virtual `rate`. Returns messages and densities sent."""
        noise = problem.outside_noise(scheduler.nominal)
        is_new = (rate == 0) & (problem.priority > 0)
        if is_new.any():
            rate[is_new] = _round_robin_rate(problem, noise)[is_new]
        slope = problem.slope(rate)
        scheduler.take_feedback(own, noise, problem.rates)
        served, sent = scheduler.decide(slope, rate)
        sinr = served_sinr(own, noise, served, sent)
        earned = problem.rates(sinr)
        rate += self.options.rate_step * (user_totals(served, earned, len(rate)) - rate)
        rising = np.where(problem.still_rising(sinr), served, -1)
        return sensitivities.scheduled_beams(problem, own, noise, slope, rising, sent), sent

    def _smoothed(self, total: Array, memory: Memory) -> Array:
        """The average of (9) and (22). It is linear, so the receiver may take it of the sum."""
        memory["sensitivity"] += self.options.sensitivity_step * (total - memory["sensitivity"])
        return memory["sensitivity"]


class OaLayer(_SchedulingLayer[OaOptions]):
    """Section III-A: only subbands' totals are controlled, and a user knows only its best beam."""

    options_type = OaOptions
    controls_beams = False

    def local_sensitivities(self, problem: Problem, memory: Memory) -> Messages:
        beams = problem.own.shape[2]
        density = np.repeat(memory["density"] / beams, beams, axis=2)
        scheduler = schedulers.Opportunistic(density, problem.serving)
        messages, _ = self._schedule(problem, problem.best_beam_gain, scheduler, memory["rate"])
        return messages


class CbaLayer(_SchedulingLayer[CbaOptions]):
    """Section III-C: the powers are targets, which the cost-based scheduler keeps on average."""

    options_type = CbaOptions

    def initial_memory(self, users: int, aps: int, subbands: int, beams: int) -> Memory:
        cost = np.zeros((aps, subbands, beams))
        return super().initial_memory(users, aps, subbands, beams) | {"cost": cost}

    def local_sensitivities(self, problem: Problem, memory: Memory) -> Messages:
        density, cost, rate = memory["density"], memory["cost"], memory["rate"]
        aps, subbands, _ = cost.shape
        unit = decisions.cost_unit(problem.slope(rate), rate, problem.serving, aps, subbands)
        price = unit * cost
        scheduler = schedulers.Average(density, problem.serving, cost, self.options.cost_step)
        messages, sent = self._schedule(problem, problem.own, scheduler, rate)
        # The slope of the Lagrangian: a higher target eases its own constraint (16), and raises
        # the cost of every beam in use.
        paid = (price * sent).sum(axis=2, keepdims=True) / density.sum(axis=2, keepdims=True)
        messages.own[:] += price - paid
        return messages


def _round_robin_rate(problem: Problem, noise: Array) -> Array:
    """(U,) rates if a sector's users took turns at equal power: a first virtual average."""
    alone = problem.rates(problem.own.max(axis=2) / noise).sum(axis=1)
    cell_size = np.bincount(problem.serving, problem.priority > 0)[problem.serving]
    return np.asarray(alone / np.maximum(cell_size, 1))
