"""All that a training run needs to go on, as tensors and plain values."""

import contextlib
import io
import json
import pickle
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ranenv.learning.learner import Learner
from ranenv.readers.bulk import digest
from ranenv.readers.channels import Channels
from ranenv.readers.trace import Trace
from ranenv.scenarios.scenario import Scenario
from ranenv.support.settings import SettingsError
from ranenv.support.writing import replacing, writing_to
from ranenv.tasks.own.options import RESERVED_FIELDS

FORMAT = 1


@dataclass
class History:
    """A run's settings, and the rewards on the curve's seeds after each number of steps."""

    settings: dict[str, Any]
    steps: list[int] = field(default_factory=list)
    rewards: list[list[float]] = field(default_factory=list)

    @property
    def mean_rewards(self) -> list[float]:
        """The curve: one mean for each number of steps."""
        return [float(np.mean(rewards)) for rewards in self.rewards]

    def with_point(self, steps: int, rewards: list[float]) -> "History":
        """A copy that is longer by one point."""
        return History(self.settings, [*self.steps, steps], [*self.rewards, rewards])


def save_checkpoint(path: Path, learner: Learner, history: History) -> None:
    """Write the file that `read_history` and `restore_learner` read."""
    state = {"format": FORMAT, "history": json.dumps(vars(history), default=str), **learner.state()}
    content = io.BytesIO()
    torch.save(state, content)
    with writing_to(path), replacing(path) as file:
        file.write(content.getvalue())


def read_history(path: Path, settings: dict[str, Any]) -> History:
    """The history in a checkpoint, if its run had these `settings`."""
    with _naming_damage(path):
        history = History(**json.loads(_read(path)["history"]))
        as_stored = json.loads(json.dumps(settings, default=str))  # tuples become lists, and so on
        _check_settings(path, history.settings, as_stored)
        if not len(history.steps) == len(history.rewards) > 0:
            raise ValueError("every checkpoint has a point of the curve")
    return history


def restore_learner(path: Path, learner: Learner) -> None:
    """Put the state in a checkpoint into `learner`."""
    with _naming_damage(path):
        learner.load_state(_read(path))


def _read(path: Path) -> dict[str, Any]:
    state: dict[str, Any] = torch.load(path, weights_only=True)
    if state["format"] != FORMAT:
        raise SettingsError(
            f"{path}: has format {state['format']!r}, but this ranenv reads format {FORMAT}"
        )
    return state


@contextlib.contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except SettingsError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
        pickle.UnpicklingError,
    ):
        raise SettingsError(f"{path}: is not a checkpoint, or is damaged") from None


def _check_settings(path: Path, stored: dict[str, Any], settings: dict[str, Any]) -> None:
    """Raise if a setting differs from the `stored` one.

    A scenario field that came after the checkpoint's release had its default then, nothing
    varied, and views had version 1. Any other setting that was not stored may be anything.
    """
    later_fields = Scenario.model_fields.keys() - RESERVED_FIELDS
    defaults = Scenario().summary()
    unstored = {name: defaults[name] for name in later_fields}
    stored = {**unstored, "vary": {}, "view_version": 1, **stored}
    for name, read in (("trace", Trace.from_arrays), ("channels", Channels)):
        if stored.get(name) and "sha256" not in stored[name]:  # early checkpoints hold all the data
            stored[name] = digest(read(stored[name]))
    for name, value in settings.items():
        if (before := stored.get(name, value)) != value:
            raise SettingsError(
                f"{path}: was trained with {name}={reprlib.repr(before)}, "
                f"so it cannot go on with {reprlib.repr(value)}"
            )
