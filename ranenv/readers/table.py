"""A table of any make: a header, a few rows to judge it by, and columns that are loaded on demand.

A reader opens one with `open_table`, gives some columns a role, loads those, and checks the result.
"""

import abc
import itertools
import operator
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from ranenv.readers.cells import Numbers, is_comment, is_total, may_hold_total, plain
from ranenv.readers.columns import TEXT, BadRows, Columns, as_text
from ranenv.readers.text import MAX_STREAMED_BYTES, check_size
from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import Settings, SettingsError, unknown_name

Row: TypeAlias = list[str]
HeaderTest: TypeAlias = Callable[[Row, Row], bool]
"""Whether a row is the header, given the next row that holds anything."""

GEOMETRY_COLUMNS = ("geometry.x", "geometry.y")  # the first two, where the format has points
HEAD_ROWS = 50
MAX_ROWS = 50_000_000
BATCH_ROWS = 128  # so few that Python's garbage collector never has to look at them


class TableOptions(Settings):
    """The options that choose a table in a file, and say how its numbers are written."""

    decimal: Literal[".", ","] | None = Field(
        default=None,
        description='The decimal mark of a table, "." or ",", where a number such as 1,250 leaves '
        "it open. With None, the other numbers must tell.",
    )
    sheet: str | None = Field(
        default=None,
        description="The name of the sheet to read in an xlsx workbook. With None, only one sheet "
        "may fit.",
    )
    member: str | None = Field(
        default=None,
        description="The name of the file to read in a zip archive. With None, it must hold only "
        "one table.",
    )


def refuse_options(options: Settings, names: Iterable[str], reason: str) -> None:
    """Raise if any of these options is given, since it would have no effect."""
    for message in _without_effect(options, names, reason):
        raise SettingsError(message)


def warn_of_options(options: Settings, names: Iterable[str], reason: str) -> None:
    """The same for options that only settle a doubt which this file does not raise.

    The result is right without them, and one set of options may serve files of several formats.
    """
    for message in _without_effect(options, names, reason):
        warnings.warn(message, stacklevel=5)


def _without_effect(options: Settings, names: Iterable[str], reason: str) -> Iterator[str]:
    for name in names:
        value = getattr(options, name, None)
        if value is not None and value is not False:
            yield f"{name}: has no effect, since {reason}; leave it out"


@dataclass(kw_only=True)
class Table(abc.ABC):
    """What all tables have. A column without a name is called `column 0`, and so on."""

    header: Row
    form: str  # in words
    place: str = "row"  # what the rows' numbers count
    separator: str = ""
    crs: str | None = None  # of `GEOMETRY_COLUMNS`, if the file states it
    is_named: bool = True

    @property
    def is_in_degrees(self) -> bool:
        """Whether the file states that its points are longitudes and latitudes on WGS 84."""
        return bool(self.crs and self.crs.endswith(("CRS84", ":4326")))

    @abc.abstractmethod
    def head(self) -> list[Row]:
        """The first rows of data, as text."""

    @abc.abstractmethod
    def _read(
        self, columns: list[int], needed: Sequence[int], bad: BadRows
    ) -> tuple[list[Array], Array, Array]:
        """The cells of each column, the rows' numbers, and which rows are labelled as totals."""

    def load(
        self,
        needed: Sequence[int],
        bad: BadRows,
        decimal: str | None = None,
        optional: Sequence[int] = (),
    ) -> Columns:
        """Read these columns, once. A row may end before the `optional` ones."""
        columns = list(dict.fromkeys([*needed, *optional]))
        cells, lines, summary = self._read(columns, needed, bad)
        reader = Numbers(decimal, commas_separate=self.separator == ",")
        good = np.ones(len(lines), np.bool_)
        return Columns(dict(zip(columns, cells, strict=True)), lines, summary, good, bad, reader)

    def column(self, option: str, name: str | int) -> int:
        """The index of the column that an option names, or counts from 0."""
        if isinstance(name, int):
            if not 0 <= name < len(self.header):
                raise SettingsError(f"{option}: the columns are 0 to {len(self.header) - 1}")
            return name
        found = columns_named(self.header, name)
        if len(found) > 1:
            numbered = f"; set {either(option, found)}" if option != "where" else ""
            raise SettingsError(f"{option}: {len(found)} columns are {name!r}{numbered}")
        if not found:
            raise SettingsError(f"{option}: {unknown_name('column', name, self.header)}")
        return found[0]

    def key(self, column: int) -> str | int:
        """How an option names this column: by its name if that is its own, else by its number."""
        name = self.header[column].strip()
        is_own = self.is_named and name and columns_named(self.header, name) == [column]
        return name if is_own else column


@dataclass(kw_only=True)
class TextTable(Table):
    """`rows` yields each row below the header with its number, or the error that spoils it."""

    rows: Iterator[tuple[int, Row | SettingsError]]
    header_number: int = 0
    above: Row = field(default_factory=list)  # the last row before the header that holds anything

    def head(self) -> list[Row]:
        """The first rows of data, as text."""
        peeked = list(itertools.islice(self.rows, HEAD_ROWS))
        self.rows = itertools.chain(peeked, self.rows)
        return [row for _, row in peeked if isinstance(row, list) and not is_blank(row)]

    def demote_header(self, names: Row | None = None) -> None:
        """What was taken for the header is the first row of data."""
        self.rows = itertools.chain([(self.header_number, self.header)], self.rows)
        self.header = names or unnamed(len(self.header))
        self.is_named = names is not None

    def _cleaned(
        self, rows: Iterable[tuple[int, Row | SettingsError]], needed: Sequence[int], bad: BadRows
    ) -> Iterator[tuple[int, Row]]:
        """The rows of data, each as long as the header and with its `needed` columns."""
        width = len(self.header)
        least = max(needed) + 1
        names = [cell.strip() for cell in self.header]
        for number, row in rows:
            if isinstance(row, SettingsError):
                bad.add(number, row)
            elif is_blank(row) or (row[0].strip() == names[0] and [*map(str.strip, row)] == names):
                continue  # nothing, or the header again
            elif is_comment(row[0]) and (len(row) != width or 0 in needed):
                continue  # a comment; a row such as `#12,48.1,11.5` is data
            elif len(row) < least or not is_blank(row[width:]):
                others = "the header has" if self.is_named else "the others have"
                bad.add(number, f"has {len(row)} fields, but {others} {width}")
            else:
                yield number, row + [""] * (width - len(row))

    def _are_plain(self, rows: Sequence[Any]) -> bool:
        """A quick proof that `_cleaned` would change none of these rows."""
        if set(map(type, rows)) != {list} or set(map(len, rows)) != {len(self.header)}:
            return False
        firsts = set(map(str.strip, map(operator.itemgetter(0), rows)))
        return not firsts & {"", self.header[0].strip()} and "#" not in "".join(firsts)

    def _read(
        self, columns: list[int], needed: Sequence[int], bad: BadRows
    ) -> tuple[list[Array], Array, Array]:
        blocks: list[Array] = [np.empty((len(columns), 0), TEXT)]
        lines, summary_lines = array("q"), array("q")
        batch: list[Any]
        while batch := list(itertools.islice(self.rows, BATCH_ROWS)):
            if not self._are_plain([row for _, row in batch]):
                batch = list(self._cleaned(batch, needed, bad))
            if not batch:
                continue
            numbers, rows = zip(*batch, strict=True)
            blocks.append(np.array([[row[column] for row in rows] for column in columns], TEXT))
            lines.extend(numbers)
            if may_hold_total("".join(map("".join, rows))):
                summary_lines.extend(itertools.compress(numbers, map(_says_total, rows)))
            check_rows(len(lines), len(columns))
        return list(np.hstack(blocks)), np.array(lines), np.isin(lines, summary_lines)


@dataclass(kw_only=True)
class TypedTable(Table):
    """A table whose format or library knows each column's type."""

    num_rows: int
    values: Callable[[int], Array]  # of the column with this index
    text_columns: Sequence[int] = ()
    numbers: Array | None = None  # of the rows, unless they count from 1
    spoilt: Sequence[tuple[int, str]] = ()  # the numbers of rows that were left out, and why

    def head(self) -> list[Row]:
        """The first rows of data, as text."""
        columns = [self._column(i, HEAD_ROWS) for i in range(len(self.header))]
        return [list(row) for row in zip(*(as_text(c).tolist() for c in columns), strict=True)]

    def _column(self, column: int, count: int | None = None) -> Array:
        cells = np.asarray(self.values(column))[:count]
        if cells.dtype.kind in "iufcMT":
            return cells
        if cells.dtype.kind == "m":
            return np.asarray(cells / np.timedelta64(1, "s"))
        return np.array(["" if cell is None else str(cell) for cell in cells.tolist()], TEXT)

    def _read(
        self, columns: list[int], needed: Sequence[int], bad: BadRows
    ) -> tuple[list[Array], Array, Array]:
        check_rows(self.num_rows, len(columns))
        for number, cause in self.spoilt:
            bad.add(number, cause)
        summary = np.zeros(self.num_rows, np.bool_)
        for column in self.text_columns:
            cells = as_text(self._column(column)).tolist()
            if may_hold_total("".join(cells)):
                summary |= [_says_total([cell]) for cell in cells]
        lines = np.arange(1, self.num_rows + 1) if self.numbers is None else self.numbers
        return [self._column(column) for column in columns], lines, summary


def check_rows(num_rows: int, num_columns: int = 1) -> None:
    """Refuse a table that is too large to hold."""
    if num_rows > MAX_ROWS:
        raise SettingsError(f"has more than {MAX_ROWS:,} rows, which is the limit")
    check_size(TEXT.itemsize * num_rows * num_columns, MAX_STREAMED_BYTES)


def unnamed(count: int) -> Row:
    """The header of a table that has none."""
    return [f"column {number}" for number in range(count)]


def columns_named(header: Row, name: str) -> list[int]:
    """The columns spelt as `name`; failing that, in any letter case."""
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    return exact or [i for i, cell in enumerate(header) if fold(cell) == fold(name)]


def fold(text: str) -> str:
    """`text` as it is compared."""
    return plain(text).casefold()


def is_blank(row: Row) -> bool:
    """Whether no cell holds anything."""
    return not "".join(row).strip()


def _says_total(row: Row) -> bool:
    return may_hold_total("".join(row)) and any(map(is_total, row))
