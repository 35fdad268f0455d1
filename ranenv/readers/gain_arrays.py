"""Gains in an array: in a .npy, .npz or .mat file, or in memory."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ranenv.readers.array_files import Variable
from ranenv.readers.frames import plain_array
from ranenv.readers.gain_axes import AXES, LabelledArray, array_axis_named, with_all_axes
from ranenv.support.arrays import Array
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError, unknown_name

_MAX_HINTED_VARIABLES = 8


def choose_variable(stored: Mapping[str, Variable], option: str, name: object) -> str:
    """The array that `option` names. Without a name, it is the only one that can hold gains."""
    if name is not None:
        # HDF5 writes a slash where MATLAB writes a point.
        spellings = [one for one in (str(name), str(name).replace("/", ".")) if one in stored]
        outer = stored.get(str(name).partition(".")[0])
        if not spellings and outer and outer.is_nested and not outer.is_numeric:
            outer.load()  # a struct that was too large to look into says so
        if not spellings:
            raise SettingsError(f"{option}: {unknown_name('variable', name, stored)}")
        return spellings[0]
    numeric = {name: v for name, v in stored.items() if v.is_numeric}
    matrices = {n: v for n, v in numeric.items() if len(v.shape) > 1 and max(v.shape) > 1}
    outermost = {n: v for n, v in matrices.items() if not v.is_nested}
    if len(candidates := outermost or matrices or numeric or stored) == 1:
        return next(iter(candidates))
    if not numeric:
        raise SettingsError("holds no array of numbers")
    listed = ", ".join(f"{name} {variable.shape}" for name, variable in candidates.items())
    hint = either(option, list(candidates)[:_MAX_HINTED_VARIABLES])
    raise SettingsError(f"holds several arrays: {listed}; set {hint}")


def dataset_variables(dataset: Any) -> dict[str, Variable]:
    """The arrays of xarray's Dataset."""
    return {
        str(name): Variable(
            array.shape, array.dtype.kind in "iufc", functools.partial(np.asarray, array)
        )
        for name, array in dataset.data_vars.items()
    }


def array_in_memory(data: Any) -> LabelledArray:
    """Nested lists or an array of any library, with the names that xarray or torch give it."""
    try:
        values = numbers(plain_array(data))
    except SettingsError:
        raise
    except ValueError:
        raise SettingsError("its rows differ in length") from None
    except (TypeError, RuntimeError):  # such as a list of tensors that require gradients
        raise SettingsError("should be an array of numbers, or a file of them") from None
    if np.ma.is_masked(data):
        values = np.where(data.mask, np.nan, values)
    labels = getattr(data, "dims", None) or getattr(data, "names", None) or [None] * values.ndim
    name = f"{getattr(data, 'name', None) or ''} {getattr(data, 'attrs', {}).get('units', '')}"
    axes = [array_axis_named(str(label)) for label in labels]
    return LabelledArray(values, axes, name.strip(), f"a {type(data).__name__}")


def numbers(values: Array) -> Array:
    """`values`, if they are numbers and there are any."""
    if values.dtype.kind not in "iufc":
        raise SettingsError("should be an array of numbers, or a file of them")
    if values.size == 0:
        raise SettingsError(f"should have shape (users, aps) or the like, not {values.shape}")
    return values


def mean_gain_of(fading: Array, large: LabelledArray, axes: list[str]) -> Array:
    """(steps, users, aps) from the linear power gains of the users or the links.

    `fading` has all `AXES`. Unless `large` has labels, it follows the order of `axes`.
    """
    values = large.values
    if fading.dtype.kind != "c" or values.dtype.kind == "c" or not (values >= 0).all():
        raise SettingsError("large_scale: takes linear power gains, beside a complex variable")
    lengths = dict(zip(AXES, fading.shape, strict=True))
    kept = [axis for axis in dict.fromkeys(axes) if axis in ("step", "user", "ap")]
    orders = [kept, [axis for axis in kept if axis != "step"], ["user"]]
    if all(axis in kept for axis in large.axes) and large.axes:
        orders = [[axis for axis in large.axes if axis]]
    for names in orders:
        if values.squeeze().shape == tuple(lengths[axis] for axis in names if lengths[axis] > 1):
            values = with_all_axes(values.reshape([lengths[axis] for axis in names]), names)
            return np.broadcast_to(values[:, 0, ..., 0].astype(float), fading[:, 0, ..., 0].shape)
    raise SettingsError(f"large_scale: has shape {values.shape}, which does not fit {kept}")
