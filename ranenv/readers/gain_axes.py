"""The names of the axes of gains, and the one order in which they are kept."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ranenv.readers.cells import words
from ranenv.support.arrays import Array
from ranenv.support.hints import option_hint
from ranenv.support.settings import SettingsError, unknown_name

AXES = ("step", "subcarrier", "user", "ap", "antenna")
_USER_ANTENNA = "user_antenna"  # a user has one, but ray tracers give it an axis
_NAMES = {
    "step": "step time t epoch frame slot realisation realization sample",
    "subcarrier": "subcarrier subband prb",
    "user": "user ue rx receiver",
    "ap": "ap bs tx site cell sector gnb enb transmitter",
    "antenna": "antenna ant txant txantenna apantenna bsantenna",
    _USER_ANTENNA: "userantenna ueantenna rxant rxantenna",
}
_AXIS_OF = {
    name + end: axis
    for axis, names in _NAMES.items()
    for name in names.split()
    for end in ("", "s")
}
# These mean other things as columns of a table. A radio map has a user at each point of x and y.
_OF_ARRAYS = {
    **dict.fromkeys(("x", "y", "z"), "user"),
    **dict.fromkeys(("frequency", "freq", "block"), "subcarrier"),
    **dict.fromkeys(("batch", "snapshot"), "step"),
}
# By whether the values are complex, and by the number of axes.
_USUAL = {
    (False, 2): "user,ap",
    (False, 3): "step,user,ap",
    (False, 4): "step,subcarrier,user,ap",
    (True, 2): "user,ap",
    (True, 4): "step,user,ap,antenna",
    (True, 5): "step,subcarrier,user,ap,antenna",
}
_EXAMPLES = {
    1: "user",
    3: "step,user,ap",
    5: "step,subcarrier,user,ap,antenna",
    6: "user,user_antenna,ap,antenna,step,subcarrier",  # Sionna's order, without and with a batch
    7: "step,user,user_antenna,ap,antenna,step,subcarrier",
}


class LabelledArray(NamedTuple):
    """Values as a file or an object holds them."""

    values: Array
    axes: Sequence[str | None]  # None for an axis that no label names
    name: str  # of the variable or column
    form: str  # in words
    is_final: bool = False  # whether the reader has ordered the axes, so that no option names them


def axis_named(label: str) -> str | None:
    """The axis that a label such as "UE 3" or "ap_id" belongs to."""
    parts = [word for word in words(label) if word not in ("id", "index", "idx", "no")]
    return _AXIS_OF.get("".join(parts))


def array_axis_named(label: str) -> str | None:
    """The same for an axis of an array."""
    return _OF_ARRAYS.get(label.lower()) or axis_named(label)


def parse_axes(axes: str | Sequence[str]) -> list[str]:
    """From "user,antenna,step", or from a list of such names."""
    # Names are whatever stands between blanks, commas and brackets.
    labels = re.findall(r"[^\s,()]+", axes) if isinstance(axes, str) else axes
    names = []
    for label in labels:
        if (axis := array_axis_named(label)) is None:
            raise SettingsError(f"axes: {unknown_name('axis', label, _NAMES)}")
        names.append(axis)
    return names


def settle_axes(array: LabelledArray, by_convention: bool) -> list[str]:
    """The axes of an array whose labels name all, some or none of them.

    `by_convention` trusts the documented order for the others, as far as the labels agree with it.
    Without it, that order counts only for two axes that cannot be swapped unnoticed.
    """
    labelled, shape = array.axes, array.values.shape
    if labelled and all(labelled):
        return [axis for axis in labelled if axis]
    if len(shape) == 2 and {"user", "ap"} & set(labelled):
        return ["ap", "user"] if labelled[0] == "ap" or labelled[1] == "user" else ["user", "ap"]
    usual = _USUAL.get((array.values.dtype.kind == "c", len(shape)))
    if usual and (by_convention or (len(shape) == 2 and not equal_axes(shape))):
        axes = usual.split(",")
        if all(axis in (None, meant) for axis, meant in zip(labelled, axes, strict=True)):
            return axes
    cause = "unlabelled axes of equal length" if equal_axes(shape) else "unlabelled axes"
    example = usual or _EXAMPLES.get(len(shape), "user,ap")
    if any(labelled):
        unused = (axis for axis in ("ap", "user", "step", "antenna") if axis not in labelled)
        example = ",".join(axis or next(unused, "subcarrier") for axis in labelled)
    hint = f"name them in order, from {', '.join(AXES)}, as in {option_hint(axes=example)}"
    if len(shape) < 2:
        raise SettingsError(f"should have shape (users, aps) or the like, not {shape}; or {hint}")
    raise SettingsError(f"{array.name or 'the array'} has {cause}, {shape}; {hint}")


def equal_axes(shape: Sequence[int]) -> bool:
    """Whether two axes could be swapped unnoticed."""
    lengths = [length for length in shape if length > 1]
    return len(set(lengths)) < len(lengths)


def with_all_axes(values: Array, axes: Sequence[str]) -> Array:
    """`values` with the five `AXES`. Axes of one name become one, whose last part runs fastest."""
    shape = values.shape
    if values.ndim > len(axes) == values.squeeze().ndim:  # axes of length 1 need no name
        values = values.squeeze()
    if values.ndim > len(axes) or values.ndim < min(len(axes) - 1, 2):
        raise SettingsError(f"axes: names {len(axes)}, but the array has shape {shape}")
    values = values.reshape(values.shape + (1,) * (len(axes) - values.ndim))  # MATLAB drops these
    places = [[i for i, axis in enumerate(axes) if axis == name] for name in _NAMES]
    *lengths, user_antennas = (math.prod(values.shape[i] for i in same) for same in places)
    if user_antennas > 1:
        raise SettingsError(
            f"axes: a user has one antenna, not {user_antennas}; keep one in the file, or name "
            "that axis user too, which makes each antenna a user"
        )
    return values.transpose([i for same in places for i in same]).reshape(lengths)


def without_spare_axes(values: Array, has_steps: bool) -> Array:
    """From the five `AXES` to the fewest that `gains=` takes by convention."""
    _, subcarriers, _, _, antennas = values.shape
    if values.dtype.kind == "c":
        return values if subcarriers > 1 else values[:, 0]
    if antennas > 1:
        raise SettingsError("axes: power gains have no antenna axis; only complex channels do")
    if subcarriers > 1:
        return values[..., 0]
    return values[:, 0, ..., 0] if has_steps else values[0, 0, ..., 0]


def recorded_steps(gains: Array | None) -> float:
    """How far a scenario's `gains` reach. Subcarriers of a single step stand still."""
    has_steps = gains is not None and (gains.ndim == 3 or (gains.ndim == 4 and len(gains) > 1))
    return len(gains) if gains is not None and has_steps else math.inf
