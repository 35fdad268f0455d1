"""A digest of all that decides a run's result, so that a stale one is never taken up."""

import functools
import hashlib
import json
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from ranenv import __version__
from ranenv.controllers.common.base import MultiTaskController, variant_type
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import Entrant, names_built_in
from ranenv.experiments.environments import wrapping_spec
from ranenv.experiments.results import documents
from ranenv.experiments.results.files import RESULT_FILES
from ranenv.experiments.results.storage import to_json
from ranenv.experiments.sweeps import sources
from ranenv.experiments.sweeps.sweep_file import looks_like_file
from ranenv.support.settings import SettingsError
from ranenv.tasks.own import own_task_type
from ranenv.wrappers.layers import added_layers

_FINGERPRINT_CHARS = 20
_MAX_FOLDER_FILES = 10_000
# What appears in a folder by itself: hidden files, Python's caches, and ranenv's own runs.
_NO_INPUT = re.compile(rf"\..*|__pycache__|[0-9a-f]{{{_FINGERPRINT_CHARS}}}")

loaded_code = sources.LoadedCode()


class Ingredients(NamedTuple):
    """What the planning process saw, for a worker to check that it sees the same."""

    fingerprint: str
    settings: str  # a digest
    code: str  # a digest
    files: Mapping[str, str]  # the digest of each file that a setting names, by its path


class _Code(NamedTuple):
    """The modules at which the search for a run's code begins, and those that it leaves out."""

    roots: frozenset[str]
    skipped: frozenset[str]

    def digest(self, of_module: Callable[[str, Path], str]) -> str:
        """Of all that the search finds, and of ranenv's core."""
        found = sources.core_sources() | sources.imported_sources(self.roots, self.skipped)
        return _digest(sorted(of_module(name, path) for name, path in found.items()))


_confirmed: set[tuple[_Code, str]] = set()  # the digests that this process's code has matched


class Fingerprinter:
    """Serves one plan, and reads each controller's code once for all its cases.

    With `guards_files`, a run fails if a file that a setting names has changed since the planning.
    """

    def __init__(self, guards_files: bool = True) -> None:
        self._guards_files = guards_files
        self._code_digests: dict[_Code, str] = {}

    def ingredients(
        self, env: gym.Env[Any, Any], env_id: str, entrant: Entrant, policy: object, warmup: int
    ) -> Ingredients:
        """Those of the runs of one controller in one case, from the files as they are now."""
        files: dict[str, str] = {}
        settings = _settings(env, entrant)
        is_users = not names_built_in(entrant)
        # A file counts by its content, so a sweep's folder may be moved.
        by_content = {
            key: _by_content(value, files, any_word=is_users and key == "options")
            for key, value in settings.items()
        }
        if (code := _code(env, env_id, policy)) not in self._code_digests:
            self._code_digests[code] = code.digest(lambda _, path: sources.source_digest(path))
        code_digest = self._code_digests[code]
        fingerprint = _digest((__version__, by_content, warmup, code_digest))[:_FINGERPRINT_CHARS]
        guarded = files if self._guards_files else {}
        return Ingredients(fingerprint, _digest(settings), code_digest, guarded)


def check_ingredients(
    planned: Ingredients, env: gym.Env[Any, Any], env_id: str, entrant: Entrant, policy: object
) -> None:
    """Raise if this process would play something else than what the fingerprint stands for."""
    code = _code(env, env_id, policy)
    if (code, planned.code) not in _confirmed:
        loaded_code.note_imports()
        if code.digest(loaded_code.digest) != planned.code:
            raise SettingsError(
                f"{entrant.name}: the worker runs other code than the files here hold. Workers "
                "keep what they have imported, so after a change restart them"
            )
        _confirmed.add((code, planned.code))
    changed = [path for path, digest in planned.files.items() if _file_digest(path) != digest]
    if changed or _digest(_settings(env, entrant)) != planned.settings:
        raise SettingsError(
            f"{entrant.name}: {changed[0] if changed else 'a setting'} differs on the worker, "
            "or has changed since the sweep began"
        )


def _settings(env: gym.Env[Any, Any], entrant: Entrant) -> dict[str, Any]:
    described = documents.describe_env(env)
    keys = ("env", "scenario", "task_options", "env_options", "wrappers")
    settings = {key: described[key] for key in keys}
    return settings | {"name": entrant.name, "options": dict(entrant.options)}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=to_json).encode()).hexdigest()


def _code(env: gym.Env[Any, Any], env_id: str, policy: object) -> _Code:
    """The modules behind the policy, the wrappers and a user's task."""
    classes = [type(policy), *map(type, added_layers(env))]
    other_tasks_rules = []
    if isinstance(policy, MultiTaskController):
        classes.append(variant_type(policy))
        other_tasks_rules = [variant.__module__ for variant in policy._variants.values()]
    if own_task := own_task_type(type(unwrap(env).task_spec.options)):
        classes.append(own_task)
    roots = {base.__module__ for each in classes for base in each.__mro__ if _is_followed(base)}
    if spec := wrapping_spec(env):  # the module that registered it may hold a wrapper's arguments
        maker = spec.entry_point
        roots.add(maker.partition(":")[0] if isinstance(maker, str) else _module_of(maker))
        roots.add(env_id.rpartition(":")[0] or "ranenv")
    return _Code(frozenset(roots), frozenset(other_tasks_rules))


def _is_followed(defined: type) -> bool:
    """No worker has the main script, and the usual base classes belong to libraries."""
    top = defined.__module__.partition(".")[0]
    return top not in ("__main__", "builtins", "abc", "typing", "gymnasium", "torch")


def _module_of(function: object) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__module__", "ranenv")


def _by_content(value: Any, files: dict[str, str], any_word: bool) -> Any:
    """`value` with a digest for each file or folder that it names. `files` collects the former.

    With `any_word`, a name such as "models" counts too, which has neither a dot nor a slash.
    """
    if isinstance(value, Mapping):
        return {str(key): _by_content(part, files, any_word) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_by_content(part, files, any_word) for part in value]
    is_word = isinstance(value, str) and not looks_like_file(value)
    if not isinstance(value, str | os.PathLike) or (is_word and not (any_word and value)):
        return value
    # `Path`'s own methods raise for an unknown user's home, and for a name that is too long.
    named = os.path.expanduser(value)  # noqa: PTH111
    found = {path: digest for path in _files_in(named) if (digest := _file_digest(path))}
    if named in found:  # a folder may be where the controller writes, so it may change meanwhile
        files.update(found)
    digests = {os.path.relpath(path, named): digest for path, digest in found.items()}
    if is_word and digests:  # it may mean something else than the folder of that name
        return [value, digests]
    return digests or value


def _files_in(named: str) -> list[str]:
    """The file of that name, or all in the folder of that name and below."""
    if not os.path.isdir(named):  # noqa: PTH112
        return [named]
    found = []
    for path in _walk(named):
        found.append(path)
        if len(found) > _MAX_FOLDER_FILES:
            warnings.warn(
                f"{named}: has over {_MAX_FOLDER_FILES:,} files, so a change there goes unnoticed",
                stacklevel=2,
            )
            return []
    return found


def _walk(folder: str) -> Iterator[str]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not _NO_INPUT.fullmatch(name)]
        written_by_ranenv = RESULT_FILES if set(RESULT_FILES) <= set(names) else ()
        for name in names:
            if not (name.startswith(".") or name in written_by_ranenv):
                yield str(Path(parent, name))


def _file_digest(name: str) -> str:
    """Empty if it is no file, and so was only text."""
    try:
        if not Path(name).is_file():
            return ""
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
