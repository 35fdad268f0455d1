"""From a sweep file to its runs. Whatever can be checked without running is checked here."""

import collections
import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ranenv.experiments.comparison import (
    Entrant,
    build_controller,
    choose_baseline,
    make_env,
    warn_if_unsettled,
)
from ranenv.experiments.evaluation import check_seeds, check_warmup
from ranenv.experiments.own_modules import load_task
from ranenv.experiments.sweeps import sweep_file
from ranenv.experiments.sweeps.runs import Run, Setup, fingerprint
from ranenv.experiments.sweeps.sweep_file import MAX_RUNS, SweepFile
from ranenv.scenarios.presets import PRESETS
from ranenv.scenarios.scenario import Scenario
from ranenv.support.hints import Form, written_in
from ranenv.support.settings import SettingsError, reject_unknown
from ranenv.tasks import TASKS, task_type_of


class Entry(NamedTuple):
    """A controller in one case."""

    given: Entrant
    described: Entrant  # with its default options
    fingerprint: str


@dataclass(frozen=True)
class Case:
    """One point of the grid."""

    label: str
    grid: Mapping[str, Any]
    setup: Setup
    entries: Sequence[Entry]

    def runs(self, entry: Entry, seeds: Sequence[int]) -> list[Run]:
        """One for each seed."""
        return [Run(self.setup, entry.given, entry.fingerprint, seed) for seed in seeds]


@dataclass(frozen=True)
class Plan:
    """Every case is played by every controller on every seed."""

    title: str
    cases: Sequence[Case]
    seeds: tuple[int, ...]
    baseline: str

    def runs(self) -> list[Run]:
        """Case by case. Entrants that differ only in their label share their runs."""
        by_name = {
            run.name: run
            for case in self.cases
            for entry in case.entries
            for run in case.runs(entry, self.seeds)
        }
        return list(by_name.values())


def read_plan(path: Path) -> Plan:
    """Builds each environment and controller once, so that no bad setting waits for its turn."""
    with _about(str(path)), written_in(Form.FILE, path.parent):
        file = sweep_file.read_sweep_file(path)
        with _about("env"):
            task = load_task(file.env)
        _check_setting_names(file, task)
        entrants = _entrants(file, path.parent)
        baseline = choose_baseline(file.baseline, entrants)
        names = file.scenarios or [TASKS[task].default_scenario]
        _reject_repeats("scenarios", names)
        num_cases = len(names) * math.prod(map(len, file.grid.values()))
        seeds = _seeds(file, runs_per_seed=num_cases * len(entrants))
        cases = []
        for name in names:
            with _about("scenarios"):
                base = Scenario.load(_located(name, path.parent))
            for point in sweep_file.grid_points(file.grid):
                label = ", ".join([name, *sweep_file.assignments(point, file.grid)])
                settings = sweep_file.with_files_found(file.set | point, path.parent)
                with _about(f"case {label}"):
                    setup, entries = _prepare(file.env, base, settings, entrants, file.warmup)
                if "warmup" not in file.model_fields_set:
                    warn_if_unsettled(setup.scenario, file.warmup)
                cases.append(Case(label, {"scenario": name, **point}, setup, entries))
    return Plan(file.title or path.stem, cases, seeds, baseline)


@contextlib.contextmanager
def _about(place: str) -> Iterator[None]:
    """Begins the message of a `SettingsError` with `place`, unless it does so already."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


def _check_setting_names(file: SweepFile, task: str) -> None:
    for table, settings in (("set", file.set), ("grid", file.grid)):
        with _about(table):
            if stray := sorted(settings.keys() & SweepFile.model_fields.keys()):
                raise SettingsError(f"{stray[0]}: belongs at the top, above any [table]")
            if "scenario" in settings:
                raise SettingsError("scenario: list them as scenarios, above any [table]")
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


def _prepare(
    env_id: str,
    base: Scenario,
    settings: Mapping[str, Any],
    entrants: Sequence[Entrant],
    warmup: int,
) -> tuple[Setup, list[Entry]]:
    """Build one case's environment and controllers, and keep what a worker needs to do so too."""
    env = make_env(env_id, base, settings)
    check_warmup(warmup, env.scenario.horizon)
    field_names = task_type_of(env.task_spec).field_names()
    options = {key: value for key, value in settings.items() if key not in field_names}
    entries = []
    for entrant in entrants:
        with _about("controllers"):
            described, policy = build_controller(entrant, env)
        entries.append(Entry(entrant, described, fingerprint(env, described, policy, warmup)))
    return Setup(env_id, env.scenario, options, warmup), entries
