"""`read_trace`: from a file of any format to a `Trace`."""

import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ranenv.readers.archives import unzipped
from ranenv.readers.array_files import array_format
from ranenv.readers.assembly import Tracks, checked_tracks, joined_trace, window
from ranenv.readers.columns import BadRows
from ranenv.readers.frames import is_labelled, plain_array
from ranenv.readers.geodesy import Origin
from ranenv.readers.samples import TraceOptions
from ranenv.readers.sources import as_source, source_name, table_format
from ranenv.readers.sumo import read_sumo
from ranenv.readers.table import refuse_options, warn_of_options
from ranenv.readers.text import File, naming, text_start
from ranenv.readers.trace import Trace
from ranenv.readers.trace_table import read_trace_table
from ranenv.readers.waypoints import read_bonnmotion, read_ns2
from ranenv.support.help_text import lists_settings
from ranenv.support.hints import COLUMN, Blank, option_hint
from ranenv.support.settings import SettingsError

_MAX_LIKELY_KMH = 2000
_NS2_LINE = re.compile(r"^[ \t]*\$(ns_?\s|node_?\()", re.M)  # begins `$ns_ ` or `$node_(`
_ONLY_NUMBERS = re.compile(r"[-+.\deE\s]+")  # with nothing but blanks between them
_READERS = {"sumo": read_sumo, "ns-2": read_ns2, "bonnmotion": read_bonnmotion}
# Of a table's options, those that only say where its data stand, and those that change them.
_LAYOUT_OPTIONS = ("latitude", "x", "position", "order", "time", "id", "decimal", "sheet")
_TABLE_OPTIONS = ("date", "date_order", "one_user", "layer", "variable")
_MAX_TABLE_NUMBERS = 8  # a line of more numbers is taken for BonnMotion's


@lists_settings("Options", TraceOptions)
def read_trace(path: str | os.PathLike[str] | Any, **options: Any) -> Trace:
    """The moving users in SUMO floating-car data, an ns-2 or BonnMotion file, or a table.

    A scenario takes the result as `trace`, or else the file itself with the same options. Users
    move in straight lines between their samples, and heights are ignored. The format decides when
    a user is absent:

    - In SUMO's `--fcd-output`, as XML or CSV, it is absent in the time steps that do not list it.
    - A table has columns of time, id and position, and rows in any order. A user is absent outside
      its samples, at a row with empty coordinates, and where it skips ticks of an even clock.
    - In ns-2's `setdest` commands and in BonnMotion's waypoints, nobody is absent, unless
      `outside` says so.

    Args:
        path: the file, which may be packed with gzip or zip. Its format is known by its content.
            A table may be of any kind that `read_sites` takes, such as GPX or a DataFrame. A list
            of files gives the users of all, and a file without ids is one user with its name.
            An array of (steps, users, 2) needs `time_unit_s`, the time between two steps.
        **options: any of those below. A column is given by its name, or by its number from 0.
            Positions in a table are found as `read_sites` finds them.

    Returns:
        A `Trace`. Its `at(t)` is (users, 2) metres east and north at `t` seconds on the file's
        clock, in order of first appearance, and NaN for a user who is absent.

    Raises:
        SettingsError: for a bad row, which it names, or for a file that can be read in two ways.
            It then names the option that settles the doubt.

    Example:
        >>> import pathlib, ranenv
        >>> rows = ["time,id,x_m,y_m", "0,ann,0,0", "10,ann,20,0", "8,bob,50,50", "12,bob,50,54"]
        >>> _ = pathlib.Path("walk.csv").write_text("\\n".join(rows))
        >>> trace = ranenv.read_trace("walk.csv", max_gap_s=60)
        >>> trace.ids
        ('ann', 'bob')
        >>> trace.at(5.0).tolist()
        [[10.0, 0.0], [nan, nan]]
    """
    return read_trace_source(path, TraceOptions(**options))


def read_trace_source(
    source: Any, options: TraceOptions, origin_deg: Origin | None = None
) -> Trace:
    """`origin_deg` is that of a map which is there already, and on which degrees are to be put."""
    sources = [as_source(one) for one in source] if is_file_list(source) else [as_source(source)]
    name = source_name(sources[0]) + (" and the other files" if len(sources) > 1 else "")
    files = list(
        zip(_short_names(sources), (_tracks(one, options) for one in sources), strict=True)
    )
    is_waypoints = all(tracks.samples.is_waypoints for _, tracks in files)
    with naming(name):
        resting = options.outside == "resting" if options.outside else is_waypoints
        trace = joined_trace(files, resting, origin_deg or options.origin_deg)
        may_be_days = not (is_waypoints or files[0][1].samples.clock_s)
        del files
        if options.start_s is not None or options.end_s is not None:
            trace = window(trace, options.start_s, options.end_s)
    if may_be_days and (speed_kmh := 3.6 * trace.mean_speed_m_per_s) > _MAX_LIKELY_KMH:
        warnings.warn(
            f"{name}: its users move at {speed_kmh:,.0f} km/h on average; if its times are not "
            f"seconds but a spreadsheet's dates, set {option_hint(time_unit_s=86400)}",
            stacklevel=3,
        )
    return trace


def is_file_list(source: object) -> bool:
    """Whether `source` is a list of paths."""
    items = source if isinstance(source, list | tuple) else ()
    return bool(items) and all(isinstance(item, str | os.PathLike) for item in items)


def trace_format(file: File) -> str:
    """By the file's content. Whatever is not recognised is tried as a table."""
    if (isinstance(file, Path) and array_format(file)) or table_format(file) != "text":
        return "table"
    start = text_start(file)
    if start.startswith("<"):
        return "sumo"
    if _NS2_LINE.search(start):
        return "ns-2"
    lines = [line for line in start.split("\n")[:200] if line.strip() and line[0] != "#"]
    if ".movements" in file.suffixes or start.upper().startswith("#3D"):
        return "bonnmotion"
    if not lines or not _ONLY_NUMBERS.fullmatch(lines[0]) or start.startswith("#"):
        return "table"
    counts = Counter(len(line.split()) for line in lines)
    ((usual, times),) = counts.most_common(1)
    are_waypoints = len(counts) > 1 and any(all(n % width == 0 for n in counts) for width in (3, 4))
    if usual <= _MAX_TABLE_NUMBERS and times > max(1, len(lines) / 2) and not are_waypoints:
        raise SettingsError(
            "has no header, and may be a table or BonnMotion's waypoints; with the columns' "
            f"numbers from 0, set {option_hint(time=COLUMN, id=COLUMN, x=COLUMN, y=COLUMN)}, "
            f"or else {option_hint(format='bonnmotion')}"
        )
    return "bonnmotion"


def _tracks(source: Any, options: TraceOptions) -> Tracks:
    """Of one file, or of data."""
    bad = BadRows(options.skip_bad_rows)
    with naming(name := source_name(source)):
        form: str = options.format or "table"
        if isinstance(source, Path):
            file = source if array_format(source) else unzipped(source, options.member)
            form = options.format or ("table" if options.named else trace_format(file))
            if form == "sumo" and not text_start(file).startswith("<"):
                form = "table"
        elif form not in ("table", "sumo"):
            refuse_options(options, ["format"], "this is no file")
        if form != "bonnmotion":
            warn_of_options(options, ["dimensions"], "this is no file of BonnMotion")
        if form == "table" or not isinstance(source, Path):
            samples = read_trace_table(_as_table(source, options), options, bad)
        else:
            _check_unused(options, form)
            samples = _READERS[form](file, options, bad)
        samples.check_size()
        tracks = checked_tracks(samples, options, bad)
    bad.warn(name)
    return tracks


def _check_unused(options: TraceOptions, form: str) -> None:
    """For a format that is no table, and whose times are seconds."""
    reason = f"the format is {form}"
    refuse_options(options, _TABLE_OPTIONS if form == "sumo" else (*_TABLE_OPTIONS, "only"), reason)
    if options.time_unit_s != 1:
        refuse_options(options, ["time_unit_s"], reason)
    warn_of_options(options, _LAYOUT_OPTIONS, reason)


def _as_table(source: Any, options: TraceOptions) -> Any:
    """An array of (steps, users, 2) as columns; anything else as it is."""
    if is_labelled(source) or getattr(source, "ndim", None) != 3:
        return source
    frames = plain_array(source)
    if frames.shape[2] != 2:
        raise SettingsError(f"should have the shape (steps, users, 2), not {frames.shape}")
    if options.time_unit_s is None:
        hint = option_hint(time_unit_s=Blank("seconds"))
        raise SettingsError(f"does not say how long a step is; set {hint}")
    step, user = np.indices(frames.shape[:2]).reshape(2, -1)
    return {"time": step, "id": user, "x_m": frames[..., 0].ravel(), "y_m": frames[..., 1].ravel()}


def _short_names(sources: list[Any]) -> list[str]:
    """The files' stems, or their paths where those are alike."""
    stems = [source.stem if isinstance(source, Path) else "" for source in sources]
    if len(set(map(source_name, sources))) < len(sources):
        raise SettingsError("the list has one file twice")
    return stems if len(set(stems)) == len(stems) else [str(source) for source in sources]
