"""What a scenario's fields must satisfy together. Each has been checked by itself before."""

import math

import numpy as np

from ranenv.readers.gain_axes import recorded_steps
from ranenv.readers.gain_units import heard
from ranenv.scenarios.fields import ScenarioFields
from ranenv.scenarios.fields.places import SITE_FIELDS
from ranenv.scenarios.implied import trace_steps
from ranenv.support.hints import field_hint

MAX_SNR_DB = 250.0  # leaves room for shadowing and fading below float32's 385 dB
MAX_CHANNELS_PER_BAND = 1e6
_MIN_REACH_M = 0.1  # a receiver with less room to walk in would do nothing but turn


def check_scenario(scenario: ScenarioFields) -> None:
    """Raise `ValueError` for the first misfit. Its message begins with a field's name."""
    _check_pairs(scenario)
    _check_sizes(scenario)
    _check_home_cells(scenario)
    _check_places(scenario)
    _check_channels(scenario)
    _check_traffic(scenario)
    _check_events(scenario)
    _check_gains(scenario)


def _check_pairs(scenario: ScenarioFields) -> None:
    shortest_m, longest_m = scenario.pair_distance_m
    if shortest_m > longest_m or longest_m < _MIN_REACH_M:
        raise ValueError(
            "pair_distance_m: should be the shortest distance and then the longest, which is at "
            f"least {_MIN_REACH_M:g} m"
        )
    if scenario.layout != "pairs" or scenario.gains is not None or scenario.sites is not None:
        return
    if not scenario.drops_users:
        raise ValueError(
            "layout: 'pairs' places the users itself; for pairs of your own, give sites and serving"
        )
    if scenario.sectors > 1:
        raise ValueError("sectors: should be 1 under the layout 'pairs'")
    if scenario.num_users != scenario.num_aps:
        raise ValueError(
            f"num_users: is {scenario.num_users} and num_aps is {scenario.num_aps}, but the layout "
            "'pairs' has one user for each AP; give only one of them, or choose another layout"
        )
    if shortest_m > scenario.square_side_m / 2:
        raise ValueError(
            f"pair_distance_m: begins at {shortest_m:g} m, which is over half the side of the "
            f"square of {scenario.square_side_m:.4g} m; raise ap_spacing_m"
        )


def _check_home_cells(scenario: ScenarioFields) -> None:
    if scenario.home_cell is not None and scenario.cell_radius_m is not None:
        raise ValueError("home_cell: cannot be given beside cell_radius_m; both place the users")
    if scenario.has_home_cells and scenario.min_distance_m > scenario.ap_spacing_m / 2:
        raise ValueError(
            "min_distance_m: is over half of ap_spacing_m, which leaves users no room in their "
            "home_cell"
        )


def _check_sizes(scenario: ScenarioFields) -> None:
    if scenario.layout == "given" and scenario.sites is None:
        raise ValueError("layout: 'given' needs sites")
    if scenario.layout != "given" and scenario.sites is not None:
        raise ValueError(f"layout: should be 'given' beside sites, not {scenario.layout!r}")
    if scenario.sites is not None and 0 < np.ptp(scenario.sites, axis=0).max() < 1:
        raise ValueError(
            "sites: all lie within a metre; an array is in metres, and degrees go in a CSV file"
        )
    if scenario.sites is not None and len(scenario.sites) != scenario.num_sites:
        each = f", with {scenario.sectors} sectors at each" if scenario.sectors > 1 else ""
        raise ValueError(
            f"sites: has {len(scenario.sites)} entries, but num_aps is {scenario.num_aps}{each}"
        )
    for name in ("users", "weights", "serving"):
        if (values := getattr(scenario, name)) is not None and len(values) != scenario.num_users:
            raise ValueError(
                f"{name}: has {len(values)} entries, but num_users is {scenario.num_users}"
            )
    if scenario.serving is not None and max(scenario.serving) >= scenario.num_aps:
        raise ValueError(
            f"serving: names AP {max(scenario.serving)}, but APs are 0 to {scenario.num_aps - 1}"
        )
    if scenario.channel_hz and scenario.bandwidth_hz / scenario.channel_hz > MAX_CHANNELS_PER_BAND:
        raise ValueError("channel_hz: is less than a millionth of bandwidth_hz")


def _check_places(scenario: ScenarioFields) -> None:
    for name in SITE_FIELDS:
        values = getattr(scenario, name)
        if isinstance(values, tuple) and len(values) != scenario.num_sites:
            raise ValueError(
                f"{name}: has {len(values)} entries, but there are {scenario.num_sites} sites"
            )
    if scenario.trace is None or scenario.gains is not None:
        return
    if scenario.users is not None:
        raise ValueError("users: cannot be given beside a trace")
    if scenario.trace.num_users != scenario.num_users:
        raise ValueError(
            f"trace: has {scenario.trace.num_users} users, but num_users is {scenario.num_users}"
        )
    if scenario.horizon > (steps := trace_steps(scenario.trace, scenario.epoch_s)):
        raise ValueError(
            f"horizon: is {scenario.horizon}, but the trace lasts {steps} steps of epoch_s"
        )


def _check_channels(scenario: ScenarioFields) -> None:
    if scenario.fading == "iid-amplitude" and scenario.delay_profile.startswith("tdl"):
        raise ValueError(
            "delay_profile: a tapped delay line mixes Rayleigh channels, which 'iid-amplitude' "
            "does not give; choose 'flat' or 'independent'"
        )
    if scenario.channels is None:
        return
    frames, users, aps, antennas = scenario.channels["channel"].shape
    fitting_shapes: list[tuple[int, ...]] = [(frames, users, aps)]
    if frames == 1:
        fitting_shapes.append((users, aps))
    if scenario.gains is None or scenario.gains.shape not in fitting_shapes:
        raise ValueError("channels: is set by gains, and does not fit them")
    if antennas != scenario.num_antennas:
        raise ValueError(f"num_antennas: is {scenario.num_antennas}, but gains has {antennas}")
    if scenario.gains_unit not in ("linear", "snr"):
        raise ValueError("gains_unit: should be 'linear' or 'snr' for complex channels")


def _check_traffic(scenario: ScenarioFields) -> None:
    if (
        isinstance(scenario.arrivals_per_s, tuple)
        and len(scenario.arrivals_per_s) != scenario.num_users
    ):
        raise ValueError(
            f"arrivals_per_s: has {len(scenario.arrivals_per_s)} entries, "
            f"but num_users is {scenario.num_users}"
        )
    if scenario.traffic == "full-buffer" and scenario.utility in ("delay", "backlog"):
        raise ValueError(f"traffic: should be 'poisson' under the utility {scenario.utility!r}")
    if scenario.utility == "backlog" and scenario.buffer_packets is None:
        raise ValueError("buffer_packets: should be set, since 'backlog' counts real queues")
    if scenario.traffic == "poisson" and scenario.hot_spots and not scenario.has_positions:
        raise ValueError("hot_spots: needs positions, which a scenario with gains lacks")


def _check_events(scenario: ScenarioFields) -> None:
    for index, event in enumerate(scenario.events):
        if cause := event.misfit(scenario):
            raise ValueError(f"events[{index}]: {cause}")


def _check_gains(scenario: ScenarioFields) -> None:
    if scenario.gains is None:
        loss_db = 10 * scenario.path_loss_exponent * math.log10(scenario.min_distance_m)
        peak_db = scenario.snr_1m_db - loss_db + max(scenario.direct_gain_db, 0)
        if peak_db > MAX_SNR_DB:
            raise ValueError(
                f"power_dbm: with this path loss, the SNR at min_distance_m is "
                f"{peak_db:.0f} dB; at most {MAX_SNR_DB:.0f} dB is supported"
            )
        return
    if scenario.gains.shape[-2:] != (scenario.num_users, scenario.num_aps):
        raise ValueError(
            f"gains: has shape {scenario.gains.shape}, but num_users is {scenario.num_users} "
            f"and num_aps is {scenario.num_aps}"
        )
    if scenario.horizon > recorded_steps(scenario.gains):
        raise ValueError(
            f"horizon: is {scenario.horizon}, but gains has {len(scenario.gains)} steps"
        )
    values = heard(scenario.gains)
    if scenario.gains_unit in ("linear", "snr") and values.min() < 0:
        hint = field_hint(gains_unit="db")
        raise ValueError(f"gains: has negative values; if they are path gains in dB, set {hint}")
    with np.errstate(over="ignore"):
        peak = scenario.given_snr(np.array([values.min(), values.max()])).max()
    if peak > 10 ** (MAX_SNR_DB / 10):
        raise ValueError(f"gains: gives an SNR above {MAX_SNR_DB:.0f} dB; check gains_unit")
