"""The files of a training run."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from ranenv.learning.export import agent_path
from ranenv.support.settings import SettingsError
from ranenv.support.writing import writing_to


class RunFiles(NamedTuple):
    """What the run of one training seed writes at every checkpoint. `log` is a folder."""

    agent: Path
    checkpoint: Path
    log: Path

    @classmethod
    def beside(cls, agent: Path) -> Self:
        """The files that go with this agent file."""
        return cls(agent, agent.with_suffix(".checkpoint"), agent.with_suffix(".tensorboard"))

    def log_files(self) -> list[Path]:
        """TensorBoard's files, one for each time that the run began or resumed."""
        return sorted(self.log.glob("events.out.tfevents.*"))

    def clear_log(self) -> None:
        """Whatever else a user keeps in the folder stays."""
        _remove(self.log_files())

    def clear(self) -> None:
        """Remove what an earlier run wrote."""
        _remove([self.checkpoint, self.agent, *self.log_files()])


class Files(NamedTuple):
    """The files of each training seed, and the curve that they share."""

    runs: Mapping[int, RunFiles]
    curve: Path

    @classmethod
    def beside(cls, out: Path, seeds: Sequence[int]) -> Self:
        """A single seed's agent is `out`. Those of several have their seeds in their names."""
        agent = agent_path(out)
        stem = "{stem}" if len(seeds) == 1 else "{stem}-seed{seed}"
        runs = {
            seed: RunFiles.beside(agent.with_stem(stem.format(stem=agent.stem, seed=seed)))
            for seed in seeds
        }
        return cls(runs, agent.with_suffix(".png"))

    def prepare(self, resume: bool, overwrite: bool) -> None:
        """Make their folder, see that they can be written, and refuse to replace one unasked."""
        runs = list(self.runs.values())
        paths = [*(path for run in runs for path in (run.agent, run.checkpoint)), self.curve]
        with writing_to(runs[0].agent):
            self.curve.parent.mkdir(parents=True, exist_ok=True)
            existing = [path for path in paths if path.exists()]
        for path in paths:
            _require_writable(path)
        for run in runs:
            _require_writable_folder(run.log)
        can_resume = any(run.checkpoint in existing for run in runs)
        if resume and not can_resume:
            raise SettingsError(
                f"{runs[0].checkpoint}: does not exist, so there is nothing to resume"
            )
        if overwrite:
            return
        if existing and not resume:
            advice = "--resume to go on, or " if can_resume else ""
            raise SettingsError(f"{existing[0]}: exists; add {advice}--overwrite to start again")
        for run in runs:
            if run.agent in existing and run.checkpoint not in existing:
                raise SettingsError(
                    f"{run.agent}: has no checkpoint to resume from; move it away, or add "
                    "--overwrite to train this seed again"
                )


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        with writing_to(path):
            path.unlink(missing_ok=True)


def _require_writable_folder(path: Path) -> None:
    with writing_to(path):
        is_folder, is_taken = path.is_dir(), os.path.lexists(path)
        if is_folder:
            tempfile.TemporaryFile(dir=path).close()
    if is_taken and not is_folder:
        raise SettingsError(f"{path}: cannot be written: it is not a folder")


def _require_writable(path: Path) -> None:
    """A file is replaced by a draft from beside it, so it is the folder that must take one."""
    if path.is_dir():
        raise SettingsError(f"{path}: cannot be written: it is a folder")
    with writing_to(path):
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
