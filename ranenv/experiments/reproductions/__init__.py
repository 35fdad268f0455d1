"""Papers' experiments, rerun through the public environment."""

import tempfile
from pathlib import Path

from ranenv.experiments.progress import Progress
from ranenv.experiments.reproductions import proximal_comp
from ranenv.experiments.reproductions.claims import Paper, Reproduction
from ranenv.settings import SettingsError, unknown_name

PAPERS: dict[str, Paper] = {"proximal-comp": proximal_comp.PAPER}


def run_reproduction(name: str, drops: int, folder: Path, progress: Progress) -> Reproduction:
    """Rerun one paper with `drops` networks for each point, and draw its figures into `folder`."""
    if name not in PAPERS:
        raise unknown_name("reproduction", name, PAPERS)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail now, not after the long run
        claims, plots = PAPERS[name].run(drops, progress)
        figures = [plot.save(folder / f"{name}-{plot.name}.png") for plot in plots]
    except OSError as error:
        raise SettingsError(f"out: cannot write to {folder}: {error.strerror}") from None
    return Reproduction(PAPERS[name].title, drops, claims, figures)
