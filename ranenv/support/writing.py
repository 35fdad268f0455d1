"""Writes files so that a reader, or a crash, finds the old one or the whole new one."""

import contextlib
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from ranenv.support.settings import SettingsError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes the place of `path`, or of what it links to, if the block ends well."""
    if _is_no_plain_file(path):
        with path.open("wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    with _named(path), _spare_name(target) as draft:
        with _drafting(draft, target) as file:
            yield file
        draft.replace(target)


def replace_together(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Replace all these files of `folder`, or after an error none of them."""
    with contextlib.ExitStack() as cleanup:
        drafts = {}
        for name, content in contents.items():
            with _named(path := folder / name):
                if _is_no_plain_file(path):
                    path.write_bytes(content)
                    continue
                target = Path(os.path.realpath(path))
                drafts[target] = cleanup.enter_context(_spare_name(target))
                with _drafting(drafts[target], target) as file:
                    file.write(content)
        with _one_at_a_time(folder):
            _swap_in(drafts)


def _swap_in(drafts: Mapping[Path, Path]) -> None:
    """All old files leave before a new one comes, so not even a crash leaves the two mixed."""
    old = {target: _hidden_beside(target, "old") for target in drafts if target.exists()}
    moves = [*old.items(), *((draft, target) for target, draft in drafts.items())]
    try:
        for source, destination in moves:
            source.replace(destination)
    except BaseException:  # Ctrl-C too
        for source, destination in reversed(moves):
            if destination.exists() and not source.exists():
                destination.replace(source)
        raise
    for path in old.values():
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    """Other processes wait here for their turn, where the system can lock a folder."""
    with contextlib.ExitStack() as cleanup:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # as on some network drives
                handle = os.open(folder, os.O_RDONLY)
                cleanup.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _is_no_plain_file(path: Path) -> bool:
    """Such as a pipe, which must stay one."""
    return path.exists() and not path.is_file()


def _hidden_beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.{suffix}")


@contextlib.contextmanager
def _spare_name(target: Path) -> Iterator[Path]:
    """A path beside `target`. No file is left there after the block."""
    draft = _hidden_beside(target, "tmp")
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _drafting(draft: Path, target: Path) -> Iterator[BinaryIO]:
    """A new file with the permissions of `target`, which is on the disk after the block."""
    with draft.open("xb") as file:
        with contextlib.suppress(OSError):  # mostly there is no old file
            shutil.copymode(target, draft)
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.filename = str(path)  # a draft's name would mean nothing
        raise


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal in the block into a `SettingsError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise SettingsError(f"{path}: cannot be written: {error.strerror}") from None
