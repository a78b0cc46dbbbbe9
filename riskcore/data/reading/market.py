"""Tables of prices and returns to one panel of institutions' log returns, with the index apart."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.data import returns as series
from riskcore.data.dataset import Frequency, Notice
from riskcore.data.panel import CALENDARS, MIN_RETURNS, PERIOD_NAMES
from riskcore.data.reading import members as screen
from riskcore.data.reading import values
from riskcore.data.reading.members import Aside, Members
from riskcore.data.reading.merging import join
from riskcore.data.reading.periods import whole_periods
from riskcore.data.reading.table import Part, Table
from riskcore.data.reading.values import Kind
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.wording import listed, roughly

# An index's volatility against that of the institutions' average return.
_INDEX_SCALE = (0.3, 3.0)
# A share's yearly volatility, in percent.
_PLAUSIBLE_VOLATILITY = (3, 300)
_COLUMNS_FOR_FREQUENCY = 25


@dataclass
class Market:
    returns: pd.DataFrame
    frequency: Frequency | None = None
    index: "pd.Series[float] | None" = None
    #: The macro series that were found among the institutions.
    macro: list[tuple[Table, pd.DataFrame]] = field(default_factory=list)
    #: Institutions whose last price is zero.
    ruined: set[str] = field(default_factory=set)
    #: Columns read from prices, whose returns cannot be on a wrong scale.
    priced: set[str] = field(default_factory=set)


def build_market(parts: list[Part], members: Members) -> Market:
    """Columns that are not used get their reason in `members.aside`."""
    market = Market(pd.DataFrame(index=pd.DatetimeIndex([], name="date"), dtype=float))
    kinds = {part: _kinds(part, members) for part in parts}
    _defer_to_fuller_tables(kinds)
    wanted = {"prices": "prices", "returns": "returns", "log-returns": "returns"}
    satisfied = any(wanted.get(p.table.options.values) in kinds[p].values() for p in parts)
    for part in parts:
        firms = members.firms(part.names)
        judged = {name: kinds[part].get(name, "constant") for name in firms or part.names}
        if not any(_is_wanted(members, name) for name in part.names):
            part.role = "state_variables"
            continue
        part.role = values.decide_values(part, judged, insist=bool(firms) and not satisfied)
    priced: list[tuple[Table, pd.DataFrame]] = []
    changes: list[tuple[Table, pd.DataFrame]] = []
    for part, frame in _without_rivals(parts):
        _convert(part, frame, kinds[part], members, priced, changes)
        macro = [
            n for n in frame.columns if n in members.aside and members.aside[n].kind == "macro"
        ]
        if macro:
            market.macro.append((part.table, frame[macro]))
        if not members.firms(frame.columns) and (macro or _has_index(members, frame.columns)):
            role = "index" if _has_index(members, frame.columns) else "state_variables"
            part.role = part.table.decide("role", role, "none of its columns is an institution")
    _check_one_frequency([*priced, *changes], members)
    calendars = [frame.index for _, frame in (*priced, *changes) if members.firms(frame.columns)]
    if priced:
        prices = join(priced)
        last = prices.loc[:, (prices == 0).any()].ffill().iloc[-1]
        market.priced = set(prices.columns)
        market.ruined = set(last.index[last == 0])
        changes.insert(0, (priced[0][0], series.from_prices(prices)))
    if changes:
        _finish(market, join(changes), members, calendars)
    members.notices += [
        Notice("left-out", f"{name} is not ranked. {aside.reason}", name, "serious")
        for name, aside in members.aside.items()
        if aside.kind == "lost"
    ]
    return market


def _kinds(part: Part, members: Members) -> dict[str, Kind]:
    names = part.names
    if part.role == "index":
        for name in names:
            members.set_aside(name, "index", "It is in the table of indices.")
    screen.screen_names(members, names)
    return dict(zip(names, map(values.kind_of, part.frame.to_numpy().T), strict=True))


def _defer_to_fuller_tables(kinds: dict[Part, dict[str, Kind]]) -> None:
    """A column that is blank, still or brief in one table has no verdict if it lives in another."""
    tables = Counter(name_key(name) for own in kinds.values() for name in own)
    repeated = [(p, n) for p, own in kinds.items() for n in own if tables[name_key(n)] > 1]
    mute = {
        (part, name)
        for part, name in repeated
        if kinds[part][name] == "constant" or part.frame[name].count() < values.FEWEST
    }
    alive = {name_key(name) for part, name in repeated if (part, name) not in mute}
    for part, name in mute:
        if name_key(name) in alive:
            del kinds[part][name]


def _is_wanted(members: Members, name: str) -> bool:
    return name not in members.aside or members.aside[name].kind == "index"


def _has_index(members: Members, names: Collection[str]) -> bool:
    return any(name in members.aside and members.aside[name].kind == "index" for name in names)


def _without_rivals(parts: list[Part]) -> list[tuple[Part, pd.DataFrame]]:
    """Where tables cover the same institution: adjusted prices, then prices, then returns."""

    def rank(part: Part) -> tuple[bool, bool]:
        asked_for = "returns" if part.table.options.values.endswith("returns") else "prices"
        return part.role != asked_for, not part.adjusted

    if len(parts) == 1:
        return [(parts[0], parts[0].frame)]
    best: dict[str, Part] = {}
    for part in sorted(parts, key=rank):
        for name in part.frame.columns[part.frame.notna().any()]:
            best.setdefault(name_key(name), part)
    kept = []
    for part in parts:
        winners = {name: best.get(name_key(name), part) for name in part.names}
        lost = [name for name, winner in winners.items() if rank(winner) < rank(part)]
        if lost and part.frame.index[-1] > (winner := winners[lost[0]]).frame.index[-1]:
            part.table.warn(
                f"it runs longer than {winner.table.place}, but holds other numbers, so its later "
                f"dates are not used for {listed(lost)}. Give both in the same form."
            )
        if len(lost) == len(winners):
            part.table.unused = f"{winners[lost[0]].table.place} covers the same institutions."
            part.role = "ignore"
            continue
        if lost:
            part.table.warn(f"{listed(lost)} taken from {winners[lost[0]].table.place} instead.")
        kept.append((part, part.frame.drop(columns=lost) if lost else part.frame))
    return kept


def _convert(
    part: Part,
    frame: pd.DataFrame,
    kinds: dict[str, Kind],
    members: Members,
    priced: list[tuple[Table, pd.DataFrame]],
    changes: list[tuple[Table, pd.DataFrame]],
) -> None:
    """Add the part's institutions and indices to the prices or to the log returns."""
    if part.role not in ("prices", "returns"):
        return
    own: Kind = "prices" if part.role == "prices" else "returns"
    kinds = {name: kinds.get(name, own) for name in frame.columns}
    if own == "prices":
        kinds |= dict.fromkeys(values.moves_with_prices(frame, kinds), own)
    if part.role == "prices" and (part.quoted or part.table.options.values == "prices"):
        kinds = {name: "prices" if kind == "noise" else kind for name, kind in kinds.items()}
    levels = []
    for name in [name for name in kinds if _has_index(members, [name])]:
        if kinds[name] == "prices" and part.role == "returns" and (frame[name].min() > 0):
            levels.append(name)
            del kinds[name]
        elif kinds[name] != part.role:
            members.aside[name] = Aside(
                "macro", "It is named as an index, but is on another scale."
            )
    screen.screen_kinds(members, kinds, part.role)
    if part.role == "returns":
        moves = values.typical_moves(frame[[name for name in kinds if _is_wanted(members, name)]])
        screen.screen_scales(members, moves[members.firms(moves.index)])
        used = [name for name in moves.index if _is_wanted(members, name)]
        if used:
            typical = moves[members.firms(used) or used]
            changes.append((part.table, values.log_returns(part, frame[used], typical)))
    else:
        levels = [name for name in kinds if _is_wanted(members, name)]
    if levels:
        priced.append((part.table, values.clean_prices(part.table, frame[levels])))


def _check_one_frequency(frames: list[tuple[Table, pd.DataFrame]], members: Members) -> None:
    found: dict[Frequency, str] = {}
    for table, frame in frames if len(frames) > 1 else []:
        if (firms := members.firms(frame.columns)) and len(frame) >= MIN_RETURNS:
            found.setdefault(_frequency(frame[firms]), table.place)
    if len(found) > 1:
        which = ", ".join(f"{place} is {frequency}" for frequency, place in found.items())
        raise InputError(f"The institutions' tables must have one frequency, but {which}.")


def _finish(
    market: Market, table: pd.DataFrame, members: Members, calendars: list[pd.Index]
) -> None:
    """`calendars` are the dates of the tables that hold institutions."""
    firms = table[members.firms(table.columns)]
    if not firms.notna().any(axis=None):
        return
    market.frequency = _frequency(firms)
    if market.frequency != "daily":
        # The dates of a daily index are no periods of the institutions'.
        firms = firms[firms.index.isin(np.concatenate(calendars))]
    screen.screen_copies(members, firms)
    screen.screen_comovement(members, _long_enough(firms[members.firms(firms.columns)]))
    returns = _on_one_calendar(firms[members.firms(firms.columns)], market.frequency, members)
    returns, notices = whole_periods(returns, market.frequency)
    members.notices += notices
    returns = _cleaned(returns)
    counts = returns.count()
    for name, count in counts[counts < MIN_RETURNS].items():
        reason = f"It has only {count} returns; at least {MIN_RETURNS} are needed."
        members.aside[str(name)] = Aside("lost", reason)
    if (counts < MIN_RETURNS).any():
        returns = _cleaned(returns.loc[:, counts >= MIN_RETURNS])
    market.returns = returns
    if not returns.empty:
        _check_volatility(returns, members)
        market.index = _index(table, returns, market.frequency, members, market.priced)


def _long_enough(returns: pd.DataFrame) -> pd.DataFrame:
    return returns.loc[:, returns.count() >= MIN_RETURNS]


def _cleaned(returns: pd.DataFrame) -> pd.DataFrame:
    """From the date before the first return, without holidays and halts."""
    first = int(returns.notna().any(axis=1).to_numpy().argmax())
    return series.blank_halts(series.drop_holidays(returns.iloc[max(0, first - 1) :]))


def _frequency(returns: pd.DataFrame) -> Frequency:
    """Each column's own dates count: monthly series that end on different days are not daily."""
    present = returns.notna().to_numpy()
    fullest = np.argsort(-present.sum(axis=0), kind="stable")[:_COLUMNS_FOR_FREQUENCY]
    votes: Counter[Frequency | None] = Counter()
    for rows, columns in Counter(present[:, at].tobytes() for at in fullest).items():
        if len(dates := pd.DatetimeIndex(returns.index[np.frombuffer(rows, bool)])) > 1:
            votes[series.frequency_of(dates)] += columns
    frequency = votes.most_common(1)[0][0] if votes else "daily"
    if frequency is None:
        raise InputError("Prices and returns must be daily, weekly or monthly, and these are not.")
    return frequency


def _on_one_calendar(returns: pd.DataFrame, frequency: Frequency, members: Members) -> pd.DataFrame:
    """One row for each week or month, whichever day of it each institution reports."""
    if frequency == "daily":
        return returns
    periods = pd.DatetimeIndex(returns.index).to_period(CALENDARS[frequency])
    used = returns.notna().any(axis=1).to_numpy()
    # Weekly closes that slip from Friday to Monday are still one to a row.
    if used.sum() <= 1.05 * periods[used].nunique():
        return returns
    members.warn(
        None,
        f"Institutions report on different days of the {PERIOD_NAMES[frequency]}. Their returns "
        "are paired all the same, which understates their dependence if the days are far apart.",
    )
    summed = returns.groupby(periods).sum(min_count=1)
    return summed.set_axis(returns.index[~periods.duplicated(keep="last")])


def _check_volatility(returns: pd.DataFrame, members: Members) -> None:
    sample = returns.iloc[:, :: 1 + returns.shape[1] // 100]
    yearly = values.yearly_volatility(values.typical_moves(sample), returns.index)
    if not _PLAUSIBLE_VOLATILITY[0] < yearly < _PLAUSIBLE_VOLATILITY[1]:
        members.warn(
            None,
            f"The typical institution moves {roughly(yearly, 3)}% a year, which is not like a "
            "share. Check whether the values are prices or returns, and in which units.",
        )


def _index(
    table: pd.DataFrame,
    returns: pd.DataFrame,
    frequency: Frequency,
    members: Members,
    priced: set[str],
) -> "pd.Series[float] | None":
    """The first index that is fit to stand for the market, on the institutions' dates."""
    names = [name for name in table.columns if _has_index(members, [name])]
    if members.index is not None:
        names = [name for name in names if name_key(name) == members.index]
    if not names:
        return None
    average = returns.mean(axis=1)
    for name in names:
        own = series.blank_halts(table[[name]])[name].dropna()
        index = _summed_onto(own, pd.DatetimeIndex(returns.index)).rename(name)
        if average.isna().iloc[0]:
            index.iloc[0] = np.nan
        common = index.notna() & average.notna()
        within = average[index.first_valid_index() : index.last_valid_index()]
        ratio = index[common].std() / average[common].std() if common.sum() > 2 else np.nan
        reason = members.aside[name].reason
        if common.sum() < max(MIN_RETURNS, 0.6 * len(within)):
            fault = f"it has too few {frequency} returns on the institutions' dates"
        elif not (_INDEX_SCALE[0] < ratio < _INDEX_SCALE[1] or name in priced or members.index):
            fault = (
                f"it moves {roughly(ratio)} times as much as the institutions' average, so its "
                "scale is in doubt. Name it as index to use it all the same"
            )
        else:
            members.aside[name] = Aside("index", f"{reason} It serves as the market index.")
            return index
        members.warn(name, f"{name} is not used as the market index: {fault}.")
    return None


def _summed_onto(returns: "pd.Series[float]", dates: pd.DatetimeIndex) -> "pd.Series[float]":
    """A move on a day that the panel lacks counts on the panel's next day."""
    returns = returns[returns.index >= dates[0]]
    summed = returns.groupby(dates.searchsorted(returns.index)).sum()
    return summed.reindex(range(len(dates))).set_axis(dates)
