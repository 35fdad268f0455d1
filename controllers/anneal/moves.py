"""Random changes to an action on Multicell. Each keeps to the peak density and the budgets."""

import math

import numpy as np

from ranenv.kernels import inlined
from ranenv.network.streams import uniform

from .state import SLOTS, Problem, Solution, Trial

_LEAST_DENSITY = 1e-9  # below this, an AP is silent
_LEAST_WIDTH = 1e-6
_PAIRED_SHARE = 0.3  # of the changes to one AP, those that come with a change to a neighbour


@inlined
def propose(problem: Problem, solution: Solution, trial: Trial, key: np.uint64) -> None:
    """Put a random change into `trial`."""
    subbands, aps = solution.pairing.shape
    subband = _pick(trial, key, subbands)
    ap = _pick(trial, key, aps)
    trial.subband[1] = -1
    copy_subband(solution, trial, 0, subband)
    kind = draw(trial, key)
    if kind < 0.85 or subbands == 1:
        user = trial.pairing[0, ap]
        _change_one_ap(problem, solution, trial, key, ap)
        user = max(user, trial.pairing[0, ap])
        if user >= 0 and draw(trial, key) < _PAIRED_SHARE:
            neighbour = problem.candidates.aps[
                user, _pick(trial, key, problem.candidates.aps.shape[1])
            ]
            _change_one_ap(problem, solution, trial, key, neighbour)
        return
    other = (subband + 1 + _pick(trial, key, subbands - 1)) % subbands
    if kind < 0.87:
        for each_ap in range(aps):
            user, density = solution.pairing[other, each_ap], solution.density[other, each_ap]
            _set_link(problem, solution, trial, 0, each_ap, user, density)
        return
    copy_subband(solution, trial, 1, other)
    # Where blocks fade, a subband keeps to its own block.
    if kind < 0.91 and problem.gain.shape[1] == 1:
        _move_width(problem, solution, trial, draw(trial, key) ** 2)
    elif kind < 0.95:
        _swap_links(problem, solution, trial, ap)
    else:
        _move_power(problem, solution, trial, ap, draw(trial, key))


@inlined
def _change_one_ap(
    problem: Problem, solution: Solution, trial: Trial, key: np.uint64, ap: int
) -> None:
    """On the first slot: silence the AP, give it another user, or scale its power."""
    if problem.candidates.counts[ap] == 0:
        return
    user, density = trial.pairing[0, ap], trial.density[0, ap]
    kind = draw(trial, key)
    if user >= 0 and kind < 0.15:
        user = -1
    elif user >= 0 and kind < 0.6:
        reach = 2.0 if kind < 0.35 else 0.5  # the most that the logarithm changes
        density *= math.exp(reach * (2 * draw(trial, key) - 1))
    else:
        if user < 0 or kind < 0.75:
            density = math.exp(1 - 5 * draw(trial, key) ** 2)  # mostly near the even density
        user = problem.candidates.users[ap, _pick(trial, key, problem.candidates.counts[ap])]
    wanted = min(density, problem.peak_density) if user >= 0 else 0.0
    lacking = trial.widths[0] * (wanted - _affordable(solution, trial, 0, ap))
    subbands = len(solution.widths)
    if lacking > 0 and subbands > 1 and trial.subband[1] < 0:  # another subband gives up to half
        other = (trial.subband[0] + 1 + _pick(trial, key, subbands - 1)) % subbands
        if solution.density[other, ap] > 0:
            copy_subband(solution, trial, 1, other)
            trial.density[1, ap] -= min(lacking / trial.widths[1], trial.density[1, ap] / 2)
    _set_link(problem, solution, trial, 0, ap, user, wanted)


@inlined
def _move_width(problem: Problem, solution: Solution, trial: Trial, share: float) -> None:
    """The second slot gives a `share` of its width to the first."""
    moved = max(min(share * trial.widths[1], trial.widths[1] - _LEAST_WIDTH), 0.0)
    trial.widths[0] += moved
    trial.widths[1] -= moved
    for ap in range(trial.pairing.shape[1]):
        _set_link(problem, solution, trial, 0, ap, trial.pairing[0, ap], trial.density[0, ap])


@inlined
def _swap_links(problem: Problem, solution: Solution, trial: Trial, ap: int) -> None:
    """An AP exchanges what it does on the two slots."""
    user, density = trial.pairing[0, ap], trial.density[0, ap]
    other_user, other_density = trial.pairing[1, ap], trial.density[1, ap]
    trial.density[1, ap] = 0.0
    _set_link(problem, solution, trial, 0, ap, other_user, other_density)
    _set_link(problem, solution, trial, 1, ap, user, density)


@inlined
def _move_power(problem: Problem, solution: Solution, trial: Trial, ap: int, share: float) -> None:
    """An AP moves a `share` of its power on the second slot to the first."""
    moved = share * trial.density[1, ap]
    _set_link(problem, solution, trial, 1, ap, trial.pairing[1, ap], trial.density[1, ap] - moved)
    density = trial.density[0, ap] + moved * trial.widths[1] / trial.widths[0]
    _set_link(problem, solution, trial, 0, ap, trial.pairing[0, ap], density)


@inlined
def _set_link(
    problem: Problem, solution: Solution, trial: Trial, slot: int, ap: int, user: int, wanted: float
) -> None:
    """Let an AP serve `user` on a slot, as near to the `wanted` density as its limits allow."""
    density = min(wanted, problem.peak_density, _affordable(solution, trial, slot, ap))
    is_sending = user >= 0 and density > _LEAST_DENSITY
    trial.pairing[slot, ap] = user if is_sending else -1
    trial.density[slot, ap] = density if is_sending else 0.0


@inlined
def _affordable(solution: Solution, trial: Trial, slot: int, ap: int) -> float:
    """The density on a slot that would use up the AP's budget, beside the trial's other changes."""
    left = 1 - solution.spent[ap]
    for each in range(SLOTS):
        subband = trial.subband[each]
        if subband >= 0:
            left += solution.widths[subband] * solution.density[subband, ap]
            if each != slot:
                left -= trial.widths[each] * trial.density[each, ap]
    return float(left / trial.widths[slot])


@inlined
def copy_subband(solution: Solution, trial: Trial, slot: int, subband: int) -> None:
    """Begin a slot as the `subband` now is."""
    trial.subband[slot] = subband
    trial.widths[slot] = solution.widths[subband]
    for ap in range(trial.pairing.shape[1]):
        trial.pairing[slot, ap] = solution.pairing[subband, ap]
        trial.density[slot, ap] = solution.density[subband, ap]


@inlined
def draw(trial: Trial, key: np.uint64) -> float:
    """The next uniform number."""
    trial.draws[0] += 1
    return uniform(key, trial.draws[0])


@inlined
def _pick(trial: Trial, key: np.uint64, count: int) -> int:
    """A uniform index below `count`."""
    return min(int(draw(trial, key) * count), count - 1)
