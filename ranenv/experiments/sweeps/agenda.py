"""The order in which local workers take runs, so that no two of them compile the same kernels.

Compiling takes far longer than a short run. One worker therefore begins each controller, and the
others join in once its kernels are in the cache. Every run also needs the channel's kernels. While
the first run compiles those, the other workers compile controllers ahead of their runs.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

from ranenv.experiments.sweeps.runs import Run


class Job(NamedTuple):
    """A run to play, or one whose controller is only to be compiled."""

    run: Run
    only_compile: bool = False


class Agenda:
    """Hands out every run once. A single worker gets them in their given order."""

    def __init__(self, runs: Sequence[Run], workers: int) -> None:
        self._waiting: dict[str, collections.deque[tuple[int, Run]]] = {}  # by controller
        for place, run in enumerate(runs):
            self._waiting.setdefault(run.entrant.name, collections.deque()).append((place, run))
        self._not_begun = list(self._waiting) if workers > 1 else []
        self._compiled: set[str] = set(self._waiting) - set(self._not_begun)
        self._any_run_began = self._any_run_ended = False

    def take(self) -> Job | None:
        """The next job for an idle worker, if one is left."""
        if not self._waiting:
            return None
        if self._not_begun:
            name = self._not_begun.pop(0)
            _, run = self._waiting[name][0]
            if self._any_run_began and not self._any_run_ended and run.is_built_in:
                return Job(run, only_compile=True)
        else:
            ready = self._compiled & self._waiting.keys()
            name = min(ready or self._waiting, key=lambda name: self._waiting[name][0][0])
        _, run = self._waiting[name].popleft()
        if not self._waiting[name]:
            del self._waiting[name]
        self._any_run_began = True
        return Job(run)

    def note_end(self, job: Job) -> None:
        """However it ended."""
        self._compiled.add(job.run.entrant.name)
        self._any_run_ended |= not job.only_compile
