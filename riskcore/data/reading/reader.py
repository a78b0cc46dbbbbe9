"""Read every table, assemble the data set, and give the account of both."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from riskcore.data.checks import cross_checks
from riskcore.data.dataset import Dataset, Notice
from riskcore.data.reading import limits
from riskcore.data.reading.account import AmbiguousInput, Reading, TableAccount
from riskcore.data.reading.assembly import assemble
from riskcore.data.reading.bars import SHORT
from riskcore.data.reading.dates import is_date
from riskcore.data.reading.day_numbers import PRESUMED
from riskcore.data.reading.indicator_checks import scale_notices
from riskcore.data.reading.jumps import jump_notices
from riskcore.data.reading.layers import join_layers
from riskcore.data.reading.money import ASK_FOR_RATES
from riskcore.data.reading.overrides import Overrides
from riskcore.data.reading.periods import meet_by_period
from riskcore.data.reading.pieces import follows, share_verdicts
from riskcore.data.reading.review import reviewed
from riskcore.data.reading.roles import read_table
from riskcore.data.reading.sources import Opened, Source, opened, unmatched_keys
from riskcore.data.reading.table import Grid, Part, Table
from riskcore.data.reading.units import captions_of
from riskcore.data.reading.vocabulary import Field, name_key, series_name
from riskcore.data.severity import about_tables
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.wording import listed

UNLOCKS = {
    "prices": "Everything based on markets: rankings, time series, networks and stress tests",
    "market_caps": "Weights by size, and size-weighted ΔCoVaR",
    "assets": "SRISK, leverage, forward-ΔCoVaR and contagion",
    "equity": "SRISK, leverage, forward-ΔCoVaR and contagion",
    "cds": "Default probabilities as the market prices them",
    "exchange_rates": "Market caps, balance sheets and exposures in one currency",
    "state_variables": "Quantile regression that moves over time, and the drivers of risk",
    "characteristics": "More drivers of each institution's risk",
    "macro": "Drivers of risk by country",
    "institutions": "Full names, groups, countries and the comparison with official buckets",
    "indicators": "Official G-SIB and O-SII scores, buckets and buffers",
    "exposures": "The default cascade and DebtRank over actual lending",
    "holdings": "Fire sales, and shocks to an asset class",
    "markets": "How far prices fall in a fire sale",
    "events": "Crises shaded in charts, and drivers that differ in a crisis",
}
# The options that one table's evidence can settle for another.
_SHARED = ("date_order", "day_numbers", "decimal")
# Decisions that change the numbers, and so are told wherever the data set is used.
_SENTENCES = {
    ("values", "prices"): "read as prices",
    ("values", "returns"): "read as simple returns",
    ("values", "log-returns"): "read as log returns",
    ("units", "decimal"): "returns are in decimals",
    ("units", "percent"): "returns are in percent",
    ("date_order", "day-first"): "dates are day-first",
    ("date_order", "month-first"): "dates are month-first",
    ("date_order", "year-first"): "dates are year-first",
    **{
        ("day_numbers", choice): f"dates are written as {text[0].lower()}{text[1:]}"
        for choice, text in ReadOptions.describe()["day-numbers"].choices.items()
    },
    ("matrix_rows", "lenders"): "each row lends to the columns",
    ("matrix_rows", "borrowers"): "each row borrows from the columns",
    ("decimal", "comma"): "the decimal mark is a comma",
    ("encoding", "windows-1252"): "read as Windows-1252",
}


def load(source: Source, options: ReadOptions | None = None) -> Dataset:
    """Read a data set, or raise an `InputError` that names the cause.

    `source` is a file, a folder or a zip; several of these; a DataFrame; or DataFrames by role.
    `options` may be `Overrides`, which then take the place of any dataset.toml.
    """
    return read(source, options).usable()


def read(
    source: Source, options: ReadOptions | None = None, overrides: Overrides | None = None
) -> Reading:
    """As `load`, with the account of the reading, also where the tables make no data set.

    `overrides` take the place of any dataset.toml, and `options` win over both. A table that
    cannot be read raises `InputError`; one that can be read in several ways, `AmbiguousInput`.
    """
    if isinstance(options, Overrides) and overrides is None:
        options, overrides = None, options
    with opened(source, overrides) as data:
        overrides = data.overrides.with_flags(options or ReadOptions())
        tables, parts = _read_tables(data, overrides)
        wholes = join_layers(parts)
        redated = meet_by_period(list(wholes))
        result = assemble(list(wholes), overrides, data.name)
    share_verdicts(wholes)
    by_table = defaultdict(list)
    for part in parts:
        by_table[part.table].append(part)
        if part.role and part.role != "ignore" and "role" not in part.table.decisions:
            part.table.decide("role", part.role, "its name does not say, so its numbers decide")
    left_out = result.left_out | {name: "You excluded it." for t in tables for name in t.skipped}
    told = {notice.institution for notice in result.notices if notice.kind == "left-out"}
    untold = {name: why for name, why in left_out.items() if name not in told}
    unused = {table.place: table.unused for table in tables if table.unused}
    notices = (
        *_decision_notices(tables),
        *_table_notices(tables, by_table),
        *(Notice("warning", text) for text in _idle_overrides(overrides, tables, parts)),
        *redated,
        *result.notices,
        *jump_notices(result.coverage, result.dataset),
        *(Notice("left-out", f"{n} is not ranked. {why}", n) for n, why in untold.items()),
        *_unused_notices(tables, result.dataset),
    )
    refusal = result.refusal
    if unused and all(part.role == "ignore" for part in parts):
        place, why = next(iter(unused.items()))
        refusal = f"{place} cannot be used. {why}"
    elif not tables:
        refusal = "The data has no tables."
    if not refusal:
        notices += tuple(scale_notices(result.dataset))
        notices += tuple(cross_checks(result.dataset, notices))
    reading = Reading(
        None if refusal else replace(result.dataset, notices=notices),
        refusal,
        result.frequency,
        tuple(_account(table, by_table[table]) for table in tables),
        tuple(result.coverage),
        left_out | unused,
        _unlocks(result.dataset, parts, result.notices),
        notices,
        overrides,
    )
    return reviewed(reading, overrides.suspects)


def _read_tables(data: Opened, overrides: Overrides) -> tuple[list[Table], list[Part]]:
    """A table in doubt waits until the others have shown how this data set is written."""
    excluded = {name_key(name) for name in overrides.exclude}
    parts: dict[Table, list[Part]] = {}
    waiting, short, presumed = [], [], []
    fields: dict[tuple[str, ...], dict[str, Field]] = {}
    cells = 0

    def attempt(table: Table, grid: Grid) -> None:
        try:
            parts[table] = read_table(table, grid, excluded)
        except AmbiguousInput as doubt:
            waiting.append((table, grid, doubt))
        else:
            if any(decision.evidence == PRESUMED for decision in table.decisions.values()):
                presumed.append((table, grid))

    def choices(option: str) -> list[str]:
        made = (table.decisions.get(option) for table in parts)
        return list({d.choice for d in made if d and d.evidence != PRESUMED})

    for table, grid in data.tables(overrides):
        parts[table] = []
        if grid is None:
            continue
        table.captions, table.fields_by_header = captions_of(grid.head), fields
        cells += grid.size
        limits.check("The data", cells, limits.MAX_CELLS, "cells")
        if grid.height < SHORT:
            short.append((table, grid))
        else:
            attempt(table, grid)
    for table, grid in sorted(short, key=lambda pair: -pair[1].height):
        attempt(table, grid)
    if choices("day_numbers") == ["excel-1904"]:
        for table, grid in presumed:
            table.from_1904, table.notices, table.skipped = "the other tables count so", [], []
            parts[table] = read_table(table, grid, excluded)
    usual = {option: made[0] for option in _SHARED if len(made := choices(option)) == 1}
    for table, grid, question in waiting:
        table.usual, table.notices, table.skipped = usual, [], []
        if question.option == "date-order":
            known = [part for own in parts.values() for part in own]
            _order_by_sequel(table, grid, question.choices, known)
        parts[table] = read_table(table, grid, excluded)
    return list(parts), [part for own in parts.values() for part in own]


def _order_by_sequel(table: Table, grid: Grid, orders: Iterable[str], known: list[Part]) -> None:
    """Take the order of day and month in which the table goes on where another stops."""
    fitting = []
    for order in orders:
        usual = {**table.usual, "date_order": order}
        trial = replace(table, usual=usual, decisions={}, notices=[], skipped=[])
        with suppress(InputError):
            if any(follows(part, known) for part in read_table(trial, grid, ())):
                fitting.append(usual)
    if len(fitting) == 1:
        table.usual = fitting[0]


def _table_notices(tables: list[Table], parts: dict[Table, list[Part]]) -> list[Notice]:
    found = (
        about_tables(notice, dict.fromkeys(part.role or "prices" for part in parts[table]))
        for table in tables
        for notice in table.notices
    )
    return list(dict.fromkeys(found))


def _unused_notices(tables: list[Table], dataset: Dataset) -> Iterator[Notice]:
    """A stray file is no loss, but one with a date and the institutions' names is."""
    known = set(map(name_key, dataset.institutions.index))
    for table in (table for table in tables if table.unused):
        cells = [cell for row in table.preview for cell in row if table.unreadable]
        own = name_key(table.owner or series_name(table.names[0])) in known
        lost = any(map(is_date, cells)) and (own or len(known & set(map(name_key, cells))) > 1)
        message = f"{table.place} is not used. {table.unused}"
        yield Notice("left-out", message, severity="serious" if lost else "routine")


def _decision_notices(tables: list[Table]) -> Iterator[Notice]:
    """One sentence for each choice, however many files share it."""
    alike = defaultdict(list)
    for table in tables:
        for decision in table.decisions.values():
            if not table.unused and (decision.option, decision.choice) in _SENTENCES:
                alike[decision.option, decision.choice].append((table.place, decision.evidence))
    for choice, found in alike.items():
        places = listed([place for place, _ in found], 3)
        evidence = found[0][1] if len(found) == 1 else f"in the first, {found[0][1]}"
        yield Notice("decision", f"{places}: {_SENTENCES[choice]} ({evidence}).")


def _idle_overrides(overrides: Overrides, tables: list[Table], parts: list[Part]) -> list[str]:
    """A misspelt override would otherwise do nothing, and say nothing."""
    seen = {name_key(name) for table in tables for name in table.skipped}
    seen |= {name_key(n) for p in parts if p.role == "institutions" for n in p.frame.index}
    unknown = [name for name in overrides.exclude if name_key(name) not in seen]
    idle = [f"exclude names nothing in the data: {listed(unknown)}."] if unknown else []
    return idle + unmatched_keys(overrides, tables)


def _account(table: Table, parts: list[Part]) -> TableAccount:
    frame = parts[0].frame if parts else pd.DataFrame()
    dates = frame.index if isinstance(frame.index, pd.DatetimeIndex) else None
    if dates is None and parts and parts[0].role in ("characteristics", "macro", "indicators"):
        dates = pd.DatetimeIndex(frame["date"])
    return TableAccount(
        table.key,
        table.file,
        table.sheet,
        tuple(dict.fromkeys(part.role for part in parts if part.role and part.role != "ignore")),
        table.form,
        len(frame),
        tuple(parts[0].headings if parts and parts[0].role == "indicators" else frame.columns),
        None if dates is None else dates.min().date(),
        None if dates is None else dates.max().date(),
        tuple(table.decisions.values()),
        table.preview,
    )


def _unlocks(dataset: Dataset, parts: list[Part], notices: list[Notice]) -> dict[str, str]:
    present = {role for role in UNLOCKS if getattr(dataset, role, None) is not None}
    present -= {"institutions"} - {part.role for part in parts}
    if not dataset.returns.empty:
        present.add("prices")
    # Rates add nothing to amounts that are in one currency.
    if not any(ASK_FOR_RATES in notice.message for notice in notices):
        present.add("exchange_rates")
    # Any two sides of a balance sheet give the third.
    if dataset.liabilities is not None and present & {"assets", "equity"}:
        present |= {"assets", "equity"}
    return {role: text for role, text in UNLOCKS.items() if role not in present}
