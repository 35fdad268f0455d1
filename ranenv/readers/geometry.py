"""Points in well-known binary, as GIS libraries hand them over, turned into two columns."""

import math
import struct
from collections.abc import Iterable, Mapping

import numpy as np

from ranenv.readers.table import GEOMETRY_COLUMNS, TypedTable
from ranenv.support.arrays import Array

_POINT, _MULTIPOINT = 1, 4
_OTHER_SHAPES = {2: "LineString", 3: "Polygon", 5: "MultiLineString", 6: "MultiPolygon"}


def with_points(
    shapes: Iterable[bytes | None], columns: Mapping[str, Array], form: str, crs: str | None
) -> TypedTable:
    """A row for each point, with the `columns` of its feature. Other shapes are bad rows."""
    points: list[tuple[float, ...]] = []
    spoilt = []
    for feature, shape in enumerate(shapes):
        try:
            points += [(feature, x, y) for x, y in _points(shape or b"")]
        except struct.error:
            spoilt.append((feature + 1, "has no point"))
        except ValueError as error:
            spoilt.append((feature + 1, str(error)))
    features, x, y = np.array(points).reshape(-1, 3).T
    features = features.astype(np.int64)
    arrays = [x, y, *(column[features] for column in columns.values())]
    return TypedTable(
        header=[*GEOMETRY_COLUMNS, *columns],
        form=form,
        place="feature",
        crs=crs,
        num_rows=len(features),
        values=arrays.__getitem__,
        text_columns=[i for i, array in enumerate(arrays) if array.dtype.kind == "O"],
        numbers=features + 1,
        spoilt=spoilt,
    )


def _points(shape: bytes) -> list[tuple[float, ...]]:
    """A shape begins with its byte order and its type. Heights follow x and y, and are left out."""
    order = "<" if shape[:1] == b"\x01" else ">"
    (code,) = struct.unpack_from(f"{order}I", shape, 1)
    kind = (code & 0xFFFF) % 1000  # high bits, or thousands, mark heights and measures
    if kind == _POINT:
        point = struct.unpack_from(f"{order}2d", shape, 5)
        if math.isnan(sum(point)):
            raise ValueError("has no point")
        return [point]
    if kind != _MULTIPOINT:
        raise ValueError(f"is a {_OTHER_SHAPES.get(kind, 'collection')}, not a Point")
    (count,) = struct.unpack_from(f"{order}I", shape, 5)
    if not 0 < count < len(shape):
        raise ValueError("has no point")
    size = (len(shape) - 9) // count
    return [_points(shape[9 + i * size : 9 + (i + 1) * size])[0] for i in range(count)]
