"""Ctrl-C that ends a command even in compiled code that never looks for it, such as a user's."""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import typer

from ranenv.commands.shared import INTERRUPTED_STATUS
from ranenv.experiments.progress import Progress, progress_bars
from ranenv.experiments.streams import prints_on_stderr

_Result = TypeVar("_Result")
_PATIENCE_S = 2.0  # for the `KeyboardInterrupt`, which lets a user's code close its files


def _say_stopped() -> None:
    print("Stopped.", file=sys.stderr)


def run_until_interrupted(
    work: Callable[[Progress], _Result],
    on_interrupt: Callable[[], object] = _say_stopped,
    diverts_prints: bool = False,
) -> _Result:
    """Do `work` under progress bars. Ctrl-C calls `on_interrupt`, and ends the program.

    The work stays on the calling thread, since a user's code may depend on that, as signal handlers
    and torch's `set_grad_enabled` do. With `diverts_prints`, what it prints goes to standard error.
    """
    with contextlib.ExitStack() as display:
        if diverts_prints:
            display.enter_context(prints_on_stderr())
        progress = display.enter_context(progress_bars())

        def stop() -> None:
            display.close()
            on_interrupt()

        try:
            with _ending_if_stuck(stop):
                return work(progress)
        except KeyboardInterrupt:
            stop()
            raise typer.Exit(INTERRUPTED_STATUS) from None


@contextlib.contextmanager
def _ending_if_stuck(stop: Callable[[], None]) -> Iterator[None]:
    """If Ctrl-C does not end the block in time, another thread calls `stop` and ends the process.

    Python raises `KeyboardInterrupt` only between kernels, but writes to the socket at once.
    """
    if threading.current_thread() is not threading.main_thread():  # no signal arrives there
        yield
        return
    has_ended = threading.Event()
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        while signal.SIGINT not in reader.recv(64):
            if has_ended.is_set():
                return
        if not has_ended.wait(_PATIENCE_S):
            try:
                stop()
                sys.stdout.flush()
            finally:
                os._exit(INTERRUPTED_STATUS)

    watcher = threading.Thread(target=watch, daemon=True)
    earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    with reader, writer:
        watcher.start()
        try:
            yield
        finally:
            has_ended.set()
            signal.set_wakeup_fd(earlier)
            writer.send(b"\0")  # wakes the watcher
            watcher.join()
