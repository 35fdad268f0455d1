"""Episodes that are single drops, as those of the presets of pairs: too short to show time pass."""

from ranenv.scenarios.scenario import Scenario
from ranenv.support.hints import field_hint

DROP_STEPS = 2  # the fewest that Gymnasium's checker accepts


def is_single_drop(scenario: Scenario) -> bool:
    """Whether an episode is hardly more than one look at a new network of pairs."""
    return scenario.horizon <= DROP_STEPS and scenario.has_pairs and scenario.drops_users


def settings_that_need_time(scenario: Scenario) -> list[str]:
    """The fields whose effect shows only over many steps, if they are turned on."""
    averages = scenario.utility != "sum_rate" and scenario.average_epochs > 1
    is_on = {
        "speed_kmh": scenario.trace is None and scenario.speed_m_per_s > 0,
        "doppler_hz": scenario.doppler_hz > 0,
        "trace": scenario.trace is not None,
        "events": bool(scenario.events),
        "csi_delay_steps": scenario.csi_delay_steps > 0,
        "action_delay_steps": scenario.action_delay_steps > 0,
        "utility": averages or scenario.utility == "backlog",
        "buffer_packets": scenario.has_queues and scenario.utility != "backlog",
    }
    return [name for name in is_on if is_on[name]]


def too_short_for(names: list[str], scenario: Scenario) -> str:
    """The warning that the episodes of `scenario` end before these settings have their effect."""
    longer = field_hint(horizon=Scenario.model_fields["horizon"].default)
    return (
        f"horizon: is {scenario.horizon}, which suits independent drops, but is too short for "
        f"{' and '.join(names)}; set {longer}"
    )
