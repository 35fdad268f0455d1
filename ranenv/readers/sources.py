"""`open_table`: from a file of any format, or an object in memory, to a `Table`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ranenv.readers.archives import ZIP_MARK, unzipped
from ranenv.readers.frames import frame_table
from ranenv.readers.geojson import geojson_table
from ranenv.readers.layers import layer_format, layer_table
from ranenv.readers.parquet import PARQUET_MARK, parquet_table
from ranenv.readers.table import HeaderTest, Table, TableOptions, refuse_options, warn_of_options
from ranenv.readers.text import File, first_bytes, text_start
from ranenv.readers.text_tables import sheet_table, text_table
from ranenv.support.settings import SettingsError


def as_source(source: Any) -> Any:
    """A `Path` for whatever names a file. Data stay as they are."""
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else source


def source_name(source: Any) -> str:
    """How a message refers to a file, or to data."""
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


def table_format(file: File) -> str:
    """By the content: "xlsx", "Parquet", "GeoJSON", "text", or a format with layers."""
    start = first_bytes(file)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise SettingsError("is an old or encrypted Excel file; save it as .xlsx or .csv")
    if start.startswith(b"\x80"):
        raise SettingsError("is a pickle, which is never opened; save it as .csv or .parquet")
    if start.startswith(ZIP_MARK):
        return "xlsx"
    if start.startswith(PARQUET_MARK):
        return "Parquet"
    return layer_format(file) or ("GeoJSON" if text_start(file).startswith("{") else "text")


def open_table(
    source: Any,
    tests: Sequence[HeaderTest],
    options: TableOptions,
    *,
    numeric: bool = False,
    layer: str | None = None,
    for_trace: bool = False,
) -> Table:
    """The table in a `Path` or in data.

    In text and in workbooks, the header is the first row that passes the earliest of `tests`, and
    titles above it are passed over. A `numeric` table holds no free text, so its rows show its
    separator, with or without a header. Other formats state their header, and `tests` are not used.
    """
    if not isinstance(source, Path):
        refuse_options(options, ("sheet", "member", "layer"), "this is no file")
        return frame_table(source)
    file = unzipped(source, options.member)
    form = table_format(file)
    if form != "xlsx":
        warn_of_options(options, ["sheet"], "this is no workbook")
    if form in ("xlsx", "Parquet", "GeoJSON", "text"):
        refuse_options(options, ["layer"], f"{form} has no layers")
    if form == "text":
        return text_table(file, tests, numeric)
    if form == "xlsx":
        return sheet_table(file, tests, options.sheet)
    if form == "GeoJSON":
        return geojson_table(file)
    return parquet_table(file) if form == "Parquet" else layer_table(file, form, layer, for_trace)
