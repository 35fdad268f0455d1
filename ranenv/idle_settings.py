"""Settings that another one overrules, so that a sweep over them would show nothing."""

from ranenv.scenario import Scenario

_PROPAGATION = (
    "layout",
    "ap_spacing_m",
    "sites",
    "users",
    "wrap_around",
    "path_loss_1m_db",
    "path_loss_exponent",
    "min_distance_m",
    "shadowing_db",
    "shadowing_distance_m",
)


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """The fields that have no effect under any task, each with the reason."""
    idle = {}
    if scenario.mobility == "static" and scenario.speed_kmh > 0:
        idle["speed_kmh"] = "mobility is 'static'"
    if scenario.gains is None:
        return idle | {"gains_unit": "there are no gains"}
    if scenario.gains_unit == "snr":
        idle |= dict.fromkeys(("power_dbm", "noise_figure_db"), "gains_unit is 'snr'")
    return idle | dict.fromkeys(_PROPAGATION, "gains replaces the channel model")
