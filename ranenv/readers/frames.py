"""Tables that are in memory already. Their libraries are known by their attributes alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ranenv.readers.geometry import with_points
from ranenv.readers.table import TypedTable, unnamed
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError


def is_labelled(data: object) -> bool:
    """Whether `data` is a table or an array with labels, from pandas, xarray or the like."""
    has_fields = getattr(getattr(data, "dtype", None), "names", None)
    return bool(has_fields) or any(hasattr(data, name) for name in ("columns", "dims", "iloc"))


def plain_array(data: Any) -> Array:
    """As `np.asarray`, and also for a tensor that is on another device or requires gradients."""
    if hasattr(data, "detach"):
        data = data.detach().cpu().resolve_conj()
        data = data.double() if data.is_floating_point() else data  # NumPy has no bfloat16
    return np.asarray(data)


def frame_table(data: Any) -> TypedTable:
    """A DataFrame, a Dataset, a mapping of columns, or any array of two axes."""
    form = f"a {type(data).__name__}"
    if hasattr(data, "dims"):
        data = _from_xarray(data)
    if hasattr(data, "iloc"):
        return _pandas_table(data if hasattr(data, "columns") else data.to_frame(), form)
    if not (is_labelled(data) or isinstance(data, Mapping)):
        return matrix_table(data, form)
    names = getattr(data, "column_names", None) or getattr(data, "columns", None)
    names = names or (data if isinstance(data, Mapping) else data.dtype.names)
    return columns_table({str(name): plain_array(data[name]) for name in names}, form)


def columns_table(columns: Mapping[str, Array], form: str) -> TypedTable:
    """From arrays of one axis, by name."""
    return _table(list(columns), list(columns.values()), form)


def matrix_table(data: Any, form: str) -> TypedTable:
    """A table without names, whose columns are those of a matrix."""
    try:
        matrix = plain_array(data)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2:
        raise SettingsError("should be a file, a table, or an array of rows and columns")
    table = _table(unnamed(matrix.shape[1]), list(matrix.T), form)
    table.is_named = False
    return table


def _table(header: list[str], columns: list[Array], form: str) -> TypedTable:
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise SettingsError("should have columns of one length")
    return TypedTable(
        header=header,
        form=form,
        num_rows=len(columns[0]),
        values=columns.__getitem__,
        text_columns=[i for i, column in enumerate(columns) if column.dtype.kind in "OUT"],
    )


def _from_xarray(data: Any) -> Any:
    """A row for each entry. An axis that is labelled "x" and "y", or the like, gives columns."""
    if hasattr(data, "data_vars"):
        return data.to_dataframe()
    for dim in data.dims:
        labels = {str(label).lower()[:3] for label in data[dim].to_numpy()}
        if labels >= {"x", "y"} or labels >= {"eas", "nor"} or "lat" in labels:
            return data.to_dataset(dim).to_dataframe()
    return data.to_pandas() if data.ndim == 2 else data.to_dataframe(data.name or "value")


def _pandas_table(frame: Any, form: str) -> TypedTable:
    """The index follows the columns, unless it only counts the rows."""
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    header = [str(name) for name in frame.columns]
    is_named = header != [str(number) for number in range(len(header))]
    header = header if is_named else unnamed(len(header))
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or index.dtype.kind not in "iu":
            series.append(index.to_series())
            header.append(str(name or ("time" if index.dtype.kind in "Mm" else "index")))
    shapes = [i for i, column in enumerate(series) if column.dtype.name == "geometry"]
    others = [i for i in range(len(series)) if i not in shapes]
    if shapes:
        points = getattr(frame, "geometry", series[shapes[0]])
        columns = {header[i]: _pandas_values(series[i]) for i in others}
        crs = points.crs.to_string() if points.crs else None
        return with_points(points.to_wkb(), columns, form, crs)
    table = _table(header, [_pandas_values(column) for column in series], form)
    table.is_named = is_named
    return table


def _pandas_values(series: Any) -> Array:
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_convert(None)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return np.asarray(series)
    return np.asarray(series.to_numpy(dtype=object, na_value=None))
