"""The work behind `ranenv train`."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from ranenv.controller import Controller
from ranenv.controllers.learned.agent import Agent
from ranenv.controllers.learned.controller import ViewPolicy
from ranenv.envs.env import unwrap
from ranenv.experiments.arguments import parse_controllers
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.environments import wrapping_spec
from ranenv.experiments.evaluation import evaluate
from ranenv.experiments.progress import Progress
from ranenv.learning.checkpoint import History, load_checkpoint, save_checkpoint
from ranenv.learning.curve import draw_curve
from ranenv.learning.export import scenario_record, to_agent
from ranenv.learning.files import Files
from ranenv.learning.imitation import imitate
from ranenv.learning.models import has_diverged, make_model
from ranenv.learning.options import TrainingOptions
from ranenv.registry import make_controller
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.wrappers.multi_agent import MultiAgentEnv
from ranenv.wrappers.shared_policy import SharedPolicyVecEnv

# Far from the seeds that anyone counts from 0 to evaluate.
_FIRST_CURVE_SEED = 2**40
_FIRST_TRAINING_SEED = 2**41
_TRAINING_SEEDS = 2**60
_LAST_LEARNING_RATE_SHARE = 0.05
_TORCHS_REFUSAL = "of distribution Normal"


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
        if options.view == "flat" and options.reward == "local":
            raise SettingsError("reward: a single agent has no local reward; use 'shared'")
        torch.set_num_threads(1)  # more threads only slow so small a network
        self._env = env
        self._base = unwrap(env)
        self._options = options
        self._files = files
        self._rivals = {entrant.label: self._controller(entrant) for entrant in against}
        self._teacher = None
        if options.imitate is not None:
            teacher, *others = parse_controllers(options.imitate)
            if others:
                raise SettingsError(f"imitate: takes one controller, not {options.imitate!r}")
            self._teacher = self._controller(teacher)
        self._agents = SharedPolicyVecEnv(
            env, options.reward, options.copies, options.view, bootstraps=options.discount > 0
        )
        self._steps = 0
        self.saved_steps: int | None = None
        self._model = make_model(self._agents, options, self._learning_rate)
        self._history = History(
            {
                "task": self._base.task_spec.name,
                **scenario_record(self._base.scenario),
                **self._base.task_spec.options.model_dump(),
                **({"env": spec.id} if (spec := wrapping_spec(env)) else {}),
                **options.model_dump(exclude={"steps", "checkpoints"}),
            }
        )

    def resume(self) -> None:
        """Go on from the last checkpoint, on new episodes."""
        self._history = load_checkpoint(self._files.checkpoint, self._model, self._history.settings)
        self._steps = self.saved_steps = self._history.steps[-1]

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
        stream = np.random.default_rng([options.seed, self._steps])
        imitation_seed, first_seed = _FIRST_TRAINING_SEED + stream.integers(_TRAINING_SEEDS, size=2)

        def checkpoint() -> None:
            report(self._steps, self._checkpoint(rival_rewards))

        if self._history.steps:
            self._write_results(rival_rewards)  # the interruption may have come between the files
        else:
            if self._teacher:
                imitate(
                    self._model,
                    [
                        MultiAgentEnv(copy.deepcopy(self._env), "shared", options.view)
                        for _ in range(options.copies)
                    ],
                    self._teacher,
                    options.imitation_steps,
                    int(imitation_seed),
                    progress(f"Imitating {options.imitate}", options.imitation_steps),
                )
            checkpoint()
        self._agents.seed(int(first_seed))
        self._learn(progress, checkpoint)
        label = self._files.agent.name
        if label in rival_rewards:  # a rival may be the agent that this file held before
            label += " (new)"
        return {label: np.array(self._history.rewards[-1]), **rival_rewards}

    def _learn(self, progress: Progress, checkpoint: Callable[[], None]) -> None:
        """Take the steps that remain, and call `checkpoint` at even intervals and at the end."""
        options, model = self._options, self._model
        steps_of_each_copy = math.ceil(max(options.steps - self._steps, 0) / options.copies)
        counter = _OnStep(self._count_steps, progress("Training", steps_of_each_copy))
        # PPO can stop only after a whole rollout.
        least_interval = options.copies * (model.n_steps if isinstance(model, PPO) else 1)
        interval = max(options.steps / options.checkpoints, least_interval)
        while self._steps < options.steps:
            goal = min((self._steps // interval + 1) * interval, options.steps)
            samples = max(math.ceil(goal - self._steps), 1) * self._agents.view.num_agents
            with self._stopping_on_divergence():
                model.learn(samples, counter, reset_num_timesteps=False)
            checkpoint()

    @contextlib.contextmanager
    def _stopping_on_divergence(self) -> Iterator[None]:
        """Raise if the block ruins the model, before it can replace a sound checkpoint."""
        try:
            yield
        except (ValueError, RuntimeError) as error:
            # An output may overflow on some observations only.
            if not (has_diverged(self._model) or _TORCHS_REFUSAL in str(error)):
                raise
        else:
            if not has_diverged(self._model):
                return
        raise SettingsError(
            f"{self._options.algo.upper()} diverged by step {self._steps:,}: its numbers are no "
            f"longer finite. {self._files.agent} keeps the agent of step {self.saved_steps:,}. "
            f"Start again with a --learning-rate below {self._options.learning_rate:g}"
        ) from None

    def _checkpoint(self, rival_rewards: dict[str, Array]) -> float:
        """Measure the agent and write all three files. Returns its mean reward."""
        rewards = self._rewards(ViewPolicy(self._agents.view, self._agent()))
        self._history.steps.append(self._steps)
        self._history.rewards.append(rewards.tolist())
        save_checkpoint(self._files.checkpoint, self._model, self._history)
        self.saved_steps = self._steps
        self._write_results(rival_rewards)
        return float(rewards.mean())

    def _write_results(self, rival_rewards: dict[str, Array]) -> None:
        files, history = self._files, self._history
        self._agent().save(files.agent)
        title = f"{self._options.algo.upper()} on {self._base.task_spec.name}"
        draw_curve(files.curve, title, history.steps, np.array(history.rewards), rival_rewards)

    def _agent(self) -> Agent:
        record = {**self._options.model_dump(), "steps": self._steps}
        return to_agent(self._model, self._env, record)

    def _rewards(self, policy: Controller, on_step: Callable[[], object] | None = None) -> Array:
        """The (curve_seeds,) mean rewards of `policy` on the curve's episodes."""
        seeds = range(_FIRST_CURVE_SEED, _FIRST_CURVE_SEED + self._options.curve_seeds)
        return evaluate(self._env, policy, seeds, on_step=on_step).episode_rewards

    def _controller(self, entrant: Entrant) -> Controller:
        return make_controller(entrant.name, self._env, **entrant.options)

    def _count_steps(self) -> None:
        self._steps += self._options.copies

    def _learning_rate(self) -> float:
        remaining = 1 - self._steps / max(self._options.steps, 1)
        return self._options.learning_rate * max(remaining, _LAST_LEARNING_RATE_SHARE)


class _OnStep(BaseCallback):
    """Makes some calls whenever all copies have taken a step."""

    def __init__(self, *calls: Callable[[], object]) -> None:
        super().__init__()
        self._calls = calls

    def _on_step(self) -> bool:
        for call in self._calls:
            call()
        return True
