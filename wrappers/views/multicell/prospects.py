"""What an AP could add by serving a user, while the other APs repeat their last action.

Worths and harms are changes of Σ weight · rate on one subband, in bit/s/Hz. The time goes as
L · A · U, but logarithms are taken only for the few users who could be an AP's best choice.
"""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel, stop_if_interrupted
from ranenv.support.arrays import Array, Memory
from ranenv.tasks.multicell.options import MulticellOptions

from ..features import TINY
from ..rates import BITS_PER_NAT, log2_1p

_SOFT_SHARE = 0.05  # of the even density, which is the loud one


class Findings(NamedTuple):
    """The quantities behind the per-agent features of these names. All are (B, L, A, K + 1)."""

    weight: Array
    snr: Array
    sinr_all_on: Array
    gain_over_best: Array
    was_served: Array
    band_share: Array
    sinr_if_served: Array
    rate_without: Array
    partners: Array
    loud_worth: Array
    soft_worth: Array
    loud_harm: Array
    soft_harm: Array
    margin: Array
    margin_at_strongest: Array


class _Rules(NamedTuple):
    density: float  # the loud one
    cluster_size: int
    coherent: bool
    is_fixed: bool


class _Users(NamedTuple):
    """One subband's users, as they are without one AP. All are (U,)."""

    weight: Array
    signal: Array  # the sum of their APs' amplitudes if coherent, and otherwise of their powers
    partners: Array  # how many APs that is
    noise: Array  # with the interference
    loud_loss: Array  # of weighted rate, if that AP served somebody else
    soft_loss: Array


def survey(
    options: MulticellOptions,
    gain: Array,
    weight: Array,
    strongest: Array,
    candidates: Array,
    last_action: Memory,
) -> tuple[Findings, Array]:
    """The `Findings` on the (B, L, A, K + 1) `candidates`, and each subband's (B, L) worth.

    `gain` is (B, n, U, A), with n = L or 1. `weight` and each user's `strongest` AP are (B, U).
    Under a fixed association, that is the only AP that may serve it.
    """
    is_fixed = options.association == "fixed"
    rules = _Rules(options.even_density, options.cluster_size, options.coherent, is_fixed)
    found = Findings(*np.zeros((len(Findings._fields), *candidates.shape), np.float32))
    pairing, density = last_action["pairing"], last_action["power"]
    _describe_links(rules.density, gain, weight, pairing, candidates, found)
    subband_worth = np.zeros(pairing.shape[:2])
    by_ap = np.ascontiguousarray(gain.swapaxes(2, 3))
    _weigh(rules, by_ap, weight, strongest, pairing, density, candidates, found, subband_worth)
    return found, subband_worth


@kernel
def _describe_links(
    density: float, gain: Array, weight: Array, pairing: Array, candidates: Array, found: Findings
) -> None:
    """Fill the first six of `found`, which do not depend on the last densities."""
    members, blocks, users, aps = gain.shape
    subbands = pairing.shape[1]
    total, best = np.empty(users), np.empty(users)
    served_on, last_counted = np.empty(users), np.empty(users, np.int64)
    for member in range(members):
        served_on[:], last_counted[:] = 0, -1
        for subband, ap in np.ndindex(subbands, aps):
            user = pairing[member, subband, ap]
            if user >= 0 and last_counted[user] != subband:
                served_on[user] += 1
                last_counted[user] = subband
        for subband in range(subbands):
            block = min(subband, blocks - 1)
            for user in range(users if block == subband else 0):
                total[user] = best[user] = 0.0
                for ap in range(aps):
                    total[user] += gain[member, block, user, ap]
                    best[user] = max(best[user], gain[member, block, user, ap])
            for ap, rank in np.ndindex(aps, candidates.shape[3]):
                row = member, subband, ap, rank
                user = candidates[row]
                if user < 0:
                    continue
                link = np.float64(gain[member, block, user, ap])
                noise = 1 + density * max(total[user] - link, 0.0)
                found.weight[row] = weight[member, user]
                found.snr[row] = density * link
                found.sinr_all_on[row] = density * link / noise
                found.gain_over_best[row] = link / (best[user] + TINY)
                found.was_served[row] = user == pairing[member, subband, ap]
                found.band_share[row] = served_on[user] / subbands


@kernel
def _weigh(
    rules: _Rules,
    gain: Array,
    weight: Array,
    strongest: Array,
    pairing: Array,
    density: Array,
    candidates: Array,
    found: Findings,
    subband_worth: Array,
) -> None:
    """Fill the rest of `found`, and `subband_worth`. `gain` is (B, n, A, U) here."""
    _, blocks, aps, num_users = gain.shape
    signal, partners, noise = np.empty(num_users), np.empty(num_users), np.empty(num_users)
    loud_loss, soft_loss = np.empty(num_users), np.empty(num_users)
    interference, own_margin = np.empty(num_users), np.empty(num_users)
    for member, subband in np.ndindex(pairing.shape[:2]):
        links, own_ap = gain[member, min(subband, blocks - 1)], strongest[member]
        named, sent = pairing[member, subband], density[member, subband]
        users = _Users(weight[member], signal, partners, noise, loud_loss, soft_loss)
        _listen(rules, links, named, sent, users, interference)
        served = np.flatnonzero(partners)
        for each in served:
            sinr = _power(rules, signal[each]) / (1 + interference[each])
            subband_worth[member, subband] += users.weight[each] * log2_1p(sinr)
        for ap in range(aps):
            stop_if_interrupted(ap)
            link, its_user, its_density = links[ap], named[ap], np.float64(sent[ap])
            whole_signal = signal[its_user]
            for user in range(num_users):
                noise[user] = 1 + max(interference[user] - its_density * link[user], 0.0)
            if its_user >= 0:
                own_part = _summand(rules, its_density * link[its_user])
                signal[its_user] = max(whole_signal - own_part, 0.0)
                partners[its_user] -= 1
                noise[its_user] = 1 + interference[its_user]
            losses = _count_losses(rules, link, served, users)
            top = _two_best_worths(rules, link, own_ap, ap, losses, users, own_margin)
            for rank in range(candidates.shape[3]):
                row = member, subband, ap, rank
                if candidates[row] >= 0:
                    _report(rules, link, candidates[row], losses, top, users, found, row)
            if its_user >= 0:
                signal[its_user] = whole_signal
                partners[its_user] += 1
        for ap, rank in np.ndindex(aps, candidates.shape[3]):
            row = member, subband, ap, rank
            found.margin_at_strongest[row] = own_margin[candidates[row]]


@inlined
def _listen(
    rules: _Rules, gain: Array, named: Array, sent: Array, users: _Users, interference: Array
) -> None:
    """Fill `users`, but for `noise`, and (U,) `interference`, for one subband with all its APs."""
    for user in range(len(interference)):
        users.signal[user] = users.partners[user] = interference[user] = 0
        users.loud_loss[user] = users.soft_loss[user] = 0
    for ap in range(len(named)):
        its_user, density = named[ap], np.float64(sent[ap])
        # Restored, not subtracted: a strong signal would swallow the interference's digits.
        before = interference[its_user]
        for user in range(len(interference)):
            interference[user] += density * gain[ap, user]
        if its_user >= 0:
            interference[its_user] = before
            users.signal[its_user] += _summand(rules, density * gain[ap, its_user])
            users.partners[its_user] += 1


@inlined
def _count_losses(rules: _Rules, link: Array, served: Array, users: _Users) -> tuple[float, float]:
    """Fill the `served` users' losses to an AP with the (U,) gains `link`. Returns both sums."""
    loud_total = soft_total = 0.0
    for index in range(len(served)):
        user = np.uint64(served[index])
        signal, noise = _power(rules, users.signal[user]), users.noise[user]
        loud, sinr = rules.density * link[user], signal / noise
        soft, weight = _SOFT_SHARE * loud, users.weight[user]
        users.loud_loss[user] = weight * log2_1p(sinr * loud / (noise + signal + loud))
        users.soft_loss[user] = weight * log2_1p(sinr * soft / (noise + signal + soft))
        loud_total += users.loud_loss[user]
        soft_total += users.soft_loss[user]
    return loud_total, soft_total


@inlined
def _two_best_worths(
    rules: _Rules,
    link: Array,
    own_ap: Array,
    ap: int,
    losses: tuple[float, float],
    users: _Users,
    own_margin: Array,
) -> tuple[float, float]:
    """Of all the choices of `ap`, where silence has 0. Fills `own_margin` for its own users."""
    best = second = 0.0
    for user in range(len(link)):
        is_own = own_ap[user] == ap
        if not is_own and (
            rules.is_fixed or not _may_top(rules, link, user, losses, users, second)
        ):
            continue
        worth = max(_worths(rules, link, user, losses, users))
        best, second = max(best, worth), max(second, min(best, worth))
        if is_own:
            own_margin[user] = worth
    for user in range(len(link)):
        if own_ap[user] == ap:
            own_margin[user] -= best if own_margin[user] < best else second
    return best, second


@inlined
def _may_top(
    rules: _Rules, link: Array, user: int, losses: tuple[float, float], users: _Users, bar: float
) -> bool:
    """False if neither worth of `user` can exceed `bar`, since log(1 + x) is at most x."""
    loud, soft = _added_powers(rules, link[user], users.signal[user])
    slope = BITS_PER_NAT * users.weight[user]
    heard = users.noise[user] + _power(rules, users.signal[user])
    loud_bar = heard * (bar + losses[0] - users.loud_loss[user])
    soft_bar = heard * (bar + losses[1] - users.soft_loss[user])
    return bool((slope * loud > loud_bar) | (slope * soft > soft_bar))


@inlined
def _worths(
    rules: _Rules, link: Array, user: int, losses: tuple[float, float], users: _Users
) -> tuple[float, float]:
    """Of serving `user` at the loud density and at the soft one."""
    if users.partners[user] >= rules.cluster_size:  # it hears one more AP as interference
        return -losses[0], -losses[1]
    loud, soft = _added_powers(rules, link[user], users.signal[user])
    weight, heard = users.weight[user], users.noise[user] + _power(rules, users.signal[user])
    return (
        weight * log2_1p(loud / heard) - max(losses[0] - users.loud_loss[user], 0.0),
        weight * log2_1p(soft / heard) - max(losses[1] - users.soft_loss[user], 0.0),
    )


@inlined
def _report(
    rules: _Rules,
    link: Array,
    user: int,
    losses: tuple[float, float],
    top: tuple[float, float],
    users: _Users,
    found: Findings,
    row: tuple[int, int, int, int],
) -> None:
    loud, soft = _worths(rules, link, user, losses, users)
    worth, noise = max(loud, soft), users.noise[user]
    found.sinr_if_served[row] = rules.density * link[user] / noise
    found.rate_without[row] = log2_1p(_power(rules, users.signal[user]) / noise)
    found.partners[row] = users.partners[user]
    found.loud_worth[row], found.soft_worth[row] = loud, soft
    found.loud_harm[row] = max(losses[0] - users.loud_loss[user], 0.0)
    found.soft_harm[row] = max(losses[1] - users.soft_loss[user], 0.0)
    found.margin[row] = worth - (top[0] if worth < top[0] else top[1])


@inlined
def _added_powers(rules: _Rules, gain: float, signal: float) -> tuple[float, float]:
    """By how much a loud and a soft link of this `gain` raise the power of a user's `signal`."""
    offered = rules.density * gain
    joint = 2 * signal * math.sqrt(offered) if rules.coherent else 0.0
    return offered + joint, _SOFT_SHARE * offered + math.sqrt(_SOFT_SHARE) * joint


@inlined
def _summand(rules: _Rules, power: float) -> float:
    """What a received `power` adds to a user's `signal`."""
    return math.sqrt(power) if rules.coherent else power


@inlined
def _power(rules: _Rules, signal: float) -> float:
    return signal * signal if rules.coherent else signal
