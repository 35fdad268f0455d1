"""Who takes part in a study: the policy from each start at each budget, and the reference."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym

from ranenv.arrays import Observation
from ranenv.env import unwrap
from ranenv.experiments.tracking.starts import Follower, make_follower, starts_of
from ranenv.learning.options import PAPERS_CONTROLLERS
from ranenv.policy import Controller
from ranenv.registry import make_controller
from ranenv.settings import SettingsError
from ranenv.tasks.own import require_built_in

_REFERENCE_EFFORT = 5  # times the largest budget, at least


class _Recipe(NamedTuple):
    """A controller's default budgets, and what it takes to converge."""

    budgets: tuple[int, ...] = (1, 3, 10, 30)
    settling_iterations: int = 5000
    reference_iterations: int = 150
    reference_starts: tuple[str, ...] = ("warm",)  # two, where local optima trap a warm one
    reference: str | None = None  # if it is another controller
    settler: str | None = None  # likewise; its memory must fit


_RECIPES = {
    "proximal-comp": _Recipe(reference_iterations=5000),
    "pattern-pursuit": _Recipe(settling_iterations=150, reference_starts=("warm", "cold")),
    # Its subgradient steps never come to rest, and an iteration solves several GPs.
    "primal-decomposition": _Recipe((1, 2, 4, 8), 50, 1000, ("warm", "cold"), "wmmse"),
    "virtual-vsa.SectorPower": _Recipe((1, 5, 25), reference="virtual-ao", settler="virtual-ao"),
    "wmmse": _Recipe(reference_iterations=1000, reference_starts=("warm", "cold")),
}


class Cast:
    """An iterative controller's `followers` act on an episode that the reference drives.

    Any other policy is the episode's `driver`, since it may see it through `ForLearning`. Of
    several `references`, the best counts in each step.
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
        name = PAPERS_CONTROLLERS[unwrap(env).task_spec.name]
        policy = name if policy is None else policy
        if options and not isinstance(policy, str):
            raise SettingsError("options: are for a controller that is given by its name")
        self.label = _label(policy, options)
        self.driver = make_controller(policy, env, **options) if isinstance(policy, str) else policy
        self.starts: tuple[str, ...] = ("own",)
        self.budgets: tuple[int, ...] = ()
        self.followers: list[Follower] = []
        if isinstance(policy, str) and _is_iterative(policy, env, options):
            name = policy
            self._cast_followers(name, env, options, budgets)
        elif budgets:
            raise SettingsError(
                "iterations: needs the name of a controller that takes iterations and warm_start"
            )
        else:
            options = {}
        recipe = _recipe(name, env)
        settler = (recipe.settler, env, {}) if recipe.settler else (name, env, options)
        self._settler = make_follower(*settler, "warm", recipe.settling_iterations)
        self._settled = [follower.controller for follower in self.followers]
        if reference is None:
            self._cast_references(name, env, options, recipe)
        else:
            self.references, self.reference_label = [_given(reference, env)], _label(reference, {})

    def begin(self, seed: int | None, obs: Observation) -> None:
        """Start from the optimum for the first observation: the question is who can follow it."""
        for controller in (*self.references, *self._settled, self._settler.controller):
            controller.reset(seed)
        if self._settled:
            self._settler.act(obs)
        for controller in self._settled:
            controller.load_state_dict(self._settler.controller.state_dict())

    def _cast_followers(
        self, name: str, env: gym.Env[Any, Any], options: dict[str, Any], budgets: Any
    ) -> None:
        if given := sorted(options.keys() & {"iterations", "warm_start"}):
            raise SettingsError(f"{given[0]}: is what track varies, so it is no option here")
        self.budgets = tuple(sorted(set(budgets or _recipe(name, env).budgets)))
        self.starts = starts_of(name, self.driver)
        self.followers = [
            make_follower(name, env, options, start, budget)
            for start in self.starts
            for budget in self.budgets
        ]
        self.driver = None

    def _cast_references(
        self, name: str, env: gym.Env[Any, Any], options: dict[str, Any], recipe: _Recipe
    ) -> None:
        effort = max(recipe.reference_iterations, _REFERENCE_EFFORT * max(self.budgets, default=0))
        if recipe.reference:
            name, options = recipe.reference, {}
        starts = recipe.reference_starts
        self.references = [make_follower(name, env, options, s, effort).controller for s in starts]
        if recipe.reference == recipe.settler:
            self._settled += self.references
        self.reference_label = (
            f"{_label(name, options)}, {' or '.join(starts)}, up to {effort:,} iterations"
        )


def _recipe(name: str, env: gym.Env[Any, Any]) -> _Recipe:
    for_task = _RECIPES.get(f"{name}.{unwrap(env).task_spec.name}")
    return for_task or _RECIPES.get(name, _Recipe())


def _is_iterative(name: str, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> bool:
    try:
        make_follower(name, env, options, "cold", 1)
    except SettingsError:
        return False
    return True


def _given(reference: object, env: gym.Env[Any, Any]) -> Controller:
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
