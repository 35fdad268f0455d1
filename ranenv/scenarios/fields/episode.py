"""The course of an episode: its clock, its reward, its traffic and its events."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from ranenv.scenarios.events import Events
from ranenv.support.settings import Settings

Arrivals: TypeAlias = Annotated[float, Field(ge=0, le=1e9)]


class EpisodeFields(Settings):
    """How long an episode lasts, and what is rewarded."""

    epoch_s: float = Field(
        default=0.01,
        ge=1e-6,
        le=86400,
        description="The time that one step takes, in seconds. That time is called an epoch.",
    )
    horizon: int = Field(default=200, ge=1, le=10**12, description="How many steps an episode has.")
    utility: Literal["sum_rate", "proportional_fair", "max_min", "delay", "backlog"] = Field(
        default="sum_rate",
        description='What the reward is. "sum_rate" is the mean over the users of weight times '
        'rate. "proportional_fair" is the weighted mean of the natural logarithms of their '
        'average rates. "max_min" is the least average rate. "delay" is minus the mean time in '
        "seconds that a packet would spend in an M/M/1 queue served at the average rate. "
        '"backlog" is minus the packets in all real queues over the total rate of arrivals, whose '
        "mean over time is the packets' mean delay in seconds.",
    )
    weights: tuple[Annotated[float, Field(ge=0, le=1e15)], ...] | None = Field(
        default=None,
        description='The weight of each user in the utility; "max_min" ignores them. With None, '
        "every weight is 1.",
    )
    average_epochs: float = Field(
        default=20.0,
        ge=1,
        description="The memory of a user's average rate, in steps. Each step moves the average 1 "
        "/ `average_epochs` of the way to the new rate, so with 1 it is that rate itself.",
    )


class TrafficFields(Settings):
    """How much the users ask for."""

    traffic: Literal["full-buffer", "poisson"] = Field(
        default="full-buffer",
        description='Under "full-buffer", every user always has data waiting. Under "poisson", '
        "packets of exponential length arrive at random, and the other fields of this group "
        "apply.",
    )
    arrivals_per_s: Arrivals | tuple[Arrivals, ...] = Field(
        default=1.0,
        description="The mean number of packets that arrive for a user in a second: one number, "
        "or one for each user.",
    )
    packet_bits: float = Field(
        default=1e6, ge=1, le=1e12, description="The mean length of a packet, in bits."
    )
    traffic_drift_db: float = Field(
        default=0.0,
        ge=0,
        le=20,
        description="The standard deviation, in dB, of a slowly changing factor of mean 1 on each "
        "user's arrivals.",
    )
    traffic_drift_s: float = Field(
        default=60.0,
        ge=1e-6,
        description="The time after which the correlation of that drift has fallen to 1/e, in "
        "seconds.",
    )
    hot_spots: int = Field(
        default=0,
        ge=0,
        le=1000,
        description="How many places there are near which users ask for more. Each lies where a "
        "random user stood at the reset.",
    )
    hot_spot_radius_m: float = Field(
        default=100.0,
        ge=0.01,
        le=1e7,
        description="The distance from a hot spot at which its excess of arrivals has fallen to "
        "1/e, in metres.",
    )
    hot_spot_factor: float = Field(
        default=5.0,
        ge=0,
        le=1e6,
        description="The factor on the arrivals of a user at the centre of a hot spot.",
    )
    buffer_packets: int | None = Field(
        default=None,
        ge=1,
        le=10**6,
        description="Gives each user a real queue, with room for this many packets, the one in "
        "service included. With None, no packets are simulated one by one.",
    )
    idle_links: Literal["send", "silent"] = Field(
        default="send",
        description="With real queues, what a link does when its queue is empty as a step begins. "
        'Under "send" it sends what the action says, and so interferes. Under "silent" it sends '
        "nothing in that step, and its user's observed `weight` is 0.",
    )


class EventFields(Settings):
    """What disturbs the network during an episode."""

    events: Events = Field(
        default=(),
        description='A list of disturbances, which may overlap. Each is a mapping of a "kind" and '
        'the fields of that kind, such as {"kind": "ap-failure", "aps": [0], "start_s": 0.5}.',
    )
