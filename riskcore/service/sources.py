"""Which data set and engine a command or the dashboard works with."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from cachetools import cached

from riskcore.data import reading as reader
from riskcore.data.dataset import Dataset, Suspect
from riskcore.data.demo import demo, demo_tables
from riskcore.data.reading import Reading, Source
from riskcore.data.verdicts import Choice
from riskcore.errors import FitError, InputError
from riskcore.options.reading import ReadOptions
from riskcore.options.settings import Settings
from riskcore.service import access, config, served_files
from riskcore.service.engine import Engine
from riskcore.service.jobs import Pending
from riskcore.service.served_files import require_served as require_served
from riskcore.service.stored import (
    naming,
    served_verdicts,
    sharing,
    store,
    store_format,
    units,
    updates,
)
from riskcore.service.stored.examination import examine, own_overrides

#: Beside the ids of saved data sets, what the parameter `data` can be.
SERVED, DEMO = "", "demo"


def load(
    source: Source, options: ReadOptions | None = None, revision: int | None = None
) -> Dataset:
    """Read a data set, or raise an `InputError` that names the cause.

    `source` is a file, a folder or a zip; several of these; a DataFrame; DataFrames by role; or
    the name, id or folder of a saved data set.
    """
    path = locate(Path(source)) if isinstance(source, str | os.PathLike) else None
    if path is not None and store_format.is_saved(path):
        return _saved(path, options or ReadOptions(), revision).usable()
    _refuse_revision(revision)
    return reader.load(source, options)


def locate(data: Path) -> Path:
    """A path as it is; where there is none, the saved data set of that name or id."""
    if os.path.exists(data):  # noqa: PTH110
        return data
    known = store.called(str(data), [*store.entries(), *store.entries(deleted=True)])
    return store.folder_of(naming.named(str(data)).id) if known else data


def open_dataset(data: Path | None, options: ReadOptions, revision: int | None = None) -> Dataset:
    path = None if data is None else locate(data)
    if path is not None and store_format.is_saved(path):
        reading = _saved(path, options, revision)
    else:
        _refuse_revision(revision)
        if path is None:
            return demo()
        reading = reader.read(path, options)
    return served_verdicts.applied(units.applied(reading), path).usable()


def open_reading(data: Path | None, options: ReadOptions, revision: int | None = None) -> Reading:
    """The account of the data, which for a table that cannot be read holds the cause."""
    path = None if data is None else locate(data)
    if path is not None and store_format.is_saved(path):
        reading = _saved(path, options, revision)
    else:
        _refuse_revision(revision)
        if path is None:
            return _demo_reading()
        reading = examine([path], own_overrides([path]).with_flags(options)).reading
    return served_verdicts.applied(reading, path)


def chosen_dataset(id: str, revision: int | None = None) -> Dataset:
    """The data set that an address names. An unknown id raises `store.NotSaved`."""
    return _demo() if is_demo(id) and revision is None else chosen_reading(id, revision).usable()


def chosen_reading(id: str, revision: int | None = None) -> Reading:
    if is_demo(id):
        _refuse_revision(revision)
        return _demo_reading()
    return served_verdicts.applied(units.applied(_own_reading(id, revision)), path_of(id))


def can_set_unit(id: str) -> bool:
    """Served files that name a unit keep it."""
    dataset = None if is_demo(id) else _own_reading(id).dataset
    if dataset is None:
        return False
    return units.is_missing(dataset) if id == SERVED else units.has_amounts(dataset)


def set_unit(id: str, unit: str) -> None:
    if not can_set_unit(id):
        raise InputError("This data set names its own unit, or has no amounts.")
    if id == SERVED:
        units.remember(_own_reading(id).usable(), unit)
    else:
        updates.set_unit(id, units.checked(unit))


def settled_by_files(id: str) -> set[Suspect]:
    """The suspects on which the served data has a verdict of its own, which no page can undo."""
    if is_demo(id) or store.holds(path_of(id)):
        return set()
    return {verdict.suspect for verdict in _own_reading(id).overrides.suspects}


def review(id: str, suspect: Suspect, choice: Choice | None) -> None:
    """Accept suspect values or set them aside; with no choice, undo either."""
    access.require_analyst("review suspect")
    dataset = chosen_dataset(id)
    if is_demo(id) or all(notice.suspect != suspect for notice in dataset.notices):
        raise InputError("These values are no longer suspect. Reload the page.")
    if suspect in settled_by_files(id):
        raise InputError("The served data makes this choice itself. Change it there.")
    if store.holds(path := path_of(id)):
        store.review(path.name, suspect, choice)
    else:
        served_verdicts.remember(path, dataset.name, suspect, choice)


def _own_reading(id: str, revision: int | None = None) -> Reading:
    path = path_of(id)
    if id != SERVED or store_format.is_saved(path):
        return _saved(path, ReadOptions(), revision)
    _refuse_revision(revision)
    return served_files.current(path, served_options())


def is_demo(id: str) -> bool:
    return id == DEMO or (id == SERVED and _served() is None)


def path_of(id: str) -> Path:
    return locate(data) if id == SERVED and (data := _served()) else store.folder_of(id)


def _served() -> Path | None:
    """For a user who may not see the server's own data, the server has none."""
    if (data := config.data()) is None:
        return None
    if os.path.exists(data):  # noqa: PTH110
        return None if store_format.is_saved(data) and not sharing.is_visible(data) else data
    if (id := naming.served(str(data))) is None:
        return data
    return Path(id) if sharing.is_visible(store.folder_of_any(id)) else None


def served_options() -> ReadOptions:
    return ReadOptions.model_validate_json(os.environ.get(config.READING_VARIABLE, "{}"))


# Each engine has its own processes, so requests that arrive together must not each make one.
@cached({}, condition=threading.Condition())
def served_engine() -> Engine:
    return Engine(
        None if os.environ.get(config.NO_CACHE_VARIABLE) else config.home(), config.jobs()
    )


_demo = cache(demo)


@cache
def _demo_reading() -> Reading:
    return replace(reader.read(demo_tables()), dataset=_demo())


def _saved(folder: Path, options: ReadOptions, revision: int | None) -> Reading:
    if options != ReadOptions():
        raise InputError(
            "A saved data set is already read, so no option for reading applies to it. "
            "Correct it on the Data page."
        )
    if store.is_deleted(folder):
        raise InputError("This data set has been deleted. `sifi data restore` brings it back.")
    return store_format.read(folder.absolute(), revision)


def _refuse_revision(revision: int | None) -> None:
    if revision is not None:
        message = "Only a saved data set has revisions: `sifi data add` saves one."
        raise InputError(message, "revision")


def start_demo() -> None:
    """Start the demo's default fits. Whatever goes wrong, its first page will say."""
    with suppress(Pending, FitError, InputError):
        served_engine().results(_demo(), Settings())
