"""The bases of the variants that play Links."""

import abc
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec
from ranenv.tasks.links.options import options_of

from ..base import Variant
from ..options import Iterations
from ..tracking import Start, TrackingPlan
from .ascent import ascend
from .changes import rounded
from .problem import Choice, Problem, no_last_choice

_REVIVAL = 0.02  # of the full amplitude

OnOff: TypeAlias = Annotated[
    bool,
    Field(description="Whether each link must be either silent or at full power."),
]

_Options = TypeVar("_Options", bound=Settings)


def controls_on(task: TaskSpec, power: str = "power") -> str:
    """What a controller optimises, in words, if it chooses `power` and any subbands."""
    return f"{power}, subband" if options_of(task).subbands > 1 else power


def _revived(choice: Choice) -> Choice:
    """With a little more power for every link, since one that has none never regains any."""
    return Choice(np.minimum(np.sqrt(choice.power) + _REVIVAL, 1) ** 2, choice.subband)


def gathered_messages(problem: Problem) -> int:
    """Each link's gains and weight go to a centre. Its power, and any subband, come back."""
    count = len(problem.user)
    return problem.caused.size + count + count * min(problem.subbands, 2)


class LinksVariant(Variant[_Options]):
    """Chooses powers and subbands, and remembers them."""

    def __init__(self, task: TaskSpec, options: _Options) -> None:
        super().__init__(task, options)
        self.controls = controls_on(task)

    def initial_memory(self) -> Memory:
        """Each link's last (U,) `power` and `subband`. A subband of -1 says that it has none."""
        return no_last_choice(self.task)


class LocalMethodOptions(Settings):
    """Each method adds a `tolerance`, since they stop by different measures."""

    iterations: Iterations = Field(
        default=1000, description="The most iterations in a step. Most papers stop after 100."
    )
    start: Literal["full", "random"] = Field(
        default="full",
        description='The powers that a step starts from: "full", or uniformly "random" ones.',
    )
    warm_start: bool = Field(
        default=False,
        description="Whether a step starts from the last step's powers and subbands, if those beat "
        "`start`. That gains on a slow channel, and loses on a fast one.",
    )
    on_off: bool = Field(
        default=False,
        description="Whether the powers are rounded to silence or full power at the end, at the "
        "threshold that is best for the objective.",
    )
    plain: bool = Field(
        default=False,
        description="Whether it climbs the sum of `weight` times log2(1 + SINR / gap), as most "
        "papers' code does. That ignores the cap, and how the utility bends within the step.",
    )


_MethodOptions = TypeVar("_MethodOptions", bound=LocalMethodOptions)


class LocalMethod(LinksVariant[_MethodOptions]):
    """What `wmmse` and `fp` share on Links: all but their iterations."""

    tracking = TrackingPlan(
        starts={"random": Start(options={"warm_start": False, "start": "random"})},
        budgets=(3, 10, 30, 100),
        reference_iterations=1000,
        reference_starts=("warm", "cold"),
    )

    @staticmethod
    @abc.abstractmethod
    def iterate(
        cross: Array, own: Array, weight: Array, iterations: int, tolerance: float, power: Array, /
    ) -> tuple[int, bool]:
        """The `Method`."""

    def act(self, obs: Observation, memory: Memory, rng: np.random.Generator) -> tuple[Any, Stats]:
        options: Any = self.options
        problem = Problem.from_observation(self.task, obs, options.plain)
        count = len(problem.user)
        start = problem.full_power(self.task, obs)
        if options.start == "random":
            start = start._replace(power=1 - rng.random(count))
        if options.warm_start:
            start = problem.best_of(start, _revived(problem.recall(memory, start)))
        ascent = ascend(problem, start, self.iterate, options.iterations, options.tolerance)
        problem.remember(ascent.choice, memory)
        choice = rounded(problem, ascent.choice) if options.on_off else ascent.choice
        messages = (ascent.iterations + problem.subbands * ascent.passes) * count * (count - 1)
        stats = Stats(ascent.iterations, messages, ascent.converged)
        return problem.action(self.task, choice), stats
