"""What link adaptation is made of on every task: LTE's schemes, their errors, an outer loop."""

import numpy as np

from ranenv.kernels import inlined

# LTE's fifteen CQI levels: bits per symbol times the code rate, in bit/s/Hz.
_CODE_RATES = (78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948)
EFFICIENCY = np.repeat([2, 4, 6], [6, 3, 6]) * np.array(_CODE_RATES) / 1024
GAP = 10 ** (2 / 10)  # from Shannon's SINR to the one at which a scheme meets the target
THRESHOLD = GAP * (2**EFFICIENCY - 1)
TOP_LEVEL = len(THRESHOLD) - 1
TARGET_ERROR_RATE = 0.1
MAX_CORRECTION = 100.0
STEEPNESS = 10  # the odds of an error fall tenfold with each dB
_AFTER_FAILURE = 10 ** (-0.5 / 10)
_AFTER_SUCCESS = _AFTER_FAILURE ** (-TARGET_ERROR_RATE / (1 - TARGET_ERROR_RATE))


@inlined
def choose_level(expected_sinr: float) -> int:
    """The highest scheme that meets the target at this linear SINR, or else the lowest."""
    level = 0
    for higher in range(1, TOP_LEVEL + 1):
        level += THRESHOLD[higher] <= expected_sinr
    return level


@inlined
def error_rate(sinr: float, level: int) -> float:
    """The probability that a block of the scheme `level` is lost at this linear SINR."""
    odds = (sinr / THRESHOLD[level]) ** STEEPNESS
    return float(1 / (1 + odds * (1 / TARGET_ERROR_RATE - 1)))


@inlined
def corrected(correction: float, level: int, decoded: bool, blocks: float) -> float:
    """The outer loop's factor on a user's estimates, after that many `blocks` of one outcome.

    Its steps up and down balance where the share of lost blocks is the target. At either end of
    the table it would wind up, so it rests.
    """
    if decoded and level < TOP_LEVEL:
        return float(min(correction * _AFTER_SUCCESS**blocks, MAX_CORRECTION))
    if not decoded and level > 0:
        return float(max(correction * _AFTER_FAILURE**blocks, 1 / MAX_CORRECTION))
    return correction
