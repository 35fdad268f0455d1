"""A trained policy as plain arrays, and its file. Neither needs torch or pickle."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array
from ranenv.support.settings import Settings, SettingsError
from ranenv.support.writing import replacing, writing_to

FORMAT = 1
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
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "clip": lambda values: values.clip(-1, 1),
}


class Description(Settings):
    """All of an agent file but its arrays: what the agent can play, and how it was trained."""

    task: str = Field(description='The name of the task that the agent plays, such as "Uplink".')
    view: Literal["per-agent", "flat"] = Field(
        description='With "per-agent" it is the policy of every agent of `parallel_env`, on a '
        'network of any size. With "flat" it plays `ForLearning` on networks of one size.'
    )
    view_version: int = Field(description="The version of that view's features and actions.")
    levels: int | None = Field(
        default=None,
        ge=2,
        le=1000,
        description="The view's `levels`. With any, the last layer's values are scores, and the "
        "choice with the highest is taken in place of `output`.",
    )
    activation: Literal["tanh", "relu"] = Field(
        description="The function that follows each hidden layer."
    )
    output: Literal["clip", "tanh"] = Field(
        description="The function that brings the last layer's values into [-1, 1]."
    )
    feature_clip: float = Field(
        gt=0,
        description="Features are clipped to plus or minus this, after the file's `feature_mean` "
        "is subtracted and they are divided by its `feature_scale`.",
    )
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


@dataclass(frozen=True, eq=False)
class Agent:
    """A multilayer perceptron, with the scaling of its (F,) features."""

    description: Description
    feature_mean: Array
    feature_scale: Array
    layers: tuple[tuple[Array, Array], ...]  # (inputs, outputs) weights and (outputs,) biases

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of features and of actions."""
        return len(self.feature_mean), len(self.layers[-1][1])

    def __call__(self, features: Array) -> Array:
        """(n, D) actions in [-1, 1], or the discrete ones of `levels`, for (n, F) features."""
        about = self.description
        values = (features - self.feature_mean) / self.feature_scale
        values = values.clip(-about.feature_clip, about.feature_clip)
        for weight, bias in self.layers[:-1]:
            values = _FUNCTIONS[about.activation](values @ weight + bias)
        weight, bias = self.layers[-1]
        values = values @ weight + bias
        if about.levels is None:
            return _FUNCTIONS[about.output](values)
        if about.view == "flat":  # it has a choice for each entry
            values = values.reshape(len(values), -1, about.levels)
        return np.asarray(values.argmax(axis=-1))

    def save(self, path: Path) -> None:
        """Write the file that `load` reads."""
        header = {"format": FORMAT, **self.description.model_dump()}
        arrays: dict[str, Any] = {
            "description": np.array(json.dumps(header, default=str)),
            "feature_mean": self.feature_mean,
            "feature_scale": self.feature_scale,
        }
        for index, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight_{index}": weight, f"bias_{index}": bias}
        with writing_to(path), replacing(path) as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read an agent file. Whatever is wrong with it is a `SettingsError`."""
        try:
            return cls._from_arrays(_read_arrays(path))
        except SettingsError as error:
            raise SettingsError(f"{path}: {error}") from None

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        description = _read_description(arrays)
        mean = _numbers(arrays, "feature_mean", (None,))
        scale = _numbers(arrays, "feature_scale", mean.shape)
        if not (scale > 0).all():
            raise SettingsError("feature_scale: should be positive")
        num_layers = sum(name.startswith("weight_") for name in arrays)
        layers = []
        width = len(mean)
        for index in range(max(num_layers, 1)):  # a file without layers is told that it lacks one
            weight = _numbers(arrays, f"weight_{index}", (width, None))
            width = weight.shape[1]
            layers.append((weight, _numbers(arrays, f"bias_{index}", (width,))))
        return cls(description, mean, scale, tuple(layers))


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


def _read_description(arrays: Mapping[str, Array]) -> Description:
    try:
        header = json.loads(arrays["description"].item())
        found = header.pop("format")
    except (KeyError, ValueError, TypeError, AttributeError):
        raise SettingsError("is not an agent file: it has no description") from None
    if found != FORMAT:
        raise SettingsError(f"has format {found!r}, but this ranenv reads format {FORMAT}")
    return Description(**header)


def _numbers(arrays: Mapping[str, Array], name: str, shape: tuple[int | None, ...]) -> Array:
    """The finite array `name` as float32. None in `shape` stands for any length."""
    if name not in arrays:
        raise SettingsError(f"{name}: is missing")
    array = arrays[name]
    if array.dtype.kind != "f" or not (np.abs(array) <= np.finfo(np.float32).max).all():
        raise SettingsError(f"{name}: should hold finite floating-point numbers")
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, found) for wanted, found in sizes):
        raise SettingsError(f"{name}: has shape {array.shape}, which does not fit the other arrays")
    return array.astype(np.float32)
