"""The one place where a user's file is opened, unpacked and decoded."""

import codecs
import contextlib
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TypeAlias

from ranenv.support.settings import SettingsError

File: TypeAlias = Path | zipfile.Path
"""A file on disk, or in a zip archive."""

MAX_STREAMED_BYTES = 4 * 10**9  # unpacked
MAX_WHOLE_BYTES = 10**9  # for formats that must be held in memory
MAX_LINE_CHARACTERS = 2**24
MAX_EXPANSION = 300  # gzip packs traces about tenfold, and a run of one byte a thousandfold
SMALL_BYTES = 2**23  # may come from any expansion

_CHUNK_BYTES = 2**20
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError)  # the latter for unusual archives
_GZIP_MARK = b"\x1f\x8b"
# A line feed after any number of carriage returns, or a carriage return alone.
_LINE_END = re.compile(r"\r*\n|\r")

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source` before the message of whatever goes wrong while it is read."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{source}: {error}") from None
    except (OSError, EOFError, UnicodeError, zlib.error, *_ZIP_ERRORS) as error:
        cause = getattr(error, "strerror", None) or error
        raise SettingsError(f"{source}: cannot be read: {cause}") from None


@contextlib.contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """For calls into libraries, which raise errors of all sorts for a damaged file."""
    try:
        yield
    except SettingsError:
        raise
    except Exception as error:
        raise SettingsError(f"is not a readable {kind} ({error})") from None


def check_size(size_bytes: float, limit_bytes: int) -> None:
    """Refuse a file, or what it unpacks to."""
    if size_bytes > limit_bytes:
        raise SettingsError(f"holds more than {limit_bytes / 1e9:g} GB, which is the limit")


def first_bytes(path: File, count: int = 8) -> bytes:
    """The start of the file as it is stored, by which its kind is known."""
    with _opened(path) as file:
        return file.read(count)


def read_bytes(path: File, limit_bytes: int) -> bytes:
    """The whole file, for a format that cannot be streamed."""
    return b"".join(_byte_chunks(path, limit_bytes))


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with `\\n` for every line ending."""
    with naming(path):
        return "".join(text_chunks(path, MAX_WHOLE_BYTES))


def text_chunks(path: File, limit_bytes: int = MAX_STREAMED_BYTES) -> Iterator[str]:
    """The same text piece by piece, from a plain or a gzipped file."""
    decoder, held = None, ""
    for data in _byte_chunks(path, limit_bytes):
        if decoder is None:
            decoder = _decoder(data)
            text = decoder.decode(data).lstrip("\ufeff")
        else:
            text = held + decoder.decode(data)
        if "\0" in text:
            raise SettingsError("is not a text file")
        whole = text.rstrip("\r\x1a")  # the next piece may complete a line ending
        held = text[len(whole) :][-2:]
        yield _LINE_END.sub("\n", whole) if "\r" in whole else whole
    if decoder and (rest := held.strip("\x1a")[:1] + decoder.decode(b"", final=True)):
        yield rest.replace("\r", "\n")


def text_lines(path: File) -> Iterator[str]:
    """The same text line by line, each with its `\\n`."""
    return itertools.chain.from_iterable(_line_blocks(path))


def _line_blocks(path: File) -> Iterator[Iterable[str]]:
    rest = ""
    for chunk in text_chunks(path):
        lines, end, rest = (rest + chunk).rpartition("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise SettingsError(f"has a line of more than {MAX_LINE_CHARACTERS:,} characters")
        yield io.StringIO(lines + end, newline="\n")
    if rest:
        yield [rest]


def text_start(path: File) -> str:
    """The first piece of the text, without leading space."""
    return next(text_chunks(path), "").lstrip()


def _opened(path: File) -> IO[bytes]:
    try:
        return path.open("rb")
    except ValueError as error:  # a null character in the name
        raise SettingsError(f"cannot be read: {error}") from None


def _byte_chunks(path: File, limit_bytes: int) -> Iterator[bytes]:
    packed = first_bytes(path).startswith(_GZIP_MARK)
    with _opened(path) as stored:
        if isinstance(path, Path):
            check_size(path.stat().st_size, limit_bytes)
        file, total = gzip.GzipFile(fileobj=stored) if packed else stored, 0
        while data := file.read(_CHUNK_BYTES):
            total += len(data)
            check_size(total, limit_bytes)
            if packed and total > max(MAX_EXPANSION * stored.tell(), SMALL_BYTES):
                raise SettingsError(f"unpacks to more than {MAX_EXPANSION} times its size")
            yield data


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return codecs.getincrementaldecoder(encoding)()
    # UTF-16 without a mark: ASCII characters leave every other byte zero.
    for zeros, encoding in ((start[1:16:2], "utf-16-le"), (start[0:16:2], "utf-16-be")):
        if zeros and not any(zeros):
            return codecs.getincrementaldecoder(encoding)()
    return codecs.getincrementaldecoder("utf-8")("ranenv.cp1252")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Keys and numbers are ASCII, which every legacy code page spells alike."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("ranenv.cp1252", _as_cp1252)
