"""The work behind `ranenv train`."""

import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from ranenv.controller import Controller
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.environments import wrapping_spec
from ranenv.experiments.evaluation import evaluate
from ranenv.experiments.progress import Progress
from ranenv.learning.algorithms import ALGORITHMS
from ranenv.learning.checkpoint import History, load_checkpoint, save_checkpoint
from ranenv.learning.curve import draw_curve
from ranenv.learning.export import scenario_record
from ranenv.learning.files import Files
from ranenv.learning.learner import DivergedError, Learner
from ranenv.learning.options import TrainingOptions
from ranenv.registry import make_controller
from ranenv.support.arrays import Array
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError

# Far from the seeds that anyone counts from 0 to evaluate.
_FIRST_CURVE_SEED = 2**40
_FIRST_TRAINING_SEED = 2**41
_TRAINING_SEEDS = 2**60


class Training:
    """One run. Building it checks all input, and `run` does the work.

    Attributes:
        saved_steps: those behind this run's checkpoint. It is None while the checkpoint's file is
            missing, or is still that of a run which this one is to overwrite.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        options: TrainingOptions,
        against: Sequence[Entrant],
        files: Files,
    ) -> None:
        torch.set_num_threads(1)  # more threads only slow so small a network
        self._env = env
        self._base = unwrap(env)
        self._options = options
        self._files = files
        self._rivals = {entrant.label: self._controller(entrant) for entrant in against}
        self._algorithm = ALGORITHMS[options.algo]
        with needs_extra("rl", "ranenv train"):
            learner_type = pkgutil.resolve_name(self._algorithm.learner)
        self._learner: Learner = learner_type(env, options)
        self.saved_steps: int | None = None
        fixed_options = options.record()
        del fixed_options["steps"], fixed_options["checkpoints"]
        self._history = History(
            {
                "task": self._base.task_spec.name,
                **scenario_record(self._base.scenario),
                **self._base.task_spec.options.model_dump(),
                **({"env": spec.id} if (spec := wrapping_spec(env)) else {}),
                **fixed_options,
            }
        )

    def resume(self) -> None:
        """Go on from the last checkpoint, on new episodes."""
        self._history = load_checkpoint(
            self._files.checkpoint, self._learner, self._history.settings
        )
        self.saved_steps = self._learner.steps

    def run(self, progress: Progress, report: Callable[[int, float], object]) -> dict[str, Array]:
        """Train, and return the agent's and each controller's rewards on the curve's seeds.

        `report` gets the steps taken and the mean reward at each checkpoint.
        """
        options = self._options
        rival_rewards = {}
        for label, rival in self._rivals.items():
            advance = progress(label, options.curve_seeds * self._base.scenario.horizon)
            rival_rewards[label] = self._rewards(rival, advance)
        # A stream of episodes for this seed and starting point alone.
        stream = np.random.default_rng([options.seed, self._learner.steps])
        warm_seed, first_seed = _FIRST_TRAINING_SEED + stream.integers(_TRAINING_SEEDS, size=2)

        def checkpoint() -> None:
            report(self._learner.steps, self._checkpoint(rival_rewards))

        if self._history.steps:
            self._write_results(rival_rewards)  # the interruption may have come between the files
        else:
            self._learner.warm_start(int(warm_seed), progress)
            checkpoint()
        self._learner.seed_episodes(int(first_seed))
        self._learn(progress, checkpoint)
        label = self._files.agent.name
        if label in rival_rewards:  # a rival may be the agent that this file held before
            label += " (new)"
        return {label: np.array(self._history.rewards[-1]), **rival_rewards}

    def _learn(self, progress: Progress, checkpoint: Callable[[], None]) -> None:
        """Take the steps that remain, and call `checkpoint` at even intervals and at the end."""
        options, learner = self._options, self._learner
        advance = progress(
            "Training", math.ceil(max(options.steps - learner.steps, 0) / options.copies)
        )
        shown_steps = learner.steps

        def report(scalars: Mapping[str, float]) -> None:
            nonlocal shown_steps
            while shown_steps < learner.steps:
                shown_steps += options.copies
                advance()

        interval = max(options.steps / options.checkpoints, learner.steps_per_update)
        while learner.steps < options.steps:
            goal = min((learner.steps // interval + 1) * interval, options.steps)
            try:
                learner.learn(max(math.ceil(goal), learner.steps + 1), report)
            except DivergedError:
                raise SettingsError(
                    f"{self._algorithm.title} diverged by step {learner.steps:,}: its numbers are "
                    f"no longer finite. {self._files.agent} keeps the agent of step "
                    f"{self.saved_steps:,}. Start again with a --learning-rate below "
                    f"{options.learning_rate:g}"
                ) from None
            checkpoint()

    def _checkpoint(self, rival_rewards: dict[str, Array]) -> float:
        """Measure the agent and write all three files. Returns its mean reward."""
        rewards = self._rewards(self._learner.controller())
        self._history.steps.append(self._learner.steps)
        self._history.rewards.append(rewards.tolist())
        save_checkpoint(self._files.checkpoint, self._learner, self._history)
        self.saved_steps = self._learner.steps
        self._write_results(rival_rewards)
        return float(rewards.mean())

    def _write_results(self, rival_rewards: dict[str, Array]) -> None:
        files, history = self._files, self._history
        self._learner.agent(self._options.record() | {"steps": self._learner.steps}).save(
            files.agent
        )
        title = f"{self._algorithm.title} on {self._base.task_spec.name}"
        draw_curve(files.curve, title, history.steps, np.array(history.rewards), rival_rewards)

    def _rewards(self, policy: Controller, on_step: Callable[[], object] | None = None) -> Array:
        """The (curve_seeds,) mean rewards of `policy` on the curve's episodes."""
        seeds = range(_FIRST_CURVE_SEED, _FIRST_CURVE_SEED + self._options.curve_seeds)
        return evaluate(self._env, policy, seeds, on_step=on_step).episode_rewards

    def _controller(self, entrant: Entrant) -> Controller:
        return make_controller(entrant.name, self._env, **entrant.options)
