"""Plays episodes with the present agent, and keeps the problems that it met."""

import collections
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ranenv.controllers.learned.graph.policy import GraphPolicy
from ranenv.controllers.learned.graph.problem import Decision, Problem
from ranenv.controllers.learned.graph.rounds import Layers, solve
from ranenv.envs.env import simulation_of, unwrap
from ranenv.learning.variation import Variation
from ranenv.registry import with_wrappers_delays
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.planning import adapts_links, gain_by_block

STEPS_PER_DRAW = 60
"""How long the copies keep their settings, and so the longest episode, but for late actions."""

_STEPS_WITHOUT_MEMORY = 4  # where no step depends on the last, new drops teach more
_FLAT_PATTERNS = 2  # they lead to much the same averages as one for each subband, and cost less
_MAX_WEIGHT_SPREAD = 0.8  # a standard deviation of their logarithms
_KEPT_DRAWS = 32
_KEPT_BYTES = 2**29


class Sample(NamedTuple):
    """A problem, and the (L, U, A) channel of the step in which its decision took effect."""

    problem: Problem
    true_gain: Array
    shown_gain: Array | None  # which chose the schemes; None without link adaptation


def task_as_met(env: gym.Env[Any, Any]) -> TaskSpec:
    """With the delays of any wrappers."""
    return with_wrappers_delays(unwrap(env).task_spec, env)


class Experience:
    """The latest samples, in a list for each draw of the settings, since a batch has one shape.

    Args:
        layers: the agent's weights, which training changes in place.
        variation: builds the environments.
        copies: how many are played side by side.
        seed: of the first episode, and of all other choices.
    """

    def __init__(self, layers: Layers, variation: Variation, copies: int, seed: int) -> None:
        self._layers = layers
        self._variation = variation
        self._copies = copies
        self._rng = np.random.default_rng(seed)
        self._seeds = itertools.count(seed)
        self._draws: collections.deque[list[Sample]] = collections.deque(maxlen=_KEPT_DRAWS)
        self._actors: list[_Actor] = []
        self._steps_left = 0

    def step(self) -> None:
        """Play every copy until it gives one more sample."""
        if not self._steps_left:
            self._draw()
        self._steps_left -= 1
        self._draws[-1] += [actor.next_sample() for actor in self._actors]
        while self._bytes() > _KEPT_BYTES and len(self._draws) > 1:
            self._draws.popleft()

    def batch(self) -> list[Sample]:
        """As many samples as there are copies, from any one of the kept draws."""
        sizes = np.array([len(samples) for samples in self._draws])
        samples = self._draws[self._rng.choice(len(sizes), p=sizes / sizes.sum())]
        return [samples[i] for i in self._rng.choice(len(samples), self._copies, replace=False)]

    def _draw(self) -> None:
        if self._variation.ranges or not self._actors:
            drawn = self._variation.draw(self._rng)
            envs = [self._variation.make_env(drawn) for _ in range(self._copies)]
            self._actors = [_Actor(env, self._layers, self._seeds, self._rng) for env in envs]
        self._draws.append([])
        self._steps_left = STEPS_PER_DRAW

    def _bytes(self) -> int:
        """Roughly: a sample holds up to five arrays of the size of its gains."""
        return sum(5 * len(samples) * samples[0].true_gain.nbytes for samples in self._draws)


class _Actor:
    """One environment, and the agent that plays it."""

    def __init__(
        self, env: gym.Env[Any, Any], layers: Layers, seeds: Iterator[int], rng: np.random.Generator
    ) -> None:
        self._env, self._layers, self._seeds, self._rng = env, layers, seeds, rng
        self._task = task = task_as_met(env)
        scenario = unwrap(env).scenario
        self._policy = GraphPolicy(task, self._solve, task.delay_steps > 0, patterns=_FLAT_PATTERNS)
        has_memory = scenario.utility != "sum_rate" or scenario.has_queues
        has_memory |= task.delay_steps > 0 or adapts_links(task)
        self._episode_samples = STEPS_PER_DRAW if has_memory else _STEPS_WITHOUT_MEMORY
        self._met: list[tuple[Problem, slice]] = []
        self._episode: Iterator[Sample] = iter(())

    def next_sample(self) -> Sample:
        """From the next step in which one of its actions takes effect."""
        while (sample := next(self._episode, None)) is None:
            self._episode = itertools.islice(self._play(), self._episode_samples)
        return sample

    def _play(self) -> Iterator[Sample]:
        obs, _ = self._env.reset(seed=next(self._seeds))
        self._policy.reset()
        waiting: collections.deque[tuple[Problem, slice]] = collections.deque()
        is_over = False
        while not is_over:
            self._met.clear()
            action = self._policy.act(obs)
            waiting.append(self._met[self._rng.integers(len(self._met))])
            if len(waiting) > self._task.action_delay_steps:
                yield self._sample(*waiting.popleft(), obs)
            obs, _, terminated, truncated, _ = self._env.step(action)
            is_over = terminated or truncated

    def _solve(self, problem: Problem, subbands: slice) -> Decision:
        self._met.append((problem, subbands))
        return solve(self._layers, problem)

    def _sample(self, problem: Problem, subbands: slice, obs: Observation) -> Sample:
        """`obs` is that of the coming step, in which the decision takes effect."""

        def graph_gain(channel: Observation) -> Array:
            return self._policy.player.graph_gain(gain_by_block(self._task, channel), obs, subbands)

        truth = {key: batch[0] for key, batch in simulation_of(self._env).task.true_view().items()}
        shown_gain = graph_gain(obs) if adapts_links(self._task) else None
        if self._task.utility.name == "sum_rate":
            problem = self._reweighted(problem)
        return Sample(problem, graph_gain(truth), shown_gain)

    def _reweighted(self, problem: Problem) -> Problem:
        """Half get random weights. An agent that met only equal ones could obey no others."""
        spread = max(self._rng.uniform(-_MAX_WEIGHT_SPREAD, _MAX_WEIGHT_SPREAD), 0)
        return problem.reweighted(self._rng.lognormal(0, spread, len(problem.weight)))
