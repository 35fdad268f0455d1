"""The fields that take a network away from the ideal case. All are off by default."""

from collections.abc import Iterable

from ranenv.scenarios.scenario import Scenario

CONDITIONS = (
    "delay_profile",
    "csi_delay_steps",
    "csi_error_share",
    "csi_mean_error_db",
    "csi_step_db",
    "csi_phase_bits",
    "action_delay_steps",
    "rate_model",
    "sinr_cap_db",
    "sinr_gap_db",
    "association",
    "idle_links",
)


def turned_on(scenario: Scenario, names: Iterable[str]) -> dict[str, object]:
    """The values of those fields among `names` that are not at their defaults."""
    values = {name: getattr(scenario, name) for name in names}
    return {n: value for n, value in values.items() if value != Scenario.model_fields[n].default}
