"""Where subbands of free width meet the equal blocks in which the band fades."""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array

_SLIVER = 1e-12  # of the band: an overlap this small comes from rounding


class Pieces(NamedTuple):
    """The n overlaps of a subband with a block, from the lowest frequency up."""

    subband: Array  # (n,)
    block: Array  # (n,)
    width: Array  # (n,): shares of the band. Those of one subband sum to its width.


@kernel
def cut(widths: Array, blocks: int) -> Pieces:
    """Lay the (L,) `widths`, which sum to 1, side by side over that many `blocks`.

    A subband without width gets no piece.
    """
    room = len(widths) + blocks
    subbands, indices = np.empty(room, np.int64), np.empty(room, np.int64)
    shares = np.empty(room)
    count = block = 0
    position = 0.0
    for subband in range(len(widths)):
        left = widths[subband]
        while left > 0:
            if block < blocks - 1 and (block + 1) / blocks - position <= _SLIVER:
                block += 1
                continue
            in_block = (block + 1) / blocks - position
            ends_here = block == blocks - 1 or left <= in_block + _SLIVER
            share = left if ends_here else in_block
            subbands[count], indices[count], shares[count] = subband, block, share
            count += 1
            position += share
            left -= share
    return Pieces(subbands[:count], indices[:count], shares[:count])
