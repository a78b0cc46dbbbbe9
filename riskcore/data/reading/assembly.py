"""The parts of all tables to one data set."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data import returns as series
from riskcore.data.dataset import Dataset, Frequency, Notice
from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading import companions, limits, ranges, spreads
from riskcore.data.reading.account import Coverage
from riskcore.data.reading.companions import BALANCE_SHEETS, MONEY, Names
from riskcore.data.reading.coverage import coverage_notices, coverage_of
from riskcore.data.reading.exposures import exposures, latest
from riskcore.data.reading.fields import MARKET, QUOTES
from riskcore.data.reading.filers import link, with_filers
from riskcore.data.reading.holdings import holdings, markets
from riskcore.data.reading.indicator_headings import IDENTIFIERS
from riskcore.data.reading.indicator_joining import join_indicators
from riskcore.data.reading.market import Market, build_market
from riskcore.data.reading.members import Members
from riskcore.data.reading.money import to_one_unit
from riskcore.data.reading.overrides import ROLES, Overrides
from riskcore.data.reading.rates import place_rates
from riskcore.data.reading.table import Part
from riskcore.data.reading.unnamed import place_unnamed
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.wording import listed

_TOTALS = ["total_assets", "equity"]


@dataclass(frozen=True)
class Assembly:
    """The data set as far as it goes, without notices; `refusal` if that is not far enough."""

    dataset: Dataset
    refusal: str | None
    frequency: Frequency | None
    coverage: list[Coverage]
    left_out: dict[str, str]
    notices: list[Notice]


def assemble(parts: list[Part], overrides: Overrides, name: str) -> Assembly:
    spreads.place_spreads(parts, name)
    place_rates(parts)
    place_unnamed(parts)
    by_role: dict[str | None, list[Part]] = defaultdict(list)
    for part in parts:
        by_role[part.role].append(part)
    quotes = [part for part in parts if part.role in QUOTES]
    members = _members(quotes, by_role, overrides)
    market = build_market(quotes, members)
    excluded = {name_key(name) for name in overrides.exclude}
    amounts = to_one_unit(parts, market.returns, _used(market, by_role) - excluded, overrides)
    market.returns = amounts.returns
    coverage = coverage_of(market.returns, market.ruined)
    institutions = _institutions(market, coverage, by_role, members, excluded)
    filers = link(by_role["indicators"], by_role["institutions"], market.returns.columns, excluded)
    everyone = institutions
    if filers.details:
        everyone = _institutions(market, coverage, by_role, members, excluded, filers.details)
    limits.check("The data", len(everyone), limits.MAX_INSTITUTIONS, "institutions")
    names = Names(
        {name_key(name): name for name in institutions.index},
        excluded | {name_key(name) for name in members.aside},
    )
    for part in by_role["institutions"]:
        described = replace(names, dropped={*names.dropped, *map(name_key, filers.details)})
        described.match(part.table, part.frame.index)
        companions.warn_of_excess(part.table, part.frame)
    traded = market.returns.columns
    money = {role: companions.money_table(by_role[role], names, traded) for role in MONEY}
    notices = members.notices + list(companions.scale_notices(money))
    notices += amounts.notices + filers.notices
    indicators, indicator_unit = join_indicators(filers, parts, amounts.unit, notices)
    supplied = [(part.table, part.frame) for part in by_role["state_variables"]]
    taken = {name_key(name) for _, frame in supplied for name in frame.columns}
    found = [(t, f[[n for n in f.columns if name_key(n) not in taken]]) for t, f in market.macro]
    bounds = ranges.range_tables(parts, market.returns)
    sold_in, assets = (
        markets(by_role["markets"]),
        latest(institutions, "total_assets", money["assets"]),
    )
    dataset = Dataset(
        overrides.name or name,
        market.returns,
        market.frequency or "daily",
        with_filers(everyone, filers, market.returns.columns),
        market.index,
        money["market_caps"],
        money["assets"],
        money["equity"],
        money["liabilities"],
        money["separate_accounts"],
        companions.state_variables(supplied + found),
        companions.panel(by_role["characteristics"], "institution", names),
        companions.panel(by_role["macro"], "country", None),
        exposures(by_role["exposures"], names, institutions, money),
        companions.events(by_role["events"]),
        amounts.unit,
        cds=spreads.spread_table(by_role["cds"], names, notices),
        opens=bounds.get("opens"),
        highs=bounds.get("highs"),
        lows=bounds.get("lows"),
        indicators=indicators,
        indicator_unit=indicator_unit,
        holdings=holdings(by_role["holdings"], names, sold_in, assets),
        markets=sold_in,
    )
    left_out = {name: aside.reason for name, aside in members.aside.items()}
    for name in (name for _, frame in found for name in frame.columns):
        left_out[name] += " It serves as a state variable."
    notices += coverage_notices(coverage, market.returns.index)
    notices += _calendar_notices(dataset)
    refusal = _refusal(dataset, left_out, parts)
    return Assembly(dataset, refusal, market.frequency, coverage, left_out, notices)


def _members(
    quotes: list[Part], by_role: dict[str | None, list[Part]], overrides: Overrides
) -> Members:
    def keys(*roles: str) -> set[str]:
        return {name_key(name) for role in roles for p in by_role[role] for name in p.names}

    index = None if overrides.index is None else name_key(overrides.index)
    members = Members({name_key(name) for name in overrides.include}, keys(*BALANCE_SHEETS), index)
    columns = [name for part in quotes for name in part.names]
    present = {name_key(name) for name in columns}
    if index and index not in present:
        raise InputError(f"The index {overrides.index} is not among the prices or returns.")
    skipped = {name_key(n) for parts in by_role.values() for p in parts for n in p.table.skipped}
    if unknown := [name for name in overrides.include if name_key(name) not in present | skipped]:
        members.warn(None, f"include names no column of prices or returns: {listed(unknown)}.")
    # Belluzzo's workbooks put the index first in the sheet Shares, and nowhere else.
    if len(quotes) == 1 and quotes[0].table.sheet == "Shares" and index is None:
        first, *others = map(name_key, columns)
        grouped = sum(int(part.frame["count"].sum()) for part in by_role["groups"])
        others += map(name_key, quotes[0].table.skipped)
        sized = keys(*MONEY) | skipped
        if grouped == len(others) or (first not in sized and sized >= set(others)):
            members.set_aside(
                columns[0], "index", "It comes first in Shares, and has no other data."
            )
    return members


def _has_totals(frame: pd.DataFrame) -> NDArray[np.bool_]:
    found = np.zeros(len(frame), dtype=bool)
    for column in (column for column in _TOTALS if column in frame):
        found |= pd.notna(frame[column].to_numpy())
    return found


def _used(market: Market, by_role: dict[str | None, list[Part]]) -> set[str]:
    """The keys of all with returns or totals."""
    lists = (part.frame for part in by_role["institutions"])
    sized = [name for frame in lists for name in frame.index[_has_totals(frame)].tolist()]
    return {name_key(name) for name in (*market.returns.columns, *sized)}


def _institutions(
    market: Market,
    coverage: list[Coverage],
    by_role: dict[str | None, list[Part]],
    members: Members,
    excluded: set[str],
    filers: Iterable[str] = (),
) -> pd.DataFrame:
    """Those with returns, those with only totals, which contagion can use, and then `filers`."""
    names = {name_key(name): name for name in market.returns.columns}
    # These say where and in what unit the amounts were written, which is settled by now.
    spent = ["row", "currency", "date", *IDENTIFIERS]
    lists = [part.frame.drop(columns=spent, errors="ignore") for part in by_role["institutions"]]
    for frame in lists:
        for name in frame.index[_has_totals(frame) | (not names and not members.aside)].tolist():
            if name_key(name) not in excluded:
                names.setdefault(name_key(name), name)
    for name in filers:
        names.setdefault(name_key(name), name)
    keys, index = list(names), pd.Index(list(names.values()), dtype=str, name="institution")
    table = pd.DataFrame(index=index)
    for frame in lists:
        keyed = (
            frame.set_axis(list(map(name_key, frame.index.tolist()))).reindex(keys).set_axis(index)
        )
        table = table.combine_first(keyed).reindex(index) if len(table.columns) else keyed

    def labels(column: str, *defaults: Iterable[object]) -> list[object]:
        sources = [table[column].tolist(), *defaults] if column in table else defaults
        rows = zip(*sources, [None] * len(index), strict=True)
        return [next((cell for cell in row if not pd.isna(cell)), None) for row in rows]

    groups = [_counted_groups(part, by_role, members).reindex(index) for part in by_role["groups"]]
    exits = {entry.institution: entry.last for entry in coverage if entry.exited}
    first = {
        "name": pd.Series(labels("name", names.values()), index, dtype=str),
        "group": pd.Series(labels("group", *groups), index, dtype=object),
        "country": pd.Series(labels("country"), index, dtype=object),
        "exited": np.array([exits.get(name) for name in names.values()], dtype="datetime64[us]"),
    }
    return pd.DataFrame(first | {c: table[c] for c in table if c not in first}, index)


def _counted_groups(
    part: Part, by_role: dict[str | None, list[Part]], members: Members
) -> "pd.Series[str]":
    """Groups given as counts of the columns of prices, from left to right."""
    quotes = next((p for role in (*MARKET, None) for p in by_role[role]), None)
    columns, skipped = (quotes.table.order, quotes.table.skipped) if quotes else ([], [])
    counts = part.frame["count"]
    if len(columns) == counts.sum() + 1 and columns[0] in (*members.aside, *skipped):
        columns = columns[1:]
    if len(columns) != counts.sum():
        part.table.warn(
            f"its counts add up to {counts.sum()}, but there are {len(columns)} columns of "
            "prices, so it is not used."
        )
        return pd.Series(dtype=str)
    groups = pd.Series(np.repeat(part.frame["name"].to_numpy(), counts), columns, dtype=str)
    return groups[~groups.index.duplicated()]


def _calendar_notices(dataset: Dataset) -> Iterator[Notice]:
    dates = pd.DatetimeIndex(dataset.returns.index)
    if len(dates) < 2:
        return
    span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    yield Notice("decision", f"Returns are {dataset.frequency}, from {span}.")
    gaps = pd.Series(dates[1:] - dates[:-1], dates[1:])
    if gaps.max() > series.LONGEST_STEP[dataset.frequency]:
        yield Notice(
            "warning",
            f"No institution has a return in the {gaps.max().days} days before "
            f"{gaps.idxmax():%Y-%m-%d}. Check that no dates are missing or mistyped.",
        )
    for role in (*MONEY, "state_variables"):
        table = getattr(dataset, role)
        if table is not None and (table.index[0] > dates[-1] or table.index[-1] < dates[0]):
            yield Notice("warning", f"No date of the table {role} lies within {span}.")


def _in_sentence(title: str) -> str:
    return title if title[:2].isupper() else title.lower()


def _refusal(dataset: Dataset, left_out: dict[str, str], parts: list[Part]) -> str | None:
    traded = list(dataset.returns.columns)
    if len(traded) >= MIN_INSTITUTIONS:
        return None
    sized = _has_totals(dataset.institutions).sum()
    present = {part.role for part in parts}
    quoted = traded or present.intersection(MARKET)
    enough = sized >= MIN_INSTITUTIONS or dataset.indicators is not None
    if not quoted and enough:
        return None
    if not quoted:
        roles = listed([_in_sentence(text) for role, text in ROLES.items() if role in present])
        return (
            f"The data has {roles}, but no institution's prices or returns. Add a table of "
            "either, or correct a table's role."
        )
    found = f"only {len(traded)} ({listed(traded)})" if traded else "none"
    message = f"At least {MIN_INSTITUTIONS} institutions are needed, and the data has {found}."
    if left_out:
        name, reason = list(left_out.items())[-1]
        message += f" {name} is left out: {reason[0].lower()}{reason[1:]}"
        if len(left_out) > 1:
            message += f" In all, {len(left_out):,} are left out."
    return message
