"""Papers' experiments, rerun through the public environment."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ranenv.experiments.progress import Progress
from ranenv.experiments.reproductions import (
    dra,
    pattern_pursuit,
    primal_decomposition,
    proximal_comp,
    virtual_layer,
)
from ranenv.experiments.reproductions.claims import Paper, Reproduction
from ranenv.settings import SettingsError, unknown_name

PAPERS: dict[str, Paper] = {
    "proximal-comp": proximal_comp.PAPER,
    "virtual-layer": virtual_layer.PAPER,
    "dra": dra.PAPER,
    "primal-decomposition": primal_decomposition.PAPER,
    "pattern-pursuit": pattern_pursuit.PAPER,
}


def run_reproduction(
    name: str, drops: int | None, folder: Path, progress: Progress
) -> Reproduction:
    """Rerun one paper with `drops` networks for each point, and draw its figures into `folder`."""
    if name not in PAPERS:
        raise unknown_name("reproduction", name, PAPERS)
    paper = PAPERS[name]
    drops = drops or paper.drops
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail now, not after the long run
    claims, plots = paper.run(drops, progress)
    with _writing_to(folder):
        figures = [plot.save(folder / f"{name}-{plot.name}.png") for plot in plots]
    return Reproduction(paper.title, drops, claims, figures)


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SettingsError(f"out: cannot write to {folder}: {error.strerror}") from None
