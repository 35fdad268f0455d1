"""The training of one seed, from checkpoint to checkpoint."""

import math
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import unwrap
from ranenv.experiments.environments import wrapping_spec
from ranenv.experiments.progress import Progress
from ranenv.learning.algorithms import ALGORITHMS
from ranenv.learning.checkpoint import History, read_history, restore_learner, save_checkpoint
from ranenv.learning.curve import measure
from ranenv.learning.export import scenario_record
from ranenv.learning.files import RunFiles
from ranenv.learning.learner import DivergedError, Learner
from ranenv.learning.log import Log
from ranenv.learning.options import TrainingOptions
from ranenv.learning.variation import Variation
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError

# Far from the curve's seeds, and from those that anyone counts from 0 to evaluate.
_FIRST_TRAINING_SEED = 2**41
_TRAINING_SEEDS = 2**60


class Run:
    """One training seed. Building it checks the checkpoint that it is to `resume`.

    Attributes:
        history: the curve so far. It is empty while the run has no checkpoint of its own.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        options: TrainingOptions,
        variation: Variation,
        files: RunFiles,
        resume: bool,
    ) -> None:
        self._env = env
        self._variation = variation
        self.options = options
        self.files = files
        settings = self._settings()
        self.history = read_history(files.checkpoint, settings) if resume else History(settings)

    def make_learner(self) -> Learner:
        """A new model, or the checkpoint's. This seeds torch, so train it before making another."""
        with needs_extra("rl", "ranenv train"):
            learner_type = pkgutil.resolve_name(ALGORITHMS[self.options.algo].learner)
        learner: Learner = learner_type(self._env, self.options, self._variation)
        if self.history.steps:
            restore_learner(self.files.checkpoint, learner)
            learner.steps = self.history.steps[-1]
        return learner

    def begin(self, learner: Learner, progress: Progress) -> None:
        """Bring a new run to its first checkpoint, or a resumed one's agent up to its last."""
        # A stream of episodes for this seed and starting point alone.
        stream = np.random.default_rng([self.options.seed, learner.steps])
        warm_seed, first_seed = _FIRST_TRAINING_SEED + stream.integers(_TRAINING_SEEDS, size=2)
        if self.history.steps:
            self._save_agent(learner)  # the interruption may have come between the files
        else:
            learner.warm_start(int(warm_seed), progress)
            self._save(learner, self._measure(learner))
        learner.seed_episodes(int(first_seed))

    def learn(
        self, learner: Learner, log: Log, rivals: Mapping[str, float], progress: Progress
    ) -> Iterator[None]:
        """Take the steps that remain. It yields after each checkpoint, at even intervals."""
        options = self.options
        self._open_log(log, rivals)
        shown_steps = learner.steps
        advance = progress(
            "Training", math.ceil(max(options.steps - shown_steps, 0) / options.copies)
        )

        def report(scalars: Mapping[str, float]) -> None:
            nonlocal shown_steps
            log.add(learner.steps, scalars)
            while shown_steps < learner.steps:
                shown_steps += options.copies
                advance()

        interval = max(options.steps / options.checkpoints, learner.steps_per_update)
        while learner.steps < options.steps:
            goal = min((learner.steps // interval + 1) * interval, options.steps)
            until_steps = max(math.ceil(goal), learner.steps + 1)
            log.begin_stretch(learner.steps, until_steps)
            try:
                learner.learn(until_steps, report)
            except DivergedError:
                raise self._divergence(learner.steps) from None
            log.end_point(learner.steps)
            rewards = self._measure(learner)
            # The log comes first, since resuming can hide a point of it, but cannot add one.
            log.add_curve(learner.steps, float(np.mean(rewards)), rivals)
            self._save(learner, rewards)
            yield

    def _open_log(self, log: Log, rivals: Mapping[str, float]) -> None:
        """Go on with the log, or else begin one with the curve so far."""
        history = self.history
        if history.steps[-1] and self.files.log_files():
            log.open(self.files.log, history.steps[-1] + 1)
            return
        log.open(self.files.log, 0)
        for steps, reward in zip(history.steps, history.mean_rewards, strict=True):
            log.add_curve(steps, reward, rivals)

    def _measure(self, learner: Learner) -> list[float]:
        rewards = measure(self._env, learner.controller(), self.options.curve_seeds)
        return [float(reward) for reward in rewards]

    def _save(self, learner: Learner, rewards: list[float]) -> None:
        history = self.history.with_point(learner.steps, rewards)
        save_checkpoint(self.files.checkpoint, learner, history)
        self.history = history
        self._save_agent(learner)

    def _save_agent(self, learner: Learner) -> None:
        training = self.options.record() | {"steps": learner.steps}
        if self._variation.ranges:
            training["vary"] = self._variation.record()
        learner.agent(training).save(self.files.agent)

    def _settings(self) -> dict[str, Any]:
        """All that must be the same when the run resumes."""
        base = unwrap(self._env)
        options = self.options.record()
        del options["steps"], options["checkpoints"]
        return {
            "task": base.task_spec.name,
            **scenario_record(base.scenario),
            **base.task_spec.options.model_dump(),
            **({"env": spec.id} if (spec := wrapping_spec(self._env)) else {}),
            **options,
            "vary": self._variation.record(),
        }

    def _divergence(self, steps: int) -> SettingsError:
        return SettingsError(
            f"{ALGORITHMS[self.options.algo].title} diverged by step {steps:,}: its numbers are no "
            f"longer finite. {self.files.agent} keeps the agent of step "
            f"{self.history.steps[-1]:,}. Start again with a --learning-rate below "
            f"{self.options.learning_rate:g}"
        )
