"""Runs one question: results go to standard output, progress and notices to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from riskcore.cli.flags import Computing, Format, Output, Source
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.options.house import housed, housed_choices, in_words
from riskcore.options.questions import Chosen, Question
from riskcore.options.settings import Settings
from riskcore.outputs import doubts, formats
from riskcore.outputs.answers import SIMULATED, Answer, ask, data_notices
from riskcore.outputs.numbers import MISSING, significant
from riskcore.outputs.provenance import Origin, provenance
from riskcore.service import config
from riskcore.service.engine import Engine, waiting_engine
from riskcore.service.jobs import Report
from riskcore.service.sources import open_dataset
from riskcore.service.stored import store, units

_MOST_ROWS_SHOWN = 1000
_WARNINGS_IN_FULL = 5
_SEE_OVERVIEW = "`sifi overview` sets who matters beside who is near distress."


def run(
    question: Question,
    chosen: Chosen,
    source: Source,
    computing: Computing,
    output: Output,
    graphml: Path | None = None,
) -> None:
    check_destination(output, source.data)
    check_folder(graphml, source.data)
    origin = origin_of(source)
    with working(source, computing, question.name, chosen.get("settings")) as (engine, dataset):
        chosen = housed_choices(chosen, dataset.house_settings)
        answer = ask(question, engine, dataset, chosen)
        if graphml is not None:
            from riskcore.outputs import network

            record = provenance(dataset, origin, "network", chosen | {"graphml": graphml.name})
            options = chosen["settings"], chosen["options"]
            write([network.graphml(engine, dataset, *options, record)], graphml)
    tell(answer.notices)
    if question.name == "rank" and chosen["settings"].preset == "papers":
        tell([_SEE_OVERVIEW])
    if question.name == "overview" and units.is_missing(dataset):
        tell([units.HOW_TO_GIVE])
    if output.format == Format.table:
        write([for_reading(answer, dataset.simulated).encode()], output.out)
        return
    if output.format == Format.csv:
        tell(formats.size_notices(answer.table))
    record = provenance(dataset, origin, question.name, chosen | {"format": output.format})
    of_data = data_notices(dataset, question.name, chosen.get("settings"))
    notes = [answer.title, *of_data, *answer.notices]
    write(formats.pieces(answer.table, output.format, notes, record), output.out)


@contextmanager
def working(
    source: Source, computing: Computing, question: str = "report", settings: Settings | None = None
) -> Iterator[tuple[Engine, Dataset]]:
    """The data, and an engine that shows its progress on a terminal."""
    dataset = open_dataset(source.data, source.reading, source.revision)
    if (
        dataset.id is None
        and source.data
        and (saved := store.called(str(source.data), store.entries()))
    ):
        tell([f"This reads the files {source.data}. For the saved data set, give {saved[0].id}."])
    warn_of(dataset, question, settings and housed(settings, dataset.house_settings))
    if dataset.house_settings:
        told = "; ".join(in_words(dataset.house_settings))
        tell([f"House settings, where nothing else is given: {told}."])
    with (
        _progress_bar() as report,
        waiting_engine(computing.jobs or config.jobs(), not computing.no_cache, report) as engine,
    ):
        yield engine, dataset


def warn_of(dataset: Dataset, question: str = "report", settings: Settings | None = None) -> None:
    """Say what in the data can change the answer. Routine decisions are for `sifi check`."""
    if dataset.simulated:
        tell([SIMULATED])
    told = doubts.digest(doubts.serious(dataset, question, settings), _WARNINGS_IN_FULL, names=30)
    rest = [f"{told.rest} `sifi check` says why."] if told.rest else []
    for message in (*told.messages, *rest):
        print(f"Warning: {message}", file=sys.stderr)


def origin_of(source: Source) -> Origin:
    return Origin(None if source.data is None else str(source.data), source.reading)


def check_destination(output: Output, data: Path | None = None) -> None:
    if output.format == Format.xlsx and output.out is None and sys.stdout.isatty():
        raise InputError("An Excel workbook cannot be shown on a terminal: add --out FILE.")
    check_folder(output.out, data)


def check_folder(out: Path | None, data: Path | None) -> None:
    """Refuses a file that could not be written, before minutes of fitting."""
    if out is not None and out.is_dir():
        raise InputError(f"Cannot write {out}: it is a folder. Name a file in it.")
    if out is not None and not out.parent.is_dir():
        raise InputError(f"Cannot write {out}: there is no folder {out.parent}.")
    if out is not None and data is not None:
        with suppress(OSError):
            if out.samefile(data):
                raise InputError(f"Cannot write {out}: it holds your data. Name another file.")


def for_reading(answer: Answer, simulated: bool = False) -> str:
    table = answer.table if answer.brief is None else answer.table[answer.brief]
    label, more = "Simulated data. " if simulated else "", len(table) - _MOST_ROWS_SHOWN
    rest = f"… and {more:,} more rows: --format csv gives them all.\n" if more > 0 else ""
    if table.empty:
        return f"{label}{answer.title}\n"
    return f"{label}{answer.title}\n\n{plain_table(table.head(_MOST_ROWS_SHOWN))}\n{rest}"


def tell(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Note: {notice}", file=sys.stderr)


def write(pieces: Iterable[bytes], out: Path | None) -> None:
    if out is None:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
        return
    try:
        with out.open("wb") as file:
            file.writelines(pieces)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None


def plain_table(table: pd.DataFrame) -> str:
    """Aligned text: words to the left, numbers to the right, and never cut short."""
    columns = []
    for name, values in table.items():
        if pd.api.types.is_float_dtype(values):
            cells = values.map(significant)
        else:
            cells = values.astype(str).where(values.notna(), MISSING)
        texts = [str(name), *cells]
        align = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        width = max(map(len, texts))
        columns.append([align(text, width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


@contextmanager
def _progress_bar() -> Iterator[Report]:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Fitting", visible=False)
        yield lambda activity, done, total: bar.update(
            task, description=activity, completed=done, total=total or None, visible=True
        )
