"""A proposal is built up AP by AP, and judged. Then it is discarded, or `updates` commits it."""

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array

from .workspace import NOBODY, TANGENT_RANGE, Workspace, combined, link_value, value_on_tangent

LEAST_IMPROVEMENT = 1e-4  # of the pattern's value per AP; smaller ones are not worth their time


@kernel
def propose_ap(aps: Array, scalars: Array, ap: int, user: int, power: float) -> None:
    """Add to the proposal that `ap` serves `user`. Without a user or power, it falls silent."""
    ap_state = aps[ap]
    if not ap_state["in_proposal"]:
        ap_state["in_proposal"] = 1
        aps[scalars[0]["proposal_size"]]["proposal_list"] = ap
        scalars[0]["proposal_size"] += 1
    sends = user >= 0 and power > 0
    ap_state["proposed_user"] = user if sends else NOBODY
    ap_state["proposed_power"] = power if sends else 0.0


@kernel
def propose_link(
    users: Array, aps: Array, scalars: Array, ap: int, partner: int, user: int, power: float
) -> None:
    """Add a link to the proposal, from `ap` and its `partner`, which may be `NOBODY`.

    A user has one link, so any other AP that serves it, now or in the proposal, falls silent.
    """
    if user >= 0:
        for old_ap in (users[user]["first_ap"], users[user]["second_ap"]):
            if old_ap >= 0 and not aps[old_ap]["in_proposal"]:
                propose_ap(aps, scalars, old_ap, NOBODY, 0.0)
        for place in range(scalars[0]["proposal_size"]):
            rival = aps[aps[place]["proposal_list"]]
            if rival["proposed_user"] == user:
                rival["proposed_user"] = NOBODY
                rival["proposed_power"] = 0.0
    propose_ap(aps, scalars, ap, user, power)
    if partner >= 0:
        propose_ap(aps, scalars, partner, user, power)


@kernel
def discard_proposal(aps: Array, scalars: Array) -> None:
    """Empty the proposal."""
    for place in range(scalars[0]["proposal_size"]):
        ap = aps[place]["proposal_list"]
        aps[ap]["in_proposal"] = 0
    scalars[0]["proposal_size"] = 0


@kernel
def improvement(workspace: Workspace) -> float:
    """What the proposal would add to the pattern's value.

    The prices give a first estimate. That is corrected for the users whose links change, and for
    the bystanders whose noise leaves the range of their tangents.
    """
    users, aps, scalars = workspace.users, workspace.aps, workspace.scalars[0]
    strong_gains, tangent_noise = workspace.strong_gains, workspace.tangent_noise
    scalars["proposal_number"] += 1
    total = 0.0
    for place in range(scalars["proposal_size"]):
        ap = aps[place]["proposal_list"]
        total -= workspace.price[ap] * added_power(aps[ap])
        for user in (aps[ap]["user"], aps[ap]["proposed_user"]):
            if user >= 0 and users[user]["last_proposal"] != scalars["proposal_number"]:
                total += _correction_for_changed_link(workspace, user)
    for place in range(scalars["proposal_size"]):
        ap_state = aps[aps[place]["proposal_list"]]
        scaled_change = abs(added_power(ap_state)) / TANGENT_RANGE
        if scaled_change > 0:
            # Unsigned indices spare numba's check for negative ones.
            start = np.uint64(ap_state["strong_gains_start"])
            stop = np.uint64(ap_state["strong_gains_stop"])
            for entry in range(start, stop):
                bystander = strong_gains[entry]["user"]
                if strong_gains[entry]["gain"] * scaled_change > tangent_noise[bystander]:
                    total += _correction_for_bystander(workspace, bystander)
    return total


@inlined
def _correction_for_changed_link(workspace: Workspace, user: int) -> float:
    """The exact value under the proposal, less the estimated one, of a user whose link changes."""
    aps, scalars = workspace.aps, workspace.scalars[0]
    user_state = workspace.users[user]
    user_state["last_proposal"] = scalars["proposal_number"]
    signal = 0.0
    for own_ap in (user_state["first_ap"], user_state["second_ap"]):
        if own_ap >= 0 and not aps[own_ap]["in_proposal"]:
            received = workspace.gain_by_ap[own_ap, user] * aps[own_ap]["power"]
            signal = combined(signal, received, scalars["coherent"])
    noise = workspace.noise[user]
    estimate = value_on_tangent(workspace, user)
    for place in range(scalars["proposal_size"]):
        ap = aps[place]["proposal_list"]
        ap_state = aps[ap]
        gain = workspace.gain_by_ap[ap, user]
        noise += gain * added_interfering_power(ap_state, user)
        if ap_state["user"] != user:  # an AP's price leaves out its own user
            estimate -= user_state["harm"] * gain * added_power(ap_state)
        if ap_state["proposed_user"] == user:
            signal = combined(signal, gain * ap_state["proposed_power"], scalars["coherent"])
    signal /= workspace.gap[user]
    exact, _ = link_value(scalars, user_state, signal / max(noise, 1.0))
    return exact - estimate


@inlined
def _correction_for_bystander(workspace: Workspace, user: int) -> float:
    """The same for a user whose noise alone changes. It is 0 within the tangent's range."""
    aps, scalars = workspace.aps, workspace.scalars[0]
    user_state = workspace.users[user]
    if user_state["last_proposal"] == scalars["proposal_number"]:
        return 0.0  # already corrected
    user_state["last_proposal"] = scalars["proposal_number"]
    noise = workspace.noise[user]
    for place in range(scalars["proposal_size"]):
        ap = aps[place]["proposal_list"]
        noise += workspace.gain_by_ap[ap, user] * added_power(aps[ap])
    drift = noise - workspace.tangent_noise[user]
    if abs(drift) <= TANGENT_RANGE * workspace.tangent_noise[user]:
        return 0.0
    estimate = user_state["tangent_value"] - user_state["harm"] * drift
    exact, _ = link_value(scalars, user_state, user_state["signal"] / max(noise, 1.0))
    return float(exact - estimate)


@inlined
def added_power(ap_state: np.void) -> float:
    """How much more power an AP sends under the proposal."""
    return float(ap_state["proposed_power"] - ap_state["power"])


@inlined
def added_interfering_power(ap_state: np.void, user: int) -> float:
    """How much more of an AP's power interferes with `user` under the proposal."""
    before = ap_state["power"] if ap_state["user"] != user else 0.0
    after = ap_state["proposed_power"] if ap_state["proposed_user"] != user else 0.0
    return float(after - before)
