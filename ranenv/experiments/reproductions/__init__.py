"""Papers' experiments, rerun through the public environment."""

from pathlib import Path

from ranenv.experiments.progress import Progress
from ranenv.experiments.reproductions import (
    dra,
    links,
    pattern_pursuit,
    primal_decomposition,
    proximal_comp,
    virtual_layer,
)
from ranenv.experiments.reproductions.claims import Paper, Reproduction
from ranenv.experiments.results.storage import check_folder
from ranenv.support.settings import unknown_name
from ranenv.support.writing import writing_to

PAPERS: dict[str, Paper] = {
    "proximal-comp": proximal_comp.PAPER,
    "virtual-layer": virtual_layer.PAPER,
    "dra": dra.PAPER,
    "primal-decomposition": primal_decomposition.PAPER,
    "pattern-pursuit": pattern_pursuit.PAPER,
    "links": links.PAPER,
}


def run_reproduction(
    name: str, drops: int | None, folder: Path, progress: Progress
) -> Reproduction:
    """Rerun one paper with `drops` networks for each point, and draw its figures into `folder`."""
    if name not in PAPERS:
        raise unknown_name("reproduction", name, PAPERS)
    paper = PAPERS[name]
    drops = drops or paper.drops
    check_folder(folder)
    claims, plots = paper.run(drops, progress)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
    figures = [plot.save(folder / f"{name}-{plot.name}.png") for plot in plots]
    return Reproduction(paper.title, drops, claims, figures)
