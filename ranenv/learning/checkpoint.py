"""All that a training run needs to go on, as tensors and plain values."""

import io
import json
import pickle
import reprlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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


def save_checkpoint(path: Path, learner: Learner, history: History) -> None:
    """Write the file that `load_checkpoint` reads."""
    state = {"format": FORMAT, "history": json.dumps(vars(history), default=str), **learner.state()}
    content = io.BytesIO()
    torch.save(state, content)
    with writing_to(path), replacing(path) as file:
        file.write(content.getvalue())


def load_checkpoint(path: Path, learner: Learner, settings: dict[str, Any]) -> History:
    """Put the saved state into `learner`, if the run had these `settings`."""
    try:
        state = torch.load(path, weights_only=True)
        if state["format"] != FORMAT:
            raise SettingsError(
                f"{path}: has format {state['format']!r}, but this ranenv reads format {FORMAT}"
            )
        history = History(**json.loads(state["history"]))
        as_stored = json.loads(json.dumps(settings, default=str))  # tuples become lists, and so on
        _check_settings(path, history.settings, as_stored)
        learner.load_state(state)
        learner.steps = history.steps[-1]
    except SettingsError:
        raise
    except FileNotFoundError:
        raise SettingsError(f"{path}: does not exist, so there is nothing to resume") from None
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
    return history


def _check_settings(path: Path, stored: dict[str, Any], settings: dict[str, Any]) -> None:
    """Raise if a setting differs from the `stored` one.

    A scenario field that came after the checkpoint's release had its default then. Any other
    setting that was not stored may be anything.
    """
    later_fields = Scenario.model_fields.keys() - RESERVED_FIELDS
    stored = {name: Scenario.model_fields[name].default for name in later_fields} | stored
    for name, read in (("trace", Trace.from_arrays), ("channels", Channels)):
        if stored.get(name) and "sha256" not in stored[name]:  # early checkpoints hold all the data
            stored[name] = digest(read(stored[name]))
    for name, value in settings.items():
        if (before := stored.get(name, value)) != value:
            raise SettingsError(
                f"{path}: was trained with {name}={reprlib.repr(before)}, "
                f"so it cannot go on with {reprlib.repr(value)}"
            )
