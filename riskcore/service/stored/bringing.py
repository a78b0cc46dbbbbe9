"""Updating a data set by its name, as the library and `sifi data` do."""

from contextlib import nullcontext

from riskcore.data.reading import Source
from riskcore.options.reading import ReadOptions
from riskcore.service.stored import feeds, updates
from riskcore.service.stored.naming import named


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
