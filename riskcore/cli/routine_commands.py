"""`sifi data source` and `sifi routine`. Each imports the numerical libraries only as it runs."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from riskcore.cli.data_commands import Groups, Name, Owner, app
from riskcore.cli.flags import Computing, with_flags
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.options.routine import RoutineOptions
from riskcore.service import config


def _switch(name: str, explanation: str) -> Any:
    return typer.Option(name, metavar="", help=explanation)


def _of_sql(metavar: str, explanation: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=explanation, **limits)


@app.command()
@with_flags
def source(
    name: Name,
    reading: ReadOptions,
    paths: Annotated[
        list[str] | None, typer.Argument(metavar="PATH…", help="Files or folders.")
    ] = None,
    add: Annotated[bool, _switch("--add", "Save a new data set from this source.")] = False,
    forget: Annotated[bool, _switch("--forget", "Remove the source.")] = False,
    database: Annotated[
        str | None, _of_sql("URL", "SQLAlchemy's URL of the database, without a password.")
    ] = None,
    password_variable: Annotated[
        str | None, _of_sql("NAME", "The environment variable that holds the password.")
    ] = None,
    database_variable: Annotated[
        str | None, _of_sql("NAME", "The environment variable that holds the whole URL.")
    ] = None,
    query: Annotated[
        list[str] | None,
        _of_sql("TABLE=SQL", "Such as prices='SELECT …' or prices=@prices.sql. May be repeated."),
    ] = None,
    timeout: Annotated[
        int | None, _of_sql("N", "Seconds for all the queries. Default: 300.", min=1)
    ] = None,
    owner: Owner = None,
    group: Groups = None,
) -> None:
    """Set or show where a data set's updates come from."""
    from riskcore.service.stored import feeds, naming, sharing

    given = paths or database or database_variable or password_variable or query or timeout
    if forget and (given or add):
        raise InputError("--forget takes no source.")
    if reading != ReadOptions() and not add:
        raise InputError("Options for reading go with --add; updates keep the data set's own.")
    if (owner or group) and not add:
        raise InputError(
            "--owner and --group go with --add; `sifi data access` changes them later."
        )
    if forget:
        feeds.remember(naming.named(name).id, None)
    elif given or add:
        of_sql = database, database_variable, password_variable, _queries(query or [])
        feed = feeds.checked(paths or (), *of_sql, timeout or feeds.TIMEOUT_SECONDS)
        if add:
            name = feeds.add(name, feed, reading, sharing.checked(owner or "", group or ()))
            print(f"Saved revision 1. Its id is {name}; `sifi check` says how it was read.")
        else:
            feeds.remember(naming.named(name).id, feed)
    kept = feeds.read(naming.named(name).id)
    print("\n".join(kept.lines()) if kept else "This data set has no source.")


def _queries(given: list[str]) -> dict[str, str]:
    queries: dict[str, str] = {}
    for entry in given:
        table, _, query = entry.partition("=")
        if not query or (table := table.strip().replace("-", "_")) in queries:
            raise InputError("Give --query once for each table, as TABLE=SQL or TABLE=@FILE.")
        try:
            queries[table] = Path(query[1:]).read_text("utf-8-sig") if query[0] == "@" else query
        except (OSError, UnicodeError):
            raise InputError(f"Cannot read {query[1:]} as UTF-8 text.") from None
    return queries


def routine(
    options: RoutineOptions,
    computing: Computing,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A saved data set's name or id.")
    ] = None,
    test_mail: Annotated[bool, _switch("--test-mail", "Only send a test mail.")] = False,
    stop: Annotated[bool, _switch("--stop", "Forget that the data set is scheduled.")] = False,
) -> None:
    """Update from the source, publish, and mail what crossed a threshold."""
    from riskcore.outputs import scheduled
    from riskcore.service.engine import waiting_engine

    if test_mail:
        accepted = scheduled.send_test(options.mail_to)
        print(f"The mail server accepted a test mail for {', '.join(accepted)}.")
        return
    if name is None:
        raise InputError("Name the data set: `sifi routine NAME`.")
    if stop:
        unsent = scheduled.stop(name)
        print(f"Pages no longer expect runs; stop the timer too. Unsent mails dropped: {unsent}.")
        return
    jobs = computing.jobs or config.jobs()
    with waiting_engine(jobs, not computing.no_cache, lambda *_: None) as engine:
        done = scheduled.run(engine, name, options)
    for line in (*done.account, *(f"Alert: {alert}" for alert in done.alerts)):
        print(line)
    for failure in done.failures:
        print(f"Error: {failure}", file=sys.stderr)
    if done.failures:
        raise typer.Exit(1)
