"""Searches that change one link at a time, and keep a running account of the interference."""

from typing import NamedTuple, Self

import numpy as np

from ranenv.kernels import inlined, kernel, stop_if_interrupted
from ranenv.support.arrays import Array

from .problem import Choice, Problem, link_value

_LEAST_RISE = 1e-9  # of the objective. A smaller one may be a rounding error.


class Account(NamedTuple):
    """A choice, and what follows from it. Only `change` may alter it."""

    power: Array  # (n,)
    subband: Array  # (n,)
    heard: Array  # (L, n): the interference that each link would meet on each subband

    @classmethod
    def of(cls, problem: Problem, choice: Choice) -> Self:
        """With copies of the arrays of `choice`."""
        count = len(choice.power)
        account = cls(np.zeros(count), choice.subband.copy(), np.zeros((problem.subbands, count)))
        _switch_on(problem, account, choice.power)
        return account

    def choice(self) -> Choice:
        """With the account's own arrays."""
        return Choice(self.power, self.subband)


def with_better_subbands(problem: Problem, choice: Choice) -> Choice | None:
    """After one pass in which each link takes the subband that is best for the objective.

    A link may also return to full power, since one that is silent would gain nothing by moving.
    None if no link changes.
    """
    account = Account.of(problem, choice)
    return account.choice() if _improve_in_turn(problem, account, np.ones(1), True) else None


def with_better_levels(problem: Problem, choice: Choice, levels: Array) -> Choice:
    """After one pass in which each link keeps its power, or takes the best of some `levels`."""
    account = Account.of(problem, choice)
    _improve_in_turn(problem, account, levels, False)
    return account.choice()


def _best_leaders(problem: Problem, order: Array, subband: Array) -> Choice:
    """The first links of `order` at full power, as many as are best, on their (n,) `subband`."""
    power = np.zeros(len(subband))
    silence = Account.of(problem, Choice(power, subband))
    power[order[: _best_count(problem, silence, order)]] = 1
    return Choice(power, subband)


def strongest_links(problem: Problem) -> Choice:
    """The best number of the links that have the highest priority, at full power."""
    order = problem.priority()
    return _best_leaders(problem, order, subbands_in_order(problem, order))


def rounded(problem: Problem, choice: Choice) -> Choice:
    """Links are on above a threshold of power and off below it. The threshold is the best one."""
    return _best_leaders(problem, np.argsort(-choice.power, kind="stable"), choice.subband)


def subbands_in_order(problem: Problem, order: Array) -> Array:
    """(n,) subbands. In this `order`, links go on at full power where their own SINR is highest."""
    count = len(problem.user)
    account = Account.of(problem, Choice(np.zeros(count), np.zeros(count, np.int64)))
    if problem.subbands > 1:
        _join_in_order(problem, account, order)
    return account.subband


@inlined
def change(problem: Problem, account: Account, link: int, subband: int, power: float) -> None:
    """Let `link` send `power` on `subband`."""
    if subband != account.subband[link]:
        _add_power(problem, account, link, -account.power[link])
        account.subband[link], account.power[link] = subband, 0.0
    _add_power(problem, account, link, power - account.power[link])
    account.power[link] = power


@inlined
def quality(problem: Problem, account: Account, link: int, subband: int) -> float:
    """The SINR over the gap that `link` would have on `subband` at full power."""
    block = subband if len(problem.own) > 1 else 0
    return float(problem.own[block, link] / (1 + max(account.heard[subband, link], 0.0)))


@inlined
def total_value(problem: Problem, account: Account) -> float:
    """As `Problem.value`."""
    total = 0.0
    for link in range(len(account.power)):
        sinr = account.power[link] * quality(problem, account, link, account.subband[link])
        total += link_value(problem, link, sinr)
    return total


@inlined
def _add_power(problem: Problem, account: Account, link: int, added: float) -> None:
    if added == 0:
        return
    subband = account.subband[link]
    gain = problem.caused[subband if len(problem.own) > 1 else 0, link]
    heard = account.heard[subband]
    for victim in range(len(heard)):
        heard[victim] += gain[victim] * added


@kernel
def _switch_on(problem: Problem, account: Account, power: Array) -> None:
    for link in range(len(power)):
        change(problem, account, link, account.subband[link], power[link])


@kernel
def _improve_in_turn(problem: Problem, account: Account, levels: Array, may_move: bool) -> bool:
    value = total_value(problem, account)
    has_changed = False
    for link in range(len(account.power)):
        stop_if_interrupted(link)
        old_subband, old_power = account.subband[link], account.power[link]
        best_subband, best_power = old_subband, old_power
        for subband in range(problem.subbands):
            is_move = subband != old_subband
            if is_move and not may_move:
                continue
            for level in range(-1 if is_move else 0, len(levels)):  # -1 keeps the power
                power = old_power if level < 0 else levels[level]
                if level >= 0 and power == old_power:
                    continue
                change(problem, account, link, subband, power)
                trial = total_value(problem, account)
                if trial > value + _LEAST_RISE * abs(value):
                    value, best_subband, best_power, has_changed = trial, subband, power, True
        change(problem, account, link, best_subband, best_power)
    return has_changed


@kernel
def _best_count(problem: Problem, account: Account, order: Array) -> int:
    best_count, best_value = 0, -np.inf
    for place, link in enumerate(order):
        change(problem, account, link, account.subband[link], 1.0)
        value = total_value(problem, account)
        if value > best_value:
            best_count, best_value = place + 1, value
    return best_count


@kernel
def _join_in_order(problem: Problem, account: Account, order: Array) -> None:
    for link in order:
        best = 0
        for subband in range(1, problem.subbands):
            if quality(problem, account, link, subband) > quality(problem, account, link, best):
                best = subband
        change(problem, account, link, best, 1.0)
