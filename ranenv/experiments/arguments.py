"""Settings and lists of controllers, as they are typed on a command line."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from ranenv.experiments.entrants import Entrant
from ranenv.support.settings import SettingsError

# Any colon but that of a Windows drive, as in C:\agent.npz or model=C:/weights.
_OPTION_COLON = re.compile(r"(?<!\b[A-Za-z]):|:(?![\\/])")


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `key=value` texts into a dict. Of two values for one key, the later counts."""
    settings = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise SettingsError(f"{assignment!r}: should be written as key=value")
        settings[key] = parse_value(value)
    return settings


def parse_controllers(text: str) -> list[Entrant]:
    """Turn `name:key=value:key=value,name` into entrants, labelled as they were typed."""
    labels = [label.strip() for label in text.split(",") if label.strip()]
    if not labels:
        raise SettingsError("controllers: at least one name is needed")
    entrants = []
    for label in dict.fromkeys(labels):
        name, *options = _OPTION_COLON.split(label)
        entrants.append(Entrant(label, name, parse_settings(options)))
    return entrants


def parse_value(text: str) -> Any:
    """A TOML value, or a list of them without its brackets; anything else is text."""
    for candidate in (text, f"[{text}]"):
        try:
            parsed = tomllib.loads(f"value = {candidate}")
        except (ValueError, RecursionError):
            continue
        if len(parsed) == 1:  # a line break in the text could have added keys
            return parsed["value"]
    return text
