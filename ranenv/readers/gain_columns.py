"""Which row of a table of gains is its header, and the role of each column."""

import itertools
import re
import warnings
from typing import NamedTuple

from ranenv.readers.cells import is_comment, is_total, plain, words
from ranenv.readers.gain_axes import axis_named
from ranenv.readers.gain_units import like_gains
from ranenv.readers.table import Row, Table, TextTable, is_blank
from ranenv.support.hints import COLUMN, either, option_hint
from ranenv.support.settings import SettingsError

# A real or complex number in lower case, as NumPy or MATLAB writes it: -1,5e-3, inf or (1+2j).
_NUMBER = re.compile(r"\(?[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|inf|nan)(?:[+-]\S*)?[ij]?\)?")
_WHOLE = re.compile(r"\d+([.,]0*)?")  # as a label is, though it may be written as 3.0
# A cell in a row of units, such as [dB], or a dash for none.
_UNIT = re.compile(r"[(\[]?(-?|dB[mW]?|m?W|k?m|m?s|deg|linear)[)\]]?", re.IGNORECASE)
_PARTS = ({"re", "real"}, {"im", "imag", "imaginary"})
_LABELS = ("id", "index", "name", "point", "unnamed: 0")  # the last is pandas' name for an index
_GAIN_WORDS = {
    *("gain", "gains", "pathgain", "loss", "pathloss", "pl", "snr"),
    *("power", "rsrp", "rssi", "rss", "db", "dbm"),
}
_OTHER_WORDS = {
    *("x", "y", "z", "lat", "latitude", "lon", "lng", "longitude", "easting", "northing"),
    *("height", "altitude", "elevation", "distance", "dist", "speed", "heading", "phase"),
    *("date", "timestamp", "note", "notes", "comment", "comments"),
}
_MISSING = ("-", "#n/a", "n/a", "na", "null", "none")
_MAX_HINTED_COLUMNS = 12


class Roles(NamedTuple):
    """Columns by their index. Any others are left out."""

    keys: dict[str, int]  # by the axis along which they number the rows
    labels: list[int]  # which name the rows, and are not named after an axis themselves
    gains: list[int]
    are_parts: bool  # whether `gains` are the real and the imaginary part of one channel
    blank: list[int]  # at the margins, without a name, and with nothing in the first rows


def is_long_header(row: Row, following: Row) -> bool:
    """Whether the row names columns of users and of APs."""
    return {"user", "ap"} <= set(map(_key_axis, row)) and not _is_title(row, following)


def is_matrix_start(row: Row, following: Row) -> bool:
    """Whether the row is the first of numbers, or the labels that stand right above that."""
    row, filled = _trimmed(row), _trimmed(following)
    if is_comment(row[0]) or _is_title(row, following):
        return False
    if len(row) > 1 and not any(map(is_number, row)) and any(map(_is_known, row)):
        # Such names are a header even above units, or above data with gaps or words.
        is_data = len(filled) == 1 or not _are_words(filled)
        if (is_data or _are_units(filled, row)) and len(filled) <= len(row) <= len(following):
            return True
    return _has_numbers(row) or (len(row) == len(filled) > 1 and _has_numbers(filled))


def settle_header(table: TextTable) -> None:
    """Join a row of units to the header, and give the header back to the data if it holds gains."""
    if (head := table.head()) and _are_units(head[0], table.header):
        next(row for _, row in table.rows if row == head[0])
        units = itertools.zip_longest(table.header, head[0], fillvalue="")
        table.header = [f"{name} {unit}".strip(" -") for name, unit in units]
    header = [plain(cell) for cell in _trimmed(table.header)]
    counts = len(header) > 1 and header == [str(number) for number in range(len(header))]
    has_corner = not header[0] or _key_axis(header[0]) or _names_labels(header[0])
    numbers = [cell for cell in header if is_number(cell)]
    if counts:  # as pandas names columns. A row of gains must not pass as its repeat.
        table.header = [f"column {cell}" if cell else "" for cell in table.header]
    elif _has_numbers(header) and not (has_corner and all(map(str.isdigit, numbers))):
        table.demote_header(_names_above(table.above, len(header)))


def column_roles(table: Table, variable: str | int | tuple[str | int, ...] | None) -> Roles:
    """Without a `variable`, the gains are the columns that their names or the format prove."""
    header, head = table.header, table.head()
    cells = [
        [row[i] for row in head if i < len(row) and row[i].strip()] for i in range(len(header))
    ]
    if not any(cells):
        raise SettingsError("has a header but no gains")
    used = [i for i, name in enumerate(header) if cells[i] or (table.is_named and name.strip())]
    blank = [i for i in range(len(header)) if not used[0] <= i <= used[-1]]
    named = [variable] if isinstance(variable, str | int) else variable
    chosen = [table.column("variable", name) for name in named or ()]
    keys: dict[str, int] = {}
    labels, rest = [], []
    for i in sorted(set(range(used[0], used[-1] + 1)) - set(chosen)):
        if axis := _key_axis(header[i]):
            if keys.setdefault(axis, i) != i:
                raise SettingsError(f"has two columns for the {axis}; rename one")
        elif _labels_rows(header[i], cells[i], is_first=i == used[0]):
            labels.append(i)
        elif header[i].strip() or cells[i]:
            rest.append(i)
    if len(keys) < 2 and "step" not in keys:
        for i in [*keys.values(), *labels]:
            _check_labels(header[i], cells[i])
    if chosen:
        return Roles(keys, labels, chosen, False, blank)
    parts = [[i for i in rest if names & set(words(header[i]))] for names in _PARTS]
    if list(map(len, parts)) == [1, 1]:
        return Roles(keys, labels, parts[0] + parts[1], True, blank)
    if all(parts):
        raise SettingsError("has several real and imaginary parts; give each link a row of its own")
    gains = _proven_gains(table, rest, cells, only_one={"user", "ap"} <= keys.keys())
    return Roles(keys, labels, _in_their_own_order(table, gains), False, blank)


def axis_across(name: str) -> str | None:
    """The axis along which a column such as `bs1` or `rsrp_bs1` is one entry."""
    return _kind(name).axis


def is_number(cell: str) -> bool:
    """Whether the cell is a real or a complex number."""
    # Close up the blanks around a sign, as in MATLAB's `1 + 2i`.
    text = re.sub(r" ?([+-]) ?", r"\1", plain(cell[:100]).lower())
    return bool(_NUMBER.fullmatch(text)) and all(part.count(",") < 2 for part in text.split("+"))


def _labels_rows(name: str, cells: list[str], is_first: bool) -> bool:
    """Whether a column with this name and these first cells holds the names of the rows."""
    if _names_labels(name) or (is_first and not plain(name)):
        return True
    is_in_place = is_first or all(map(axis_named, cells))
    return is_in_place and _are_words(cells) and not _is_entry(name)


def _are_units(row: Row, header: Row) -> bool:
    """Dashes alone are gains that are missing, unless one stands for the row's label."""
    is_labelled = any(map(_key_axis, header)) or any(map(words, row))
    return is_labelled and all(_UNIT.fullmatch(cell.strip()) for cell in row)


def _are_words(cells: list[str]) -> bool:
    """Marks for a missing value are no words."""
    return any(plain(cell).lower() not in _MISSING for cell in cells) and not any(
        map(is_number, cells)
    )


def _check_labels(name: str, cells: list[str]) -> None:
    """A comment can pass for a header, and a gain for the label of its row."""
    for cell in cells:
        if is_number(cell) and not _WHOLE.fullmatch(plain(cell)):
            raise SettingsError(
                f"{cell!r} stands under {name!r}, but is no label; name that column as the others, "
                "or remove the header"
            )


class _Kind(NamedTuple):
    """What a column's name says. The columns of a matrix are all of one kind."""

    axis: str | None
    quantity: frozenset[str]


def _kind(name: str) -> _Kind:
    parts = words(name.replace("dB", " db"))
    rest = " ".join(word for word in parts if word not in _GAIN_WORDS)
    # `rx_power` is a quantity, and `bs_north` an AP.
    axis = axis_named(rest) or (axis_named(rest.split()[0]) if rest else None)
    quantity, is_numbered = frozenset(_GAIN_WORDS.intersection(parts)), bool(re.search(r"\d", name))
    if quantity and not is_numbered and axis_named(rest):
        axis = None
    return _Kind(axis, quantity)


def _proven_gains(
    table: Table, columns: list[int], cells: list[list[str]], only_one: bool
) -> list[int]:
    """Of these `columns`. `cells` are the first of every column in the table."""
    header, texts = table.header, [i for i in columns if _are_words(cells[i])]
    others = _other_columns(header, columns, texts)
    kinds = {i: _kind(header[i]) for i in columns if i not in others}
    named = [i for i, kind in kinds.items() if kind.axis or kind.quantity]
    named = [i for i in named if i not in texts] or named
    if named:
        kinds = {i: kind for i, kind in kinds.items() if i not in texts or kind == kinds[named[0]]}
    if not kinds:
        raise SettingsError(f"has no column for the gain; set {option_hint(variable=COLUMN)}")
    first, names = next(iter(kinds.values())), [header[i].strip() for i in kinds]
    doubt = f"the names {names[:_MAX_HINTED_COLUMNS]} do not tell which columns are gains"
    is_proven = len(kinds) == len(columns) or first.axis or (first.quantity and len(kinds) == 1)
    if is_proven and len(set(kinds.values())) == 1 and (len(kinds) == 1 or not only_one):
        if _are_one_series(names):
            return list(kinds)
        if len(like_gains(list(kinds), cells)) == len(kinds):
            hint = option_hint(variable=[table.key(i) for i in kinds])
            warnings.warn(f"{doubt}, so all are taken; to be sure, set {hint}", stacklevel=7)
            return list(kinds)
    hint = either("variable", [table.key(i) for i in named or kinds][:_MAX_HINTED_COLUMNS])
    entries = [i for i in named if i in kinds and kinds[i].axis]
    matrix = entries
    if not (entries and _are_one_series([header[i] for i in entries])):
        matrix = _likely_series(header, entries or list(kinds), cells)
    wider = _likely_series(header, columns, cells) if like_gains(columns, cells) else []
    choices = [matrix, wider] if set(wider) > set(matrix) else [matrix]
    keys = [[table.key(i) for i in choice] for choice in choices if len(choice) > 1]
    if keys and not only_one:
        whole = f"{either('variable', keys)} for a matrix"
        hint = whole if entries and len(matrix) > 1 else f"{hint}, or {whole}"
    raise SettingsError(f"{doubt}; set {hint}")


def _other_columns(header: Row, columns: list[int], texts: list[int]) -> list[int]:
    """Those of positions, totals and the like. Beside `ap_w`, though, `ap_x` is an AP."""
    others = [i for i in columns if _is_other(header[i]) or (len(columns) > 1 and _sums(header[i]))]
    rest = [header[i] for i in columns if i not in others + texts]
    lettered = {_kind(name).axis for name in rest if not _numbers(name)} - {None}
    return [i for i in others if _kind(header[i]).axis not in lettered]


def _are_one_series(names: list[str]) -> bool:
    """As `bs1` and `bs2` are, or `north` and `east`; but not `bs1` and `bs1_distance`."""
    numbers = [_numbers(name) for name in names]
    return not any(numbers) or (all(numbers) and len(set(numbers)) == len(names))


def _likely_series(header: Row, columns: list[int], cells: list[list[str]]) -> list[int]:
    """Those that look like gains, with the rest of their series, which may seldom be heard."""
    stems = {i: re.sub(r"\d+", "0", header[i].strip()) for i in columns}
    likely = {stems[i] for i in like_gains(columns, cells) or columns}
    return [i for i in columns if stems[i] in likely]


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,9}", name)))


def _in_their_own_order(table: Table, columns: list[int]) -> list[int]:
    """Names that count from 0 or 1, as bs2, bs1 and bs3 do, say which entry each column is."""
    numbers = [found[0] for i in columns if len(found := _numbers(table.header[i])) == 1]
    if sorted(numbers) not in ([*range(len(columns))], [*range(1, len(columns) + 1)]):
        return columns
    ordered = [column for _, column in sorted(zip(numbers, columns, strict=True))]
    if ordered != columns:
        hint = option_hint(variable=[table.key(i) for i in columns])
        warnings.warn(
            f"the columns of gains are put in the order of their numbers; for the order in which "
            f"they stand, set {hint}",
            stacklevel=7,
        )
    return ordered


def _key_axis(name: str) -> str | None:
    if words(name) == ["pci"] and not _numbers(name):  # how a drive test names the cell it hears
        return "ap"
    return None if _numbers(name) else axis_named(name)


def _names_labels(name: str) -> bool:
    """Whether the name is one such as `id`, or a corner such as "users/APs"."""
    sides = re.split(r"[/\\]", name)
    return plain(name).lower() in _LABELS or (len(sides) == 2 and all(map(_key_axis, sides)))


def _is_entry(name: str) -> bool:
    """Whether the name is that of one of many gains, as `bs1` and `rsrp_2` are."""
    return bool((_kind(name).axis or _kind(name).quantity) and re.search(r"\d", name))


def _is_other(name: str) -> bool:
    """Whether the name is that of a position, a date or the like."""
    is_plain = not (re.search(r"\d", name) or _kind(name).quantity)
    return is_plain and not _OTHER_WORDS.isdisjoint(words(name))


def _sums(name: str) -> bool:
    """Whether the name is that of the rows' totals."""
    return is_total(name) and not _kind(name).quantity


def _is_known(name: str) -> bool:
    return bool(_kind(name).axis or _kind(name).quantity or _is_other(name))


def _names_above(above: Row, width: int) -> Row | None:
    """A header that is a comment, or that skips the rows' numbers, as ray tracers and R do."""
    names = re.findall(r"<([^>]*)>", " ".join(above))
    names = names or [name for cell in above if (name := cell.strip("#% "))]
    # R calls its columns V1, V2 and so on.
    are_entries = all(re.fullmatch(r"V\d+", n) or _is_entry(n) for n in names)
    is_header = sum(map(_is_other, names)) > 1 or (are_entries and len(names) == width - 1)
    if not (names and is_header and len(names) in (width - 1, width)):
        return None
    return ["index"] * (width - len(names)) + names


def _is_title(row: Row, following: Row) -> bool:
    """Such as "users by APs", split at its spaces. An x may be a coordinate too."""
    row = row[1:] if row[0] in ("#", "%") else row
    if row[1:2] == ["x"]:
        is_product = len(row) == 3 and _key_axis(row[0]) and _key_axis(row[2])
        return bool(is_product) or len(_trimmed(row)) < len(_trimmed(following))
    return bool({"by", "and", "in", "of", "to", "per"} & set(row[1:2])) or "matrix" in row


def _has_numbers(row: Row) -> bool:
    """Half will do, so that a row with a bad cell is not passed over as a title."""
    filled = [cell for cell in row if not is_blank([cell])]
    return bool(filled) and (is_number(row[0]) or 2 * sum(map(is_number, filled)) >= len(filled))


def _trimmed(row: Row) -> Row:
    while row and not row[-1].strip():
        row = row[:-1]
    return row
