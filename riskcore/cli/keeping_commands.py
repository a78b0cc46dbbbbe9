"""The commands of `sifi data` that look after what is already saved."""

from typing import TYPE_CHECKING, Annotated

import typer

from riskcore.cli.data_commands import Groups, Name, Owner, app
from riskcore.cli.flags import Format, Output, with_flags
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.options.house import in_words
from riskcore.options.settings import Settings
from riskcore.wording import listed

if TYPE_CHECKING:
    import pandas as pd


@app.command("list")
@with_flags
def list_data(
    output: Output,
    deleted: Annotated[
        bool, typer.Option("--deleted", metavar="", help="List those that can be restored.")
    ] = False,
) -> None:
    """List the saved data sets, each with its latest revision."""
    from riskcore.service.stored import managing

    nothing = "No data set is deleted." if deleted else "No data set has been saved."
    _show(managing.list_data(deleted=deleted), output, nothing)


@app.command()
@with_flags
def history(name: Name, output: Output) -> None:
    """List a data set's revisions."""
    from riskcore.service.stored import managing

    _show(managing.data_history(name), output)


@app.command()
@with_flags
def settings(
    name: Name,
    given: Settings,
    clear: Annotated[
        bool, typer.Option("--clear", metavar="", help="First remove those set before.")
    ] = False,
) -> None:
    """Show or add to the house settings, from which a data set's results start."""
    from riskcore.service.stored import managing

    lines = in_words(managing.set_house_settings(name, given, clear=clear))
    print("\n  ".join(["House settings:", *lines]) if lines else "There are no house settings.")


@app.command()
def access(
    name: Name,
    owner: Owner = None,
    group: Groups = None,
    open_to_all: Annotated[
        bool, typer.Option("--open", metavar="", help="Let every user see it.")
    ] = False,
) -> None:
    """Show or set a data set's owner and groups. Groups replace those set before."""
    from riskcore.service.stored import managing, sharing

    if open_to_all and group:
        raise InputError("Give --group or --open, not both.")
    now = managing.set_access(name, owner=owner, groups=() if open_to_all else group or None)
    print(f"{quoted(name)}: {sharing.Sharing(**now).summary}")


@app.command()
def restore(
    name: Name,
    revision: Annotated[
        int | None,
        typer.Option(metavar="N", help="Make this revision the latest again. Later ones stay."),
    ] = None,
) -> None:
    """Bring back a deleted data set, or an earlier revision."""
    from riskcore.service.stored import managing, store, store_format

    id = managing.restore_data(name, revision=revision)
    manifest = store_format.read_manifest(store.folder_of(id))
    what = "" if revision is None else f"revision {revision} of "
    print(f"Restored {what}{quoted(manifest.name)}, now at revision {manifest.latest.number}.")


@app.command()
def delete(name: Name) -> None:
    """Hide a data set, until it is restored or purged."""
    from riskcore.service.stored import managing

    id = managing.delete_data(name)
    print(f"Deleted {quoted(name)}. `sifi data restore {id}` brings it back.")


@app.command()
def purge(name: Name) -> None:
    """Remove a deleted data set for good, with its revisions and editions."""
    from riskcore.service.stored import managing

    managing.purge_data(name)
    print(f"Purged {quoted(name)}.")


@app.command()
def prune(
    name: Name,
    keep: Annotated[int, typer.Option(metavar="N", help="How many of the latest revisions stay.")],
) -> None:
    """Remove old revisions for good. Published ones stay."""
    from riskcore.service.stored import managing

    gone = managing.prune_data(name, keep=keep)
    kind = "revision" if len(gone) == 1 else "revisions"
    print(f"Pruned {kind} {listed(gone)}." if gone else "There was nothing to prune.")


def _show(table: "pd.DataFrame", output: Output, if_empty: str = "") -> None:
    from riskcore.cli.run import check_destination, plain_table, write
    from riskcore.outputs import formats

    check_destination(output)
    if output.format == Format.table:
        content = f"{if_empty if table.empty else plain_table(table)}\n".encode()
    elif output.format == Format.xlsx:
        content = formats.to_xlsx({"results": table})
    else:
        content = (formats.to_csv if output.format == Format.csv else formats.to_json)(table)
    write([content], output.out)
