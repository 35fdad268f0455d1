"""Shannon's rate with a gap and a cap: log2(1 + min(SINR / gap, cap)), in bit/s/Hz."""

import math
from typing import NamedTuple, Self

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.scenarios.fields.task_options import SinrFields
from ranenv.support.arrays import Array
from ranenv.tasks.base import Outcome

_LN_2 = math.log(2)


class Shannon(NamedTuple):
    """The gap and the cap, as linear ratios."""

    gap: float = 1.0
    cap: float = math.inf

    @classmethod
    def from_options(cls, options: SinrFields) -> Self:
        """Those that `sinr_gap_db` and `sinr_cap_db` ask for."""
        cap = math.inf if options.sinr_cap_db is None else 10 ** (options.sinr_cap_db / 10)
        return cls(10 ** (options.sinr_gap_db / 10), cap)

    @property
    def is_ideal(self) -> bool:
        """Whether the rate is log2(1 + SINR)."""
        return self.gap == 1 and self.cap == math.inf

    def rate(self, sinr: Array) -> Array:
        """The rate at each linear `sinr`."""
        return np.asarray(np.log1p(np.minimum(sinr / self.gap, self.cap)) / _LN_2)

    def effective_sinr(self, rate: Array, uncapped_rate: Array, band: Array) -> Array:
        """The one SINR that gives each `rate` on its share `band` of the band; 0 without any.

        At the cap many SINRs do, and the one that gives `uncapped_rate` is taken. So a user who has
        one SINR on all its band gets that one.
        """
        sinr = np.empty(rate.shape)
        _effective_sinr(rate, uncapped_rate, band, self.gap, self.cap, sinr)
        return sinr


@kernel
def _effective_sinr(
    rate: Array, uncapped_rate: Array, band: Array, gap: float, cap: float, sinr: Array
) -> None:
    highest = (1 - 1e-12) * math.log2(1 + cap)  # within rounding
    for index in np.ndindex(rate.shape):
        efficiency = rate[index] / band[index] if band[index] > 0 else 0.0
        if efficiency >= highest:
            efficiency = uncapped_rate[index] / band[index]
        sinr[index] = gap * math.expm1(efficiency * _LN_2)


@inlined
def shannon_rate(sinr: float, gap: float, cap: float) -> float:
    """`Shannon.rate` of one SINR, for kernels."""
    return math.log1p(min(sinr / gap, cap)) / _LN_2


class SingleSinrRates:
    """The options of `SinrFields`, for a task on which each user has a single SINR."""

    def __init__(self, options: SinrFields) -> None:
        self._shannon = Shannon.from_options(options)
        self._is_ideal = self._shannon.is_ideal
        self._reports_sinr = options.report_sinr

    def finish(self, outcome: Outcome, width_hz: Array | float) -> Outcome:
        """`outcome`, whose `rate` came as log2(1 + SINR) on a band of (B,) `width_hz`."""
        if self._is_ideal and not self._reports_sinr:
            return outcome
        sinr = np.expm1(outcome["rate"] * _LN_2)
        if not self._is_ideal:
            outcome["rate"] = self._shannon.rate(sinr)
            outcome["throughput_bps"] = outcome["rate"] * np.reshape(width_hz, (-1, 1))
        if self._reports_sinr:
            outcome["sinr"] = sinr
        return outcome
