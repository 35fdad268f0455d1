"""The chosen columns of a table as typed arrays, and the rows that cannot be used."""

import itertools
import math
import reprlib
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ranenv.readers.cells import Numbers
from ranenv.support.arrays import Array
from ranenv.support.extras import MissingExtraError
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError

TEXT = np.dtypes.StringDType()
_EMPTY = ("", "nan", "na", "n/a", "null", "none")
_BLOCK_CELLS = 2**13  # one odd cell slows down only its own block


class BadRows:
    """Counts the rows that cannot be used. With a `skip` of None, the first is refused at once."""

    def __init__(self, skip: bool | None, place: str = "line") -> None:
        self.place = place
        self._skip = skip
        self._count = 0
        self._first = (math.inf, "")

    def add(self, number: int, cause: object, count: int = 1) -> None:
        """Row `number` cannot be used, and nor can `count` - 1 later ones."""
        if self._skip is None:
            raise SettingsError(f"{self.place} {number}: {cause}")
        self._count += count
        if number < self._first[0]:
            self._first = (number, f"{self.place} {number}: {cause}")

    def check(self, good_rows: int) -> None:
        """Refuse the file for its first bad row, unless they may be skipped and others remain."""
        if not self._count or (self._skip and good_rows):
            return
        _, message = self._first
        if not good_rows:
            raise SettingsError(f"{message}, and no other row can be used either")
        raise SettingsError(
            f"{message}; to leave out such rows, {self._count:,} of {self._count + good_rows:,}, "
            f"set {option_hint(skip_bad_rows=True)}"
        )

    def warn(self, source: object) -> None:
        """Say what was left out, if anything was."""
        if self._count:
            warnings.warn(
                f"{source}: skipped bad rows: {self._count:,}; the first is {self._first[1]}",
                stacklevel=4,
            )


@dataclass
class Columns:
    """n rows of some columns of a table. Reading a cell that is bad takes its row out of `good`.

    Methods name a column by its index in the table's header, and return (n,) arrays.
    """

    cells: dict[int, Array]  # of `TEXT`, numbers or datetime64
    lines: Array  # each row's number in the file
    labelled_as_summary: Array  # true where any cell of the row says "Total", "Mean" or the like
    good: Array
    bad: BadRows
    reader: Numbers

    def refuse(self, rows: Array, cause: str | Callable[[int], object]) -> None:
        """The rows that the mask marks are bad. `cause` may depend on the row's index."""
        if len(found := np.flatnonzero(rows & self.good)):
            first = int(found[0])
            self.good[found] = False
            why = cause if isinstance(cause, str) else cause(first)
            self.bad.add(int(self.lines[first]), why, len(found))

    def text(self, column: int) -> Array:
        """The cells as text, without blanks around them."""
        return np.strings.strip(as_text(self.cells[column]))

    def is_empty(self, column: int) -> Array:
        """True where a cell holds nothing, or a word for that."""
        cells = self.cells[column]
        if cells.dtype.kind != "T":
            return np.asarray(cells != cells)  # NaN, and NaT
        text = self.text(column)
        empty = np.strings.str_len(text) <= max(map(len, _EMPTY))
        empty[empty] = [cell.lower() in _EMPTY for cell in text[empty].tolist()]
        return np.asarray(empty)

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """Each row's index into the distinct labels, and those in order of first appearance.

        Labels that look alike are one, whatever blanks or forms of accents they are typed with.
        """
        spellings: dict[str, int] = defaultdict(itertools.count().__next__)
        codes = np.empty(len(self.lines), np.int64)
        for block in _blocks(len(codes)):
            cells = as_text(self.cells[column][block]).tolist()
            codes[block] = list(map(spellings.__getitem__, cells))
        names: dict[str, int] = {}
        merged = [names.setdefault(_label(cell), len(names)) for cell in spellings]
        return np.array(merged, np.int64)[codes], list(names)

    def numbers(self, column: int, what: str, where: Array | None = None) -> Array:
        """Finite floats, in the rows that `where` marks. `what` names them in an error."""
        values = self.floats(column, where)
        wanted = np.ones(len(values), np.bool_) if where is None else where

        def cause(row: int) -> str:
            cell = str(as_text(self.cells[column][row : row + 1])[0])
            fault = f"{reprlib.repr(cell)} is not a number" if cell.strip() else "is empty"
            return f"the {what} {fault}"

        finite = np.isfinite(values)
        self.refuse(wanted & ~finite, cause)
        return np.where(wanted & finite, values, np.nan)

    def floats(self, column: int, where: Array | None = None, probing: bool = False) -> Array:
        """Floats, infinities included, and NaN for any other cell. No row becomes bad.

        With `probing`, the column is no evidence of the file's decimal mark.
        """
        cells, reader = self.cells[column], Numbers() if probing else self.reader
        wanted = self.good if where is None else self.good & where
        if cells.dtype.kind in "iuf":
            return np.where(wanted, cells.astype(np.float64), np.nan)
        values = np.full(len(cells), np.nan)
        for block in _blocks(len(cells)):
            values[block][wanted[block]] = reader.parse_all(self._texts(column, block, wanted))
        return values

    def parsed(
        self, column: int, parse: Callable[[str], float | complex], where: Array | None = None
    ) -> Array:
        """`parse` of each good cell that `where` marks, and NaN elsewhere.

        It raises `SettingsError` for a bad cell. The result is complex if any value is.
        """
        wanted = self.good if where is None else self.good & where
        values = np.full(len(self.lines), np.nan)
        failed = np.zeros(len(values), np.bool_)
        for block in _blocks(len(values)):
            cells = self._texts(column, block, wanted)
            known: dict[str, float | complex | None] = dict.fromkeys(cells)
            for cell in known:
                try:
                    known[cell] = parse(cell)
                except MissingExtraError:
                    raise
                except SettingsError:
                    continue
            results = list(map(known.__getitem__, cells))
            if None in known.values():
                failed[block][wanted[block]] = [result is None for result in results]
                results = [math.nan if result is None else result for result in results]
            found = np.array(results)
            values = values.astype(np.result_type(values, found), copy=False)
            values[block][wanted[block]] = found

        def cause(row: int) -> object:
            try:
                return parse(str(as_text(self.cells[column][row : row + 1])[0]))
            except SettingsError as error:
                return error

        self.refuse(failed, cause)
        return values

    def check(self) -> None:
        """After the last column: refuse bad rows, and numbers that may be either of two."""
        self.bad.check(int(self.good.sum()))
        self.reader.check()

    def _texts(self, column: int, block: slice, wanted: Array) -> list[str]:
        """The wanted cells in a block of rows."""
        if not wanted[block].any():
            return []
        cells = as_text(self.cells[column][block]).tolist()
        return list(itertools.compress(cells, wanted[block].tolist()))


def as_text(cells: Array) -> Array:
    """Any column as text. A missing value is empty."""
    if cells.dtype.kind == "T":
        return cells
    text = cells.astype(TEXT)
    text[cells != cells] = ""
    return text


def _label(cell: str) -> str:
    visible = cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    return " ".join(visible.replace("\u200b", "").replace("\ufeff", "").split())


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK_CELLS) for start in range(0, count, _BLOCK_CELLS)]
