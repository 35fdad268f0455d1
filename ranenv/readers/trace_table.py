"""Traces as tables: plain time, id, x, y, and SUMO's CSV."""

import warnings
from typing import Any

import numpy as np

from ranenv.readers.columns import BadRows, Columns
from ranenv.readers.coordinates import may_be_degrees
from ranenv.readers.dates import DAY_S, read_moments
from ranenv.readers.positions import read_positions
from ranenv.readers.roles import matching, open_positions, position_roles
from ranenv.readers.samples import Samples, TraceOptions
from ranenv.readers.table import Table, columns_named, fold, refuse_options
from ranenv.readers.units import SECONDS, stated_factor
from ranenv.readers.user_column import choose_id, id_candidates, warn_of_lookalikes
from ranenv.support.arrays import Array
from ranenv.support.hints import COLUMN, either, option_hint
from ranenv.support.settings import SettingsError

TIME_NAMES = ("time", "t", "timestamp", "datetime", "seconds")
_MAX_SECONDS = 1e11  # since 1970, the year 5138; in milliseconds, 1973


def read_trace_table(source: Any, options: TraceOptions, bad: BadRows) -> Samples:
    """Rows may come in any order. One whose coordinates are all empty marks an absence."""
    table = open_positions(source, options, for_trace=True)
    bad.place = table.place
    time, date = _time_columns(table, options)
    samples = Samples()
    if fold(table.header[time]) == "timestep_time" and options.id is None:
        _read_sumo_rows(table, time, options, bad, samples)
        return samples
    refuse_options(options, ["only"], "this is no output of SUMO")
    roles = position_roles(table, options, for_trace=True)
    taken = [time, *roles.values()]
    candidates = id_candidates(table, options, [*taken, *date])
    needed = taken + (candidates if options.id is not None else [])
    days = date or columns_named(table.header, "day")[:1]
    columns = table.load(needed, bad, options.decimal, optional=[*candidates, *days])
    samples.notes.append(table.form)
    time_s = _read_times(table, columns, time, date, options, samples)
    placed = ~np.all([columns.is_empty(column) for column in roles.values()], axis=0)
    x_y, samples.unit, samples.crs, meaning = read_positions(table, columns, roles, options, placed)
    columns.check()
    name = choose_id(table, columns, candidates, options, time_s, x_y)
    user, ids = np.zeros(len(time_s), np.int64), [""]
    if name is not None:
        user, ids = columns.labels(name)
        warn_of_lookalikes(ids)
        is_nameless = np.array([not label for label in ids], np.bool_)[user]
        columns.refuse(is_nameless & placed, "the id is empty")
        columns.good &= ~is_nameless
    columns.good &= placed | ~columns.labelled_as_summary
    if samples.is_time_of_day and not date:
        _check_midnight(columns, user, time_s)
    if days and options.date is None and not (date and samples.is_time_of_day):
        _check_days(table, columns, days[0], user, time_s)
    who = "one user" if name is None else f"id from {table.header[name]!r}"
    samples.notes += [who, meaning]
    samples.add_rows(columns, user, [("", label) for label in ids], time_s, x_y)
    return samples


def _time_columns(table: Table, options: TraceOptions) -> tuple[int, list[int]]:
    """That of the times, and that of the dates if there is another."""
    dates = columns_named(table.header, "date") or matching(table.header, ["date"])
    if options.time is not None:
        found = [table.column("time", options.time)]
    elif not (found := matching(table.header, TIME_NAMES) or dates):
        raise SettingsError(f"has no time column; set {option_hint(time=COLUMN)}")
    if len(found) > 1:
        both = " and ".join(repr(table.header[i]) for i in found)
        raise SettingsError(
            f"both {both} could be the time; set {either('time', map(table.key, found))}"
        )
    if options.date is not None:
        return found[0], [table.column("date", options.date)]
    return found[0], dates if len(dates) == 1 and dates != found else []


def _read_times(
    table: Table,
    columns: Columns,
    time: int,
    date: list[int],
    options: TraceOptions,
    samples: Samples,
) -> Array:
    """(n,) seconds. With a column of dates, they count from the midnight before the first."""
    cells = columns.cells[time]
    is_moment = np.full(len(cells), cells.dtype.kind == "M")
    if cells.dtype.kind == "T":  # no number has a colon, a slash, or two hyphens after its sign
        is_moment = np.strings.find(cells, ":") >= 0
        if not is_moment.all():
            is_moment |= (np.strings.find(cells, "/") >= 0) | (np.strings.count(cells, "-", 1) > 1)
    stated_s = options.time_unit_s or stated_factor(table.header[time], SECONDS)
    time_s = (stated_s or 1.0) * columns.numbers(time, "time", ~is_moment)
    if stated_s is None and (time_s > _MAX_SECONDS).any():
        raise SettingsError(
            f"the time {np.nanmax(time_s):.0f} is too late to be in seconds; set "
            f"{option_hint(time_unit_s=0.001)} for milliseconds, or the seconds in another unit"
        )
    note = f"time from {table.header[time]!r}"
    if is_moment.any():  # a time on the clock has its own units, whatever the column is called
        moments_s = read_moments(columns, time, is_moment, options.date_order)
        time_s[is_moment] = (options.time_unit_s or 1.0) * moments_s[is_moment]
    elif stated_s not in (None, 1):
        note += f", in units of {stated_s:g} s"
    within_a_day = not (time_s >= DAY_S).any()
    samples.is_time_of_day = bool(is_moment.any()) and within_a_day
    if not within_a_day:
        refuse_options(options, ["date"], "the times are not those of one day")
    if date and (samples.is_time_of_day or options.date is not None):
        time_s += _days_s(columns, date[0], options, samples)
        note += f", date from {table.header[date[0]]!r}"
    elif samples.is_time_of_day or not is_moment.any():
        refuse_options(options, ["date_order"], "there are no dates")
    samples.notes.append(note)
    return time_s


def _days_s(columns: Columns, date: int, options: TraceOptions, samples: Samples) -> Array:
    """(n,) seconds from the first date to each row's."""
    if options.date_order is None and len(days := columns.labels(date)[1]) == 1:
        samples.only_day = days[0]  # which need not be understood
        return np.zeros(len(columns.lines))
    days_s = read_moments(columns, date, columns.good.copy(), options.date_order) // DAY_S * DAY_S
    samples.first_day_s = float(days_s[columns.good].min(initial=np.inf))
    return np.asarray(days_s - samples.first_day_s)


def _check_midnight(columns: Columns, user: Array, time_s: Array) -> None:
    """Times of day that are in order, but for a fall of over half a day, have passed midnight."""
    rows = np.flatnonzero(columns.good)
    rows = rows[np.argsort(user[rows], kind="stable")]
    steps_s = np.where(np.diff(user[rows]) == 0, np.diff(time_s[rows]), 0)
    falls = np.flatnonzero(steps_s < 0)
    if len(falls) and (steps_s[falls] < -DAY_S / 2).all():
        raise SettingsError(
            f"{columns.bad.place} {columns.lines[rows[falls[0] + 1]]}: the time passes midnight; "
            f"write the times with their dates, or set {option_hint(date=COLUMN)}"
        )


def _check_days(table: Table, columns: Columns, day: int, user: Array, time_s: Array) -> None:
    """Warn if a user's times begin anew on each day, so that its days are mixed."""
    rows = np.flatnonzero(columns.good)
    rows = rows[np.argsort(user[rows], kind="stable")]
    falls = (np.diff(user[rows]) == 0) & (np.diff(time_s[rows]) < 0)
    if falls.any() and np.diff(columns.labels(day)[0][rows])[falls].all():
        warnings.warn(
            f"a user's times begin anew where {table.header[day]!r} changes, so its days are "
            f"mixed; if they are times of day, set {option_hint(date=table.key(day))}",
            stacklevel=6,
        )


def _read_sumo_rows(
    table: Table, time: int, options: TraceOptions, bad: BadRows, samples: Samples
) -> None:
    """SUMO's converter gives persons columns of their own; SUMO itself uses the vehicles'."""
    reason = "SUMO names the columns"
    refuse_options(options, ("latitude", "position", "date", "one_user"), reason)
    own = {kind: columns_named(table.header, f"{kind}_id") for kind in ("vehicle", "person")}
    names = {kind: found[0] for kind, found in own.items() if found}
    if not names:
        raise SettingsError(f"has no column vehicle_id; set {option_hint(id=COLUMN)}")
    roles = {kind: {axis: table.column(axis, f"{kind}_{axis}") for axis in "xy"} for kind in names}
    used = [i for kind in names for i in (names[kind], *roles[kind].values())]
    if any(table.column(option, name) not in used for option, name in options.named.items()):
        refuse_options(options, ["x"], reason)
    edge = [] if own["person"] else columns_named(table.header, "vehicle_edge")
    lane = columns_named(table.header, "vehicle_lane")
    columns = table.load([time], bad, options.decimal, optional=[*used, *edge, *lane])
    samples.notes.append(f"SUMO floating-car data, {table.form}")
    time_s = _read_times(table, columns, time, [], options, samples)
    samples.clock_s.frombytes(np.unique(time_s[columns.good]).tobytes())
    walks = _walks(columns, edge, lane)
    if options.only and walks is None:
        raise SettingsError("only: cannot tell persons from vehicles in this file; leave it out")
    for kind, name in names.items():
        user, ids = columns.labels(name)
        is_person = np.full(len(user), kind == "person") | (False if walks is None else walks)
        wanted = np.array([bool(label) for label in ids], np.bool_)[user]
        columns.refuse(~wanted & ~columns.is_empty(roles[kind]["x"]), "the id is empty")
        if options.only:
            wanted &= is_person == (options.only == "person")
        x_y, samples.unit, samples.crs, meaning = read_positions(
            table, columns, roles[kind], options, wanted
        )
        samples.notes += [f"id from {table.header[name]!r}", meaning]
        kinds = [(kind, label) for kind in ("vehicle", "person") for label in ids]
        samples.add_rows(
            columns, np.where(wanted, user + len(ids) * is_person, -1), kinds, time_s, x_y
        )
    columns.check()
    everybody = [[columns.floats(i, probing=True) for i in r.values()] for r in roles.values()]
    if samples.unit is None and not may_be_degrees(np.hstack(everybody).T):
        samples.unit = "m"  # as those whom `only` leaves out may prove


def _walks(columns: Columns, edge: list[int], lane: list[int]) -> Array | None:
    """(n,) true for persons in the vehicles' columns, who have an edge and no lane.

    None if nobody has a lane, as in a mesoscopic run, so that the two cannot be told apart.
    """
    if not edge:
        return np.zeros(len(columns.lines), np.bool_)
    if not lane or (has_no_lane := columns.is_empty(lane[0])).all():
        return None
    return np.asarray(has_no_lane & ~columns.is_empty(edge[0]))
