"""Positions in .mat, .npz and .npy files: a matrix, complex numbers, or named vectors."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ranenv.readers.array_files import variables
from ranenv.readers.frames import columns_table, matrix_table
from ranenv.readers.table import Row, TypedTable
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError, unknown_name


def array_table(
    path: Path, form: str, variable: str | None, names_position: Callable[[Row], bool]
) -> TypedTable:
    """`variable` may be a struct. `names_position` tells whether names include coordinates."""
    stored = {name: array for name, array in variables(path, form).items() if array.is_numeric}
    if variable is not None:
        chosen = {n: a for n, a in stored.items() if n == variable or n.startswith(f"{variable}.")}
        if not chosen:
            raise SettingsError(f"variable: {unknown_name('variable', variable, stored)}")
        stored = chosen
    sizes = {name: math.prod(array.shape) for name, array in stored.items()}
    vectors = [name for name, array in stored.items() if sizes[name] == max(array.shape, default=0)]
    for size in sorted({sizes[name] for name in vectors}, reverse=True):
        if names_position(names := [name for name in vectors if sizes[name] == size]):
            return columns_table({name: stored[name].load().ravel() for name in names}, form)
    candidates = [name for name in stored if sizes[name] > 1] or list(stored)
    if not candidates:
        raise SettingsError("holds no array of numbers")
    if len(candidates) > 1:
        raise SettingsError(f"holds several arrays; set {either('variable', candidates)}")
    (name,) = candidates
    values = stored[name].load()
    form = f"{form}, {name or 'the array'} {values.shape}"
    if values.dtype.kind == "c" and name in vectors:
        return columns_table({"x": values.real.ravel(), "y": values.imag.ravel()}, form)
    if values.dtype.kind == "c" or values.ndim > 2:
        raise SettingsError(f"{name or 'the array'} {values.shape} is no table of positions")
    values = np.atleast_2d(values)
    # MATLAB's users often keep a position in each column. Three columns may be x, y and z.
    is_transposed = len(values) == 2 and values.shape[1] not in (2, 3)
    return matrix_table(values.T if is_transposed else values, form)
