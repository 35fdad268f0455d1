"""The TOML form of a scenario."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ranenv.readers.text import read_text
from ranenv.readers.traces import is_file_list
from ranenv.scenarios.presets import PRESETS
from ranenv.support.settings import SettingsError, means_none, unknown_name
from ranenv.support.writing import replacing

FORMAT = 1
FILE_FIELDS = ("sites", "users", "trace", "gains")


def read_scenario_file(path: Path) -> tuple[str | None, dict[str, Any]]:
    """The preset that the file builds on, if any, and the fields that it sets."""
    text = read_text(path)
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: is not valid TOML: {error}") from None
    if not settings:
        raise SettingsError(f"{path}: holds no settings")
    version = settings.pop("format", 1)
    if str(version) != str(FORMAT):
        raise SettingsError(
            f"{path}: format: is {version!r}, but this release of ranenv reads format {FORMAT}"
        )
    base = settings.pop("base", None)
    if base is not None and str(base) not in PRESETS:
        raise SettingsError(f"{path}: base: {unknown_name('preset', base, PRESETS)}")
    for name, value in settings.items():
        if isinstance(value, dict) and name not in (*FILE_FIELDS, "channels"):
            raise SettingsError(f"{path}: [{name}] is a table; write fields at the top level")
        if name in FILE_FIELDS and isinstance(value, dict) and "path" in value:
            value["path"] = _located(value["path"], path.parent)
        elif name in FILE_FIELDS and not means_none(value):
            settings[name] = _located(value, path.parent)
    return base, settings


def _located(value: Any, folder: Path) -> Any:
    """A path, or a list of paths, as seen from `folder`. Data stay as they are."""
    if is_file_list(value):
        return [_located(item, folder) for item in value]
    return folder / Path(value).expanduser() if isinstance(value, str) else value


def write_scenario_file(path: Path, settings: Mapping[str, Any]) -> None:
    """Write every field, so that the file keeps its meaning whatever the defaults are."""
    fields = {name: "none" if value is None else value for name, value in settings.items()}
    with replacing(path) as file:
        tomli_w.dump({"format": FORMAT, **fields}, file)
