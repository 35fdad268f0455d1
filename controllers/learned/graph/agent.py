"""A graph agent as plain arrays, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

from ..files import Origin, numbers, write_agent
from .features import VERSION
from .links import LinksPlayer
from .multicell import MulticellPlayer
from .player import GraphPlayer
from .problem import Decision, Problem
from .rounds import Layers, layer_shapes, solve

FORMAT = 2

PLAYERS: dict[str, type[GraphPlayer]] = {"Multicell": MulticellPlayer, "Links": LinksPlayer}
"""By the name of their task."""


class GraphDescription(Origin):
    """All of a graph agent's file but its arrays."""

    features_version: int = Field(
        description="The version of the nodes' features. It must equal this ranenv's."
    )
    forecasts: bool = Field(
        description="Whether it was trained under stale knowledge. Its features then include a "
        "forecast of the channel from the past observations."
    )

    conditions: dict[str, list[Any]] = Field(
        description="The utilities, loads, delays and models of rates that training met."
    )

    @property
    def view(self) -> str:
        """What it plays through, as other agents' descriptions say too."""
        return "graph"


@dataclass(frozen=True, eq=False)
class GraphAgent:
    """A graph neural network, whose rounds all have the same weights."""

    description: GraphDescription
    layers: Layers

    def __call__(self, problem: Problem, subbands: slice) -> Decision:
        """Its decision on a `problem`, whichever `subbands` that is about."""
        return solve(self.layers, problem)

    def save(self, path: Path) -> None:
        """Write the file that `from_arrays` takes."""
        write_agent(path, FORMAT, self.description, self.layers._asdict())

    @classmethod
    def from_arrays(cls, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        """From the content of a file. Whatever is wrong with it is a `SettingsError`."""
        description = GraphDescription(**header)
        if description.features_version != VERSION:
            raise SettingsError(
                f"was trained on version {description.features_version} of the features, "
                f"but this ranenv has version {VERSION}"
            )
        if description.task not in PLAYERS:
            raise SettingsError(f"task: no graph agent plays {description.task}")
        rounds, width = numbers(arrays, "round_bias", (None, None)).shape
        if not (rounds and width):
            raise SettingsError("round_bias: should have a round and a unit")
        shapes = layer_shapes(rounds, width)
        return cls(description, Layers(**{n: numbers(arrays, n, s) for n, s in shapes.items()}))
