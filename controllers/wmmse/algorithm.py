"""WMMSE for single-antenna users, on plain arrays. Noise is 1, and so is each AP's budget."""

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.kernels.algebra import (
    add_outer,
    cholesky,
    copy_scaled,
    energy,
    inner,
    set_identity,
    solve,
    squared,
    whiten,
)
from ranenv.support.arrays import Array
from ranenv.tasks.beamforming.beams import regularised_beams

_BUDGET_TOLERANCE = 1e-8
_MAX_NEWTON_STEPS = 50
_MIN_PRICE = 1e-14  # as a share of the covariance's trace, which may be singular
_TINY_PRICE = 1e-200  # keeps the matrix invertible where even the trace is zero


@kernel
def iterate(
    channel: Array,
    serving: Array,
    weight: Array,
    iterations: int,
    tolerance: float,
    covariance_factor: Array,
    precoder: Array,
) -> tuple[int, bool]:
    """Improve (U, N) `precoder` in place, for a (U, A, N) `channel` and (U,) weights.

    Each user's estimate of its received power is the truth times its (U,) `covariance_factor`.
    Returns the iterations used, and whether the last one changed the weighted sum rate, in
    bit/s/Hz, by less than `tolerance`.
    """
    num_users, num_aps, num_antennas = channel.shape
    pull = np.empty(num_users, np.complex128)
    penalty = np.empty(num_users)
    price = np.zeros(num_aps)
    members = np.empty(num_users, np.int64)
    scratch = np.empty((3, num_antennas, num_antennas), np.complex128)
    value = update_receivers(channel, serving, weight, covariance_factor, precoder, pull, penalty)
    for iteration in range(iterations):
        stop_if_interrupted(iteration)
        for ap in range(num_aps):
            count = 0
            for user in range(num_users):
                if serving[user] == ap:
                    members[count] = user
                    count += 1
            price[ap] = update_precoders(
                channel, ap, members[:count], pull, penalty, price[ap], scratch, precoder
            )
        last_value = value
        value = update_receivers(
            channel, serving, weight, covariance_factor, precoder, pull, penalty
        )
        if abs(value - last_value) < tolerance:
            return iteration + 1, True
    return iterations, False


@kernel
def update_receivers(
    channel: Array,
    serving: Array,
    weight: Array,
    covariance_factor: Array,
    precoder: Array,
    pull: Array,
    penalty: Array,
) -> float:
    """The users' half of an iteration. Returns the weighted sum rate, in bit/s/Hz.

    Each user finds the receiver u with the least mean-square error (MSE), and gives that error the
    weight w / MSE. This fills (U,) `pull`, u times that weight, which goes to the user's own AP,
    and (U,) `penalty`, |u|² times it, which goes to all APs.
    """
    value = 0.0
    for user in range(len(serving)):
        amplitude = 0j
        noise = 1.0
        for stream in range(len(serving)):
            received = inner(channel[user, serving[stream]], precoder[stream])
            if stream == user:
                amplitude = received
            else:
                noise += squared(received)
        signal = squared(amplitude)
        value += weight[user] * np.log1p(signal / noise) / np.log(2.0)
        # No estimate is believed below the signal plus thermal noise, or the MSE could be negative.
        noise = max(noise + (covariance_factor[user] - 1) * (signal + noise), 1.0)
        pull[user] = weight[user] / noise * amplitude
        penalty[user] = weight[user] / noise * signal / (signal + noise)
    return value


@kernel
def update_precoders(
    channel: Array,
    ap: int,
    members: Array,
    pull: Array,
    penalty: Array,
    price: float,
    scratch: Array,
    precoder: Array,
) -> float:
    """Set the precoders of an AP's `members` to (Σ penalty · hhᴴ + price · I)⁻¹ h · pull.

    Returns the least price that keeps the budget, found by Newton's method on power^(-1/2) from
    the last `price`. That function is concave, so the steps approach the root from below.
    `scratch` is (3, N, N) working space.
    """
    covariance = scratch[0]
    cholesky_factor = scratch[1]
    whitened = scratch[2, 0]
    set_identity(0.0, covariance)
    if len(members):
        for user in range(len(channel)):
            add_outer(penalty[user], channel[user, ap], covariance)
    least_price = 0.0
    for antenna in range(len(covariance)):
        least_price += _MIN_PRICE * covariance[antenna, antenna].real
    price = max(price, least_price, _TINY_PRICE)
    power = 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        cholesky(covariance, price, cholesky_factor)
        power = 0.0
        slope = 0.0  # minus half the power's derivative in the price
        for user in members:
            copy_scaled(channel[user, ap], pull[user], precoder[user])
            solve(cholesky_factor, precoder[user])
            power += energy(precoder[user])
            copy_scaled(precoder[user], 1.0, whitened)
            whiten(cholesky_factor, whitened)
            slope += energy(whitened)
        budget_is_met = abs(power - 1) < _BUDGET_TOLERANCE
        budget_is_slack = power < 1 and price <= least_price
        if not power > 0 or budget_is_met or budget_is_slack:
            break
        price = max(price + power / slope * (np.sqrt(power) - 1), least_price, _TINY_PRICE)
    for user in members:
        copy_scaled(precoder[user], 1 / np.sqrt(max(power, 1.0)), precoder[user])
    return price


@kernel
def cold_start(channel: Array, serving: Array, weight: Array) -> Array:
    """(U, N) precoders at full power, split evenly, along beams that spare all other users."""
    streams = np.zeros(channel.shape[1])  # at each AP
    for user in range(len(serving)):
        streams[serving[user]] += weight[user] > 0
    # An AP weighs its leakage to each user who counts by the power of one of its own streams.
    protection = np.zeros(channel.shape[:2])
    for user, ap in np.ndindex(protection.shape):
        protection[user, ap] = (weight[user] > 0) / streams[ap] if streams[ap] else 0.0
    precoder = regularised_beams(channel, serving, protection)
    for user in range(len(serving)):
        copy_scaled(precoder[user], np.sqrt(protection[user, serving[user]]), precoder[user])
    return precoder


@kernel
def resume(last: Array, stayed: Array, serving: Array, revival: float, precoder: Array) -> None:
    """Turn the cold (U, N) `precoder` into a warm start, for the users who `stayed` at their AP.

    Zero power is a fixed point, so `revival` times the cold start is added to the `last` precoder,
    in phase with it.
    """
    spent = np.zeros(serving.max() + 1)
    for user in range(len(serving)):
        if stayed[user] and energy(precoder[user]) > 0:
            overlap = inner(precoder[user], last[user])
            factor = revival * overlap / abs(overlap) if overlap != 0 else revival + 0j
            for antenna in range(precoder.shape[1]):
                precoder[user, antenna] = last[user, antenna] + factor * precoder[user, antenna]
        spent[serving[user]] += energy(precoder[user])
    for user in range(len(serving)):
        copy_scaled(precoder[user], 1 / np.sqrt(max(spent[serving[user]], 1.0)), precoder[user])
