"""The controller `max-rsrp`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.objective import BASE, DEMAND, LINEAR, WEIGHT, Objective, term
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action

from ..common.base import BuiltInController
from .widths import max_min_widths, solve_widths

_WIDTH_RATIOS = (1.0, 4.0, 16.0)  # of the widest subband to the narrowest, one for each start
_MAX_ROUNDS = 20
_WIDTH_TOLERANCE = 1e-6
_LEAST_RISE = 1e-9  # the share by which a trade must help, so that rounding starts none


class _Fit(NamedTuple):
    score: float  # the objective; under `max_min`, the least rate
    widths: Array  # (L,)
    pairing: Array  # (L, A)


class MaxRsrp(BuiltInController):
    """Each user joins its strongest AP, and each AP splits the whole band among its users.

    This is `max-rsrp`, which plays Multicell. RSRP is the reference signal received power. It is
    the baseline of Jing Li and Dongning Guo, "A Resource Allocation and Coordinated Transmission
    Scheme for Large Cellular Networks".

    Every access point (AP) that has a user spreads its power evenly over the band, and splits the
    band as the utility asks. In the paper each AP cuts the band as it likes. Here all share the
    same L subbands, so their widths are fitted to those splits.

    For A APs, the action has `spectrum` (L,), `pairing` (L, A) and `power` (L, A). `stats` reports
    no iterations and no messages, and is always `converged`. It has no memory.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.

    Raises:
        SettingsError: if the task is not Multicell.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=5, subbands=2)
        >>> obs, _ = env.reset(seed=0)
        >>> pairing = ranenv.controllers.MaxRsrp(env.task_spec).act(obs)["pairing"]
        >>> strongest = obs["mean_gain"].argmax(axis=1)
        >>> all(strongest[user] == ap for ap, user in enumerate(pairing[0]) if user >= 0)
        True
    """

    tasks = ("Multicell",)
    controls = "spectrum"

    def __init__(self, task: TaskSpec, *, forecast: bool = False) -> None:
        """Build the controller. It also takes `task` as a keyword."""
        super().__init__(task, forecast=forecast)

    def act(self, obs: Observation) -> dict[str, Array]:
        """The widths, pairing and powers for `obs`: the best fit from a few starting widths."""
        obs = self._checked_observation(obs)
        radio = options_of(self.task)
        cells = Cells.from_observation(self.task, obs)
        # Under a linear utility each AP gives everything to one user, so the widths do not matter.
        ratios = _WIDTH_RATIOS[:1] if cells.objective.kind == LINEAR else _WIDTH_RATIOS
        fits = [self._fit(cells, _geometric_widths(radio.subbands, ratio)) for ratio in ratios]
        best = max(fits, key=lambda fit: fit.score)
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return as_action(best.widths, best.pairing, radio.even_density)

    def _fit(self, cells: Cells, widths: Array) -> _Fit:
        """From these (L,) widths, improve the widths and the pairing in turn."""
        objective = cells.objective
        pairing = cells.schedule(widths)
        max_min = self.task.utility.name == "max_min"
        for _ in range(_MAX_ROUNDS):
            rates = _pattern_rates(pairing, cells.efficiency)
            if max_min:
                objective.raise_level(widths @ rates)
            value = solve_widths(objective, rates, widths, _WIDTH_TOLERANCE)
            if not _trade_subbands(objective, cells.efficiency, widths, pairing):
                break
        if not max_min:
            return _Fit(value, widths, pairing)
        rates = _pattern_rates(pairing, cells.efficiency)
        widths = max_min_widths(objective, rates, widths)
        return _Fit(objective.least(widths @ rates), widths, pairing)


def _geometric_widths(subbands: int, ratio: float) -> Array:
    """(L,) widths that sum to 1, of which the first is `ratio` times the last."""
    widths: Array = ratio ** -np.linspace(0, 1, subbands)
    widths /= widths.sum()
    return widths


def _pattern_rates(pairing: Array, efficiency: Array) -> Array:
    """(L, U) bit/s/Hz on each subband. Under full reuse, a user's `efficiency` is fixed."""
    subbands, aps = np.nonzero(pairing >= 0)
    users = pairing[subbands, aps]
    rates = np.zeros((len(pairing), len(efficiency)))
    rates[subbands, users] = efficiency[users]
    return rates


@kernel
def _trade_subbands(objective: Objective, efficiency: Array, widths: Array, pairing: Array) -> bool:
    """Let a user give a subband to another of its AP, or swap it for a narrower one, if that helps.

    It changes the (L, A) `pairing` in place, and returns whether there was any trade.
    """
    kind, users = objective.kind, objective.users
    num_subbands, num_aps = pairing.shape
    rate = np.zeros(len(efficiency))
    for subband in range(num_subbands):
        for user in pairing[subband]:
            if user >= 0:
                rate[user] += widths[subband] * efficiency[user]
    traded = False
    for ap in range(num_aps):
        for givers_subband in range(num_subbands):
            for takers_subband in range(num_subbands):
                for swap in range(2):  # first as a gift, and then as a swap
                    giver, taker = pairing[givers_subband, ap], pairing[takers_subband, ap]
                    width_returned = widths[takers_subband] if swap else 0.0
                    width_passed = widths[givers_subband] - width_returned
                    if giver == taker or width_passed <= 0:
                        continue
                    before = after = 0.0
                    for user, added_width in ((giver, -width_passed), (taker, width_passed)):
                        weight, demand = users[user, WEIGHT], users[user, DEMAND]
                        total_before = users[user, BASE] + rate[user]
                        total_after = max(total_before + added_width * efficiency[user], 0.0)
                        before += term(kind, weight, demand, total_before)[0]
                        after += term(kind, weight, demand, total_after)[0]
                    if after > before + _LEAST_RISE * abs(before):
                        rate[giver] = max(rate[giver] - width_passed * efficiency[giver], 0.0)
                        rate[taker] += width_passed * efficiency[taker]
                        pairing[givers_subband, ap] = taker
                        if swap:
                            pairing[takers_subband, ap] = giver
                        traded = True
    return traded
