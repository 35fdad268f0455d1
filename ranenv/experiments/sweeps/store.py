"""Keeps each run as it ends: in a file, in memory, or both."""

import contextlib
import json
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path

from ranenv.experiments.evaluation import Evaluation
from ranenv.experiments.results.storage import write_atomically
from ranenv.experiments.sweeps.runs import DamagedRunError, Failure, Run, episode_in, read_run

_MAX_WARNINGS = 20


class RunStore:
    """The outcomes of a plan's runs. Several processes may share its folder.

    Args:
        folder: where the runs' files go, if anywhere.
        in_memory: whether episodes are held too. A sweep may have too many for that.

    Attributes:
        failures: by the run's name. They are never written, so the next try repeats them.
    """

    def __init__(self, folder: Path | None, in_memory: bool = False) -> None:
        self._folder = folder
        self._in_memory = in_memory or folder is None
        self._finished: dict[str, Evaluation | None] = {}  # None if only the file has it
        self._warned_of: set[str] = set()
        self.failures: dict[str, Failure] = {}

    def missing(self, runs: Sequence[Run]) -> list[Run]:
        """Those without a sound file. No file is changed."""
        for run in runs:
            try:
                if self._folder and (path := self._folder / run.name).exists():
                    self._note(run, read_run(path, run.seed))
            except DamagedRunError as error:
                warnings.warn(f"{error}, so the run is repeated", stacklevel=2)
        return [run for run in runs if run.name not in self._finished]

    def add(self, run: Run, outcome: str | Failure) -> None:
        """Keep what `play` returned, and pass on any news of a fault at once."""
        label = run.entrant.label
        if isinstance(outcome, Failure):
            self.failures[run.name] = outcome
            self._warn_once(label, outcome.error, f"{label} failed on seed {run.seed}")
            return
        record = json.loads(outcome)
        if self._in_memory:  # first, since writing may fail
            self._note(run, episode_in(record, run.seed))
        if self._folder:
            _write_unless_there(self._folder / run.name, outcome, run.seed)
            self._finished.setdefault(run.name)
        for message in record["warnings"]:
            self._warn_once(label, message, label)

    def episode(self, run: Run) -> Evaluation | None:
        """None unless the run has finished."""
        held = self._finished.get(run.name)
        if held is None and self._folder and run.name in self._finished:
            return read_run(self._folder / run.name, run.seed)
        return held

    def delete_files(self) -> None:
        """Those of the finished runs, and the folders that this leaves empty."""
        if self._folder is None:
            return
        paths = [self._folder / name for name in self._finished]
        for path in paths:
            with contextlib.suppress(OSError):
                path.unlink()
        for folder in (*{path.parent for path in paths}, self._folder):
            with contextlib.suppress(OSError):
                folder.rmdir()

    def _note(self, run: Run, episode: Evaluation) -> None:
        self._finished[run.name] = episode if self._in_memory else None

    def _warn_once(self, label: str, message: str, lead: str) -> None:
        if (key := label + message) not in self._warned_of and len(self._warned_of) < _MAX_WARNINGS:
            self._warned_of.add(key)
            warnings.warn(f"{lead}: {message}", stacklevel=2)


def _write_unless_there(path: Path, text: str, seed: int) -> None:
    """A sound file is another sweep's, and stays. A damaged one is kept under another name."""
    try:
        if path.exists():
            read_run(path, seed)
            return
    except DamagedRunError:
        with contextlib.suppress(OSError):
            path.rename(path.with_suffix(f".{uuid.uuid4().hex[:8]}.damaged"))
    write_atomically(path, text)
