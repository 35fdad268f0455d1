"""Gains in a table: a matrix, a row for each link, or a matrix for each step."""

import math
import reprlib
from pathlib import Path
from typing import Any

import numpy as np

from ranenv.readers.cells import is_total, plain
from ranenv.readers.columns import BadRows, Columns
from ranenv.readers.gain_axes import AXES, LabelledArray, axis_named, parse_axes
from ranenv.readers.gain_columns import (
    Roles,
    axis_across,
    column_roles,
    is_long_header,
    is_matrix_start,
    settle_header,
)
from ranenv.readers.gain_options import GainOptions
from ranenv.readers.sources import open_table
from ranenv.readers.table import Table, TableOptions, TextTable, refuse_options
from ranenv.readers.text import MAX_STREAMED_BYTES, check_size
from ranenv.readers.text_tables import NoHeaderError
from ranenv.support.arrays import Array
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError

_HEADER_TESTS = (is_long_header, is_matrix_start)
_EMPTY = ("", "-", "#N/A")  # beside the words that any table may have for it
_SUMS_UP = "sums up the others; remove the row"


def read_gain_table(source: Any, options: GainOptions) -> LabelledArray:
    """From a `Path` or a DataFrame. No row can be skipped. Links that are not heard are NaN."""
    refuse_options(options, ["large_scale"], "a table holds one array")
    try:
        table = open_table(source, _HEADER_TESTS, options, numeric=True)
    except NoHeaderError as error:
        cause = f"is not an array file, and holds no table of numbers; {error}"
        raise SettingsError(cause) from None
    if isinstance(table, TextTable):
        settle_header(table)
    roles = column_roles(table, options.variable)
    needed, optional = [*roles.keys.values(), *roles.labels], roles.blank
    if table.separator:
        needed = needed + roles.gains
    else:  # a workbook's rows end at their last filled cell
        needed, optional = needed or roles.gains[:1], optional + roles.gains
    columns = table.load(needed, BadRows(None, table.place), options.decimal, optional)
    for column in roles.blank:
        columns.refuse(~columns.is_empty(column), "has more fields than the first rows")
    _refuse_totals(columns, roles)
    is_matrix = len(roles.keys) < 2
    down = _check_row_labels(table, columns, roles) if is_matrix else None
    values = np.column_stack([_gains(columns, i, options) for i in roles.gains])
    columns.check()
    name = table.header[roles.gains[0]].strip() if table.is_named else ""
    # pandas names the columns of a pivoted table as a whole.
    across = axis_named(str(getattr(getattr(source, "columns", None), "name", "")))
    if roles.are_parts:
        values = values[:, :1] + 1j * values[:, 1:]
    elif values.shape[1] > 1 or is_matrix:
        across = across or axis_across(name)
    if name and values.shape[1] > 1:
        name = f"{name} to {table.header[roles.gains[-1]].strip()}"
    if is_matrix:
        axes = [down, across] if down != across else [None, None]
        return LabelledArray(values, axes, name, f"a matrix in {table.form}")
    values, axes = _on_grid(values, columns, roles, across, options)
    return LabelledArray(values, axes, name, f"a row for each link in {table.form}", is_final=True)


def holds_gains(path: Path) -> bool:
    """Whether the file begins as a table of gains does."""
    try:
        table = open_table(path, _HEADER_TESTS, TableOptions(), numeric=True)
    except SettingsError:
        return False
    return is_long_header(table.header, []) or len(table.header) > 2


def _gains(columns: Columns, column: int, options: GainOptions) -> Array:
    """(rows,) real or complex numbers. Minus infinity is no gain at all, in dB."""
    is_complex = columns.cells[column].dtype.kind == "c"
    values = columns.cells[column] if is_complex else columns.floats(column)
    if not (odd := np.isnan(values) | (values == math.inf)).any():
        return values
    text = columns.text(column)
    unheard = values == math.inf
    for mark in _EMPTY:
        unheard |= text == mark
    if (odd & ~unheard).any():
        unheard |= columns.is_empty(column)
        values = np.where(odd, columns.parsed(column, _complex, odd & ~unheard), values)
    if options.unheard is None:
        hint = f"if that link is not heard, set {option_hint(unheard='empty')}"
        columns.refuse(unheard, lambda row: f"{str(text[row])!r} is not a gain; {hint}")
    return values


def _complex(cell: str) -> complex:
    """As NumPy or MATLAB writes it."""
    text = plain(cell).lower().replace(" ", "").replace("+-", "-").strip("()")
    try:
        if text.endswith(("i", "j")) and np.isfinite(
            value := complex(text[:-1].replace(",", ".") + "j")
        ):
            return value
    except ValueError:
        pass
    raise SettingsError(f"{reprlib.repr(cell)} is not a gain")


def _check_row_labels(table: Table, columns: Columns, roles: Roles) -> str | None:
    """Refuse the rows of a matrix that are no entries of an axis. Returns that axis, if named."""
    down = next(iter(roles.keys), None)
    # Beside a position or a date, a name that comes again is the same user at another time.
    has_others = len(roles.gains + roles.labels + roles.blank) + 1 < len(table.header)
    if down not in (None, "step") and has_others:
        codes, _ = columns.labels(roles.keys[str(down)])
        missing = "`step`" if down == "user" else "`user` or `step`"
        columns.refuse(_repeats(codes), f"its {down} is listed twice; add a column {missing}")
    for column in roles.labels:
        down = down or axis_named(str(columns.text(column)[0]))
    return down


def _refuse_totals(columns: Columns, roles: Roles) -> None:
    """A row of totals says so, or is the one without a label."""
    says_so = columns.labelled_as_summary
    for column in [*roles.keys.values(), *roles.labels]:
        text = columns.text(column)
        for row in np.flatnonzero(says_so):
            if is_total(label := str(text[row])):
                columns.bad.add(int(columns.lines[row]), f"{label!r} {_SUMS_UP}")
        if not (is_empty := text == "").all() or column not in roles.labels:
            columns.refuse(is_empty, "is incomplete; give the row its label, or remove it")
    if len(roles.keys) < 2 and not says_so.all():
        columns.refuse(says_so, _SUMS_UP)


def _repeats(codes: Array) -> Array:
    """True where a code has come before."""
    repeats = np.ones(len(codes), np.bool_)
    repeats[np.unique(codes, return_index=True)[1]] = False
    return repeats


def _on_grid(
    values: Array, columns: Columns, roles: Roles, across: str | None, options: GainOptions
) -> tuple[Array, list[str | None]]:
    """Put each row of (rows, n) `values` where its keys say. Returns that array and its axes."""
    axes = sorted(roles.keys, key=[*AXES, *roles.keys].index)
    indices, labels = zip(*(_ordered(*columns.labels(roles.keys[a])) for a in axes), strict=True)
    shape = tuple(map(len, labels))
    check_size(16 * math.prod(shape) * values.shape[1], MAX_STREAMED_BYTES)
    places = np.ravel_multi_index(indices, shape)

    def describe(place: int) -> str:
        entries = zip(axes, labels, np.unravel_index(place, shape), strict=True)
        return ", ".join(f"{axis} {names[i]!r}" for axis, names, i in entries)

    columns.refuse(_repeats(places), lambda row: f"{describe(places[row])} is listed twice")
    listed = np.zeros(shape, np.bool_)
    listed.flat[places] = True
    # Only APs can go unheard. Other gaps would show that a column is no axis, such as a timestamp.
    gaps = ~listed.any(axis=axes.index("ap"), keepdims=True) if "ap" in axes else ~listed
    if gaps.any():
        first = np.broadcast_to(gaps, shape).argmax()
        raise SettingsError(f"has no row for {describe(int(first))}, nor for another AP there")
    if options.unheard is None and not listed.all():
        raise SettingsError(
            f"has no row for {describe(int(listed.argmin()))}; if that link is not heard, "
            f"set {option_hint(unheard='empty')}"
        )
    grid = np.full((listed.size, values.shape[1]), np.nan, values.dtype)
    grid[places] = values
    if values.shape[1] > 1:
        across = across or next((axis for axis in ("ap", "user") if axis not in axes), None)
        if across is None or across in axes:
            raise SettingsError(
                "variable: a table with a row for each link has one column of gains"
            )
        axes, shape = [*axes, across], (*shape, -1)
    if options.axes and parse_axes(options.axes) not in (axes, list(roles.keys)):
        raise SettingsError(
            f"axes: the columns name them already, as {','.join(axes)}; leave it out"
        )
    return grid.reshape(shape), list(axes)


def _ordered(codes: Array, labels: list[str]) -> tuple[Array, list[str]]:
    """By value if all labels are numbers, else as they first appear."""
    try:
        order = np.argsort([float(label.replace(",", ".")) for label in labels], kind="stable")
    except ValueError:
        return codes, labels
    return np.argsort(order)[codes], [labels[i] for i in order]
