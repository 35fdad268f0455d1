"""Prints tables, for all commands."""

from collections.abc import Iterable, Sequence

from ranenv.experiments.results.text import markdown_table


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers_from: int | None = None
) -> None:
    """An empty line and a table, whose columns are set right from the index `numbers_from` on."""
    print(f"\n{markdown_table(header, rows, numbers_from)}")
