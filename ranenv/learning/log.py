"""A run's log for TensorBoard."""

import time
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from ranenv.support.extras import MissingExtraError, import_extra
from ranenv.support.writing import writing_to

_POINTS = 1000  # at most, for each of the learner's scalars in a whole run


def find_writer_type() -> Any:
    """torch's `SummaryWriter`, or None with a warning. Training does not depend on its log."""
    try:
        import_extra("rl", "tensorboard", "The log")
    except MissingExtraError as error:
        warnings.warn(f"no log is written. {error}", stacklevel=2)
        return None
    from torch.utils.tensorboard import SummaryWriter

    return SummaryWriter


class Log:
    """Scalars over the environment's steps. Nothing is written until it is opened.

    Args:
        writer_type: what `find_writer_type` gave.
        total_steps: those of the whole run, which decide how many steps share a point.
    """

    def __init__(self, writer_type: Any, total_steps: int) -> None:
        self._writer_type = writer_type
        self._writer: Any = None
        self._steps_per_point = total_steps / _POINTS
        self._pending: defaultdict[str, list[float]] = defaultdict(list)
        self.begin_stretch(0, 0)

    def open(self, folder: Path, first_step: int) -> None:
        """Begin a new file. TensorBoard hides what older ones hold from `first_step` on."""
        if self._writer_type:
            with writing_to(folder):
                self._writer = self._writer_type(str(folder), purge_step=first_step)

    def begin_stretch(self, steps: int, until_steps: int) -> None:
        """Learning goes on up to the next checkpoint. The time of the last one does not count."""
        self._last_steps = steps
        self._last_time_s = time.perf_counter()
        self._until_steps = until_steps

    def add(self, steps: int, scalars: Mapping[str, float]) -> None:
        """Take a learner's scalars. Those that share a point are averaged."""
        for name, value in scalars.items():
            self._pending[name].append(value)
        # The stretch's last point is left to the caller, since more scalars may come for it.
        if scalars and self._last_steps + self._steps_per_point <= steps < self._until_steps:
            self.end_point(steps)

    def end_point(self, steps: int) -> None:
        """Write the scalars and the speed since the last point."""
        for name, values in self._pending.items():
            self._write(f"train/{name}", fmean(values), steps)
        self._pending.clear()
        if steps > self._last_steps:
            seconds = time.perf_counter() - self._last_time_s
            self._write("speed/steps_per_s", (steps - self._last_steps) / seconds, steps)
        self.begin_stretch(steps, self._until_steps)

    def add_curve(self, steps: int, reward: float, rivals: Mapping[str, float]) -> None:
        """Write a point of the learning curve, and bring the file up to date."""
        self._write("curve/agent", reward, steps)
        for label, rival_reward in rivals.items():
            self._write(f"rivals/{label}", rival_reward, steps)
        if self._writer:
            self._writer.flush()

    def close(self) -> None:
        """Finish the file."""
        if self._writer:
            self._writer.close()

    def _write(self, tag: str, value: float, steps: int) -> None:
        if self._writer:
            self._writer.add_scalar(tag, value, steps)
