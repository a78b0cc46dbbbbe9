"""`sifi backup` and `sifi restore`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

File = Annotated[Path, typer.Argument(metavar="FILE", help="A zip file.")]


def backup(file: File) -> None:
    """Save all that users keep, and the audit log, in one file. A server may be running."""
    from riskcore.service.stored import backups

    _list(backups.backup(file))
    print(f"Wrote {file}. It is as confidential as the data, and not encrypted.", file=sys.stderr)


def restore(
    file: File,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", metavar="", help="Also put back what has changed, and set that aside."
        ),
    ] = False,
) -> None:
    """Put back what a backup holds and SIFI_HOME lacks. A server may be running."""
    from riskcore.service import config
    from riskcore.service.stored import backups

    _list(table := backups.restore_backup(file, replace=replace))
    outcomes = set(table["outcome"])
    if "differs" in outcomes:
        print("What differs from the backup was left. --replace puts it back.", file=sys.stderr)
    if "replaced" in outcomes:
        print(f"What was replaced is in {config.home() / 'replaced'}.", file=sys.stderr)


def _list(table: "pd.DataFrame") -> None:
    for kind, name, outcome in table.itertuples(index=False):
        print(f"{outcome:<10} {kind}: {name}")
