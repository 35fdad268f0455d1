"""Who takes part in a study: the policy from each start at each budget, and the reference."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from ranenv.controller import Controller, remark_on
from ranenv.controllers.common.base import tracking_plan
from ranenv.controllers.common.forecasting import STATE_KEY
from ranenv.controllers.common.tracking import TrackingPlan
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import forecast_choices
from ranenv.experiments.results.wording import with_remark
from ranenv.experiments.tracking.starts import OWN_STARTS, StartedController, starts_of, with_budget
from ranenv.registry import make_controller
from ranenv.support.arrays import Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import task_type_of
from ranenv.tasks.own import require_built_in

_REFERENCE_EFFORT = 5  # times the largest budget, at least


class Participants:
    """The policies of one study.

    Attributes:
        variations: an iterative controller, once for each of `starts` and each of `budgets`. They
            act on an episode that the reference plays.
        player: any other policy. It plays the episode itself, since it may see it through
            `ForLearning`. It is None where there are variations.
        references: what finds the optimum. Of several, the best counts in each step.
        label: the policy's name and options. `reference_label` says what the references are.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        policy: Any,
        options: dict[str, Any],
        budgets: tuple[int, ...] | None,
        reference: Controller | str | None,
    ) -> None:
        require_built_in(unwrap(env).task_spec, "references to track", "compare with evaluate")
        if policy is None:
            policy = _paper_controller(env, "policy")
            options = _default_options(policy, env) | options
        if options and not isinstance(policy, str):
            raise SettingsError("options: are for a controller that is given by its name")
        self.player = make_controller(policy, env, **options) if isinstance(policy, str) else policy
        self.label = with_remark(_label(policy, options), remark_on(self.player))
        self.starts: tuple[str, ...] = ("own",)
        self.budgets: tuple[int, ...] = ()
        self.variations: list[StartedController] = []
        self._first_solver: Controller | None = None
        self._given_first_solution: list[Controller] = []
        if isinstance(policy, str) and _is_iterative(policy, env, options):
            plan = tracking_plan(self.player)
            self._add_variations(policy, env, options, budgets or plan.budgets)
            self._add_first_solver(policy, env, options, plan)
            if reference is None:
                self._add_references(policy, env, options, plan)
        elif budgets:
            raise SettingsError(
                "iterations: needs the name of a controller that takes iterations and warm_start"
            )
        elif reference is None:
            solver = _paper_controller(env, "reference")
            plan = tracking_plan(make_controller(solver, env))
            solver_options = _default_options(solver, env)
            self._add_first_solver(solver, env, solver_options, plan)
            self._add_references(solver, env, solver_options, plan)
        if reference is not None:
            self.references = [_given_reference(reference, env)]
            self.reference_label = with_remark(_label(reference, {}), remark_on(self.references[0]))

    def begin(self, seed: int | None, obs: Observation) -> None:
        """Start from the optimum for the first observation: the question is who can follow it."""
        for controller in (*self.references, *self._given_first_solution):
            controller.reset(seed)
        if self._first_solver is None or not self._given_first_solution:
            return
        self._first_solver.reset(seed)
        self._first_solver.act(obs)
        solution = self._first_solver.state_dict()
        solution.pop(STATE_KEY, None)  # they are yet to see `obs` themselves
        for controller in self._given_first_solution:
            controller.load_state_dict(solution)

    def _add_variations(
        self, name: str, env: gym.Env[Any, Any], options: dict[str, Any], budgets: tuple[int, ...]
    ) -> None:
        if given := sorted(options.keys() & {"iterations", "warm_start"}):
            raise SettingsError(f"{given[0]}: is what track varies, so it is no option here")
        starts = starts_of(self.player)
        self.starts = tuple(starts)
        self.budgets = tuple(sorted(set(budgets)))
        for start_name, start in starts.items():
            for budget in self.budgets:
                controller = with_budget(name, env, options, start, budget)
                # A user's `random_memory` is a method, so each controller has a rule of its own.
                memory_rule = starts_of(controller)[start_name].memory
                self.variations.append(StartedController(controller, memory_rule))
                self._given_first_solution.append(controller)
        self.player = None

    def _add_first_solver(
        self, solver: str, env: gym.Env[Any, Any], options: dict[str, Any], plan: TrackingPlan
    ) -> None:
        """What solves the first observation, as the `plan` of the controller `solver` says."""
        name, options = _other_or_same(plan.first_solver, solver, options)
        warm = OWN_STARTS["warm"]
        self._first_solver = with_budget(name, env, options, warm, plan.first_iterations)

    def _add_references(
        self, solver: str, env: gym.Env[Any, Any], options: dict[str, Any], plan: TrackingPlan
    ) -> None:
        effort = max(plan.reference_iterations, _REFERENCE_EFFORT * max(self.budgets, default=0))
        name, options = _other_or_same(plan.reference, solver, options)
        self.references = [
            with_budget(name, env, options, OWN_STARTS[start], effort)
            for start in plan.reference_starts
        ]
        if plan.reference == plan.first_solver:  # only then is their memory alike
            self._given_first_solution += self.references
        starts = " or ".join(plan.reference_starts)
        self.reference_label = f"{_label(name, options)}, {starts}, up to {effort:,} iterations"


def _paper_controller(env: gym.Env[Any, Any], argument: str) -> str:
    """The default for `argument`."""
    task = task_type_of(unwrap(env).task_spec)
    if task.paper_controller is None:
        raise SettingsError(f"{argument}: is needed, since {task.name} has no paper's controller")
    return task.paper_controller


def _default_options(name: str, env: gym.Env[Any, Any]) -> dict[str, Any]:
    """Of a controller that the user did not name."""
    return {"forecast": True} if any(forecast_choices(name, env)) else {}


def _other_or_same(
    other: str | None, name: str, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The controller `other` with its defaults, if there is one; else `name` with `options`.

    A forecast is kept, so that policy and reference know the same.
    """
    shared = {"forecast": True} if options.get("forecast") else {}
    return (other, shared) if other else (name, options)


def _is_iterative(name: str, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> bool:
    """Whether the controller takes `iterations` and `warm_start`."""
    try:
        with_budget(name, env, options, OWN_STARTS["cold"], 1)
    except SettingsError:
        return False
    return True


def _given_reference(reference: object, env: gym.Env[Any, Any]) -> Controller:
    if isinstance(reference, str):
        return make_controller(reference, env)
    if not isinstance(reference, Controller):
        raise SettingsError(f"reference: should be a controller or its name, not {reference!r}")
    if reference.task.action_space != unwrap(env).action_space:
        raise SettingsError("reference: was made for another task, or another size of network")
    return copy.deepcopy(reference)  # it may be the policy too


def _label(policy: object, options: Mapping[str, Any]) -> str:
    name = policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)
    return ":".join([name, *(f"{key}={value}" for key, value in options.items())])
