"""Several controllers on the same channels: the work behind `ranenv compare`."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ranenv.controller import Controller
from ranenv.envs.env import RanEnv
from ranenv.experiments.evaluation import Evaluation, check_warmup, evaluate
from ranenv.experiments.own_modules import load_task
from ranenv.experiments.progress import Progress
from ranenv.experiments.results import documents
from ranenv.experiments.results.wording import printable
from ranenv.experiments.scenario_check import Sources, warn_if_meaningless
from ranenv.registry import controller_type, list_controllers, make_controller
from ranenv.scenarios.scenario import Scenario
from ranenv.support.settings import Settings, SettingsError, reject_unknown
from ranenv.tasks import TASKS
from ranenv.tasks.actions import ActionError

DEFAULT_BASELINE = "equal-power"
_SETTLING_TIMES = 3  # time constants until a moving average has all but forgotten its start


class Entrant(NamedTuple):
    """A controller's name and options, the label of its row, and what it says that it controls."""

    label: str
    name: str
    options: Mapping[str, Any]
    controls: str | None = None


@dataclass(frozen=True)
class Comparison:
    """Results, best first, and the reference solvers that were left out by default."""

    env: RanEnv
    results: Sequence[tuple[Entrant, Evaluation]]
    left_out: Sequence[str]
    baseline: str

    @property
    def env_id(self) -> str:
        """The environment's full id."""
        return TASKS[self.env.task_spec.name].env_id()

    def to_dict(self) -> dict[str, Any]:
        """The settings, and each controller's figures, as `results.json` holds them."""
        by_label = {entrant.label: result for entrant, result in self.results}
        baseline = by_label.get(self.baseline)  # in a sweep, all its runs may have failed
        seeds = dict.fromkeys(seed for result in by_label.values() for seed in result.seeds)
        _, best = self.results[0]
        return {
            **documents.header("comparison"),
            **documents.describe_env(self.env),
            "seeds": list(seeds),
            "warmup": best.warmup,
            "baseline": self.baseline,
            "results": [
                {
                    "label": entrant.label,
                    "controller": entrant.name,
                    "options": dict(entrant.options),
                    "controls": entrant.controls,
                    **documents.summarise(result, None if result is baseline else baseline),
                }
                for entrant, result in self.results
            ],
        }


def make_env(env_id: str, scenario: str | Scenario | None, settings: Mapping[str, Any]) -> RanEnv:
    """The environment of a command's run, with a warning if that run would mean nothing.

    The settings were typed, and so may clash with `RanEnv`'s arguments.
    """
    task = load_task(env_id)
    if "scenario" in settings:
        raise SettingsError("scenario: is chosen with --scenario, not with --set")
    reject_unknown("setting", settings, TASKS[task].setting_names())
    env = RanEnv(task, scenario, **settings)
    warn_if_meaningless(env.scenario, Sources(settings), TASKS[task].aps_transmit)
    return env


def run_comparison(
    env: RanEnv,
    entrants: Sequence[Entrant] | None,
    seeds: int,
    warmup: int | None,
    progress: Progress,
    baseline: str | None = None,
) -> Comparison:
    """Evaluate `entrants`; without any, all controllers that fit but for reference solvers."""
    left_out = []
    if entrants is None:
        names = list_controllers(env)
        left_out = [name for name in names if controller_type(name, env.task_spec.name).reference]
        entrants = [Entrant(name, name, {}) for name in names if name not in left_out]
    warmup = _default_warmup(env.scenario) if warmup is None else warmup
    # All input is checked before the first long wait.
    check_warmup(warmup, env.scenario.horizon)
    entered = [build_controller(entrant, env) for entrant in entrants]
    baseline = choose_baseline(baseline, entrants)
    compiled = progress("Preparing (the first run compiles)", 1)
    env.reset(seed=0)
    compiled()
    results = []
    for entrant, policy in entered:
        advance = progress(printable(entrant.label), seeds * env.scenario.horizon)
        try:
            obs, _ = env.reset(seed=0)
            env.step(policy.act(obs))  # keeps compiling out of the times
            results.append((entrant, evaluate(env, policy, seeds, warmup=warmup, on_step=advance)))
        except ActionError as error:
            raise SettingsError(f"{entrant.label}: {error}") from None
    return Comparison(env, best_first(results), left_out, baseline)


def warn_if_unsettled(scenario: Scenario, warmup: int) -> None:
    """For a `warmup` shorter than the one that a comparison takes by itself."""
    if warmup < (needed := _default_warmup(scenario)):
        warnings.warn(
            f"warmup: is {warmup}, but under 'delay' the first steps are an overload that "
            f"outweighs the rest; set it to {needed}, as compare does",
            stacklevel=2,
        )


def _default_warmup(scenario: Scenario) -> int:
    """Under `delay`, an average that starts near zero is an overload that outweighs the rest."""
    if scenario.utility != "delay" or scenario.average_epochs == 1:
        return 0
    return min(math.ceil(_SETTLING_TIMES * scenario.average_epochs), scenario.horizon // 2)


def best_first(results: Iterable[tuple[Entrant, Evaluation]]) -> list[tuple[Entrant, Evaluation]]:
    """By mean reward."""
    return sorted(results, key=lambda result: -result[1].mean_reward)


def build_controller(entrant: Entrant, env: RanEnv) -> tuple[Entrant, Controller]:
    """The entrant with its default options and what it controls, and its controller."""
    policy = make_controller(entrant.name, env, **entrant.options)
    if isinstance(options := getattr(policy, "options", None), Settings):
        entrant = entrant._replace(options={**entrant.options, **options.model_dump()})
    return entrant._replace(controls=policy.controls), policy


def choose_baseline(wanted: str | None, entrants: Sequence[Entrant]) -> str:
    """The label of the row that the others are paired with."""
    labels = [entrant.label for entrant in entrants]
    if wanted is None:
        return DEFAULT_BASELINE if DEFAULT_BASELINE in labels else labels[0]
    if wanted not in labels:
        raise SettingsError(
            f"baseline: {wanted!r} is not among the controllers that run: {', '.join(labels)}"
        )
    return wanted
