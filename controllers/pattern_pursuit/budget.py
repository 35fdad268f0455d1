"""Where the peak density allows it, spends the budget that silent subbands have saved.

The paper limits the density alone, so this stage is added by ranenv.
"""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective, evaluate

from .rates import pattern_rate

_TRIALS = 6
_BISECTIONS = 20


@kernel
def spend_budgets(
    gains: Array,
    coherent: bool,
    gap: Array,
    cap: float,
    objective: Objective,
    widths: Array,
    pairing: Array,
    peak: float,
    density: Array,
) -> None:
    """Raise the objective by changing the (L, A) `density` in place. The links stay as they are.

    Each density moves towards a goal, benefit / (price + the multiplier of its AP's budget). A move
    is kept only if the objective rises; otherwise the next goes half as far.

    `gains` is (L, U, A), or (1, U, A) if all subbands are alike.
    """
    num_subbands, num_aps = density.shape
    num_users = gains.shape[1]
    rate, efficiency = np.empty(num_users), np.empty(num_users)
    slope, bend = np.empty(num_users), np.empty(num_users)
    benefit, price = np.empty(density.shape), np.empty(density.shape)
    ceiling = np.empty(density.shape)
    trial, goal = density.copy(), density.copy()
    best_value = -np.inf
    step_size = 1.0
    for _ in range(_TRIALS + 1):  # the first pass tries `density` itself
        rate[:] = 0
        for subband in range(num_subbands):
            gain = gains[subband % len(gains)]
            pattern_rate(gain, coherent, gap, cap, pairing[subband], trial[subband], efficiency)
            for user in range(num_users):
                rate[user] += widths[subband] * efficiency[user]
        value = evaluate(objective, rate, slope, bend)
        better = value > best_value
        if better:
            best_value = value
            for subband in range(num_subbands):
                _benefits_and_prices(
                    gains[subband % len(gains)],
                    coherent,
                    gap,
                    cap,
                    slope,
                    pairing[subband],
                    trial[subband],
                    benefit[subband],
                    price[subband],
                    ceiling[subband],
                )
            for ap in range(num_aps):
                _share_budget(widths, benefit, price, ceiling, peak, ap, goal)
        else:
            step_size /= 2
        for subband in range(num_subbands):
            for ap in range(num_aps):
                if better:
                    density[subband, ap] = trial[subband, ap]
                to_goal = goal[subband, ap] - density[subband, ap]
                trial[subband, ap] = density[subband, ap] + step_size * to_goal


@kernel
def _benefits_and_prices(
    gain: Array,
    coherent: bool,
    gap: Array,
    cap: float,
    weight: Array,
    pairing: Array,
    density: Array,
    benefit: Array,
    price: Array,
    ceiling: Array,
) -> None:
    """Fill the two (A,) parts of the slope of one subband's weighted sum rate, in nat/s/Hz.

    `benefit` is what an AP's own user gains per unit of the logarithm of its density. `price` is
    what the other users lose per unit of the density itself. Both leave out the cap: `ceiling`
    (A,) gets the density at which an AP's link reaches it.
    """
    benefit[:] = 0
    price[:] = 0
    ceiling[:] = 0
    for own_ap, user in enumerate(pairing):
        if user < 0 or gain[user, own_ap] * density[own_ap] == 0:
            continue
        noise = 1.0
        total = 0.0  # of amplitudes if coherent, and otherwise of powers
        for ap in range(len(pairing)):
            received = gain[user, ap] * density[ap]
            if pairing[ap] == user:
                total += math.sqrt(received) if coherent else received
            else:
                noise += received
        signal = total * total if coherent else total
        received = gain[user, own_ap] * density[own_ap]
        own_part = total * math.sqrt(received) if coherent else received  # they sum to the signal
        benefit[own_ap] = weight[user] * own_part / (noise * gap[user] + signal)
        ceiling[own_ap] = density[own_ap] * cap * noise * gap[user] / signal
        for ap in range(len(pairing)):
            if pairing[ap] != user:
                price[ap] += benefit[own_ap] * gain[user, ap] / noise


@kernel
def _share_budget(
    widths: Array, benefit: Array, price: Array, ceiling: Array, peak: float, ap: int, goal: Array
) -> None:
    """Fill one AP's column of `goal`, at the least multiplier that keeps it within its budget."""
    low, high = 0.0, 0.0
    for subband in range(len(widths)):
        high += widths[subband] * benefit[subband, ap]  # at this multiplier it cannot overspend
    for bisection in range(_BISECTIONS + 1):
        # The last pass leaves the goal at the safe end of the interval.
        multiplier = high if bisection == _BISECTIONS else (low + high) / 2
        spent = 0.0
        for subband in range(len(widths)):
            wanted = 0.0
            if benefit[subband, ap] > 0:
                wanted = benefit[subband, ap] / (price[subband, ap] + multiplier)
            goal[subband, ap] = min(wanted, ceiling[subband, ap], peak)
            spent += widths[subband] * goal[subband, ap]
        if spent > 1:
            low = multiplier
        else:
            high = multiplier
