"""Site lists: files of positions, and arrays of metres."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ranenv.readers.columns import BadRows, Columns
from ranenv.readers.coordinates import (
    MAX_COORDINATE_M,
    Column,
    PositionOptions,
    on_map,
    out_of_reach,
    settle_unit,
)
from ranenv.readers.frames import plain_array
from ranenv.readers.geodesy import Origin, earth_centred_m
from ranenv.readers.positions import read_positions
from ranenv.readers.roles import open_positions, position_roles
from ranenv.readers.sources import as_source, source_name
from ranenv.readers.table import fold
from ranenv.readers.text import naming
from ranenv.readers.units import DEGREES, METRES, power_conversion, stated_factor
from ranenv.support.arrays import Array
from ranenv.support.help_text import lists_settings
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError

_TOWN_DEG = 0.1  # half the side of the box that is advised where sites lie all over the world
_EXTRAS = ("height_m", "azimuth_deg", "power_dbm", "power_w")


class SiteOptions(PositionOptions):
    """The options of `read_sites`, and of a file given as a scenario's `sites` or `users`."""

    where: dict[str, Any] | None = Field(
        default=None,
        description="Keeps only the rows that have these values in these columns, such as "
        '{"radio": ["LTE", "NR"], "net": 1}. With None, all rows are kept.',
    )
    box: tuple[float, float, float, float] | None = Field(
        default=None,
        description="Keeps only the positions within (south, west, north, east) in degrees, or "
        "for a file in metres within (least x, least y, greatest x, greatest y). None sets no "
        "box.",
    )
    centre: tuple[float, float] | None = Field(
        default=None,
        description="Keeps only the positions within `radius_m` of this (latitude, longitude), or "
        "for a file in metres of this (x, y). None sets no circle.",
    )
    radius_m: float | None = Field(
        default=None,
        gt=0,
        description="The radius of the circle around `centre`, in metres. It is None without a "
        "`centre`.",
    )
    height_m: Column = Field(
        default=None,
        description="The column of antenna heights in metres, which sets a scenario's "
        "`site_height_m`. With None, no heights are read.",
    )
    azimuth_deg: Column = Field(
        default=None,
        description="The column of azimuths in degrees clockwise from north, which sets a "
        "scenario's `site_azimuth_deg`. Each azimuth at a position is then one AP. With None, no "
        "azimuths are read.",
    )
    power_dbm: Column = Field(
        default=None,
        description="The column of transmit powers in dBm, which sets a scenario's "
        "`site_power_dbm`. With None, no such column is read.",
    )
    power_w: Column = Field(
        default=None,
        description="The column of transmit powers in watts, in place of `power_dbm`. With None, "
        "no such column is read.",
    )

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if (self.centre is None) != (self.radius_m is None):
            raise ValueError("centre and radius_m go together")
        if self.power_dbm is not None and self.power_w is not None:
            raise ValueError("give power_dbm or power_w, not both")
        return self


@dataclass(frozen=True)
class SiteList:
    """All that was understood of a file."""

    positions_m: Array  # (n, 2)
    origin_deg: Origin | None  # None for a file in metres
    stated: Array  # (n, 2) latitudes and longitudes, or x and y
    extras: dict[str, Array]  # (n,) each: those of height_m, azimuth_deg and power_dbm asked for
    rows: int
    notes: list[str]


@lists_settings("Options", SiteOptions)
def read_sites(path: str | os.PathLike[str] | Any, **options: Any) -> Array:
    """The distinct positions in a file or a table, in the order of its rows.

    Use it to see what a scenario makes of a file given as `sites` or `users`, which take the same
    options. The separator, decimal commas, the encoding, gzip, titles and comments are detected.
    Positions come from columns of latitude and longitude, else from x and y, else from one column
    that holds both. A column's name may state its unit, as `x_km` does.

    Args:
        path: a CSV or GeoJSON file, or with the extra `data` an xlsx, Parquet, KML, GPX,
            GeoPackage or shapefile. It may be zipped, and its kind is known by its content. Arrays
            in .mat, .npz and .npy files are read too. In place of a file, it may be a table or an
            array from pandas, GeoPandas, xarray, NumPy or torch.
        **options: any of those below. A column is given by its name, or by its number from 0.
            With numbers, the file needs no header.

    Returns:
        (n, 2) metres east and north, for n distinct positions. Degrees are put on a flat map
        around `origin_deg`, or else around their centroid. Metres are used as they are. Heights,
        azimuths and powers are not returned; only a scenario's `sites` uses them.

    Raises:
        SettingsError: for a bad row, which it names, or for a file that can be read in two ways.
            It then names the option that settles the doubt.

    Example:
        >>> import pathlib, ranenv
        >>> rows = ["radio,lat,lon", "LTE,49.610,6.13", "GSM,49.611,6.14", "LTE,49.612,6.13"]
        >>> _ = pathlib.Path("masts.csv").write_text("\\n".join(rows))
        >>> sites_m = ranenv.read_sites("masts.csv", where={"radio": "LTE"})
        >>> sites_m.round().astype(int).tolist()
        [[0, -111], [0, 111]]
    """
    sites = read_site_list(path, SiteOptions(**options))
    first, _ = _distinct(sites.stated)
    return np.asarray(sites.positions_m[first])


def read_site_list(
    source: Any, options: SiteOptions, merge: bool = True, origin_deg: Origin | None = None
) -> SiteList:
    """With `merge`, rows at one position and azimuth are one, of the greatest height and power.

    `origin_deg` is that of a map which is there already, and on which degrees are to be put.
    """
    source = as_source(source)
    with naming(source_name(source)):
        table = open_positions(source, options)
        roles = position_roles(table, options)
        chosen = {n: table.column(n, c) for n in _EXTRAS if (c := getattr(options, n)) is not None}
        filters = [(table.column("where", n), kept) for n, kept in (options.where or {}).items()]
        optional = [*chosen.values(), *(column for column, _ in filters)]
        bad = BadRows(options.skip_bad_rows, table.place)
        columns = table.load(list(roles.values()), bad, options.decimal, optional)
        _filter(columns, filters)
        x_y, unit, crs, meaning = read_positions(table, columns, roles, options, columns.good)
        extras = dict(_extra(columns, name, i, table.header[i]) for name, i in chosen.items())
        columns.check()
        stated = np.full_like(x_y, np.nan)
        stated[columns.good], in_degrees = settle_unit(x_y[columns.good], unit, crs, options)
        columns.good[columns.good] = _inside(stated[columns.good], in_degrees, options)
        if in_degrees:
            _refuse_far(columns, stated)
        positions_m = stated = stated[columns.good]
        extras = {name: values[columns.good] for name, values in extras.items()}
        if in_degrees:
            first, site = _distinct(stated)
            positions_m, origin_deg = on_map(stated[first], origin_deg or options.origin_deg)
            positions_m = positions_m[site]
    bad.warn(source_name(source))
    if merge:
        azimuth_deg = extras.get("azimuth_deg", np.zeros(len(stated)))
        first, site = _distinct(np.column_stack([stated, azimuth_deg]))
        positions_m, stated = positions_m[first], stated[first]
        for name, column in extras.items():
            extras[name] = column[first]
            np.maximum.at(extras[name], site, column)
    rows, notes = int(columns.good.sum()), [table.form, meaning]
    return SiteList(positions_m, origin_deg if in_degrees else None, stated, extras, rows, notes)


def check_positions(field: str, values: object) -> list[list[float]]:
    """`values` as a list of (x, y) metres, or an error that names `field`."""
    expected = f"{field}: should be an (n, 2) array of metres east and north"
    try:
        positions_m = np.asarray(plain_array(values), dtype=np.float64)
    except (TypeError, ValueError):
        raise SettingsError(expected) from None
    if positions_m.ndim != 2 or positions_m.shape[1] != 2 or positions_m.size == 0:
        raise SettingsError(f"{expected}, not one of shape {positions_m.shape}")
    bad = np.flatnonzero(~(np.abs(positions_m) < MAX_COORDINATE_M).all(axis=1))
    if bad.size:
        raise SettingsError(f"{field}[{bad[0]}]: {positions_m[bad[0]].tolist()} is not a position")
    return [[x, y] for x, y in positions_m.tolist()]


def _filter(columns: Columns, filters: list[tuple[int, Any]]) -> None:
    """Keep the rows that pass. Text matches in any letter case, a number however it is written."""
    if not len(columns.lines):
        columns.check()
        raise SettingsError("has a header but no sites")
    for column, wanted in filters:
        choices = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        texts = {fold(str(choice)) for choice in choices}
        codes, labels = columns.labels(column)
        passes = np.array([fold(label) in texts for label in labels])[codes]
        if figures := [choice for choice in choices if isinstance(choice, int | float)]:
            passes |= np.isin(columns.floats(column, probing=True), figures)
        columns.good &= passes
    if not columns.good.any():
        raise SettingsError(f"where: none of its {len(columns.lines):,} rows has these values")


def _extra(columns: Columns, name: str, column: int, heading: str) -> tuple[str, Array]:
    """One of `_EXTRAS` in its own unit, whichever the column's name states. Watts become dBm."""
    if name.startswith("power"):
        factor, offset = power_conversion(name, heading)
    else:
        factor = stated_factor(heading, METRES if name == "height_m" else DEGREES) or 1.0
        offset = 0.0
    values = factor * columns.numbers(column, name) + offset
    if name == "azimuth_deg":
        is_wide = np.abs(values) > 360
        columns.refuse(is_wide, lambda row: f"the {name} {values[row]:g} is more than a turn")
        return name, values % 360
    if name != "power_dbm":
        columns.refuse(values <= 0, lambda row: f"the {name} {values[row]:g} is not positive")
    if name == "power_w":
        return "power_dbm", 10 * np.log10(np.where(columns.good, values, np.nan)) + 30
    return name, values


def _refuse_far(columns: Columns, lat_lon: Array) -> None:
    """A few sites out of a flat map's reach are bad rows. Otherwise an area must be chosen."""
    rows = np.flatnonzero(columns.good)
    is_far, cause = out_of_reach(lat_lon[rows])
    if not is_far.any():
        return
    are_few = 2 * is_far.sum() < len(rows)
    near = lat_lon[rows[~is_far]] if are_few else lat_lon[rows[0]] + [[-_TOWN_DEG], [_TOWN_DEG]]
    box = np.append(np.floor(100 * near.min(axis=0) - 1), np.ceil(100 * near.max(axis=0) + 1)) / 100
    cause = f"this site {cause}, so keep one area, as with {option_hint(box=box.tolist())}"
    if not are_few:
        raise SettingsError(f"{columns.bad.place} {columns.lines[rows[is_far][0]]}: {cause}")
    columns.refuse(np.isin(np.arange(len(lat_lon)), rows[is_far]), cause)
    columns.check()


def _inside(stated: Array, in_degrees: bool, options: SiteOptions) -> Array:
    """(n,) true for the positions within the box and the circle."""
    inside = np.ones(len(stated), np.bool_)
    if options.box:
        above, below = stated >= options.box[:2], stated <= options.box[2:]
        within = above & below
        if in_degrees and options.box[1] > options.box[3]:  # across the date line
            within[:, 1] = above[:, 1] | below[:, 1]
        inside &= within.all(axis=1)
    if options.centre and options.radius_m:
        points_m = np.vstack([stated, options.centre])
        points_m = earth_centred_m(points_m) if in_degrees else points_m
        inside &= np.linalg.norm(points_m[:-1] - points_m[-1], axis=1) <= options.radius_m
    if not inside.any():
        raise SettingsError(
            f"no site lies in the area; {'latitude and longitude' if in_degrees else 'x and y'} "
            f"run from {stated.min(axis=0).tolist()} to {stated.max(axis=0).tolist()}"
        )
    return inside


def _distinct(rows: Array) -> tuple[Array, Array]:
    """Where each distinct row first stands, in order, and which of them each row is."""
    order = np.lexsort(rows.T)  # which keeps equal rows in their order
    is_first = np.append(True, (np.diff(rows[order], axis=0) != 0).any(axis=1))
    first = order[is_first]
    group = np.empty(len(rows), np.int64)
    group[order] = np.argsort(np.argsort(first))[is_first.cumsum() - 1]
    return np.sort(first), group
