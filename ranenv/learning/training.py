"""The work behind `ranenv train`: its rivals, its training seeds and their curve."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import torch

from ranenv.controller import Controller, remark_on
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.progress import Progress
from ranenv.experiments.results.wording import with_remark
from ranenv.learning.algorithms import ALGORITHMS
from ranenv.learning.checkpoint import History
from ranenv.learning.curve import draw_curve, measure
from ranenv.learning.files import Files
from ranenv.learning.learner import Learner
from ranenv.learning.log import Log, find_writer_type
from ranenv.learning.options import TrainingOptions
from ranenv.learning.run import Run
from ranenv.learning.variation import Variation
from ranenv.registry import make_controller
from ranenv.support.arrays import Array


class Outcome(NamedTuple):
    """The curve of each agent file, and each rival's (curve_seeds,) mean rewards."""

    agents: dict[str, History]
    rivals: dict[str, Array]


class Training:
    """The runs of one command. Building it checks all input, and `run` does the work.

    The seeds are trained one after another, each exactly as it would be alone. With `resume`,
    those that have a checkpoint go on from it.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        options: TrainingOptions,
        variation: Variation,
        against: Sequence[Entrant],
        files: Files,
        resume: bool,
        overwrite: bool,
    ) -> None:
        torch.set_num_threads(1)  # more threads only slow so small a network
        self._env = env
        self._options = options
        self._curve = files.curve
        self._rivals: dict[str, Controller] = {}
        for entrant in against:
            rival = make_controller(entrant.name, env, **entrant.options)
            self._rivals[with_remark(entrant.label, remark_on(rival))] = rival
        self._runs = [
            Run(
                env,
                options.model_copy(update={"seed": seed}),
                variation,
                its_files,
                resume and its_files.checkpoint.exists(),
            )
            for seed, its_files in files.runs.items()
        ]
        self._replaced = [run for run in self._runs if overwrite and not run.history.steps]
        self._present = self._runs[0]
        self._learner: Learner | None = self._present.make_learner()
        self._remark = remark_on(self._learner.controller())
        agent = with_remark(ALGORITHMS[options.algo].title, self._remark)
        self._title = f"{agent} on {unwrap(env).task_spec.name}"
        if variation.ranges:
            self._title += f", measured {variation.where_measured()}"
        self._writer_type = find_writer_type()

    def run(self, progress: Progress, report: Callable[[str], object]) -> Outcome:
        """Measure the rivals, and train every seed. `report` gets a line at each checkpoint."""
        episodes = self._options.curve_seeds
        rivals = {}
        for label, rival in self._rivals.items():
            advance = progress(label, episodes * unwrap(self._env).scenario.horizon)
            rivals[label] = measure(self._env, rival, episodes, advance)
        for run in self._runs:
            self._present = run
            self._train(run, rivals, progress, report)
        agents = {
            with_remark(run.files.agent.name, self._remark): run.history for run in self._runs
        }
        return Outcome(agents, rivals)

    def resuming_point(self) -> str | None:
        """Where `--resume` would go on, or None while this command has no checkpoint."""
        if not any(run.history.steps for run in self._runs):
            return None
        run = self._present
        point = f"step {max(run.history.steps, default=0):,}"
        return point if len(self._runs) == 1 else f"{point} of seed {run.options.seed}"

    def _train(
        self,
        run: Run,
        rivals: dict[str, Array],
        progress: Progress,
        report: Callable[[str], object],
    ) -> None:
        prefix = "" if len(self._runs) == 1 else f"Seed {run.options.seed}: "

        def its_progress(stage: str, steps: int) -> Callable[[], object]:
            return progress(prefix + stage, steps)

        def show(is_new: bool) -> None:
            draw_curve(self._curve, self._title, [each.history for each in self._runs], rivals)
            if is_new:
                steps, reward = run.history.steps[-1], run.history.mean_rewards[-1]
                report(f"{prefix}{steps:,} steps: reward {reward:.4g}")

        learner = self._take_learner(run)
        is_new = not run.history.steps
        run.begin(learner, its_progress)
        self._clear_replaced(run)
        show(is_new)
        means = {label: float(rewards.mean()) for label, rewards in rivals.items()}
        with contextlib.closing(Log(self._writer_type, self._options.steps)) as log:
            for _ in run.learn(learner, log, means, its_progress):
                show(is_new=True)

    def _take_learner(self, run: Run) -> Learner:
        """The first was built as a check. Only one exists at a time, since SAC's is large."""
        learner, self._learner = self._learner, None
        with warnings.catch_warnings(action="ignore"):  # the first has given them
            return learner or run.make_learner()

    def _clear_replaced(self, begun: Run) -> None:
        """Once there is a new checkpoint, `--resume` must not mix old runs into this set."""
        for run in self._replaced:
            if run is begun:
                run.files.clear_log()
            else:
                run.files.clear()
        self._replaced = []
