"""`sifi publish` and `sifi editions`. Each imports the numerical libraries only as it runs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from riskcore.cli.data_commands import Name
from riskcore.cli.flags import Computing, Format, Output, Source, running
from riskcore.errors import InputError
from riskcore.options.editions import EditionOptions
from riskcore.options.reading import ReadOptions
from riskcore.options.settings import Settings


def publish(
    name: Name,
    settings: Settings,
    computing: Computing,
    comment: Annotated[str, typer.Option(metavar="TEXT", help="Shown with the edition.")] = "",
    revision: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="By default the latest revision.")
    ] = None,
    again: Annotated[
        bool,
        typer.Option("--again", help="Even if an edition has the same revision and settings."),
    ] = False,
) -> None:
    """Freeze the revision, settings, figures and briefing as an edition."""
    from riskcore.cli.run import working
    from riskcore.outputs import publishing
    from riskcore.outputs.editions import described
    from riskcore.service.stored import editions, naming, store

    id = naming.named(name).id
    source = Source(data=store.folder_of(id), reading=ReadOptions(), revision=revision)
    before = editions.numbers(id)
    with working(source, computing) as (engine, dataset):
        edition = publishing.publish(engine, id, settings, comment, dataset.revision, again)
    if edition.number in before:
        print("Nothing new to publish; --again repeats it, or gives it another comment.")
    print(f"{described(edition)}\n{edition.headline}")
    print(f"Its address on the dashboard is /editions/{id}/{edition.number}")


def editions(
    name: Name,
    options: EditionOptions,
    as_format: Annotated[
        str | None,
        running(
            "--format",
            metavar="NAME",
            help="table, csv, json or xlsx; or html, for an edition's briefing. By default the "
            "ending of --out, else table.",
        ),
    ] = None,
    out: Annotated[
        Path | None, running(metavar="FILE", help="Write to this file, not to standard output.")
    ] = None,
) -> None:
    """List a data set's editions, or write one out as it was published."""
    from riskcore.cli.run import check_destination, for_reading, tell, write
    from riskcore.options.base import refuse_unknown
    from riskcore.outputs import editions as outputs
    from riskcore.outputs import formats
    from riskcore.service.stored import editions as stored
    from riskcore.service.stored import naming

    id, number = naming.named(name).id, options.edition
    refuse_unknown([as_format or "html"], [*Format, "html"], "format")
    is_briefing = (as_format or (out and out.suffix.lower().removeprefix("."))) == "html"
    output = Output(as_format=Format.__members__.get(as_format or ""), out=out)
    check_destination(output)
    if number is None:
        if is_briefing or output.format == Format.xlsx or "table" in options.model_fields_set:
            raise InputError("Say which edition to write out: add --edition N.")
        answer = outputs.listing(id)
        as_text = formats.to_csv if output.format == Format.csv else formats.to_json
        content: Iterable[bytes] = [as_text(answer.table)]
    else:
        published = stored.read(id, number)
        answer = outputs.part(published, options.table)
        _, content = outputs.file(
            published, options.table, "html" if is_briefing else output.format
        )
    tell(answer.notices)
    if output.format == Format.table and not is_briefing:
        content = [for_reading(answer).encode()]
    write(content, out)
