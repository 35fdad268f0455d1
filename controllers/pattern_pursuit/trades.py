"""How the users of one AP pass subbands among themselves, for `max-rsrp`."""

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import BASE, DEMAND, WEIGHT, Objective, term

_LEAST_RISE = 1e-9  # the share by which a trade must help, so that rounding starts none
_MAX_PASSES = 10


@kernel
def trade_subbands(objective: Objective, efficiency: Array, widths: Array, pairing: Array) -> bool:
    """Let a user give a subband to another of its AP, or swap it for a narrower one, if that helps.

    It changes the (L, A) `pairing` in place, and returns whether there was any trade.
    """
    kind, users = objective.kind, objective.users
    num_subbands, num_aps = pairing.shape
    rate = np.zeros(len(efficiency))
    for subband in range(num_subbands):
        for user in pairing[subband]:
            if user >= 0:
                rate[user] += widths[subband] * efficiency[user]
    traded = False
    for ap in range(num_aps):
        for givers_subband in range(num_subbands):
            for takers_subband in range(num_subbands):
                for swap in range(2):  # first as a gift, and then as a swap
                    giver, taker = pairing[givers_subband, ap], pairing[takers_subband, ap]
                    width_returned = widths[takers_subband] if swap else 0.0
                    width_passed = widths[givers_subband] - width_returned
                    if giver == taker or width_passed <= 0:
                        continue
                    before = after = 0.0
                    for user, added_width in ((giver, -width_passed), (taker, width_passed)):
                        weight, demand = users[user, WEIGHT], users[user, DEMAND]
                        total_before = users[user, BASE] + rate[user]
                        total_after = max(total_before + added_width * efficiency[user], 0.0)
                        before += term(kind, weight, demand, total_before)[0]
                        after += term(kind, weight, demand, total_after)[0]
                    if after > before + _LEAST_RISE * abs(before):
                        rate[giver] = max(rate[giver] - width_passed * efficiency[giver], 0.0)
                        rate[taker] += width_passed * efficiency[taker]
                        pairing[givers_subband, ap] = taker
                        if swap:
                            pairing[takers_subband, ap] = giver
                        traded = True
    return traded


@kernel
def trade_places(
    objective: Objective, serving: Array, efficiency: Array, widths: Array, pairing: Array
) -> None:
    """The same where the (L, U) `efficiency` differs by subband, until no trade helps.

    Here a user without any subband may be given one, and subbands of equal width are swapped too.
    """
    num_subbands, num_aps = pairing.shape
    worth = efficiency * widths.reshape(-1, 1)  # the rate that each subband would give each user
    rate = np.zeros(len(serving))
    for subband in range(num_subbands):
        for user in pairing[subband]:
            if user >= 0:
                rate[user] += worth[subband, user]
    slope = np.empty(len(serving))
    for user in range(len(serving)):
        slope[user] = _term(objective, user, rate[user])[1]
    for ap in range(num_aps):
        own_users, holder = np.flatnonzero(serving == ap), pairing[:, ap]
        for _ in range(_MAX_PASSES if len(own_users) > 1 else 0):
            traded = False
            for given in range(num_subbands):
                for place in range(len(own_users)):
                    giver, taker = holder[given], own_users[place]
                    lost, won = worth[given, giver], worth[given, taker]
                    if _trade(objective, giver, taker, -lost, won, rate, slope):
                        holder[given] = taker
                        traded = True
                for returned in range(given):
                    giver, taker = holder[given], holder[returned]
                    to_giver = worth[returned, giver] - worth[given, giver]
                    to_taker = worth[given, taker] - worth[returned, taker]
                    if _trade(objective, giver, taker, to_giver, to_taker, rate, slope):
                        holder[given], holder[returned] = taker, giver
                        traded = True
            if not traded:
                break


@inlined
def _trade(
    objective: Objective,
    giver: int,
    taker: int,
    to_giver: float,
    to_taker: float,
    rate: Array,
    slope: Array,
) -> bool:
    """If it helps, add these amounts to two users' `rate`, and renew their `slope`."""
    # The terms are concave, so a trade that their slopes refuse cannot help.
    if giver == taker or slope[giver] * to_giver + slope[taker] * to_taker <= 0:
        return False
    before = _term(objective, giver, rate[giver])[0] + _term(objective, taker, rate[taker])[0]
    givers_rate, takers_rate = max(rate[giver] + to_giver, 0.0), max(rate[taker] + to_taker, 0.0)
    givers_value, givers_slope, _ = _term(objective, giver, givers_rate)
    takers_value, takers_slope, _ = _term(objective, taker, takers_rate)
    if givers_value + takers_value <= before + _LEAST_RISE * abs(before):
        return False
    rate[giver], slope[giver] = givers_rate, givers_slope
    rate[taker], slope[taker] = takers_rate, takers_slope
    return True


@inlined
def _term(objective: Objective, user: int, rate: float) -> tuple[float, float, float]:
    """One user's `term` at this step's `rate`."""
    users = objective.users
    return term(objective.kind, users[user, WEIGHT], users[user, DEMAND], users[user, BASE] + rate)
