"""From a sweep file or a comparison to its runs. All that can be checked beforehand is checked."""

import collections
import contextlib
import math
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import BASELINE_FORMS, Entrant, build_policy, choose_baseline
from ranenv.experiments.environments import make_env, task_behind
from ranenv.experiments.evaluation import check_seeds, check_warmup
from ranenv.experiments.players import Player
from ranenv.experiments.sweeps import sweep_file
from ranenv.experiments.sweeps.fingerprints import Fingerprinter, Ingredients
from ranenv.experiments.sweeps.runs import Run
from ranenv.experiments.sweeps.setups import Recipe, Setup, setup_of
from ranenv.experiments.sweeps.sweep_file import MAX_RUNS, SweepFile
from ranenv.experiments.warmup import default_warmup, warn_if_unsettled
from ranenv.scenarios.presets import PRESETS
from ranenv.scenarios.scenario import Scenario
from ranenv.support.hints import Form, written_in
from ranenv.support.settings import SettingsError, reject_unknown
from ranenv.tasks import TASKS


class Entry(NamedTuple):
    """A policy in one case. If its runs are never stored, a random fingerprint tells it apart."""

    given: Entrant
    described: Entrant  # with its default options
    fingerprint: str
    ingredients: Ingredients | None


@dataclass(frozen=True)
class Case:
    """One point of the grid."""

    label: str
    grid: Mapping[str, Any]
    setup: Setup
    entries: Sequence[Entry]

    def runs(self, entry: Entry, seeds: Sequence[int]) -> list[Run]:
        """One for each seed."""
        return [
            Run(self.setup, entry.given, entry.fingerprint, seed, entry.ingredients)
            for seed in seeds
        ]


@dataclass(frozen=True)
class Plan:
    """Every case is played by every controller on every seed."""

    title: str
    cases: Sequence[Case]
    seeds: tuple[int, ...]
    baseline: str
    other_baselines: tuple[str, ...] = ()
    """Labels of other forms of `baseline`. One that does better takes its place."""
    env: gym.Env[Any, Any] | None = None
    policies: Mapping[str, Any] = field(default_factory=dict)
    """A comparison keeps what was built for its one case: `env`, and these by fingerprint."""

    def runs(self) -> list[Run]:
        """Case by case. Entrants that differ only in their label share their runs."""
        by_name = {
            run.name: run
            for case in self.cases
            for entry in case.entries
            for run in case.runs(entry, self.seeds)
        }
        return list(by_name.values())

    def with_own_objects(self, runs: Sequence[Run]) -> list[Run]:
        """A comparison's `runs` for this process, where one object plays all seeds of a policy."""
        (case,) = self.cases
        assert self.env is not None
        setup = replace(case.setup, source=self.env)
        return [
            Run(setup, run.entrant, run.fingerprint, run.seed, built=self.policies[run.fingerprint])
            for run in runs
        ]


def read_plan(path: Path) -> Plan:
    """Builds each environment and controller once, so that no bad setting waits for its turn."""
    with _about(str(path)), written_in(Form.FILE, path.parent):
        file = sweep_file.read_sweep_file(path)
        with _about("env"):
            task = task_behind(file.env)
        _check_setting_names(file, task)
        entrants = _entrants(file, path.parent)
        baseline = choose_baseline(file.baseline, entrants)
        names = file.scenarios or [TASKS[task].default_scenario if task else file.env]
        _reject_repeats("scenarios", names)
        num_cases = len(names) * math.prod(map(len, file.grid.values()))
        seeds = _seeds(file, runs_per_seed=num_cases * len(entrants))
        cases = []
        fingerprinter = Fingerprinter()
        for name in names:
            with _about("scenarios"):
                base = Scenario.load(_located(name, path.parent)) if file.scenarios else None
            for point in sweep_file.grid_points(file.grid):
                label = ", ".join([name, *sweep_file.assignments(point, file.grid)])
                settings = sweep_file.with_files_found(file.set | point, path.parent)
                with _about(f"case {label}"):
                    recipe = Recipe(file.env, base, settings)
                    setup, entries = _prepare_case(file, recipe, entrants, fingerprinter)
                if "warmup" not in file.model_fields_set:
                    warn_if_unsettled(setup.scenario, file.warmup)
                cases.append(Case(label, {"scenario": name, **point}, setup, entries))
    return Plan(file.title or path.stem, cases, seeds, baseline)


def plan_of_one_case(
    env: gym.Env[Any, Any],
    recipe: Recipe | None,
    entrants: Sequence[Entrant],
    seeds: Iterable[int] | int,
    warmup: int | None,
    baseline: str | None,
    deterministic: bool = True,
    stored: bool = False,
) -> Plan:
    """A comparison on `env`, which `recipe` made if there is one. `stored` runs can be resumed."""
    scenario = unwrap(env).scenario
    warmup = default_warmup(scenario) if warmup is None else warmup
    check_warmup(warmup, scenario.horizon)
    # A comparison has always let a controller write to a file that its options name.
    fingerprinter = Fingerprinter(guards_files=False) if stored else None
    setup = setup_of(env, recipe, entrants, int(warmup), deterministic)
    entered = [_enter(entrant, env, setup, fingerprinter) for entrant in entrants]
    case = Case("", {}, setup, [entry for entry, _ in entered])
    policies = {entry.fingerprint: policy for entry, policy in entered}
    other_forms = BASELINE_FORMS if baseline is None else ()
    label = choose_baseline(baseline, entrants)
    return Plan("", [case], check_seeds(seeds), label, other_forms, env, policies)


@contextlib.contextmanager
def _about(place: str) -> Iterator[None]:
    """Begins the message of a `SettingsError` with `place`, unless it does so already."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


def _check_setting_names(file: SweepFile, task: str | None) -> None:
    """Without a `task`, the id has wrappers, and only building it shows what it takes."""
    for table, settings in (("set", file.set), ("grid", file.grid)):
        with _about(table):
            if stray := sorted(settings.keys() & SweepFile.model_fields.keys()):
                raise SettingsError(f"{stray[0]}: belongs at the top, above any [table]")
            if "scenario" in settings:
                raise SettingsError("scenario: list them as scenarios, above any [table]")
            if task:
                reject_unknown("setting", settings, TASKS[task].setting_names())
    if both := sorted(file.set.keys() & file.grid.keys()):
        raise SettingsError(f"{both[0]}: is in both set and grid")


def _entrants(file: SweepFile, folder: Path) -> list[Entrant]:
    entrants = []
    for index, entry in enumerate(file.controllers):
        with _about(f"controllers[{index}]"):
            entrants += sweep_file.read_entrants(entry, folder)
    _reject_repeats("controllers", [entrant.label for entrant in entrants])
    return entrants


def _reject_repeats(key: str, labels: Sequence[str]) -> None:
    ((label, times),) = collections.Counter(labels).most_common(1)
    if times > 1:
        raise SettingsError(f"{key}: has {label!r} twice")


def _seeds(file: SweepFile, runs_per_seed: int) -> tuple[int, ...]:
    if not isinstance(file.seeds, int | list):
        raise SettingsError(f"seeds: should be a count or a list of seeds, not {file.seeds!r}")
    runs = runs_per_seed * (file.seeds if isinstance(file.seeds, int) else len(file.seeds))
    if runs > MAX_RUNS:
        raise SettingsError(
            f"grid, controllers and seeds make {runs:,} runs, but a sweep has at most {MAX_RUNS:,}"
        )
    with _about("seeds"):
        return check_seeds(file.seeds)


def _located(name: str, folder: Path) -> str | Path:
    if name in PRESETS or not sweep_file.looks_like_file(name):
        return name
    return folder / Path(name).expanduser()


def _prepare_case(
    file: SweepFile, recipe: Recipe, entrants: Sequence[Entrant], fingerprinter: Fingerprinter
) -> tuple[Setup, list[Entry]]:
    env = make_env(recipe.env_id, recipe.scenario, recipe.settings)
    check_warmup(file.warmup, unwrap(env).scenario.horizon)
    setup = setup_of(env, recipe, entrants, file.warmup, deterministic=True)
    with _about("controllers"):
        return setup, [_enter(entrant, env, setup, fingerprinter)[0] for entrant in entrants]


def _enter(
    entrant: Entrant, env: gym.Env[Any, Any], setup: Setup, fingerprinter: Fingerprinter | None
) -> tuple[Entry, Any]:
    """What a worker needs to build the entrant's policy for `env`, and that policy."""
    described, policy = build_policy(entrant, env)
    with _about(entrant.label):
        Player(env, policy, setup.deterministic)  # refuses a policy that does not fit
    found = None
    if fingerprinter:
        found = fingerprinter.ingredients(env, setup.env_id, described, policy, setup.warmup)
    fingerprint = found.fingerprint if found else uuid.uuid4().hex
    return Entry(entrant, described, fingerprint, found), policy
