"""Gains in a table: a matrix, or a row for each link."""

import math
import re
import reprlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ranenv.readers.cells import Numbers, is_comment, is_total, plain, words
from ranenv.readers.columns import BadRows
from ranenv.readers.gain_axes import AXES, axis_named
from ranenv.readers.sources import open_table
from ranenv.readers.table import Row, TableOptions, is_blank
from ranenv.readers.table import TextTable as Table
from ranenv.readers.text_tables import NoHeaderError
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

# A real or complex number in lower case, as NumPy or MATLAB writes it: -1,5e-3, inf or (1+2j).
_NUMBER = re.compile(r"\(?[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|inf|nan)(?:[+-]\S*)?[ij]?\)?")
_PARTS = ({"re", "real"}, {"im", "imag", "imaginary"})


class GainTable(NamedTuple):
    """`axes` is None where the table does not label them."""

    values: Array
    axes: list[str] | None
    name: str
    form: str


def read_gain_table(
    path: Path, variable: str | None, sheet: str | None, decimal: str | None
) -> GainTable:
    """No row can be skipped, since every link needs its gain."""
    try:
        table = open_table(path, (_is_long, _is_wide), TableOptions(sheet=sheet), numeric=True)
    except NoHeaderError as error:
        raise SettingsError(
            f"is not an array file, and holds no table of numbers; {error}"
        ) from None
    numbers = Numbers(decimal, table.separator == ",")
    read = _long(table, variable, numbers) if _is_long(table.header, []) else _wide(table, numbers)
    numbers.check()
    return read


def holds_gains(path: Path) -> bool:
    """Whether the file begins as a table of gains does."""
    try:
        table = open_table(path, (_is_long, _is_wide), TableOptions(), numeric=True)
    except SettingsError:
        return False
    return _is_long(table.header, []) or len(table.header) > 2


def _is_long(row: Row, following: Row) -> bool:
    named = {axis_named(cell) for cell in row if not re.search(r"\d", cell)}
    return {"user", "ap"} <= named and not _is_title(row)


def _is_wide(row: Row, following: Row) -> bool:
    """The first row of numbers, or the labels that stand right above it."""
    row, following = _trimmed(row), _trimmed(following)
    labels = len(row) == len(following) > 1 and _has_numbers(following)
    return not (is_comment(row[0]) or _is_title(row)) and (labels or _has_numbers(row))


def _is_title(row: Row) -> bool:
    """Such as "users by APs", split at its spaces."""
    return bool({"by", "x", "and", "in", "of", "to", "per"} & set(row[1:2]))


def _has_numbers(row: Row) -> bool:
    """Half will do, so that a row with a bad cell is not passed over as a title."""
    return bool(row) and (_is_number(row[0]) or 2 * sum(map(_is_number, row)) >= len(row))


def _is_number(cell: str) -> bool:
    # Close up the blanks around a sign, as in MATLAB's `1 + 2i`.
    text = re.sub(r" ?([+-]) ?", r"\1", plain(cell[:100]).lower())
    return bool(_NUMBER.fullmatch(text)) and all(part.count(",") < 2 for part in text.split("+"))


def _trimmed(row: Row) -> Row:
    while row and not row[-1].strip():
        row = row[:-1]
    return row


def _value(cell: str, numbers: Numbers) -> complex:
    """A real or a complex number, as NumPy or MATLAB writes it. Minus infinity is 0 in dB."""
    try:
        text = plain(cell).lower().replace(" ", "").replace("+-", "-").strip("()")
        if text.endswith(("i", "j")):
            value: complex = complex(text[:-1].replace(",", ".") + "j")
        else:
            value = numbers.parse(cell)
    except ValueError:
        value = math.nan
    if not (np.isfinite(value) or value == -math.inf):
        raise SettingsError(f"{reprlib.repr(cell)} is not a gain")
    return value


def _wide(table: Table, numbers: Numbers) -> GainTable:
    header = _trimmed(table.header)
    corner = None if re.search(r"\d", header[0]) else axis_named(header[0])
    has_corner = bool(corner) or plain(header[0]).lower() in ("", "id", "index", "name")
    column_numbers = [str(number) for number in range(len(header))]
    counted = len(header) > 1 and [plain(cell) for cell in header] == column_numbers
    is_labelled = counted or not _has_numbers(header)
    # A digit before a decimal mark or an exponent belongs to a gain, not to a label.
    is_labelled |= has_corner and not any(re.search(r"\d[.,e]", cell) for cell in header)
    table.header = [f"\0{n}" for n in range(len(header))]  # so that no row passes as its repeat
    rows = list(table.records([len(header) - 1, 0], BadRows(None, table.place)))
    if not is_labelled:
        rows.insert(0, (table.header_number, header))
    if not rows:
        raise SettingsError("has a header but no gains")
    named_rows = not any(_is_number(row[0]) or not row[0].strip() for _, row in rows)
    has_index = len(header) > 1 and ((is_labelled and has_corner) or named_rows)
    if has_index and not named_rows and corner != "step":
        for number, row in rows:
            # A number that labels a row is whole, though it may be written as 3.0.
            if not re.fullmatch(r"\d+([.,]0*)?", plain(row[0])) and _is_number(row[0]):
                raise SettingsError(
                    f"{table.place} {number}: {row[0]!r} stands under {header[0]!r}, but is no "
                    "label; name that column as the others, or remove the header"
                )
    across = axis_named(header[-1]) if is_labelled else None
    down = (corner or axis_named(rows[0][1][0])) if has_index else None
    first_gain = 1 if has_index else 0
    values = []
    for number, row in rows:
        try:
            if has_index and is_total(row[0]):
                raise SettingsError(f"{row[0]!r} sums up the others; remove the row")
            values.append([_value(cell, numbers) for cell in row[first_gain : len(header)]])
        except SettingsError as error:
            raise SettingsError(f"{table.place} {number}: {error}") from None
    other = {"user": "ap", "ap": "user"}
    down, across = down or other.get(across or ""), across or other.get(down or "")
    axes = [down, across] if down and across and down != across else None
    return GainTable(np.array(values), axes, "", f"a matrix in {table.form}")


def _long(table: Table, variable: str | None, numbers: Numbers) -> GainTable:
    named = [axis_named(cell) for cell in table.header]
    axes = [axis for axis in AXES if axis in named]
    if repeated := [axis for axis in axes if named.count(axis) > 1]:
        raise SettingsError(f"has two columns for the {repeated[0]}; rename one")
    keys = [named.index(axis) for axis in axes]
    columns = _value_columns(table, variable, keys)
    links: dict[tuple[str, ...], complex] = {}
    bad = BadRows(None, table.place)
    for number, row in table.records(keys + columns, bad):
        link = tuple(plain(row[i]) for i in keys)
        try:
            parts = [_value(row[i], numbers) for i in columns]
            if link in links or not all(link):
                raise SettingsError(f"{_describe(axes, link)} is incomplete or listed twice")
        except SettingsError as error:
            bad.add(number, error)
        links[link] = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
    if not links:
        raise SettingsError("has a header but no gains")
    labels = [_ordered([link[k] for link in links]) for k in range(len(axes))]
    values = []
    for index in np.ndindex(*map(len, labels)):
        link = tuple(names[i] for names, i in zip(labels, index, strict=True))
        if link not in links:
            raise SettingsError(f"has no row for {_describe(axes, link)}; every link needs one")
        values.append(links[link])
    shape, name = tuple(map(len, labels)), table.header[columns[0]].strip()
    return GainTable(np.reshape(values, shape), axes, name, f"a row for each link in {table.form}")


def _value_columns(table: Table, variable: str | None, keys: list[int]) -> list[int]:
    if variable is not None:
        return [table.column("variable", variable)]
    rest = [i for i, cell in enumerate(table.header) if i not in keys and not is_blank([cell])]
    parts = [[i for i in rest if names & set(words(table.header[i]))] for names in _PARTS]
    if list(map(len, parts)) == [1, 1]:
        return parts[0] + parts[1]
    if not rest:
        raise SettingsError("has no column for the gain")
    if len(rest) > 1:
        names = [table.header[i] for i in rest]
        raise SettingsError(f"the columns {names} could each be the gain; set variable=")
    return rest


def _ordered(labels: list[str]) -> list[str]:
    """By value if all are numbers, else as they first appear."""
    distinct = list(dict.fromkeys(labels))
    try:
        return sorted(distinct, key=lambda label: float(label.replace(",", ".")))
    except ValueError:
        return distinct


def _describe(axes: list[str], link: tuple[str, ...]) -> str:
    return ", ".join(f"{axis} {label!r}" for axis, label in zip(axes, link, strict=True))
