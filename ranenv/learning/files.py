"""The files of a training run."""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple, Self

from ranenv.learning.export import agent_path
from ranenv.support.settings import SettingsError
from ranenv.support.writing import writing_to


class Files(NamedTuple):
    """The paths that a run writes. All three are rewritten at every checkpoint."""

    agent: Path
    checkpoint: Path
    curve: Path

    @classmethod
    def beside(cls, out: Path) -> Self:
        """The files that go with the agent file `out`."""
        agent = agent_path(out)
        return cls(agent, agent.with_suffix(".checkpoint"), agent.with_suffix(".png"))

    def prepare(self, may_replace: bool) -> None:
        """Make their folder, see that they can be written, and refuse to replace one unasked."""
        with writing_to(self.agent):
            self.agent.parent.mkdir(parents=True, exist_ok=True)
            existing = [path for path in self if path.exists()]
        for path in self:
            _require_writable(path)
        if existing and not may_replace:
            resume = "--resume to go on, or " if self.checkpoint in existing else ""
            raise SettingsError(f"{existing[0]}: exists; add {resume}--overwrite to start again")


def _require_writable(path: Path) -> None:
    """A file is replaced by a draft from beside it, so it is the folder that must take one."""
    if path.is_dir():
        raise SettingsError(f"{path}: cannot be written: it is a folder")
    with writing_to(path):
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
