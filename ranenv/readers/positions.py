"""The positions in a table, from the columns that have that role."""

import warnings
from typing import NamedTuple

import numpy as np

from ranenv.readers import geodesy
from ranenv.readers.cells import LATITUDE, LONGITUDE, Axis, degrees
from ranenv.readers.columns import Columns
from ranenv.readers.coordinates import PositionOptions, may_be_degrees
from ranenv.readers.pairs import pair_order, split_pairs
from ranenv.readers.table import (
    GEOMETRY_COLUMNS,
    Table,
    columns_named,
    refuse_options,
    warn_of_options,
)
from ranenv.readers.units import DEGREES, METRES, stated_factor
from ranenv.support.arrays import Array
from ranenv.support.hints import either, option_hint
from ranenv.support.settings import SettingsError

_MAX_SUMMARIES = 4  # more rows than this that say "Average" are a category, not statistics


class Positions(NamedTuple):
    """As the table states them."""

    x_y: Array  # (n, 2) x and y, or longitudes and latitudes; NaN in rows that were not read
    unit: str | None  # None where only the values can tell
    crs: str | None
    meaning: str


def read_positions(
    table: Table, columns: Columns, roles: dict[str, int], options: PositionOptions, where: Array
) -> Positions:
    """Those of the rows that `where` marks. A row that sums up the others is bad."""
    meaning = ", ".join(f"{role} from {table.header[i].strip()!r}" for role, i in roles.items())
    if "position" in roles:
        read = _one_column(table, columns, roles["position"], options, where)
    else:
        warn_of_options(options, ["order"], "the coordinates have a column each")
        reader = _x_and_y if "x" in roles else _latitude_and_longitude
        read = reader(table, columns, roles, options, where)
    _refuse_summaries(columns, read.x_y)
    return read._replace(meaning=meaning + read.meaning)


def _x_and_y(
    table: Table, columns: Columns, roles: dict[str, int], options: PositionOptions, where: Array
) -> Positions:
    crs = options.crs or (None if table.is_in_degrees else table.crs)
    names = {axis: table.header[roles[axis]] for axis in "xy"}
    x_y = np.column_stack(
        [_scale(names[axis], crs) * columns.numbers(roles[axis], axis, where) for axis in "xy"]
    )
    unit = options.unit or ("m" if stated_factor(names["x"], METRES) else None)
    is_geometry = not options.named and names["x"] == GEOMETRY_COLUMNS[0]
    if is_geometry and not (unit or crs or options.offset_m) and may_be_degrees(x_y):
        unit = "deg"
        warnings.warn(
            "the points state no coordinate system, and are taken as degrees; to be sure of the "
            f"unit, set {either('unit', ('deg', 'm'))}",
            stacklevel=6,
        )
    return Positions(x_y, unit, crs, "")


def _latitude_and_longitude(
    table: Table, columns: Columns, roles: dict[str, int], options: PositionOptions, where: Array
) -> Positions:
    north, east = roles["latitude"], roles["longitude"]
    plain_north, plain_east = _decimals(columns, north, where), _decimals(columns, east, where)
    names = {"x": table.key(east), "y": table.key(north)}
    as_metres = option_hint(**dict.fromkeys(options.named), **names)
    if options.unit == "m" or options.crs or options.offset_m:
        metres = _candidate_metres(table, options)
        raise SettingsError(
            "unit, crs and offset_m apply to metres, but these are degrees; leave them out, or "
            f"set {metres or as_metres}"
        )
    outside = (np.abs(plain_north) > LATITUDE.limit) | (np.abs(plain_east) > LONGITUDE.limit)
    if 2 * outside.sum() > (columns.good & where).sum():
        row = outside.argmax()
        found = f"latitudes and longitudes such as {plain_north[row]:g}, {plain_east[row]:g}"
        if abs(plain_east[row]) <= LATITUDE.limit and abs(plain_north[row]) <= LONGITUDE.limit:
            swapped = option_hint(latitude=names["x"], longitude=names["y"])
            raise SettingsError(
                f"has {found}, which are no degrees; if the columns are swapped, set {swapped}, "
                f"and for metres {as_metres}"
            )
        raise SettingsError(f"has {found}, which are no degrees; for metres, set {as_metres}")
    angles = []
    for axis, values in ((LATITUDE, plain_north), (LONGITUDE, plain_east)):
        values = _degrees(columns, roles[axis.name], axis, values, where)
        values *= stated_factor(table.header[roles[axis.name]], DEGREES) or 1
        angles.append(_with_parts(columns, roles, axis, values, where))
    return Positions(np.column_stack(angles[::-1]), "deg", None, "")


def _candidate_metres(table: Table, options: PositionOptions) -> str | None:
    """The hint that chooses a table's own x and y, if it has them beside its degrees."""
    x, y = columns_named(table.header, "x"), columns_named(table.header, "y")
    if not (x and y):
        return None
    return option_hint(**dict.fromkeys(options.named), x=table.key(x[0]), y=table.key(y[0]))


def _one_column(
    table: Table, columns: Columns, column: int, options: PositionOptions, where: Array
) -> Positions:
    name, halves = table.header[column], split_pairs(columns, column, where)
    if options.unit == "m" or options.crs:
        if options.order == "lat-lon":
            refuse_options(options, ["order"], "metres are always x and then y")
        x_y = np.column_stack([halves.numbers(i, axis, where) for i, axis in enumerate("xy")])
        return Positions(_scale(name, options.crs) * x_y, "m", options.crs, ", as x-y")
    order = options.order or pair_order(name, columns.text(column), halves)
    axes = {0: LATITUDE, 1: LONGITUDE} if order == "lat-lon" else {1: LATITUDE, 0: LONGITUDE}
    north, east = (
        _degrees(halves, i, axis, _decimals(halves, i, where), where) for i, axis in axes.items()
    )
    return Positions(np.column_stack([east, north]), "deg", None, f", as {order}")


def _decimals(columns: Columns, column: int, where: Array) -> Array:
    """No angle has thousands, so any mark in one is decimal, and is no evidence for the file."""
    return columns.floats(column, where, probing=True)


def _degrees(columns: Columns, column: int, axis: Axis, decimals: Array, where: Array) -> Array:
    """`decimals`, and where they are no angle, whatever else the cell can be read as."""
    is_plain = np.abs(decimals) <= axis.limit
    others = columns.parsed(column, lambda cell: degrees(cell, axis), where & ~is_plain)
    return np.where(is_plain, decimals, others)


def _with_parts(
    columns: Columns, roles: dict[str, int], axis: Axis, values: Array, where: Array
) -> Array:
    """With the minutes, seconds and hemisphere that stand in columns of their own."""
    size, is_negative = np.abs(values), np.signbit(values)
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if (role := f"{axis.name} {part}") in roles:
            counts = _decimals(columns, roles[role], where)
            columns.refuse(where & ~(np.abs(counts) <= 60), f"the {role} are not from 0 to 60")
            size = size + np.abs(counts) / per_degree
            is_negative |= counts < 0
    if (role := f"{axis.name} hemisphere") in roles:
        letters = np.strings.upper(columns.text(roles[role])).astype("U1")
        columns.refuse(
            where & ~np.isin(letters, ["", *axis.hemispheres]),
            f"the {role} is not {' or '.join(axis.hemispheres)}",
        )
        is_negative |= letters == axis.hemispheres[1]
    return np.where(is_negative, -size, size)


def _scale(name: str, crs: str | None) -> float:
    """From the unit in a column's name to metres, or to the unit of `crs`, which may be feet."""
    stated_m = stated_factor(name, METRES)
    if stated_m is None or not crs:
        return stated_m or 1.0
    scale = stated_m / geodesy.unit_m(crs)
    return 1.0 if abs(scale - 1) < 1e-5 else scale  # "ft" then means the survey foot


def _refuse_summaries(columns: Columns, x_y: Array) -> None:
    """A site may be called "Total", so a row's label is not enough: its numbers must fit too."""
    placed = columns.good & ~np.isnan(x_y).any(axis=1)
    labelled = placed & columns.labelled_as_summary
    others = x_y[placed & ~labelled]
    if not labelled.any() or len(others) < 2:
        return
    statistics = {"total": others.sum(axis=0)}
    if labelled.sum() <= _MAX_SUMMARIES:
        statistics["mean"] = others.mean(axis=0)
    for name, value in statistics.items():
        roundings = np.array([value.round(decimals) for decimals in range(13)])
        fits = np.isclose(x_y[labelled, None], roundings, rtol=1e-9, atol=0).any(axis=1)
        rows = labelled.copy()
        rows[labelled] = fits.all(axis=1)
        columns.refuse(rows, f"is the {name} of the other rows")
