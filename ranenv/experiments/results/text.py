"""Tables as plain text, for a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ranenv.experiments.results import tables
from ranenv.experiments.results.documents import Document
from ranenv.experiments.results.wording import printable

_UNBOUNDED_COLUMNS = 10_000
_MAX_LISTED = 20  # lines of failures, and seeds in each


def results_text(comparison: Document) -> str:
    """The captions of one comparison, then a row for each controller."""
    captions = "\n".join(map(printable, tables.captions(comparison)))
    return f"{captions}\n\n{markdown_table(*tables.tabulate(comparison))}"


def failure_lines(failures: Sequence[Document]) -> list[str]:
    """One for each policy and cause, with the seeds that it struck."""
    seeds: dict[tuple[str, str], list[str]] = {}
    for failure in failures:
        seeds.setdefault((failure["label"], failure["error"]), []).append(str(failure["seed"]))
    lines = []
    for (label, error), struck in seeds.items():
        which = f"seed {struck[0]}" if len(struck) == 1 else f"seeds {', '.join(_first(struck))}"
        lines.append(printable(f"failed: {label}, {which}: {error}"))
    return _first(lines)


def _first(texts: list[str]) -> list[str]:
    if len(texts) <= _MAX_LISTED:
        return texts
    return [*texts[:_MAX_LISTED], f"and {len(texts) - _MAX_LISTED:,} more"]


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int | None = None
) -> str:
    """A table whose columns are set right from the index `numbers_from` on.

    It is never squeezed to fit, since that would cut digits off.
    """
    table = Table(box=box.MARKDOWN)
    for index, title in enumerate(header):
        numeric = numbers_from is not None and index >= numbers_from
        table.add_column(title, justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(printable(cell).replace("|", r"\|") for cell in row))
    console = Console(
        width=_UNBOUNDED_COLUMNS,
        markup=False,
        emoji=False,
        highlight=False,
        color_system=None,
        force_jupyter=False,
    )
    with console.capture() as capture:
        console.print(table)
    return capture.get().strip()
