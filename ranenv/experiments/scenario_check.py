"""Whether a run on a valid scenario means anything: figures to look at, and warnings.

Each warning names the settings that mend it. The thresholds lie well outside all presets.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ranenv.network import Network
from ranenv.network.trace_mobility import episode_start_s, presence, surveyed_times_s
from ranenv.readers.trace import Trace
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.hints import COLUMN, Blank, field_hint, option_hint, reading_field

_MIN_PLAYED_SHARE = 0.1  # of a trace whose beginning every seed replays
_MAX_EMPTY_SHARE = 0.25  # of the steps, with nobody present
_MAX_PARKED_SHARE = 0.5  # of the users
_MIN_SNR_DB = -10.0  # about where the most robust scheme of LTE stops working
_MIN_USERS_PER_AP = 0.2
_MAX_MAST_M = 150.0  # for the median; single towers are taller
_MAX_SPACINGS = 3.0  # from a user to its nearest site, in distances between sites
_SURVEYED_SEEDS = 16
_SURVEYED_STEPS = 25
_SURVEYED_MOMENTS = 100
_WINDOW = {"start_s": Blank("seconds"), "end_s": Blank("seconds")}
_BOX = [Blank(side) for side in ("south", "west", "north", "east")]


class Finding(NamedTuple):
    """A fact about a scenario. If it makes a run meaningless, `remedy` says why and what to set."""

    label: str
    fact: str
    remedy: str | None = None


class Sources(NamedTuple):
    """Where a scenario's data came from, so that a remedy can be typed as it stands."""

    settings: Mapping[str, Any] = {}  # as the user gave them
    inspected: str | None = None  # the field whose reader takes its options directly

    def hint(self, field: str, **options: Any) -> str:
        """How to give these options to the reader of `field`."""
        if field == self.inspected:
            return field_hint(**options)
        with reading_field(field, self.settings.get(field, Blank("file"))):
            return option_hint(**options)


def warn_if_meaningless(scenario: Scenario, sources: Sources, aps_transmit: bool = True) -> None:
    """A warning for each finding that needs a remedy."""
    for label, fact, remedy in examine(scenario, sources, aps_transmit):
        if remedy:
            warnings.warn(f"{label}: {fact}; {remedy}", stacklevel=2)


def examine(scenario: Scenario, sources: Sources, aps_transmit: bool = True) -> Iterator[Finding]:
    """The findings that apply. Coverage and distances are those at the start of seed 0."""
    network = Network(scenario, with_gain=False, aps_transmit=aps_transmit)
    network.reset({0: 0})
    is_modelled = scenario.gains is None
    crowd = float(scenario.num_users)
    if is_modelled and (trace := scenario.trace):
        starts_s = {episode_start_s(scenario, trace, seed) for seed in range(_SURVEYED_SEEDS)}
        steps_s = surveyed_times_s(scenario, _SURVEYED_STEPS)
        crowds = _crowds(trace, np.add.outer(list(starts_s), steps_s).ravel())
        usual = _crowds(trace, np.linspace(trace.start_s, trace.end_s, _SURVEYED_MOMENTS))
        crowd = max(crowds.max(), usual.max())
        yield _played(scenario, trace, crowds, usual.mean(), sources)
        if trace.resting and not trace.is_still:
            yield _parked(trace, np.array(list(starts_s)) + steps_s[-1] + scenario.epoch_s, sources)
    # If nobody is there yet, all count, at the places where they will enter.
    counted = network.active[0] > 0 if network.active.any() else slice(None)
    yield _coverage(scenario, network.mean_gain[0, counted], sources)
    yield _load(scenario, crowd, sources)
    if is_modelled and isinstance(scenario.site_height_m, tuple):
        yield _masts(np.array(scenario.site_height_m), sources)
    if is_modelled and (scenario.users or scenario.trace):
        users_m = network.user_positions_m[0, counted]
        yield _distance(scenario, users_m, network.ap_positions_m[0], sources)


def _crowds(trace: Trace, times_s: Array) -> Array:
    """How many users are present at each time."""
    return np.array([np.count_nonzero(presence(trace, time_s)) for time_s in times_s])


def _played(
    scenario: Scenario, trace: Trace, crowds: Array, usual_crowd: float, sources: Sources
) -> Finding:
    """`crowds` are those of the episodes, and `usual_crowd` is the mean over the whole trace."""
    trace_s = trace.end_s - trace.start_s
    played_s = trace_s - scenario.unplayed_trace_s
    starts_first = scenario.trace_start == "first"
    part = f"the first {played_s:,.6g} s" if starts_first else f"a random {played_s:,.6g} s"
    fact = (
        f"plays {part} of the trace's {trace_s:,.6g} s, with {crowds.mean():,.1f} of its "
        f"{trace.num_users:,} users present on average"
    )
    remedy, window = None, sources.hint("trace", **_WINDOW)
    if starts_first and (played_s < _MIN_PLAYED_SHARE * trace_s or crowds.mean() < usual_crowd / 2):
        remedy = (
            f"every seed replays that part, so set {field_hint(trace_start='random')}, raise "
            f"epoch_s or horizon, or choose a part with {window}"
        )
    elif (empty_share := np.mean(crowds == 0)) > _MAX_EMPTY_SHARE:
        remedy = f"nobody is there in {empty_share:.0%} of the steps, so cut it with {window}"
    return Finding("episode", fact, remedy)


def _parked(trace: Trace, ends_s: Array, sources: Sources) -> Finding:
    """Generators place every node at time 0, however late it sets off. Episodes end at `ends_s`."""
    position_m = np.empty((trace.num_users, 2))
    travelled_m, speed_m_per_s, present = np.empty((3, trace.num_users))
    counts = []
    for end_s in ends_s:
        trace.locate(end_s, position_m, travelled_m, speed_m_per_s, present)
        counts.append(np.count_nonzero((travelled_m == 0) & (present > 0)))
    parked = round(np.mean(counts))
    fact = f"{parked:,} of the {trace.num_users:,} users have not yet moved when an episode ends"
    hint = sources.hint("trace", outside="absent-until-moving")
    remedy = f"if they only wait for their start, set {hint}"
    return Finding("parked", fact, remedy if parked > _MAX_PARKED_SHARE * trace.num_users else None)


def _coverage(scenario: Scenario, mean_gain: Array, sources: Sources) -> Finding:
    """`mean_gain` is (users, aps)."""
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(np.median(mean_gain.max(axis=1)))
    fact = f"the median user has an SNR of {snr_db:.0f} dB from its best AP"
    if snr_db >= _MIN_SNR_DB:
        return Finding("coverage", fact)
    if scenario.gains is not None:
        way_out = "check gains_unit"
    elif scenario.users or scenario.trace:
        way_out = "bring sites and users together"
    elif scenario.sites:
        way_out = (
            f"keep a denser part of the sites with {sources.hint('sites', box=_BOX)}, "
            f"or drop the users near them with {field_hint(cell_radius_m=300)}"
        )
    else:
        way_out = "lower ap_spacing_m"
    if sources.inspected != "sites":  # whose reader takes that name for a column
        way_out += ", or raise power_dbm"
    return Finding("coverage", fact, f"noise then drowns all that a controller does, so {way_out}")


def _load(scenario: Scenario, crowd: float, sources: Sources) -> Finding:
    """`crowd` is the most users that are present at once."""
    aps = scenario.num_aps
    fact = f"{crowd:,.0f} users for {aps:,} APs, which is {crowd / aps:.2g} for each"
    if crowd / aps >= _MIN_USERS_PER_AP or scenario.gains is not None:  # no setting resizes gains
        return Finding("load", fact)
    fewer_sites = f"keep part of the sites with {sources.hint('sites', box=_BOX)}"
    ways_out = [fewer_sites if scenario.sites else "lower num_aps"]
    if not (scenario.users or scenario.trace):
        ways_out.insert(0, f"set {field_hint(num_users=2 * aps)}")
    return Finding("load", fact, f"most APs then have nobody to serve, so {', or '.join(ways_out)}")


def _masts(height_m: Array, sources: Sources) -> Finding:
    fact = f"stand {height_m.min():,.4g} to {height_m.max():,.4g} m above the users' ground"
    remedy = (
        f"if that is the altitude, set {field_hint(site_height_m=25)}, or name another column with "
        f"{sources.hint('sites', height_m=COLUMN)}"
    )
    return Finding("masts", fact, remedy if np.median(height_m) > _MAX_MAST_M else None)


def _distance(scenario: Scenario, users_m: Array, aps_m: Array, sources: Sources) -> Finding:
    """For users whom a file or an array places. Both arrays are (n, 2)."""
    from scipy.spatial import KDTree  # slow to import

    sites = KDTree(np.unique(aps_m, axis=0))
    distance_m = np.median(sites.query(users_m)[0])
    spacing_m = scenario.ap_spacing_m
    if sites.n > 1:  # a site's nearest is itself
        spacing_m = max(spacing_m, np.median(sites.query(sites.data, k=2)[0][:, 1]))
    fact = f"the median user is {distance_m:,.0f} m from the nearest site"
    if distance_m <= _MAX_SPACINGS * spacing_m:
        return Finding("distance", fact)
    way_out = "give sites, or raise num_aps or ap_spacing_m"
    if scenario.sites:
        field = "trace" if scenario.trace else "users"
        offset = sources.hint(field, offset_m=[Blank("east"), Blank("north")])
        way_out = f"put both on one map with origin_deg, or with {offset}"
    return Finding("distance", fact, f"that is outside the network, so {way_out}")
