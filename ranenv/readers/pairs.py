"""A column that holds both coordinates, such as "49.6, 6.1" or "POINT (6.1 49.6)"."""

import re
import reprlib
import warnings
from dataclasses import replace

import numpy as np

from ranenv.readers.cells import LATITUDE, LONGITUDE, degrees, plain
from ranenv.readers.columns import TEXT, BadRows, Columns
from ranenv.support.arrays import Array
from ranenv.support.hints import either, option_hint
from ranenv.support.settings import SettingsError

# A point in well-known text, such as `SRID=4326;POINT Z (6.1 49.6 300)`. The groups are x and y.
_WKT = re.compile(r"(?:SRID=\d+;)?POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+)(?:\s+[^\s)]+)?\s*\)", re.I)
# From the surest separator to the least sure: a mark that no number holds, a comma and a blank,
# the gap after a hemisphere, any blanks, and a bare comma, which may be decimal.
_BETWEEN = [
    re.compile(mark) for mark in (r"[;/|]", r",\s", r"(?<=[NSEW])[\s,]+(?=\d)", r"\s+", ",")
]
_ORDERS = ("lat-lon", "lon-lat")


def is_pair(cell: str) -> bool:
    """Whether each of two halves begins with a digit, perhaps after a hemisphere or a sign."""
    return all(re.match(r"[NSEW]?\W*\d", part) for part in _halves(cell))


def split_pairs(columns: Columns, column: int, where: Array) -> Columns:
    """The same rows, with the two halves of `column` as the columns 0 and 1."""
    cells = columns.text(column)
    halves = np.empty((len(cells), 2), TEXT)
    for start in range(0, len(cells), 2**16):
        block = slice(start, start + 2**16)
        halves[block] = [*map(_halves, cells[block].tolist())]
    columns.refuse(
        where & (halves[:, 1] == ""),
        lambda row: f"the position {reprlib.repr(cells[row])} is not two numbers",
    )
    return replace(columns, cells={0: halves[:, 0], 1: halves[:, 1]})


def pair_order(name: str, cells: Array, halves: Columns) -> str:
    """From the column's name, from the format, or from the only order in which most cells fit."""
    is_wkt = any(_WKT.fullmatch(plain(cell)) for cell in cells[:1000].tolist())
    # Group 1 is set if the name has "lat" before "lon" or "lng".
    if not is_wkt and (stated := re.search(r"(lat).*(?:lon|lng)|(?:lon|lng).*lat", name.lower())):
        return "lat-lon" if stated[1] else "lon-lat"
    fitting = {"lat-lon": _count_fitting(halves, 0, 1), "lon-lat": _count_fitting(halves, 1, 0)}
    if not any(fitting.values()):
        raise SettingsError(
            f"the column {name!r} holds no degrees; for metres, set {option_hint(unit='m')}"
        )
    if 2 * min(fitting.values()) < max(fitting.values()):
        return max(fitting, key=lambda order: fitting[order])
    if not is_wkt:
        raise SettingsError(
            f"the column {name!r} does not say whether the latitude comes first; "
            f"set {either('order', _ORDERS)}, or for metres {option_hint(unit='m')}"
        )
    if not re.search("wkt|geom", name.lower()):  # GIS programs, which keep the order, call it so
        warnings.warn(
            f"the points of {name!r} are taken to have the longitude first, as well-known text "
            f"should; to be sure of the order, set {either('order', _ORDERS)}",
            stacklevel=6,
        )
    return "lon-lat"


def _count_fitting(halves: Columns, north: int, east: int) -> int:
    """Of up to some thousand rows, spread over the whole table."""
    rows = slice(None, None, 1 + len(halves.lines) // 4096)
    cells = {column: values[rows] for column, values in halves.cells.items()}
    good, lines = halves.good[rows].copy(), halves.lines[rows]
    trial = replace(halves, cells=cells, lines=lines, good=good, bad=BadRows(skip=True))
    trial.parsed(north, lambda cell: degrees(cell, LATITUDE))
    trial.parsed(east, lambda cell: degrees(cell, LONGITUDE))
    return int(good.sum())


def _halves(cell: str) -> tuple[str, str]:
    """Both are empty unless the cell has two."""
    text = plain(cell)
    if point := _WKT.fullmatch(text):
        return point[1], point[2]
    text = text.strip("()[] ")
    for between in _BETWEEN:
        if len(parts := between.split(text)) == 2:
            return parts[0].strip(", "), parts[1].strip(", ")
    return "", ""
