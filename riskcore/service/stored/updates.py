"""Saving files as a data set, and laying newer ones over it as its next revision."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from riskcore.data import verdicts
from riskcore.data.dataset import Dataset
from riskcore.data.reading import Overrides, Reading, Source, read
from riskcore.data.reading.layers import RESCALED
from riskcore.data.reading.review import as_read
from riskcore.data.reading.sources import opened
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.options.reading import ReadOptions
from riskcore.service import access, config
from riskcore.service.stored import carrying, durable, originals, store, store_format, units
from riskcore.service.stored.differences import Differences, differences
from riskcore.service.stored.examination import examine
from riskcore.service.stored.sharing import Sharing
from riskcore.service.stored.superseded import for_tables, without_superseded

_AS_WRITTEN = ReadOptions()
_ATTEMPTS = 10
_NOT_SAVED = "Nothing was saved"


@dataclass(frozen=True, eq=False)
class Update:
    reading: Reading
    #: The number of the revision that it started from.
    base: int
    differences: Differences
    #: The number of the revision that it was saved as, if it was.
    revision: int | None = None


class NeedsAcceptance(InputError):
    """An update would rewrite or lose history. Its `differences` say how."""

    def __init__(self, differences: Differences) -> None:
        told = " ".join(differences.objections)
        super().__init__(
            f"{_NOT_SAVED}. {told} If the new files are right, set accept-changes.",
            "accept-changes",
        )
        self.differences = differences

    def __reduce__(self) -> tuple[type, tuple[Differences]]:
        return type(self), (self.differences,)


def add(
    name: str, paths: Source, options: ReadOptions = _AS_WRITTEN, shared: Sharing | None = None
) -> str:
    """Save the files as a new data set, and give its id."""
    if store.find(" ".join(name.split())):
        raise InputError(
            f"A saved data set is already called {quoted(name)}. Choose another name, or update it."
        )
    with _scratch() as into:
        overrides = _own_overrides(paths, options)
        originals.place(paths, into)
        return store.save(name, originals.read_folder(into, overrides), into, shared=shared)


def prepare(
    id: str, paths: Source, into: Path, options: ReadOptions = _AS_WRITTEN, replacing: bool = False
) -> Update:
    """Assemble the next revision's files in the empty folder `into`, and read them.

    The files extend the data set, or with `replacing` take the place of all that it has.
    """
    access.require_analyst("update data set")
    folder = store.folder_of(id)
    base = store_format.read_manifest(folder).latest.number
    stored, own = store_format.read(folder, base), _own_overrides(paths, options)
    # A unit that was given for these tables as served files would end with the first new row.
    if unit := units.recalled(stored.usable()):
        stored = replace(stored, overrides=stored.overrides.replace(currency=unit))
    with _files_of(folder, base) as earlier:
        if replacing:
            full = reading = _replaced(stored, paths, own, into)
        else:
            full = _extended(stored, earlier, paths, own, into, base + 1)
            reading = without_superseded(full, into)
        reading = carrying.with_verdicts(reading, stored)
        originals.write_overrides(into, reading.overrides)
    was = stored.usable()
    dataset = replace(reading.usable(), name=was.name, simulated=was.simulated)
    found = compared(id, base, reading, full)
    return Update(replace(reading, dataset=dataset), base, found)


def update(
    id: str,
    paths: Source,
    accept_changes: bool = False,
    options: ReadOptions = _AS_WRITTEN,
    dry_run: bool = False,
    replacing: bool = False,
) -> Update:
    """Prepare and save. An update that changes nothing makes no revision.

    If another is saved meanwhile, this one starts again from that.
    """
    for attempt in count(1):
        with _scratch() as into:
            made = prepare(id, paths, into, options, replacing)
            if dry_run or made.differences.is_empty:
                return made
            if made.differences.needs_acceptance and not accept_changes:
                raise NeedsAcceptance(made.differences)
            name = store_format.read_manifest(store.folder_of(id)).name
            try:
                store.save(name, made.reading, into, (id, made.base), made.differences.summary)
                break
            except store.Overtaken:
                # A replacement would wipe out the other's rows, which nobody here has seen.
                if replacing or attempt == _ATTEMPTS:
                    raise store.Overtaken(
                        f"{_NOT_SAVED}: someone has changed this data set meanwhile. Try again."
                    ) from None
    return replace(made, revision=made.base + 1)


def set_unit(id: str, unit: str) -> None:
    """Label the amounts. Refused where the reader would convert them, as the next update's does."""
    access.require_analyst("set unit")
    stored = store_format.read(folder := store.folder_of(id))
    was = stored.usable()
    with _files_of(folder, was.revision) as files:
        before, after = (
            examine(files, overrides).reading.dataset
            for overrides in (stored.overrides, stored.overrides.replace(currency=unit))
        )
    if before and not (after and after.fingerprint == before.fingerprint):
        raise InputError(
            f"The files state their own unit, so the amounts cannot just be called {quoted(unit)}. "
            "To convert them, press Edit and give the unit there."
        )
    store.set_unit(id, unit)


def _extended(
    stored: Reading, earlier: list[Path], paths: Source, own: Overrides, into: Path, number: int
) -> Reading:
    if not earlier:
        raise InputError("This data set was saved without its files, so it can only be replaced.")
    originals.place(earlier, into)
    layer = next(name for n in count(number) if not (into / (name := f"update-{n}")).exists())
    files = originals.place(paths, into / layer)
    if isinstance(paths, pd.DataFrame | Mapping):
        own = own.replace(decimal="point", encoding="utf-8")
    overrides = carrying.with_update(stored.overrides, own, layer, files)
    reading = originals.read_folder(into, overrides)
    reading.usable()
    new = [table for table in reading.tables if table.file.startswith(f"{layer}/")]
    if not any(table.roles for table in new):
        why = [f"{place}: {text}" for place, text in reading.left_out.items() if layer in place]
        raise InputError(" ".join(["The new files hold no table that can be used.", *why[:3]]))
    return reading


def _replaced(stored: Reading, paths: Source, own: Overrides, into: Path) -> Reading:
    originals.place(paths, into)
    overrides = carrying.merged(stored.overrides.replace(updates=()), own)
    reading = originals.read_folder(into, overrides)
    if (fitting := for_tables(overrides, reading.tables)) != overrides:
        reading = originals.read_folder(into, fitting)
    return reading


def compared(id: str, base: int, reading: Reading, full: Reading | None = None) -> Differences:
    """Against revision `base`. `full` is the reading before superseded files were dropped.

    Values are compared as they were read: a verdict on them is no change in the files.
    """
    folder, full = store.folder_of(id), full or reading
    stored = store_format.read(folder, base)
    before = as_read(stored).usable()
    judged, bridged = (
        replace(as_read(reading).usable(), notices=reading.notices),
        _bridged(before, full),
    )
    found = differences(before, judged, bridged, _new_verdicts(stored, reading))
    old = {notice.message for notice in stored.notices}
    told = [n.message for n in full.notices if RESCALED in n.message]
    told += [n.message for n in reading.notices if n.severity == "serious"]
    found = replace(found, sentences=[*found.sentences, *(one for one in told if one not in old)])
    if not found.needs_acceptance:
        return found
    with suppress(InputError), _files_of(folder, base) as earlier:
        again = read(earlier, overrides=stored.overrides)
        if not differences(as_read(again).usable(), judged, bridged).needs_acceptance:
            reread = "These changes come from reading the earlier files with this release."
            return replace(found, sentences=[*found.sentences, reread], objections=[])
    return found


def _new_verdicts(stored: Reading, reading: Reading) -> list[str]:
    """One that has only followed its run of suspect values to a later date is not new."""
    old = [one.model_dump(exclude={"last"}) for one in verdicts.in_force(stored.usable())]
    return [
        f"{one.choice}: {verdicts.described(one.suspect)}"
        for one in verdicts.in_force(reading.usable())
        if one.model_dump(exclude={"last"}) not in old
    ]


def _bridged(before: Dataset, reading: Reading) -> set[str]:
    """The institutions of each table of prices that runs past the last date of `before`."""
    if before.returns.empty:
        return set()
    seam = before.returns.index[-1].date()
    keys = {
        name_key(name)
        for table in reading.tables
        if table.first and table.last and table.first <= seam < table.last
        if not {"prices", "returns"}.isdisjoint(table.roles)
        for name in table.columns
    }
    return {name for name in before.returns.columns if name_key(name) in keys}


def _own_overrides(paths: Source, options: ReadOptions) -> Overrides:
    with opened(paths, None) as data:
        return data.overrides.with_flags(options)


@contextmanager
def _files_of(folder: Path, revision: int | None) -> Iterator[list[Path]]:
    """Those that a revision was read from."""
    with _scratch() as copies:
        store_format.copy_originals(folder, revision, copies)
        yield sorted(copies.glob("*"))


@contextmanager
def _scratch() -> Iterator[Path]:
    """An empty folder among the drafts, so that what a kill leaves is private and is swept."""
    with durable.explained(_NOT_SAVED):
        root = config.private_folder(config.home() / "drafts")
        durable.remove_abandoned(root)
        with TemporaryDirectory(prefix="update-", dir=root, ignore_cleanup_errors=True) as folder:
            (into := Path(folder, store_format.ORIGINALS)).mkdir()
            yield into
