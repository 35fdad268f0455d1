"""Several controllers on the same channels: the work behind `ranenv compare`."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ranenv import __version__
from ranenv.env import RanEnv, task_name
from ranenv.experiments.evaluation import Evaluation, check_warmup, evaluate
from ranenv.experiments.progress import Progress
from ranenv.registry import controller_type, list_controllers, make_controller
from ranenv.scenario import Scenario
from ranenv.settings import Settings, SettingsError, reject_unknown
from ranenv.tasks import TASKS
from ranenv.tasks.base import ActionError

FORMAT = 1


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

    @property
    def env_id(self) -> str:
        """The environment's full id."""
        return TASKS[self.env.task_spec.name].env_id()

    def to_dict(self) -> dict[str, Any]:
        """Settings and results for JSON, in the format that docs/command-line.md describes."""
        first = self.results[0][1]
        return {
            "format": FORMAT,
            "ranenv": __version__,
            "env": self.env_id,
            "scenario": _describe(self.env.scenario),
            "task_options": self.env.task_spec.options.model_dump(),
            "seeds": list(first.seeds),
            "warmup": first.warmup,
            "results": [_summarise(*result) for result in self.results],
        }


def make_env(env_id: str, scenario: str | None, settings: Mapping[str, Any]) -> RanEnv:
    """The environment for settings that were typed, and so may clash with `RanEnv`'s arguments."""
    task = task_name(env_id)
    if "scenario" in settings:
        raise SettingsError("scenario: is chosen with --scenario, not with --set")
    reject_unknown("setting", settings, TASKS[task].setting_names())
    return RanEnv(task, scenario, **settings)


def run_comparison(
    env: RanEnv, entrants: Sequence[Entrant] | None, seeds: int, warmup: int, progress: Progress
) -> Comparison:
    """Evaluate `entrants`; without any, all controllers that fit but for reference solvers."""
    left_out = []
    if entrants is None:
        names = list_controllers(env)
        left_out = [name for name in names if controller_type(name, env.task_spec.name).reference]
        entrants = [Entrant(name, name, {}) for name in names if name not in left_out]
    # All input is checked before the first long wait.
    check_warmup(warmup, env.scenario.horizon)
    policies = [make_controller(entrant.name, env, **entrant.options) for entrant in entrants]
    compiled = progress("Preparing (the first run compiles)", 1)
    env.reset(seed=0)
    compiled()
    results = []
    for entrant, policy in zip(entrants, policies, strict=True):
        if isinstance(options := getattr(policy, "options", None), Settings):
            entrant = entrant._replace(options=options.model_dump())  # with the defaults
        entrant = entrant._replace(controls=policy.controls)
        advance = progress(entrant.label, seeds * env.scenario.horizon)
        try:
            env.step(policy.act(env.reset(seed=0)[0]))  # keeps compiling out of the times
            results.append((entrant, evaluate(env, policy, seeds, warmup=warmup, on_step=advance)))
        except ActionError as error:
            raise SettingsError(f"{entrant.label}: {error}") from None
    return Comparison(env, sorted(results, key=lambda result: -result[1].mean_reward), left_out)


def _describe(scenario: Scenario) -> dict[str, Any]:
    """All fields. `gains` may be huge, so it is identified rather than listed."""
    if scenario.gains is None:
        return scenario.to_dict()
    digest = hashlib.sha256(scenario.gains.astype("<f8").tobytes()).hexdigest()
    fields = scenario.model_copy(update={"gains": None}).to_dict()
    return {**fields, "gains": {"shape": list(scenario.gains.shape), "sha256": digest}}


def _summarise(entrant: Entrant, result: Evaluation) -> dict[str, Any]:
    low, high = result.reward_interval
    figures = {
        "reward": result.mean_reward,
        "reward_low": low,
        "reward_high": high,
        "mean_rate": result.mean_rate,
        "edge_rate": result.edge_rate,
        "geometric_mean_throughput_bps": result.geometric_mean_throughput_bps,
        "iterations": result.iterations.mean(),
        "messages": result.messages.mean(),
        "converged": result.converged.mean(),
        "act_time_s": result.act_time_s.mean(),
        **{f"mean_{key}": means.mean() for key, means in result.info_means.items()},
    }
    return {
        "label": entrant.label,
        "controller": entrant.name,
        "options": dict(entrant.options),
        "controls": entrant.controls,
        **{key: float(value) if math.isfinite(value) else None for key, value in figures.items()},
        "episode_rewards": result.episode_rewards.tolist(),
    }
