"""The rates that patterns give, with the gap and the cap, on a flat channel or on blocks."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_scaled
from ranenv.support.arrays import Array
from ranenv.tasks.multicell.pieces import cut
from ranenv.tasks.multicell.rates import sinrs
from ranenv.tasks.shannon import shannon_rate

from .workspace import PAIR_SIZE


@kernel
def pattern_rate(
    gain: Array, coherent: bool, gap: Array, cap: float, pairing: Array, power: Array, rate: Array
) -> None:
    """Fill the (U,) `rate` with what one (A,) pattern gives on the whole band, in bit/s/Hz."""
    sinrs(gain, pairing, power, PAIR_SIZE, coherent, np.empty(len(pairing)), rate)
    for user in range(len(rate)):
        if rate[user] > 0:
            rate[user] = shannon_rate(rate[user], gap[user], cap)


@kernel
def placed_rates(
    blocks: Array,
    coherent: bool,
    gap: Array,
    cap: float,
    pairing: Array,
    power: Array,
    widths: Array,
) -> Array:
    """(L, U) rates per width of (L, A) patterns that lie side by side on the (n, U, A) `blocks`.

    A pattern without width has no place, and gets rates of zero.
    """
    rates = np.zeros((len(widths), blocks.shape[1]))
    rate = np.empty(blocks.shape[1])
    pieces = cut(widths, len(blocks))
    for piece, subband in enumerate(pieces.subband):
        gain = blocks[pieces.block[piece]]
        pattern_rate(gain, coherent, gap, cap, pairing[subband], power[subband], rate)
        add_scaled(rate, pieces.width[piece] / widths[subband], rates[subband])
    return rates
