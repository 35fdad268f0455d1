"""Tables in delimited text and in workbooks, whose header has to be searched for."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from ranenv.readers.table import BATCH_ROWS, HEAD_ROWS, HeaderTest, Row, TextTable, is_blank
from ranenv.readers.text import File, text_lines
from ranenv.readers.workbook import sheets
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError, unknown_name

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class NoHeaderError(SettingsError):
    """No row passed a `HeaderTest`."""


def text_table(file: File, tests: Sequence[HeaderTest], numeric: bool) -> TextTable:
    """The separator is the one under which a row passes the earliest of `tests`."""
    lines = text_lines(file)
    head = list(itertools.islice(lines, 2 * HEAD_ROWS))
    marks = [_numeric_separator(head)] if numeric else list(SEPARATORS)
    splits = {mark: [_split(line, mark) for line in head] for mark in marks}
    for test in tests:
        found = [(mark, *one) for mark, rows in splits.items() for one in _headers(rows, test)]
        if found:
            # A wrong separator can split the header plausibly, but seldom the next row too.
            mark, number, header, _ = next((one for one in found if one[3]), found[0])
            blocks = _row_blocks(itertools.chain(head[number:], lines), mark, number)
            return TextTable(
                header=header,
                rows=itertools.chain.from_iterable(blocks),
                form=f"text, separated by {SEPARATORS[mark]}",
                place="line",
                separator=mark,
                header_number=number,
                above=_last_filled(splits[mark][: number - 1]),
            )
    raise NoHeaderError(_first_row(splits[marks[0]]))


def sheet_table(file: File, tests: Sequence[HeaderTest], sheet: str | None) -> TextTable:
    """The one sheet in which a row passes any of `tests`."""
    heads = {
        name: (list(itertools.islice(rows, 2 * HEAD_ROWS)), rows)
        for name, rows in sheets(file).items()
    }
    if sheet is not None and sheet not in heads:
        raise SettingsError(f"sheet: {unknown_name('sheet', sheet, heads)}")
    tables = {}
    for name, (head, rest) in heads.items():
        found = [one for test in tests for one in _headers(head, test)]
        if found and sheet in (None, name):
            number, header, _ = found[0]
            tables[name] = TextTable(
                header=header,
                rows=enumerate(itertools.chain(head[number:], rest), number + 1),
                form=f"xlsx, sheet {name!r}",
                header_number=number,
                above=_last_filled(head[: number - 1]),
            )
    if len(tables) > 1:
        raise SettingsError(f"several sheets could each be meant; set {either('sheet', tables)}")
    if not tables:
        raise NoHeaderError(_first_row([row for head, _ in heads.values() for row in head]))
    return tables.popitem()[1]


def _numeric_separator(head: list[str]) -> str:
    # The last line that has a digit before any comment.
    last = next((line for line in head[::-1] if re.match(r"[^#]*\d", line)), "").strip()
    # Blanks are not the separator if commas seem to be: a comma beside a blank, a comma and a
    # point in one line, or two commas without a blank. Nor are they in a label like `ue 1`.
    spaced = " " in last and not re.search(r", | ,|,.*\.|\..*,|^[^,]*,[^ ]*,|[a-z] \d", last)
    return next((mark for mark in ";\t|" if mark in last), " " if spaced else ",")


def _last_filled(rows: list[Row]) -> Row:
    return next((row for row in rows[::-1] if not is_blank(row)), [])


def _headers(rows: list[Row], test: HeaderTest) -> Iterator[tuple[int, Row, bool]]:
    """Each row that may be the header: its number, its cells, and whether the next row fits it."""
    for number, row in enumerate(rows[:HEAD_ROWS], start=1):
        below = (r for r in rows[number:] if not (is_blank(r) or r[0].startswith("# ")))
        following = next(below, [])
        if row[:1] in (["#"], ["%"]) and len(following) == len(row) - 1:
            row = row[1:]
        if not is_blank(row) and test(row, following):
            fits = is_blank(following[len(row) :]) and len(following) >= min(len(row), 2)
            yield number, row, fits


def _split(line: str, separator: str) -> Row:
    try:
        return next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of more than 128 kB
        return []


def _first_row(rows: list[Row]) -> str:
    first = next((",".join(row) for row in rows if not is_blank(row)), None)
    return "it is empty" if first is None else f"it begins {first[:80]!r}"


def _row_blocks(
    lines: Iterator[str], separator: str, above: int
) -> Iterator[Iterator[tuple[int, Row]]]:
    """Numbered rows, many at a time for as long as each is one line."""
    while block := list(itertools.islice(lines, BATCH_ROWS)):
        try:  # a quote that is still open at the end swallows the empty line
            rows = list(csv.reader([*block, "\n"], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) <= len(block):
            yield _rows_one_by_one(itertools.chain(block, lines), separator, above)
            return
        yield enumerate(rows[:-1], above + 1)
        above += len(block)


def _rows_one_by_one(lines: Iterator[str], separator: str, above: int) -> Iterator[tuple[int, Row]]:
    record: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    number = above + 1
    try:
        for row in csv.reader(remembered(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:  # a cell may span lines, but a stray quote must not swallow rows
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            yield number, row
            number += len(record)
            record.clear()
    except csv.Error as error:
        cause = "opens a quote that is not closed" if len(record) > 1 else error
        raise SettingsError(f"line {number}: {cause}") from None
