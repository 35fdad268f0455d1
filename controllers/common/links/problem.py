"""One step of Links as a problem on plain arrays, for the n links that count."""

import dataclasses
import math
from typing import Any, NamedTuple, Self

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.links.baselines import subbands_in_turn
from ranenv.tasks.links.options import as_action, options_of
from ranenv.tasks.objective import BARRIER, BASE, DEMAND, WEIGHT, Objective, term
from ranenv.tasks.planning import RateCurve, adapts_links, gain_by_block
from ranenv.tasks.schemes import EFFICIENCY, GAP, choose_level, error_rate
from ranenv.tasks.shannon import shannon_rate

from ..schedule import HEADROOM
from ..slopes import is_short_sighted

_SCHEME_HEADROOM = 2.0  # at its bare threshold, the highest scheme loses a tenth of its blocks


class Choice(NamedTuple):
    """What the n links do."""

    power: Array  # (n,): shares of the budget
    subband: Array  # (n,)

    def copy(self) -> "Choice":
        """With arrays of its own."""
        return Choice(self.power.copy(), self.subband.copy())


class Problem(NamedTuple):
    """Links that are absent, have no weight, no packets or no gain are left out, and stay silent.

    Gains have an axis of blocks: one for each subband, or a single one on a flat channel.
    """

    user: Array  # (n,)
    own: Array  # (blocks, n): each link's SNR, divided by its gap
    caused: Array  # (blocks, n, n): [block, source, victim], with a zero diagonal
    gap: Array  # (n,), linear
    cap: float  # the SINR over the gap beyond which more power is taken to be useless
    subbands: int
    knows_schemes: bool  # whether link adaptation will choose its schemes by these very gains
    is_max_min: bool  # whether the objective stands in for the least rate
    objective: Objective  # of the n links

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation, plain: bool = False) -> Self:
        """The step that `obs` begins. A `plain` one is the weighted sum rate, without any cap."""
        gain, serving = gain_by_block(task, obs), obs["serving"]
        gap, cap = RateCurve.from_observation(task, obs)
        rate_alone = _rates_alone(gain, serving, gap)
        if plain:
            cap = math.inf
            weight = obs["weight"] * users_to_serve(task, obs) * (rate_alone > 0)
            objective = Objective.linear(weight)
        else:
            objective = Objective.from_observation(_as_planned(task), obs, rate_alone)
        knows_schemes = adapts_links(task) and not (task.delay_steps or plain)
        if task.delay_steps:
            cap *= HEADROOM
        elif knows_schemes:
            cap *= _SCHEME_HEADROOM
        (user,) = objective.users[:, WEIGHT].nonzero()
        own, caused = np.empty((len(gain), len(user))), np.empty((len(gain), len(user), len(user)))
        _gather(gain, serving, gap, user, own, caused)
        problem = cls(
            user=user,
            own=own,
            caused=caused,
            gap=gap[user],
            cap=cap,
            subbands=options_of(task).subbands,
            knows_schemes=knows_schemes,
            is_max_min=task.utility.name == "max_min"
            and objective.kind == BARRIER
            and len(user) > 0,
            objective=Objective(objective.kind, objective.users.take(user, axis=0)),
        )
        if problem.is_max_min:  # links cannot take turns within a step, as the objective assumes
            problem.objective.users[:, DEMAND] = 0
            problem.raise_level(problem.full_power(task, obs))
        return problem

    def full_power(self, task: TaskSpec, obs: Observation) -> Choice:
        """What `equal-power` does."""
        count = len(self.user)
        if self.subbands == 1:
            return Choice(np.ones(count), np.zeros(count, np.int64))
        return Choice(np.ones(count), subbands_in_turn(task, obs)[self.user])

    def sinr(self, choice: Choice) -> Array:
        """(n,) linear SINRs, each divided by its link's gap."""
        sinr = np.empty(len(self.user))
        _sinr(self.own, self.caused, choice.power, choice.subband, sinr)
        return sinr

    def rate(self, choice: Choice) -> Array:
        """(n,) in bit/s/Hz, on the smooth curve that algorithms plan with."""
        return np.asarray(np.log1p(np.minimum(self.sinr(choice), self.cap)) / math.log(2))

    def value(self, choice: Choice) -> float:
        """The objective, under the scenario's own rate model."""
        return _value(self, self.sinr(choice))

    def best_of(self, *choices: Choice) -> Choice:
        """The first of those that have the highest value."""
        return max(choices, key=self.value)

    def raise_level(self, choice: Choice) -> None:
        """Under `max_min`, aim at what `choice` proves possible. That changes all values."""
        if self.is_max_min:
            self.objective.raise_level(self.rate(choice))

    def trimmed(self, choice: Choice) -> Choice:
        """Without the power that takes a link beyond the cap, and so only disturbs others."""
        if self.cap == math.inf:
            return choice
        return Choice(choice.power / np.maximum(self.sinr(choice) / self.cap, 1), choice.subband)

    def priority(self) -> Array:
        """(n,) the links, first those that would add most to the objective if they were alone."""
        worth = np.empty(len(self.user))
        _worth_alone(self.objective, self.own.max(axis=0), worth)
        return np.argsort(-worth, kind="stable")

    def action(self, task: TaskSpec, choice: Choice) -> Any:
        """The action of all U links."""
        power, subband = np.zeros(task.num_users), np.zeros(task.num_users, np.int64)
        power[self.user], subband[self.user] = choice
        return as_action(task, power, subband)

    def remember(self, choice: Choice, memory: Memory) -> None:
        """Put `choice` into a `memory` that began as `no_last_choice`."""
        memory["power"][self.user], memory["subband"][self.user] = choice

    def recall(self, memory: Memory, cold: Choice) -> Choice:
        """The links' last choice. One that has made none takes that of `cold`."""
        subband = memory["subband"][self.user]
        is_known = (subband >= 0) & (subband < self.subbands)
        power = np.where(is_known, memory["power"][self.user].clip(0, 1), cold.power)
        return Choice(power, np.where(is_known, subband, cold.subband))


def no_last_choice(task: TaskSpec) -> Memory:
    """Each link's last `power` and `subband`, both (U,). A subband of -1 says that it has none."""
    return {"power": np.zeros(task.num_users), "subband": np.full(task.num_users, -1, np.int64)}


def _as_planned(task: TaskSpec) -> TaskSpec:
    """Under `max_min` of a long average, links do far better by turns than by equal rates in each
    step. So they follow the observed `weight`, on a logarithm's gentle curve."""
    if task.utility.name != "max_min" or is_short_sighted(task):
        return task
    utility = dataclasses.replace(task.utility, name="proportional_fair")
    return dataclasses.replace(task, utility=utility)


@inlined
def link_value(problem: Problem, link: int, sinr: float) -> float:
    """One link's term of the objective, at an `sinr` that is divided by its gap."""
    rate = 0.0
    if sinr > 0 and problem.knows_schemes:
        level = choose_level(sinr * GAP)
        rate = EFFICIENCY[level] * (1 - error_rate(sinr * problem.gap[link], level))
    elif sinr > 0:
        rate = shannon_rate(sinr, 1.0, problem.cap)
    kind, terms = problem.objective
    return term(kind, terms[link, WEIGHT], terms[link, DEMAND], terms[link, BASE] + rate)[0]


@kernel
def _value(problem: Problem, sinr: Array) -> float:
    total = 0.0
    for link in range(len(sinr)):
        total += link_value(problem, link, sinr[link])
    return total


@kernel
def _sinr(own: Array, caused: Array, power: Array, subband: Array, sinr: Array) -> None:
    noise = np.ones(len(power))
    for source in range(len(power)):
        used, sent = subband[source], power[source]
        if sent > 0:
            gain = caused[used % len(caused), source]
            for victim in range(len(power)):
                noise[victim] += gain[victim] * sent * (subband[victim] == used)
    for link in range(len(power)):
        sinr[link] = own[subband[link] % len(own), link] * power[link] / noise[link]


@kernel
def _rates_alone(gain: Array, serving: Array, gap: Array) -> Array:
    """(U,) each link's rate on its best block, without interference and without the cap."""
    rate = np.empty(len(serving))
    for user, ap in enumerate(serving):
        best = 0.0
        for block in range(len(gain)):
            best = max(best, gain[block, user, ap])
        rate[user] = shannon_rate(best, gap[user], math.inf)
    return rate


@kernel
def _gather(
    gain: Array, serving: Array, gap: Array, users: Array, own: Array, caused: Array
) -> None:
    """Fill `own` and `caused` for some (n,) `users`, from the (blocks, U, A) `gain`."""
    for block in range(len(gain)):
        for source, user in enumerate(users):
            ap = serving[user]
            for victim in range(len(users)):
                caused[block, source, victim] = gain[block, users[victim], ap]
            own[block, source] = gain[block, user, ap] / gap[user]
            caused[block, source, source] = 0


@kernel
def _worth_alone(objective: Objective, snr: Array, worth: Array) -> None:
    """The cap is left out, since it would tie all strong links."""
    kind, terms = objective
    for link in range(len(snr)):
        weight, demand, base = terms[link, WEIGHT], terms[link, DEMAND], terms[link, BASE]
        alone = base + shannon_rate(snr[link], 1.0, math.inf)
        worth[link] = term(kind, weight, demand, alone)[0] - term(kind, weight, demand, base)[0]
