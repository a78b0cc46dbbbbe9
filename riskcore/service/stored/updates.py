"""Saving files as a data set, and laying newer ones over it as its next revision."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from riskcore.data.reading import Reading, Source
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.service.stored import originals, store, store_format
from riskcore.service.stored.differences import Differences, differences

_AS_WRITTEN = ReadOptions()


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
            f"Nothing was saved. {told} If the new files are right, set accept-changes.",
            "accept-changes",
        )
        self.differences = differences


def prepare(id: str, paths: Source, into: Path, options: ReadOptions = _AS_WRITTEN) -> Update:
    """Assemble the next revision's files in the empty folder `into`, and read them."""
    folder = store.folder_of(id)
    base = store_format.read_manifest(folder).latest.number
    stored = store_format.read(folder, base)
    store_format.copy_originals(folder, base, into)
    originals.place(paths, into / f"update-{base + 1}")
    reading = originals.read_folder(into, stored.overrides.with_flags(options))
    if reading.dataset is None or stored.dataset is None:
        raise InputError(reading.refusal or "")
    return Update(reading, base, differences(stored.dataset, reading.dataset))


def update(
    id: str,
    paths: Source,
    accept_changes: bool = False,
    options: ReadOptions = _AS_WRITTEN,
    dry_run: bool = False,
) -> Update:
    """Prepare and save. An update that changes nothing makes no revision."""
    with TemporaryDirectory() as scratch:
        made = prepare(id, paths, Path(scratch), options)
        if dry_run or made.differences.is_empty:
            return made
        if made.differences.needs_acceptance and not accept_changes:
            raise NeedsAcceptance(made.differences)
        name = store_format.read_manifest(store.folder_of(id)).name
        store.save(name, made.reading, Path(scratch), (id, made.base), made.differences.summary)
        return replace(made, revision=made.base + 1)
