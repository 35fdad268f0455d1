"""Power, spectrum and noise, and the channel between the APs and the users."""

from typing import Literal

import numpy as np
from pydantic import Field

from ranenv.readers.channels import Channels
from ranenv.support.settings import Settings


class LinkBudgetFields(Settings):
    """What is sent, on which band, and against how much noise."""

    power_dbm: float = Field(
        default=30.0,
        ge=-300,
        le=300,
        description="The power budget of each AP over the whole band, in dBm. Where the users "
        "transmit, as on Uplink, it is the budget of each user.",
    )
    carrier_hz: float = Field(
        default=2e9,
        ge=1e6,
        le=1e13,
        description="The carrier frequency, in Hz. It sets the wavelength of Jakes and "
        "Gauss-Markov fading, and the path loss of the urban models.",
    )
    bandwidth_hz: float = Field(
        default=10e6, ge=1e3, le=1e12, description="The width of the whole band, in Hz."
    )
    channel_hz: float | None = Field(
        default=None,
        ge=1e3,
        le=1e12,
        description="The width of one channel on CompPower, or of one subband on Links, in Hz. "
        "With None, they are equal parts of the band.",
    )
    noise_figure_db: float = Field(
        default=5.0,
        ge=0,
        le=100,
        description="How far a receiver's noise lies above the thermal -174 dBm/Hz, in dB.",
    )


class ChannelFields(Settings):
    """Path loss, shadowing and fast fading, or a user's own gains in their place."""

    propagation: Literal["log-distance", "dual-slope", "uma", "umi"] = Field(
        default="log-distance",
        description='The model of path loss and shadowing: "log-distance"; "dual-slope", which is '
        "that model with another exponent beyond `breakpoint_m`; or one of the urban models of "
        '3GPP TR 38.901, which are "uma" for macro cells and "umi" for micro cells in street '
        "canyons.",
    )
    line_of_sight: Literal["random", "always", "never"] = Field(
        default="random",
        description='Under the urban models, whether a link has a line of sight: "always", '
        '"never", or at "random" with the probability that the standard gives.',
    )
    indoor_share: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Under the urban models, the probability that a user is indoors.",
    )
    high_loss_share: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Under the urban models, the probability that an indoor user is in a building "
        "of high loss, behind coated glass.",
    )
    path_loss_1m_db: float = Field(
        default=34.5,
        ge=-100,
        le=300,
        description="Under the log-distance model, the path loss at 1 m, in dB. At d metres, the "
        "loss is this plus 10 * `path_loss_exponent` * log10(d).",
    )
    path_loss_exponent: float = Field(
        default=3.5,
        ge=0,
        le=10,
        description="Under the log-distance model, the power of the distance by which the gain "
        "falls.",
    )
    breakpoint_m: float = Field(
        default=72.05,
        ge=1,
        le=1e6,
        description="Under the dual-slope model, the distance at which the exponent changes, in "
        "metres. Up to there, the loss is that of the log-distance model.",
    )
    far_path_loss_exponent: float = Field(
        default=4.0,
        ge=0,
        le=10,
        description="Under the dual-slope model, the exponent beyond `breakpoint_m`.",
    )
    direct_gain_db: float = Field(
        default=0.0,
        ge=-60,
        le=60,
        description="An extra gain between each user and the AP that it is tied to, in dB, as "
        "from antennas that point at each other.",
    )
    min_distance_m: float = Field(
        default=10.0,
        ge=0.01,
        le=1e6,
        description="The least ground distance from a site that counts, in metres. A user who "
        "comes nearer has the path loss of this distance.",
    )
    shadowing: Literal["spatial", "independent"] = Field(
        default="spatial",
        description='Outside the urban models, how links share their shadowing. "spatial" is a '
        'field over the plane for each site, so near users are shadowed alike. Under "independent" '
        "each user draws one value for each site, and keeps it for the episode.",
    )
    shadowing_db: float = Field(
        default=8.0,
        ge=0,
        le=30,
        description="The standard deviation of log-normal shadowing, in dB. The urban models have "
        "values of their own, so there 0 turns shadowing off and any other number leaves it on.",
    )
    shadowing_distance_m: float = Field(
        default=50.0,
        ge=0.01,
        description="Outside the urban models, the distance at which the correlation of spatial "
        "shadowing has fallen to 1/e, in metres.",
    )
    site_correlation: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="The correlation between the shadowing, in dB, that one user sees from any "
        "two sites.",
    )
    fading: Literal["jakes", "iid", "none", "gauss-markov", "iid-amplitude"] = Field(
        default="jakes",
        description='The model of fast fading. "jakes" is Rayleigh fading that changes with the '
        'distance that a user travels, and so stands still when the user does. "iid" is Rayleigh '
        'fading that is drawn anew at every instant. "none" leaves the mean gains as they are. '
        '"gauss-markov" is Rayleigh fading that has the correlation of "jakes" from one step to '
        'the next, and its k-th power over k steps. "iid-amplitude" is "iid" with the amplitude '
        "|h| in place of the power |h|², scaled to a mean of 1.",
    )
    doppler_hz: float = Field(
        default=0.0,
        ge=0,
        le=1e5,
        description="The Doppler frequency of Jakes and Gauss-Markov fading for a user who stands "
        "still, in Hz, as if the surroundings moved. A moving user's speed over the wavelength is "
        "added to it.",
    )
    delay_profile: Literal["flat", "independent", "tdl-a", "tdl-b", "tdl-c"] = Field(
        default="flat",
        description="How fast fading differs over `subbands` equal blocks of the band. Under "
        '"flat" all blocks fade alike, and under "independent" each fades by itself. The others '
        "are the tapped delay lines A, B and C of 3GPP TR 38.901, under which near blocks fade "
        'more alike than distant ones. All but "flat" add `block_gain` to the observation.',
    )
    delay_spread_s: float = Field(
        default=300e-9,
        ge=0,
        le=1e-3,
        description="The root-mean-square delay spread of a tapped delay line, in seconds. The "
        "larger it is, the faster fading changes over the band.",
    )
    gains: np.ndarray | None = Field(
        default=None,
        description="Your own channel, in place of positions, path loss and shadowing. It is "
        "power gains of shape (users, aps) or (steps, users, aps), complex channels of shape "
        "(users, aps) or (steps, users, aps, antennas), anything else that `read_gains` reads, or "
        "a file that `save_channel` wrote. An axis of subcarriers, which follows the steps, gives "
        "`block_gain`. With None, the channel is modelled.",
    )
    gains_unit: Literal["linear", "db", "loss_db", "snr"] = Field(
        default="linear",
        description='What `gains` holds. "linear" and "db" are path gains and "loss_db" is path '
        'losses, to all of which the power and the noise are applied. "snr" is linear '
        "signal-to-noise ratios at the whole budget over the whole band. CompPower and Links "
        "take them as they are, as the ratios on one channel or subband.",
    )
    channels: Channels | None = Field(
        default=None,
        description="The complex channels that came with `gains`, which take the place of "
        "`fading`. Complex or saved `gains` set it, so you need not. It is None for any other "
        "channel.",
    )
