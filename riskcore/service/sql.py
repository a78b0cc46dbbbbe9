"""Runs a source's queries, read-only, and writes each result as a CSV file for the reader."""

import csv
import os
import re
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, quote_plus, unquote_plus

from riskcore.data.reading import limits
from riskcore.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_ROWS_AT_ONCE = 1_000
# The database's own timeout comes first, since it also stops the work there.
_GRACE_SECONDS = 1
_SECRET_KEY = r"\w*(?:password|passwd|pwd|secret|token|api_?key|credentials)"
_SECRET_SETTING = re.compile(rf"(?i)\b{_SECRET_KEY}\s*=\s*([^;&]*)")
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_READ_ONLY = {
    "sqlite": ("PRAGMA query_only = ON", "BEGIN"),
    "postgresql": (
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
        "SET LOCAL statement_timeout = {milliseconds}",
    ),
    "mysql": ("START TRANSACTION READ ONLY",),
    "mariadb": ("START TRANSACTION READ ONLY",),
    "oracle": ("SET TRANSACTION READ ONLY",),
}
# A driver that cannot connect quotes the address, or any part of a mistyped one, so its words
# only choose among these.
_WHY_NOT_CONNECTED = {
    r"password|authenticat|access denied|login|role .* does not exist": "it refused the login",
    r"database .* does not exist|unknown database": "it has no database of that name",
    r"certificate|\bssl\b": "TLS failed",
    r"resolve|translate host|not known": "its host is unknown",
    r"refused|no such file|timeout|timed out|unreachable": "it does not answer",
}


def checked_address(address: str) -> str:
    """An address that may be stored: it holds no credential, and works from any folder."""
    if re.search(r"://[^/]*:.*@", address) or _SECRET_SETTING.search(unquote_plus(address)):
        raise InputError(
            "The database's URL holds a password, which would be stored. Leave it out, and name "
            "an environment variable that holds the password, or the whole URL."
        )
    url = _parsed(address)
    if file := _sqlite_file(url):
        return url.set(database=str(file.absolute())).render_as_string()
    return address


def checked_query(table: str, query: str) -> str:
    """One statement, since a second could end the read-only transaction."""
    query = query.strip().rstrip(";").rstrip()
    bare = _QUOTED_OR_COMMENT.sub(" ", query)
    if ";" in bare or not re.match(r"(?i)[\s(]*(select|with)\b", bare):
        raise InputError(f"The query for {table} must be a single SELECT.")
    return query


def export(
    address: str, password: str | None, queries: Mapping[str, str], seconds: int, folder: Path
) -> None:
    """Write `<table>.csv` for each query that gives rows, within `seconds` in all."""
    url = _parsed(address)
    url = url.set(password=password) if password else url
    outcome: Future[None] = Future()

    def work() -> None:
        try:
            _export(url, queries, seconds, folder)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    # Not every driver can be interrupted, and none may keep a scheduled run waiting for ever.
    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    worker.join(seconds + _GRACE_SECONDS)
    if not outcome.done():
        raise _too_slow(seconds)
    if error := outcome.exception():
        # A new error, since the first is chained to the driver's.
        raise InputError(str(error) if isinstance(error, InputError) else _told(error, url))
    if not any(folder.iterdir()):
        raise InputError("The source's queries gave no rows.")


def _export(url: "URL", queries: Mapping[str, str], seconds: int, folder: Path) -> None:
    deadline = time.monotonic() + seconds
    with _read_only(url, deadline) as connection:
        for table, query in queries.items():
            try:
                _write(connection, checked_query(table, query), folder / f"{table}.csv", deadline)
            except InputError:
                raise
            except Exception as error:
                if time.monotonic() >= deadline:
                    raise _too_slow(seconds) from None
                raise InputError(f"The query for {table} failed: {_told(error, url)}") from None


@contextmanager
def _read_only(url: "URL", deadline: float) -> Iterator["Connection"]:
    """One transaction, so that the tables are of one moment. It is never committed."""
    from sqlalchemy import NullPool, create_engine
    from sqlalchemy.exc import NoSuchModuleError

    # SQLite would create it.
    if (file := _sqlite_file(url)) and not os.path.isfile(file):  # noqa: PTH113
        raise InputError("The source's SQLite file does not exist.")
    try:
        connection = create_engine(url, poolclass=NullPool).connect()
    except ImportError as error:
        raise InputError(f"The database's driver is missing: install {error.name}.") from None
    except NoSuchModuleError:
        raise InputError("SQLAlchemy does not know the kind of database in the URL.") from None
    except Exception as error:
        words = str(getattr(error, "orig", error)).lower()
        causes = (why for sign, why in _WHY_NOT_CONNECTED.items() if re.search(sign, words))
        raise InputError(
            f"Cannot connect to the database: {next(causes, 'check its URL')}."
        ) from None
    with connection:
        milliseconds = max(1, int(1000 * (deadline - time.monotonic())) + 1)
        for statement in _READ_ONLY.get(connection.dialect.name, ()):
            connection.exec_driver_sql(statement.format(milliseconds=milliseconds))
        if connection.dialect.name == "sqlite":
            driver: Any = connection.connection.driver_connection
            driver.set_progress_handler(lambda: time.monotonic() >= deadline, 10_000)
        yield connection


def _write(connection: "Connection", query: str, path: Path, deadline: float) -> None:
    where, cells = f"The query for {path.stem}", 0
    options = {"stream_results": True, "no_parameters": True}
    with (
        connection.exec_driver_sql(query, execution_options=options) as result,
        path.open("w", encoding="utf-8", newline="") as file,
    ):
        titles, writer = list(result.keys()), csv.writer(file)
        limits.check(where, len(titles), limits.MAX_COLUMNS, "columns")
        writer.writerow(titles)
        for rows in result.partitions(_ROWS_AT_ONCE):
            if time.monotonic() >= deadline:
                raise TimeoutError
            limits.check(where, cells := cells + len(rows) * len(titles), limits.MAX_CELLS, "cells")
            writer.writerows(rows)
            limits.check(where, file.tell(), limits.MAX_UNPACKED_BYTES, "bytes")
    if not cells:
        path.unlink()


def _parsed(address: str) -> "URL":
    try:
        from sqlalchemy import make_url
        from sqlalchemy.exc import ArgumentError
    except ImportError:
        raise InputError("An SQL source needs SQLAlchemy: install sifi-monitor[sql].") from None
    try:
        return make_url(address)
    except (ArgumentError, ValueError):
        example = "postgresql+psycopg://user@host/database"
        raise InputError(f"The database's URL must look like {example}.") from None


def _sqlite_file(url: "URL") -> Path | None:
    is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
    return Path(url.database) if is_file and url.database else None


def _too_slow(seconds: int) -> InputError:
    return InputError(f"The database did not finish within the source's timeout of {seconds} s.")


def _told(error: BaseException, url: "URL") -> str:
    """The first line of a driver's message, without any credential."""
    text = str(getattr(error, "orig", None) or error)
    settings = "&".join(f"{k}={v}" for k, values in url.normalized_query.items() for v in values)
    secrets = [url.password, os.environ.get("PGPASSWORD"), *_SECRET_SETTING.findall(settings)]
    for secret in sorted(map(str, filter(None, secrets)), key=len, reverse=True):
        for form in (secret, quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]):
            text = text.replace(form, "***")
    return text.strip().partition("\n")[0] or type(error).__name__
