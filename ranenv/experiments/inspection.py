"""What the readers make of a file, as facts that a person can check."""

import enum
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ranenv.experiments.results.wording import KMH_PER_M_PER_S
from ranenv.readers.archives import unzipped
from ranenv.readers.array_files import array_format, variables
from ranenv.readers.cells import words
from ranenv.readers.coordinates import PositionOptions
from ranenv.readers.gain_options import GainOptions
from ranenv.readers.gain_table import holds_gains
from ranenv.readers.gain_units import heard
from ranenv.readers.gains import read_gain_source
from ranenv.readers.geodesy import Origin
from ranenv.readers.roles import matching, names_position, open_positions, position_roles
from ranenv.readers.samples import TraceOptions
from ranenv.readers.sites import SiteOptions, read_site_list
from ranenv.readers.sources import table_format
from ranenv.readers.text import File, naming, text_start
from ranenv.readers.trace_table import TIME_NAMES
from ranenv.readers.traces import read_trace, trace_format
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

_SURVEYED_INSTANTS = 200
_IDS_SHOWN = 3
_ANTENNA_WORDS = {"antenna", "ant", "dbi", "cable", "feeder"}  # a site list has such gains
_GAIN_WORDS = {"gain", "pathgain", "loss", "pathloss"}
_PLACE_WORDS = {"pos", "position", "positions", "location", "locations", "coords", "sites", "xy"}


class Kind(enum.StrEnum):
    """The field of a scenario that a file is for."""

    SITES = "sites"
    TRACE = "trace"
    GAINS = "gains"


_OPTIONS = {
    Kind.SITES: SiteOptions.model_fields,
    Kind.TRACE: TraceOptions.model_fields,
    Kind.GAINS: GainOptions.model_fields,
}


class Inspection(NamedTuple):
    """A file's facts, each with its label, and what its map shows: places, or else gains."""

    title: str
    facts: list[tuple[str, str]]
    points_m: Array = np.empty((0, 2))  # (n, 2) sites, or where users start
    tracks_m: Array = np.empty((0, 2))  # (n, 2) users' paths, with a row of NaN after each
    gain_db: Array | None = None  # (users, aps)
    fields: Mapping[str, Any] = {}  # of a scenario that uses the file


def inspect_file(path: Path, kind: Kind | None, settings: dict[str, Any]) -> Inspection:
    """Read `path` as the reader of `kind` does. It gets all settings but a scenario's fields."""
    path = path.expanduser()
    # `power_dbm` names a column of a site list, and is the scenario's field for any other file.
    fields = {n: v for n, v in settings.items() if n in Scenario.model_fields and n != "origin_deg"}
    options = {name: value for name, value in settings.items() if name not in fields}
    with naming(path):
        kind = kind or (Kind.GAINS if "gains_unit" in fields else _guess_kind(path, options))
    options |= {name: fields.pop(name) for name in fields.keys() & _OPTIONS[kind].keys()}
    if kind is Kind.GAINS:
        found = _gains(path, options, are_losses=fields.get("gains_unit") == "loss_db")
    else:
        found = _sites(path, options) if kind is Kind.SITES else _trace(path, options)
    facts = [("kind", kind.value), *found.facts]
    return found._replace(facts=facts, fields={**fields, **found.fields})


def _guess_kind(path: Path, options: dict[str, Any]) -> Kind:
    """By the options, if only one reader takes them all, and else by the file's content."""
    fitting = [kind for kind, known in _OPTIONS.items() if options.keys() <= known.keys()]
    if len(fitting) == 1:
        return fitting[0]
    found = _kind_by_content(path, options)
    return found if found in fitting or not fitting else fitting[0]


def _kind_by_content(path: Path, options: dict[str, Any]) -> Kind:
    """Each reader's own test of its format decides, and then the names of the columns."""
    shared = {key: value for key, value in options.items() if key in PositionOptions.model_fields}
    position = PositionOptions(**shared)
    if form := array_format(path):
        chosen = position.variable or ""
        names = [name for name in variables(path, form) if name.startswith(chosen)]
        are_places = all(set(words(name)) & _PLACE_WORDS for name in names)
        if not (names_position(names) or (names and are_places)):
            return Kind.GAINS
        return Kind.TRACE if _names_time(names) else Kind.SITES
    file = unzipped(path, position.member)
    if not position.named and trace_format(file) != "table":
        return Kind.TRACE
    try:
        table = open_positions(path, position, for_trace=True)
        position_roles(table, position)
    except SettingsError:  # the reader says it again
        if _has_clock(file):
            return Kind.TRACE
        return Kind.GAINS if not position.named and holds_gains(path) else Kind.SITES
    headings = [set(words(name)) for name in table.header]
    has_gains = any(name & _GAIN_WORDS and not name & _ANTENNA_WORDS for name in headings)
    if has_gains and not _names_time(table.header) and holds_gains(path):
        return Kind.GAINS  # the positions are then those of the receivers
    if "waypoints" in table.form:  # GPX notes when each was marked
        return Kind.SITES
    is_trace = _names_time(table.header) if table.is_named else _has_clock(file)
    return Kind.TRACE if is_trace else Kind.SITES


def _names_time(header: list[str]) -> bool:
    """Site lists have times too, such as that of their last update."""
    times = [words(header[i]) for i in matching(header, TIME_NAMES)]
    return any(len(name) == 1 or name[0] in (*TIME_NAMES, "timestep", "date") for name in times)


def _has_clock(file: File) -> bool:
    """Whether many of the first lines of a text hold a time such as 08:00:10."""
    lines = text_start(file).splitlines()[:100] if table_format(file) == "text" else []
    return 3 * sum(bool(re.search(r"\d:\d\d:\d\d", line)) for line in lines) > len(lines)


def _sites(path: Path, options: dict[str, Any]) -> Inspection:
    from scipy.spatial import KDTree  # slow to import

    sites = read_site_list(path, SiteOptions(**options))
    distinct_m = np.unique(sites.positions_m, axis=0)
    names = ("x", "y") if sites.origin_deg is None else ("latitude", "longitude")
    facts = [
        *(("read as", note) for note in sites.notes),
        ("rows", f"{sites.rows:,}"),
        ("sites", f"{len(distinct_m):,}"),
        *((name, _span(column, ".9g")) for name, column in zip(names, sites.stated.T, strict=True)),
        *((name, _span(column, ".6g")) for name, column in sites.extras.items()),
        *_origin_and_extent(sites.positions_m, sites.origin_deg),
    ]
    if "azimuth_deg" in sites.extras:
        facts.append(("sectors", f"{len(sites.positions_m):,}"))
    if len(distinct_m) > 1:
        distances_m, _ = KDTree(distinct_m).query(distinct_m, k=2)  # the nearest is the site itself
        spacing_m = np.median(distances_m[:, 1])
        facts.append(("spacing", f"{spacing_m:,.0f} m to the nearest neighbour, in the median"))
    return Inspection(
        path.name, facts, sites.positions_m, fields={"sites": {"path": path, **options}}
    )


def _trace(path: Path, options: dict[str, Any]) -> Inspection:
    trace = read_trace(path, **options)
    ticks_s = np.unique(trace.time_s)
    surveyed_s = ticks_s[:: math.ceil(len(ticks_s) / _SURVEYED_INSTANTS)]
    crowds = [np.count_nonzero(~np.isnan(trace.at(t)[:, 0])) for t in surveyed_s]
    ids = ", ".join(trace.ids[:_IDS_SHOWN])
    if trace.num_users > _IDS_SHOWN:
        ids += ", ..."
    outside = "rest" if trace.resting else "are absent"
    facts = [
        *(("read as", note) for note in trace.notes),
        ("users", f"{trace.num_users:,} ({ids}), who {outside} outside their samples"),
        ("samples", f"{len(trace.time_s):,}, at {len(ticks_s):,} times"),
        ("time", f"{_span(ticks_s, '.12g')} s"),
        ("present", f"{min(crowds):,} to {max(crowds):,} at once, at {len(crowds)} of those times"),
        ("east", f"{_span(trace.position_m[:, 0], '.3f')} m"),
        ("north", f"{_span(trace.position_m[:, 1], '.3f')} m"),
        *_origin_and_extent(trace.position_m, trace.origin_deg),
        (
            "speed",
            f"{KMH_PER_M_PER_S * trace.mean_speed_m_per_s:,.1f} km/h on average, "
            f"{KMH_PER_M_PER_S * trace.top_speed_m_per_s:,.1f} at most",
        ),
    ]
    starts_m = trace.position_m[trace.first[:-1]]
    breaks = np.flatnonzero(~trace.linked) + 1
    tracks_m = np.insert(trace.position_m, breaks, np.nan, axis=0)
    return Inspection(
        path.name, facts, points_m=starts_m, tracks_m=tracks_m, fields={"trace": trace}
    )


def _gains(path: Path, options: dict[str, Any], are_losses: bool) -> Inspection:
    read = read_gain_source(path, GainOptions(**options))
    gains, channels = read.for_scenario()
    num_users, num_aps = gains.shape[-2:]
    num_frames = len(gains) if gains.ndim > 2 else 1
    facts = [
        *(("read as", note) for note in read.notes),
        ("frames" if read.saved else "steps", f"{num_frames:,}"),
        ("users", f"{num_users:,}"),
        ("APs", f"{num_aps:,}"),
    ]
    if gains.ndim == 4 or read.values.ndim == 5:
        facts.append(("subcarriers", f"{read.values.shape[1]:,}"))
    if channels is not None:
        facts.append(("antennas", f"{channels['channel'].shape[3]:,}"))
    if read.values.dtype.kind == "c":
        facts.append(("first entry", f"{read.values.flat[0]:.6f}"))
        facts.append(("mean power", f"{np.mean(np.abs(read.values) ** 2):.6g}"))
    values = heard(gains)
    facts.append(("gains", f"{_span(values, '.6g')}, with a median of {np.median(values):.6g}"))
    if unheard := np.count_nonzero(np.isneginf(gains)):
        facts.append(("unheard", f"{unheard:,} of {gains.size:,} entries"))
    facts += [("sets", f"{name} = {value}") for name, value in read.settings.items()]
    frames = gains.reshape(-1, num_users, num_aps)
    if are_losses:
        gain_db = np.where(np.isneginf(frames), frames, -frames).mean(axis=0)
    elif values.min() < 0:
        gain_db = frames.mean(axis=0)
    else:
        with np.errstate(divide="ignore"):
            gain_db = 10 * np.log10(np.maximum(frames, 0).mean(axis=0))
    return Inspection(path.name, facts, gain_db=gain_db, fields={"gains": read})


def _origin_and_extent(positions_m: Array, origin_deg: Origin | None) -> list[tuple[str, str]]:
    east_m, north_m = np.ptp(positions_m, axis=0)
    origin = "the file's own, in metres"
    if origin_deg is not None:
        origin = f"latitude {origin_deg[0]:.6f}, longitude {origin_deg[1]:.6f}"
    return [("origin", origin), ("extent", f"{east_m:,.0f} m east by {north_m:,.0f} m north")]


def _span(values: Array, style: str) -> str:
    return f"{values.min():{style}} to {values.max():{style}}"
