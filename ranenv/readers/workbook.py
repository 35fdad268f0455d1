"""Excel workbooks, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ranenv.readers.text import MAX_WHOLE_BYTES, File, check_size, read_bytes, refusing_damage
from ranenv.support.extras import import_extra
from ranenv.support.settings import SettingsError

_KIND = ".xlsx workbook"


def sheets(file: File) -> dict[str, Iterator[list[str]]]:
    """The rows of each visible sheet, from row 1. A formula gives its stored value."""
    openpyxl = import_extra("data", "openpyxl", "an .xlsx file")
    stored = io.BytesIO(read_bytes(file, MAX_WHOLE_BYTES))
    with refusing_damage(_KIND), zipfile.ZipFile(stored) as archive, warnings.catch_warnings():
        check_size(sum(part.file_size for part in archive.infolist()), MAX_WHOLE_BYTES)
        for name in archive.namelist():
            with archive.open(name) as part:
                if b"<!DOCTYPE" in part.read(4096).replace(b"\0", b""):
                    raise SettingsError("declares XML entities, which are refused")
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(stored, read_only=True, data_only=True)
    return {s.title: _rows(s) for s in book.worksheets if s.sheet_state == "visible"}


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    with refusing_damage(_KIND):
        for row in sheet.iter_rows(values_only=True):
            yield ["" if value is None else str(value) for value in row]
