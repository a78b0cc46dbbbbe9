"""The commands that give results. Each imports the numerical libraries only as it runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from riskcore.cli.flags import Command, Computing, Output, Source, running
from riskcore.errors import InputError
from riskcore.options.house import housed
from riskcore.options.questions import CHECK, QUESTIONS, REPORT, Chosen, Question
from riskcore.options.report import ReportOptions
from riskcore.options.score import REGIMES, LocalScoreOptions


def asking(question: Question) -> Command:
    def command(
        source: Source, chosen: Annotated[Chosen, question], output: Output, computing: Computing
    ) -> None:
        from riskcore.cli.run import run

        if question.name == "score":
            chosen["options"] = LocalScoreOptions(**chosen["options"].changed())
        run(question, chosen, source, computing, output)

    return network if question.name == "network" else command


def network(
    source: Source,
    chosen: Annotated[Chosen, QUESTIONS["network"]],
    output: Output,
    computing: Computing,
    graphml: Annotated[
        Path | None, running(metavar="FILE", help="Also save the links kept, as GraphML.")
    ] = None,
) -> None:
    from riskcore.cli.run import run

    run(QUESTIONS["network"], chosen, source, computing, output, graphml)


def check(source: Source, chosen: Annotated[Chosen, CHECK], output: Output) -> None:
    from riskcore.cli.checking import run_check

    run_check(source, output, chosen["table"].table if chosen["table"].model_fields_set else None)


def report(
    source: Source,
    chosen: Annotated[Chosen, REPORT],
    computing: Computing,
    out: Annotated[
        Path | None,
        running(metavar="FILE", help="The file to write. One named .xlsx gets the workbook."),
    ] = None,
) -> None:
    from riskcore.cli.run import check_folder, origin_of, tell, working, write
    from riskcore.outputs.document import document
    from riskcore.outputs.reporting import Report, opened
    from riskcore.service.stored import units

    if out is None and sys.stdout.isatty():
        raise InputError("A report cannot be shown on a terminal: add --out FILE.")
    check_folder(out, source.data)
    options = chosen["options"] if out is None else _suited(chosen["options"], out)
    files = opened(chosen["scenarios"].scenario)
    with working(source, computing) as (engine, dataset):
        settings = housed(chosen["settings"], dataset.house_settings)
        asked = Report(engine, dataset, origin_of(source), settings, options, files)
        write([document(asked)], out)
    if units.is_missing(dataset):
        tell([units.HOW_TO_GIVE])


def scenarios(
    delete: Annotated[
        str | None, typer.Option(metavar="NAME", help="Delete this saved scenario.")
    ] = None,
) -> None:
    """List the saved scenarios, each with its file."""
    from riskcore.service.stored import scenarios as store

    if delete is not None:
        print(f"Deleted {store.delete(delete).name}.")
        return
    lines = [f"{entry.name}\t{entry.path}" for entry in store.entries()]
    print("\n".join(lines) or "No scenario has been saved.")


def rules(
    regime: Annotated[
        str | None, typer.Argument(metavar="NAME", help=f"One of {', '.join(REGIMES)}.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(metavar="N", help="The version for this year's data.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to this new file.")
    ] = None,
) -> None:
    """List the rules for official scores, or copy one out to change it."""
    from riskcore.cli.run import write
    from riskcore.service import regimes

    if regime is None:
        if out is not None:
            raise InputError(f"Name the rules to copy: {', '.join(regimes.regimes())}.")
        print("\n".join(regimes.regimes()))
        return
    if out is not None and out.exists():
        raise InputError(f"{out} exists already, and may hold your changes. Name a new file.")
    write([regimes.score_rules(regime, year).encode()], out)


def _suited(options: ReportOptions, out: Path) -> ReportOptions:
    """Refuses a file that could not be opened, before minutes of fitting."""
    ending = out.suffix.lower().removeprefix(".")
    if ending == "pdf":
        raise InputError("Write the briefing as .html, and print it to PDF from a browser.")
    if ending not in ("html", "xlsx"):
        return options
    if "format" in options.model_fields_set and ending != options.format:
        raise InputError(f"The format is {options.format}, so {out.name} needs that ending.")
    return options.replace(format=ending)
