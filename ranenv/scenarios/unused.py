"""Settings that another one overrules, so that a sweep over them would show nothing."""

import math

from ranenv.readers.gain_axes import recorded_steps
from ranenv.scenarios.conditions import turned_on
from ranenv.scenarios.fields.combined import URBAN_MODELS
from ranenv.scenarios.fields.places import SITE_FIELDS
from ranenv.scenarios.scenario import Scenario

_PATTERN = ("sector_beamwidth_deg", "front_to_back_db")
_URBAN = ("line_of_sight", "indoor_share", "high_loss_share")
_LOG_DISTANCE = ("path_loss_1m_db", "path_loss_exponent", "shadowing", "shadowing_distance_m")
_DUAL_SLOPE = ("breakpoint_m", "far_path_loss_exponent")
_MOTION = ("mobility", "speed_kmh", "pause_s", "cell_radius_m", "home_cell")
_PROPAGATION = (
    "ap_spacing_m",
    "pair_distance_m",
    "sites",
    *SITE_FIELDS,
    "users",
    "trace",
    "trace_start",
    "cell_radius_m",
    "home_cell",
    "wrap_around",
    "sectors",
    *_PATTERN,
    "antenna_gain_db",
    "vertical_elements",
    "downtilt_deg",
    "propagation",
    *_URBAN,
    *_LOG_DISTANCE,
    *_DUAL_SLOPE,
    "direct_gain_db",
    "min_distance_m",
    "shadowing_db",
    "site_correlation",
)
BLOCK_FIELDS = ("delay_profile", "delay_spread_s")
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

_NAMED_WHEREVER_SET = (
    "delay_profile",
    "csi_delay_steps",
    "csi_phase_bits",
    "idle_links",
    "association",
    "rate_model",
    "sinr_cap_db",
    "sinr_gap_db",
    "report_sinr",
)


def is_expected_to_act(scenario: Scenario, name: str, is_keyword: bool) -> bool:
    """Whether a field deserves a warning if it has no effect. `is_keyword` if one has changed it.

    Some are off by default. Whoever picks a preset or a file that turns one on expects its effect,
    and whoever turns it off expects none.
    """
    if name not in _NAMED_WHEREVER_SET:
        return is_keyword
    has_one_subband = scenario.subbands == 1
    if name == "delay_profile" and scenario.delay_profile == "independent" and has_one_subband:
        return is_keyword  # a preset only says by it what further subbands would do
    return bool(turned_on(scenario, [name]))


def unused_settings(scenario: Scenario) -> dict[str, str]:
    """The fields that have no effect under any task, each with the reason."""
    unused = _unused_ties(scenario) | _unused_places(scenario)
    if scenario.mobility == "static" and scenario.speed_kmh > 0:
        unused["speed_kmh"] = "mobility is 'static'"
    if scenario.users is not None:
        unused |= dict.fromkeys(("cell_radius_m", "home_cell"), "users fixes the positions")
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
    if scenario.shadowing == "independent":
        unused["shadowing_distance_m"] = "shadowing is 'independent'"
    if not scenario.shadowing_db:
        unused["shadowing"] = "shadowing_db is 0"
    if scenario.propagation != "dual-slope":
        unused |= dict.fromkeys(_DUAL_SLOPE, f"propagation is {scenario.propagation!r}")
    if scenario.propagation not in URBAN_MODELS:
        unused |= dict.fromkeys(_URBAN, f"propagation is {scenario.propagation!r}")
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
    if not scenario.has_queues:
        unused["idle_links"] = "there are no real queues; set buffer_packets"
    if not scenario.fading_follows_motion:
        unused["doppler_hz"] = f"fading is {scenario.fading!r}"
    if _stands_still(scenario):
        unused["csi_delay_steps"] = "the channel never changes"
    unused |= _unused_selectivity(scenario)
    if scenario.gains is None:
        return unused | {"gains_unit": "there are no gains"}
    if scenario.channels is not None:
        unused |= dict.fromkeys(("speed_kmh", "doppler_hz"), "gains has its own fading")
        if "seed" not in scenario.channels:  # else SectorPower draws its subbands by the model
            unused["fading"] = "gains has its own fading"
    if scenario.gains_unit == "snr":
        unused |= dict.fromkeys(("power_dbm", "noise_figure_db"), "gains_unit is 'snr'")
    replaced = _PROPAGATION if scenario.has_pairs else ("layout", *_PROPAGATION)
    return unused | dict.fromkeys(replaced, "gains replaces the channel model")


def _unused_ties(scenario: Scenario) -> dict[str, str]:
    unused = {}
    if scenario.layout == "pairs":
        unused["cell_radius_m"] = "pair_distance_m places the users of pairs"
    else:
        unused["pair_distance_m"] = f"layout is {scenario.layout!r}"
    if scenario.layout != "hexagonal":
        unused["home_cell"] = f"the layout {scenario.layout!r} has no hexagons"
    if not scenario.has_ties:
        unused["direct_gain_db"] = "no user is tied to an AP; set serving"
    return unused


def _unused_places(scenario: Scenario) -> dict[str, str]:
    """For pairs whose mean gains are the same wherever they are, as those of "gauss-20"."""
    is_level = scenario.propagation == "log-distance" and scenario.path_loss_exponent == 0
    places_count = scenario.shadowing_db or scenario.has_masts or scenario.hot_spots
    if places_count or not (is_level and scenario.has_pairs and scenario.drops_users):
        return {}
    names = ["ap_spacing_m", "pair_distance_m", "min_distance_m", "wrap_around"]
    if not scenario.fading_follows_motion:
        names += ["mobility", "speed_kmh", "pause_s"]
    return dict.fromkeys(names, "path_loss_exponent is 0, so no gain depends on a place")


def _unused_selectivity(scenario: Scenario) -> dict[str, str]:
    unused = {}
    if not scenario.delay_profile.startswith("tdl"):
        unused["delay_spread_s"] = f"delay_profile is {scenario.delay_profile!r}"
    if scenario.subbands == 1:
        unused |= dict.fromkeys(BLOCK_FIELDS, "subbands is 1")
    if scenario.fading == "none":
        unused |= dict.fromkeys(BLOCK_FIELDS, "fading is 'none'")
    if scenario.channels is not None or scenario.has_given_blocks:
        unused |= dict.fromkeys(BLOCK_FIELDS, "gains has its own fading")
    return unused


def _stands_still(scenario: Scenario) -> bool:
    """Whether the channel is the same in every step, and is observed without fresh errors."""
    is_given_by_step = math.isfinite(recorded_steps(scenario.gains))
    has_fresh_errors = scenario.csi_error_share > 0 or scenario.csi_mean_error_db > 0
    is_drawn_anew = scenario.fading in ("iid", "iid-amplitude")
    if is_given_by_step or has_fresh_errors or scenario.events or is_drawn_anew:
        return False
    if scenario.gains is not None and (scenario.fading == "none" or scenario.channels is not None):
        return True
    fades_at_rest = scenario.fading_follows_motion and scenario.doppler_hz > 0
    return scenario.trace is None and scenario.speed_m_per_s == 0 and not fades_at_rest
