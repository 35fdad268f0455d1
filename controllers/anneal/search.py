"""The Metropolis rule at one temperature. A move costs a few operations for each AP."""

import math

import numpy as np

from ranenv.kernels import inlined
from ranenv.tasks.objective import BASE, DEMAND, WEIGHT, term

from .moves import copy_subband, draw, propose
from .rates import earn
from .state import SLOTS, VARIANCE, Problem, Solution, Trial


@inlined
def recount(problem: Problem, solution: Solution, trial: Trial) -> float:
    """Work out all sums of `solution` anew, which also drops rounding errors. Returns its value."""
    subbands, aps = solution.pairing.shape
    solution.heard[:] = 0
    solution.spent[:] = 0
    solution.rate[:] = 0
    for subband in range(subbands):
        for ap in range(aps):
            solution.spent[ap] += solution.widths[subband] * solution.density[subband, ap]
            _hear(problem, solution, subband, ap, 0.0, solution.density[subband, ap])
        copy_subband(solution, trial, 0, subband)
        earn(problem, solution, trial, 0)
        for ap in range(aps):
            solution.earned[subband, ap] = trial.earned[0, ap]
            if solution.pairing[subband, ap] >= 0:
                solution.rate[solution.pairing[subband, ap]] += trial.earned[0, ap]
    total = 0.0
    for user in range(len(solution.rate)):
        solution.value[user] = _value(problem, user, solution.rate[user])
        total += solution.value[user]
    return total


@inlined
def wander(
    problem: Problem,
    solution: Solution,
    trial: Trial,
    key: np.uint64,
    moves: int,
    temperature: float,
) -> None:
    """Try that many `moves`. One that loses x is taken with probability exp(-x / temperature)."""
    for _ in range(moves):
        propose(problem, solution, trial, key)
        is_allowed = True
        for slot in range(SLOTS):
            if trial.subband[slot] >= 0:
                is_allowed &= earn(problem, solution, trial, slot)
        if not is_allowed:
            continue
        touched = _new_rates(solution, trial)
        rise = 0.0
        for place in range(touched):
            user = trial.touched[place]
            trial.is_touched[user] = False
            trial.value[user] = _value(problem, user, trial.rate[user])
            rise += trial.value[user] - solution.value[user]
        if rise > temperature * math.log(draw(trial, key)):
            _accept(problem, solution, trial, touched)


@inlined
def _new_rates(solution: Solution, trial: Trial) -> int:
    """Fill `trial.rate` for the users whose rates change. Returns how many those are."""
    touched = 0
    for slot in range(SLOTS):
        subband = trial.subband[slot]
        if subband < 0:
            continue
        for ap in range(trial.pairing.shape[1]):
            old_user, new_user = solution.pairing[subband, ap], trial.pairing[slot, ap]
            touched = _add_rate(solution, trial, touched, old_user, -solution.earned[subband, ap])
            touched = _add_rate(solution, trial, touched, new_user, trial.earned[slot, ap])
    return touched


@inlined
def _add_rate(solution: Solution, trial: Trial, touched: int, user: int, rate: float) -> int:
    if user < 0:
        return touched
    if not trial.is_touched[user]:
        trial.is_touched[user] = True
        trial.touched[touched] = user
        trial.rate[user] = solution.rate[user]
        touched += 1
    trial.rate[user] += rate
    return touched


@inlined
def _accept(problem: Problem, solution: Solution, trial: Trial, touched: int) -> None:
    for slot in range(SLOTS):
        subband = trial.subband[slot]
        if subband < 0:
            continue
        for ap in range(trial.pairing.shape[1]):
            old, new = solution.density[subband, ap], trial.density[slot, ap]
            solution.spent[ap] += trial.widths[slot] * new - solution.widths[subband] * old
            if new != old:
                _hear(problem, solution, subband, ap, old, new)
            solution.pairing[subband, ap] = trial.pairing[slot, ap]
            solution.density[subband, ap] = new
            solution.earned[subband, ap] = trial.earned[slot, ap]
        solution.widths[subband] = trial.widths[slot]
    for place in range(touched):
        user = trial.touched[place]
        solution.rate[user], solution.value[user] = trial.rate[user], trial.value[user]


@inlined
def _hear(
    problem: Problem, solution: Solution, subband: int, ap: int, old: float, new: float
) -> None:
    """Let all users hear an AP's density change from `old` to `new`."""
    block = subband if problem.gain.shape[1] > 1 else 0
    for layer in range(problem.gain.shape[0]):
        step = new * new - old * old if layer == VARIANCE else new - old
        for user in range(solution.heard.shape[2]):
            solution.heard[layer, subband, user] += problem.gain[layer, block, ap, user] * step


@inlined
def _value(problem: Problem, user: int, rate: float) -> float:
    users = problem.objective.users
    total = users[user, BASE] + max(rate, 0.0)
    return term(problem.objective.kind, users[user, WEIGHT], users[user, DEMAND], total)[0]
