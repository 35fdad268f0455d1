"""Algorithm 1, corrected so that it forms new pairs and never lowers its objective."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.kernels.algebra import dot
from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective

from ..fp.algorithm import control_power
from .graph import heaviest_matching
from .offers import Rules, offer
from .proposals import LEAST_IMPROVEMENT, discard_proposal, improvement, propose_ap, propose_link
from .updates import commit_proposal, load, renew_tangents, store
from .workspace import NOBODY, PAIR_SIZE, Workspace, combined, partner_of

_POWER_UPDATES = cast(int, np.int64(5))  # in each round; typed for the same reason as NOBODY
_ONE_UPDATE = cast(int, np.int64(1))
_MAX_ROUNDS = 30
_TOLERANCE = 2e-4  # the search ends when a round adds less than this share of the value

_OFFER = np.dtype([("user", np.int64), ("power", np.float64), ("profit", np.float64)])
# The columns of `singles`: an AP's best offer alone, and its best to a user that it does not serve.
_BEST, _BEST_NEW = range(2)


def climb(
    workspace: Workspace, rules: Rules, weight: Array, pairing: Array, power: Array
) -> Iterator[float]:
    """Improve (A,) `pairing` and `power` in place, for (P3) with the (U,) `weight`.

    Yields the weighted sum rate at the start, and after each round.
    """
    num_aps = len(power)
    no_rate_elsewhere, whole_band = np.zeros(len(weight)), 1.0
    value = load(workspace, Objective.linear(weight), no_rate_elsewhere, whole_band, pairing, power)
    yield value
    singles = np.zeros((num_aps, 2), _OFFER)
    for _ in range(_MAX_ROUNDS):
        before = value
        # Update γ, y and p by (35) to (37).
        if rules.power_control:
            _update_powers(workspace)
        # Update u, each link's user. Changed by ranenv: offers take the place of (39).
        ends, pair_offers, surplus = _make_offers(workspace, rules, singles)
        # Update d, which links are on, by a maximum-weight matching.
        matched = heaviest_matching(ends, surplus, num_aps)
        # Added by ranenv: offers are only estimates, so a change must prove itself.
        value = _accept_what_helps(workspace, singles, ends, pair_offers, matched)
        store(workspace.aps, pairing, power)
        yield value
        if value - before <= _TOLERANCE * value:
            break


@kernel
def _update_powers(workspace: Workspace) -> None:
    """Fractional programming on the present links."""
    users, aps, scalars = workspace.users, workspace.aps, workspace.scalars
    # To spare `_link_gains` a branch, a single link has AP 0 as its second, and `is_pair` is 0.
    link_user, first_ap, second_ap = np.empty((3, len(aps)), np.uint64)
    is_pair, power, weight = np.empty((3, len(aps)))
    count = 0
    for ap in range(len(aps)):
        user = aps[ap]["user"]
        if user >= 0 and users[user]["first_ap"] == ap:
            link_user[count] = user
            first_ap[count] = ap
            second_ap[count] = max(users[user]["second_ap"], 0)
            is_pair[count] = users[user]["second_ap"] >= 0
            power[count] = aps[ap]["power"]
            weight[count] = users[user]["weight"]
            count += 1
    cross_gain, own_gain = _link_gains(workspace, link_user[:count], first_ap, second_ap, is_pair)
    cap = scalars[0]["cap"]
    if cap == np.inf:
        control_power(cross_gain, own_gain, weight[:count], _POWER_UPDATES, 0.0, power[:count])
    else:
        _control_capped_power(cross_gain, own_gain, weight[:count], cap, power[:count])
    for link in range(count):
        user = aps[first_ap[link]]["user"]  # signed, unlike `link_user`
        for own_ap in (users[user]["first_ap"], users[user]["second_ap"]):
            if own_ap >= 0:
                propose_ap(aps, scalars, own_ap, user, power[link])
    if cap == np.inf:
        commit_proposal(workspace)
    else:  # the updates are no longer sure to help
        _commit_if_better(workspace, 0.0)


@kernel
def _control_capped_power(
    cross_gain: Array, own_gain: Array, weight: Array, cap: float, power: Array
) -> None:
    """`control_power`, where after each update a link gives up the power that passes the `cap`."""
    for _ in range(_POWER_UPDATES):
        control_power(cross_gain, own_gain, weight, _ONE_UPDATE, 0.0, power)
        for link in range(len(power)):
            noise = 1 + dot(cross_gain[link], power)
            power[link] = min(power[link], cap * noise / own_gain[link])


@kernel
def _link_gains(
    workspace: Workspace, link_user: Array, first_ap: Array, second_ap: Array, is_pair: Array
) -> tuple[Array, Array]:
    """For n links, the (n, n) gains [victim, source] between them, and (n,) own gains / gap."""
    count = len(link_user)
    coherent = workspace.scalars[0]["coherent"]
    cross_gain, own_gain = np.empty((count, count)), np.empty(count)
    for victim in range(count):
        gain = workspace.gain[link_user[victim]]
        for source in range(count):
            from_second = is_pair[source] * gain[second_ap[source]]
            cross_gain[victim, source] = gain[first_ap[source]] + from_second
        cross_gain[victim, victim] = 0
        from_second = is_pair[victim] * gain[second_ap[victim]]
        own_gain[victim] = combined(gain[first_ap[victim]], from_second, coherent)
        own_gain[victim] /= workspace.gap[link_user[victim]]
    return cross_gain, own_gain


@kernel
def _make_offers(workspace: Workspace, rules: Rules, singles: Array) -> tuple[Array, Array, Array]:
    """Fill the (A, 2) `singles`, and return the graph of pairs that `_offer_pairs` gives."""
    _offer_singles(workspace, rules, singles)
    return _offer_pairs(workspace, rules, singles)


@kernel
def _offer_singles(workspace: Workspace, rules: Rules, singles: Array) -> None:
    """Fill the (A, 2) `singles`. Where no link makes a profit, the offer is silence."""
    for ap in range(len(singles)):
        best, best_new = singles[ap, _BEST], singles[ap, _BEST_NEW]
        _set_offer(best, NOBODY, 0.0, 0.0)
        _set_offer(best_new, NOBODY, 0.0, 0.0)
        for entry in range(rules.candidate_starts[ap], rules.candidate_starts[ap + 1]):
            user = rules.candidates[entry]
            power, profit = offer(workspace, ap, NOBODY, user, rules.power_control)
            if profit > best["profit"]:
                _set_offer(best, user, power, profit)
            if user != workspace.aps[ap]["user"] and profit > best_new["profit"]:
                _set_offer(best_new, user, power, profit)


@kernel
def _offer_pairs(workspace: Workspace, rules: Rules, singles: Array) -> tuple[Array, Array, Array]:
    """A graph with an edge for each pair of APs that would earn more together than apart.

    Returns the edges' (E, 2) APs, their (E,) best offers, and their (E,) surpluses over working
    apart. Surpluses take the place of the paper's self-loops, which matching algorithms ignore.
    """
    num_users, neighbours = rules.neighbourhood.shape
    max_edges = num_users * neighbours * (neighbours - 1) // 2
    ends = np.empty((max_edges, 2), np.int64)
    offers = np.empty(max_edges, _OFFER)
    surplus = np.empty(max_edges)
    if not rules.pairs:
        return ends[:0], offers[:0], surplus[:0]
    count = 0
    for ap in range(len(singles)):
        first_edge_of_ap = count
        for entry in range(rules.candidate_starts[ap], rules.candidate_starts[ap + 1]):
            user = rules.candidates[entry]
            for partner in rules.neighbourhood[user]:
                if partner <= ap:  # each pair has its turn once
                    continue
                power, profit = offer(workspace, ap, partner, user, rules.power_control)
                apart = _profit_apart(singles[ap, _BEST], singles[partner, _BEST])
                if profit <= apart:
                    continue
                # The pair may have an edge already, from its offer to another user.
                edge = first_edge_of_ap
                while edge < count and ends[edge, 1] != partner:
                    edge += 1
                if edge == count or profit > offers[edge]["profit"]:
                    ends[edge, 0], ends[edge, 1] = ap, partner
                    surplus[edge] = profit - apart
                    _set_offer(offers[edge], user, power, profit)
                    count = max(count, edge + 1)
    return ends[:count], offers[:count], surplus[:count]


@inlined
def _profit_apart(first: np.void, second: np.void) -> float:
    """What two APs earn by these two single offers."""
    if first["user"] == second["user"]:  # only one of them can have that user
        return float(max(first["profit"], second["profit"]))
    return float(first["profit"] + second["profit"])


@inlined
def _set_offer(record: Array, user: int, power: float, profit: float) -> None:
    record["user"] = user
    record["power"] = power
    record["profit"] = profit


@kernel
def _accept_what_helps(
    workspace: Workspace, singles: Array, ends: Array, pair_offers: Array, matched: Array
) -> float:
    """Take up the `matched` edges' offers, and the other APs' best singles, where that helps.

    APs that are partners now or in the matching must change together, so each connected group of
    them is one proposal. Returns the pattern's exact value afterwards.
    """
    users, aps, scalars = workspace.users, workspace.aps, workspace.scalars
    num_aps = len(aps)
    least_rise = LEAST_IMPROVEMENT * renew_tangents(workspace) / num_aps
    edge_of = np.full(num_aps, -1, np.int64)
    for edge in matched:
        edge_of[ends[edge, 0]] = edge_of[ends[edge, 1]] = edge
    seen = np.zeros(num_aps, np.bool_)
    group = np.empty(num_aps, np.int64)
    for start in range(num_aps):
        if seen[start]:
            continue
        # Gather the group breadth first, and propose each member's new link on the way.
        seen[start] = True
        group[0] = start
        size, visited = 1, 0
        while visited < size:
            ap = group[visited]
            visited += 1
            old_user = aps[ap]["user"]
            old_partner = partner_of(ap, users[old_user]) if old_user >= 0 else NOBODY
            edge = edge_of[ap]
            new_partner = ends[edge, 0] + ends[edge, 1] - ap if edge >= 0 else NOBODY
            for partner in (old_partner, new_partner):
                if partner >= 0 and not seen[partner]:
                    seen[partner] = True
                    group[size] = partner
                    size += 1
            chosen = pair_offers[edge] if edge >= 0 else singles[ap, _BEST]
            propose_link(users, aps, scalars, ap, new_partner, chosen["user"], chosen["power"])
        if _commit_if_better(workspace, least_rise):
            continue
        # Prices overstate the harm of a new link and understate that of an old one. So each member
        # also tries its matched pair, then its best new user, and failing that, silence.
        for ap in group[:size]:
            edge = edge_of[ap]
            if size > PAIR_SIZE and edge >= 0 and ends[edge, 0] == ap:
                pair = pair_offers[edge]
                propose_link(users, aps, scalars, ap, ends[edge, 1], pair["user"], pair["power"])
                _commit_if_better(workspace, least_rise)
            single = singles[ap, _BEST_NEW]
            propose_link(users, aps, scalars, ap, NOBODY, single["user"], single["power"])
            if not _commit_if_better(workspace, least_rise):
                propose_ap(aps, scalars, ap, NOBODY, 0.0)
                _commit_if_better(workspace, least_rise)
    return renew_tangents(workspace)


@kernel
def _commit_if_better(workspace: Workspace, least_rise: float) -> bool:
    """Commit the proposal if it adds more than `least_rise`, and otherwise discard it."""
    better = improvement(workspace) > least_rise
    if better:
        commit_proposal(workspace)
    discard_proposal(workspace.aps, workspace.scalars)
    return better
