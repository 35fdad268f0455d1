"""The TOML form of a sweep, and the form of each of its keys."""

import itertools
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from ranenv.experiments.arguments import parse_controllers
from ranenv.experiments.entrants import Entrant
from ranenv.readers.text import read_text
from ranenv.support.ids import DEFAULT_ENV
from ranenv.support.settings import Settings, SettingsError, reject_unknown

FORMAT = 1
MAX_RUNS = 10**6
_MAX_LABEL_CHARS = 60


class _Gridded(Settings):
    grid: dict[str, Any] = Field(
        default_factory=dict,
        description="The settings that vary, each with a list of values. Every combination runs.",
    )

    @field_validator("grid")
    @classmethod
    def _check_axes(cls, grid: dict[str, Any]) -> dict[str, Any]:
        for key, values in grid.items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"{key}: should be a list of one value or more, not {values!r}")
            for index, value in enumerate(values):
                if value in values[:index]:
                    raise ValueError(f"{key}: has {value!r} twice")
        if (points := math.prod(map(len, grid.values()))) > MAX_RUNS:
            raise ValueError(f"has {points:,} points, but a sweep has at most {MAX_RUNS:,} runs")
        return grid


class _ControllerTable(_Gridded):
    """An entry of `controllers` that is a table. Its `grid` varies the controller's options."""

    name: str = Field(description="The controller's name, or an agent file.")
    label: str | None = Field(
        default=None,
        min_length=1,
        description="What its rows are called, before the values from its grid. None means its "
        "name and its options.",
    )
    options: dict[str, Any] = Field(
        default_factory=dict, description="The controller's options that do not vary."
    )


class SweepFile(_Gridded):
    """The keys of a sweep file, but for `format`. Its `grid` varies what `set` could fix.

    A case is a scenario at one point of the grid. Every controller plays every case on every seed.
    """

    title: str | None = Field(
        default=None,
        description="The title of the report. None means the file's name without its ending.",
    )
    env: str = Field(
        default=DEFAULT_ENV,
        description="The id of a ranenv environment, or one that wraps it. As MODULE:ID, it "
        "imports your module first.",
    )
    scenarios: list[str] | None = Field(
        default=None,
        min_length=1,
        description="Presets, or TOML files as seen from the sweep file's folder. None means the "
        "environment's own scenario.",
    )
    controllers: list[Any] = Field(
        min_length=1,
        description="The controllers that play. Each entry is text as for --controllers, such as "
        '"proximal-comp:iterations=1", or a table with `name` and any of `label`, `options` and '
        "`grid`.",
    )
    seeds: Any = Field(default=10, description="A list of seeds, or how many, counted from 0.")
    warmup: int = Field(
        default=0, ge=0, description="How many first steps of each episode the figures leave out."
    )
    baseline: str | None = Field(
        default=None,
        description="The label of the controller that the others are paired with. None means "
        "equal-power if it is listed, and else the first.",
    )
    set: dict[str, Any] = Field(
        default_factory=dict, description="Scenario fields and task options that all cases share."
    )

    @field_validator("scenarios", "controllers", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


def read_sweep_file(path: Path) -> SweepFile:
    """Errors about the content name the key, and leave it to the caller to name the file."""
    text = read_text(path)
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"is not valid TOML: {error}") from None
    if str(version := keys.pop("format", FORMAT)) != str(FORMAT):
        raise SettingsError(
            f"format: is {version!r}, but this release of ranenv reads format {FORMAT}"
        )
    if _encoding_was_guessed(path):
        for key, value in keys.items():
            if not str(value).isascii():
                raise SettingsError(f"{key}: has letters beyond ASCII, so save the file as UTF-8")
    reject_unknown("key", keys, SweepFile.model_fields)
    if "controllers" not in keys:
        raise SettingsError(
            'controllers: is missing; write, say, controllers = ["equal-power"] above any [table]'
        )
    return SweepFile(**keys)


def grid_points(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination. The last key varies fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def assignments(point: Mapping[str, Any], grid: Mapping[str, list[Any]]) -> list[str]:
    """`key=value` for a label. A list too long for that goes by its place in the grid."""
    texts = []
    for key, value in point.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if isinstance(value, list | dict) and len(text) > _MAX_LABEL_CHARS:
            text = f"#{grid[key].index(value) + 1}"
        texts.append(f"{key}={text}")
    return texts


def read_entrants(entry: object, folder: Path) -> list[Entrant]:
    """Those of one entry of `controllers`: text as on the command line, or a table."""
    if isinstance(entry, str):
        entrants = parse_controllers(entry)
    elif isinstance(entry, dict):
        entrants = _table_entrants(entry)
    else:
        raise SettingsError(f"should be a name or a table, not {entry!r}")
    return [
        entrant._replace(
            name=_with_full_path(entrant.name, folder),
            options=with_files_found(entrant.options, folder),
        )
        for entrant in entrants
    ]


def with_files_found(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Text that names a file or a folder, as seen from `folder`, becomes its full path."""
    return {key: _with_full_path(value, folder) for key, value in settings.items()}


def looks_like_file(value: object) -> bool:
    """A bare word such as "jakes" is never a file."""
    return isinstance(value, str) and ("." in value or "/" in value or os.sep in value)


def _with_full_path(value: Any, folder: Path) -> Any:
    if isinstance(value, dict) and "path" in value:  # a file with its reader's options
        return value | {"path": _with_full_path(value["path"], folder)}
    if isinstance(value, list):
        return [_with_full_path(part, folder) for part in value]
    if not looks_like_file(value):
        return value
    # `Path`'s own methods raise for an unknown user's home, and for a name that is too long.
    path = folder / os.path.expanduser(value)  # noqa: PTH111
    if not (value.strip("./") and os.path.exists(path)):  # noqa: PTH110
        return value  # "." and "/" may well be plain text
    return str(path.resolve()) + (os.sep if value.endswith(("/", os.sep)) else "")


def _encoding_was_guessed(path: Path) -> bool:
    """A wrong guess at a code page would garble titles and labels."""
    data = path.read_bytes()
    is_utf16 = b"\0" in data
    is_utf8 = data.decode(errors="ignore").encode() == data
    return not (is_utf16 or is_utf8)


def _table_entrants(keys: dict[str, Any]) -> list[Entrant]:
    if stray := [key for key in keys if key not in _ControllerTable.model_fields]:
        raise SettingsError(
            f"unknown key {stray[0]!r}; a controller's table has name, label, options and grid"
        )
    if "name" not in keys:
        raise SettingsError("name: is missing")
    table = _ControllerTable(**keys)
    if both := sorted(table.options.keys() & table.grid.keys()):
        raise SettingsError(f"{both[0]}: is in both options and grid")
    fixed = assignments(table.options, {key: [value] for key, value in table.options.items()})
    stem = [table.label] if table.label else [table.name, *fixed]
    return [
        Entrant(":".join(stem + assignments(point, table.grid)), table.name, table.options | point)
        for point in grid_points(table.grid)
    ]
