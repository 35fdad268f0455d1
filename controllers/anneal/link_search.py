"""The Metropolis rule on Links, at one temperature. A move changes one link, or two."""

import math

import numpy as np

from ranenv.kernels import inlined, kernel, stop_if_interrupted
from ranenv.network.streams import subkey, uniform

from ..common.links.changes import Account, change, total_value
from ..common.links.problem import Choice, Problem

# The uniform numbers of one move.
_LINK, _SUBBAND, _KIND, _AMOUNT, _PAIRED, _FATE, _ACCEPTANCE = range(7)

_SWITCHING_SHARE = 0.5  # of the moves, those that go to silence or full power
_PAIRED_SHARE = 0.5  # of the moves that bring a link onto a subband, those that displace a rival
_FAINTEST_NEPERS = 12.0  # how far below full power a silent link may begin
_WIDEST_NEPERS = 3.0  # the most that a move scales a power by


@kernel
def wander(
    problem: Problem,
    account: Account,
    best: Choice,
    key: np.uint64,
    moves: int,
    temperature: float,
    on_off: bool,
) -> None:
    """Try that many `moves`. One that loses x is taken with probability exp(-x / temperature).

    `best` begins as a copy of the account's choice, and ends as the best one that was met.
    """
    value = best_value = total_value(problem, account)
    for move in range(moves):
        stop_if_interrupted(move)
        draws = subkey(key, move)
        link = _pick(uniform(draws, _LINK), len(account.power))
        old_subband, old_power = account.subband[link], account.power[link]
        subband = _pick(uniform(draws, _SUBBAND), problem.subbands)
        power = _new_power(draws, old_power, subband != old_subband, on_off)
        rival = link
        is_arriving = power > 2 * old_power or subband != old_subband
        if is_arriving and uniform(draws, _PAIRED) < _PAIRED_SHARE:
            rival = _worst_rival(problem, account, link, subband)
        rival_power = account.power[rival]

        change(problem, account, link, subband, power)
        if rival != link:  # it takes the subband that the link has left, or falls silent
            keeps_power = subband != old_subband and uniform(draws, _FATE) < 0.5
            change(problem, account, rival, old_subband, rival_power * keeps_power)
        trial = total_value(problem, account)
        if trial - value > temperature * math.log(uniform(draws, _ACCEPTANCE)):
            value = trial
            if value > best_value:
                best_value = value
                _copy(account, best)
            continue
        if rival != link:
            change(problem, account, rival, subband, rival_power)
        change(problem, account, link, old_subband, old_power)


@inlined
def _new_power(draws: np.uint64, power: float, is_moving: bool, on_off: bool) -> float:
    """For a link that has `power`, and that `is_moving` if it goes to another subband."""
    amount = uniform(draws, _AMOUNT)
    if on_off or uniform(draws, _KIND) < _SWITCHING_SHARE:
        if is_moving or power == 0:
            return 1.0
        return 0.0 if power == 1 or amount < 0.5 else 1.0
    if power == 0:
        return math.exp(-_FAINTEST_NEPERS * amount**2)
    return min(power * math.exp(_WIDEST_NEPERS * (2 * amount - 1) ** 3), 1.0)  # mostly by little


@inlined
def _worst_rival(problem: Problem, account: Account, link: int, subband: int) -> int:
    """The sender on `subband` that clashes most with `link`, or else `link` itself."""
    block = subband if len(problem.own) > 1 else 0
    own, caused = problem.own[block], problem.caused[block]
    rival, worst = link, 0.0
    for other in range(len(own)):
        power = account.power[other]
        if account.subband[other] == subband and power > 0:
            harm_done = caused[link, other] / (1 + account.heard[subband, other])
            harm_met = caused[other, link] * power / (1 + account.heard[subband, link])
            clash = min(harm_done, 1.0) * min(own[other] * power, 1.0) * power + harm_met
            if clash > worst:
                rival, worst = other, clash
    return rival


@inlined
def _copy(account: Account, choice: Choice) -> None:
    for link in range(len(account.power)):
        choice.power[link], choice.subband[link] = account.power[link], account.subband[link]


@inlined
def _pick(draw: float, count: int) -> int:
    """An index below `count`, from a uniform `draw`."""
    return min(int(draw * count), count - 1)
