"""Settings that another one overrules, so that a sweep over them would show nothing."""

from ranenv.scenario import Scenario

_PATTERN = ("sector_beamwidth_deg", "front_to_back_db")
_PROPAGATION = (
    "layout",
    "ap_spacing_m",
    "sites",
    "users",
    "cell_radius_m",
    "wrap_around",
    "sectors",
    *_PATTERN,
    "antenna_gain_db",
    "path_loss_1m_db",
    "path_loss_exponent",
    "min_distance_m",
    "shadowing_db",
    "shadowing_distance_m",
    "site_correlation",
)
_HOT_SPOTS = ("hot_spot_radius_m", "hot_spot_factor")
_TRAFFIC = (
    "arrivals_per_s",
    "packet_bits",
    "traffic_drift_db",
    "traffic_drift_s",
    "hot_spots",
    *_HOT_SPOTS,
    "buffer_packets",
)


def idle_settings(scenario: Scenario) -> dict[str, str]:
    """The fields that have no effect under any task, each with the reason."""
    idle = {}
    if scenario.mobility == "static" and scenario.speed_kmh > 0:
        idle["speed_kmh"] = "mobility is 'static'"
    if scenario.users is not None:
        idle["cell_radius_m"] = "users fixes the positions"
    if scenario.sectors == 1:
        idle |= dict.fromkeys(_PATTERN, "sectors is 1")
    if not scenario.hot_spots:
        idle |= dict.fromkeys(_HOT_SPOTS, "hot_spots is 0")
    if not scenario.traffic_drift_db:
        idle["traffic_drift_s"] = "traffic_drift_db is 0"
    if scenario.traffic == "full-buffer":
        idle |= dict.fromkeys(_TRAFFIC, "traffic is 'full-buffer'")
    if scenario.gains is None:
        return idle | {"gains_unit": "there are no gains"}
    if scenario.gains_unit == "snr":
        idle |= dict.fromkeys(("power_dbm", "noise_figure_db"), "gains_unit is 'snr'")
    return idle | dict.fromkeys(_PROPAGATION, "gains replaces the channel model")
