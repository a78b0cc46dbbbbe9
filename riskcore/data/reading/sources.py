"""Whatever the user passes, as tables with their grids."""

import os
import re
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from riskcore.data.reading import databases, files, workbooks
from riskcore.data.reading.dates import may_be_date
from riskcore.data.reading.files import File
from riskcore.data.reading.overrides import FILE_NAME, ROLES, Overrides
from riskcore.data.reading.table import Grid, Table
from riskcore.data.reading.text_files import text_grid
from riskcore.data.reading.vocabulary import field_of, role_of, series_name
from riskcore.errors import InputError
from riskcore.options.base import quoted

PathLike = str | os.PathLike[str]
Source = PathLike | Sequence[PathLike] | pd.DataFrame | Mapping[str, pd.DataFrame]

_LARGEST_SETTINGS = 5_000_000
_DEFAULT_SHEET = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|foglio|blad|data) ?\d*")
_OTHER_KINDS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "packed with gzip",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"Rar!": "packed with RAR",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b"[{": "JSON",
}
_FROM_R = "an R file. In R, save the table with write.csv()"
# Files that only their own program reads well.
_FOREIGN = dict.fromkeys((".rds", ".rdata", ".rda"), _FROM_R) | {
    ".mat": "a MATLAB file. In MATLAB, save the table as CSV with writetable()",
    ".sav": "an SPSS file. In SPSS, export the table as CSV",
}
_FOREIGN_MARKS = {
    b"RDX2\n": ".rda",
    b"RDX3\n": ".rda",
    b"MATLAB 5.0 MAT": ".mat",
    b"MATLAB 7.3 MAT": ".mat",
    b"$FL2": ".sav",
}
_KINDS_READ = "CSV file, workbook, or Parquet, Stata, SAS or SQLite file"


@dataclass(frozen=True)
class Opened:
    name: str
    #: The dataset.toml that came with the files, unless the caller has overrides of its own.
    overrides: Overrides
    #: Each table, with its cells unless it is not to be read. One file is held at a time.
    tables: Callable[[Overrides], Iterator[tuple[Table, Grid | None]]]


@contextmanager
def opened(source: Source, overrides: Overrides | None) -> Iterator[Opened]:
    """Whatever goes wrong with the files within the block becomes an `InputError`."""
    try:
        with ExitStack() as archives:
            if isinstance(source, pd.DataFrame | Mapping):
                frames = source
                yield Opened("Data", overrides or Overrides(), lambda o: _frames(frames, o))
                return
            paths = paths_of(source)
            found, settings = files.list_files(paths, archives)
            if not any(file.is_table for file in found):
                for file in found:
                    if kind := _foreign_kind(file, b""):
                        raise InputError(f"{file.name} is {kind}.")
                where = paths[0].name if len(paths) == 1 else "The data"
                raise InputError(f"{where} holds no {_KINDS_READ}.")
            if overrides is None and settings is not None:
                overrides = Overrides.from_toml(settings.read(_LARGEST_SETTINGS))
            first = paths[0].resolve()
            name = (
                first.parent.name
                if len(paths) > 1
                else first.name
                if first.is_dir()
                else first.stem
            )
            yield Opened(name, overrides or Overrides(), lambda o: _layers(found, o))
    except OSError as error:
        where = Path(error.filename).name if error.filename else "The data"
        raise InputError(f"{where} cannot be read: {error.strerror or 'it is damaged'}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError):
        raise InputError("The zip or workbook is damaged or cut off.") from None
    except MemoryError:
        raise InputError("There is not enough memory to read this data. Use less.") from None


def paths_of(source: PathLike | Sequence[PathLike]) -> list[Path]:
    listed = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(listed, Sequence) or not all(
        isinstance(p, str | os.PathLike) for p in listed
    ):
        raise InputError("Data must be a path, several paths, a DataFrame or DataFrames by role.")
    if not listed or not all(map(os.fspath, listed)):
        raise InputError("No file was given.")
    return list(dict.fromkeys(map(Path, listed)))


def _frames(
    frames: pd.DataFrame | Mapping[str, pd.DataFrame], overrides: Overrides
) -> Iterator[tuple[Table, Grid | None]]:
    by_role = not isinstance(frames, pd.DataFrame)
    for key, frame in (
        {"DataFrame": frames} if isinstance(frames, pd.DataFrame) else frames
    ).items():
        role = key if key in ROLES else role_of(str(key))
        if by_role and role is None:
            raise InputError(
                f"{quoted(key)} is not a table's role: choose from {', '.join(ROLES)}."
            )
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise InputError(f"The table {key} must be a DataFrame.")
        table = Table(key, key, None, (key,), overrides.of_table(key))
        if isinstance(frame, pd.Series):
            frame = frame.to_frame(frame.name or key)
        yield table, workbooks.frame_grid(key, frame)


def _layers(found: list[File], overrides: Overrides) -> Iterator[tuple[Table, Grid | None]]:
    """The files of an update are named and read as if they had come alone."""
    numbers = {folder: number for number, folder in enumerate(overrides.updates, 1)}
    layers = defaultdict(list)
    for file in found:
        folder, _, inner = file.name.partition("/")
        number = numbers.get(folder, 0) if inner else 0
        layers[number].append(replace(file, update=folder) if number else file)
    for number in sorted(layers):
        for table, grid in _files(layers[number], overrides):
            table.layer = number
            yield table, grid


def _files(found: list[File], overrides: Overrides) -> Iterator[tuple[Table, Grid | None]]:
    owners = _owning_folders(found)
    plain = files.TEXT + files.WORKBOOKS + files.PARQUET
    exports = {f.path.with_suffix(""): f.name for f in found if f.path.suffix.lower() in plain}
    for file in found:
        path, owner = file.path, owners.get(file.name)
        names = (path.stem,) if owner else (path.stem, *path.parent.parts[-1:])
        options = overrides.of_table(path.name, str(path), file.name)
        table = Table(file.name, file.name, None, names, options)
        table.owner = owner
        start = file.read(32) if file.is_table else b""
        foreign = _foreign_kind(file, start)
        export = None if path.suffix.lower() in plain else exports.get(path.with_suffix(""))
        if table.options.role == "ignore":
            table.told("role")
            table.unused = "You set it aside."
        elif not file.is_table:
            table.unused = f"It is {foreign}." if foreign else f"It is not a {_KINDS_READ}."
        elif export and not file.named and table.options.role == "auto":
            table.unused = f"{export} is read in its place. To use both, give it a role."
        elif foreign:
            raise InputError(f"{file.name} is {foreign}.")
        if table.unused:
            yield table, None
        elif start.startswith((workbooks.ZIP_MARK, workbooks.OLE_MARK)):
            yield from _sheets(file, table, overrides, len(found) > 1)
        elif start.startswith(files.SQLITE_MARK):
            yield from _database(file, table, overrides, len(found) > 1)
        else:
            yield table, _grid(table, file, start)


def _grid(table: Table, file: File, start: bytes) -> Grid:
    """The cells of a file that holds one table."""
    if start.startswith(workbooks.PARQUET_MARK):
        return workbooks.parquet_grid(file)
    # Before its version 13, Stata starts a file with the number of the format.
    old_stata = file.path.suffix.lower() == ".dta" and start[1:2] in (b"\0", b"\1", b"\2")
    if old_stata or start.startswith(databases.STATA_MARK):
        return workbooks.frame_grid(file.name, databases.stata_frame(file))
    for mark, form in databases.SAS_MARKS.items():
        if start.startswith(mark):
            return workbooks.frame_grid(file.name, databases.sas_frame(file, form))
    for mark, kind in _OTHER_KINDS.items():
        if _starts(start, mark):
            raise InputError(f"{file.name} is {kind}. Save the table as CSV or as a workbook.")
    return text_grid(table, file)


def _foreign_kind(file: File, start: bytes) -> str | None:
    marked = (suffix for mark, suffix in _FOREIGN_MARKS.items() if start.startswith(mark))
    return _FOREIGN.get(next(marked, file.path.suffix.lower()))


def _owning_folders(found: list[File]) -> dict[str, str]:
    """By file, the folder that says whose series it holds, as in Alder Bank/prices.csv."""
    paths = {file.name: file.path for file in found if file.path.parent.parts and file.is_table}
    stems = Counter(path.stem.casefold() for path in paths.values())
    owners = {}
    for name, path in paths.items():
        folders = [part for part in path.parent.parts if not _is_generic(part)]
        # A bank's folder may have one for each year in it.
        folders = [part for part in folders if not (len(part) == 4 and may_be_date(part))]
        copies = stems[path.stem.casefold()]
        # In prices/JPM.csv and caps/JPM.csv it is the file that names the bank.
        common = copies > len(stems) and not any(map(role_of, folders[-1:]))
        if folders and copies > 1 and (common or _is_generic(path.stem)):
            owners[name] = folders[-1]
    return owners


def _is_generic(name: str) -> bool:
    """Whether a name says only what a table holds, and not whose it is."""
    field = field_of(name)
    return bool(field and field.role) or series_name(f"x {name}") == "x"


def _starts(start: bytes, mark: bytes) -> bool:
    return start.lstrip().lower().startswith(mark.lower())


def _sheets(
    file: File, whole: Table, overrides: Overrides, one_of_many: bool
) -> Iterator[tuple[Table, Grid | None]]:
    sheets = list(workbooks.sheets_of(file))
    visible = [sheet.name for sheet in sheets if not sheet.hidden]
    table_of = _divider(whole, visible, overrides, one_of_many)
    for sheet in sheets:
        table = table_of(sheet.name)
        table.from_1904 = "the workbook is set to count so" if sheet.from_1904 else None
        if sheet.hidden and overrides.of_table(sheet.name, table.key).role == "auto":
            table.unused = "It is hidden. To use it, unhide it or give it a role."
        yield table, None if table.unused else workbooks.sheet_grid(table, sheet)


def _database(
    file: File, whole: Table, overrides: Overrides, one_of_many: bool
) -> Iterator[tuple[Table, Grid | None]]:
    if file.unsettled:
        raise InputError(
            f"{file.name} has changes that are still in {file.path.name}-wal. Close the program "
            "that has it open, or copy it with VACUUM INTO."
        )
    frames = dict(databases.sqlite_frames(file))
    table_of = _divider(whole, list(frames), overrides, one_of_many)
    for name, frame in frames.items():
        table = table_of(name)
        if frame is None:
            table.unused = "It is a view. To use it, store it with CREATE TABLE … AS SELECT."
        yield table, None if frame is None else workbooks.frame_grid(table.place, frame)


def _divider(
    whole: Table, sheets: list[str], overrides: Overrides, one_of_many: bool
) -> Callable[[str], Table]:
    """A function from the name of a sheet, or of a table in a database, to its `Table`."""
    # Where some sheets say what they hold, the file's name speaks of those and not of the rest.
    inherited = () if {role_of(sheet) for sheet in sheets} - {None, "ignore"} else whole.names

    def table_of(sheet: str) -> Table:
        key = f"{whole.file}:{sheet}"
        # What was settled for a sheet holds for that of an update's file of the same name.
        folder, _, inner = key.partition("/")
        alike = inner if folder in overrides.updates else key
        options = overrides.of_table(whole.file.rpartition("/")[2], whole.file, sheet, alike, key)
        own = () if inherited and _DEFAULT_SHEET.fullmatch(sheet) else (sheet,)
        table = Table(key, whole.file, sheet, (*own, *inherited), options)
        if one_of_many and (not own or _is_generic(sheet)):
            table.owner = whole.owner or series_name(whole.names[0])
        return table

    return table_of


def keys_of(file: str, sheet: str | None, overrides: Overrides) -> set[str]:
    """All that dataset.toml may call a table."""
    folder, _, inner = file.partition("/")
    names = {file, inner} if folder in overrides.updates else {file}
    sheets = {sheet, *(f"{name}:{sheet}" for name in names)} if sheet is not None else set()
    return {*names, file.rpartition("/")[2], *sheets}


def unmatched_keys(overrides: Overrides, tables: list[Table]) -> list[str]:
    """The entries of dataset.toml that name no table."""
    keys = {key for t in tables for key in keys_of(t.file, t.sheet, overrides)}
    return [
        f"{FILE_NAME} names {quoted(key)}, but there is no such table."
        for key in overrides.tables
        if key not in keys
    ]
