"""Adam on the gradient of the rates."""

from collections.abc import Mapping
from importlib import metadata
from typing import Any

import gymnasium as gym
import torch

from ranenv.controller import Controller
from ranenv.controllers.learned.conditions import gathered
from ranenv.controllers.learned.graph.agent import PLAYERS, GraphAgent, GraphDescription
from ranenv.controllers.learned.graph.features import VERSION
from ranenv.controllers.learned.graph.policy import GraphPolicy
from ranenv.controllers.learned.graph.rounds import Layers
from ranenv.envs.env import unwrap
from ranenv.learning.export import scenario_record
from ranenv.learning.gradient.air import Problems, stacked
from ranenv.learning.gradient.experience import Experience, Sample, task_as_met
from ranenv.learning.gradient.network import GraphNetwork
from ranenv.learning.gradient.reward import delivered_rates, objective, shannon_rates
from ranenv.learning.learner import DivergedError, Learner, Report
from ranenv.learning.options import TrainingOptions
from ranenv.learning.variation import Variation, blaming
from ranenv.support.settings import SettingsError
from ranenv.wrappers.layers import has_action_wrapper, may_change_rewards

_WARM_UP_UPDATES = 50
_ADAM_BETAS = (0.9, 0.99)
_MAX_GRADIENT = 0.01  # nearly always exceeded, so that settings with small rates count as much
_MAX_BAD_UPDATES = 20  # in a row; a single gradient may overflow where a channel is extreme


class GradientLearner(Learner):
    """After each step of all copies, it takes one step of Adam on a batch of recent problems."""

    def __init__(
        self, env: gym.Env[Any, Any], options: TrainingOptions, variation: Variation
    ) -> None:
        super().__init__(env, options, variation)
        self._task = task_as_met(env)
        if self._task.name not in PLAYERS:
            raise SettingsError(
                f"algo: 'gradient' trains on {' and '.join(PLAYERS)}, not on {self._task.name}"
            )
        if may_change_rewards(env):
            raise SettingsError(
                "algo: 'gradient' climbs the scenario's own utility, and cannot include what this "
                "environment's wrappers do to the reward; use 'ppo' or 'sac'"
            )
        if has_action_wrapper(env):
            raise SettingsError(
                "algo: 'gradient' climbs the rates of the agent's own action, and cannot include "
                "what this environment's wrappers make of it; use 'ppo' or 'sac'"
            )
        tasks = []
        for drawn in [*variation.corners, *variation.samples] or [{}]:
            varied = variation.make_env(drawn)
            tasks.append(task_as_met(varied))
            with blaming(drawn):
                _require_effect(varied)
        self._conditions = gathered(tasks)
        self._forecasts = any(task.delay_steps for task in tasks)
        self._network = GraphNetwork(options.rounds, options.width, options.seed)
        self._optimiser = torch.optim.Adam(
            self._network.parameters(), options.learning_rate, _ADAM_BETAS, fused=True
        )
        self._bad_updates = 0

    def seed_episodes(self, seed: int) -> None:
        layers, copies = self._network.layers(), self.options.copies
        self._experience = Experience(layers, self.variation, copies, seed)

    def learn(self, until_steps: int, report: Report) -> None:
        torch.set_flush_denormal(True)  # silent senders make many such numbers, which are slow
        try:
            while self.steps < until_steps:
                self._experience.step()
                self.steps += self.options.copies
                report(self._update(self._experience.batch()))
        finally:
            torch.set_flush_denormal(False)

    def agent(self, training: Mapping[str, Any]) -> GraphAgent:
        description = GraphDescription(
            task=self._task.name,
            ranenv=metadata.version("ranenv"),
            scenario=scenario_record(unwrap(self.env).scenario),
            task_options=self._task.options.model_dump(),
            training=dict(training),
            features_version=VERSION,
            forecasts=self._forecasts,
            conditions=self._conditions,
        )
        return GraphAgent(description, Layers(*(each.copy() for each in self._network.layers())))

    def controller(self) -> Controller:
        forecast = self._forecasts and self._task.delay_steps > 0
        return GraphPolicy(self._task, self.agent({}), forecast)

    def state(self) -> dict[str, Any]:
        return {"network": self._network.state_dict(), "optimiser": self._optimiser.state_dict()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        self._network.load_state_dict(state["network"])
        self._optimiser.load_state_dict(state["optimiser"])

    def _update(self, samples: list[Sample]) -> dict[str, float]:
        loss = -mean_objective(self._network, samples)
        self._optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        norm = torch.nn.utils.clip_grad_norm_(self._network.parameters(), _MAX_GRADIENT)
        if not norm.isfinite():
            self._bad_updates += 1
            if self._bad_updates >= _MAX_BAD_UPDATES:
                raise DivergedError
            return {}
        self._bad_updates = 0
        warmth = min(self.steps / (_WARM_UP_UPDATES * self.options.copies), 1)
        self._optimiser.param_groups[0]["lr"] = warmth * self.learning_rate()
        self._optimiser.step()
        return {"loss": loss.item(), "gradient_norm": norm.item()}


def mean_objective(network: GraphNetwork, samples: list[Sample]) -> torch.Tensor:
    """What the network's soft decisions would have earned."""
    problems = Problems.stack([sample.problem for sample in samples])
    true_gain = stacked([sample.true_gain for sample in samples])
    air = network(problems)
    if shown := [sample.shown_gain for sample in samples if sample.shown_gain is not None]:
        return objective(problems, air, delivered_rates(problems, air, true_gain, stacked(shown)))
    return objective(problems, air, shannon_rates(problems, air, true_gain))


def _require_effect(env: gym.Env[Any, Any]) -> None:
    horizon, steps = unwrap(env).scenario.horizon, task_as_met(env).action_delay_steps
    if steps >= horizon:
        raise SettingsError(
            f"horizon: is {horizon}, so no action that is {steps} steps late ever takes effect"
        )
