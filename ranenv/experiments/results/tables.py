"""A comparison's table as text, the same in the terminal, in LaTeX and in HTML."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ranenv.experiments.results.documents import Document
from ranenv.experiments.results.wording import count

MISSING = "n/a"


class Table(NamedTuple):
    """Unescaped cells. The first `text_columns` hold names, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int


def is_fair(comparison: Document) -> bool:
    """Whether rewards are logarithms, so that throughputs are compared by their ratio."""
    return bool(comparison["scenario"]["utility"] == "proportional_fair")


def captions(comparison: Document) -> tuple[str, str]:
    """The network, and the episodes."""
    seeds = count(len(comparison["seeds"]), "seed")
    steps = count(comparison["scenario"]["horizon"], "step")
    skipped = f", the first {comparison['warmup']} left out" if comparison["warmup"] else ""
    return f"{comparison['env']}: {comparison['outline']}", f"{seeds} of {steps}{skipped}"


def notes(comparisons: Sequence[Document]) -> list[str]:
    """How to read the tables of `comparisons`."""
    lines = [
        "Rates are users' means over an episode, in bit/s/Hz. +- spans the 95% interval.",
        "Iterations, messages (scalars between stations) and time are the policy's, per step.",
    ]
    for comparison in filter(_is_paired, comparisons):
        what = (
            "The ratio is of geometric-mean throughput, to"
            if is_fair(comparison)
            else "The difference is in reward, from"
        )
        lines.append(f"{what} {comparison['baseline']}, with a paired 95% bootstrap interval.")
    return list(dict.fromkeys(lines)) if comparisons else []


def tabulate(comparison: Document) -> Table:
    """One row per controller, best first."""
    described = any(result["controls"] for result in comparison["results"])
    rows = [
        {
            "controller": _row_label(result, comparison),
            **({"controls": result["controls"] or ""} if described else {}),
            **_numbers(result, comparison),
        }
        for result in comparison["results"]
    ]
    return Table(list(rows[0]), [list(row.values()) for row in rows], 1 + described)


def _is_paired(comparison: Document) -> bool:
    return any(result["label"] != comparison["baseline"] for result in comparison["results"])


def _row_label(result: Document, comparison: Document) -> str:
    finished, planned = len(result["seeds"]), len(comparison["seeds"])
    return str(result["label"]) + (f" ({finished} of {planned} seeds)" * (finished < planned))


def _numbers(result: Document, comparison: Document) -> dict[str, str]:
    high, fair = result["reward_high"], is_fair(comparison)
    cells = {
        "reward": _number(result["reward"], "#.4g"),
        "+-": MISSING if high is None else _number(high - result["reward"], "#.2g"),
    }
    if _is_paired(comparison):
        title, key = ("ratio", "throughput_ratio") if fair else ("difference", "reward_difference")
        is_baseline = result["label"] == comparison["baseline"]
        cells[title] = "baseline" if is_baseline else _interval(result, key, comparison["results"])
    cells["mean rate"] = _number(result["mean_rate"], "#.4g")
    cells["5% rate"] = _number(result["edge_rate"], "#.4g")
    if fair:
        cells["geo. Mbit/s"] = _number(result["geometric_mean_throughput_bps"], "#.4g", 1e-6)
    for key, title in comparison["compared"].items():
        cells[title] = _number(result[f"mean_{key}"], "#.4g")
    return cells | {
        "iterations": _number(result["iterations"], ".1f"),
        "messages": _number(result["messages"], ",.0f"),
        "ms/step": _number(result["act_time_s"], ".3f", 1e3),
    }


def _interval(result: Document, key: str, column: Sequence[Document]) -> str:
    """A column shares its decimals: enough for two digits of most intervals' width."""
    mean, low, high = (result[key + end] for end in ("", "_low", "_high"))
    if mean is None or low is None or high is None:
        return _number(mean, "#.3g")
    ends = [(other[f"{key}_low"], other[f"{key}_high"]) for other in column]
    needed = sorted(1 - math.floor(math.log10(b - a)) for a, b in ends if a and b and a < b) or [2]
    decimals = needed[len(needed) // 2]
    style = f".{max(decimals, 0)}f" if decimals <= 6 and abs(high) < 1e6 else ".3g"
    return f"{mean:{style}} [{low:{style}}, {high:{style}}]"


def _number(value: float | None, style: str, scale: float = 1.0) -> str:
    return MISSING if value is None else format(scale * value, style).removesuffix(".")
