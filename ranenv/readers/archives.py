"""The table in a zip archive, such as a KMZ file or a zipped shapefile."""

import zipfile
from pathlib import Path, PurePosixPath

from ranenv.readers.text import (
    MAX_EXPANSION,
    MAX_STREAMED_BYTES,
    SMALL_BYTES,
    File,
    check_size,
    first_bytes,
)
from ranenv.support.hints import either
from ranenv.support.settings import SettingsError, unknown_name

ZIP_MARK = b"PK\x03\x04"
_COMPANIONS = {".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd"}  # of a shapefile
_NO_TABLES = {".png", ".jpg", ".jpeg", ".gif", ".pdf", ".md", ".html", ".doc", ".docx"}
_MAX_LISTED = 8


def unzipped(path: Path, member: str | None) -> File:
    """`path` itself, or the chosen file in it if it is an archive. A workbook is none."""
    if first_bytes(path).startswith(ZIP_MARK):
        archive = zipfile.ZipFile(path)
        if "[Content_Types].xml" not in archive.namelist():
            _check_parts(archive, path.stat().st_size)
            return zipfile.Path(archive, _choose(archive.namelist(), member))
        archive.close()
    if member is not None:
        raise SettingsError("member: has no effect, since this is no zip archive; leave it out")
    return path


def _check_parts(archive: zipfile.ZipFile, packed_bytes: int) -> None:
    """The stated sizes can be trusted, since `zipfile` reads no further."""
    parts = archive.infolist()
    unpacked_bytes = sum(part.file_size for part in parts)
    check_size(unpacked_bytes, MAX_STREAMED_BYTES)
    if unpacked_bytes > max(MAX_EXPANSION * packed_bytes, SMALL_BYTES):
        raise SettingsError(f"unpacks to more than {MAX_EXPANSION} times its size")
    for part in parts:
        is_encrypted = part.flag_bits & 1
        # Other methods unpack without a bound, whatever size they state.
        if is_encrypted or part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SettingsError("is encrypted, or packed by an unusual method; unpack it first")


def _choose(names: list[str], member: str | None) -> str:
    files = [name for name in names if not name.endswith("/")]
    if member is not None:
        if member not in files:
            raise SettingsError(f"member: {unknown_name('file', member, files)}")
        return member
    tables = [name for name in files if _may_be_table(PurePosixPath(name.lower()))]
    if "mimetype" in files or not tables:  # an OpenDocument file begins with its type
        raise SettingsError("is an archive without a table that can be read; save it as .csv")
    if len(tables) > 1:
        raise SettingsError(
            f"holds {len(tables):,} files; set {either('member', tables[:_MAX_LISTED])}"
        )
    return tables[0]


def _may_be_table(name: PurePosixPath) -> bool:
    is_aside = name.name.startswith((".", "readme", "licen")) or name.name.endswith(".shp.xml")
    return not is_aside and name.suffix not in _COMPANIONS | _NO_TABLES
