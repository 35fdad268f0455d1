"""The tables that the command line prints."""

import math
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ranenv.experiments.comparison import Comparison
from ranenv.experiments.evaluation import Evaluation
from ranenv.experiments.reproductions import PAPERS
from ranenv.experiments.reproductions.claims import Reproduction
from ranenv.idle_settings import idle_settings
from ranenv.presets import PRESETS
from ranenv.registry import controller_type, list_controllers
from ranenv.scenario import Scenario
from ranenv.tasks import TASKS

_UNBOUNDED_COLUMNS = 10_000


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a terminal cannot obey them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def print_catalogue() -> None:
    """All that can be named on the command line."""
    _print_table(
        ("environment", "controls", "default scenario"),
        [(task.env_id(), task.controls, task.default_scenario) for task in TASKS.values()],
    )
    controllers = dict.fromkeys(
        (name, controller_type(name, task))
        for name in list_controllers()
        for task in (None, *TASKS)
    )
    _print_table(
        ("controller", "plays", "what it is"),
        [
            (name, ", ".join(controller.tasks or ["all"]), _first_line(controller.__doc__))
            for name, controller in controllers
        ],
    )
    _print_table(
        ("scenario", "network"), [(name, _outline(Scenario.load(name))) for name in PRESETS]
    )
    _print_table(("reproduction", "paper"), [(name, paper.title) for name, paper in PAPERS.items()])


def print_comparison(comparison: Comparison) -> None:
    """One row per controller, best first."""
    scenario, first = comparison.env.scenario, comparison.results[0][1]
    skipped = f", the first {first.warmup} left out" if first.warmup else ""
    print(f"{comparison.env_id}: {_outline(scenario)}")
    print(f"{_count(len(first.seeds), 'seed')} of {_count(scenario.horizon, 'step')}{skipped}")
    fair = scenario.utility == "proportional_fair"
    described = any(entrant.controls for entrant, _ in comparison.results)
    rows = [
        {
            "controller": entrant.label,
            **({"controls": entrant.controls or ""} if described else {}),
            **_cells(result, fair, comparison.env.compared),
        }
        for entrant, result in comparison.results
    ]
    _print_table(list(rows[0]), [list(row.values()) for row in rows], numbers_from=1 + described)
    print("\nRates are users' means over an episode, in bit/s/Hz. +- spans the 95% interval.")
    print("Iterations, messages (scalars between stations) and time are the policy's, per step.")
    if comparison.left_out:
        names = printable(", ".join(comparison.left_out))
        print(f"Slow reference solvers run only when named in --controllers: {names}.")


def print_reproduction(reproduction: Reproduction) -> None:
    """One row per claim, then where the figures are."""
    print(f"{reproduction.title}\n{_count(reproduction.drops, 'drop')} for each point")
    _print_table(
        ("source", "measure", "paper", "ours (95% interval)", "holds if", "holds"),
        [
            (c.source, c.measure, c.paper, c.describe_ours(), c.describe_test(), c.verdict)
            for c in reproduction.claims
        ],
    )
    print()
    for path in reproduction.figures:
        print(f"Wrote {printable(str(path))}")


def _cells(
    result: Evaluation, with_geometric_mean: bool, titles: Mapping[str, str]
) -> dict[str, str]:
    half_width = result.reward_interval[1] - result.mean_reward
    cells = {
        "reward": _number(result.mean_reward, "#.4g"),
        "+-": _number(half_width, "#.2g"),
        "mean rate": _number(result.mean_rate, "#.4g"),
        "5% rate": _number(result.edge_rate, "#.4g"),
    }
    if with_geometric_mean:
        cells["geo. Mbit/s"] = _number(result.geometric_mean_throughput_bps / 1e6, "#.4g")
    for key, means in result.info_means.items():
        cells[titles[key]] = _number(means.mean(), "#.4g")
    return cells | {
        "iterations": _number(result.iterations.mean(), ".1f"),
        "messages": _number(result.messages.mean(), ",.0f"),
        "ms/step": _number(1e3 * result.act_time_s.mean(), ".3f"),
    }


def _print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int | None = None
) -> None:
    """A Markdown table. It is never squeezed to fit, since that would cut digits off."""
    table = Table(box=box.MARKDOWN)
    for index, title in enumerate(header):
        numeric = numbers_from is not None and index >= numbers_from
        table.add_column(title, justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(printable(cell).replace("|", r"\|") for cell in row))
    console = Console(width=_UNBOUNDED_COLUMNS, markup=False, emoji=False, highlight=False)
    with console.capture() as capture:
        console.print(table)
    print(f"\n{capture.get().strip()}")


def _outline(scenario: Scenario) -> str:
    power = (
        "given SNRs" if "power_dbm" in idle_settings(scenario) else f"{scenario.power_dbm:g} dBm"
    )
    return (
        f"{_count(scenario.num_aps, 'AP')}, {_count(scenario.num_users, 'user')}, "
        f"{power}, {3.6 * scenario.speed_m_per_s:g} km/h, "
        f"fading {scenario.fading}, {scenario.utility}"
    )


def _first_line(docstring: str | None) -> str:
    return (docstring or "").strip().partition("\n")[0]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _number(value: float, style: str) -> str:
    return "n/a" if math.isnan(value) else format(value, style)
