"""The tapped delay lines of 3GPP TR 38.901, and how they correlate the blocks of a band."""

import numpy as np

from ranenv.support.arrays import Array

_NEGLECTED_POWER = 1e-4  # the share of all power that the sources left out may have together

# Tables 7.7.2-1 to 7.7.2-3. A tap is its delay, in units of the delay spread, and its power in dB.
# fmt: off
TAPS = {
    "tdl-a": (
        (0, -13.4), (0.3819, 0), (0.4025, -2.2), (0.5868, -4), (0.461, -6),
        (0.5375, -8.2), (0.6708, -9.9), (0.575, -10.5), (0.7618, -7.5), (1.5375, -15.9),
        (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8),
        (3.0582, -11.3), (4.081, -12.7), (4.4579, -16.2), (4.5695, -18.3), (4.7966, -18.9),
        (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "tdl-b": (
        (0, 0), (0.1072, -2.2), (0.2155, -4), (0.2095, -3.2), (0.287, -9.8),
        (0.2986, -1.2), (0.3752, -3.4), (0.5055, -5.2), (0.3681, -7.6), (0.3697, -3),
        (0.57, -8.9), (0.5283, -9), (1.1021, -4.8), (1.2756, -5.7), (1.5474, -7.5),
        (1.7842, -1.9), (2.0169, -7.6), (2.8294, -12.2), (3.0219, -9.8), (3.6187, -11.4),
        (4.1067, -14.9), (4.279, -9.2), (4.7834, -11.3),
    ),
    "tdl-c": (
        (0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5),
        (0.6366, 0), (0.6448, -2.2), (0.656, -3.9), (0.6584, -7.4), (0.7935, -7.1),
        (0.8213, -10.7), (0.9336, -11.1), (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7),
        (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9), (5.4902, -15.8), (5.6077, -17.1),
        (6.3065, -16), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
}
# fmt: on


def block_mixing(profile: str, spread_s: float, bandwidth_hz: float, blocks: int) -> Array:
    """A complex (blocks, n) matrix that turns n independent amplitudes into the blocks' own.

    At the blocks' centres, amplitudes then correlate by R(Δf) = Σ power · exp(-j 2π Δf delay), as
    they would if every tap faded by itself. Blocks cannot tell near taps apart, so n is at most
    the number of blocks, and often far below the number of taps.
    """
    delay, power_db = np.array(TAPS[profile]).T
    power = 10 ** (power_db / 10)
    centres_hz = (np.arange(blocks) + 0.5) * bandwidth_hz / blocks
    response = np.exp(-2j * np.pi * np.outer(centres_hz, delay * spread_s))
    directions, strengths, _ = np.linalg.svd(response * np.sqrt(power), full_matrices=False)
    power_from_here = np.cumsum(strengths[::-1] ** 2)[::-1]
    kept = power_from_here > _NEGLECTED_POWER * power_from_here[0]
    mixing = directions[:, kept] * strengths[kept]
    # LAPACK may give each column any phase. Fixing it keeps a seed's channel on every machine.
    mixing *= np.exp(-1j * np.angle(mixing[0]))
    return np.asarray(mixing / np.linalg.norm(mixing, axis=1, keepdims=True))
