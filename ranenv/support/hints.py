"""Settings as the user would type them: in Python, in a scenario file, or on the command line.

Every error or warning that advises a setting takes its text from `option_hint` or `field_hint`.
"""

import contextlib
import enum
import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")


class Form(enum.Enum):
    """Where settings are written."""

    PYTHON = enum.auto()
    FILE = enum.auto()
    COMMAND = enum.auto()


class Blank(str):
    """A value that only the user knows. It is shown in angle brackets."""


COLUMN = Blank("column")

_form: ContextVar[tuple[Form, Path | None]] = ContextVar("form", default=(Form.PYTHON, None))
_field: ContextVar[tuple[str, Mapping[str, Any]] | None] = ContextVar("field", default=None)


def written_in(form: Form, folder: Path | None = None) -> contextlib.AbstractContextManager[None]:
    """Within the block, hints take this form. A file's paths count from its `folder`."""
    return _holding(_form, (form, folder))


def reading_field(field: str, source: Any) -> contextlib.AbstractContextManager[None]:
    """Within the block, a reader's options belong to this field of a scenario.

    `source` is what the user gave: a path, data, or a mapping of "path" and options.
    """
    has_options = isinstance(source, Mapping) and "path" in source
    return _holding(_field, (field, source if has_options else {"path": source}))


def option_hint(**options: Any) -> str:
    """How to give these options to the reader at work. None takes an option away.

    In a scenario, it is the whole field, with the path and the options that it has already.
    """
    if (reading := _field.get()) is None:
        return field_hint(**options)
    field, given = reading
    merged = {name: value for name, value in {**given, **options}.items() if value is not None}
    return field_hint(**{field: merged})


def field_hint(**settings: Any) -> str:
    """How to give these settings of a scenario, or of a reader that is called by itself."""
    form, _ = _form.get()
    if form is Form.PYTHON:
        return ", ".join(f"{name}={_spelt(value)}" for name, value in settings.items())
    if form is Form.FILE:
        return " and ".join(f"{name} = {_spelt(value)}" for name, value in settings.items())
    assignments = (
        # A plain word needs no quotes, unless TOML would take it for a value of another type.
        f"{name}={value if _is_plain_word(value) else _spelt(value)}"
        for name, value in settings.items()
    )
    return " ".join(f"--set {shlex.quote(assignment)}" for assignment in assignments)


def for_terminal(message: str) -> str:
    """Messages say "set" before a hint, which reads badly before `--set`."""
    return message.replace("set --set ", "use --set ").replace("Set --set ", "Use --set ")


def either(option: str, values: Any) -> str:
    """`option_hint` for each of an option's possible values."""
    return " or ".join(option_hint(**{option: value}) for value in values)


@contextlib.contextmanager
def _holding(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _is_plain_word(value: Any) -> bool:
    is_word = type(value) is str and re.fullmatch(r"[A-Za-z][\w.,-]*", value)
    return bool(is_word) and not re.match(r"(true|false|inf|nan)\b", value)


def _spelt(value: Any) -> str:
    """A value in Python's syntax, or in TOML's."""
    form, folder = _form.get()
    in_python = form is Form.PYTHON
    if isinstance(value, Blank):
        return f"<{value}>"
    if isinstance(value, os.PathLike):
        path = Path(value)
        value = str(path.relative_to(folder) if folder and path.is_relative_to(folder) else path)
    if isinstance(value, Mapping):
        entries = (f"{_key(str(name), in_python)}{_spelt(item)}" for name, item in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, list | tuple | set):
        return f"[{', '.join(map(_spelt, value))}]"
    if getattr(value, "ndim", None) == 0:  # one of NumPy's numbers
        value = value.item()
    if not isinstance(value, str | int | float | None):
        return f"<your {type(value).__name__}>"
    if in_python:
        return repr(value)
    return json.dumps("none" if value is None else value, ensure_ascii=False)


def _key(name: str, in_python: bool) -> str:
    if in_python:
        return f"{name!r}: "
    is_bare = re.fullmatch(r"[\w-]+", name, re.ASCII)
    return f"{name if is_bare else _spelt(name)} = "
