"""Pieces of text that all tables and reports share."""

import math
from collections.abc import Collection

from ranenv.scenarios.conditions import CONDITIONS, turned_on
from ranenv.scenarios.scenario import Scenario
from ranenv.scenarios.unused import unused_settings

KMH_PER_M_PER_S = 3.6
NO_SPREAD = "no spread"
NO_SPREAD_NOTE = "No spread: all seeds gave one result, so they add nothing and give no interval."


def with_remark(text: str, remark: str | None) -> str:
    """Such as "learned (best of 8)"."""
    return f"{text} ({remark})".lstrip() if remark else text


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a terminal cannot obey them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def count(number: int, noun: str) -> str:
    """Such as "1 seed" or "2,000 steps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def margin(below: float, above: float) -> str:
    """How far an interval reaches from its mean: one number if they read alike, or else both."""
    down, up = (format(reach, "#.2g").removesuffix(".") for reach in (below, above))
    return up if up == down or math.isclose(below, above) else f"+{up}/-{down}"


def conditions(scenario: Scenario, left_out: Collection[str] = ()) -> str:
    """Where `scenario` departs from the ideal case, as text to append to its other settings."""
    return "".join(
        f", {name} {value:g}" if isinstance(value, float) else f", {name} {value}"
        for name, value in turned_on(scenario, CONDITIONS).items()
        if name not in left_out
    )


def fading(scenario: Scenario) -> str:
    """The model's name, with the Doppler frequency that it has for users who stand still."""
    if scenario.doppler_hz and "doppler_hz" not in unused_settings(scenario):
        return f"{scenario.fading} ({scenario.doppler_hz:g} Hz at rest)"
    return scenario.fading


def outline(scenario: Scenario, unused: Collection[str] = ()) -> str:
    """The main settings, in one line. Conditions that are `unused` are left out."""
    power = (
        "given SNRs" if "power_dbm" in unused_settings(scenario) else f"{scenario.power_dbm:g} dBm"
    )
    return (
        f"{count(scenario.num_aps, 'AP')}, {count(scenario.num_users, 'user')}, "
        f"{power}, {KMH_PER_M_PER_S * scenario.speed_m_per_s:g} km/h, "
        f"fading {fading(scenario)}, {scenario.utility}{conditions(scenario, unused)}"
    )
