"""Site lists: CSV files of latitudes and longitudes, and arrays of metres."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ranenv.arrays import Array
from ranenv.readers.geodesy import earth_centred_m, east_north_m
from ranenv.readers.text import read_text
from ranenv.settings import SettingsError

MAX_REACH_M = 500e3  # the flat map shortens distances by 0.3% there
_MAX_COORDINATE_M = 1e8
_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_LINES = 50
_DEGREES = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:E[+-]?\d+)?)\s*°?\s*([NSEW]?)")


class _Axis(NamedTuple):
    name: str
    headers: tuple[str, ...]
    limit: float
    hemispheres: str


_AXES = (
    _Axis("latitude", ("latitude", "lat"), 90.0, "NS"),
    _Axis("longitude", ("longitude", "lon", "lng", "long"), 180.0, "EW"),
)


def read_sites(path: str | os.PathLike[str]) -> Array:
    """The distinct positions in a CSV file, in file order.

    Returns (n, 2) metres east and north of their centroid. The header must name a latitude and
    a longitude column, in decimal degrees. A bad row raises `SettingsError` with its line.
    """
    path = Path(path).expanduser()
    text = read_text(path)
    first_lines: dict[tuple[float, ...], int] = {}
    try:
        for line, position in _positions(text):
            first_lines.setdefault(position, line)
        if not first_lines:
            raise SettingsError("has a header but no sites")
        points_m = earth_centred_m(np.array(list(first_lines)))
        _check_reach(points_m, list(first_lines.values()))
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return east_north_m(points_m)


def check_positions(field: str, values: object) -> list[list[float]]:
    """`values` as a list of (x, y) metres, or an error that names `field`."""
    expected = f"{field}: should be an (n, 2) array of metres east and north"
    try:
        positions_m = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise SettingsError(expected) from None
    if positions_m.ndim != 2 or positions_m.shape[1] != 2 or positions_m.size == 0:
        raise SettingsError(f"{expected}, not one of shape {positions_m.shape}")
    bad = np.flatnonzero(~(np.abs(positions_m) < _MAX_COORDINATE_M).all(axis=1))
    if bad.size:
        raise SettingsError(f"{field}[{bad[0]}]: {positions_m[bad[0]].tolist()} is not a position")
    return [[x, y] for x, y in positions_m.tolist()]


def _positions(text: str) -> Iterator[tuple[int, tuple[float, ...]]]:
    """The line number and the (latitude, longitude) of each row below the header."""
    lines = io.StringIO(text).readlines()
    start, separator, header = _find_header(lines)
    columns = [_column(header, axis) for axis in _AXES]
    rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for row in rows:
            if any(cell.strip() for cell in row) and not _is_furniture(row, header, columns):
                if any(cell.strip() for cell in row[len(header) :]) or len(row) <= max(columns):
                    raise SettingsError(f"has {len(row)} fields, but the header has {len(header)}")
                if start + rows.line_num > line:
                    _check_quotes(lines[line - 1 : start + rows.line_num], separator)
                yield line, tuple(_degrees(row[c], a) for c, a in zip(columns, _AXES, strict=True))
            line = start + rows.line_num + 1
    except (SettingsError, csv.Error) as error:
        raise SettingsError(f"line {line}: {error}") from None


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, the separator and the header's cells. Titles are passed over."""
    for separator in _SEPARATORS:
        for number, line in enumerate(lines[:_HEADER_SEARCH_LINES], start=1):
            line = line[: csv.field_size_limit()].strip(" \n")
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            latitude, longitude = (_matches(cells, axis) for axis in _AXES)
            if latitude and longitude and latitude != longitude:
                return number, separator, cells
    raise SettingsError(
        "has no header with a latitude (or lat) column and a longitude (or lon, lng) column"
    )


def _matches(header: list[str], axis: _Axis) -> list[int]:
    """The columns named for `axis`; failing that, those with its name as one of their words."""
    words = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", cell) for cell in header]
    words = [[word.lower() for word in cell] for cell in words]
    exact = [i for i, cell in enumerate(words) if "".join(cell) in axis.headers]
    return exact or [i for i, cell in enumerate(words) if set(cell) & set(axis.headers)]


def _column(header: list[str], axis: _Axis) -> int:
    matches = _matches(header, axis)
    if len(matches) > 1:
        names = " and ".join(repr(header[i]) for i in matches)
        raise SettingsError(f"both {names} could be the {axis.name}; rename all but one")
    return matches[0]


def _is_furniture(row: list[str], header: list[str], columns: list[int]) -> bool:
    """A repeated header, or a comment. A row such as `#12,48.1,11.5` is a site."""
    if [cell.strip() for cell in row] == [cell.strip() for cell in header]:
        return True
    return row[0].startswith("#") and (len(row) != len(header) or 0 in columns)


def _check_quotes(record: list[str], separator: str) -> None:
    """A cell may span lines, but a stray quote must not swallow the sites below it."""
    try:
        list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise SettingsError("opens a quote that is not closed") from None


def _degrees(cell: str, axis: _Axis) -> float:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip(" \t'").upper()
    match = _DEGREES.fullmatch(text)
    if not match or match[2] not in axis.hemispheres or (match[2] and text.startswith("-")):
        cause = f"{cell!r} is not in decimal degrees" if text else "is empty"
        raise SettingsError(f"the {axis.name} {cause}")
    value = float(match[1].replace(",", "."))
    if abs(value) > axis.limit:
        raise SettingsError(
            f"the {axis.name} {text} is outside ±{axis.limit:.0f} degrees; "
            "are the columns swapped, or in metres?"
        )
    return -value if match[2] in ("S", "W") else value


def _check_reach(points_m: Array, lines: list[int]) -> None:
    reach_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    if reach_m.max() > MAX_REACH_M:
        raise SettingsError(
            f"line {lines[reach_m.argmax()]}: this site is {reach_m.max() / 1e3:,.0f} km from the "
            f"middle of the others; a network reaches at most {MAX_REACH_M / 1e3:.0f} km"
        )
