"""Validated, frozen settings, and errors that name the field and the cause."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator


class SettingsError(ValueError):
    """A setting, a name or a file that ranenv cannot use. The message says which, and why.

    It is a `ValueError`. The command line prints its message in one line, and exits with status 2.

    Example:
        >>> import ranenv
        >>> try:
        ...     ranenv.Scenario(num_user=5)
        ... except ranenv.SettingsError as error:
        ...     print(error)
        unknown setting 'num_user'; did you mean 'num_users'?
    """


def unknown_name(kind: str, name: object, known: Iterable[str]) -> SettingsError:
    """The error for a misspelt name: it suggests the nearest, or else lists them all."""
    known = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower().replace(" ", "_"), known, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(known) or 'none'}"
    return SettingsError(f"unknown {kind} {name!r}; {hint}")


def reject_unknown(kind: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first of `names` that is not in `known`."""
    known = set(known)
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)


def check_seed(seed: object) -> int:
    """`seed` as a plain int."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise SettingsError(f"seed: should be a whole number, 0 or more, not {seed!r}")
    return int(seed)


class Settings(BaseModel):
    """Base of `Scenario` and of the options of tasks and controllers."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,  # most runs use few of these classes
    )

    def __init__(self, /, **values: Any) -> None:
        reject_unknown("setting", values, type(self).model_fields)
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise SettingsError("; ".join(map(_describe, _telling(error)[:3]))) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """An earlier release's pickle lacks the fields that came later. They get their defaults."""
        stored = state["__dict__"]
        fields = type(self).model_fields
        filled = {name: stored.get(name, field.default) for name, field in fields.items()}
        super().__setstate__(state | {"__dict__": filled | stored})

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[str(info.field_name)]
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bool) and field.annotation is not bool:
            raise ValueError(f"is not a switch, so it cannot be {value}")
        return None if field.default is None and means_none(value) else value


def means_none(value: object) -> bool:
    """TOML and command lines have no null, so the word "none" unsets an optional field."""
    return value is None or (isinstance(value, str) and value.lower() == "none")


def _telling(error: ValidationError) -> list[Any]:
    """Where a field takes a number or a list, only the complaint about the form given."""
    problems = error.errors()
    return [p for p in problems if not _other_form(p)] or problems[:1]


def _other_form(problem: Mapping[str, Any]) -> bool:
    place = problem["loc"]  # pydantic appends the name of a union's member to the field's
    return len(place) == 2 and isinstance(place[1], str) and problem["type"].endswith("_type")


def _describe(problem: Mapping[str, Any]) -> str:
    name, *places = problem["loc"] or [""]
    field = name + "".join(f"[{place}]" for place in places if isinstance(place, int))
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        cause = f"{problem['msg'].removeprefix('Input ')}, not {reprlib.repr(problem['input'])}"
    return f"{field}: {cause}" if field else cause
