"""Settings that another one overrules, so that a sweep over them would show nothing."""

from ranenv.scenarios.fields.places import SITE_FIELDS
from ranenv.scenarios.scenario import Scenario

_PATTERN = ("sector_beamwidth_deg", "front_to_back_db")
_URBAN = ("line_of_sight", "indoor_share", "high_loss_share")
_LOG_DISTANCE = ("path_loss_1m_db", "path_loss_exponent", "shadowing_distance_m")
_MOTION = ("mobility", "speed_kmh", "pause_s", "cell_radius_m")
_PROPAGATION = (
    "layout",
    "ap_spacing_m",
    "sites",
    *SITE_FIELDS,
    "users",
    "trace",
    "trace_start",
    "cell_radius_m",
    "wrap_around",
    "sectors",
    *_PATTERN,
    "antenna_gain_db",
    "vertical_elements",
    "downtilt_deg",
    "propagation",
    *_URBAN,
    *_LOG_DISTANCE,
    "min_distance_m",
    "shadowing_db",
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


def unused_settings(scenario: Scenario) -> dict[str, str]:
    """The fields that have no effect under any task, each with the reason."""
    unused = {}
    if scenario.mobility == "static" and scenario.speed_kmh > 0:
        unused["speed_kmh"] = "mobility is 'static'"
    if scenario.users is not None:
        unused["cell_radius_m"] = "users fixes the positions"
    if scenario.trace is not None and scenario.gains is None:
        unused |= dict.fromkeys(_MOTION, "the trace moves the users")
    if not scenario.unplayed_trace_s:
        unused["trace_start"] = "there is no trace that outlasts an episode"
    if not scenario.is_directional:
        unused |= dict.fromkeys(_PATTERN, "sectors is 1")
    if scenario.vertical_elements == 1:
        unused["downtilt_deg"] = "vertical_elements is 1"
    if not scenario.indoor_share:
        unused["high_loss_share"] = "indoor_share is 0"
    if scenario.propagation == "log-distance":
        unused |= dict.fromkeys(_URBAN, "propagation is 'log-distance'")
    else:
        fixed = list(_LOG_DISTANCE)
        if scenario.shadowing_db > 0:  # 0 still turns shadowing off
            fixed.append("shadowing_db")
        unused |= dict.fromkeys(fixed, f"{scenario.propagation!r} has the standard's values")
    if not scenario.hot_spots:
        unused |= dict.fromkeys(_HOT_SPOTS, "hot_spots is 0")
    if not scenario.traffic_drift_db:
        unused["traffic_drift_s"] = "traffic_drift_db is 0"
    if scenario.traffic == "full-buffer":
        unused |= dict.fromkeys(_TRAFFIC, "traffic is 'full-buffer'")
    if scenario.gains is None:
        return unused | {"gains_unit": "there are no gains"}
    if scenario.channels is not None:
        unused["speed_kmh"] = "gains has its own fading"
        if "seed" not in scenario.channels:  # else SectorPower draws its subbands by the model
            unused["fading"] = "gains has its own fading"
    if scenario.gains_unit == "snr":
        unused |= dict.fromkeys(("power_dbm", "noise_figure_db"), "gains_unit is 'snr'")
    return unused | dict.fromkeys(_PROPAGATION, "gains replaces the channel model")
