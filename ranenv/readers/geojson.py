"""GeoJSON points, as a table of their coordinates and properties."""

import json
from collections.abc import Iterator
from typing import Any

from ranenv.readers.table import GEOMETRY_COLUMNS, TextTable
from ranenv.readers.text import MAX_WHOLE_BYTES, File, text_chunks
from ranenv.support.settings import SettingsError


def geojson_table(file: File) -> TextTable:
    """A row for each point. Unlike the formats with layers, it needs no extra."""
    text = "".join(text_chunks(file, MAX_WHOLE_BYTES // 4))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"is not valid JSON: {error}") from None
    if "type" not in document:
        raise SettingsError("is JSON, but not GeoJSON: it has no 'type'")
    features = document.get("features", document.get("geometries", [document]))
    if not isinstance(features, list):
        raise SettingsError("'features' should be a list")
    names = list({name: None for feature in features for name in _part(feature, "properties")})
    crs = str(_part(_part(document, "crs"), "properties").get("name", "CRS84"))
    header, rows = [*GEOMETRY_COLUMNS, *names], _rows(features, names)
    return TextTable(header=header, rows=rows, form="GeoJSON", place="feature", crs=crs)


def _rows(features: list[Any], names: list[str]) -> Iterator[tuple[int, list[str] | SettingsError]]:
    for number, feature in enumerate(features, start=1):
        geometry = _part(feature, "geometry") or (feature if isinstance(feature, dict) else {})
        kind, points = geometry.get("type"), geometry.get("coordinates")
        if kind not in ("Point", "MultiPoint") or not isinstance(points, list):
            cause = "has no point" if points is None else f"is a {kind}, not a Point"
            yield number, SettingsError(cause)
            continue
        values = map(_part(feature, "properties").get, names)
        cells = ["" if value is None else str(value) for value in values]
        for point in [points] if kind == "Point" else points:
            if isinstance(point, list) and len(point) >= 2:
                yield number, [str(point[0]), str(point[1]), *cells]
            else:
                yield number, SettingsError("has a point without two coordinates")


def _part(parent: Any, key: str) -> dict[str, Any]:
    child = parent.get(key) if isinstance(parent, dict) else None
    return child if isinstance(child, dict) else {}
