"""Turns the fields of a scenario that name files into data, and finds the fields that they set.

`base` holds the fields of the scenario underneath, or the defaults. The private functions change
`settings` in place, and return what is implied.
"""

import contextlib
import math
import os
import re
import warnings
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from ranenv.readers.coordinates import PositionOptions
from ranenv.readers.frames import frame_table, is_labelled
from ranenv.readers.geodesy import Origin
from ranenv.readers.roles import names_degrees, names_position
from ranenv.readers.samples import TraceOptions
from ranenv.readers.sites import SiteList, SiteOptions, check_positions, read_site_list
from ranenv.readers.text import naming
from ranenv.readers.trace import TOLERANCE_S, Trace
from ranenv.readers.traces import read_trace_source
from ranenv.scenarios.fields.places import SITE_FIELDS
from ranenv.scenarios.implied_gains import implied_by_gains
from ranenv.support.hints import Blank, field_hint, option_hint, reading_field
from ranenv.support.settings import SettingsError, means_none

_PLACED = ("sites", "users", "trace")
_BACKLOG_BUFFER_PACKETS = 1000  # so many that dropping packets is no way to a good reward
_FAR_M = 20e3  # users further than this from the sites are probably on another map
_SOME_ORIGIN = [Blank("latitude"), Blank("longitude")]


def with_implied(settings: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """Read the files that `settings` names, and add the fields that their data decide."""
    settings = dict(settings)
    implied = _implied_by_places(settings, base) | implied_by_gains(settings, base)
    implied |= _implied_by_pairs(settings, base, implied)
    for name, other in (("home_cell", "cell_radius_m"), ("cell_radius_m", "home_cell")):
        if not means_none(settings.get(name)):  # either takes the other's place
            implied[other] = None
    gives_packets = any(
        not means_none(settings.get(name)) for name in ("arrivals_per_s", "buffer_packets")
    )
    if gives_packets or str(settings.get("utility")) in ("delay", "backlog"):
        implied["traffic"] = "poisson"
    if str(settings.get("utility")) == "backlog":
        implied["buffer_packets"] = base["buffer_packets"] or _BACKLOG_BUFFER_PACKETS
        implied["idle_links"] = "silent"
    if not means_none(settings.get("weights")):  # a preset's groups would bend them in silence
        implied["strong_user_weight"] = 1.0
    return implied | settings


def _implied_by_pairs(
    settings: Mapping[str, Any], base: Mapping[str, Any], implied: Mapping[str, Any]
) -> dict[str, Any]:
    """For the layout "pairs", where it is given or lies underneath. `implied` is what data set."""
    fields = {**base, **implied, **settings}
    if str(settings.get("layout", base["layout"])) != "pairs" or not means_none(fields["gains"]):
        return {}
    if not means_none(fields["sites"]):
        are_pairs = not means_none(fields["users"]) and len(fields["users"]) == len(fields["sites"])
        has_sectors = str(fields["sectors"]) != "1"
        return {"serving": range(len(fields["users"]))} if are_pairs and not has_sectors else {}
    if not (means_none(fields["users"]) and means_none(fields["trace"])):
        return {"layout": "random"}
    count = settings.get("num_users", settings.get("num_aps", base["num_users"]))
    return {"num_users": count, "num_aps": count}


def _implied_by_places(settings: dict[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """For `sites`, `users` and `trace`, which are put on one map."""
    given = [name for name in _PLACED if not means_none(settings.get(name))]
    implied: dict[str, Any] = {}
    if {"users", "trace"} & set(given):  # either takes the other's place
        implied.update(users=None, trace=None)
    if "sites" in settings:
        implied.update({name: None for name in SITE_FIELDS if isinstance(base[name], tuple)})
    kept = [name for name in _PLACED if base[name] is not None and name not in settings | implied]
    shared_map = _SharedMap(settings, base, kept)
    if "sites" in given:
        implied |= _implied_by_sites(settings, base, shared_map)
    if "users" in given:
        positions_m, _ = shared_map.read("users", settings["users"])
        settings["users"] = check_positions("users", positions_m)
        implied["num_users"] = len(settings["users"])
        if "mobility" not in settings:
            implied["speed_kmh"] = 0.0
    if "trace" in given:
        settings["trace"] = trace = shared_map.read_trace(settings["trace"])
        implied.update(num_users=trace.num_users, indoor_share=0.0)
    if given:
        shared_map.check({**base, **implied, **settings})
        implied["origin_deg"] = shared_map.origin_deg
    trace = {**base, **implied, **settings}["trace"]
    if isinstance(trace, Trace):
        with contextlib.suppress(TypeError, ValueError, ArithmeticError):  # validation names it
            fitting = trace_steps(trace, float(settings.get("epoch_s", base["epoch_s"])))
            implied["horizon"] = min(base["horizon"], fitting)
    return implied


def trace_steps(trace: Trace, epoch_s: float) -> float:
    """How many steps begin before the trace's last user has left."""
    if trace.resting:
        return math.inf
    return math.floor((trace.end_s - trace.start_s + TOLERANCE_S) / epoch_s) + 1


def _implied_by_sites(
    settings: dict[str, Any], base: Mapping[str, Any], shared_map: "_SharedMap"
) -> dict[str, Any]:
    positions_m, site_list = shared_map.read("sites", settings["sites"])
    settings["sites"] = check_positions("sites", positions_m)
    extras = site_list.extras if site_list else {}
    implied: dict[str, Any] = {f"site_{name}": values.tolist() for name, values in extras.items()}
    if "azimuth_deg" in extras:  # each row is then one sector
        implied["sectors"] = 1
    sectors = 1
    with contextlib.suppress(TypeError, ValueError, OverflowError):  # validation names it
        sectors = max(int({**base, **implied, **settings}["sectors"]), 1)
    return implied | {"layout": "given", "num_aps": len(positions_m) * sectors}


def _data_and_options(field: str, source: Any) -> tuple[Any, dict[str, Any]]:
    """What a reader is to read, which may be a table in memory, and with which options."""
    if not isinstance(source, Mapping) or is_labelled(source):  # a Dataset is a mapping too
        return source, {}
    if source.get("path") is None:
        raise SettingsError(f"{field}: a table of options needs a path")
    return source["path"], {str(key): value for key, value in source.items() if key != "path"}


def _as_plain_metres(field: str, frame: Any) -> SiteOptions | None:
    """The options for two labelled columns that are no degrees, and so count as a plain array."""
    if getattr(frame, "shape", ())[1:] != (2,) or hasattr(frame, "geometry"):
        return None
    with naming(field):
        table = frame_table(frame)
    if not table.is_named:
        return SiteOptions(x=0, y=1, unit="m")
    if names_position(table.header):
        return None if names_degrees(table.header) else SiteOptions(unit="m")
    if not all(re.fullmatch(r"[-+.\de]+", cell) for row in table.head() for cell in row[:2]):
        return None
    x, y = table.key(0), table.key(1)
    warnings.warn(
        f"{field}: the columns {x!r} and {y!r} are taken as metres east and north; to be sure, "
        f"set {option_hint(x=x, y=y, unit='m')} or {option_hint(latitude=x, longitude=y)}",
        stacklevel=7,
    )
    return SiteOptions(x=0, y=1, unit="m")


class _SharedMap:
    """The map that sites and users share. Unless it is set, the first file in degrees fixes it."""

    def __init__(
        self, settings: Mapping[str, Any], base: Mapping[str, Any], kept: list[str]
    ) -> None:
        # The origin underneath lapses when all that was placed around it is replaced.
        keeps_origin = kept or all(base[name] is None for name in _PLACED)
        origin_deg = settings.get("origin_deg", base["origin_deg"] if keeps_origin else None)
        self.origin_deg: Origin | None = PositionOptions(origin_deg=origin_deg).origin_deg
        self._is_stated = not means_none(settings.get("origin_deg"))
        self._unplaced = [] if self.origin_deg else list(kept)  # in metres from nobody knows where
        self._from_files: set[str] = set()
        self._sources = dict(settings)  # as they were given, for hints
        if kept and base["origin_deg"] and self.origin_deg not in (None, base["origin_deg"]):
            warnings.warn(
                f"origin_deg: does not move {kept[0]}, whose metres count from "
                f"{base['origin_deg']}; give that file again beside origin_deg",
                stacklevel=5,
            )

    def read(self, field: str, source: Any) -> tuple[Any, SiteList | None]:
        """The positions of `field` in metres, and the site list if a reader was needed."""
        if not (isinstance(source, str | os.PathLike | Mapping) or is_labelled(source)):
            self._unplaced.append(field)
            return source, None
        with reading_field(field, source):
            if is_labelled(source) and (metres := _as_plain_metres(field, source)):
                self._unplaced.append(field)
                return read_site_list(source, metres, merge=False).positions_m, None
            data, given = _data_and_options(field, source)
            options = SiteOptions(**given)
            site_list = read_site_list(data, options, field == "sites", self.origin_deg)
        self._note_file(field, site_list.origin_deg, options)
        return site_list.positions_m, site_list

    def read_trace(self, source: Any) -> Trace:
        """The trace on this map. `source` is what `read_trace` takes or returns, or a saved one."""
        if isinstance(source, Mapping) and "path" not in source and not is_labelled(source):
            with naming("trace"):
                return Trace.from_arrays(source)
        if isinstance(source, Trace):
            trace, options = source, TraceOptions()
        else:
            data, given = _data_and_options("trace", source)
            if not isinstance(data, os.PathLike | Sized):
                raise SettingsError("trace: should be a file, a table, or what read_trace returns")
            options = TraceOptions(**given)
            with reading_field("trace", source):
                trace = read_trace_source(data, options, self.origin_deg)
        self._note_file("trace", trace.origin_deg, options)
        with naming("trace"):
            return trace.around(self.origin_deg) if self.origin_deg else trace

    def check(self, fields: Mapping[str, Any]) -> None:
        """Warn where files may not share a frame."""
        trace, sites = fields["trace"], fields["sites"]
        who = "trace" if isinstance(trace, Trace) else "users"
        if not self._from_files or means_none(fields[who]):
            return
        if who == "trace" and means_none(sites):  # the layout is then centred on the trace
            return
        users_m = trace.position_m if who == "trace" else np.array(fields["users"])
        sites_m = np.zeros((1, 2)) if means_none(sites) else np.array(sites)
        gaps_m = [users_m.min(0) - sites_m.max(0), sites_m.min(0) - users_m.max(0)]
        # Metres that were typed beside a site list are meant on its map.
        in_metres = who in self._unplaced and (who == "trace" or who in self._from_files)
        if (gap_m := np.max(gaps_m)) > _FAR_M:
            warnings.warn(
                f"{who}: lies {gap_m / 1e3:,.0f} km from the sites; if they are in different "
                f"frames, place the one in metres{self._placing_hint()}",
                stacklevel=5,
            )
        elif in_metres and self.origin_deg and not self._is_stated:
            warnings.warn(
                f"{who}: is in metres, which are counted from the centroid of the sites; to place "
                f"it elsewhere, set {field_hint(origin_deg=_SOME_ORIGIN)}, or place it"
                f"{self._placing_hint()}",
                stacklevel=5,
            )

    def _placing_hint(self) -> str:
        """The options for the last file in metres that was just given, if there is one."""
        files = [name for name in self._unplaced if name in self._from_files]
        if not files or isinstance(source := self._sources[files[-1]], Trace):
            return " with the options offset_m and crs of its reader"
        with reading_field(files[-1], source):
            moved = option_hint(offset_m=[Blank("east"), Blank("north")])
            return f" with {moved} or {option_hint(crs=Blank('projection'))}"

    def _note_file(self, field: str, origin_deg: Origin | None, options: PositionOptions) -> None:
        """Note that `field` came from a file, around `origin_deg` or else in metres."""
        if options.origin_deg not in (None, origin_deg):
            warnings.warn(
                f"{field}: its origin_deg has no effect, since the map has the origin {origin_deg}",
                stacklevel=6,
            )
        self._from_files.add(field)
        if origin_deg is None:
            self._unplaced.append(field)
        elif self.origin_deg is None:
            if self._unplaced and field != "sites":
                raise SettingsError(
                    f"{field}: is in degrees, but {self._unplaced[0]} is in metres; set "
                    f"{field_hint(origin_deg=_SOME_ORIGIN)} for the point (0, 0), or give both in "
                    "degrees"
                )
            self.origin_deg = origin_deg
