"""`sifi check`: the Data page's account, on a terminal or in a file."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import pandas as pd

from riskcore.cli.flags import Format, Output, Source
from riskcore.cli.run import check_destination, origin_of, plain_table, tell, write
from riskcore.data.dataset import Notice
from riskcore.data.reading import ROLES, Coverage, Overrides, Reading
from riskcore.data.verdicts import Verdict
from riskcore.errors import InputError
from riskcore.outputs import check, formats
from riskcore.outputs.answers import SIMULATED
from riskcore.outputs.provenance import Provenance, provenance
from riskcore.service.sources import open_reading
from riskcore.service.stored.corrections import place
from riskcore.wording import listed

_TIMELINE_WIDTH = 32
_KEY = "= returns, . halt, ! suspect jump, x exit"


def run_check(source: Source, output: Output, part: str | None) -> None:
    check_destination(output, source.data)
    reading = open_reading(source.data, source.reading, source.revision)
    if reading.dataset is not None and reading.dataset.simulated:
        tell([SIMULATED])
    flags = {"table": part, "format": output.format}
    record = provenance(reading.dataset, origin_of(source), "check", flags)
    write([_render(reading, output.format, part, record)], output.out)
    if reading.refusal:
        raise InputError(reading.refusal)


def _render(reading: Reading, as_format: Format, part: str | None, record: Provenance) -> bytes:
    parts = check.parts(reading)
    if as_format == Format.xlsx:
        return formats.to_xlsx({part: parts[part]} if part else parts, record)
    if as_format != Format.table:
        return b"".join(formats.pieces(parts[part or "institutions"], as_format, [], record))
    if part:
        return f"{plain_table(parts[part])}\n".encode()
    serious = [notice for notice in check.ordered(reading) if notice.severity == "serious"]
    sections = {
        "Warnings": [notice.message for notice in serious],
        "To settle a suspect value": _how_to_settle(serious),
        "Choices on suspect values": [
            n.message for n in reading.notices if n.choice and n.severity == "routine"
        ],
        "Coverage": _coverage(reading.coverage),
        "Tables": plain_table(parts["tables"]).splitlines() if reading.tables else [],
        "How they were read": list(_decisions(reading)),
        "Routine notes": check.routine(reading),
        "Left out": [f"{name}: {why}" for name, why in reading.left_out.items()],
        "What further tables would add": [f"{ROLES[r]}: {u}." for r, u in reading.unlocks.items()],
    }
    blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([check.sentence(reading), *blocks]).encode() + b"\n"


def _how_to_settle(serious: list[Notice]) -> list[str]:
    suspect = next((n.suspect for n in serious if n.suspect and not n.choice), None)
    if suspect is None:
        return []
    entry = Overrides(suspects=(Verdict.on(suspect, "set-aside"),)).to_toml().strip()
    return [
        "Use the Data page, or end a dataset.toml beside the files with an entry like this.",
        'The choice "set-aside" treats the values as missing, and "accept" keeps them.',
        *(f"  {line}" for line in entry.splitlines()),
        "`sifi check --table notices` has the table and dates of each.",
    ]


def _decisions(reading: Reading) -> Iterator[str]:
    """Tables that were read alike, such as a file for each ticker, are told once."""
    alike = defaultdict(list)
    for table in reading.tables:
        if table.roles:
            alike[tuple((d.option, d.choice) for d in table.decisions)].append(table)
    for tables in alike.values():
        yield listed([place(t) for t in tables], 3) + (
            " (evidence from the first)" if len(tables) > 1 else ""
        )
        for decision in tables[0].decisions:
            yield f"  {decision.option.replace('_', '-')}: {decision.choice} ({decision.evidence})"


def _coverage(coverage: tuple[Coverage, ...]) -> list[str]:
    if not coverage:
        return []
    first, last = min(e.first for e in coverage), max(e.last for e in coverage)
    rows = [
        (e.institution, e.returns, e.first, e.last, _timeline(e, first, last)) for e in coverage
    ]
    table = pd.DataFrame(rows, columns=["institution", "returns", "first", "last", "timeline"])
    return [*plain_table(table).splitlines(), f"({_KEY})"]


def _timeline(entry: Coverage, first: date, last: date) -> str:
    def at(day: date) -> int:
        return (_TIMELINE_WIDTH - 1) * (day - first).days // max(1, (last - first).days)

    spans = [
        (entry.first, entry.last, "="),
        *((halt.start, halt.end, ".") for halt in entry.halts),
        *((jump.date, jump.date, "!") for jump in entry.jumps),
        *([(entry.last, entry.last, "x")] if entry.exited else []),
    ]
    cells = [" "] * _TIMELINE_WIDTH
    for start, end, mark in spans:
        cells[at(start) : at(end) + 1] = mark * (at(end) + 1 - at(start))
    return "".join(cells)
