"""All groups of fields in one class, with the quantities that follow from them."""

from __future__ import annotations

import math

import numpy as np

from ranenv.scenarios.fields.episode import EpisodeFields, EventFields, TrafficFields
from ranenv.scenarios.fields.knowledge import KnowledgeFields
from ranenv.scenarios.fields.places import SITE_FIELDS, AntennaFields, SiteFields, UserFields
from ranenv.scenarios.fields.radio import ChannelFields, LinkBudgetFields
from ranenv.scenarios.fields.task_options import TaskFields
from ranenv.support.arrays import Array
from ranenv.support.settings import Settings

THERMAL_NOISE_DBM_PER_HZ = -174.0
URBAN_MODELS = ("uma", "umi")

FIELD_GROUPS: dict[str, type[Settings]] = {
    "Sites": SiteFields,
    "Antennas": AntennaFields,
    "Users": UserFields,
    "Power, band and noise": LinkBudgetFields,
    "Channel": ChannelFields,
    "Knowledge and delay": KnowledgeFields,
    "Episode and reward": EpisodeFields,
    "Traffic": TrafficFields,
    "Events": EventFields,
    "Options of some tasks": TaskFields,
}
"""By their headings in `help(Scenario)`, in the order of the fields."""


# pydantic lists the fields of the last base first, and stored files keep that order.
class ScenarioFields(
    TaskFields,
    EventFields,
    TrafficFields,
    EpisodeFields,
    KnowledgeFields,
    ChannelFields,
    LinkBudgetFields,
    UserFields,
    AntennaFields,
    SiteFields,
):
    """Each field is checked by itself. `Scenario` reads files into them and checks the whole."""

    @property
    def noise_dbm(self) -> float:
        """A receiver's noise power over the whole band, in dBm."""
        return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def snr_1m_db(self) -> float:
        """The signal-to-noise ratio (SNR) a metre in front of an AP, in dB.

        It is that of the log-distance model without shadowing, at the whole budget over the whole
        band.
        """
        return self.power_dbm - self.noise_dbm - self.path_loss_1m_db + self.antenna_gain_db

    @property
    def num_sites(self) -> int:
        """How many sites the APs stand at. The last may have fewer APs than `sectors`."""
        return (self.num_aps + self.sectors - 1) // self.sectors

    @property
    def square_side_m(self) -> float:
        """The side of a square with as much ground per site as the hexagonal layout has."""
        return self.ap_spacing_m * math.sqrt(self.num_sites * math.sqrt(3) / 2)

    @property
    def fading_follows_motion(self) -> bool:
        """Whether the model of fading changes by the users' speed and by `doppler_hz`."""
        return self.fading in ("jakes", "gauss-markov")

    @property
    def speed_m_per_s(self) -> float:
        """How fast users really move: static ones ignore `speed_kmh`, and a trace has its mean."""
        if self.trace is not None and self.gains is None:
            return self.trace.mean_speed_m_per_s
        return 0.0 if self.mobility == "static" else self.speed_kmh / 3.6

    @property
    def unplayed_trace_s(self) -> float:
        """By how many seconds the trace outlasts an episode; 0 without a trace."""
        if self.trace is None:
            return 0.0
        return max(self.trace.end_s - self.trace.start_s - self.horizon * self.epoch_s, 0.0)

    @property
    def has_positions(self) -> bool:
        """Whether APs and users have positions. Of `gains`, only a saved channel can keep them."""
        return self.gains is None or "ap_positions_m" in (self.channels or ())

    @property
    def has_blocks(self) -> bool:
        """Whether the channel has a gain for each of `subbands` equal blocks of the band."""
        return self.delay_profile != "flat" or self.has_given_blocks

    @property
    def has_given_blocks(self) -> bool:
        """Whether `gains` differ over the band, by their subcarriers or as they were saved."""
        has_subcarriers = self.gains is not None and self.gains.ndim == 4
        return has_subcarriers or "block_gain" in (self.channels or ())

    @property
    def has_queues(self) -> bool:
        """Whether packets are simulated one by one."""
        return self.traffic == "poisson" and self.buffer_packets is not None

    @property
    def is_directional(self) -> bool:
        """Whether APs have an antenna pattern."""
        return self.sectors > 1 or self.site_azimuth_deg is not None

    @property
    def has_masts(self) -> bool:
        """Whether the gains depend on more than the ground distance and the sectors."""
        described = any(getattr(self, name) is not None for name in SITE_FIELDS)
        return described or self.propagation in URBAN_MODELS or self.vertical_elements > 1

    @property
    def home_aps(self) -> Array:
        """For each user, the index of its AP: as `serving` says, or else dealt evenly."""
        if self.serving is not None:
            return np.array(self.serving)
        return np.arange(self.num_users) * self.num_aps // self.num_users

    @property
    def drops_users(self) -> bool:
        """Whether the users' positions are drawn for each seed."""
        return self.users is None and self.trace is None and self.gains is None

    @property
    def has_home_cells(self) -> bool:
        """Whether `home_cell` places the users."""
        return self.home_cell is not None and self.layout == "hexagonal" and self.drops_users

    @property
    def has_pairs(self) -> bool:
        """Whether users and APs are pairs. Square `gains` are; a saved channel has its own ties."""
        is_saved = "active" in (self.channels or ())
        return self.layout == "pairs" and self.num_users == self.num_aps and not is_saved

    @property
    def has_ties(self) -> bool:
        """Whether each user keeps an AP of its own throughout an episode."""
        are_in_discs = self.drops_users and self.cell_radius_m is not None
        return are_in_discs or self.has_home_cells or self.has_pairs or self.serving is not None

    @property
    def has_random_ties(self) -> bool:
        """Whether the seed decides which AP that is."""
        return self.has_home_cells and self.home_cell == "random" and self.serving is None

    @property
    def serving_aps(self) -> Array | None:
        """For each user, the index of its own AP; None if the channel or the seed decides."""
        return self.home_aps if self.has_ties and not self.has_random_ties else None

    def given_snr(self, gains: Array) -> Array:
        """`gains`, in `gains_unit`, as linear SNRs at the whole budget over the whole band."""
        db_per_decade = {"db": 10, "loss_db": -10}.get(self.gains_unit)
        linear = 10 ** (gains / db_per_decade) if db_per_decade else gains
        linear = np.where(np.isneginf(gains), 0.0, linear)  # not heard, in any unit
        if self.gains_unit == "snr":
            return linear
        return np.asarray(linear * 10 ** ((self.power_dbm - self.noise_dbm) / 10))
