"""The library's functions for updates, sources and scheduled runs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from riskcore.api import _keywords
from riskcore.data.reading import Source
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.options.routine import RoutineOptions
from riskcore.outputs import scheduled
from riskcore.service.engine import waiting_engine
from riskcore.service.stored import bringing, feeds, naming, sharing, updates

_DEFAULTS = RoutineOptions()


@_keywords(ReadOptions)
def add_data(
    name: str, source: Source, *, owner: str = "", groups: str | Iterable[str] = (), **options: Any
) -> str:
    """Save a data set as its revision 1, and return its id.

    `source` is as in `load`, and `owner` and `groups` are as in `set_access`.
    """
    return updates.add(name, source, ReadOptions(**options), sharing.checked(owner, groups))


@_keywords(ReadOptions)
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
    `InputError` without `accept_changes`. With `replace`, nothing of the earlier files stays, and
    with `dry_run` nothing is saved.

    `attrs` has the `revision`, which is None if none was saved, `needs_acceptance` and `notices`.
    """
    made = bringing.updated(name, source, ReadOptions(**options), accept_changes, dry_run, replace)
    table = made.differences.table.copy()
    table.attrs = {
        "revision": made.revision,
        "needs_acceptance": made.differences.needs_acceptance,
        "notices": made.differences.sentences,
    }
    return table


@_keywords(ReadOptions)
def set_source(
    name: str,
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    *,
    database: str | None = None,
    password_variable: str | None = None,
    database_variable: str | None = None,
    queries: Mapping[str, str] | None = None,
    timeout: int = feeds.TIMEOUT_SECONDS,
    add: bool = False,
    owner: str = "",
    groups: str | Iterable[str] = (),
    **options: Any,
) -> str:
    """Say where a saved data set's updates come from, and return its id.

    Parameters
    ----------
    paths
        Files or folders. Or else:
    database
        SQLAlchemy's URL, without a password.
    password_variable, database_variable
        The names of environment variables that hold the password, or the whole URL.
    queries
        One SELECT for each table, such as `{"prices": "SELECT date, bank, close FROM quotes"}`.
    timeout
        Seconds for all the queries.
    add
        Save a new data set from the source, with `load`'s options for reading.
    owner, groups
        With `add`, as in `set_access`.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    feed = feeds.checked(listed, database, database_variable, password_variable, queries, timeout)
    reading, shared = ReadOptions(**options), sharing.checked(owner, groups)
    if add:
        return feeds.add(name, feed, reading, shared)
    if shared != sharing.Sharing():
        raise InputError("owner and groups go with add; set_access changes them later.")
    if options:
        raise InputError("Options for reading go with add; updates keep the data set's own.")
    feeds.remember(id := naming.named(name).id, feed)
    return id


def data_source(name: str) -> dict[str, Any]:
    """The arguments that `set_source` was given; empty if the data set has no source."""
    feed = feeds.read(naming.named(name).id)
    return feed.model_dump(mode="json", exclude_defaults=True) if feed else {}


def forget_source(name: str) -> str:
    """Remove a data set's source, and return its id. Its data stays."""
    feeds.remember(id := naming.named(name).id, None)
    return id


def routine(
    name: str,
    *,
    ignore: str | Iterable[str] = (),
    state_jump: float = _DEFAULTS.state_jump,
    every: int | None = None,
    mail_to: str | Iterable[str] = (),
    jobs: int = 1,
    cache: bool = True,
) -> scheduled.Run:
    """Update from the source, publish, and mail what crossed a threshold, as `sifi routine` does.

    A step that fails is mailed and listed in the result's `failures`, and raises nothing.

    Parameters
    ----------
    ignore
        Events that raise no alert: joined, level, jump, flag or doubt.
    state_jump
        The points, out of 100, by which the state of the system must move to raise an alert.
    every
        The days within which a new date is expected. By default 7, or 35 for monthly data.
    mail_to
        Who is mailed in place of `SIFI_MAIL_TO`, which learns nothing of a data set that is
        limited to groups.
    jobs, cache
        As for `rank`.
    """
    options = RoutineOptions().replace(
        ignore=ignore, state_jump=state_jump, every=every, mail_to=mail_to
    )
    with waiting_engine(jobs, cache, lambda *_: None) as engine:
        return scheduled.run(engine, name, options)
