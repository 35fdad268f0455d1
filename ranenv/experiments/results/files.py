"""The files that `compare --out` and `sweep` leave."""

from collections.abc import Callable
from pathlib import Path

from ranenv.experiments.results.documents import Document
from ranenv.experiments.results.latex import latex_tables
from ranenv.experiments.results.page import html_report
from ranenv.experiments.results.spreadsheets import episodes_csv, results_csv
from ranenv.experiments.results.storage import to_json, write_together
from ranenv.experiments.results.wording import printable

_WRITERS: dict[str, Callable[[Document], str]] = {
    "results.json": lambda document: to_json(document, indent=1) + "\n",
    "results.csv": results_csv,
    "episodes.csv": episodes_csv,
    "table.tex": latex_tables,
    "report.html": html_report,
}
RESULT_FILES = tuple(_WRITERS)


def write_results(document: Document, folder: Path) -> str:
    """Write them all or none, and return a line that says so."""
    write_together(folder, {name: render(document) for name, render in _WRITERS.items()})
    return f"Wrote {', '.join(RESULT_FILES)} to {printable(str(folder))}"
