"""Keeps users' prints out of the results, and work going when its reader has left."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # Windows reports the second


class OutlivingStream:
    """A text stream that drops all it gets once its pipe is closed, as by `| head`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with self._dropping_if_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping_if_closed():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _dropping_if_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _CLOSED_PIPE:
                raise
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)


@contextlib.contextmanager
def outliving_closed_pipes() -> Iterator[None]:
    """Both standard streams are `OutlivingStream`s within the block."""
    out: Any = sys.stdout and OutlivingStream(sys.stdout)  # None if closed from the start
    err: Any = sys.stderr and OutlivingStream(sys.stderr)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            yield
        finally:
            for stream in filter(None, (out, err)):
                stream.flush()


@contextlib.contextmanager
def prints_on_stderr() -> Iterator[None]:
    """Within the block, all that is printed goes to standard error, even from compiled code."""
    flush = sys.stdout.flush if sys.stdout else lambda: None
    flush()  # earlier results stay on standard output
    with contextlib.ExitStack() as cleanup:
        with contextlib.suppress(OSError):  # one of them was closed from the start
            saved = os.dup(1)
            cleanup.callback(os.close, saved)
            cleanup.callback(os.dup2, saved, 1)
            os.dup2(2, 1)
        cleanup.callback(flush)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def print_only_to_stderr() -> None:
    """For a worker, from now on. The streams that a fork inherits may belong to a progress bar."""
    with contextlib.suppress(OSError):
        os.dup2(2, 1)
        text = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
        stream: Any = OutlivingStream(text)
        sys.stdout = sys.stderr = stream
