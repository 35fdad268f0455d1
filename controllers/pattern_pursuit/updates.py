"""Changes the workspace's pattern, and keeps its noises, tangents and prices in step with it."""

import math

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import BASE, DEMAND, WEIGHT, Objective, term

from .proposals import added_interfering_power, added_power, discard_proposal, propose_ap
from .workspace import (
    NOBODY,
    TANGENT_RANGE,
    Workspace,
    combined,
    is_above_cap,
    link_value,
    partner_of,
)


@kernel
def load(
    workspace: Workspace,
    objective: Objective,
    rate_elsewhere: Array,
    width: float,
    pairing: Array,
    power: Array,
) -> float:
    """Put the pattern of (A,) `pairing` and `power` in the workspace. Returns its value.

    It has this `width`, and the other subbands give the users the (U,) `rate_elsewhere`.
    """
    users, aps, scalars = workspace.users, workspace.aps, workspace.scalars
    scalars[0]["kind"] = objective.kind
    scalars[0]["rate_per_nat"] = width / math.log(2)
    scalars[0]["proposal_size"] = 0
    # Begin with silence, and then make the whole pattern as one change.
    for user in range(len(users)):
        weight = objective.users[user, WEIGHT]
        demand = objective.users[user, DEMAND]
        base = objective.users[user, BASE] + rate_elsewhere[user]
        unserved, slope, _ = term(objective.kind, weight, demand, base)
        user_state = users[user]
        user_state["weight"] = weight
        user_state["demand"] = demand
        user_state["base"] = base
        user_state["term_if_unserved"] = unserved
        user_state["slope_if_unserved"] = slope
        user_state["signal"] = user_state["tangent_value"] = user_state["harm"] = 0.0
        user_state["first_ap"] = user_state["second_ap"] = NOBODY
        workspace.noise[user] = 1.0
        workspace.tangent_noise[user] = np.inf
    for ap in range(len(aps)):
        aps[ap]["user"] = NOBODY
        aps[ap]["power"] = 0.0
        aps[ap]["in_proposal"] = 0
        workspace.price[ap] = 0.0
    for ap in range(len(aps)):
        if pairing[ap] >= 0 and power[ap] > 0:
            propose_ap(aps, scalars, ap, pairing[ap], power[ap])
    commit_proposal(workspace)
    return renew_tangents(workspace)


@kernel
def store(aps: Array, pairing: Array, power: Array) -> None:
    """Copy the workspace's pattern into (A,) `pairing` and `power`."""
    for ap in range(len(aps)):
        pairing[ap] = aps[ap]["user"]
        power[ap] = aps[ap]["power"]


@kernel
def commit_proposal(workspace: Workspace) -> None:
    """Make the proposed change, and empty the proposal."""
    users, aps = workspace.users, workspace.aps
    noise, tangent_noise = workspace.noise, workspace.tangent_noise
    size = workspace.scalars[0]["proposal_size"]
    # APs leave their old users before any joins a new one, so that no user ever has three. A user's
    # harm is taken out of the prices first, while it is still known which APs were its own.
    for place in range(size):
        ap = aps[place]["proposal_list"]
        _update_noise(workspace.gain_by_ap[ap], aps[ap], noise)
        old_user = aps[ap]["user"]
        if old_user >= 0 and old_user != aps[ap]["proposed_user"]:
            _set_harm(workspace, old_user, 0.0)
            users[old_user]["first_ap"] = partner_of(ap, users[old_user])
            users[old_user]["second_ap"] = NOBODY
    for place in range(size):
        ap = aps[place]["proposal_list"]
        new_user = aps[ap]["proposed_user"]
        if new_user >= 0 and new_user != aps[ap]["user"]:
            _set_harm(workspace, new_user, 0.0)
            users[new_user]["second_ap"] = users[new_user]["first_ap"]
            users[new_user]["first_ap"] = ap
    for place in range(size):
        ap_state = aps[aps[place]["proposal_list"]]
        for user in (ap_state["user"], ap_state["proposed_user"]):
            if user >= 0:
                tangent_noise[user] = 0.0  # no noise is near 0, so the tangent is renewed below
        ap_state["user"] = ap_state["proposed_user"]
        ap_state["power"] = ap_state["proposed_power"]
    discard_proposal(aps, workspace.scalars)
    for user in range(len(noise)):
        if abs(noise[user] - tangent_noise[user]) > TANGENT_RANGE * tangent_noise[user]:
            _renew_tangent(workspace, user)


@kernel
def renew_tangents(workspace: Workspace) -> float:
    """Take every tangent at the present noise. Returns the pattern's exact value."""
    total = 0.0
    for user in range(len(workspace.users)):
        if workspace.users[user]["first_ap"] >= 0:
            if workspace.tangent_noise[user] != workspace.noise[user]:
                _renew_tangent(workspace, user)
            total += workspace.users[user]["tangent_value"]
    return total


@inlined
def _update_noise(gain: Array, ap_state: np.void, noise: Array) -> None:
    """Add to the (U,) `noise` what the proposal changes at one AP, whose `gain` is (U,)."""
    old_user, new_user = ap_state["user"], ap_state["proposed_user"]
    # Its own users are set apart, or their strong signals would swallow the noise's digits.
    noise_of_old = noise[old_user] + gain[old_user] * added_interfering_power(ap_state, old_user)
    noise_of_new = noise[new_user] + gain[new_user] * added_interfering_power(ap_state, new_user)
    added = added_power(ap_state)
    if added:
        for user in range(len(noise)):
            noise[user] += gain[user] * added
    if old_user >= 0:
        noise[old_user] = noise_of_old
    if new_user >= 0:
        noise[new_user] = noise_of_new


@inlined
def _renew_tangent(workspace: Workspace, user: int) -> None:
    """Take one user's tangent at its present signal and noise."""
    user_state, scalars = workspace.users[user], workspace.scalars[0]
    noise = max(workspace.noise[user], 1.0)  # rounding can leave it below the thermal noise
    signal = 0.0
    for own_ap in (user_state["first_ap"], user_state["second_ap"]):
        if own_ap >= 0:
            received = workspace.gain[user, own_ap] * workspace.aps[own_ap]["power"]
            signal = combined(signal, received, scalars["coherent"])
    signal /= workspace.gap[user]
    value, slope = link_value(scalars, user_state, signal / noise)
    if is_above_cap(scalars, signal / noise):
        slope = 0.0
    workspace.noise[user] = noise
    workspace.tangent_noise[user] = noise if user_state["first_ap"] >= 0 else np.inf
    user_state["signal"] = signal
    user_state["tangent_value"] = value
    _set_harm(workspace, user, slope * signal / (noise * (noise + signal)))


@inlined
def _set_harm(workspace: Workspace, user: int, harm: float) -> None:
    """Give a user this `harm`, and bring its part of the other APs' prices up to date."""
    gain, price = workspace.gain, workspace.price
    user_state = workspace.users[user]
    added = harm - user_state["harm"]
    user_state["harm"] = harm
    if added:
        # All prices change in one loop without a branch, and those of its own APs are put back.
        first_ap, second_ap = user_state["first_ap"], user_state["second_ap"]
        first_price, second_price = price[first_ap], price[second_ap]
        for ap in range(len(price)):
            price[ap] += added * gain[user, ap]
        price[first_ap] = first_price
        if second_ap >= 0:
            price[second_ap] = second_price
