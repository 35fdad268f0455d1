"""What a cell of a table may hold: a name, a number or an angle."""

import contextlib
import math
import re
import reprlib
import unicodedata
from typing import NamedTuple

import numpy as np

from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError

# An unsigned number with a point or a comma: 12, 12.5 or ,5.
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
# An angle in upper case, such as -49.6, N 49.6° or 49°36'30"N. An O stands for º, and U+2032 is a
# prime. The groups are: hemisphere, sign, decimal degrees, whole degrees, minutes, seconds, and
# hemisphere again.
_DEGREES = re.compile(
    rf"([NSEW]?)\s*([+-]?)(?:({_DECIMAL}(?:E[+-]?\d+)?)\s*[°O]?"
    rf"|(\d+)\s*[°O:D ]\s*({_DECIMAL})\s*(?:['\u2032\u2019:M ]\s*"
    rf"(?:({_DECIMAL})\s*(?:\"|”|''|\u2032{{2}})?)?)?)"
    r"\s*([NSEW]?)"
)
# Digits in threes, as in 1,234,567.5 or 1 234,5. Group 1 is the mark between them.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ ,.'\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# 1,234 or 1.234, in which the mark may be decimal or may group thousands.
_THOUSAND = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TOTALS = ("total", "totals", "subtotal", "sum", "mean", "average", "avg", "median")


class Axis(NamedTuple):
    """Latitude or longitude."""

    name: str
    headers: tuple[str, ...]
    limit: float
    hemispheres: str


LATITUDE = Axis("latitude", ("latitude", "lat"), 90.0, "NS")
LONGITUDE = Axis("longitude", ("longitude", "lon", "lng", "long"), 180.0, "EW")


def words(name: str) -> list[str]:
    """The lower-case words of a column's name, however they are joined."""
    # A word is in lower case, capitalised or all capitals: `siteGPSLat` is site, GPS and Lat.
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def is_comment(cell: str) -> bool:
    """Whether a row that begins with `cell` may be a comment. `#DIV/0!` is a spoilt value."""
    # A spreadsheet's errors are #N/A, or capitals that end in ! or ?, such as #NAME?.
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell.strip())


def is_total(cell: str) -> bool:
    """Whether `cell` labels a row that sums up the others."""
    return any(word in _TOTALS for word in words(cell)[-1:])


def may_hold_total(text: str) -> bool:
    """A quick test of many cells, joined: if it fails, none of them `is_total`."""
    lowered = text.lower()
    return any(word in lowered for word in _TOTALS)


def plain(cell: str) -> str:
    """`cell` without the typography that spreadsheets and word processors add."""
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip().strip("'\u200b\ufeff")


def degrees(cell: str, axis: Axis) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    text = plain(cell).upper()
    if not text:
        raise SettingsError(f"the {axis.name} is empty")
    match = _DEGREES.fullmatch(text) if len(text) < 100 else None
    groups = match.groups("") if match else [""] * _DEGREES.groups
    before, sign, decimal, whole, minutes, seconds, after = groups
    parts = [float(part.replace(",", ".") or 0) for part in (decimal or whole, minutes, seconds)]
    hemisphere = before + after
    if (
        not match
        or max(parts[1:]) >= 60
        or hemisphere not in ("", *axis.hemispheres)
        or (hemisphere and sign == "-")
    ):
        raise SettingsError(
            f"the {axis.name} {reprlib.repr(cell)} is not in decimal degrees, "
            "nor in degrees, minutes and seconds"
        )
    value = parts[0] + parts[1] / 60 + parts[2] / 3600
    if value > axis.limit:
        raise SettingsError(
            f"the {axis.name} {text} is outside ±{axis.limit:.0f} degrees; "
            "are the columns swapped, or in metres?"
        )
    return -value if sign == "-" or hemisphere in ("S", "W") else value


class Numbers:
    """Reads the numbers of one file. "1,234" may be either of two, so it keeps the evidence."""

    def __init__(self, decimal: str | None = None, commas_separate: bool = False) -> None:
        self._decimal = decimal
        self._commas_separate = commas_separate
        self._doubtful: dict[str, str] = {}  # by its mark, a number that may be in thousands
        self._marks: set[str] = set()  # that have surely been decimal
        self._unexamined: dict[str, list[str]] = {}  # by their mark, lines of cells read in bulk

    def read(self, cell: str, what: str) -> float:
        """A finite number."""
        try:
            value = self.parse(cell)
        except SettingsError:
            raise
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            cause = f"{reprlib.repr(cell)} is not a number" if cell.strip() else "is empty"
            raise SettingsError(f"the {what} {cause}")
        return value

    def parse(self, cell: str) -> float:
        """Any float, or `ValueError`."""
        text = cell.strip() if cell.isascii() and "'" not in cell else plain(cell)
        if "_" in text:
            raise ValueError(text)
        if _THOUSAND.fullmatch(text):
            mark = text[-4]
            if self._decimal not in (None, mark):
                return float(text.replace(mark, ""))
            self._doubtful.setdefault(mark, text)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
            self._marks.update({",": ".", ".": ","}.get(grouped[1], ""))
        elif "," in text:
            self._marks.add(",")
        elif "." in text:
            self._marks.add(".")
        return float(text.replace(",", "."))

    def parse_all(self, cells: list[str]) -> Array:
        """`parse` of many cells, with NaN for what is no number."""
        joined = "\n".join(cells)
        marks = [mark for mark in ".," if mark in joined]
        if len(marks) < 2 and "_" not in joined and self._decimal in (None, *(marks or ".,")):
            with contextlib.suppress(ValueError):
                pointed = joined.replace(",", ".").split("\n") if marks == [","] else cells
                if len(pointed) != len(cells):
                    raise ValueError("a cell has several lines")
                filled = [cell or "nan" for cell in pointed] if "" in pointed else pointed
                values = np.fromiter(map(float, filled), np.float64)
                for mark in marks:
                    self._unexamined.setdefault(mark, []).append(joined)
                return values
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            with contextlib.suppress(ValueError):
                values[i] = self.parse(cell)
        return values

    def check(self) -> None:
        """After the last row: refuse if a mark that was read as decimal may group thousands."""
        seen = {*self._unexamined, *self._doubtful, *self._marks}
        if len(seen) == 2 or ("," in seen and self._commas_separate):  # else nothing is in doubt
            for mark, blocks in self._unexamined.items():
                for cell in (
                    cell for block in blocks for cell in block.split("\n") if mark in cell
                ):
                    if mark in self._marks:
                        break
                    self.parse(cell)
        for mark, example in self._doubtful.items():
            unusual = mark == "," and (self._commas_separate or "." in self._doubtful)
            if self._decimal is None and mark not in self._marks and (self._marks or unusual):
                raise SettingsError(
                    f"in {example!r}, the {mark!r} may mark decimals or thousands; "
                    f"set {either('decimal', '.,')}"
                )
