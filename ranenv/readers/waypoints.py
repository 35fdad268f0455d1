"""The formats of mobility generators: ns-2's setdest commands and BonnMotion's waypoints."""

import math
import re
from array import array

import numpy as np

from ranenv.readers.cells import Numbers
from ranenv.readers.columns import BadRows
from ranenv.readers.samples import MAX_SAMPLES, Samples, TraceOptions
from ranenv.readers.text import File, check_size, text_lines
from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError

# `$node_(3) set X_ 1.5` or `$node_(3) setdest x y speed`, bare or within `$ns_ at 2.0 "..."`, and
# perhaps before a comment. The groups are: time, node, axis, value, x, y and speed.
_NS2_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?\\?\$node_?\((\w+)\)\s+'
    r'(?:set\s+([XYZ])_\s+([^\s"};]+)|setdest\s+(\S+)\s+(\S+)\s+([^\s"};]+))'
    r'\s*["}]?\s*(?:;?\s*#.*|;)?'
)
_X, _Y, _SETDEST = 0, 1, 2


def read_ns2(path: File, options: TraceOptions, bad: BadRows) -> Samples:
    """A node heads for each destination at its speed, until it arrives or gets another."""
    nodes: dict[str, array[float]] = {}  # line, time, verb and three arguments of each command
    numbers, count = Numbers("."), 0
    for line, text in enumerate(map(str.strip, text_lines(path)), start=1):
        if not text or text.startswith("#") or "$god_" in text:
            continue
        try:
            if not (match := _NS2_COMMAND.fullmatch(text[:1000])):
                raise SettingsError("is neither `set X_`, `set Y_` nor `setdest x y speed`")
            time, node, axis, value, *target = match.groups()
            time_s = numbers.read(time, "time") if time else -math.inf
            if axis:
                command = ["XYZ".index(axis), numbers.read(value, axis), 0, 0]
            else:
                command = [_SETDEST, *map(numbers.read, target, ("x", "y", "speed"))]
            if command[3] < 0:
                raise SettingsError("the speed is negative")
        except SettingsError as error:
            bad.add(line, error)
            continue
        if axis != "Z":
            nodes.setdefault(node, array("d")).extend((line, time_s, *command))
        if (count := count + 1) > MAX_SAMPLES:
            raise SettingsError(f"has more than {MAX_SAMPLES:,} commands, which is the limit")
    bad.check(count)  # before the faults that follow from a line that was not read
    samples = _waypoint_samples("ns-2 movement commands", options)
    for node, values in nodes.items():
        commands = np.frombuffer(values).reshape(-1, 6)
        _drive(node, commands[np.argsort(commands[:, 1], kind="stable")], samples, bad)
        samples.check_size()
    return samples


def _drive(node: str, commands: Array, samples: Samples, bad: BadRows) -> None:
    """Add the waypoints that one node's commands, in order of time, lead to."""
    here, now_s = [math.nan, math.nan], 0.0
    goal, arrival_s, line = here, 0.0, 0

    def mark(time_s: float, point: list[float]) -> None:
        if not math.isnan(sum(point)):
            samples.add(int(line), ("node", node), time_s, *point)

    for line, time_s, verb, a, b, speed in commands.tolist():
        time_s = max(time_s, 0.0)
        if time_s > now_s:
            mark(now_s, here)
            if now_s < arrival_s < time_s:
                mark(arrival_s, goal)
            share = (time_s - now_s) / (arrival_s - now_s) if arrival_s > time_s else 1.0
            here = [p + share * (q - p) for p, q in zip(here, goal, strict=True)]
            if verb != _SETDEST:
                mark(time_s, here)  # a jump follows
            now_s = time_s
        if verb != _SETDEST:
            here = [a, here[_Y]] if verb == _X else [here[_X], a]
            goal, arrival_s = here, now_s
        elif math.isnan(sum(here)):
            bad.add(int(line), f"node {node} moves before `set X_` and `set Y_` have placed it")
        else:
            goal = [a, b] if speed else here
            arrival_s = now_s + (math.dist(here, goal) / speed if speed else 0)
    if math.isnan(sum(here)):
        bad.add(int(line), f"node {node} lacks `set X_` or `set Y_`")
    mark(now_s, here)
    if arrival_s > now_s:
        mark(arrival_s, goal)


def read_bonnmotion(path: File, options: TraceOptions, bad: BadRows) -> Samples:
    """A line for each node, of (t, x, y) or (t, x, y, z) waypoints. Heights are left out."""
    nodes: list[tuple[int, str, Array]] = []
    dimensions, count, size_bytes = options.dimensions, 0, 0
    for line, text in enumerate(map(str.strip, text_lines(path)), start=1):
        if text.upper().startswith("#3D"):
            dimensions = dimensions or 3
        if not text or text.startswith("#"):
            continue
        try:
            values = np.array(text.split(), np.float64)
        except ValueError:
            values = np.array([math.nan])
        if np.isfinite(values).all():
            nodes.append((line, str(count), values))
        else:
            bad.add(line, "holds something other than numbers")
        count, size_bytes = count + 1, size_bytes + values.nbytes + 200
        check_size(size_bytes, 32 * MAX_SAMPLES)
    fitting = {d: sum(_are_waypoints(values, d) for *_, values in nodes) for d in (2, 3)}
    if dimensions is None and fitting[2] == fitting[3] > 0:
        raise SettingsError(
            f"its lines fit both (t, x, y) and (t, x, y, z); set {either('dimensions', (2, 3))}"
        )
    width = (dimensions or (3 if fitting[3] > fitting[2] else 2)) + 1
    samples = _waypoint_samples(f"BonnMotion waypoints in {width - 1} dimensions", options)
    for line, name, values in nodes:
        if not _are_waypoints(values, width - 1):
            bad.add(line, f"its {len(values)} numbers are not groups of {width} in order of time")
            continue
        for time_s, x, y in values.reshape(-1, width)[:, :3].tolist():
            samples.add(line, ("node", name), time_s, x, y)
        samples.check_size()
    return samples


def _are_waypoints(values: Array, dimensions: int) -> bool:
    width = dimensions + 1
    return len(values) % width == 0 and bool((np.diff(values[::width]) >= 0).all())


def _waypoint_samples(form: str, options: TraceOptions) -> Samples:
    samples = Samples()
    samples.unit, samples.is_waypoints = options.unit or "m", True
    samples.notes.append(form)
    return samples
