"""Adding and updating a data set by its name, as the library and `sifi data` do."""

from contextlib import nullcontext
from typing import Any

import pandas as pd

from riskcore.data.reading import Source
from riskcore.options.reading import ReadOptions
from riskcore.service.stored import feeds, updates
from riskcore.service.stored.naming import named


def add_data(name: str, source: Source, **options: Any) -> str:
    """Save a data set as its revision 1, and return its id. The rest is as in `load`."""
    return updates.add(name, source, ReadOptions(**options))


def update_data(
    name: str,
    source: Source | None = None,
    *,
    accept_changes: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Extend a saved data set, and return what changed by table and institution.

    Without `source`, the one that it remembers is read. Rewritten or lost history raises an
    `InputError` unless it is accepted. With `replace`, nothing of the earlier files stays.
    `attrs` has the `revision`, which is None if none was saved, `needs_acceptance` and `notices`.
    """
    made = updated(name, source, ReadOptions(**options), accept_changes, dry_run, replace)
    table = made.differences.table.copy()
    table.attrs = {
        "revision": made.revision,
        "needs_acceptance": made.differences.needs_acceptance,
        "notices": made.differences.sentences,
    }
    return table


def updated(
    name: str,
    source: Source | None,
    options: ReadOptions,
    accept_changes: bool,
    dry_run: bool,
    replacing: bool,
) -> updates.Update:
    id = named(name).id
    with feeds.from_source(id) if source is None else nullcontext(source) as paths:
        return updates.update(id, paths, accept_changes, options, dry_run, replacing)
