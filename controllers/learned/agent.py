"""A policy for the agents of a view, as plain arrays, and its file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

from .files import Origin, numbers, write_agent

FORMAT = 1

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "clip": lambda values: values.clip(-1, 1),
}


class Description(Origin):
    """All of an agent file but its arrays: what the agent can play, and how it was trained."""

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
        arrays = {
            "feature_mean": self.feature_mean,
            "feature_scale": self.feature_scale,
        }
        for index, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight_{index}": weight, f"bias_{index}": bias}
        write_agent(path, FORMAT, self.description, arrays)

    @classmethod
    def from_arrays(cls, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        """From the content of a file. Whatever is wrong with it is a `SettingsError`."""
        description = Description(**header)
        mean = numbers(arrays, "feature_mean", (None,))
        scale = numbers(arrays, "feature_scale", mean.shape)
        if not (scale > 0).all():
            raise SettingsError("feature_scale: should be positive")
        num_layers = sum(name.startswith("weight_") for name in arrays)
        layers = []
        width = len(mean)
        for index in range(max(num_layers, 1)):  # a file without layers is told that it lacks one
            weight = numbers(arrays, f"weight_{index}", (width, None))
            width = weight.shape[1]
            layers.append((weight, numbers(arrays, f"bias_{index}", (width,))))
        return cls(description, mean, scale, tuple(layers))
