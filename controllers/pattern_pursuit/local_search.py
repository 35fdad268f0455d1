"""Improves a pattern one AP at a time, under any of the utilities. This is not in the paper."""

from collections.abc import Iterator

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective

from .offers import Rules, offer, present_profit
from .proposals import LEAST_IMPROVEMENT, discard_proposal, improvement, propose_link
from .updates import commit_proposal, load, renew_tangents, store
from .workspace import NOBODY, Workspace, is_above_cap, partner_of

_MAX_SWEEPS = 30
_TOLERANCE = 1e-4  # the search ends when a sweep adds less than this share of the value
_POWER_FACTOR = 2**0.5  # 1.5 dB

# An AP's shortlist has one row for each kind of move. A row counts only while it is `listed`.
_NUM_MOVES = 5
_BEST_SINGLE, _BEST_PAIR, _SILENCE, _LESS_POWER, _MORE_POWER = range(_NUM_MOVES)
_MOVE = np.dtype(
    [("listed", np.int64), ("partner", np.int64), ("user", np.int64), ("power", np.float64)]
)


def climb(
    workspace: Workspace, rules: Rules, weight: Array, pairing: Array, power: Array
) -> Iterator[float]:
    """Improve (A,) `pairing` and `power` in place, for (P3) with the (U,) `weight`.

    Yields the weighted sum rate at the start, and after each sweep.
    """
    no_rate_elsewhere, whole_band = np.zeros(len(weight)), 1.0
    value = load(workspace, Objective.linear(weight), no_rate_elsewhere, whole_band, pairing, power)
    yield value
    for _ in range(_MAX_SWEEPS):
        before = value
        sweep(workspace, rules, value)
        value = renew_tangents(workspace)
        store(workspace.aps, pairing, power)
        yield value
        if value - before <= _TOLERANCE * value:
            break


@kernel
def sweep(workspace: Workspace, rules: Rules, value: float) -> None:
    """Let each AP make the best move on its shortlist, if any helps. `value` is the pattern's."""
    users, aps, scalars = workspace.users, workspace.aps, workspace.scalars
    shortlist = np.empty(_NUM_MOVES, _MOVE)
    for ap in range(len(aps)):
        for row in range(_NUM_MOVES):
            shortlist[row]["listed"] = False
        _list_new_links(workspace, rules, ap, shortlist)
        _list_changes_of_power(workspace, rules, ap, shortlist)
        best_row = -1
        best_rise = LEAST_IMPROVEMENT * value / len(aps)
        for row in range(_NUM_MOVES):
            move = shortlist[row]
            if move["listed"]:
                propose_link(users, aps, scalars, ap, move["partner"], move["user"], move["power"])
                rise = improvement(workspace)
                if rise > best_rise:
                    best_row, best_rise = row, rise
                discard_proposal(aps, scalars)
        if best_row >= 0:
            move = shortlist[best_row]
            propose_link(users, aps, scalars, ap, move["partner"], move["user"], move["power"])
            commit_proposal(workspace)
            value += best_rise


@inlined
def _list_new_links(workspace: Workspace, rules: Rules, ap: int, shortlist: Array) -> None:
    """List the most profitable link that `ap` could start alone, and the same in a pair."""
    users, aps = workspace.users, workspace.aps
    present_user = aps[ap]["user"]
    present_partner = partner_of(ap, users[present_user]) if present_user >= 0 else NOBODY
    best_single_profit = best_pair_profit = 0.0
    for entry in range(rules.candidate_starts[ap], rules.candidate_starts[ap + 1]):
        user = rules.candidates[entry]
        for neighbour in rules.neighbourhood[user]:
            alone = neighbour == ap
            if not (alone or (rules.pairs and neighbour > ap)):  # each pair has its turn once
                continue
            partner = NOBODY if alone else neighbour
            if user == present_user and partner == present_partner:
                continue
            power, profit = offer(workspace, ap, partner, user, rules.power_control)
            if alone and profit > best_single_profit:
                best_single_profit = profit
                _list(shortlist[_BEST_SINGLE], partner, user, power)
            elif not alone and profit > best_pair_profit:
                # The partner gives up its present link, or its half of a pair's.
                abandoned = aps[partner]["user"]
                if abandoned >= 0 and abandoned != present_user:
                    keeps_an_ap = users[abandoned]["second_ap"] >= 0 and abandoned != user
                    profit -= (0.5 if keeps_an_ap else 1.0) * present_profit(workspace, abandoned)
                if profit > best_pair_profit:
                    best_pair_profit = profit
                    _list(shortlist[_BEST_PAIR], partner, user, power)


@inlined
def _list_changes_of_power(workspace: Workspace, rules: Rules, ap: int, shortlist: Array) -> None:
    """If `ap` has a link, list its own silence, and less and more power for the whole link.

    Above the cap, less power is just enough to reach it.
    """
    user, power = workspace.aps[ap]["user"], workspace.aps[ap]["power"]
    if user < 0:
        return
    _list(shortlist[_SILENCE], NOBODY, NOBODY, 0.0)
    if rules.power_control:
        partner = partner_of(ap, workspace.users[user])
        scalars, sinr = (
            workspace.scalars[0],
            workspace.users[user]["signal"] / workspace.noise[user],
        )
        excess = sinr / scalars["cap"] if is_above_cap(scalars, sinr) else _POWER_FACTOR
        _list(shortlist[_LESS_POWER], partner, user, power / excess)
        if power < 1:
            _list(shortlist[_MORE_POWER], partner, user, min(power * _POWER_FACTOR, 1.0))


@inlined
def _list(move: Array, partner: int, user: int, power: float) -> None:
    """Fill one row of a shortlist."""
    move["listed"] = True
    move["partner"] = partner
    move["user"] = user
    move["power"] = power
