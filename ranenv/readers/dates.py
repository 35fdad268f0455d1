"""Times on the clock, and dates, as seconds. Dates count from 1970, in UTC unless they say more."""

import contextlib
import datetime
import functools
import math
import re
import reprlib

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
# A date, and then a time of day with all that follows it. Each is a group.
_DATE_AND_TIME = re.compile(r"(.*\d{4}.*?|\S+?),?[ T]+(\d\d?:\d\d\S*(?: [AP]M)?)", re.I)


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
    seconds = columns.parsed(column, _standard_seconds, where)
    others = where & columns.good & np.isnan(seconds)
    if others.any():
        calendar = _Calendar(date_order or _date_order(columns.text(column)[others]))
        seconds[others] = columns.parsed(column, calendar.seconds, others)[others]
        if len(calendar.unknown_zones) > 1:
            zones = " and ".join(sorted(calendar.unknown_zones))
            raise SettingsError(f"its times are in {zones}; write them with offsets, as in +01:00")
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


def _date_order(cells: Array) -> str:
    """The order of day, month and year in which most dates exist, if no other gives other days."""
    found = (_NUMERIC_DATE.search(cell) for cell in cells)
    dates = list({date.group(1, 3, 4) for date in found if date})
    days = {order: [_day(date, order) for date in dates] for order in ("dmy", "mdy", "ymd")}
    fewest = min(read.count(None) for read in days.values())
    orders = [order for order, read in days.items() if read.count(None) == fewest]
    if any(days[order] != days[orders[0]] for order in orders):
        raise SettingsError(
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
    """Dates of any spelling, through dateutil. It is slow, so days and times are read apart."""

    def __init__(self, order: str) -> None:
        self.unknown_zones: set[str] = set()
        self._order = order
        self._parser = import_extra("data", "dateutil.parser", "a date that is not ISO 8601")
        self._parsed = functools.cache(self._parse)

    def seconds(self, cell: str) -> float:
        """Since 1970. A time without a date counts from midnight."""
        text = plain(cell)[:100]
        try:
            if not (apart := _DATE_AND_TIME.fullmatch(text)):
                if not re.search(
                    r":|\d{4}|\d[-/.]\d+[-/.]\d", text
                ):  # dateutil takes "5" for a day
                    raise ValueError(text)
                return self._parse(text)
            time_s = clock_seconds(apart[2])
            return self._parsed(apart[1]) + (
                self._parsed(apart[2]) if math.isnan(time_s) else time_s
            )
        except (ValueError, OverflowError):
            raise SettingsError(
                f"the time {reprlib.repr(cell)} is not seconds, hh:mm:ss or a date"
            ) from None

    def _parse(self, text: str) -> float:
        # dateutil swaps day and month in silence where one order fails, so it gets them in ISO's.
        if date := _NUMERIC_DATE.search(text):
            if (day := _day(date.group(1, 3, 4), self._order)) is None:
                raise ValueError(text)
            text = text.replace(date[0], day.isoformat(), 1)
        elif re.fullmatch(r"\d+:\d+([.,]\d*)?", text):  # hours and minutes, or minutes and seconds
            raise ValueError(text)
        return _since_1970(self._parser.parse(text, default=_EPOCH, tzinfos=self._zone))

    def _zone(self, name: str | None, offset_s: int | None) -> int:
        if name and offset_s is None:
            self.unknown_zones.add(name)
        return offset_s or 0
