"""The options about positions, and how stated positions get onto the flat map."""

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from ranenv.readers import geodesy
from ranenv.readers.geodesy import MAX_REACH_M, Origin
from ranenv.readers.table import TableOptions, warn_of_options
from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError

Column: TypeAlias = Annotated[int, Field(strict=True)] | str | None
OriginField: TypeAlias = tuple[
    Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]
]

MAX_COORDINATE_M = 1e8
_MAX_DEGREE_SPAN = 10.0  # x and y that spread further cannot be a network in degrees


class PositionOptions(TableOptions):
    """The options that site lists and traces share."""

    latitude: Column = Field(
        default=None,
        description="The column of latitudes on WGS 84, in decimal degrees or with minutes and "
        "seconds. With None, it is found by a name such as `lat`.",
    )
    longitude: Column = Field(
        default=None,
        description="The column of longitudes, which is named together with `latitude`. With "
        "None, it is found by a name such as `lon`.",
    )
    x: Column = Field(
        default=None,
        description="The column of the coordinate that runs east. With None, it is found by a "
        "name such as `x` or `easting`, if there are no latitudes and longitudes.",
    )
    y: Column = Field(
        default=None,
        description="The column of the coordinate that runs north, which is named together with "
        "`x`. With None, it is found by a name such as `y` or `northing`.",
    )
    position: Column = Field(
        default=None,
        description="One column that holds both coordinates. With None, it is found by a name "
        "such as `location` or `WKT`, if there is no pair of columns.",
    )
    order: Literal["lat-lon", "lon-lat"] | None = Field(
        default=None,
        description='Whether that one column is "lat-lon" or "lon-lat". With None, its name or '
        "its values must tell.",
    )
    unit: Literal["m", "deg"] | None = Field(
        default=None,
        description='Whether x and y are metres, "m", or a longitude and a latitude, "deg". With '
        "None, they are metres, but values that could be either are refused.",
    )
    crs: str | None = Field(
        default=None,
        description='The projection of x and y, such as "EPSG:2154", from which they are turned '
        "into degrees. It needs the extra `data`. With None, they are not projected, unless "
        "the file says so.",
    )
    offset_m: tuple[float, float] | None = Field(
        default=None,
        description="Metres east and north to add to x and y. For SUMO, give minus the "
        "`netOffset` of the road network. With None, nothing is added.",
    )
    origin_deg: OriginField | None = Field(
        default=None,
        description="For a file in degrees, the latitude and longitude that become (0, 0). With "
        "None, it is the centroid of the positions.",
    )
    layer: str | None = Field(
        default=None,
        description="The layer to read in a GeoPackage or a GPX file, or the folder in a KML file. "
        "With None, it is the only layer of points, all folders, or in GPX the waypoints for sites "
        "and the tracks for a trace.",
    )
    variable: str | None = Field(
        default=None,
        description="The array or the struct to read in a .mat or .npz file. With None, it is the "
        "vectors with names such as `x` and `y`, or else the only array.",
    )
    skip_bad_rows: bool = Field(
        default=False,
        description="Whether to leave out the rows that cannot be read, and count them in a "
        "warning, rather than refuse the file.",
    )

    @property
    def named(self) -> dict[str, str | int]:
        """The coordinate columns that were chosen, by option."""
        options = ("latitude", "longitude", "x", "y", "position")
        return {name: column for name in options if (column := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if list(self.named) not in ([], ["latitude", "longitude"], ["x", "y"], ["position"]):
            raise ValueError("name latitude and longitude, or x and y, or position")
        return self


def may_be_degrees(x_y: Array) -> bool:
    """Whether (n, 2) values, some of which may be NaN, could be a network in degrees."""
    least, most = np.fmin.reduce(x_y, initial=np.inf), np.fmax.reduce(x_y, initial=-np.inf)
    return bool(np.abs([least, most]).max() <= 180 and (most - least).max() < _MAX_DEGREE_SPAN)


def settle_unit(
    x_y: Array, unit: str | None, crs: str | None, options: PositionOptions
) -> tuple[Array, bool]:
    """(n, 2) values as metres, and False; or as latitudes and longitudes, and True."""
    if unit == "deg" and (options.crs or options.offset_m):
        raise SettingsError(
            "crs and offset_m apply to metres, but these are degrees; leave them out"
        )
    crs = options.crs or crs
    if options.offset_m:
        x_y, unit = x_y + np.divide(options.offset_m, geodesy.unit_m(crs) if crs else 1), "m"
    if unit != "deg" and crs:
        return geodesy.projected_to_degrees(x_y, crs), True
    if unit is None and may_be_degrees(x_y):
        raise SettingsError(
            f"x and y, such as {x_y[0].tolist()}, may be metres or a longitude and a latitude; "
            f"set {either('unit', ('m', 'deg'))}"
        )
    if unit != "deg":
        if np.abs(x_y).max() >= MAX_COORDINATE_M:
            raise SettingsError(f"{np.abs(x_y).max():g} is too large for a position in metres")
        warn_of_options(options, ["origin_deg"], "the positions are in metres")
        return x_y, False
    if (np.abs(x_y) > (180, 90)).any():
        raise SettingsError(
            f"x and y are not all a longitude and a latitude; set {either('unit', 'm')}"
        )
    return x_y[:, ::-1], True


def out_of_reach(lat_lon: Array) -> tuple[Array, str]:
    """(n,) true for the positions too far from the median for a flat map, and why the first is."""
    points_m = geodesy.earth_centred_m(lat_lon)
    reach_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    is_far = reach_m > MAX_REACH_M
    return is_far, (
        f"is {reach_m[is_far.argmax()] / 1e3:,.0f} km from the middle of the others; a network "
        f"reaches at most {MAX_REACH_M / 1e3:.0f} km"
    )


def on_map(lat_lon: Array, origin_deg: Origin | None) -> tuple[Array, Origin]:
    """(n, 2) metres, and their origin."""
    points_m = geodesy.earth_centred_m(lat_lon)
    if origin_deg is not None:
        geodesy.check_reach(points_m, origin_deg)
    return geodesy.east_north_m(points_m, origin_deg), origin_deg or geodesy.origin_of(points_m)
