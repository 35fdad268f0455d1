"""Plays a plan's runs on some backend, and gathers them into documents."""

import collections
import contextlib
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from ranenv.envs.env import forget_reset_options
from ranenv.experiments.evaluation import Evaluation
from ranenv.experiments.pairing import describe_problem
from ranenv.experiments.progress import Progress
from ranenv.experiments.results import documents
from ranenv.experiments.results.documents import Document
from ranenv.experiments.results.wording import count, printable
from ranenv.experiments.sweeps.plan import Case, Plan
from ranenv.experiments.sweeps.runs import Failure, Run, join, play
from ranenv.experiments.sweeps.store import RunStore

RUNS_FOLDER = "runs"

Outcomes: TypeAlias = Iterator[tuple[Run, str | Failure]]
Backend: TypeAlias = Callable[[Sequence[Run]], contextlib.AbstractContextManager[Outcomes]]
"""Plays runs somewhere. Within its block, it gives each with the text of its file as it ends."""


def play_here(runs: Sequence[Run]) -> contextlib.AbstractContextManager[Outcomes]:
    """The backend that plays one run after the other in this process."""
    return contextlib.nullcontext((run, play(run)) for run in runs)


def play_runs(runs: Sequence[Run], store: RunStore, backend: Backend, progress: Progress) -> None:
    """Add each run to `store` as it ends, so that an interrupt loses only those under way."""
    if not runs:
        return
    is_one_case = len({run.setup for run in runs}) == 1

    def stage(run: Run) -> str:
        return printable(run.entrant.label) if is_one_case else count(len(runs), "run")

    with backend(runs) as outcomes:
        prepared = progress("Preparing (the first run compiles)", 1)
        sizes = collections.Counter(map(stage, runs))
        advance = {name: progress(name, size) for name, size in sizes.items()}
        for ended, (run, outcome) in enumerate(outcomes):
            store.add(run, outcome)
            advance[stage(run)]()
            if ended == 0:
                prepared()


def gather(plan: Plan, store: RunStore) -> Document:
    """A sweep's document. It is read one case at a time, wherever and whenever the runs ended."""
    comparisons = []
    for case in plan.cases:
        document, _ = gather_case(case, plan, store)
        fingerprints = {entry.given.label: entry.fingerprint for entry in case.entries}
        for result in document["results"]:
            result["runs"] = f"{RUNS_FOLDER}/{fingerprints[result['label']]}"
        if document["results"]:
            comparisons.append({"case": case.label, "grid": dict(case.grid), **document})
    return {
        **documents.header("sweep"),
        "title": plan.title,
        "comparisons": comparisons,
        "failures": [
            {"case": case.label, **failure}
            for case in plan.cases
            for failure in failures_of(case, plan, store)
        ],
    }


def gather_case(case: Case, plan: Plan, store: RunStore) -> tuple[Document, dict[str, Evaluation]]:
    """A comparison's document, and its results by label. Both have the best policy first."""
    env = plan.env or case.setup.make_env()
    forget_reset_options(env)  # a wrapper may have given some to the last episode
    problem = describe_problem(env)
    by_run, steps = _episodes_of_one_length(case, plan, store)
    finished = []
    for entry in case.entries:
        if episodes := [by_run[r.name] for r in case.runs(entry, plan.seeds) if r.name in by_run]:
            finished.append((entry.described, join(episodes, problem)))
    finished.sort(key=lambda pair: -pair[1].mean_reward)
    by_label = {entrant.label: result for entrant, result in finished}
    forms = (plan.baseline, *plan.other_baselines)
    baseline_label = next((label for label in by_label if label in forms), plan.baseline)
    baseline = by_label.get(baseline_label)  # all its runs may have failed
    document = {
        **documents.header("comparison"),
        **documents.describe_env(env),
        "seeds": list(plan.seeds),
        "steps": steps,
        "warmup": case.setup.warmup,
        "baseline": baseline_label,
        "results": [
            {
                "label": entrant.label,
                "controller": entrant.name,
                "options": dict(entrant.options),
                "controls": entrant.controls,
                **({"remark": entrant.remark} if entrant.remark else {}),
                **documents.summarise(result, None if result is baseline else baseline),
            }
            for entrant, result in finished
        ],
    }
    return document, by_label


def _episodes_of_one_length(
    case: Case, plan: Plan, store: RunStore
) -> tuple[dict[str, Evaluation], int]:
    """By their runs' names, and that length. One of a rarer length is no pair, and so a failure."""
    runs = [run for entry in case.entries for run in case.runs(entry, plan.seeds)]
    episodes = {run.name: episode for run in runs if (episode := store.episode(run))}
    lengths = {name: episode.rewards.shape[1] for name, episode in episodes.items()}
    usual = statistics.mode(lengths.values()) if lengths else case.setup.scenario.horizon
    for name, steps in lengths.items():
        if steps != usual:
            del episodes[name]
            store.failures[name] = Failure(
                f"its episode has {count(steps, 'step')}, but the others have {usual}; "
                "take off the wrapper that varies their length"
            )
    return episodes, usual


def failures_of(case: Case, plan: Plan, store: RunStore) -> list[Document]:
    """Each with its label, seed, error and traceback."""
    return [
        {"label": run.entrant.label, "seed": run.seed, **failure._asdict()}
        for entry in case.entries
        for run in case.runs(entry, plan.seeds)
        if (failure := store.failures.get(run.name))
    ]
