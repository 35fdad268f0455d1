"""What an AP could do instead, alone or in a pair, if it paid a price for its interference.

An *offer* is a possible link at its best power. Its *profit* is its value less its power times its
price. Offers take the place of (38) to (40), which cannot wake a link that is off, since that
link's y in (36) is zero.
"""

from typing import NamedTuple, Self

import numpy as np

from ranenv.kernels import inlined
from ranenv.support.arrays import Array
from ranenv.tasks.objective import LINEAR

from .workspace import NOBODY, Workspace, combined, link_value, value_on_tangent


class Rules(NamedTuple):
    """Which links may form. An AP's *candidates* are the users whom it may serve."""

    neighbourhood: Array  # (U, B): the APs that may serve each user, as in (1), in rising order
    candidates: Array  # (U · B,): AP after AP
    candidate_starts: Array  # (A + 1,): where each AP's candidates begin
    power_control: bool
    pairs: bool

    @classmethod
    def build(cls, gain: Array, neighbours: int, power_control: bool, pairs: bool) -> Self:
        """Each user's neighbourhood is its `neighbours` strongest APs in the (U, A) `gain`."""
        num_aps = gain.shape[1]
        size = min(neighbours, num_aps)
        strongest = np.argpartition(-gain, size - 1, axis=1)[:, :size]
        return cls.among(np.sort(strongest, axis=1), num_aps, power_control, pairs)

    @classmethod
    def among(cls, neighbourhood: Array, num_aps: int, power_control: bool, pairs: bool) -> Self:
        """The rules for a given (U, B) `neighbourhood`, whose rows rise."""
        entries_by_ap = np.argsort(neighbourhood, axis=None, kind="stable")
        candidates = entries_by_ap // neighbourhood.shape[1]  # an entry's row is its user
        starts = np.searchsorted(neighbourhood.ravel()[entries_by_ap], np.arange(num_aps + 1))
        return cls(neighbourhood, candidates, starts, power_control, pairs)


@inlined
def offer(
    workspace: Workspace, ap: int, partner: int, user: int, power_control: bool
) -> tuple[float, float]:
    """The power and the profit of a link to `user` from `ap` and its `partner`, or `NOBODY`.

    If the user has a link from other APs, it would lose that one, whose profit is deducted.
    Without `power_control`, the power is 1 or 0.
    """
    gain, users, aps = workspace.gain, workspace.users, workspace.aps
    scalars, user_state = workspace.scalars[0], users[user]
    link_gain: float = np.float64(gain[user, ap])
    noise = workspace.noise[user]
    price = workspace.price[ap]
    aps_user = aps[ap]["user"]
    if aps_user != user:  # the AP would no longer interfere with this user
        noise -= link_gain * aps[ap]["power"]
        price -= user_state["harm"] * link_gain
    partners_user = NOBODY
    if partner >= 0:
        partners_user = aps[partner]["user"]
        link_gain = combined(link_gain, gain[user, partner], scalars["coherent"])
        price += workspace.price[partner]
        if partners_user != user:
            noise -= gain[user, partner] * aps[partner]["power"]
            price -= user_state["harm"] * gain[user, partner]
        if aps_user != partners_user:  # neither pays for the user whom the other leaves
            if aps_user >= 0 and aps_user != user:
                price -= users[aps_user]["harm"] * gain[aps_user, partner]
            if partners_user >= 0 and partners_user != user:
                price -= users[partners_user]["harm"] * gain[partners_user, ap]
    floor = max(noise, 1.0) * workspace.gap[user] / link_gain
    power, profit = _water_fill(scalars, user_state, floor, max(price, 0.0), power_control)
    if aps_user != user and partners_user != user:
        profit -= present_profit(workspace, user)
    return power, profit


@inlined
def present_profit(workspace: Workspace, user: int) -> float:
    """The profit of a user's present link, or 0 if it makes a loss."""
    user_state = workspace.users[user]
    profit = value_on_tangent(workspace, user)
    for own_ap in (user_state["first_ap"], user_state["second_ap"]):
        if own_ap >= 0:
            profit -= workspace.aps[own_ap]["power"] * workspace.price[own_ap]
    return max(profit, 0.0)


@inlined
def _water_fill(
    scalars: np.void, user_state: np.void, floor: float, price: float, power_control: bool
) -> tuple[float, float]:
    """A link's power, at most 1, and its profit. `floor` is noise · gap / gain.

    The water level is the value's slope in nat/s/Hz over the price. Power beyond the cap is wasted.
    """
    slope_at_zero = scalars["rate_per_nat"] * user_state["slope_if_unserved"]
    if not slope_at_zero > price * floor:
        return 0.0, 0.0
    below_full_power = power_control and slope_at_zero < price * (1 + floor)
    power = slope_at_zero / price - floor if below_full_power else 1.0
    if power_control:
        power = min(power, scalars["cap"] * floor)
    value, slope = link_value(scalars, user_state, power / floor)
    if power_control and scalars["kind"] != LINEAR and slope < price * (power + floor):
        # With a concave term that power is an upper bound, and the slope there gives a lower one.
        lower_bound = max(slope / price - floor, 0.0)
        power = (power + lower_bound) / 2
        value, _ = link_value(scalars, user_state, power / floor)
    return power, value - power * price
