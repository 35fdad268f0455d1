"""The controller `multi-start`."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Memory, Observation
from ranenv.support.settings import Settings

from ..common.base import MultiTaskController, Variant
from ..common.links.ascent import ascend
from ..common.links.changes import rounded, strongest_links, with_better_levels
from ..common.links.problem import Choice, Problem
from ..common.links.variants import LinksVariant, OnOff, gathered_messages
from ..common.options import Iterations
from ..common.tracking import TrackingPlan
from ..fp.algorithm import control_power
from ..fp.links import TOLERANCE

_PASSES = 2  # over the links, after each start
_FINAL_EFFORT = 10  # times `iterations`
_QUIET_DECADES = (1, 10)  # how far below full power a random start puts its other links
_LEVELS = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.3, 1])
_ON_OR_OFF = np.array([0.0, 1.0])


class MultiStartOptions(Settings):
    """The options of `multi-start`."""

    starts: int = Field(default=20, ge=1, le=10**6, description="How many starts a step tries.")
    iterations: Iterations = Field(
        default=100,
        description="The most iterations from each start. The best result then gets up to "
        f"{_FINAL_EFFORT} times as many more.",
    )
    warm_start: bool = Field(
        default=True, description="Whether the last step's action is one of the starts."
    )
    on_off: OnOff = False


class MultiStartOnLinks(LinksVariant[MultiStartOptions]):
    """The first start is full power, the next the action of `strongest`, and the next that of the
    last step. Each of the others gives full power to a random number of random links, little power
    to the rest, and a random subband to each.

    Where SINRs are high, an iteration of `fp` hardly moves a power. So each start ends with two
    passes in which each link in turn tries a few levels of power, from silence to full power.

    In `stats`, `iterations` is the sum over all starts, and `converged` is that of the last run,
    from the best, which `on_off` leaves out. `messages` counts the gains and weights that go to a
    central unit, and the action that comes back.
    """

    options_type = MultiStartOptions
    tracking = TrackingPlan(first_iterations=300, reference_iterations=300)

    def act(self, obs: Observation, memory: Memory, rng: np.random.Generator) -> tuple[Any, Stats]:
        options = self.options
        problem = Problem.from_observation(self.task, obs)
        best = problem.full_power(self.task, obs)
        levels = _ON_OR_OFF if options.on_off else _LEVELS
        used, converged = 0, False
        for start in islice(_starts(problem, best, memory, rng), options.starts):
            found, more, _, _ = ascend(problem, start, control_power, options.iterations, TOLERANCE)
            used += more
            found = rounded(problem, found) if options.on_off else found
            for _ in range(_PASSES):
                found = with_better_levels(problem, found, levels)
            best = problem.best_of(best, found)
        if not options.on_off:
            effort = _FINAL_EFFORT * options.iterations
            best, more, converged, _ = ascend(problem, best, control_power, effort, TOLERANCE)
            used += more
        problem.remember(best, memory)
        return problem.action(self.task, best), Stats(used, gathered_messages(problem), converged)


def _starts(
    problem: Problem, full_power: Choice, memory: Memory, rng: np.random.Generator
) -> Iterator[Choice]:
    """Without end, unless there is no link."""
    count = len(problem.user)
    if not count:
        return
    yield full_power
    yield strongest_links(problem)
    if (memory["subband"] >= 0).any():
        yield problem.recall(memory, full_power)
    while True:
        power = 10 ** -(rng.uniform(*_QUIET_DECADES) + rng.random(count))
        # Uniform in its logarithm, since the best number may be one link or most of them.
        senders = round(count ** rng.random())
        power[rng.permutation(count)[:senders]] = 1
        yield Choice(power, rng.integers(problem.subbands, size=count))


class MultiStart(MultiTaskController):
    """Runs `fp` from many starts, and keeps the best result.

    This is `multi-start`, which plays Links. From one start, `fp` and `wmmse` end in a local
    optimum, which can be poor where links interfere strongly. So a method that beats those two may
    only have found a better start, and this baseline shows whether it has done more.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below.

    Raises:
        SettingsError: if the task is not Links, or an option is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Links", "gauss-20")
        >>> policy = ranenv.controllers.MultiStart(env.task_spec, starts=5)
        >>> policy.act(env.reset(seed=0)[0]).shape
        (20,)
    """

    message_kind = "gather"
    _variants: ClassVar[Mapping[str, type[Variant[Any]]]] = {"Links": MultiStartOnLinks}
