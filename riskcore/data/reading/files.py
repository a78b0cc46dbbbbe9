"""Paths, folders and zips as a flat list of files. Nothing is ever unpacked to disk."""

import os
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from riskcore.data.reading import limits
from riskcore.data.reading.overrides import FILE_NAME
from riskcore.errors import InputError

TEXT = (".csv", ".tsv", ".txt", ".tab", ".psv", ".dat")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
PARQUET = (".parquet", ".pq")
STATISTICAL = (".dta", ".sas7bdat", ".xpt")
SQLITE_MARK = b"SQLite format 3\0"
# Other programs end their files so too, as Windows does with Thumbs.db.
_SQLITE = (".sqlite", ".sqlite3", ".db", ".db3")
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class File:
    #: The path within the folder or zip.
    name: str
    size: int
    open: Callable[[], IO[bytes]]
    #: The user named this very file, so it is read whatever its extension.
    named: bool = False
    #: SQLite keeps changes in a log beside the file that are not yet in the file itself.
    unsettled: bool = False
    #: The folder of the update that brought it, whose name says nothing about its tables.
    update: str = ""

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name).relative_to(self.update)

    @property
    def is_table(self) -> bool:
        suffix = self.path.suffix.lower()
        if self.named or suffix in TEXT + WORKBOOKS + PARQUET + STATISTICAL:
            return True
        return suffix in _SQLITE and self.read(len(SQLITE_MARK)) == SQLITE_MARK

    def read(self, most: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(most)


def list_files(paths: Sequence[Path], archives: ExitStack) -> tuple[list[File], File | None]:
    """The files that the paths hold, and the dataset.toml among or beside them."""
    names = Counter(path.name for path in paths)
    files: list[File] = []
    for path in paths:
        found = list(_files_at(path, archives))
        if len(paths) > 1 and not (len(found) == 1 and found[0].named):
            found = [replace(file, name=f"{path.name}/{file.name}") for file in found]
        if names[path.name] > 1:
            found = [replace(file, name=f"{path.parent.name}/{file.name}") for file in found]
        files += found
    settings = [file for file in files if file.path.name.lower() == FILE_NAME]
    files = [file for file in files if file.path.name.lower() != FILE_NAME]
    limits.check("The data", len(files), limits.MAX_FILES, "files")
    unpacked = sum(file.size for file in files if file.is_table)
    limits.check("The data", unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    if not settings and files and files[0].named and (paths[0].parent / FILE_NAME).is_file():
        settings = [_on_disk(paths[0].parent / FILE_NAME, FILE_NAME)]
    return files, min(settings, key=lambda file: len(file.path.parts), default=None)


def _files_at(path: Path, archives: ExitStack) -> Iterator[File]:
    if path.is_dir():
        yield from _in_folder(path, archives)
    elif not path.is_file():
        raise InputError(f"There is no file or folder {path}.")
    elif _is_archive(path):
        yield from _in_archive(archives.enter_context(open_zip(path, path.name)), path.name)
    else:
        yield replace(_on_disk(path, path.name), named=True)


def _on_disk(path: Path, name: str) -> File:
    # A name in another encoding than the system's could not be shown or stored.
    shown = name.encode(errors="replace").decode()
    log = Path(f"{path}-wal")
    unsettled = os.access(log, os.F_OK) and log.stat().st_size > 0
    return File(shown, path.stat().st_size, lambda: path.open("rb"), unsettled=unsettled)


def _in_folder(folder: Path, archives: ExitStack) -> Iterator[File]:
    count = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        count += len(names)
        limits.check(f"The folder {folder.name}", count, limits.MAX_FILES, "files")
        for path in (Path(parent, name) for name in sorted(names) if not _is_hidden(name)):
            # The ECB's rates come zipped. Any other zip in a folder may well be a backup of it.
            if path.match("eurofxref*.zip") and path.is_file():
                yield from _files_at(path, archives)
            elif path.is_file():
                yield _on_disk(path, path.relative_to(folder).as_posix())


def _is_archive(path: Path) -> bool:
    if path.suffix.lower() == ".zip":
        return True
    if path.suffix.lower() in WORKBOOKS or not zipfile.is_zipfile(path):
        return False
    with open_zip(path, path.name) as archive:
        return _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())


def open_zip(source: Path | IO[bytes], name: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(source)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise InputError(f"{name} is damaged, cut off or not what its name says.") from None


def check_members(name: str, members: Collection[zipfile.ZipInfo]) -> None:
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name} is protected by a password. Save it without one.")
    if any(member.header_offset < 0 for member in members):
        raise InputError(f"{name} is damaged or cut off.")
    # Other methods unpack a whole block at once, however little is asked for.
    if {member.compress_type for member in members} - {0, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{name} uses an unusual compression. Save it as an ordinary zip.")


def _in_archive(archive: zipfile.ZipFile, name: str) -> Iterator[File]:
    """A member never yields more than its declared size, so the sizes can be trusted."""
    limits.check(name, len(archive.infolist()), limits.MAX_FILES, "files")
    members = {}
    for member in archive.infolist():
        parts = PurePosixPath(member.filename.replace("\\", "/")).parts
        parts = tuple(part for part in parts if part not in ("/", ".."))
        if parts and not member.is_dir() and not any(map(_is_hidden, parts)):
            members[parts] = member
    check_members(name, members.values())
    one_folder = len({parts[0] for parts in members}) == 1 and min(map(len, members)) > 1
    for parts, member in sorted(members.items(), key=lambda entry: entry[0]):
        inner = "/".join(parts[1:] if one_folder else parts)
        log = members.get((*parts[:-1], f"{parts[-1]}-wal"))
        unsettled = bool(log and log.file_size)
        yield File(inner, member.file_size, partial(archive.open, member), unsettled=unsettled)


def _is_hidden(name: str) -> bool:
    """Dot files, Excel's lock files, and the resource forks that macOS adds to a zip."""
    return name.startswith((".", "~$")) or name == "__MACOSX"
