"""`track`: Remark 6 of Zhang et al., as an experiment that any policy can undergo."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
from pydantic import Field

from ranenv.env import unwrap
from ranenv.experiments.evaluation import evaluate
from ranenv.experiments.tracking import setting
from ranenv.experiments.tracking.probe import Probe
from ranenv.experiments.tracking.result import Tracking
from ranenv.experiments.tracking.starts import make_follower, random_draw
from ranenv.network.memory import require_memory
from ranenv.policy import Controller
from ranenv.registry import make_controller
from ranenv.settings import Settings, SettingsError

PAPERS_CONTROLLERS = {
    "Multicell": "pattern-pursuit",
    "CompPower": "proximal-comp",
    "SectorPower": "virtual-vsa",
    "Uplink": "dra",
    "Beamforming": "primal-decomposition",
}
SEEDS, WARMUP, TOLERANCE = 4, 10, 0.01

_BUDGETS = (1, 3, 10, 30)
_BUDGETS_OF_SLOW = {"primal-decomposition": (1, 2, 4, 8)}  # an iteration solves several GPs
_REFERENCE_EFFORT = 5  # times the largest budget
_SETTLING_EFFORT = 10  # times the reference's


class _Plan(Settings):
    speeds_kmh: setting.Speeds
    iterations: Annotated[tuple[Annotated[int, Field(ge=1, le=10**4)], ...], *setting.SOME] | None
    steps: int | None = Field(ge=1)
    warmup: int = Field(ge=0)
    tolerance: float = Field(ge=0, le=1)


def track(
    env: gym.Env[Any, Any],
    policy: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    speeds_kmh: Iterable[float] | float = setting.SPEEDS_KMH,
    iterations: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int = SEEDS,
    steps: int | None = None,
    warmup: int = WARMUP,
    tolerance: float = TOLERANCE,
    reference: Controller | str | None = None,
    progress: Callable[[str, int], Callable[[], object]] | None = None,
) -> Tracking:
    """Measure the gap to a reference that is solved to convergence on the same observations.

    Args:
        env: a ranenv environment, with or without wrappers for imperfect channel knowledge.
        policy: a controller's name; by default, that of the task's paper. One that takes
            `iterations` and `warm_start` runs from every start at every budget. Any other, and any
            policy that `evaluate` takes, runs as it is.
        options: the named controller's other options.
        speeds_kmh: each replaces the scenario's speed in turn.
        iterations: the budgets per step.
        seeds: the seeds, or how many, counted from 0.
        steps: of an episode. By default 60, or the horizon of a scenario that has events.
        warmup: how many first steps the steady gap leaves out.
        tolerance: the gap that counts as reached, as a share.
        reference: a controller or its name. By default, the policy with a far larger budget; for
            a policy without budgets, the controller of the task's paper.
        progress: takes a stage's name and its steps, and returns what to call after each step.
    """
    plan = _Plan(
        speeds_kmh=speeds_kmh,
        iterations=iterations,
        steps=steps,
        warmup=warmup,
        tolerance=tolerance,
    )
    setting.warn_if_speed_is_idle(env)
    fields = setting.disturbed(unwrap(env).scenario, plan.steps)
    envs = [setting.at_speed(env, speed_kmh, **fields) for speed_kmh in plan.speeds_kmh]
    scenario = unwrap(env).scenario.replace(**fields)
    disturbances = setting.disturbances(scenario)
    if plan.warmup >= (calm := disturbances[0].step if disturbances else scenario.horizon):
        raise SettingsError(
            f"warmup: is {plan.warmup}, but only {calm} steps come before the "
            f"{'first disturbance' if disturbances else 'end'}"
        )
    cast = _Cast(env, policy, dict(options or {}), plan.iterations, reference)
    seeds = tuple(seeds) if isinstance(seeds, Iterable) else seeds
    total_steps = scenario.horizon * _count(seeds)
    require_memory(total_steps * (150 + 24 * len(envs) * cast.size), "seeds and steps")

    probes = [cast.probe(env) for env in envs]
    for speed_kmh, probe in zip(plan.speeds_kmh, probes, strict=True):
        advance = progress(f"{speed_kmh:g} km/h", total_steps) if progress else None
        driver = probe.reference_action if cast.driver is None else cast.driver
        seeds = evaluate(probe, driver, seeds, on_step=advance).seeds
    gaps = np.array([probe.gaps for probe in probes]).transpose(0, 3, 1, 2)
    return Tracking(
        policy=cast.label,
        reference=cast.reference_label,
        scenario=scenario,
        speeds_kmh=plan.speeds_kmh,
        starts=cast.starts,
        iterations=cast.budgets or (None,),
        seeds=tuple(seeds) if isinstance(seeds, Iterable) else (),
        warmup=plan.warmup,
        tolerance=plan.tolerance,
        disturbances=disturbances,
        gaps=gaps.reshape(len(envs), len(cast.starts), -1, *gaps.shape[2:]),
        reference_converged=float(np.mean([probe.converged for probe in probes])),
    )


def _count(seeds: object) -> int:
    """`evaluate` names what is wrong with them."""
    return len(seeds) if isinstance(seeds, tuple) else seeds if isinstance(seeds, int) else 1


class _Cast:
    """Who plays. An iterative controller's variants follow an episode that the reference drives.

    Any other policy drives the episode itself, since it may see it through `ForLearning`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        policy: Any,
        options: dict[str, Any],
        budgets: tuple[int, ...] | None,
        reference: Controller | str | None,
    ) -> None:
        papers = PAPERS_CONTROLLERS[unwrap(env).task_spec.name]
        policy = papers if policy is None else policy
        if options and not isinstance(policy, str):
            raise SettingsError("options: are for a controller that is given by its name")
        self.driver = make_controller(policy, env, **options) if isinstance(policy, str) else policy
        self.label = _label(policy, options)
        self.starts: tuple[str, ...] = ("own",)
        self.budgets: tuple[int, ...] = ()
        self._followers = []
        if isinstance(policy, str) and _is_iterative(policy, env, options):
            if given := sorted(options.keys() & {"iterations", "warm_start"}):
                raise SettingsError(f"{given[0]}: is what track varies, so it is no option here")
            self.budgets = tuple(sorted(set(budgets or _BUDGETS_OF_SLOW.get(policy, _BUDGETS))))
            self.starts = (
                "warm",
                "cold",
                *(["random"] if random_draw(policy, self.driver) else []),
            )
            self._followers = [
                make_follower(policy, env, options, start, budget)
                for start in self.starts
                for budget in self.budgets
            ]
            self.driver = None
        elif budgets:
            raise SettingsError(
                "iterations: needs the name of a controller that takes iterations and warm_start"
            )
        else:
            policy, options = papers, {}
        self.size = len(self._followers) or 1

        effort = _REFERENCE_EFFORT * max(*self.budgets, *_BUDGETS_OF_SLOW.get(policy, _BUDGETS))
        self._settler = make_follower(policy, env, options, "warm", _SETTLING_EFFORT * effort)[0]
        self._settled = [follower.controller for follower in self._followers]
        if reference is None:
            self._reference = make_follower(policy, env, options, "warm", effort).controller
            self.reference_label = f"{_label(policy, options)}, warm, {effort} iterations"
            self._settled.append(self._reference)
        else:
            self._reference, self.reference_label = _given(reference, env), _label(reference, {})

    def probe(self, env: gym.Env[Any, Any]) -> Probe:
        """Controllers are reset for every episode, so all speeds can share them."""
        return Probe(env, self._reference, self._followers, self._settler, self._settled)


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
