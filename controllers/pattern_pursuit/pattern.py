"""One subband's pattern while it is being improved, and the worth of a change to it.

A link is one AP or a pair, sending to one user at one power. Powers are shares of the peak.

Until a user's interference has moved by 1%, its value follows the tangent on which the APs' prices
rest. So a change costs logarithms only for the users nearby. A rate is convex in the interference,
so for a weighted sum rate the tangents never overstate what the changes have added.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ranenv.arrays import Array, inlined, kernel
from ranenv.tasks.multicell.objective import BASE, DEMAND, WEIGHT, Objective, term

# As Python's ints, numba would compile each kernel once more for each of these values.
NOBODY, PAIR = cast(int, np.int64(-1)), cast(int, np.int64(2))

LEAST_GAIN = 1e-4  # of an AP's mean value; smaller ones are not worth their time
_SMALL_CHANGE = 0.01  # of a user's noise and interference

USER = np.dtype(
    [
        ("weight", np.float64),  # this, demand and base: as in Objective
        ("demand", np.float64),
        ("base", np.float64),  # with what the other subbands give
        ("idle_value", np.float64),  # its term without this subband
        ("idle_slope", np.float64),
        ("signal", np.float64),
        ("value", np.float64),  # what this subband adds to its term, where the tangent touches
        ("harm", np.float64),  # the value lost there per unit of interference
        ("first", np.int64),  # its APs, or -1
        ("second", np.int64),
        ("weighed", np.int64),  # the last change whose effect on it was worked out in full
    ]
)
AP = np.dtype(
    [
        ("user", np.int64),
        ("power", np.float64),
        ("new_user", np.int64),  # this and new_power: under the change being weighed
        ("new_power", np.float64),
        ("moved", np.int64),
        ("moved_ap", np.int64),  # this column lists the APs that the change moves
        ("first_hearer", np.int64),  # its part of the pattern's `hearers`
        ("end_hearer", np.int64),
    ]
)
HEARER = np.dtype([("user", np.uint32), ("gain", np.float32)])
HEAD = np.dtype(
    [
        ("kind", np.int64),
        ("width_per_nat", np.float64),  # from the subband's nat/s/Hz to the band's bit/s/Hz
        ("coherent", np.int64),
        ("num_moved", np.int64),
        ("num_weighed", np.int64),
    ]
)


class Pattern(NamedTuple):
    """Working space, reused from pattern to pattern."""

    gain: Array  # (U, A) float32, at the peak
    gain_by_ap: Array  # (A, U)
    hearers: Array  # of HEARER: AP after AP, the users whose noise it can move by a small change
    users: Array  # (U,) of USER
    aps: Array  # (A,) of AP
    head: Array  # (1,) of HEAD
    noise: Array  # (U,): with the interference
    valued_at: Array  # (U,): the noise at which the tangent touches; infinite without a link
    price: Array  # (A,): Σ harm · gain over others' users, the cost of a unit of power

    @classmethod
    def empty(cls, gain: Array, coherent: bool) -> "Pattern":
        """Space for (U, A) gains."""
        gain = np.ascontiguousarray(gain, np.float32)
        gain_by_ap, head = gain.T.copy(), np.zeros(1, HEAD)
        head["coherent"] = coherent
        users, aps = np.zeros(len(gain), USER), np.zeros(len(gain_by_ap), AP)
        noise, valued_at = np.empty((2, len(users)))
        hearers, price = _hearers(gain_by_ap, aps), np.empty(len(aps))
        return cls(gain, gain_by_ap, hearers, users, aps, head, noise, valued_at, price)


@kernel
def _hearers(gain_by_ap: Array, aps: Array) -> Array:
    count = 0
    for gain in gain_by_ap.ravel():
        count += gain > _SMALL_CHANGE
    hearers, count = np.empty(count + 1, HEARER), 0
    for ap in range(len(aps)):
        aps[ap]["first_hearer"] = count
        for user, gain in enumerate(gain_by_ap[ap]):
            hearers[count]["user"], hearers[count]["gain"] = user, gain
            count += gain > _SMALL_CHANGE
        aps[ap]["end_hearer"] = count
    return hearers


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
    users, aps, head = pattern.users, pattern.aps, pattern.head
    head[0]["kind"], head[0]["width_per_nat"] = objective.kind, width / math.log(2)
    head[0]["num_moved"] = 0
    for index in range(len(users)):
        user = users[index]
        user["weight"] = objective.users[index, WEIGHT]
        user["demand"] = objective.users[index, DEMAND]
        user["base"] = objective.users[index, BASE] + elsewhere[index]
        idle = term(objective.kind, user["weight"], user["demand"], user["base"])
        user["idle_value"], user["idle_slope"] = idle[0], idle[1]
        user["signal"] = user["value"] = user["harm"] = 0.0
        user["first"] = user["second"] = -1
        pattern.noise[index], pattern.valued_at[index] = 1.0, np.inf
    for index in range(len(aps)):
        aps[index]["user"], aps[index]["power"], aps[index]["moved"] = -1, 0.0, 0
        pattern.price[index] = 0.0
    for index in range(len(aps)):
        if pairing[index] >= 0 and power[index] > 0:
            move(aps, head, index, pairing[index], power[index])
    commit(pattern)
    return settle(pattern)


@kernel
def store(aps: Array, pairing: Array, power: Array) -> None:
    """Fill (A,) `pairing` and `power`."""
    for index in range(len(aps)):
        pairing[index], power[index] = aps[index]["user"], aps[index]["power"]


@inlined
def worth(kind: int, width_per_nat: float, user: np.void, sinr: float) -> tuple[float, float]:
    """What a link adds to the user's term, and that value's slope in the link's nat/s/Hz."""
    nats = math.log(1 + sinr) if sinr > 1e-3 else math.log1p(sinr)  # log is much the quicker
    x = user["base"] + width_per_nat * nats
    value, slope, _ = term(kind, user["weight"], user["demand"], x)
    return value - user["idle_value"], width_per_nat * slope


@inlined
def joint(first: float, second: float, coherent: int) -> float:
    """(28): two gains, or two received powers, as one."""
    return (
        np.float64(first)
        + second
        + (2 * math.sqrt(np.float64(first) * second) if coherent else 0.0)
    )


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
def improvement(pattern: Pattern) -> float:
    """What the change adds to the objective: its price, corrected where the tangents fail."""
    _, _, hearers, users, aps, head, _, valued_at, price = pattern
    head[0]["num_weighed"] += 1
    total = 0.0
    for k in range(head[0]["num_moved"]):
        ap = aps[aps[k]["moved_ap"]]
        total -= price[aps[k]["moved_ap"]] * (ap["new_power"] - ap["power"])
        for index in (ap["user"], ap["new_user"]):
            if index >= 0 and users[index]["weighed"] != head[0]["num_weighed"]:
                total += _linked_correction(pattern, index)
    for k in range(head[0]["num_moved"]):
        ap = aps[aps[k]["moved_ap"]]
        swing = abs(ap["new_power"] - ap["power"]) / _SMALL_CHANGE
        if swing > 0:
            for place in range(np.uint64(ap["first_hearer"]), np.uint64(ap["end_hearer"])):
                heard = hearers[place]["user"]
                if hearers[place]["gain"] * swing > valued_at[heard]:
                    total += _heard_correction(pattern, heard)
    return total


@inlined
def _linked_correction(pattern: Pattern, index: int) -> float:
    """The true value, less the priced one, of a user whose own link the change moves."""
    _, gain_by_ap, _, users, aps, head, noises, _, _ = pattern
    user, coherent = users[index], head[0]["coherent"]
    user["weighed"] = head[0]["num_weighed"]
    noise, signal, priced = noises[index], 0.0, value_of(pattern, index)
    for own in (user["first"], user["second"]):
        if own >= 0 and not aps[own]["moved"]:
            signal = joint(signal, gain_by_ap[own, index] * aps[own]["power"], coherent)
    for k in range(head[0]["num_moved"]):
        ap, gain = aps[aps[k]["moved_ap"]], gain_by_ap[aps[k]["moved_ap"], index]
        noise += gain * _added_power(ap, index)
        if ap["user"] != index:
            priced -= user["harm"] * gain * (ap["new_power"] - ap["power"])
        if ap["new_user"] == index:
            signal = joint(signal, gain * ap["new_power"], coherent)
    sinr = signal / max(noise, 1.0)
    return worth(head[0]["kind"], head[0]["width_per_nat"], user, sinr)[0] - priced


@inlined
def _heard_correction(pattern: Pattern, index: int) -> float:
    """The same for a user who only hears the change; 0 if it stays on its tangent."""
    _, gain_by_ap, _, users, aps, head, noises, valued_at, _ = pattern
    user, noise = users[index], noises[index]
    if user["weighed"] == head[0]["num_weighed"]:
        return 0.0
    user["weighed"] = head[0]["num_weighed"]
    for k in range(head[0]["num_moved"]):
        ap = aps[aps[k]["moved_ap"]]
        noise += gain_by_ap[aps[k]["moved_ap"], index] * (ap["new_power"] - ap["power"])
    if abs(noise - valued_at[index]) <= _SMALL_CHANGE * valued_at[index]:
        return 0.0
    priced = user["value"] - user["harm"] * (noise - valued_at[index])
    sinr = user["signal"] / max(noise, 1.0)
    return float(worth(head[0]["kind"], head[0]["width_per_nat"], user, sinr)[0] - priced)


@inlined
def value_of(pattern: Pattern, index: int) -> float:
    """What its link adds to a user's term, on the tangent."""
    user = pattern.users[index]
    if user["first"] < 0:
        return 0.0
    return float(user["value"] - user["harm"] * (pattern.noise[index] - pattern.valued_at[index]))


@kernel
def commit(pattern: Pattern) -> None:
    """Make the change."""
    _, gain_by_ap, _, users, aps, head, noise, valued_at, _ = pattern
    for k in range(head[0]["num_moved"]):
        source = aps[k]["moved_ap"]
        ap = aps[source]
        _spread(gain_by_ap[source], ap, noise)
        if ap["user"] >= 0 and ap["user"] != ap["new_user"]:
            user = users[ap["user"]]
            _charge(pattern, ap["user"], 0.0)  # while the prices know which APs are its own
            user["first"], user["second"] = user["first"] + user["second"] - source, -1
    for k in range(head[0]["num_moved"]):
        source = aps[k]["moved_ap"]
        ap = aps[source]
        if ap["new_user"] >= 0 and ap["user"] != ap["new_user"]:
            user = users[ap["new_user"]]
            _charge(pattern, ap["new_user"], 0.0)
            user["first"], user["second"] = source, user["first"]
    for k in range(head[0]["num_moved"]):
        ap = aps[aps[k]["moved_ap"]]
        for index in (ap["user"], ap["new_user"]):
            if index >= 0:
                valued_at[index] = 0.0  # which no noise is near
        ap["user"], ap["power"] = ap["new_user"], ap["new_power"]
    discard(aps, head)
    for index in range(len(noise)):
        if abs(noise[index] - valued_at[index]) > _SMALL_CHANGE * valued_at[index]:
            _revalue(pattern, index)


@kernel
def settle(pattern: Pattern) -> float:
    """Take every tangent anew. Returns the pattern's true value."""
    total = 0.0
    for index in range(len(pattern.users)):
        if pattern.users[index]["first"] >= 0:
            if pattern.valued_at[index] != pattern.noise[index]:
                _revalue(pattern, index)
            total += pattern.users[index]["value"]
    return total


@inlined
def _added_power(ap: np.void, user: int) -> float:
    """How much more of the AP's power interferes with `user` under the change."""
    before = ap["power"] if ap["user"] != user else 0.0
    return float((ap["new_power"] if ap["new_user"] != user else 0.0) - before)


@inlined
def _spread(gain: Array, ap: np.void, noise: Array) -> None:
    """Bring the (U,) `noise` up to the change of one AP, whose gains are (U,)."""
    old, new, added = ap["user"], ap["new_user"], ap["new_power"] - ap["power"]
    # Its own users are set apart, or their strong signals would swallow the noise's digits.
    at_old = noise[old] + gain[old] * _added_power(ap, old)
    at_new = noise[new] + gain[new] * _added_power(ap, new)
    if added:
        for index in range(len(noise)):
            noise[index] += gain[index] * added
    if old >= 0:
        noise[old] = at_old
    if new >= 0:
        noise[new] = at_new


@inlined
def _revalue(pattern: Pattern, index: int) -> None:
    """Take one user's tangent at its present signal and noise."""
    gain, _, _, users, aps, head, noises, valued_at, _ = pattern
    user, noise, signal = users[index], max(noises[index], 1.0), 0.0
    for own in (user["first"], user["second"]):
        if own >= 0:
            signal = joint(signal, gain[index, own] * aps[own]["power"], head[0]["coherent"])
    value, slope = worth(head[0]["kind"], head[0]["width_per_nat"], user, signal / noise)
    noises[index], valued_at[index] = noise, noise if user["first"] >= 0 else np.inf
    user["signal"], user["value"] = signal, value
    _charge(pattern, index, slope * signal / (noise * (noise + signal)))


@inlined
def _charge(pattern: Pattern, index: int, harm: float) -> None:
    """Give a user this `harm`, and bring its part of the other APs' prices up to date."""
    gain, price, user = pattern.gain, pattern.price, pattern.users[index]
    added, user["harm"] = harm - user["harm"], harm
    if added:
        first, second = user["first"], user["second"]
        at_first, at_second = price[first], price[second]
        for ap in range(len(price)):
            price[ap] += added * gain[index, ap]
        price[first] = at_first
        if second >= 0:
            price[second] = at_second
