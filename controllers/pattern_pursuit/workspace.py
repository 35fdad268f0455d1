"""The arrays on which one pattern is improved.

The searches use these terms:

- A user's *noise* includes its interference. Thermal noise is 1.
- A user's *signal* is its received power over its gap, so its rate follows from signal / noise.
- A link's *value* is what it adds to its user's term of the objective. A pattern's value is the
  sum over its links.
- A user's *harm* is the value that it loses per unit of further noise.
- An AP's *price* is the value that all other APs' users lose per unit of its power.
- A *proposal* is a change to some APs' users and powers that has not been made yet.

A link's value is a curve in its user's noise. Until that noise has moved by 1%, the searches follow
the curve's *tangent*, whose slope is minus the harm. So a proposal costs logarithms only for the
users nearby, and the prices account for all others. A rate is convex in the noise, so for a
weighted sum rate the tangents never overstate what the changes have added. Only at the cap, where
the curve has a corner, they may do so by what 1% of the noise is worth.

Fields share a few record arrays, since each further array slows every call between kernels. In the
kernels, `user` and `ap` are indices, and `user_state` and `ap_state` are their records.
"""

import math
from typing import NamedTuple, Self, cast

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import term
from ranenv.tasks.planning import RateCurve

# As Python's ints, numba would compile each kernel once more for each of these values.
NOBODY = cast(int, np.int64(-1))  # in place of a user or an AP
PAIR_SIZE = cast(int, np.int64(2))

TANGENT_RANGE = 0.01  # the share by which a user's noise may move before its tangent is renewed
_TINY_SINR = 1e-3  # below it, log(1 + SINR) loses digits; above it, log is much quicker than log1p

USER_STATE = np.dtype(
    [
        ("weight", np.float64),  # as in Objective
        ("demand", np.float64),  # as in Objective
        ("base", np.float64),  # Objective's, plus the rate that the other subbands give
        ("term_if_unserved", np.float64),  # its term of the objective without a link here
        ("slope_if_unserved", np.float64),  # that term's slope in the rate
        ("signal", np.float64),
        ("tangent_value", np.float64),  # its link's value where the tangent touches
        ("harm", np.float64),
        ("first_ap", np.int64),  # -1 without a link
        ("second_ap", np.int64),  # -1 unless a pair serves it
        ("last_proposal", np.int64),  # the number of the last one that was worked out for it
    ]
)
AP_STATE = np.dtype(
    [
        ("user", np.int64),  # -1 if it is silent
        ("power", np.float64),
        ("proposed_user", np.int64),  # this and the next hold only while `in_proposal`
        ("proposed_power", np.float64),
        ("in_proposal", np.int64),
        # Not about this row's AP: the column's first `proposal_size` rows list the proposal's APs.
        ("proposal_list", np.int64),
        ("strong_gains_start", np.int64),  # its slice of the workspace's `strong_gains`
        ("strong_gains_stop", np.int64),
    ]
)
STRONG_GAIN = np.dtype([("user", np.uint32), ("gain", np.float32)])
SCALARS = np.dtype(
    [
        ("kind", np.int64),  # the objective's
        ("rate_per_nat", np.float64),  # from the subband's nat/s/Hz to the whole band's bit/s/Hz
        ("coherent", np.int64),
        ("cap", np.float64),  # on signal / noise
        ("proposal_size", np.int64),  # how many APs are in the proposal
        ("proposal_number", np.int64),  # how many proposals have been judged
    ]
)


class Workspace(NamedTuple):
    """Holds one pattern at a time, and is reused for the next."""

    gain: Array  # (U, A) float32, at a power of 1
    gain_by_ap: Array  # (A, U): its transpose
    gap: Array  # (U,), linear
    strong_gains: Array  # of STRONG_GAIN, AP after AP: those that can move a user off its tangent
    users: Array  # (U,) of USER_STATE
    aps: Array  # (A,) of AP_STATE
    scalars: Array  # (1,) of SCALARS; an array, so that kernels can write to it
    noise: Array  # (U,)
    tangent_noise: Array  # (U,): the noise at which the tangent touches; infinite without a link
    price: Array  # (A,): Σ harm · gain over the other APs' users

    @classmethod
    def empty(cls, gain: Array, coherent: bool, curve: RateCurve | None = None) -> Self:
        """A workspace for (U, A) gains. `updates.load` puts a pattern in it.

        Without a `curve`, the rate is log2(1 + SINR).
        """
        num_users, num_aps = gain.shape
        gap, cap = curve or (np.ones(num_users), math.inf)
        gain = np.ascontiguousarray(gain, np.float32)
        gain_by_ap = gain.T.copy()
        aps = np.zeros(num_aps, AP_STATE)
        scalars = np.zeros(1, SCALARS)
        scalars["coherent"] = coherent
        scalars["cap"] = cap
        return cls(
            gain=gain,
            gain_by_ap=gain_by_ap,
            gap=gap,
            strong_gains=_list_strong_gains(gain_by_ap, aps),
            users=np.zeros(num_users, USER_STATE),
            aps=aps,
            scalars=scalars,
            noise=np.empty(num_users),
            tangent_noise=np.empty(num_users),
            price=np.empty(num_aps),
        )


@kernel
def _list_strong_gains(gain_by_ap: Array, aps: Array) -> Array:
    """The gains above `TANGENT_RANGE`. It notes each AP's slice of them in `aps`."""
    total = 0
    for gain in gain_by_ap.ravel():
        total += gain > TANGENT_RANGE
    # To spare a branch, every gain is written, and the next overwrites a weak one. That takes one
    # entry more.
    strong_gains = np.empty(total + 1, STRONG_GAIN)
    count = 0
    for ap in range(len(aps)):
        aps[ap]["strong_gains_start"] = count
        for user, gain in enumerate(gain_by_ap[ap]):
            strong_gains[count]["user"] = user
            strong_gains[count]["gain"] = gain
            count += gain > TANGENT_RANGE
        aps[ap]["strong_gains_stop"] = count
    return strong_gains


@inlined
def link_value(scalars: np.void, user_state: np.void, sinr: float) -> tuple[float, float]:
    """The exact value of a link whose signal / noise is `sinr`, and its slope in the nat/s/Hz."""
    sinr = min(sinr, scalars["cap"])
    nats = math.log(1 + sinr) if sinr > _TINY_SINR else math.log1p(sinr)
    rate_per_nat = scalars["rate_per_nat"]
    total_rate = user_state["base"] + rate_per_nat * nats
    served, slope, _ = term(scalars["kind"], user_state["weight"], user_state["demand"], total_rate)
    return served - user_state["term_if_unserved"], rate_per_nat * slope


@inlined
def is_above_cap(scalars: np.void, sinr: float) -> bool:
    """Whether a link stays at the cap over the whole range of its tangent."""
    return bool(sinr > (1 + TANGENT_RANGE) * scalars["cap"])


@inlined
def value_on_tangent(workspace: Workspace, user: int) -> float:
    """The value of a user's present link at its present noise, read from the tangent."""
    user_state = workspace.users[user]
    if user_state["first_ap"] < 0:
        return 0.0
    drift = workspace.noise[user] - workspace.tangent_noise[user]
    return float(user_state["tangent_value"] - user_state["harm"] * drift)


@inlined
def combined(first: float, second: float, coherent: int) -> float:
    """(28): the two gains of a pair, or its two received powers, as one."""
    cross_term = 2 * math.sqrt(np.float64(first) * second) if coherent else 0.0
    return np.float64(first) + second + cross_term


@inlined
def partner_of(ap: int, user_state: np.void) -> int:
    """The AP that serves this user beside `ap`, or -1 if `ap` serves it alone."""
    partner: int = user_state["first_ap"] + user_state["second_ap"] - ap
    return partner
