"""Files that an update makes needless, so that reading does not get slower week by week.

The earlier revisions keep them.
"""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from riskcore.data.reading import Overrides, Reading, TableAccount
from riskcore.data.reading.review import as_read
from riskcore.data.reading.sources import keys_of
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.service.stored import originals
from riskcore.service.stored.differences import differences


def without_superseded(reading: Reading, folder: Path) -> Reading:
    """Remove files from `folder`, but only if the rest then read as the same data."""
    updates = reading.overrides.updates
    every = _covered(reading, spare_first=False)
    # The first files may be needed for what their names and titles say, though no value is.
    later = _covered(reading, spare_first=True) if updates else every
    for files in dict.fromkeys(filter(None, (every, later))):
        if lean := _read_without(files, reading, folder):
            return lean
    originals.write_overrides(folder, reading.overrides)
    return reading


def for_tables(overrides: Overrides, tables: Collection[TableAccount]) -> Overrides:
    """Without the entries that name none of these."""
    keys = {key for table in tables for key in keys_of(table.file, table.sheet, overrides)}
    folders = {table.file.partition("/")[0] for table in tables}
    return overrides.replace(
        tables={key: own for key, own in overrides.tables.items() if key in keys},
        updates=[folder for folder in overrides.updates if folder in folders],
    )


def _read_without(files: Collection[str], reading: Reading, folder: Path) -> Reading | None:
    overrides = for_tables(reading.overrides, [t for t in reading.tables if t.file not in files])
    with TemporaryDirectory(prefix=".", dir=folder.parent) as aside:
        moved = {folder / file: Path(aside, str(at)) for at, file in enumerate(files)}
        for path, place in moved.items():
            path.replace(place)
        with suppress(InputError):
            lean = originals.read_folder(folder, overrides)
            full, left = as_read(reading).dataset, as_read(lean).dataset
            if full and left and differences(full, left).is_empty:
                for empty in sorted(folder.rglob("*"), reverse=True):
                    if empty.is_dir() and not any(empty.iterdir()):
                        empty.rmdir()
                return lean
        for path, place in moved.items():
            place.replace(path)
    return None


def _covered(reading: Reading, spare_first: bool) -> tuple[str, ...]:
    """The files before the last update whose every series other files span, the oldest first."""
    layers = {folder: number for number, folder in enumerate(reading.overrides.updates, 1)}
    by_file, spans = defaultdict(list), defaultdict(list)
    for table in reading.tables:
        by_file[table.file].append(table)
        for series in _series(table):
            spans[series].append(table)
    layer = {file: layers.get(file.partition("/")[0], 0) for file in by_file}
    gone: dict[str, None] = {}
    for file, tables in by_file.items():
        if layer[file] == len(layers) or (spare_first and not layer[file]):
            continue
        covered = True
        for table, series in ((t, s) for t in tables for s in _series(t)):
            others = [t for t in spans[series] if t.file != file and t.file not in gone]
            if table.first and table.last:
                covered = _span(others, table.first) >= table.last
            else:
                covered = any(layer[other.file] > layer[file] for other in others)
            if not covered:
                break
        if covered:
            gone[file] = None
    return tuple(gone)


def _series(table: TableAccount) -> list[tuple[str, str]]:
    if not table.roles:
        return [("", table.sheet or PurePosixPath(table.file).name)]
    return [(role, name_key(name)) for role in table.roles for name in table.columns]


def _span(tables: list[TableAccount], first: date) -> date:
    """How far from `first` the tables reach without a break."""
    reach = date.min
    for start, end in sorted((t.first, t.last) for t in tables if t.first and t.last):
        if start <= max(reach, first) <= end:
            reach = end
    return reach
