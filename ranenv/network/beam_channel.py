"""The gain of every beam on every subband, at any instant of the present epoch.

Subbands fade independently. The antennas of a link are correlated, so its beams fade together.
In shapes, J counts the subbands, N the beams and M the antennas.
"""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.beam_fading import BEAM_FADING_MODELS
from ranenv.network.codebook import Codebook, angle_index
from ranenv.network.fading import fading_model
from ranenv.network.network import Network
from ranenv.network.recorded import RecordedFading, in_blocks
from ranenv.network.recorded_blocks import measured_profile
from ranenv.network.streams import Stream, generator
from ranenv.support.arrays import Array

CHEAP_FADED_APS = 6


class BeamChannel:
    """A function of each member's seed and of time alone, like the network that it reads.

    The `cheap` channel fades only each user's serving and strongest APs, and gives the others their
    mean gain. Where nothing moves, all links fade, since that is computed only once.

    Attributes:
        frozen: whether the fading stays as it is throughout an epoch.
        has_changing_fading: whether there is modelled fading, and it changes with time.
    """

    def __init__(self, network: Network, subbands: int, cheap: bool) -> None:
        scenario = network.scenario
        self._network, self._subbands = network, subbands
        make_model = fading_model(scenario, BEAM_FADING_MODELS)
        self._model = make_model(network, scenario.num_antennas * subbands)
        self._measured = None  # a complex channel, on which the beams are formed
        if scenario.channels is not None and network.fading_seed(0) is None:
            self._measured = RecordedFading(scenario.channels, network.epoch)
        self._profile = None if self._measured else measured_profile(scenario)
        still = network.top_speed_m_per_s == 0 and self._model.is_frozen_at_rest
        self.frozen = still or self._measured is not None
        self.has_changing_fading = self._model.fades and not self.frozen
        self._cheap = cheap and not self.frozen
        self._angle = np.zeros(network.mean_gain.shape, np.int64)
        self._faded = np.ones(network.mean_gain.shape, np.bool_)
        # For each member, by the number of beams: the gains at a mean gain of 1.
        self._frozen_factors: list[dict[int, Array]] = [{} for _ in range(network.batch_size)]

    @property
    def hold_s(self) -> float:
        """How long one sample of the channel may stand for it, within an epoch."""
        epoch_s = self._network.scenario.epoch_s
        return epoch_s if self.frozen else min(self._model.hold_s(self._cheap), epoch_s)

    def reset(self, member: int) -> None:
        """Draw one member's fading. `follow_network` must come next."""
        network = self._network
        rng = generator(network.fading_seed(member) or 0, Stream.SUBBAND_FADING)
        key, angle_seed = rng.integers(2**63, size=2)
        self._model.reset(member, key, rng)
        self._frozen_factors[member].clear()
        if network.has_positions:
            departure_rad = network.departure_rad[member]
        else:  # there are no positions, so each link gets a direction of its own
            sines = np.random.default_rng(angle_seed).uniform(-1, 1, self._angle.shape[1:])
            departure_rad = np.arcsin(sines)
        self._angle[member] = angle_index(departure_rad)

    def follow_network(self, serving: Array) -> None:
        """Catch up with the users' directions, and with their (B, U) serving APs."""
        network, scenario = self._network, self._network.scenario
        self._model.follow_network()
        if network.has_positions and network.top_speed_m_per_s > 0 and scenario.num_antennas > 1:
            self._angle = angle_index(network.departure_rad)
        if self._cheap and scenario.num_aps > CHEAP_FADED_APS:
            weakest = np.sort(network.mean_gain, axis=2)[..., -CHEAP_FADED_APS, None]
            self._faded = network.mean_gain >= weakest
            np.put_along_axis(self._faded, serving[..., None], True, axis=2)

    def expected_gain(self, member: int, codebook: Codebook) -> Array:
        """As `gain`, without fading."""
        return self._unfaded(member, codebook, self._network.mean_gain[member])

    def gain(self, member: int, codebook: Codebook, after_s: float = 0.0) -> Array:
        """(U, A, J, N) float32 SNRs at the whole budget over the whole band, in a fresh array."""
        mean_gain = self._network.mean_gain[member]
        if self._measured:
            beams = self._measured.over_band(mean_gain, member) @ codebook.precoders.conj().T
            return in_blocks(np.moveaxis(np.square(np.abs(beams)), 0, 2), self._subbands, axis=2)
        gain = self._modelled_gain(member, codebook, after_s, mean_gain)
        if self._profile is not None:
            frame = min(self._network.epoch[member], len(self._profile) - 1)
            gain *= np.moveaxis(self._profile[frame], 0, 2)[..., None]
        return gain

    def _modelled_gain(
        self, member: int, codebook: Codebook, after_s: float, mean_gain: Array
    ) -> Array:
        if not self.frozen:
            return self._faded_gain(member, codebook, after_s, mean_gain)
        factors = self._frozen_factors[member]
        num_beams = codebook.mean.shape[1]
        if num_beams not in factors:
            factors[num_beams] = self._faded_gain(member, codebook, 0.0, np.ones_like(mean_gain))
        return np.asarray(factors[num_beams] * mean_gain[:, :, None, None])

    def _unfaded(self, member: int, codebook: Codebook, mean_gain: Array) -> Array:
        gain = np.empty((*mean_gain.shape, self._subbands, codebook.mean.shape[1]), np.float32)
        table = np.tile(codebook.mean, self._subbands)
        _look_up(
            table, self._angle[member].ravel(), mean_gain.ravel(), gain.reshape(mean_gain.size, -1)
        )
        return gain

    def _faded_gain(
        self, member: int, codebook: Codebook, after_s: float, mean_gain: Array
    ) -> Array:
        gain = self._unfaded(member, codebook, mean_gain)
        if not self._model.fades:
            return gain
        links = np.flatnonzero(self._faded[member])
        fading = np.empty((len(links), 2, codebook.mixing.shape[2] * self._subbands), np.float32)
        self._model.draw(member, after_s, links, fading)
        angle = self._angle[member].ravel()
        per_link = gain.reshape(-1, *gain.shape[2:])
        _form_beams(codebook.mixing, angle, mean_gain.ravel(), links, fading, per_link)
        return gain


@kernel
def _look_up(table: Array, angle: Array, mean_gain: Array, gain: Array) -> None:
    """Fill each link's row of `gain` with the row of `table` for its angle, times its mean gain."""
    for link in range(len(gain)):
        at = np.uint64(angle[link])
        scale = mean_gain[link]
        for resource in range(gain.shape[1]):
            gain[link, resource] = table[at, resource] * scale


@kernel
def _form_beams(
    mixing: Array, angle: Array, mean_gain: Array, links: Array, fading: Array, gain: Array
) -> None:
    """Set the rows `links` of (U · A, J, N) `gain`. A row of `fading` is (2, M · J)."""
    _, subbands, beams = gain.shape
    real, imaginary = np.empty(subbands, np.float32), np.empty(subbands, np.float32)
    for row in range(len(links)):
        link = np.uint64(links[row])
        at = np.uint64(angle[link])
        scale = mean_gain[link]
        for beam in range(beams):
            for subband in range(subbands):
                real[subband] = imaginary[subband] = 0
            for antenna in range(mixing.shape[2]):
                mix = mixing[at, beam, antenna]
                for subband in range(subbands):
                    branch = np.uint64(antenna * subbands + subband)
                    x, y = fading[row, 0, branch], fading[row, 1, branch]
                    real[subband] += mix.real * x - mix.imag * y
                    imaginary[subband] += mix.real * y + mix.imag * x
            for subband in range(subbands):
                gain[link, subband, beam] = (real[subband] ** 2 + imaginary[subband] ** 2) * scale
