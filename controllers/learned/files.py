"""What all agent files have in common. They hold plain arrays, and need no torch or pickle."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array
from ranenv.support.settings import Settings, SettingsError
from ranenv.support.writing import replacing, writing_to

SUFFIX = ".npz"

_MAX_BYTES = 2**30
# NumPy parses an array's header as Python, before zipfile has checked its sum.
_DAMAGE_ERRORS = (
    ValueError,
    EOFError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class Origin(Settings):
    """What an agent plays, and how it was trained."""

    task: str = Field(description='The name of the task that the agent plays, such as "Uplink".')
    ranenv: str = Field(description="The version of ranenv that wrote the file.")
    scenario: dict[str, Any] = Field(
        description="The fields of the scenario that it was trained on. Of `gains`, `channels` and "
        "`trace`, only the size and a checksum are kept."
    )
    task_options: dict[str, Any] = Field(description="The task's options during training.")
    training: dict[str, Any] = Field(
        description="The options of `ranenv train`, with `steps` as the steps taken so far. "
        "`export_agent` records only `algo`."
    )


def write_agent(path: Path, version: int, about: Origin, arrays: Mapping[str, Any]) -> None:
    """Write a file of the format `version`."""
    header = json.dumps({"format": version, **about.model_dump()}, default=str)
    with writing_to(path), replacing(path) as file:
        np.savez_compressed(file, description=np.array(header), **arrays)


def read_agent(path: Path) -> tuple[object, dict[str, Any], dict[str, Array]]:
    """A file's format, the rest of its description, and its arrays."""
    arrays = _read_arrays(path)
    try:
        header = json.loads(arrays["description"].item())
        return header.pop("format"), header, arrays
    except (KeyError, ValueError, TypeError, AttributeError):
        raise SettingsError("is not an agent file: it has no description") from None


def _read_arrays(path: Path) -> dict[str, Array]:
    try:
        with path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
            if any(member.filename == "policy.pth" for member in members):
                raise SettingsError(
                    "is a Stable-Baselines3 model; convert it with ranenv.export_agent"
                )
            if sum(member.file_size for member in members) > _MAX_BYTES:
                raise SettingsError("unpacks to over 1 GB, which is too much for an agent")
            file.seek(0)
            with np.load(file, allow_pickle=False) as stored:
                return {name: np.asarray(stored[name]) for name in stored.files}
    except SettingsError:
        raise
    except OSError as error:
        raise SettingsError(f"cannot be read: {error.strerror or error}") from None
    except _DAMAGE_ERRORS as error:
        raise SettingsError(f"is not an agent file, or is damaged: {error}") from None


def numbers(arrays: Mapping[str, Array], name: str, shape: tuple[int | None, ...]) -> Array:
    """The finite array `name` as float32. None in `shape` stands for any length."""
    if name not in arrays:
        raise SettingsError(f"{name}: is missing")
    array = arrays[name]
    if array.dtype.kind != "f" or not (np.abs(array) <= np.finfo(np.float32).max).all():
        raise SettingsError(f"{name}: should hold finite floating-point numbers")
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, found) for wanted, found in sizes):
        raise SettingsError(f"{name}: has shape {array.shape}, which does not fit the other arrays")
    return array.astype(np.float32, order="C")
