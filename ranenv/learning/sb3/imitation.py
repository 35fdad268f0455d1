"""A start from a controller's actions."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np
import torch

from ranenv.controller import Controller
from ranenv.learning.sb3.models import FLOAT_BYTES, Model, mean_action
from ranenv.support.arrays import Array
from ranenv.wrappers.multi_agent import MultiAgentEnv

_ROUNDS = 5
_UPDATES = 400  # in each round
_BATCH = 512
_LEARNING_RATE = 3e-3
_KEPT_BYTES = 50e6  # of each round's examples


def imitate(
    model: Model,
    envs: Sequence[MultiAgentEnv],
    teacher: Controller,
    steps: int,
    first_seed: int,
    on_step: Callable[[], object],
) -> None:
    """Fit the model's mean action to the teacher's, in about `steps` steps of the `envs`.

    The teacher plays the first round. The model plays the others and the teacher only labels, so
    that the model learns to recover from its own errors.
    """
    lessons = [
        _Lesson(env, copy.deepcopy(teacher), first_seed + index) for index, env in enumerate(envs)
    ]
    steps_per_round = math.ceil(steps / _ROUNDS)
    view = envs[0].view
    rng = np.random.default_rng(first_seed)
    affordable_examples = _KEPT_BYTES / (FLOAT_BYTES * (view.num_features + view.num_actions))
    kept_share = affordable_examples / (steps_per_round * view.num_agents)
    optimiser = torch.optim.Adam(model.policy.parameters(), _LEARNING_RATE)
    examples = []
    for round_index in range(_ROUNDS):
        player = None if round_index == 0 else model
        for step in range(steps_per_round):
            features, labels = lessons[step % len(lessons)].step(player)
            kept = rng.random(len(features)) < kept_share
            examples.append((features[kept], labels[kept]))
            on_step()
        inputs = torch.as_tensor(np.concatenate([features for features, _ in examples]))
        targets = torch.as_tensor(np.concatenate([labels for _, labels in examples]))
        for _ in range(_UPDATES):
            batch = torch.randint(len(inputs), (_BATCH,))
            optimiser.zero_grad()
            _loss(mean_action(model, inputs[batch]), targets[batch]).backward()  # type: ignore[no-untyped-call]
            optimiser.step()


class _Lesson:
    """One network, with a teacher who watches all its episodes."""

    def __init__(self, env: MultiAgentEnv, teacher: Controller, seed: int) -> None:
        self._env = env
        self._teacher = teacher
        self._features = env.reset(seed)
        teacher.reset(seed)

    def step(self, player: Model | None) -> tuple[Array, Array]:
        """Play a step, and return its (n, F) features and the teacher's (n, D) actions on them.

        Without a `player`, the teacher plays.
        """
        env = self._env
        features = self._features
        labels = env.view_action(self._teacher.act(env.task_observation))
        action = player.predict(features, deterministic=True)[0] if player else labels
        self._features, _, over, _ = env.step(action)
        if over:
            self._features = env.reset()
            self._teacher.reset()
        return features, labels


def _loss(action: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    """The mean squared error. Actions get clipped, so passing a target at a bound is no error."""
    error = action - target
    is_past_bound = (target.abs() == 1) & (error * target > 0)
    return torch.where(is_past_bound, 0, error).square().mean()
