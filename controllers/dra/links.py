"""`dra` on Links. Each link is a cell with one user."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ranenv.controller import Stats
from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array, Memory, Observation

from ..common.links.changes import Account, change, quality
from ..common.links.problem import Choice, Problem
from ..common.links.variants import LinksVariant
from ..common.slopes import chord
from ..common.tracking import Start, TrackingPlan
from . import starts
from .best_response import best_single_user
from .options import DraLinksOptions

_PRICE_RUNG = 2.0  # the ratio of neighbouring prices that are tried
_LEAST_COST = 1e-30  # a best response divides by the cost


class _Outcome(NamedTuple):
    """Of the mini-slots at one price."""

    price: float
    choice: Choice
    value: float
    iterations: int
    settled: bool


class DraOnLinks(LinksVariant[DraLinksOptions]):
    """On Links, it is an adaptation, so its results are not its authors'. The links take turns to
    choose a subband and a power, and pay for what the links that send there hear of them. A budget
    holds in every step, so there are no multipliers, and without a price every link would send at
    full power. A link's weight is the utility's mean slope over the rate that it can reach.

    In `stats`, `iterations` counts the mini-slots of all prices that were tried, and `converged`
    says whether the powers met `tolerance` at the best one. `messages` counts that each link tells
    every other, in each mini-slot, where it sends. For each price that is tried, each link also
    gets the price and reports its utility.
    """

    options_type = DraLinksOptions
    message_kind = "exchange"
    tracking = TrackingPlan(starts={"random": Start(memory=starts.random_powers)})

    def initial_memory(self) -> Memory:
        """Beside the last powers and subbands, the last `price`. It is 0 until one is found."""
        return super().initial_memory() | {"price": np.array(0.0)}

    def kept_when_cold(self, memory: Memory) -> Memory:
        """The price, which is a long-term value."""
        return {"price": memory["price"]}

    def act(self, obs: Observation, memory: Memory, rng: np.random.Generator) -> tuple[Any, Stats]:
        options = self.options
        problem = Problem.from_observation(self.task, obs)
        count = len(problem.user)
        silence = Choice(np.zeros(count), np.zeros(count, np.int64))
        if not count:
            return problem.action(self.task, silence), Stats(0, 0, converged=True)
        start, order = problem.recall(memory, silence), problem.priority()
        unit = _weight_unit(problem)

        def answer(price: float) -> _Outcome:
            account = Account.of(problem, start)
            effort = _answer_in_turn(
                problem, account, order, price * unit, options.iterations, options.tolerance
            )
            return _Outcome(price, account.choice(), problem.value(account.choice()), *effort)

        if options.price is None:
            tried = _try_prices(problem, memory["price"].item(), answer)
        else:
            tried = [answer(options.price)]
        best = max(tried, key=lambda outcome: outcome.value)
        problem.remember(best.choice, memory)
        if not _all_tie(tried):  # as with a single link, which says nothing of the price
            memory["price"] = np.array(best.price)
        iterations = sum(outcome.iterations for outcome in tried)
        messages = iterations * count * (count - 1)
        messages += 2 * count * len(tried) if options.price is None else 0
        return problem.action(self.task, best.choice), Stats(iterations, messages, best.settled)


def _try_prices(
    problem: Problem, last: float, answer: Callable[[float], _Outcome]
) -> list[_Outcome]:
    """The `last` price and its two neighbours.

    If there is none yet, or if all three tie and so show no way, it tries the whole range: from 1
    down to a price that no link minds.
    """
    near = (last, last / _PRICE_RUNG, last * _PRICE_RUNG) if last > 0 else ()
    tried = [answer(price) for price in near]
    if _all_tie(tried):
        rungs = math.ceil(math.log(1 + problem.caused.sum(axis=2).max(), _PRICE_RUNG))
        tried += [answer(_PRICE_RUNG**-rung) for rung in range(rungs + 2)]
    return tried


def _all_tie(tried: list[_Outcome]) -> bool:
    return len({outcome.value for outcome in tried}) <= 1


@kernel
def _weight_unit(problem: Problem) -> float:
    """The links' mean weight, over a rate of 1 bit/s/Hz."""
    kind, terms = problem.objective
    total = 0.0
    for link in range(len(terms)):
        total += chord(kind, terms[link], 0.0, 1.0)
    return total / len(terms)


@kernel
def _answer_in_turn(
    problem: Problem,
    account: Account,
    order: Array,
    price: float,
    iterations: int,
    tolerance: float,
) -> tuple[int, bool]:
    """Mini-slots, in which the links answer in this `order`. Returns how many it took, and whether
    the last changed nothing. A link chooses among its subbands as a cell does among its users."""
    kind, terms = problem.objective
    weight, gain, cost, reach = np.empty((4, problem.subbands))
    for iteration in range(iterations):
        stop_if_interrupted(iteration)
        is_settled = True
        for link in order:
            cost[:] = _LEAST_COST
            for victim, subband in enumerate(account.subband):
                if account.power[victim] > 0:
                    cost[subband] += (
                        price * problem.caused[subband % len(problem.own), link, victim]
                    )
            for subband in range(problem.subbands):
                full = quality(problem, account, link, subband)
                # In a unit of power of its own, each subband meets the cap no sooner than at 1.
                reach[subband] = problem.cap / full if full > problem.cap else 1.0
                gain[subband] = full * reach[subband]
                cost[subband] *= reach[subband]
                weight[subband] = chord(kind, terms[link], 0.0, math.log2(1 + gain[subband]))
            # `gain` counts the interference already, so that is 1 here.
            best, power = best_single_user(weight, gain, cost, 1.0, 1.0)
            subband = best if best >= 0 else account.subband[link]
            power *= reach[subband]
            is_settled &= subband == account.subband[link]
            is_settled &= abs(power - account.power[link]) <= tolerance
            change(problem, account, link, subband, power)
        if is_settled:
            return iteration + 1, True
    return iterations, False
