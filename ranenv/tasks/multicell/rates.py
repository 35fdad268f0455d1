"""From widths, pairings and power densities to rates. Equations are Li & Guo's."""

import math

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array

_MAX_REQUEST = 1e200  # keeps sums and products with gains finite
_LN_2 = math.log(2)


@kernel
def transmit(
    spectrum: Array,
    pairing: Array,
    power: Array,
    gain: Array,
    active: Array,
    peak_density: float,
    cluster_size: int,
    coherent: bool,
    rate: Array,
    widths: Array,
    density: Array,
) -> None:
    """Apply the actions of B networks at Shannon's ideal rate, on a flat (B, U, A) `gain`.

    It fills the (B, U) `rate`, in bit/s/Hz of the whole band, by (P2b). It also fills the (B, L)
    `widths` and the (B, L, A) `density`, which are `spectrum` and `power` within their limits.
    """
    rate[:] = 0
    efficiency = np.empty(gain.shape[1])
    for member in range(len(gain)):
        apply_limits(
            spectrum[member],
            pairing[member],
            power[member],
            active[member],
            peak_density,
            widths[member],
            density[member],
        )
        for subband in range(spectrum.shape[1]):
            if widths[member, subband] > 0:
                efficiencies(
                    gain[member],
                    pairing[member, subband],
                    density[member, subband],
                    cluster_size,
                    coherent,
                    efficiency,
                )
                for user in range(len(efficiency)):
                    rate[member, user] += widths[member, subband] * efficiency[user]


@kernel
def apply_limits(
    spectrum: Array,
    pairing: Array,
    power: Array,
    active: Array,
    peak_density: float,
    widths: Array,
    density: Array,
) -> None:
    """Fill one network's (L,) `widths` and (L, A) `density` with its action within the limits."""
    _normalise(spectrum, widths)
    _enforce_limits(pairing, power, active, widths, peak_density, density)


@kernel
def _normalise(spectrum: Array, widths: Array) -> None:
    """(L,) widths that sum to 1. If none is positive, they are equal."""
    total = 0.0
    for subband in range(len(widths)):
        widths[subband] = min(max(spectrum[subband], 0.0), _MAX_REQUEST)
        total += widths[subband]
    for subband in range(len(widths)):
        widths[subband] = widths[subband] / total if total > 0 else 1 / len(widths)


@kernel
def _enforce_limits(
    pairing: Array, power: Array, active: Array, widths: Array, peak: float, density: Array
) -> None:
    """(L, A) densities: zero without a user, clipped to the peak, then scaled to the budget."""
    for ap in range(power.shape[1]):
        spent = 0.0
        for subband in range(len(widths)):
            user = pairing[subband, ap]
            limit = min(peak, _MAX_REQUEST) if user >= 0 and active[user] > 0 else 0.0
            density[subband, ap] = min(max(power[subband, ap], 0.0), limit)
            spent += widths[subband] * density[subband, ap]
        for subband in range(len(widths)):
            density[subband, ap] /= max(spent, 1.0)


@kernel
def efficiencies(
    gain: Array, pairing: Array, density: Array, cluster_size: int, coherent: bool, out: Array
) -> None:
    """Fill (U,) `out` with (24) or (25), in bit/s/Hz, for one subband's (A,) pattern."""
    sinrs(gain, pairing, density, cluster_size, coherent, np.empty(len(pairing)), out)
    for user in range(len(out)):
        if out[user] > 0:
            out[user] = math.log1p(out[user]) / _LN_2


@inlined
def sinrs(
    gain: Array,
    pairing: Array,
    density: Array,
    cluster_size: int,
    coherent: bool,
    received: Array,
    out: Array,
) -> None:
    """Fill (U,) `out` with the linear SINRs in those equations. `received` (A,) is scratch space.

    Of the APs that name a user, the `cluster_size` strongest serve it, and the others interfere.
    """
    for user in range(len(out)):
        out[user] = 0
    for naming_ap in range(len(pairing)):
        user = pairing[naming_ap]
        if user < 0 or out[user] > 0:  # silent, or its user has been worked out already
            continue
        noise = 1.0
        senders = 0
        for ap in range(len(pairing)):
            if pairing[ap] == user:
                received[senders] = gain[user, ap] * density[ap]
                senders += 1
            else:
                noise += gain[user, ap] * density[ap]
        while senders > cluster_size:  # move the weakest to the end, and count it as noise
            senders -= 1
            for other in range(senders):
                if received[other] < received[senders]:
                    received[other], received[senders] = received[senders], received[other]
            noise += received[senders]
        total = 0.0  # of amplitudes if coherent, and otherwise of powers
        for other in range(senders):
            total += math.sqrt(received[other]) if coherent else received[other]
        signal = total * total if coherent else total
        out[user] = signal / noise
