"""What a changed subband would earn, under the scenario's own rate model."""

import math

from ranenv.kernels import inlined
from ranenv.tasks.schemes import (
    EFFICIENCY,
    STEEPNESS,
    TARGET_ERROR_RATE,
    THRESHOLD,
    choose_level,
    error_rate,
)
from ranenv.tasks.shannon import shannon_rate

from .state import EXPECTED, SHANNON, SHOWN, UNCERTAIN_BLOCKS, VARIANCE, Problem, Solution, Trial

_LOGISTIC_VARIANCE = math.pi**2 / 3  # of a logistic distribution of scale 1
_DECODER_VARIANCE = _LOGISTIC_VARIANCE / STEEPNESS**2  # `error_rate` is such a curve in ln(SINR)
# The SINR, over a scheme's threshold, at which half the blocks are lost.
_EVEN_ODDS = (TARGET_ERROR_RATE / (1 - TARGET_ERROR_RATE)) ** (1 / STEEPNESS)


@inlined
def earn(problem: Problem, solution: Solution, trial: Trial, slot: int) -> bool:
    """Fill `trial.earned[slot]`. False if a cluster is too large, which is never worth it."""
    subband = trial.subband[slot]
    block = subband if problem.gain.shape[1] > 1 else 0
    aps = trial.pairing.shape[1]
    changes = 0
    is_allowed = True
    for ap in range(aps):
        if trial.density[slot, ap] != solution.density[subband, ap]:
            trial.changed_aps[changes] = ap
            changes += 1
        user = trial.pairing[slot, ap]
        if user >= 0:
            _add_sender(problem, trial, block, ap, user, trial.density[slot, ap])
            is_allowed &= trial.senders[user] <= problem.cluster_size
    for ap in range(aps):
        user = trial.pairing[slot, ap]
        trial.earned[slot, ap] = 0.0
        if user < 0 or trial.senders[user] == 0:  # silent, or its cluster has been counted
            continue
        trial.senders[user] = 0
        noise = _disturbance(problem, solution, trial, slot, changes, SHOWN, user)
        sinr = trial.signal[SHOWN, user] / noise
        if problem.model == SHANNON:
            efficiency = shannon_rate(sinr, problem.gap[user], problem.cap)
        else:
            level = choose_level(sinr / problem.gap[user])
            if problem.model == UNCERTAIN_BLOCKS:
                lost = _expected_loss(problem, solution, trial, slot, changes, user, level)
            else:
                lost = error_rate(sinr, level)
            efficiency = EFFICIENCY[level] * (1 - lost)
        trial.earned[slot, ap] = trial.widths[slot] * efficiency
    return is_allowed


@inlined
def _add_sender(
    problem: Problem, trial: Trial, block: int, ap: int, user: int, density: float
) -> None:
    """Count one more AP in a user's cluster."""
    is_first = trial.senders[user] == 0
    trial.senders[user] += 1
    for layer in range(problem.gain.shape[0]):
        power = problem.gain[layer, block, ap, user] * density
        if layer == VARIANCE:
            power *= density
        if is_first:
            trial.own[layer, user] = trial.signal[layer, user] = power
            continue
        trial.own[layer, user] += power
        if problem.coherent and layer != VARIANCE:  # amplitudes add
            trial.signal[layer, user] += 2 * math.sqrt(trial.signal[layer, user] * power)
        trial.signal[layer, user] += power


@inlined
def _disturbance(
    problem: Problem,
    solution: Solution,
    trial: Trial,
    slot: int,
    changes: int,
    layer: int,
    user: int,
) -> float:
    """The noise and all power from outside a user's cluster; in the last layer, their variance."""
    subband = trial.subband[slot]
    block = subband if problem.gain.shape[1] > 1 else 0
    heard = solution.heard[layer, subband, user]
    for change in range(changes):
        ap = trial.changed_aps[change]
        new, old = trial.density[slot, ap], solution.density[subband, ap]
        step = new * new - old * old if layer == VARIANCE else new - old
        heard += problem.gain[layer, block, ap, user] * step
    outside = max(heard - trial.own[layer, user], 0.0)
    return float(outside if layer == VARIANCE else 1 + outside)


@inlined
def _expected_loss(
    problem: Problem,
    solution: Solution,
    trial: Trial,
    slot: int,
    changes: int,
    user: int,
    level: int,
) -> float:
    """The probability of losing a block, from the forecast's means and variances.

    The logarithm of the true SINR is taken to be logistic. It is that where nothing is known of
    a Rayleigh signal and its one Rayleigh interferer. Where all is known, this is `error_rate`.
    """
    signal, own = trial.signal[EXPECTED, user], trial.own[EXPECTED, user]
    if own <= 0:
        return 1.0
    noise = _disturbance(problem, solution, trial, slot, changes, EXPECTED, user)
    noise_variance = _disturbance(problem, solution, trial, slot, changes, VARIANCE, user)
    signal_shift, signal_spread = _log_moments(trial.own[VARIANCE, user] / (own * own))
    noise_shift, noise_spread = _log_moments(noise_variance / (noise * noise))
    margin = math.log(signal / (noise * THRESHOLD[level] * _EVEN_ODDS)) + signal_shift - noise_shift
    scale = math.sqrt((signal_spread + noise_spread + _DECODER_VARIANCE) / _LOGISTIC_VARIANCE)
    return 1 / (1 + math.exp(margin / scale))


@inlined
def _log_moments(relative_variance: float) -> tuple[float, float]:
    """The mean and the variance of ln(x), for a gamma distribution of mean 1.

    These series hold up to Rayleigh fading, whose relative variance is 1.
    """
    v = min(relative_variance, 1.0)
    return -v / 2 - v * v / 12, v + v * v / 2 + v * v * v / 6
