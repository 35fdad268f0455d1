"""Strict JSON, and the folder that results are written to."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ranenv.support.settings import SettingsError
from ranenv.support.writing import replace_together, replacing


def to_json(document: object, indent: int | None = None) -> str:
    """Strict JSON. An option that JSON cannot hold, such as a path or infinity, becomes text."""
    try:
        return json.dumps(document, indent=indent, allow_nan=False, default=_as_plain)
    except ValueError:  # write NaN and infinities as bare words, and read those back as text
        lenient = json.dumps(document, default=_as_plain)
        return json.dumps(json.loads(lenient, parse_constant=str), indent=indent)


def check_folder(folder: Path) -> None:
    """Raise now if results could not be written to `folder` later. Nothing is left behind."""
    with _explained(folder):
        upwards = (folder, *folder.absolute().parents)
        nearest_existing = next(path for path in upwards if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest_existing).close()


def write_atomically(path: Path, text: str) -> None:
    """As UTF-8. The folder is made if need be."""
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(text.encode())


def write_together(folder: Path, texts: Mapping[str, str]) -> None:
    """The same for several files by their names: all of them are replaced, or none."""
    contents = {name: text.encode() for name, text in texts.items()}
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        replace_together(folder, contents)
    except OSError as error:
        raise _refusal(error.filename or folder, error) from None


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _refusal(path, error) from None


def _refusal(path: Path, error: OSError) -> SettingsError:
    return SettingsError(f"out: cannot write to {path}: {error.strerror}")


def _as_plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
