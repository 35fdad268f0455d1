"""One subband's pattern while it is being improved, and the exact worth of a change to it.

A link is one AP or a pair, sending to one user at one power. Powers are shares of the peak.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ranenv.arrays import Array, kernel
from ranenv.tasks.multicell.objective import BASE, DEMAND, WEIGHT, Objective, term

# As Python's ints, numba would compile each kernel once more for each of these values.
NOBODY, PAIR = cast(int, np.int64(-1)), cast(int, np.int64(2))

LEAST_GAIN = 1e-4  # of an AP's mean value; smaller ones are not worth their time
_SMALL_CHANGE = 0.01  # of a user's interference or price

USER = np.dtype(
    [
        ("weight", np.float64),  # this, demand and base: as in Objective
        ("demand", np.float64),
        ("base", np.float64),  # with what the other subbands give
        ("idle_value", np.float64),  # its term without this subband
        ("idle_slope", np.float64),
        ("noise", np.float64),  # with the interference
        ("signal", np.float64),
        ("value", np.float64),  # what this subband adds to its term
        ("harm", np.float64),  # the value lost per unit of interference
        ("charged", np.float64),  # the harm that the APs' prices hold
        ("profit", np.float64),  # the value, less what its APs pay for their power
        ("first", np.int64),  # its APs, or -1
        ("second", np.int64),
        ("moved", np.int64),
    ]
)
AP = np.dtype(
    [
        ("user", np.int64),
        ("power", np.float64),
        ("price", np.float64),  # Σ harm · gain over others' users: a unit of power's cost
        ("new_user", np.int64),  # this and new_power: under the change being weighed
        ("new_power", np.float64),
        ("moved", np.int64),
        ("moved_ap", np.int64),  # this column lists the APs that the change moves
        ("served_user", np.int64),  # and this one the users who are served
    ]
)
HEAD = np.dtype(
    [
        ("kind", np.int64),
        ("width_per_nat", np.float64),  # from the subband's nat/s/Hz to the band's bit/s/Hz
        ("coherent", np.int64),
        ("num_moved", np.int64),
        ("num_served", np.int64),
    ]
)


class Pattern(NamedTuple):
    """Working space, reused from pattern to pattern."""

    gain: Array  # (U, A), at the peak
    gain_by_ap: Array  # (A, U)
    users: Array  # (U,) of USER
    aps: Array  # (A,) of AP
    head: Array  # (1,) of HEAD

    @classmethod
    def empty(cls, gain: Array, coherent: bool) -> "Pattern":
        """Space for (U, A) gains."""
        head = np.zeros(1, HEAD)
        head["coherent"] = coherent
        return cls(
            gain, gain.T.copy(), np.zeros(len(gain), USER), np.zeros(gain.shape[1], AP), head
        )


@kernel
def load(
    pattern: Pattern,
    objective: Objective,
    elsewhere: Array,
    width: float,
    pairing: Array,
    power: Array,
) -> float:
    """Take up an (A,) pattern of `width`, beside (U,) rates `elsewhere`. Returns its value."""
    gain, gain_by_ap, users, aps, head = pattern
    head[0]["kind"], head[0]["width_per_nat"] = objective.kind, width / math.log(2)
    head[0]["num_moved"] = head[0]["num_served"] = 0
    for index in range(len(users)):
        user, given = users[index], objective.users[index]
        user["weight"], user["demand"] = given[WEIGHT], given[DEMAND]
        user["base"] = given[BASE] + elsewhere[index]
        idle = term(objective.kind, user["weight"], user["demand"], user["base"])
        user["idle_value"], user["idle_slope"] = idle[0], idle[1]
        user["noise"] = 1.0
        user["signal"] = user["value"] = user["profit"] = 0.0
        user["harm"] = user["charged"] = 0.0
        user["first"] = user["second"] = -1
    for index in range(len(aps)):
        aps[index]["user"], aps[index]["power"], aps[index]["price"] = -1, 0.0, 0.0
        aps[index]["moved"] = 0
    for index in range(len(aps)):
        if pairing[index] >= 0 and power[index] > 0:
            move(aps, head, index, pairing[index], power[index])
    return commit(gain, gain_by_ap, users, aps, head)


@kernel
def store(aps: Array, pairing: Array, power: Array) -> None:
    """Fill (A,) `pairing` and `power`."""
    for index in range(len(aps)):
        pairing[index], power[index] = aps[index]["user"], aps[index]["power"]


@kernel
def worth(kind: int, width_per_nat: float, user: np.void, sinr: float) -> tuple[float, float]:
    """What a link adds to the user's term, and that value's slope in the link's nat/s/Hz."""
    x = user["base"] + width_per_nat * math.log1p(sinr)
    value, slope, _ = term(kind, user["weight"], user["demand"], x)
    return value - user["idle_value"], width_per_nat * slope


@kernel
def joint(first: float, second: float, coherent: int) -> float:
    """(28): two gains, or two received powers, as one."""
    return first + second + (2 * math.sqrt(first * second) if coherent else 0.0)


@kernel
def move(aps: Array, head: Array, index: int, user: int, power: float) -> None:
    """Add to the change being weighed: AP `index` serves `user`, or nobody."""
    ap = aps[index]
    if not ap["moved"]:
        ap["moved"] = 1
        aps[head[0]["num_moved"]]["moved_ap"] = index
        head[0]["num_moved"] += 1
    ap["new_user"], ap["new_power"] = (user, power) if user >= 0 and power > 0 else (-1, 0.0)


@kernel
def link(users: Array, aps: Array, head: Array, a: int, b: int, user: int, power: float) -> None:
    """Add a link from `a` and, unless it is -1, `b`. The user's other APs fall silent."""
    if user >= 0:
        for old in (users[user]["first"], users[user]["second"]):
            if old >= 0 and not aps[old]["moved"]:
                move(aps, head, old, NOBODY, 0.0)
        for k in range(head[0]["num_moved"]):
            other = aps[aps[k]["moved_ap"]]
            if other["new_user"] == user:
                other["new_user"], other["new_power"] = -1, 0.0
    move(aps, head, a, user, power)
    if b >= 0:
        move(aps, head, b, user, power)


@kernel
def discard(aps: Array, head: Array) -> None:
    """Forget the change being weighed."""
    for k in range(head[0]["num_moved"]):
        aps[aps[k]["moved_ap"]]["moved"] = 0
    head[0]["num_moved"] = 0


@kernel
def improvement(gain_by_ap: Array, users: Array, aps: Array, head: Array) -> float:
    """What the change adds to the objective.

    A change of under 1% in a user's interference is priced by its slope. A rate is convex in
    the interference, so for a weighted sum rate that never overstates the improvement.
    """
    kind, width_per_nat, moved = head[0]["kind"], head[0]["width_per_nat"], head[0]["num_moved"]
    total = 0.0
    for k in range(moved):
        ap = aps[aps[k]["moved_ap"]]
        for index in (ap["user"], ap["new_user"]):
            if index < 0 or users[index]["moved"]:
                continue
            user = users[index]
            user["moved"] = 1
            noise, signal = user["noise"], 0.0
            for own in (user["first"], user["second"]):
                if own >= 0 and not aps[own]["moved"]:
                    received = gain_by_ap[own, index] * aps[own]["power"]
                    signal = joint(signal, received, head[0]["coherent"])
            for j in range(moved):
                other, gain = aps[aps[j]["moved_ap"]], gain_by_ap[aps[j]["moved_ap"], index]
                noise += gain * _added_power(other, index)
                if other["new_user"] == index:
                    signal = joint(signal, gain * other["new_power"], head[0]["coherent"])
            total += worth(kind, width_per_nat, user, signal / max(noise, 1.0))[0] - user["value"]
    for served in range(head[0]["num_served"]):
        index = aps[served]["served_user"]
        user, added = users[index], 0.0
        if user["moved"]:
            continue
        for k in range(moved):
            ap = aps[aps[k]["moved_ap"]]
            added += gain_by_ap[aps[k]["moved_ap"], index] * (ap["new_power"] - ap["power"])
        if abs(added) < _SMALL_CHANGE * user["noise"]:
            total -= user["harm"] * added
        else:
            sinr = user["signal"] / max(user["noise"] + added, 1.0)
            total += worth(kind, width_per_nat, user, sinr)[0] - user["value"]
    for k in range(moved):
        ap = aps[aps[k]["moved_ap"]]
        for index in (ap["user"], ap["new_user"]):
            if index >= 0:
                users[index]["moved"] = 0
    return total


@kernel
def commit(gain: Array, gain_by_ap: Array, users: Array, aps: Array, head: Array) -> float:
    """Make the change. Returns the pattern's value."""
    for served in range(head[0]["num_served"]):
        user = users[aps[served]["served_user"]]
        user["first"] = user["second"] = -1
        user["signal"] = user["value"] = user["profit"] = user["harm"] = 0.0
    for k in range(head[0]["num_moved"]):
        source = aps[k]["moved_ap"]
        ap = aps[source]
        for index in range(len(users)):
            users[index]["noise"] += gain_by_ap[source, index] * _added_power(ap, index)
        for index in (ap["user"], ap["new_user"]):
            if index >= 0 and users[index]["charged"]:
                _charge(gain, users, aps, index)  # with no harm, until its APs are known
    for k in range(head[0]["num_moved"]):
        ap = aps[aps[k]["moved_ap"]]
        ap["user"], ap["power"] = ap["new_user"], ap["new_power"]
    discard(aps, head)
    count = 0
    for source in range(len(aps)):
        index = aps[source]["user"]
        if index >= 0:
            user = users[index]
            received = gain_by_ap[source, index] * aps[source]["power"]
            user["signal"] = joint(user["signal"], received, head[0]["coherent"])
            if user["first"] < 0:
                user["first"] = source
                aps[count]["served_user"] = index
                count += 1
            else:
                user["second"] = source
    head[0]["num_served"], total = count, 0.0
    for served in range(count):
        index = aps[served]["served_user"]
        user = users[index]
        noise, signal = max(user["noise"], 1.0), user["signal"]
        user["value"], slope = worth(
            head[0]["kind"], head[0]["width_per_nat"], user, signal / noise
        )
        user["harm"] = slope * signal / (noise * (noise + signal))
        if abs(user["harm"] - user["charged"]) > _SMALL_CHANGE * user["harm"]:
            _charge(gain, users, aps, index)
        user["profit"] = user["value"]
        total += user["value"]
    for source in range(len(aps)):
        if aps[source]["user"] >= 0:
            users[aps[source]["user"]]["profit"] -= aps[source]["power"] * aps[source]["price"]
    return total


@kernel
def _added_power(ap: np.void, user: int) -> float:
    """How much more of the AP's power interferes with `user` under the change."""
    before = ap["power"] if ap["user"] != user else 0.0
    return float((ap["new_power"] if ap["new_user"] != user else 0.0) - before)


@kernel
def _charge(gain: Array, users: Array, aps: Array, index: int) -> None:
    """Bring one user's part of all prices up to date."""
    added = users[index]["harm"] - users[index]["charged"]
    users[index]["charged"] = users[index]["harm"]
    for ap in range(len(aps)):
        aps[ap]["price"] += added * gain[index, ap] if aps[ap]["user"] != index else 0.0
