"""Times on the clock, and dates, as seconds. Dates count from 1970, in UTC unless they say more."""

import contextlib
import datetime
import functools
import math
import re
import reprlib
from collections.abc import Callable

import numpy as np

from ranenv.readers.cells import plain
from ranenv.readers.columns import Columns
from ranenv.support.arrays import Array
from ranenv.support.extras import import_extra
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError

DAY_S = 86400.0
_EPOCH = datetime.datetime(1970, 1, 1)
# hh:mm:ss or days:hh:mm:ss, with a group for each part.
_CLOCK = re.compile(r"(?:(\d+):)??(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
# Three numbers with one mark between them, such as 23/06/2021 or 21.6.23. Each number is a group.
_NUMERIC_DATE = re.compile(
    r"(?<![\d:.])(\d{1,4})(?P<mark>[-/.])(\d{1,2})(?P=mark)(\d{1,4})(?![\d:])"
)
_WEEKDAY_ALONE = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*(\d+:[\d:.]+)?\s*([ap]m)?", re.I
)


class _OpenOrderError(Exception):
    """A doubt about the whole column, which must not pass as the fault of one cell."""


def clock_seconds(cell: str) -> float:
    """hh:mm:ss as seconds; NaN for anything else."""
    if not (clock := _CLOCK.fullmatch(cell)):
        return math.nan
    days, hours, minutes, seconds = clock.groups("0")
    whole_s = ((float(days) * 24 + float(hours)) * 60 + float(minutes)) * 60
    return whole_s + float(seconds.replace(",", "."))


def read_moments(columns: Columns, column: int, where: Array, date_order: str | None) -> Array:
    """(n,) seconds, in the rows that `where` marks."""
    cells = columns.cells[column]
    if cells.dtype.kind == "M":
        columns.refuse(where & np.isnat(cells), "the time is empty")
        return np.asarray((cells - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    calendar = _Calendar(lambda: date_order or _date_order(columns.text(column)[where].tolist()))
    try:
        seconds = columns.parsed(column, calendar.seconds, where)
    except _OpenOrderError as error:
        raise SettingsError(str(error)) from None
    if len(calendar.unknown_zones) > 1:
        zones = " and ".join(sorted(calendar.unknown_zones))
        raise SettingsError(f"its times are in {zones}; write them with offsets, as in +01:00")
    # A date without a year is put into 1970, where January comes before December.
    days = seconds[where & columns.good] / DAY_S
    if calendar.has_words and len(days) and 0 <= days.min() < days.max() - 300 < 65:
        raise SettingsError("its dates may pass New Year; write them with their years")
    return seconds


def _standard_seconds(cell: str) -> float:
    """Of hh:mm:ss or ISO 8601, which need no guess; NaN for anything else."""
    text = cell.strip() if cell.isascii() and "'" not in cell else plain(cell)
    if text[4:5] != "-" and not math.isnan(seconds := clock_seconds(text)):
        return seconds
    try:
        return _since_1970(datetime.datetime.fromisoformat(text))
    except ValueError:
        return math.nan


def _since_1970(moment: datetime.datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _date_order(cells: list[str]) -> str:
    """The order of day, month and year in which most dates exist, if no other gives other days."""
    # Without their times of day, few cells differ.
    parts = (cell.rpartition(" ") for cell in cells)
    texts = {start if start and ":" in end else start + gap + end for start, gap, end in parts}
    found = map(_NUMERIC_DATE.search, texts)
    dates = list({date.group(1, 3, 4) for date in found if date})
    days = {order: [_day(date, order) for date in dates] for order in ("dmy", "mdy", "ymd")}
    fewest = min(read.count(None) for read in days.values())
    orders = [order for order, read in days.items() if read.count(None) == fewest]
    if any(days[order] != days[orders[0]] for order in orders):
        raise _OpenOrderError(
            f"dates such as {reprlib.repr(cells[0])} do not say which number is the day, the "
            f"month and the year; set {either('date_order', orders)}"
        )
    return orders[0]


def _day(numbers: tuple[str, ...], order: str) -> datetime.date | None:
    parts = dict(zip(order, numbers, strict=True))
    if len(parts["d"]) > 2 or len(parts["m"]) > 2 or len(parts["y"]) not in (2, 4):
        return None
    year = int(parts["y"])
    century = 0 if len(parts["y"]) == 4 else 1900 if year >= 69 else 2000  # as POSIX has it
    with contextlib.suppress(ValueError):
        return datetime.date(century + year, int(parts["m"]), int(parts["d"]))
    return None


class _Calendar:
    """Reads the moments of one column. Days and times of day recur, so each is read only once."""

    def __init__(self, find_order: Callable[[], str]) -> None:
        self.unknown_zones: set[str] = set()
        self.has_words = False
        self._order = functools.cache(find_order)
        self._day = functools.cache(self._parse)
        self._clock = functools.cache(clock_seconds)

    def seconds(self, cell: str) -> float:
        """Since 1970. A time without a date counts from midnight."""
        day, _, time = cell.rpartition(" ")
        try:
            # Eight characters are hh:mm:ss. Times with fractions or zones seldom recur.
            if len(time) <= 8 and not math.isnan(time_s := self._clock(time)):
                return time_s + (self._day(day) if day.strip() else 0.0)
            return self._parse(cell)
        except SettingsError:
            raise
        except (ValueError, OverflowError):
            raise SettingsError(
                f"the time {reprlib.repr(cell)} is not seconds, hh:mm:ss or a date"
            ) from None

    def _parse(self, cell: str) -> float:
        if not math.isnan(seconds := _standard_seconds(cell)):
            return seconds
        text = plain(cell[:100])
        # dateutil swaps day and month in silence where one order fails, so it gets them in ISO's.
        if date := _NUMERIC_DATE.search(text):
            if (day := _day(date.group(1, 3, 4), self._order())) is None:
                raise ValueError(text)
            text = text.replace(date[0], day.isoformat(), 1)
            if not math.isnan(seconds := _standard_seconds(text)):
                return seconds
        elif not re.search(r"[A-Za-z]", text):  # such as 12:30, which may be hours or minutes
            raise ValueError(text)
        if _WEEKDAY_ALONE.fullmatch(text):  # which does not say in which week
            raise ValueError(text)
        self.has_words = True
        # People mean two hours east by GMT+2. dateutil, as POSIX does, takes it for west.
        text = re.sub(r"(GMT|UTC)(?=[+-]\d)", "", text)
        parser = import_extra("data", "dateutil.parser", "a date that is not ISO 8601")
        return _since_1970(parser.parse(text, default=_EPOCH, tzinfos=self._zone))

    def _zone(self, name: str | None, offset_s: int | None) -> int:
        if name and offset_s is None:
            self.unknown_zones.add(name)
        return offset_s or 0
