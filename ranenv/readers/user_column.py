"""Which column of a trace's table names the users, if any does."""

import unicodedata
import warnings

import numpy as np

from ranenv.readers.cells import words
from ranenv.readers.columns import Columns
from ranenv.readers.samples import TraceOptions
from ranenv.readers.table import Table
from ranenv.support.arrays import Array
from ranenv.support.hints import COLUMN, either, option_hint
from ranenv.support.settings import SettingsError

_USERS = {"user", "ue", "node", "vehicle", "person", "device", "agent"}
_MOVERS = _USERS | {"taxi", "cab", "car", "bus", "veh", "ped", "pedestrian", "track", "trajectory"}
_LABELS = {"id", "uid", "fid", "name", "no", "nr", "number", "index", "idx"}
# With one of these words, as in `cell_id` or `vehicle_type`, a column is about something else.
_OTHER_THINGS = {"cell", "site", "bs", "ap", "sector", "enb", "gnb", "tower", "operator", "row"}
_OTHER_THINGS |= {"frame", "sample", "record", "point", "lane", "edge", "road", "street", "zone"}
_OTHER_THINGS |= {"type", "class", "model", "speed", "status", "count", "height", "heading"}
_FEW_ROWS = 3  # so few may well be users of one sample each
_CROWDED = 1.5  # positions at one time, on average; a logger only repeats a second now and then
_PAUSE = 8.0  # sampling intervals, after which another label may be another user
_JUMP = 2.0  # how much faster a track is where a label changes, if the label is a user's


def id_candidates(table: Table, options: TraceOptions, taken: list[int]) -> list[int]:
    """The columns to load for `choose_id`: those that are named as ids, or else all free ones."""
    if options.id is not None:
        return [table.column("id", options.id)]
    if options.one_user:
        return []
    free = [i for i in range(len(table.header)) if i not in taken]
    sure = [i for i in free if _names_users(table.header[i])]
    return sure or [i for i in free if _names_ids(table.header[i])] or free


def choose_id(
    table: Table,
    columns: Columns,
    candidates: list[int],
    options: TraceOptions,
    time_s: Array,
    x_y: Array,
) -> int | None:
    """One of `candidates`, or None for the track of one user."""
    if options.id is not None or options.one_user:
        return candidates[0] if candidates else None
    name = table.header[candidates[0]] if candidates else ""
    is_sure = _names_users(name)
    if not (is_sure or _names_ids(name)):
        _check_one_user(table, columns, candidates, time_s, x_y)
        return None
    all_times_s, time_s = time_s, time_s[columns.good]
    users = {i: columns.labels(i)[0][columns.good] for i in candidates}
    if len(time_s) > _FEW_ROWS and np.ptp(time_s) > 0:
        users = {i: user for i, user in users.items() if np.bincount(user).max() > 1}
        if not users:
            raise SettingsError(
                f"no label of {name!r} comes twice, so it seems to count the rows; set "
                f"{option_hint(id=COLUMN)}, or for a single track {option_hint(one_user=True)}"
            )
    if len(users) > 1:
        users = {i: user for i, user in users.items() if _is_key(user, time_s)} or users
    first, *others = users
    if any(not np.array_equal(users[i], users[first]) for i in others):
        both = " and ".join(repr(table.header[i]) for i in users)
        raise SettingsError(
            f"both {both} could be the id; set {either('id', map(table.key, users))}"
        )
    if not is_sure and users[first].any() and len(np.unique(time_s)) == len(time_s):
        # Users who are never seen at one time might as well be one.
        hints = f"{option_hint(id=table.key(first))} or {option_hint(one_user=True)}"
        rows, samples = _in_order_of_time(columns, all_times_s, x_y)
        if not _jumps_between(columns.labels(first)[0][rows], samples):
            raise SettingsError(f"the column {table.header[first]!r} may name users; set {hints}")
        warnings.warn(
            f"the column {table.header[first]!r} is taken to name users; to be sure, set {hints}",
            stacklevel=6,
        )
    return first


def warn_of_lookalikes(ids: list[str]) -> None:
    """`Ann`, `ann` and `ann.` may be one user who was typed in three ways, or three users."""
    spellings: dict[str, str] = {}
    for label in ids:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (earlier := spellings.setdefault(plain, label)) != label:
            warnings.warn(
                f"the ids {earlier!r} and {label!r} are taken as two users; if they are one, "
                "spell them alike",
                stacklevel=6,
            )
            return


def _names_users(name: str) -> bool:
    """As `id`, `user`, `vehicleid` and `taxi_id` do."""
    parts = words(name)
    things = [word for word in parts if word not in _LABELS]
    if things and len(things) < len(parts):
        return set(things) <= _MOVERS
    joined = "".join(parts)
    return joined in {"id", "uid", *_USERS} or (joined[-2:] == "id" and joined[:-2] in _MOVERS)


def _names_ids(name: str) -> bool:
    """As `name` and `object_id` do, which may be the users' or anything else's."""
    parts = set(words(name))
    return bool(parts & {"id", "uid", "name", *_USERS}) and not parts & _OTHER_THINGS


def _is_key(user: Array, time_s: Array) -> bool:
    """Whether no user has two rows at one time."""
    return len(np.unique(user + 1j * time_s)) == len(user)


def _check_one_user(
    table: Table, columns: Columns, others: list[int], time_s: Array, x_y: Array
) -> None:
    """Refuse a table without an id that may hold several users."""
    rows, samples = _in_order_of_time(columns, time_s, x_y)
    suspects = []
    for column in others:
        values = columns.floats(column, probing=True)[rows]
        is_text = np.isnan(values) & ~columns.is_empty(column)[rows]
        if (values % 1 > 0).any():
            continue  # a measurement
        label = columns.labels(column)[0][rows]
        groups_rows = 1 < len(np.unique(label)) < len(rows)
        if is_text.any():
            may_be_id = groups_rows or len(rows) == 1  # one row proves nothing
        else:
            may_be_id = groups_rows and _jumps_between(label, samples)
        if may_be_id:
            suspects.append(column)
    places = np.unique(samples[:, 0] + 1j * samples[:, 1:].sum(axis=1))
    is_crowded = len(places) > _CROWDED * len(np.unique(samples[:, 0]))
    if suspects or is_crowded:
        raise SettingsError(
            "has no id column, but may hold several users; set "
            f"{either('id', [*map(table.key, suspects)] or [COLUMN])}, or for a single track "
            f"{option_hint(one_user=True)}"
        )


def _in_order_of_time(columns: Columns, time_s: Array, x_y: Array) -> tuple[Array, Array]:
    """The n rows that have a position, and their (n, 3) times and positions."""
    rows = np.flatnonzero(columns.good & ~np.isnan(x_y[:, 0]))
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    return rows, np.column_stack([time_s, x_y])[rows]


def _jumps_between(label: Array, samples: Array) -> bool:
    """Whether (n, 3) times and positions, in order of time, leap where their label changes."""

    def speeds(steps: Array) -> Array:
        return np.asarray(np.hypot(steps[:, 1], steps[:, 2]) / np.maximum(steps[:, 0], 1e-9))

    between = np.diff(samples, axis=0)[np.diff(label) != 0]
    by_label = np.argsort(label, kind="stable")
    within = np.diff(samples[by_label], axis=0)[np.diff(label[by_label]) == 0]
    if not (len(between) and len(within)):
        return True  # too few rows to tell, so the label is believed
    is_faster = np.median(speeds(between)) > _JUMP * np.median(speeds(within))
    is_later = np.median(between[:, 0]) > _PAUSE * np.median(within[:, 0])  # one after the other
    return bool(is_faster or is_later)
