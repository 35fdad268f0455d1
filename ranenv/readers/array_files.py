"""The arrays in .npy, .npz and .mat files. Nothing is unpickled."""

import contextlib
import functools
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ranenv.readers.text import (
    MAX_EXPANSION,
    MAX_STREAMED_BYTES,
    MAX_WHOLE_BYTES,
    check_size,
    first_bytes,
)
from ranenv.support.arrays import Array
from ranenv.support.extras import import_extra
from ranenv.support.settings import SettingsError

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_PICKLE = "is a pickle, which is never opened; write it with numpy.save"
_COMPRESSED = 15  # the type of a packed element of a .mat file
_SMALL_BYTES = 2**23  # may unpack from a file of any size
_MAX_CELL_ENTRIES = 100_000  # in version 7.3, where each must be looked up by itself


class Variable(NamedTuple):
    """An array that is read only when it is wanted."""

    shape: tuple[int, ...]
    is_numeric: bool
    read: Callable[[], Array]
    is_nested: bool = False  # in a cell or a struct of MATLAB's

    def load(self) -> Array:
        """Its values, unless they are too many."""
        check_size(16 * math.prod(self.shape), MAX_STREAMED_BYTES)
        with _reading("of numbers"):
            return self.read()


def array_format(path: Path) -> str | None:
    """By the file's first bytes; None for anything else, such as a table."""
    start = first_bytes(path, 520)
    if start.startswith(b"\x93NUMPY"):
        return ".npy"
    if start.startswith(b"PK\x03\x04"):
        with _reading(".npz"), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if any(name.endswith("/data.pkl") for name in names):  # as torch.save writes it
            raise SettingsError(_PICKLE)
        return ".npz" if any(name.endswith(".npy") for name in names) else None
    if _HDF5_MARK in (start[:8], start[512:]):
        return ".mat 7.3" if start.startswith(b"MATLAB") else "HDF5"
    if start.startswith(b"\x80"):
        raise SettingsError(_PICKLE)
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return ".mat"
    return ".npy" if path.suffix.lower() == ".npy" else None


def variables(path: Path, form: str) -> dict[str, Variable]:
    """By name, with their axes in the order in which the writer saw them."""
    with _reading(form):
        if form == ".npy":
            return {"": _npy(lambda: path.open("rb"), form)}
        if form == ".npz":
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if name.endswith(".npy")]
            return {name[:-4]: _npy(_member(path, name), form) for name in names}
        return _mat(path) if form == ".mat" else _hdf5(path, transposed=form != "HDF5")


@contextlib.contextmanager
def _reading(form: str) -> Iterator[None]:
    try:
        yield
    except SettingsError:
        raise
    except Exception as error:  # the libraries raise all kinds for a damaged file
        kind = f"{form} file of numbers" if form[0] in ".H" else f"file {form}"
        raise SettingsError(f"is not a {kind} ({error})") from None


def _member(path: Path, name: str) -> Callable[[], IO[bytes]]:
    def open_member() -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)  # which keeps the file open by itself

    return open_member


def _npy(opener: Callable[[], IO[bytes]], form: str) -> Variable:
    npy: Any = np.lib.format
    with opener() as file:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )

    def read() -> Array:
        check_size(dtype.itemsize * math.prod(shape), MAX_STREAMED_BYTES)
        with _reading(form), opener() as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    return Variable(shape, dtype.kind in "iufc", read)


def _mat(path: Path) -> dict[str, Variable]:
    import scipy.io  # slow to import

    def read(name: str) -> Array:
        return np.asarray(scipy.io.loadmat(path, variable_names=[name])[name])

    found = {}
    for name, shape, kind in scipy.io.whosmat(path):
        if kind not in ("cell", "struct"):
            is_number = kind.startswith(_MATLAB_NUMBERS)
            found[name] = Variable(shape, is_number, functools.partial(read, name))
        elif _unpacks_small(path):  # only reading shows what it holds
            found |= _contents(name, read(name))
        else:
            found[name] = Variable(shape, False, _too_large_to_search, is_nested=True)
    return found


def _unpacks_small(path: Path) -> bool:
    """Whether a .mat file of version 5 to 7 fits in memory, whatever its headers claim."""
    limit_bytes = min(MAX_WHOLE_BYTES, max(MAX_EXPANSION * path.stat().st_size, _SMALL_BYTES))
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while limit_bytes >= 0 and len(tag := file.read(8)) == 8:
            kind, size_bytes = struct.unpack(f"{order}II", tag)
            end = file.tell() + size_bytes
            limit_bytes -= size_bytes
            unpacker = zlib.decompressobj()
            while kind == _COMPRESSED and limit_bytes >= 0 and not unpacker.eof:
                if not (packed := file.read(2**14)):
                    break
                limit_bytes -= len(unpacker.decompress(packed))
            file.seek(end)
    return limit_bytes >= 0


def _too_large_to_search() -> Array:
    raise SettingsError(
        f"unpacks to more than {MAX_WHOLE_BYTES / 1e9:g} GB or {MAX_EXPANSION} times its size, "
        "which is the limit for cells and structs; save the array as a variable of its own"
    )


def _contents(name: str, item: Array) -> dict[str, Variable]:
    """The arrays in a cell or a struct. A struct's fields follow its name and a point."""
    if item.dtype.names:
        return {
            inner: variable
            for field in item.dtype.names
            for inner, variable in _contents(f"{name}.{field}", item[field]).items()
        }
    if item.dtype.kind != "O" or not item.size:
        return {name: Variable(item.shape, item.dtype.kind in "iufc", lambda: item, True)}
    parts = [_contents(name, np.asarray(part)) for part in item.flat if part is not None]
    shared = [inner for inner in parts[0] if all(inner in part for part in parts)] if parts else []
    return {inner: _stacked(item.shape, [part[inner] for part in parts]) for inner in shared}


def _stacked(cell_shape: tuple[int, ...], parts: list[Variable]) -> Variable:
    """One array from those in a cell. The cell's own axes come first, unless their length is 1."""
    shapes = list(dict.fromkeys(part.shape for part in parts))
    shape = (*(length for length in cell_shape if length > 1), *shapes[0])

    def read() -> Array:
        if len(shapes) > 1:
            raise SettingsError(
                f"has a cell whose arrays differ in shape: {shapes[0]}, {shapes[1]}"
            )
        return np.stack([part.load() for part in parts]).reshape(shape)

    return Variable(shape, all(part.is_numeric for part in parts), read, is_nested=True)


def _hdf5(path: Path, transposed: bool) -> dict[str, Variable]:
    """MATLAB stores its axes in reverse, complex numbers as pairs, and cells as references."""
    h5py, found = import_extra("data", "h5py", "a .mat file of version 7.3"), {}

    def read(name: str) -> Array:
        with h5py.File(path, "r") as file:
            values = np.asarray(file[name][()])
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        return values.T if transposed else values

    def variable(item: Any, in_cell: bool = False) -> Variable:
        # Data that lie in other files are not followed.
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return Variable((), False, lambda: np.array(None))
        name, shape = item.name, (item.shape or ())[:: -1 if transposed else 1]
        is_cell = h5py.check_ref_dtype(item.dtype) is h5py.Reference
        if is_cell and not in_cell and 0 < math.prod(shape) <= _MAX_CELL_ENTRIES:
            parts = (item.file[link] if link else None for link in read(name).flat)
            return _stacked(shape, [variable(part, in_cell=True) for part in parts])
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
        is_number = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
        is_number &= kind.startswith(_MATLAB_NUMBERS) and "MATLAB_empty" not in item.attrs
        return Variable(shape, is_number, lambda: read(name))

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            found[name.replace("/", ".")] = variable(item)

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return found
