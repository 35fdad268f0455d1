"""KML, GPX, shapefiles and GeoPackages, through pyogrio.

GDAL, which is underneath, chooses a driver by a file's name and first bytes, and some drivers
follow links to other files or hosts. So it only ever sees a copy whose name and start are ours.
"""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ranenv.readers.geometry import with_points
from ranenv.readers.table import TypedTable, check_rows
from ranenv.readers.text import (
    MAX_WHOLE_BYTES,
    File,
    first_bytes,
    read_bytes,
    refusing_damage,
    text_chunks,
    text_start,
)
from ranenv.support.arrays import Array
from ranenv.support.extras import import_extra
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError, unknown_name


class _Format(NamedTuple):
    suffix: str
    drivers: tuple[str, ...]
    root: str = ""  # the first tag of the copy, for XML


_FORMATS = {
    "KML": _Format("kml", ("LIBKML", "KML"), '<kml xmlns="http://www.opengis.net/kml/2.2">'),
    "GPX": _Format("gpx", ("GPX",), '<gpx version="1.1">'),
    "shapefile": _Format("shp", ("ESRI Shapefile",)),
    "GeoPackage": _Format("gpkg", ("GPKG",)),
}
_PADDING = 2**16  # blanks after the first tag; drivers look at far fewer bytes than this
# Declarations, comments and a DOCTYPE, and then the first tag. Group 1 is its name.
_XML_START = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!(?!--)[^>]*>|\]\s*>)*+<([\w:.-]+)[^>]*>", re.S
)


def layer_format(file: File) -> str | None:
    """By the file's content; None for any other format."""
    start = first_bytes(file, 72)
    if start.startswith(b"\0\0\x27\x0a"):
        return "shapefile"
    if start.startswith(b"SQLite format 3\0"):
        if start[68:70] != b"GP":
            raise SettingsError("is an SQLite database, but no GeoPackage; export its table as CSV")
        return "GeoPackage"
    root = _XML_START.match(text_start(file))
    return {"kml": "KML", "gpx": "GPX"}.get(root[1]) if root else None


def layer_table(file: File, form: str, layer: str | None, for_trace: bool) -> TypedTable:
    """The points of one layer, or of all the folders of a KML file."""
    pyogrio = import_extra("data", "pyogrio", f"a {form} file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"points.{_FORMATS[form].suffix}")
        _write_copy(file, copy, _FORMATS[form])
        if form == "KML" and for_trace and _has_only_tracks(copy.read_bytes()):
            raise SettingsError("holds a gx:Track, whose times cannot be read; save it as GPX")
        with refusing_damage(f"{form} file"):
            kinds = dict(pyogrio.list_layers(copy))
            infos = {
                name: pyogrio.read_info(copy, name, force_feature_count=True) for name in kinds
            }
            if any(info["driver"] not in _FORMATS[form].drivers for info in infos.values()):
                raise SettingsError(f"is not a {form} file")
            check_rows(sum(info["features"] for info in infos.values()))
            filled = [name for name, kind in kinds.items() if kind and infos[name]["features"]]
            chosen = _choose(filled, kinds, form, layer, for_trace)
            parts = [pyogrio.raw.read(copy, name, datetime_as_string=True) for name in chosen]
    shapes = np.concatenate([shapes for _, _, shapes, _ in parts])
    described = form if form in ("KML", "shapefile") else f"{form}, layer {chosen[0]!r}"
    return with_points(shapes, _fields(parts), described, parts[0][0]["crs"])


def _write_copy(file: File, copy: Path, form: _Format) -> None:
    if form.root:
        text = "".join(text_chunks(file, MAX_WHOLE_BYTES // 4))
        start = _XML_START.match(text)
        assert start  # the format was known by it
        if "<!ENTITY" in start[0]:
            raise SettingsError("declares XML entities, which are refused")
        copy.write_text(form.root + " " * _PADDING + text[start.end() :], "utf-8")
        return
    copy.write_bytes(read_bytes(file, MAX_WHOLE_BYTES))
    if form.suffix == "shp":
        folder: Any = file.parent  # on disk, or in the archive
        beside = {other.name.lower(): other for other in folder.iterdir()}
        for suffix in (".shx", ".dbf", ".prj", ".cpg"):
            if other := beside.get(file.stem.lower() + suffix):
                copy.with_suffix(suffix).write_bytes(read_bytes(other, MAX_WHOLE_BYTES))
            elif suffix == ".shx":
                raise SettingsError(f"is a shapefile, which needs {file.stem}.shx beside it")


def _has_only_tracks(kml: bytes) -> bool:
    """GDAL makes a line of a track, and drops its times."""
    return b"<gx:Track" in kml and b"<TimeStamp" not in kml


def _choose(
    filled: list[str], kinds: dict[str, str], form: str, layer: str | None, for_trace: bool
) -> list[str]:
    if layer is not None:
        if form == "shapefile":
            raise SettingsError("layer: has no effect, since a shapefile has one; leave it out")
        if layer not in filled:
            raise SettingsError(f"layer: {unknown_name('layer', layer, filled)}")
        return [layer]
    points = [name for name in filled if re.search("Point|Unknown", kinds[name])]
    if not points:
        raise SettingsError("holds no points")
    if form == "GPX" and (usual := "track_points" if for_trace else "waypoints") in points:
        return [usual]
    if len(points) > 1 and form != "KML":
        raise SettingsError(f"has several layers of points; set {either('layer', points)}")
    return points


def _fields(parts: list[Any]) -> dict[str, Array]:
    """The layers' attributes, one below the other. Drivers add many that hold nothing."""
    layers = [dict(zip(meta["fields"], values, strict=True)) for meta, _, _, values in parts]
    fields = {}
    for name in dict.fromkeys(name for layer in layers for name in layer):
        pieces = [
            layer.get(name, np.full(len(shapes), None))
            for layer, (_, _, shapes, _) in zip(layers, parts, strict=True)
        ]
        column = np.concatenate(pieces)
        if any(cell is not None and cell == cell for cell in column):
            fields[name] = column
    return fields
