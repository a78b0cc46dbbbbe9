"""Where a saved data set's updates come from. Only the operator sets, sees or reads that."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import BaseModel

from riskcore.data.reading.overrides import ROLES
from riskcore.errors import InputError
from riskcore.options.base import refuse_unknown
from riskcore.options.reading import ReadOptions
from riskcore.service import access, config, sql
from riskcore.service.stored import durable, store, updates
from riskcore.service.stored.sharing import Sharing

TIMEOUT_SECONDS = 300
_LONGEST_TIMEOUT = 86_400
_FILE = "source.json"


class Feed(BaseModel, frozen=True):
    """Files and folders, or else a database with a query for each table."""

    version: Literal[1] = 1
    paths: tuple[Path, ...] = ()
    database: str | None = None
    #: The names of environment variables that hold the whole URL, and the password.
    database_variable: str | None = None
    password_variable: str | None = None
    queries: dict[str, str] = {}
    timeout: int = TIMEOUT_SECONDS

    def lines(self) -> list[str]:
        if self.paths:
            return [f"Source: {path}" for path in self.paths]
        password = f", with the password in ${self.password_variable}"
        return [
            f"Source: {self.database or f'the URL in ${self.database_variable}'}"
            f"{password if self.password_variable else ''}; timeout {self.timeout} s",
            *(f"{table}: {query}" for table, query in self.queries.items()),
        ]


def checked(
    paths: Sequence[str | os.PathLike[str]] = (),
    database: str | None = None,
    database_variable: str | None = None,
    password_variable: str | None = None,
    queries: Mapping[str, str] | None = None,
    timeout: int = TIMEOUT_SECONDS,
) -> Feed:
    """No refusal repeats what was given, since a credential may be in the wrong place."""
    if paths:
        if database or database_variable or password_variable or queries:
            raise InputError("A source is either files or a database, not both.")
        return Feed(paths=tuple(map(_checked_path, paths)))
    if bool(database) == bool(database_variable) or not queries:
        raise InputError(
            "A source is files; or a query for each table, with either database or "
            "database-variable."
        )
    refuse_unknown(queries, ROLES, "table")
    if not (isinstance(timeout, int) and 1 <= timeout <= _LONGEST_TIMEOUT):
        raise InputError(f"timeout must be a whole number of seconds, up to {_LONGEST_TIMEOUT:,}.")
    for option, name in (("database", database_variable), ("password", password_variable)):
        if name and not (re.fullmatch(r"(?!SIFI_)\w+", name, re.ASCII) and os.environ.get(name)):
            raise InputError(
                f"{option}-variable must be the name of an environment variable that is set, not "
                "its value. Names that start with SIFI_ are reserved."
            )
    return Feed(
        database=database and sql.checked_address(database),
        database_variable=database_variable,
        password_variable=password_variable,
        queries={table: sql.checked_query(table, query) for table, query in queries.items()},
        timeout=timeout,
    )


def read(id: str) -> Feed | None:
    access.require_operator("read source")
    try:
        return Feed.model_validate_json((store.folder_of(id) / _FILE).read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        raise InputError(
            "The data set's source cannot be read. Set it again with `sifi data source`."
        ) from None


def remember(id: str, feed: Feed | None) -> None:
    """It belongs to no revision, so restoring one never brings back an old source."""
    access.require_operator("set source")
    feed = feed and checked(**feed.model_dump(exclude={"version"}))
    with store.changing("set source", "The source was not kept"):
        path = store.folder_of(id) / _FILE
        if feed is None:
            path.unlink(missing_ok=True)
        else:
            durable.write(path, feed.model_dump_json(indent=2, exclude_none=True).encode())


def add(name: str, feed: Feed, options: ReadOptions, shared: Sharing | None = None) -> str:
    """Save a new data set from a source, which it remembers, and give its id."""
    with fetched(feed) as paths:
        id = updates.add(name, paths, options, shared)
    remember(id, feed)
    return id


@contextmanager
def from_source(id: str) -> Iterator[list[Path]]:
    if (feed := read(id)) is None:
        raise InputError("Name the new files, or give the data set a source: `sifi data source`.")
    with fetched(feed) as paths:
        yield paths


@contextmanager
def fetched(feed: Feed) -> Iterator[list[Path]]:
    """What the source holds now, as files."""
    access.require_operator("read source")
    if feed.paths:
        yield list(feed.paths)
        return
    address = feed.database or _value(feed.database_variable or "")
    password = feed.password_variable and _value(feed.password_variable)
    with TemporaryDirectory() as scratch:
        (folder := Path(scratch, "database")).mkdir()
        sql.export(address, password, feed.queries, feed.timeout, folder)
        yield [folder]


def _value(variable: str) -> str:
    if value := os.environ.get(variable):
        return value
    raise InputError(f"The source needs the environment variable {variable}, which is not set.")


def _checked_path(given: str | os.PathLike[str]) -> Path:
    if re.match(r"[\w+]{2,}:/", os.fspath(given)):
        raise InputError("A URL is not a file. Give a database's URL as the option database.")
    # Links are not followed now: one called `latest` may point elsewhere next week.
    path = Path(given).expanduser().absolute()
    if not (os.fspath(given) and os.path.exists(path)):  # noqa: PTH110
        raise InputError(f"There is no file or folder {given}.")
    if not str(path).isprintable():
        raise InputError("A source's path must be printable text. Rename it.")
    if config.home().resolve().is_relative_to(path.resolve()):
        raise InputError("A source cannot be a folder that holds SIFI_HOME.")
    return path
