"""PPO and SAC as a `Learner`."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from ranenv.controller import Controller
from ranenv.controllers.learned.agent import Agent
from ranenv.controllers.learned.view_policy import ViewPolicy
from ranenv.envs.env import unwrap
from ranenv.experiments.arguments import parse_controllers
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.progress import Progress
from ranenv.learning.export import to_agent
from ranenv.learning.learner import DivergedError, Learner, Report
from ranenv.learning.options import TrainingOptions
from ranenv.learning.sb3.imitation import Lesson, imitate
from ranenv.learning.sb3.models import has_diverged, make_model
from ranenv.learning.sb3.varied_agents import VariedAgents
from ranenv.learning.variation import Variation, blaming, warn_once_each
from ranenv.registry import make_controller, with_wrappers_delays
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.wrappers.multi_agent import MultiAgentEnv
from ranenv.wrappers.shared_policy import SharedPolicyVecEnv
from ranenv.wrappers.views import make_agent_view

_TORCHS_REFUSAL = "of distribution Normal"
_STEPS_PER_CALL = (
    16  # of each copy; under --vary, the steps that a call takes are known only afterwards
)


class Sb3Learner(Learner):
    """One policy for all agents of a view. SAC's replay buffer is not part of its state."""

    def __init__(
        self, env: gym.Env[Any, Any], options: TrainingOptions, variation: Variation
    ) -> None:
        if options.view == "flat" and options.reward == "local":
            raise SettingsError("reward: a single agent has no local reward; use 'shared'")
        super().__init__(env, options, variation)
        self._warn_if_rewards_come_too_late()
        self._teacher = self._checked_teacher()
        self._agents: VecEnv
        if variation.ranges:
            self._agents = VariedAgents(env, options, variation, self._explore)
        else:
            self._agents = SharedPolicyVecEnv(
                env,
                options.reward,
                options.copies,
                options.view,
                bootstraps=options.discount > 0,
                view_version=options.view_version,
            )
        self._model = make_model(self._agents, options, self.learning_rate)
        self._model.set_logger(Logger(folder=None, output_formats=[]))

    @property
    def steps_per_update(self) -> int:
        """PPO can stop only after a whole rollout."""
        return self.options.copies * (self._model.n_steps if isinstance(self._model, PPO) else 1)

    def warm_start(self, seed: int, progress: Progress) -> None:
        """Imitate the teacher, if there is one."""
        teacher, options, variation = self._teacher, self.options, self.variation
        if teacher is None:
            return
        rng = np.random.default_rng([seed, 1])  # apart from the stream that `imitate` seeds

        def make_classroom() -> tuple[MultiAgentEnv, Controller]:
            env = variation.make_env(variation.draw(rng))
            with warnings.catch_warnings(action="ignore"):  # the check has given them
                controller = make_controller(teacher.name, env, **teacher.options)
            return MultiAgentEnv(env, "shared", options.view, options.view_version), controller

        on_step = progress(f"Imitating {options.imitate}", options.imitation_steps)
        varies = bool(variation.ranges)
        lessons = [Lesson(make_classroom, seed + index, varies) for index in range(options.copies)]
        imitate(self._model, lessons, options.imitation_steps, seed, on_step)

    def seed_episodes(self, seed: int) -> None:
        """The model resets the environments when it first learns."""
        self._agents.seed(seed)

    def learn(self, until_steps: int, report: Report) -> None:
        """The scalars are those that Stable-Baselines3 records under "train/"."""
        model, agents, copies = self._model, self._agents, self.options.copies

        def count_steps() -> None:
            self.steps += agents.networks_stepped if isinstance(agents, VariedAgents) else copies
            report(self._new_scalars())

        try:
            while self.steps < until_steps:
                steps = min(math.ceil((until_steps - self.steps) / copies), _STEPS_PER_CALL)
                model.learn(steps * model.n_envs, _OnStep(count_steps), reset_num_timesteps=False)
        except (ValueError, RuntimeError) as error:
            # An output may overflow on some observations only.
            if has_diverged(model) or _TORCHS_REFUSAL in str(error):
                raise DivergedError from None
            raise
        if has_diverged(model):
            raise DivergedError
        report(self._new_scalars())

    def agent(self, training: Mapping[str, Any]) -> Agent:
        """A copy of the actor."""
        return to_agent(self._model, self.env, training)

    def controller(self) -> Controller:
        """The actor's mean action, for every agent of the view."""
        options = self.options
        view = make_agent_view(unwrap(self.env).task_spec, options.view, options.view_version)
        return ViewPolicy(view, self.agent({}))

    def state(self) -> dict[str, Any]:
        """The networks, their optimisers and the rewards' scale."""
        returns = vars(self._return_statistics())
        return {
            "parameters": self._model.get_parameters(),
            "returns": {name: float(value) for name, value in returns.items()},
            "log_entropy_weight": getattr(self._model, "log_ent_coef", None),
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Early checkpoints lack the rewards' scale."""
        self._model.set_parameters(state["parameters"], device="cpu")
        for name, value in state.get("returns", {}).items():
            setattr(self._return_statistics(), name, np.float64(value))
        if (entropy_weight := getattr(self._model, "log_ent_coef", None)) is not None:
            entropy_weight.data.copy_(state["log_entropy_weight"])

    def _warn_if_rewards_come_too_late(self) -> None:
        task = with_wrappers_delays(unwrap(self.env).task_spec, self.env)
        may_be_late = task.action_delay_steps or "action_delay_steps" in self.variation.record()
        if may_be_late and self.options.discount == 0:
            warnings.warn(
                "discount: a late action is rewarded in a later step, which a discount of 0 never "
                "credits to it; set one such as 0.8",
                stacklevel=2,
            )

    def _checked_teacher(self) -> Entrant | None:
        if self.options.imitate is None:
            return None
        teacher, *others = parse_controllers(self.options.imitate)
        if others:
            raise SettingsError(f"imitate: takes one controller, not {self.options.imitate!r}")
        with warnings.catch_warnings(record=True, action="always") as caught:
            for corner in [{}, *self.variation.corners]:
                env = self.variation.make_env(corner)
                with blaming(corner):
                    make_controller(teacher.name, env, **teacher.options)
        warn_once_each(caught)
        return teacher

    def _explore(self, features: Array) -> Array:
        """(n, D) actions for (n, F) features, drawn as in training."""
        return self._model.predict(features, deterministic=False)[0]

    def _return_statistics(self) -> Any:
        """The running mean and variance by which rewards are scaled, as the critic knows them."""
        normaliser: Any = self._model.get_vec_normalize_env()
        return normaliser.ret_rms

    def _new_scalars(self) -> dict[str, float]:
        recorded = self._model.logger.name_to_value
        scalars = {
            name.removeprefix("train/"): float(value)
            for name, value in recorded.items()
            if name.startswith("train/")
        }
        recorded.clear()
        return scalars


class _OnStep(BaseCallback):
    """Makes a call whenever all copies have taken a step."""

    def __init__(self, call: Callable[[], object]) -> None:
        super().__init__()
        self._call = call

    def _on_step(self) -> bool:
        self._call()
        return True
