"""What an algorithm must do for `ranenv train`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import gymnasium as gym

from ranenv.controller import Controller
from ranenv.experiments.progress import Progress
from ranenv.learning.options import TrainingOptions
from ranenv.learning.variation import Variation

Report: TypeAlias = Callable[[Mapping[str, float]], object]
"""Takes the scalars that are new, such as {"loss": 0.3}, and may be given none."""

_LAST_LEARNING_RATE_SHARE = 0.05


class DivergedError(ArithmeticError):
    """The model's numbers are no longer finite."""


class SavableAgent(Protocol):
    """A trained policy as plain arrays."""

    def save(self, path: Path) -> None:
        """Write its agent file."""


class Learner(ABC):
    """One model and its optimiser. Measuring, files and logs are left to the caller.

    Building it checks its input, and seeds the model with `options.seed`. The caller then calls
    `load_state` or `warm_start`, then `seed_episodes`, and then `learn` up to each checkpoint.

    Attributes:
        env: the environment that the curve is measured on.
        options: those of this run.
        variation: builds the environments to train on.
        steps: the environment's steps so far, over all copies. `learn` counts them, and the
            caller sets them when a run resumes.
    """

    def __init__(
        self, env: gym.Env[Any, Any], options: TrainingOptions, variation: Variation
    ) -> None:
        self.env = env
        self.options = options
        self.variation = variation
        self.steps = 0

    @property
    def steps_per_update(self) -> int:
        """The fewest steps that `learn` can take."""
        return self.options.copies

    def learning_rate(self) -> float:
        """The present rate, which falls linearly with the steps that remain."""
        remaining = 1 - self.steps / max(self.options.steps, 1)
        return self.options.learning_rate * max(remaining, _LAST_LEARNING_RATE_SHARE)

    def warm_start(self, seed: int, progress: Progress) -> None:  # noqa: B027
        """Do whatever comes before step 0 of a new run, on episodes from `seed` upwards."""

    @abstractmethod
    def seed_episodes(self, seed: int) -> None:
        """Begin new episodes, from `seed` upwards. It is large, and differs after each resume."""

    @abstractmethod
    def learn(self, until_steps: int, report: Report) -> None:
        """Train until `steps` is at least `until_steps`, and call `report` whenever it has grown.

        Raises:
            DivergedError: if the model is ruined. It must not replace a sound checkpoint.
        """

    @abstractmethod
    def agent(self, training: Mapping[str, Any]) -> SavableAgent:
        """The present policy, with `training` as the record of how it was trained."""

    @abstractmethod
    def controller(self) -> Controller:
        """A controller of `env` that plays as the file of `agent` does."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Tensors and plain values, under any keys but "format" and "history"."""

    @abstractmethod
    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take what `state` gave in a run with the same settings."""
