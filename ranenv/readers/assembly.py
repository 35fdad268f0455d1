"""From the samples of one file or several to a `Trace`, and its part between two times."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ranenv.readers.columns import BadRows
from ranenv.readers.coordinates import on_map, out_of_reach, settle_unit
from ranenv.readers.geodesy import Origin
from ranenv.readers.samples import Samples, TraceOptions
from ranenv.readers.trace import Trace
from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError


class Tracks(NamedTuple):
    """The S checked samples of one file, user by user and in order of time."""

    ids: list[str]  # in order of first appearance; empty for the one user of a file without ids
    counts: Array  # of each user's samples
    time_s: Array  # (S,)
    stated: Array  # (S, 2) metres, or latitudes and longitudes
    linked: Array  # (S,)
    in_degrees: bool
    samples: Samples  # for what it says of the file


def checked_tracks(samples: Samples, options: TraceOptions, bad: BadRows) -> Tracks:
    """Sort the samples, settle their unit, and find where each user is absent."""
    values = np.frombuffer(samples.values).reshape(-1, 5)  # line, user, time, x, y
    bad.check(len(values))
    if np.isnan(values[:, 3]).all():
        raise SettingsError("holds no positions of users")
    names = list(samples.users)
    if not samples.is_waypoints:  # which come node by node, and may bear a later command's line
        values[:, 1], names = _by_appearance(values[:, 0], values[:, 1], names)
    values = values[np.lexsort((values[:, 2], values[:, 1]))]
    del samples.values[:]
    if not samples.is_waypoints:
        values = _without_repeats(values, bad)
    placed = ~np.isnan(values[:, 3])
    rows = slice(None) if placed.all() else placed  # a slice copies nothing
    values[rows, 3:], in_degrees = settle_unit(values[rows, 3:], samples.unit, samples.crs, options)
    if in_degrees:
        values = _without_far(values, bad)
        placed = ~np.isnan(values[:, 3])
    bad.check(len(values))
    linked = np.append(_links(values[:, 1], values[:, 2], samples, options) & placed[1:], False)
    if not placed.all():
        values, linked = values[placed], linked[placed]
    if options.outside == "absent-until-moving":
        kept = ~_is_waiting(values[:, 1], values[:, 3:])
        values, linked = values[kept], linked[kept]
    users, counts = np.unique(values[:, 1], return_counts=True)
    ids = _names([names[int(user)] for user in users])
    return Tracks(ids, counts, values[:, 2], values[:, 3:], linked, in_degrees, samples)


def joined_trace(
    files: list[tuple[str, Tracks]], resting: bool, origin_deg: Origin | None
) -> Trace:
    """The users of all files, each of which has a name. No two files share a user."""
    parts = [tracks for _, tracks in files]
    if len({tracks.in_degrees for tracks in parts}) > 1:
        raise SettingsError("some of the files are in degrees, and some in metres")
    position_m = np.concatenate([tracks.stated for tracks in parts])
    if parts[0].in_degrees:
        if len(parts) > 1 and (far := out_of_reach(position_m))[0].any():
            raise SettingsError(f"one of the files {far[1]}")
        position_m, origin_deg = on_map(position_m, origin_deg)
    users = [(name, user) for name, tracks in files for user in tracks.ids]
    if len(parts) == 1:
        ids = [user or "0" for _, user in users]
    else:
        ids = _names([(name, user or name) for name, user in users])
    times_s = [tracks.time_s + day_s for tracks, day_s in zip(parts, _days_s(parts), strict=True)]
    return Trace(
        ids=tuple(ids),
        first=np.concatenate([[0], *(tracks.counts for tracks in parts)]).cumsum(),
        time_s=np.concatenate(times_s) if len(parts) > 1 else times_s[0],
        position_m=position_m,
        linked=np.concatenate([tracks.linked for tracks in parts]),
        resting=resting,
        origin_deg=origin_deg if parts[0].in_degrees else None,
        notes=tuple(dict.fromkeys(note for tracks in parts for note in tracks.samples.notes)),
    )


def _days_s(parts: list[Tracks]) -> Array:
    """What brings each file's times of day onto the clock of the earliest."""
    days_s = np.array([tracks.samples.first_day_s for tracks in parts], float)
    if not np.isnan(days_s).any():
        return np.asarray(days_s - days_s.min())
    if len({(tracks.samples.first_day_s, tracks.samples.only_day) for tracks in parts}) > 1:
        raise SettingsError(
            "the files' dates must be set beside each other; if all have dates, set "
            f"{either('date_order', ('dmy', 'mdy', 'ymd'))}"
        )
    return np.zeros(len(parts))


def _by_appearance(
    lines: Array, user: Array, names: list[tuple[str, str]]
) -> tuple[Array, list[tuple[str, str]]]:
    """The users numbered anew by their first lines, and their names in that order."""
    user = user.astype(np.int32)
    first_line = np.full(len(names), np.inf)
    np.minimum.at(first_line, user, lines)
    order = np.argsort(first_line, kind="stable")
    return np.argsort(order)[user], [names[i] for i in order]


def _without_repeats(values: Array, bad: BadRows) -> Array:
    """Of a user's samples at one time, the first. Others that disagree with it are bad."""
    repeated = (values[1:, 1:3] == values[:-1, 1:3]).all(axis=1)
    if not repeated.any():
        return values
    earlier, later = values[:-1][repeated], values[1:][repeated]
    agree = (earlier[:, 3:] == later[:, 3:]).all(axis=1) | np.isnan([earlier, later])[..., 3].all(0)
    if not agree.all():
        i = np.where(agree, np.inf, later[:, 0]).argmin()
        cause = f"{bad.place} {earlier[i, 0]:.0f} has this user elsewhere at the same time"
        bad.add(int(later[i, 0]), cause, int((~agree).sum()))
    return np.asarray(values[np.append(True, ~repeated)])


def _without_far(values: Array, bad: BadRows) -> Array:
    """A few samples out of a flat map's reach are bad, as a receiver's fixes at (0, 0) are."""
    rows = np.flatnonzero(~np.isnan(values[:, 3]))
    is_far, cause = out_of_reach(values[rows, 3:])
    if not is_far.any():
        return values
    line = int(values[rows[is_far][0], 0])
    if 2 * is_far.sum() >= len(rows):
        raise SettingsError(f"{bad.place} {line}: this {cause}")
    bad.add(line, f"this {cause}", int(is_far.sum()))
    return np.delete(values, rows[is_far], axis=0)


def _is_waiting(user: Array, position: Array) -> Array:
    """(S,) true for each user's sorted samples before the one from which it first moves."""
    stays = np.append((np.diff(user) == 0) & (np.diff(position, axis=0) == 0).all(axis=1), False)
    moves = np.cumsum(~stays)
    first = np.searchsorted(user, user)
    return np.asarray(stays[first] & (moves == moves[first]))


def _links(user: Array, time_s: Array, samples: Samples, options: TraceOptions) -> Array:
    """(S - 1,) true where a user is present from one of the sorted samples to the next."""
    same = np.asarray(user[1:] == user[:-1])
    if options.max_gap_s is not None:
        return np.asarray(same & (np.diff(time_s) <= options.max_gap_s * (1 + 1e-9)))
    if samples.is_waypoints:
        return same
    clock_s = np.unique(samples.clock_s or time_s)
    next_tick = np.diff(np.searchsorted(clock_s, time_s)) == 1
    if samples.clock_s:
        return np.asarray(same & next_tick)
    # In a table, only a user who is sampled at most ticks of an even clock can miss one.
    ticks_s = np.diff(clock_s)
    if len(ticks_s) and np.ptp(ticks_s) <= 0.01 * ticks_s.min():
        owner = user[1:].astype(np.int64)
        clocked = 2 * np.bincount(owner, same & next_tick) >= np.bincount(owner, same)
        if (missed := same & clocked[owner] & ~next_tick).any():
            samples.notes.append(
                f"users are absent in {missed.sum():,} gaps in a clock of {ticks_s.min():g} s "
                "(max_gap_s bridges them)"
            )
            return np.asarray(same & ~missed)
    return same


def _names(users: list[tuple[str, str]]) -> list[str]:
    """Each id, after its kind or its file where it is not unique. SUMO allows that."""
    counts = Counter(name for _, name in users)
    return [name if counts[name] == 1 else f"{kind} {name}" for kind, name in users]


def window(trace: Trace, start_s: float | None, end_s: float | None) -> Trace:
    """The part between two times, with only the users who are present in it."""
    start_s = trace.start_s if start_s is None else start_s
    end_s = max(trace.end_s, start_s) if end_s is None else end_s
    inner = np.flatnonzero((trace.time_s > start_s) & (trace.time_s < end_s))
    owner = np.repeat(np.arange(trace.num_users), np.diff(trace.first))
    parts = [(owner[inner], trace.time_s[inner], trace.position_m[inner], trace.linked[inner])]
    for edge_s in {start_s, end_s}:
        position_m = trace.at(edge_s)
        users = np.flatnonzero(~np.isnan(position_m[:, 0]))
        stays = ~np.isnan(trace.at(edge_s + 1e-5)[users, 0])
        parts.append((users, np.full(len(users), edge_s), position_m[users], stays))
    user, time_s, position_m, linked = (np.concatenate(part) for part in zip(*parts, strict=True))
    if not len(user):
        raise SettingsError(
            f"nobody is present between start_s and end_s; "
            f"it runs from {trace.start_s:g} to {trace.end_s:g} s"
        )
    order = np.lexsort((time_s, user))
    users, first = np.unique(user[order], return_index=True)
    first, linked = np.append(first, len(user)), linked[order]
    linked[first[1:] - 2] |= trace.resting
    linked[first[1:] - 1] = False
    return Trace(
        ids=tuple(trace.ids[user] for user in users),
        first=first,
        time_s=time_s[order],
        position_m=position_m[order],
        linked=linked,
        resting=trace.resting,
        origin_deg=trace.origin_deg,
        notes=trace.notes,
    )
