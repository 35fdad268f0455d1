"""`track`: Remark 6 of Zhang et al., as an experiment that any policy can undergo."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
from pydantic import Field

from ranenv.controller import Controller
from ranenv.envs.env import unwrap
from ranenv.experiments.evaluation import evaluate
from ranenv.experiments.tracking.conditions import (
    ONE_OR_MORE,
    SPEEDS_KMH,
    Speeds,
    at_speed,
    check_gaps_hold,
    disturbances_in,
    horizon_and_events,
    warn_if_speed_is_unused,
)
from ranenv.experiments.tracking.gaps import GapRecorder
from ranenv.experiments.tracking.participants import Participants
from ranenv.experiments.tracking.result import Disturbance, Tracking
from ranenv.network.memory import require_memory
from ranenv.support.arrays import Array
from ranenv.support.settings import Settings, SettingsError, check_seed

SEEDS = 4
WARMUP = 10
TOLERANCE = 0.01

# What the record takes: a small array for each step, and each gap in it and in two copies.
_BYTES_PER_STEP = 200
_BYTES_PER_GAP = 24


class _Arguments(Settings):
    """Checks the numbers that `track` is given."""

    speeds_kmh: Speeds
    iterations: Annotated[tuple[Annotated[int, Field(ge=1, le=10**4)], ...], *ONE_OR_MORE] | None
    steps: int | None = Field(ge=1)
    warmup: int = Field(ge=0)
    tolerance: float = Field(ge=0, le=1)


def track(
    env: gym.Env[Any, Any],
    policy: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    speeds_kmh: Iterable[float] | float = SPEEDS_KMH,
    iterations: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int = SEEDS,
    steps: int | None = None,
    warmup: int = WARMUP,
    tolerance: float = TOLERANCE,
    reference: Controller | str | None = None,
    progress: Callable[[str, int], Callable[[], object]] | None = None,
) -> Tracking:
    """Measure how well a policy follows an optimum that moves with the users.

    In every step, the policy and a reference that finds the optimum act on the same observation,
    and both actions are tried on the true channel. The gap is the share that all the reference's
    rates must lose for its reward to equal the policy's. Under the utility "sum_rate", that is the
    loss in weighted sum rate. It is negative where the policy does better. Under a utility of
    moving averages it is the gap of one step, given the averages so far, and not the loss in the
    long run, which `evaluate` measures.

    A controller that is given by name, and takes the options `iterations` and `warm_start`, is
    tried from each of its starts at each budget of iterations, while the reference plays the
    episode. Each episode begins from the solution for its first observation. Any other policy plays
    the episode itself, as it is, and has the one start "own". The starts are:

    - "warm": each step goes on from the last step's solution.
    - "cold": each step begins anew, as under `warm_start=False`.
    - "informed": each step begins from a better guess than the cold one, still without memory.
      Only some built-in controllers have it.
    - "random": each step begins from a random state. The papers' controllers have it. Yours gets
      it from a method `random_memory(obs)`, which returns the entries of its memory to replace.

    The default reference is the controller itself, warm, with up to 150 iterations per step. These
    differ:

    - "proximal-comp" gets up to 5,000 iterations. Only its problem is convex, and the other
      references find local optima.
    - "pattern-pursuit" and "wmmse" run both warm and cold, and the better counts in each step.
      They get up to 150 and 1,000 iterations. On Links, "fp" does as "wmmse" does.
    - "primal-decomposition" has the reference of "wmmse", since its own steps never come to rest.
    - "virtual-vsa" on SectorPower has "virtual-ao", warm, with up to 150 iterations.
    - A policy with the start "own" has the reference of the controller of the task's paper.

    A default reference always gets at least five times the largest budget. It forecasts if the
    policy's `options` say so. Under stale knowledge the default policy forecasts, and so does the
    reference of a policy with the start "own".

    The scenario's events disturb the network, to show how fast the policy recovers. If it has
    none, every fourth access point (AP) fails halfway through the episode, and returns after three
    quarters. That needs at least two APs and four steps.

    Args:
        env: an environment with a built-in task. It may be wrapped in `DelayedChannel`,
            `NoisyChannel` and `QuantisedChannel`, or come from a registered id that adds wrappers.
            Of the fading models, "jakes" and "gauss-markov" follow the speed.
        policy: a controller's name, or any policy that `evaluate` takes. None means the
            controller of the task's paper.
        options: the named controller's options, other than `iterations` and `warm_start`.
        speeds_kmh: the users' speed in km/h, or several. Each replaces the scenario's in turn.
        iterations: the budget of iterations per step, or several. None means the controller's
            usual ones, which are 1, 3, 10 and 30 for most.
        seeds: the seeds, or how many, counted from 0.
        steps: the length of an episode. None means the scenario's horizon, but at most 60 if the
            scenario has no events. Pairs with a horizon of 1 or 2 get 60.
        warmup: how many first steps the steady gaps leave out.
        tolerance: the gap that counts as reached, as a share.
        reference: a controller or its name, in place of the default reference.
        progress: takes a stage's name and its number of steps, and returns what to call after
            each step.

    Returns:
        A `Tracking`. Its `gaps` is (speeds, starts, iterations, seeds, steps), in shares, so that
        0.01 is 1%. Its `mean_gaps`, `iterations_needed` and `recovery_s` sum them up.

    Raises:
        SettingsError: for a task of your own or any other wrapper, if `warmup` leaves no step
            before the first disturbance, or if `iterations` is given for a policy without a budget.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny")
        >>> result = ranenv.track(
        ...     env, "proximal-comp", speeds_kmh=0.3, iterations=1, seeds=2, steps=8, warmup=1
        ... )
        >>> result.starts[:2]
        ('warm', 'cold')
        >>> warm, cold = result.mean_gaps[0, :2, 0].tolist()
        >>> warm < cold
        True
    """
    # These may be single values or any iterables, which the checks turn into tuples.
    listed: dict[str, Any] = {"speeds_kmh": speeds_kmh, "iterations": iterations}
    checked = _Arguments(**listed, steps=steps, warmup=warmup, tolerance=tolerance)
    warn_if_speed_is_unused(env)
    fields = horizon_and_events(unwrap(env).scenario, checked.steps)
    envs = [at_speed(env, speed_kmh, **fields) for speed_kmh in checked.speeds_kmh]
    check_gaps_hold(env)
    scenario = unwrap(env).scenario.replace(**fields)
    disturbances = disturbances_in(scenario)
    _check_warmup(checked.warmup, disturbances, scenario.horizon)
    participants = Participants(env, policy, dict(options or {}), checked.iterations, reference)

    seeds = tuple(seeds) if isinstance(seeds, Iterable) else seeds
    num_seeds = len(seeds) if isinstance(seeds, tuple) else check_seed(seeds)
    steps_per_speed = scenario.horizon * num_seeds
    bytes_per_step = _BYTES_PER_STEP + _BYTES_PER_GAP * len(participants.variations)
    require_memory(steps_per_speed * len(envs) * bytes_per_step, "seeds and steps")

    recorders = [GapRecorder(env, participants) for env in envs]
    for speed_kmh, recorder in zip(checked.speeds_kmh, recorders, strict=True):
        advance = progress(f"{speed_kmh:g} km/h", steps_per_speed) if progress else None
        player = recorder.reference_action if participants.player is None else participants.player
        evaluation = evaluate(recorder, player, seeds, on_step=advance)
    return Tracking(
        policy=participants.label,
        reference=participants.reference_label,
        scenario=scenario,
        speeds_kmh=checked.speeds_kmh,
        starts=participants.starts,
        iterations=participants.budgets or (None,),
        seeds=evaluation.seeds,
        warmup=checked.warmup,
        tolerance=checked.tolerance,
        disturbances=disturbances,
        gaps=_gathered_gaps(recorders, len(participants.starts)),
        reference_converged=float(np.mean([recorder.converged for recorder in recorders])),
    )


def _check_warmup(warmup: int, disturbances: Sequence[Disturbance], horizon: int) -> None:
    calm_steps = disturbances[0].step if disturbances else horizon
    if warmup >= calm_steps:
        raise SettingsError(
            f"warmup: is {warmup}, but only {calm_steps} steps come before the "
            f"{'first disturbance' if disturbances else 'end'}"
        )


def _gathered_gaps(recorders: Sequence[GapRecorder], num_starts: int) -> Array:
    """(speeds, starts, budgets, seeds, steps), from one recorder for each speed."""
    recorded = np.array([recorder.gaps for recorder in recorders])
    num_speeds, num_seeds, num_steps, _ = recorded.shape
    by_variation = np.moveaxis(recorded, -1, 1)
    return by_variation.reshape(num_speeds, num_starts, -1, num_seeds, num_steps)
