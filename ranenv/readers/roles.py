"""Which columns of a table hold a position. Only a name, an option or the format can say so."""

import itertools
import re
import reprlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ranenv.readers.array_files import array_format
from ranenv.readers.array_tables import array_table
from ranenv.readers.cells import LATITUDE, LONGITUDE, words
from ranenv.readers.coordinates import PositionOptions
from ranenv.readers.pairs import is_pair
from ranenv.readers.sources import open_table
from ranenv.readers.table import (
    GEOMETRY_COLUMNS,
    HEAD_ROWS,
    HeaderTest,
    Row,
    Table,
    TextTable,
    columns_named,
    refuse_options,
    unnamed,
)
from ranenv.readers.text_tables import NoHeaderError
from ranenv.support.hints import COLUMN, either, option_hint
from ranenv.support.settings import SettingsError

_NAMES = {
    "latitude": LATITUDE.headers,
    "longitude": LONGITUDE.headers,
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
}
_PAIR_NAMES = {"coordinates", "coordinate", "coords", "position", "location", "point", "geo"}
_PAIR_NAMES |= {"geometry", "geom", "wkt", "gps", "latlon", "latlng", "latlong", "lonlat", "lnglat"}
# With one of these words, as in `lat_error` or `x_speed`, a column is about a coordinate.
_QUALIFIERS = {"acc", "accel", "acceleration", "accuracy", "err", "error", "std", "sigma", "var"}
_QUALIFIERS |= {"speed", "vel", "velocity", "delta", "diff", "name", "id", "size", "max"}
# The further columns of an angle that is spread over several.
_ANGLE_PARTS = {
    "minutes": {"m", "mn", "min", "mins", "minute", "minutes"},
    "seconds": {"s", "sc", "sec", "secs", "second", "seconds"},
    "hemisphere": {"dir", "direction", "hem", "hemi", "hemisphere", "ref", "ns", "ew"},
}
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR")


def open_positions(source: Any, options: PositionOptions, for_trace: bool = False) -> Table:
    """The table in a `Path` or in data. In text, it is found by the header of its coordinates."""
    named = list(options.named.values())
    numbers = [column for column in named if isinstance(column, int)]
    tests: Sequence[HeaderTest] = (_has_degrees, _has_metres, _has_pair, _is_opencellid)
    if numbers:
        tests = [lambda row, _: _has_digits(row, numbers)]
    elif named:
        tests = [lambda row, _: all(columns_named(row, str(name)) for name in named)]
    if isinstance(source, Path) and (form := array_format(source)):
        refuse_options(options, ("sheet", "member", "layer"), "this is a file of arrays")
        table: Table = array_table(source, form, options.variable, names_position)
    else:
        refuse_options(options, ["variable"], "this is no file of arrays")
        try:
            table = open_table(source, tests, options, layer=options.layer, for_trace=for_trace)
        except NoHeaderError as error:
            if named:
                raise SettingsError(f"has no columns {named}; {error}") from None
            raise no_position(str(error), for_trace) from None
    if not isinstance(table, TextTable):
        if not (table.is_named or named) and len(table.header) == 2:
            table.header = ["x", "y"]  # as in any plain array of positions
    elif numbers and table.header_number:
        _start_at_data(table, numbers)
    elif _is_opencellid(table.header, []):
        table.demote_header(_OPENCELLID.split())
        table.form += ", in the columns of OpenCelliD"
    return table


def no_position(content: str, for_trace: bool) -> SettingsError:
    """The error for a table whose columns do not say where the positions are."""
    more = {"time": COLUMN, "id": COLUMN} if for_trace else {}
    ways = (("latitude", "longitude"), ("x", "y"), ("position",))
    hints = " or ".join(option_hint(**more, **dict.fromkeys(way, COLUMN)) for way in ways)
    return SettingsError(
        f"has no header with a latitude and a longitude column, nor with x and y; {content}. "
        f"Set {hints}, with the columns' names or their numbers from 0"
    )


def position_roles(
    table: Table, options: PositionOptions, for_trace: bool = False
) -> dict[str, int]:
    """The columns by role. Degrees are preferred to metres, and two columns to one.

    The roles are "latitude" and "longitude", "x" and "y", or "position". An angle may have more,
    such as "latitude minutes".
    """
    header = table.header
    if options.named:
        roles = {option: table.column(option, name) for option, name in options.named.items()}
    elif tuple(header[:2]) == GEOMETRY_COLUMNS:
        is_restated = options.crs or options.unit == "m"
        in_degrees = table.is_in_degrees and not is_restated
        roles = {"longitude": 0, "latitude": 1} if in_degrees else {"x": 0, "y": 1}
    elif _has_degrees(header, []):
        roles = _only_pair(table, "latitude", "longitude")
    elif _has_metres(header, []):
        roles = _only_pair(table, "x", "y")
    else:
        found = sorted({i for row in table.head() for i in _pair_columns(header, row)})
        if not found:
            raise no_position(f"its columns are {reprlib.repr(header)}", for_trace)
        if len(found) > 1:
            hints = either("position", map(table.key, found))
            raise SettingsError(f"several columns could each be the position; set {hints}")
        roles = {"position": found[0]}
    for axis in {"latitude", "longitude"} & roles.keys():
        roles |= _angle_parts(table, axis, roles[axis])
    return roles


def names_position(header: Row) -> bool:
    """Whether two of these names are those of coordinates."""
    return _has_degrees(header, []) or _has_metres(header, [])


def names_degrees(header: Row) -> bool:
    """Whether two of these names are those of a latitude and a longitude."""
    return _has_degrees(header, [])


def matching(header: Row, names: Sequence[str]) -> list[int]:
    """The columns with one of `names`; failing that, those with one among their words."""
    split = [words(cell) for cell in header]
    exact = [i for i, cell in enumerate(split) if "".join(cell) in names]
    return exact or [
        i for i, cell in enumerate(split) if set(cell) & set(names) and not set(cell) & _QUALIFIERS
    ]


def _candidates(header: Row, role: str) -> list[int]:
    """Without the columns that only continue an angle."""
    found = matching(header, _NAMES[role])
    if role in ("x", "y"):  # where `m` is a unit
        return found
    whole = [i for i in found if not set(words(header[i])) & set().union(*_ANGLE_PARTS.values())]
    return whole or found


def _only_pair(table: Table, first: str, second: str) -> dict[str, int]:
    firsts, seconds = _candidates(table.header, first), _candidates(table.header, second)
    if len(firsts) == len(seconds) == 1:
        return {first: firsts[0], second: seconds[0]}
    role, doubtful = (first, firsts) if len(firsts) > 1 else (second, seconds)
    same_count = len(firsts) == len(seconds)
    pairs = zip(firsts, seconds, strict=True) if same_count else itertools.product(firsts, seconds)
    hints = (option_hint(**{first: table.key(a), second: table.key(b)}) for a, b in pairs)
    names = " and ".join(repr(table.header[i]) for i in doubtful)
    raise SettingsError(f"both {names} could be the {role}; set {' or '.join(hints)}")


def _angle_parts(table: Table, axis: str, column: int) -> dict[str, int]:
    """The columns that are named as this one, but for a word such as `min` in place of `deg`."""
    own = set(words(table.header[column]))
    stem = own - {"d", "dg", "deg", "degree", "degrees"}
    parts = {
        part: i
        for part, marks in _ANGLE_PARTS.items()
        for i, name in enumerate(table.header)
        if i != column and set(words(name)) & marks and set(words(name)) - marks == stem
    }
    letters = "ns" if axis == "latitude" else "ew"
    own_letters = [i for i, name in enumerate(table.header) if _names_letters(name, letters)]
    if len(own_letters) == 1:
        parts.setdefault("hemisphere", own_letters[0])
    head = [row for row in table.head() if len(row) == len(table.header)] if parts else []
    # Beside decimal degrees, `lat_min` is a bound or a repetition.
    if "minutes" not in parts or any(re.search(r"[.,]\d*[1-9]", row[column]) for row in head):
        parts = {part: i for part, i in parts.items() if part == "hemisphere"}
    if "hemisphere" in parts and not any(
        row[parts["hemisphere"]].strip().isalpha() for row in head
    ):
        del parts["hemisphere"]
    return {f"{axis} {part}": i for part, i in parts.items()}


def _names_letters(name: str, letters: str) -> bool:
    """As `NS`, `N/S` and `code_ns_lat` name the hemispheres "ns", and `time_ns` does not."""
    parts = words(name)
    is_of_angle = not {*LATITUDE.headers, *LONGITUDE.headers}.isdisjoint(parts)
    return "".join(parts) == letters or (is_of_angle and letters in parts)


def _start_at_data(table: TextTable, numbers: list[int]) -> None:
    """Columns were given by number, so the row that was found holds data, or is a preamble."""
    table.demote_header()
    peeked = list(itertools.islice(table.rows, HEAD_ROWS))
    rows = [row if isinstance(row, list) else [] for _, row in peeked]
    ((width, _),) = Counter(len(r) for r in rows[::-1] if _has_digits(r, numbers)).most_common(1)
    start = [len(row) for row in rows].index(width)
    # Rows of other widths are bad rows, unless what follows them is no data at all.
    if not any(row and not _has_digits(row, numbers) for row in rows[:start]):
        start = 0
    table.rows = itertools.chain(peeked[start:], table.rows)
    above = table.above
    table.is_named = len(above) == width and all(words(above[number]) for number in numbers)
    table.header = above if table.is_named else unnamed(width)


def _has_both(row: Row, first: str, second: str) -> bool:
    firsts, seconds = _candidates(row, first), _candidates(row, second)
    return bool(firsts and seconds and firsts != seconds)


def _has_degrees(row: Row, following: Row) -> bool:
    return _has_both(row, "latitude", "longitude")


def _has_metres(row: Row, following: Row) -> bool:
    return _has_both(row, "x", "y")


def _has_pair(row: Row, following: Row) -> bool:
    return bool(_pair_columns(row, following))


def _is_opencellid(row: Row, following: Row) -> bool:
    """Its exports by country have no header."""
    fits = len(row) == len(_OPENCELLID.split()) and row[0] in _RADIOS
    return fits and all(cell.isdigit() for cell in row[1:5]) and _has_digits(row, [6, 7])


def _has_digits(row: Row, columns: list[int]) -> bool:
    cells = [row[column] for column in columns if 0 <= column < len(row)]
    # A coordinate begins with a digit, perhaps after a sign or a bracket, or is well-known text.
    is_coordinate = (re.match(r"\W*\d|POINT|SRID=", cell) for cell in cells)
    return len(cells) == len(columns) and any(is_coordinate)


def _pair_columns(header: Row, first: Row) -> list[int]:
    return [
        i
        for i, (name, cell) in enumerate(zip(header, first, strict=False))
        if {*words(name), "".join(words(name))} & {*_PAIR_NAMES, *LATITUDE.headers}
        and is_pair(cell)
        and not re.search(r"\d\.\d|\(\W*\d", name)  # as in a row of data, or a piece of one
    ]
