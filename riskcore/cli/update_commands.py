"""`sifi data add` and `sifi data update`. Each imports the numerical libraries only as it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.cli.data_commands import Groups, Name, Owner, app
from riskcore.cli.flags import with_flags
from riskcore.options.base import quoted
from riskcore.options.reading import ReadOptions

if TYPE_CHECKING:
    from riskcore.service.stored.differences import Differences

_MOST_ROWS = 40


@app.command()
@with_flags
def add(
    name: Annotated[str, typer.Argument(metavar="NAME", help="What to call the data set.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE…", help="Files, folders or zips.")],
    reading: ReadOptions,
    owner: Owner = None,
    group: Groups = None,
) -> None:
    """Save files as a new data set."""
    from riskcore.cli.run import tell
    from riskcore.outputs.check import sentence
    from riskcore.service import sources
    from riskcore.service.stored import sharing, updates

    shared = sharing.checked(owner or "", group or ())
    saved = sources.chosen_reading(id := updates.add(name, files, reading, shared))
    tell(notice.message for notice in saved.notices if notice.severity == "serious")
    print(f"{sentence(saved)}\nSaved {quoted(name)} as revision 1. Its id is {id}.")


@app.command()
@with_flags
def update(
    name: Name,
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE…", help="Files, folders or zips. Without any, its source."),
    ] = None,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", metavar="", help="Let history be rewritten or lost.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", metavar="", help="Keep nothing of the earlier files.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", metavar="", help="Show what would change; save nothing.")
    ] = False,
) -> None:
    """Extend a data set by newer files, as its next revision."""
    from riskcore.service.stored import bringing, updates

    try:
        made = bringing.updated(name, files or None, reading, accept_changes, dry_run, replace)
    except updates.NeedsAcceptance as refusal:
        found = refusal.differences
        _show([text for text in found.sentences if text not in found.objections], found)
        raise
    _show(made.differences.sentences, made.differences)
    if made.revision:
        print(f"Saved revision {made.revision}.")
    elif made.differences.is_empty:
        print(f"Revision {made.base} stays the latest.")
    elif made.differences.needs_acceptance and not accept_changes:
        print("Nothing was saved. Saving this needs --accept-changes.")
    else:
        print("Nothing was saved.")


def _show(sentences: list[str], found: "Differences") -> None:
    from riskcore.cli.run import plain_table

    print(*sentences, sep="\n", flush=True)
    if len(harmed := found.table.query("lost > 0 or rewritten > 0")):
        print(f"\n{plain_table(harmed.head(_MOST_ROWS))}")
        more = len(harmed) - _MOST_ROWS
        print(f"… and {more:,} more rows.\n" if more > 0 else "", flush=True)
