"""Rates as an LTE link gets them: a table of schemes, an outer loop, HARQ with chase combining.

Each beam of each subband carries one block in a TTI. A block that fails is sent again when its
user next gets the same subband and beam, and the SINRs of its transmissions add up.
"""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.streams import Stream, stream_key, subkey, uniform
from ranenv.support.arrays import Array
from ranenv.tasks.schemes import EFFICIENCY, GAP, THRESHOLD, choose_level, corrected, error_rate
from ranenv.tasks.sector_power.sinr import shannon_rate

MAX_TRANSMISSIONS = 4


class LinkAdaptation:
    """The links of one network, for one episode."""

    def __init__(self, seed: int, users: int, subbands: int, beams: int) -> None:
        self._key = stream_key(seed, Stream.LINK_ERRORS)
        self.correction = np.ones(users)  # the outer loop's factor on each user's estimates
        self._transmissions = np.zeros((users, subbands, beams), np.int8)
        self._scheme = np.zeros((users, subbands, beams), np.int8)
        self._combined_sinr = np.zeros((users, subbands, beams))

    def hand_over(self, users: Array) -> None:
        """Drop the unfinished blocks of the users in a (U,) mask."""
        self._transmissions[users] = 0

    def expected_rate(self, sinr: Array) -> Array:
        """The rates to expect of (U, J, n) estimated SINRs: a smooth curve through the table."""
        expected = np.minimum(sinr * self.correction[:, None, None], THRESHOLD[-1])
        return shannon_rate(expected / GAP, sinr.shape[1])

    def deliver(self, tti: int, served: Array, estimate: Array, sinr: Array) -> Array:
        """What each of the (A, J, N) beams delivers, in bit/s per hertz of the whole band."""
        blocks = self._transmissions, self._scheme, self._combined_sinr
        return _send_blocks(self._key, tti, served, estimate, sinr, self.correction, *blocks)


@kernel
def _send_blocks(
    key: np.uint64,
    tti: int,
    served: Array,
    estimate: Array,
    sinr: Array,
    correction: Array,
    transmissions: Array,
    scheme: Array,
    combined_sinr: Array,
) -> Array:
    aps, subbands, beams = served.shape
    delivered = np.zeros(served.shape)
    tti_key = subkey(key, tti)
    known = correction.copy()  # this TTI's acknowledgements come too late for its own blocks
    for ap in range(aps):
        for subband in range(subbands):
            for beam in range(beams):
                user = served[ap, subband, beam]
                if user < 0 or estimate[ap, subband, beam] <= 0:
                    continue
                block = (user, subband, beam)
                is_new = transmissions[block] == 0
                if is_new:
                    expected = estimate[ap, subband, beam] * known[user]
                    scheme[block], combined_sinr[block] = choose_level(expected), 0.0
                level = scheme[block]
                transmissions[block] += 1
                combined_sinr[block] += sinr[ap, subband, beam]
                draw = uniform(tti_key, (ap * subbands + subband) * beams + beam)
                decoded = draw > error_rate(combined_sinr[block], level)
                if decoded:
                    delivered[ap, subband, beam] = EFFICIENCY[level] / subbands
                if decoded or transmissions[block] == MAX_TRANSMISSIONS:
                    transmissions[block] = 0
                if is_new:
                    correction[user] = corrected(correction[user], level, decoded, 1.0)
    return delivered
