"""What happens within a step: TTI by TTI, a scheduler decides and the links deliver."""

from typing import NamedTuple

import numpy as np

from ranenv.network import Network
from ranenv.network.beam_channel import BeamChannel
from ranenv.network.codebook import make_codebook
from ranenv.support.arrays import Array
from ranenv.tasks.sector_power import schedulers, sinr
from ranenv.tasks.sector_power.feedback import LongTermFeedback
from ranenv.tasks.sector_power.link_adaptation import LinkAdaptation
from ranenv.tasks.sector_power.options import AVERAGE, GREEDY, MAX_BEAMS, STRICT, SectorPowerOptions
from ranenv.tasks.shannon import Shannon
from ranenv.tasks.utilities import SOFT_MIN_ORDER

CURVATURE = {
    "sum_rate": 0,
    "proportional_fair": 1,
    "delay": 2,
    "max_min": SOFT_MIN_ORDER + 1,
    "backlog": 0,
}
"""Near its present value, a user's `weight` goes as its average rate to minus this power."""

_MAX_NEPERS = 100  # a weight that has fallen so far still ranks the users, which 0 would not


class Users(NamedTuple):
    """One member's users as an epoch begins. All are (U,)."""

    serving: Array
    weight: Array
    average_rate: Array
    addressed: Array  # 1 for a user who may be served
    backlog_rate: Array | None  # under the utility "backlog", the rate that clears each queue


class Epoch(NamedTuple):
    """One member's results, as means over the TTIs."""

    rate: Array  # (U,)
    sent_power: Array  # (A, J, N)
    sinr: Array | None  # (U,), under `report_sinr`


class _Sample(NamedTuple):
    """The channel at one instant, and what the schedulers know of it."""

    gain: Array  # (U, A, J, N)
    own: Array  # (U, J, N)
    known_own: Array
    known_noise: Array  # (U, J)


class SectorDownlink:
    """The short-term side of a batch of networks, which no policy sees."""

    def __init__(self, network: Network, options: SectorPowerOptions, beams: int) -> None:
        scenario = network.scenario
        self._network, self._options = network, options
        is_shannon = options.rate_model == "shannon"
        self._shannon = Shannon.from_options(options) if is_shannon else Shannon()
        self._codebook, self._greedy_codebook = (
            make_codebook(scenario.num_antennas, count, options.angular_spread_deg)
            for count in (beams, schedulers.GREEDY_BEAMS)
        )
        self.channel = BeamChannel(network, options.subbands, options.channel == "cheap")
        self.feedback = LongTermFeedback(
            network, self.channel, self._codebook, options.subbands, options.feedback_epochs
        )
        self._tti_s = scenario.epoch_s / options.ttis
        self._hold_ttis = max(int(self.channel.hold_s / self._tti_s + 1e-6), 1)
        self._cost = np.zeros((network.batch_size, scenario.num_aps, options.subbands, beams))
        self.links: dict[int, LinkAdaptation] = {}

    def reset(self, member: int) -> None:
        """Begin one member's episode."""
        self._cost[member] = 0
        self.channel.reset(member)
        self.feedback.reset(member)
        if self._options.rate_model == "link-adaptation":
            self.links[member] = LinkAdaptation(
                self._network.seeds[member],
                self._network.scenario.num_users,
                self._options.subbands,
                MAX_BEAMS,
            )

    def run_epoch(self, member: int, mode: int, power: Array, users: Users) -> Epoch:
        """Play the TTIs of one member's step, under the scheduler `mode` and (A, J, N) `power`."""
        network = self._network
        ttis, subbands = self._options.ttis, self._options.subbands
        serving, active = users.serving, users.addressed
        links = self.links.get(member)
        density = subbands * power * sinr.occupied(serving, active, len(power))
        scheduler = self._scheduler(member, mode, density, serving)
        first_weight = np.where(active > 0, users.weight, -1.0)
        first_average = users.average_rate
        newest_share = 1 / (ttis * network.scenario.average_epochs)
        curvature = CURVATURE[network.scenario.utility]
        total_rate = np.zeros(len(serving))
        total_sent = np.zeros(scheduler.nominal.shape)
        # For `report_sinr`, each user's Shannon rate, the same without the cap, and its beams.
        total_for_sinr = np.zeros((3, len(serving)))

        for tti in range(ttis):
            is_new_sample = tti % self._hold_ttis == 0
            if is_new_sample:
                sample = self._sample_channel(member, tti, scheduler, serving)
            # (6), in the form that ends the epoch on the next observation's `average_rate`.
            average = first_average + newest_share * (total_rate - tti * first_average)
            weight = first_weight * (first_average / average) ** curvature
            if users.backlog_rate is not None:  # packets that have left by now no longer count
                weight *= np.exp(-np.minimum(total_rate / ttis / users.backlog_rate, _MAX_NEPERS))
            served, sent = scheduler.decide(weight, average)
            if is_new_sample or mode != STRICT:
                noise = sinr.outside_noise(sample.gain, serving, sent)
            true_sinr = sinr.served_sinr(sample.own, noise, served, sent)
            if links:
                estimate = sinr.served_sinr(sample.known_own, sample.known_noise, served, sent)
                now = network.epoch[member] * ttis + tti
                rate = links.deliver(now, served, estimate, true_sinr)
            else:
                rate = self._shannon_rate(true_sinr)
            total_rate += sinr.user_totals(served, rate, len(serving))
            total_sent += sent
            if self._options.report_sinr:
                total_for_sinr += self._sinr_totals(served, true_sinr, len(serving))

        if mode == GREEDY:  # its beams are not the action's, so only subbands' totals carry over
            total_sent = total_sent.sum(axis=2, keepdims=True) / power.shape[2]
        reported = None
        if self._options.report_sinr:
            reported = self._shannon.effective_sinr(*total_for_sinr)
        return Epoch(total_rate / ttis, total_sent / (ttis * subbands), reported)

    def _shannon_rate(self, ratios: Array) -> Array:
        """What one subband at each SINR adds to a rate, with the gap and the cap."""
        if not self._shannon.is_ideal:
            ratios = np.minimum(ratios / self._shannon.gap, self._shannon.cap)
        return sinr.shannon_rate(ratios, self._options.subbands)

    def _sinr_totals(self, served: Array, true_sinr: Array, num_users: int) -> list[Array]:
        """One TTI's (U,) sums of the three terms that `Shannon.effective_sinr` takes."""
        uncapped = Shannon(self._shannon.gap)
        terms = self._shannon.rate(true_sinr), uncapped.rate(true_sinr), 1.0 * (true_sinr > 0)
        return [sinr.user_totals(served, term, num_users) for term in terms]

    def _scheduler(
        self, member: int, mode: int, density: Array, serving: Array
    ) -> schedulers.Scheduler:
        if mode == STRICT:
            return schedulers.Strict(density, serving)
        if mode == AVERAGE:
            return schedulers.Average(density, serving, self._cost[member], self._options.cost_step)
        if mode == GREEDY:
            return schedulers.Greedy(density, serving, self._options.greedy_stops)
        return schedulers.Opportunistic(density, serving)

    def _sample_channel(
        self, member: int, tti: int, scheduler: schedulers.Scheduler, serving: Array
    ) -> _Sample:
        """Sample the channel, and give the scheduler and the long-term average their feedback."""
        is_greedy = isinstance(scheduler, schedulers.Greedy)
        links = self.links.get(member)
        codebook = self._greedy_codebook if is_greedy else self._codebook
        gain = known = self.channel.gain(member, codebook, tti * self._tti_s)
        if tti == 0:
            self.feedback.measure(member, None if is_greedy else gain)
        own = known_own = sinr.own_gain(gain, serving)
        if links and not self.channel.frozen:
            reported_s = (tti - self._options.feedback_age_ttis) * self._tti_s
            known = self.channel.gain(member, codebook, reported_s)
            known_own = sinr.own_gain(known, serving)
        known_noise = sinr.outside_noise(known, serving, scheduler.nominal)
        expected_rate = links.expected_rate if links else self._shannon_rate
        scheduler.take_feedback(known_own, known_noise, expected_rate)
        return _Sample(gain, own, known_own, known_noise)
