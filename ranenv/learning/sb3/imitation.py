"""A start from a controller's actions."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import torch

from ranenv.controller import Controller
from ranenv.learning.sb3.models import FLOAT_BYTES, Model, mean_action
from ranenv.learning.variation import MIN_STEPS_PER_DRAW
from ranenv.support.arrays import Array
from ranenv.wrappers.multi_agent import MultiAgentEnv

MakeClassroom: TypeAlias = Callable[[], tuple[MultiAgentEnv, Controller]]
"""Gives a new network, and a teacher that is built for it."""

_ROUNDS = 5
_UPDATES = 400  # in each round
_BATCH = 512
_LEARNING_RATE = 3e-3
_KEPT_BYTES = 50e6  # of each round's examples


def imitate(
    model: Model,
    lessons: Sequence["Lesson"],
    steps: int,
    seed: int,
    on_step: Callable[[], object],
) -> None:
    """Fit the model's mean action to the teacher's, in about `steps` steps of the `lessons`.

    The teacher plays the first round. The model plays the others and the teacher only labels, so
    that the model learns to recover from its own errors.
    """
    steps_per_round = math.ceil(steps / _ROUNDS)
    rng = np.random.default_rng(seed)
    optimiser = torch.optim.Adam(model.policy.parameters(), _LEARNING_RATE)
    examples = []
    for round_index in range(_ROUNDS):
        player = None if round_index == 0 else model
        for step in range(steps_per_round):
            features, labels = lessons[step % len(lessons)].step(player)
            step_bytes = FLOAT_BYTES * (features.size + labels.size)
            kept = rng.random(len(features)) < _KEPT_BYTES / (steps_per_round * step_bytes)
            examples.append((features[kept], labels[kept]))
            on_step()
        inputs = torch.as_tensor(np.concatenate([features for features, _ in examples]))
        targets = torch.as_tensor(np.concatenate([labels for _, labels in examples]))
        for _ in range(_UPDATES):
            batch = torch.randint(len(inputs), (_BATCH,))
            optimiser.zero_grad()
            _loss(mean_action(model, inputs[batch]), targets[batch]).backward()  # type: ignore[no-untyped-call]
            optimiser.step()


class Lesson:
    """A network, with a teacher who watches all its episodes.

    If it `varies`, a new pair takes over at the end of an episode.
    """

    def __init__(self, make_classroom: MakeClassroom, seed: int, varies: bool) -> None:
        self._make_classroom = make_classroom
        self._varies = varies
        self._begin(seed)

    def _begin(self, seed: int) -> None:
        self._env, self._teacher = self._make_classroom()
        self._features = self._env.reset(seed)
        self._teacher.reset(seed)
        self._steps = 0

    def step(self, player: Model | None) -> tuple[Array, Array]:
        """Play a step, and return its (n, F) features and the teacher's (n, D) actions on them.

        Without a `player`, the teacher plays.
        """
        env = self._env
        features = self._features
        labels = env.view_action(self._teacher.act(env.task_observation))
        action = player.predict(features, deterministic=True)[0] if player else labels
        self._features, _, over, _ = env.step(action)
        self._steps += 1
        if over and self._varies and self._steps >= MIN_STEPS_PER_DRAW:
            self._begin(int(env.env.np_random.integers(2**63)))
        elif over:
            self._features = env.reset()
            self._teacher.reset()
        return features, labels


def _loss(action: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    """The mean squared error. Actions get clipped, so passing a target at a bound is no error."""
    error = action - target
    is_past_bound = (target.abs() == 1) & (error * target > 0)
    return torch.where(is_past_bound, 0, error).square().mean()
