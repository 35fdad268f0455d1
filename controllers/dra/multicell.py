"""`dra` on Multicell: an uplink algorithm, adapted to the downlink."""

from typing import NamedTuple

import numpy as np

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.objective import BASE, DEMAND, QUEUE, WEIGHT, Objective, term

from ..common.base import Variant
from ..common.retreat import best_of, scheduled_retreats
from ..common.schedule import gains_over_gap, planning_cap
from ..common.slopes import chord, is_short_sighted, unit_slopes
from ..common.tracking import Start, TrackingPlan
from . import multipliers, starts
from .best_response import best_single_user
from .options import DraMulticellOptions

_QUEUE_PRICE_FACTOR = 2.5  # under `backlog`; fitted on arena-queues


class _Knowledge(NamedTuple):
    """What the APs' answers in one step are based on."""

    serving: Array  # (U,)
    gain: Array  # (blocks, U, A), from `gains_over_gap`
    sinr_cap: float
    objective: Objective
    weight_unit: float  # of the utility's slopes
    by_chords: bool  # whether a weight is the utility's mean slope over what a subband adds


class DraOnMulticell(Variant[DraMulticellOptions]):
    """On Multicell, the algorithm is adapted to the downlink, so its results are not its authors'.
    The subbands are equal, and each user stays with its own AP. The APs take turns to choose
    one user and a power on each subband. An AP has one multiplier, and pays for what the users of
    other APs hear of it on that subband.

    For L subbands and A APs, the action has `spectrum` (L,), `pairing` (L, A) and `power` (L, A).
    In `stats`, `iterations` counts the mini-slots, and `converged` says whether the densities met
    `tolerance`. `messages` counts that, in each mini-slot, every AP with users tells every other
    whom it serves on each subband.
    """

    options_type = DraMulticellOptions
    message_kind = "exchange"
    controls = "power (adapted from the uplink)"
    tracking = TrackingPlan(starts={"random": Start(memory=starts.random_transmissions)})

    def __init__(self, task: TaskSpec, options: DraMulticellOptions) -> None:
        super().__init__(task, options)
        radio = options_of(task)
        self._subbands = radio.subbands
        # Without a peak, the densest that an AP can send is its whole budget on one subband.
        self._cap = radio.peak_density or float(radio.subbands)

    def initial_memory(self) -> Memory:
        """All APs silent. A multiplier of 0 is one that has yet to be guessed."""
        grid = (self._subbands, self.task.num_aps)
        return {
            "multiplier": np.zeros(self.task.num_aps),
            "pairing": np.full(grid, -1, np.int64),
            "density": np.zeros(grid),
        }

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Stats]:
        options = self.options
        multiplier, pairing, density = memory["multiplier"], memory["pairing"], memory["density"]
        widths = equal_subbands(self.task)
        cells = Cells.from_observation(self.task, obs)

        # A user's weight is the utility's slope at the rate that it would get by taking turns.
        is_own = cells.serving[:, None] == np.arange(self.task.num_aps)
        cell_size = np.maximum(is_own @ is_own.sum(axis=0), 1)
        weight, weight_unit = unit_slopes(cells.objective, cells.efficiency / cell_size)
        if not weight.any():
            silence = as_action(widths, pairing, 0.0)
            return silence, Stats(iterations=0, messages=0, converged=True)

        guess = (weight / cell_size) @ is_own  # the λ that gives an AP's mean user about density 1
        price = options.price
        if price is None:
            price = _automatic_price(obs["mean_gain"] * ~is_own, weight, is_sending=guess > 0)
            price *= _QUEUE_PRICE_FACTOR if cells.objective.kind == QUEUE else 1
        multipliers.keep_positive(multiplier, guess)
        known = _Knowledge(
            serving=cells.serving,
            gain=gains_over_gap(cells),
            sinr_cap=planning_cap(self.task, cells),
            objective=cells.objective,
            weight_unit=weight_unit,
            by_chords=is_short_sighted(self.task),
        )

        iterations, settled = 0, False
        while iterations < options.iterations and not settled:
            before = density.copy()
            charge = _respond(known, price, self._cap, multiplier, pairing, density)
            multipliers.adapt(multiplier, widths @ density, guess, charge, options.adaptation)
            iterations += 1
            settled = bool(np.abs(density - before).max() <= options.tolerance)

        senders = int(np.count_nonzero(guess))
        messages = iterations * self._subbands * senders * (senders - 1)
        within_budget = density / np.maximum(widths @ density, 1)
        if is_short_sighted(self.task):
            trials = [
                (pairing, within_budget),
                *scheduled_retreats(self.task, cells, within_budget),
            ]
            pairing, within_budget = best_of(
                self.task, cells.objective, cells.blocks, cells.curve, trials
            )
        return as_action(widths, pairing, within_budget), Stats(iterations, messages, settled)


def _automatic_price(cross_gain: Array, weight: Array, is_sending: Array) -> float:
    """The price of Uplink, from (U, A) mean gains from other cells, (U,) weights and (A,) flags."""
    mean_cross = cross_gain @ is_sending.astype(float)
    typical = np.median(weight[weight > 0])  # one starved user would drive up the mean
    return multipliers.automatic_price(typical * (weight > 0), mean_cross)


@kernel
def _respond(
    known: _Knowledge,
    price: float,
    cap: float,
    multiplier: Array,
    pairing: Array,
    density: Array,
) -> Array:
    """One mini-slot, in which the APs answer in turn on each subband. Returns (A,) mean charges.

    It renews the (L, A) `pairing` and `density` in place. A user's weight is the utility's slope,
    in its unit, beside what it gets on the other subbands.
    """
    serving, blocks, sinr_cap = known.serving, known.gain, known.sinr_cap
    kind, terms = known.objective
    subbands, aps = pairing.shape
    users = len(serving)
    earned, rate = _present_rates(serving, blocks, sinr_cap, pairing, density)
    mean_charge = np.zeros(aps)
    heard = np.empty(users)  # one AP's column of the gains, which would miss the cache
    # The first `count` entries of these five describe the users of the AP whose turn it is.
    members = np.empty(users, np.int64)
    weight, quality, cost = np.empty(users), np.empty(users), np.empty(users)
    reach = np.empty(users)  # the share of `cap` that a user has any use for
    for ap in range(aps):
        count = 0
        for user in range(users):
            members[count] = user  # the next user overwrites one from another cell
            count += serving[user] == ap
        for subband in range(subbands):
            gain = blocks[subband % len(blocks)]
            if subband < len(blocks):
                for user in range(users):
                    heard[user] = gain[user, ap]
            charge = 0.0  # c·h, for the users whom the other APs serve here
            for other, victim in enumerate(pairing[subband]):
                charge += price * heard[victim] if other != ap and victim >= 0 else 0.0
            mean_charge[ap] += charge / subbands

            for k, user in enumerate(members[:count]):
                rate[user] = max(rate[user] - earned[subband, user], 0.0)
                quality[k] = _quality(gain[user], ap, density[subband])
                added = np.log2(1 + min(quality[k], sinr_cap)) / subbands  # at density 1
                if known.by_chords:
                    slope = chord(kind, terms[user], rate[user], added)
                else:
                    halfway = terms[user, BASE] + rate[user] + added / 2
                    _, slope, _ = term(kind, terms[user, WEIGHT], terms[user, DEMAND], halfway)
                weight[k] = slope / known.weight_unit
                # In a unit of power of its own, each user meets the SINR cap no sooner than `cap`.
                reach[k] = sinr_cap / (quality[k] * cap) if quality[k] * cap > sinr_cap else 1.0
                quality[k] *= reach[k]
                cost[k] = (multiplier[ap] + charge) * reach[k]

            # `quality` counts the interference already, so that is 1 here.
            best, power = best_single_user(weight[:count], quality[:count], cost[:count], cap, 1.0)
            pairing[subband, ap] = members[best] if best >= 0 else -1
            density[subband, ap] = power * reach[best] if best >= 0 else 0.0
            if best >= 0:
                rate[members[best]] += np.log2(1 + quality[best] * power) / subbands
    return mean_charge


@kernel
def _present_rates(
    serving: Array, blocks: Array, sinr_cap: float, pairing: Array, density: Array
) -> tuple[Array, Array]:
    """What each user earns from its own AP, in bit/s/Hz: (L, U) on each subband, (U,) in all."""
    subbands = len(pairing)
    earned, rate = np.zeros((subbands, len(serving))), np.zeros(len(serving))
    for subband in range(subbands):
        gain = blocks[subband % len(blocks)]
        for ap, user in enumerate(pairing[subband]):
            if user >= 0 and serving[user] == ap:
                sinr = _quality(gain[user], ap, density[subband]) * density[subband, ap]
                earned[subband, user] = np.log2(1 + min(sinr, sinr_cap)) / subbands
                rate[user] += earned[subband, user]
    return earned, rate


@kernel
def _quality(gain: Array, own: int, density: Array) -> float:
    """A user's SINR at density 1, from its (A,) gains and the others' (A,) densities."""
    noise = 1.0
    for ap in range(len(gain)):
        noise += gain[ap] * density[ap] if ap != own else 0.0
    return float(gain[own] / noise)
