"""All that a training run needs to go on, as tensors and plain values."""

import io
import json
import pickle
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from ranenv.learning.models import Model
from ranenv.settings import SettingsError
from ranenv.writing import replacing, writing_to

FORMAT = 1


@dataclass
class History:
    """A run's settings, and the rewards on the curve's seeds after each number of steps."""

    settings: dict[str, Any]
    steps: list[int] = field(default_factory=list)
    rewards: list[list[float]] = field(default_factory=list)


def save_checkpoint(path: Path, model: Model, history: History) -> None:
    """The networks and their optimisers are saved; SAC's replay buffer is not."""
    state = {
        "format": FORMAT,
        "history": json.dumps(vars(history), default=str),
        "parameters": model.get_parameters(),
        "log_entropy_weight": getattr(model, "log_ent_coef", None),
    }
    content = io.BytesIO()
    torch.save(state, content)
    with writing_to(path), replacing(path) as file:
        file.write(content.getvalue())


def load_checkpoint(path: Path, model: Model, settings: dict[str, Any]) -> History:
    """Put the saved parameters into `model`, if the run had these `settings`."""
    try:
        state = torch.load(path, weights_only=True)
        if state["format"] != FORMAT:
            raise SettingsError(
                f"{path}: has format {state['format']!r}, but this ranenv reads format {FORMAT}"
            )
        history = History(**json.loads(state["history"]))
        for name, value in json.loads(json.dumps(settings, default=str)).items():
            if (before := history.settings.get(name, value)) != value:
                raise SettingsError(
                    f"{path}: was trained with {name}={before!r}, so it cannot go on with {value!r}"
                )
        model.set_parameters(state["parameters"], device="cpu")
        if (entropy_weight := getattr(model, "log_ent_coef", None)) is not None:
            entropy_weight.data.copy_(state["log_entropy_weight"])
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
