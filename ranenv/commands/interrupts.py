"""Ctrl-C that works at once, even in a long kernel."""

import contextvars
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ranenv.commands.shared import INTERRUPTED_STATUS
from ranenv.experiments.progress import Progress, progress_bars

_Result = TypeVar("_Result")
_POLL_S = 0.1  # an endless wait is deaf on Windows, and to a signal that another thread caught


def run_until_interrupted(work: Callable[[Progress], _Result]) -> _Result:
    """Do `work` under progress bars. Ctrl-C ends the whole program.

    Python handles Ctrl-C only in its main thread, and only between kernels. So the work goes to
    another thread. That one cannot be stopped, and Python cannot shut down safely beneath it.
    """
    result: Future[_Result] = Future()

    def do(progress: Progress) -> None:
        try:
            result.set_result(work(progress))
        except BaseException as error:
            result.set_exception(error)

    try:
        with progress_bars() as progress:
            context = contextvars.copy_context()  # it decides how hints are worded
            threading.Thread(target=context.run, args=(do, progress), daemon=True).start()
            while not result.done():
                wait([result], _POLL_S)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr, flush=True)
        sys.stdout.flush()
        os._exit(INTERRUPTED_STATUS)
    return result.result()
