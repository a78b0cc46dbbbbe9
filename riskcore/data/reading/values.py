"""Prices or returns, decimals or percent, simple or log: decided from the numbers themselves."""

from collections import Counter
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data import returns as series
from riskcore.data.dataset import Suspect
from riskcore.data.panel import PERIODS_PER_YEAR
from riskcore.data.reading.table import Floats, Part, Table
from riskcore.wording import listed

#: levels wander through zero, as spreads do; noise is positive and has no memory, as volumes.
Kind = Literal["prices", "returns", "levels", "noise", "counter", "constant"]

# Enough values to tell a series' kind, and so few that a wide table stays quick.
_SAMPLE, FEWEST = 400, 20
# Shares move 10% to 100% a year, which reads 0.1 to 1 in decimals and 10 to 100 in percent.
_DECIMAL_BELOW, _PERCENT_ABOVE, _BEYOND_PERCENT = 2.0, 4.0, 500.0
_MISSING_CODES = (-66, -77, -88, -99, -99.99, -999, -9999, -99999)
# A price that falls to less than e⁻¹⁰ of itself in one period is a fault in the file.
_LOWEST_LOG_RETURN = -10


def kind_of(column: Floats) -> Kind:
    values = column[np.abs(column) > 0]
    steps = values[1:] - values[:-1]
    if not steps.any():
        return "constant"
    if len(steps) > 1 and steps[0] == steps[1] and (steps == steps[0]).all():
        return "counter"
    values = values[1:][steps != 0]
    signed = values.min() < 0
    if len(values) < FEWEST:
        return "returns" if signed or np.nanmin(column) < 0 else "prices"
    if signed:
        turns, leaps = _turns_and_leaps(values[:_SAMPLE])
        # CRSP's midpoints change sign and keep their size; returns change both.
        if np.count_nonzero(turns) > 0.15 * len(turns) and np.count_nonzero(leaps) > 0.4 * len(
            leaps
        ):
            return "returns"
        turns, leaps = _turns_and_leaps(values)
        if len(np.unique(values[values < 0])) > 3 and leaps[turns].sum() > turns.sum() / 2:
            return "levels"
    sizes = np.abs(values[:_SAMPLE])
    above = sizes > _middle(sizes)
    forgetful = np.count_nonzero(above[1:] != above[:-1]) > 0.4 * len(sizes) >= FEWEST
    # A price bouncing between two ticks has no memory either, but it has few values.
    return "noise" if forgetful and len(np.unique(sizes)) > len(sizes) / 4 else "prices"


def _middle(values: Floats) -> float:
    """The upper median, in a fraction of the time that `np.median` takes."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _turns_and_leaps(values: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where a series changes its sign, and where it changes its size by more than a quarter."""
    ratios = values[1:] / values[:-1]
    return ratios < 0, np.abs(np.abs(ratios) - 1) > 0.25


def decide_values(part: Part, kinds: Mapping[str, Kind], insist: bool) -> str:
    """prices or returns. Unless `insist`, a choice that this table belies is meant for another."""
    table = part.table
    counts: Counter[str] = Counter(kinds.values())
    rising, swinging = counts["prices"] + counts["noise"], counts["returns"]
    if told := table.told("values"):
        wanted = "prices" if told == "prices" else "returns"
        support, against = (rising, swinging) if wanted == "prices" else (swinging, rising)
        if support or not against or len(part.frame) < FEWEST:
            return wanted
        if insist:
            fact = "are never negative" if wanted == "returns" else "swing around zero"
            raise table.refusal(f"values is set to {told}, but the numbers {fact}.", "values")
    if counts["noise"] > counts["prices"] + swinging and not part.quoted:
        raise table.question(
            "values",
            ["prices"],
            "the numbers are never negative, unlike returns, and do not follow on from one date "
            "to the next, unlike prices (if they are 1 + return, subtract 1)",
        )
    total = counts["prices"] + swinging
    if counts["levels"] >= counts["prices"] / 2 > swinging:
        doubt = f"{counts['levels']} columns wander through zero, as summed returns do"
        raise table.question("values", ["prices"], f"{doubt}, so they may not be prices")
    if not total:
        return table.decide("values", part.role or "prices", "nothing in it moves")
    found = "returns" if swinging > counts["prices"] else "prices"
    if min(swinging, counts["prices"]) > total / 3:
        if part.role not in ("prices", "returns"):
            doubt = f"{counts['prices']} columns look like prices and {swinging} like returns"
            raise table.question("values", ["prices", "returns", "log-returns"], doubt)
        found = part.role
    if part.role in ("prices", "returns") and part.role != found:
        table.warn(f"it is named as {part.role}, but its numbers are {found} and are read so.")
    if part.log and found == "prices" and not part.quoted:
        doubt = "it is named as logarithms, and logarithms of prices give wrong returns"
        raise table.question("values", ["prices"], doubt)
    behaviour = "swing around zero" if found == "returns" else "follow on from date to date"
    return table.decide("values", found, f"{counts[found]} of {len(kinds)} columns {behaviour}")


def swings(frame: pd.DataFrame) -> bool:
    """Whether the numbers are negative about as often as returns are, however few they are."""
    values = frame.to_numpy()[:: 1 + len(frame) // _SAMPLE]
    return bool((values < 0).sum() > (values > 0).sum() / 4)


def moves_with_prices(frame: pd.DataFrame, kinds: Mapping[str, Kind]) -> list[str]:
    """Columns that pass through zero and yet are shares: they follow the others as those do."""
    doubted = [name for name, kind in kinds.items() if kind == "levels"]
    prices = [name for name, kind in kinds.items() if kind == "prices"][:FEWEST]
    if not doubted or len(prices) < 2:
        return []
    moves = series.from_prices(frame[prices].abs())
    market = moves.mean(axis=1)
    usual = moves.corrwith(market).median()
    steps = frame[doubted].diff()
    # A share's steps grow with its price, so they are measured against those around them.
    links = (steps / steps.abs().rolling(FEWEST, min_periods=1).mean()).corrwith(market)
    return list(links.index[links > usual / 2])


def clean_prices(table: Table, prices: pd.DataFrame) -> pd.DataFrame:
    """A negative price is a code for missing, CRSP's midpoint of bid and ask, or no price."""
    negative = prices.columns[(prices < 0).any()]
    if negative.empty:
        return prices
    some = prices[negative]
    coded = some.isin([-1, *_MISSING_CODES])
    ratio = some.abs() / some.abs().mask(coded).ffill()
    coded &= ~((ratio > 0.8) & (ratio < 1.25))
    crossing = [name for name in negative if _crosses_zero(some[name].mask(coded[name]).to_numpy())]
    for name in crossing:
        days = some.index[some[name] < 0]
        first, last = days[0].date(), days[-1].date()
        message = (
            f"{name} has {len(days):,} negative prices, from {first} to {last}, as when dividends "
            "are subtracted. They count as missing, and its returns near zero are far too large. "
            "Use prices that are adjusted by a factor."
        )
        table.warn(message, name, suspect=Suspect("prices", name, first, last))
    missing = coded.copy()
    missing[crossing] = some[crossing] <= 0
    coded[crossing] = False
    if coded.any(axis=None):
        names = listed(negative[coded.any()])
        table.warn(f"values such as -99 are taken as missing prices ({names}).")
    if (midpoints := ((some < 0) & ~missing).any()).any():
        names = listed(negative[midpoints])
        table.warn(f"negative prices are taken as bid-ask midpoints, without the sign ({names}).")
    return prices.abs().mask(missing.reindex(columns=prices.columns, fill_value=False))


def _crosses_zero(column: Floats) -> bool:
    """A midpoint keeps its size as the sign turns. Near zero, a price changes its size fast."""
    turns, leaps = _turns_and_leaps(column[np.abs(column) > 0])
    if not turns.any():
        return False
    near = np.convolve(turns, np.ones(3))[1:-1] > 0
    return bool(leaps[near].mean() > 0.5)


def typical_moves(returns: pd.DataFrame) -> "pd.Series[float]":
    """The median size of each column's non-zero returns."""
    medians = []
    for column in returns.to_numpy().T:
        sizes = np.abs(column)
        sizes = sizes[sizes > 0]
        medians.append(_middle(sizes[:: 1 + len(sizes) // _SAMPLE]) if len(sizes) else np.nan)
    return pd.Series(medians, returns.columns, dtype=float)


def log_returns(part: Part, returns: pd.DataFrame, moves: "pd.Series[float]") -> pd.DataFrame:
    """Returns as written to log returns in percent. `moves` are those of the institutions."""
    table = part.table
    in_percent = _in_percent(part, moves)
    values = returns.to_numpy(copy=True)
    low = values <= max(_MISSING_CODES)
    coded = np.isin(values[low], [c for c in _MISSING_CODES if not in_percent or c <= -99.99])
    if coded.any():
        table.warn(f"{coded.sum():,} values such as -99 are taken as missing returns.")
        values[low] = np.where(coded, np.nan, values[low])
    lows = np.fmin.reduce(values, axis=0, initial=0)
    column = int(lows.argmin())
    day = returns.index[int((values[:, column] == lows[column]).argmax())]
    worst = f"{returns.columns[column]} has {lows[column]} on {day:%Y-%m-%d}"
    lowest = lows[column] / (100 if in_percent else 1)
    if in_percent:
        values /= 100
    if lowest < _LOWEST_LOG_RETURN:
        raise table.refusal(f"{worst}, which cannot be a return in these units.", "units")
    told = table.options.values
    if told == "returns" and lowest < -1:
        raise table.refusal(f"{worst}, a loss beyond 100% that no simple return has.", "values")
    if told in ("returns", "log-returns"):
        table.told("values")
    elif lowest < -1:
        table.decide("values", "log-returns", f"{worst}, and no simple return is below −100%")
    elif part.log:
        table.decide("values", "log-returns", "they swing around zero and are named so")
    else:
        doubt = "they swing around zero; simple is assumed, as nothing shows that they are logs"
        table.decide("values", "returns", doubt)
    if table.decisions["values"].choice == "returns":
        ruined = values == -1
        for name in returns.columns[ruined.any(axis=0)]:
            table.warn(f"{name} loses exactly 100%, which has no log return and is skipped.", name)
        values[ruined] = np.nan
        np.log1p(values, out=values)
    values *= 100
    return pd.DataFrame(values, returns.index, returns.columns, copy=False)


def yearly_volatility(moves: "pd.Series[float]", dates: pd.Index) -> float:
    """Of the typical column. A fat-tailed return's deviation is about 1.8 times its median size."""
    frequency = series.frequency_of(pd.DatetimeIndex(dates))
    return float(1.8 * moves.median() * np.sqrt(PERIODS_PER_YEAR.get(frequency or "", 4)))


def _in_percent(part: Part, moves: "pd.Series[float]") -> bool:
    table = part.table
    volatility = yearly_volatility(moves, part.frame.index[part.frame.notna().any(axis=1)])
    # Cells with a sign are decimals by now. If the returns are not, the signs were a rate's.
    if part.percent_signs and not volatility >= _PERCENT_ABOVE:
        table.decide("units", "percent", "the cells have % signs")
        return False
    if told := table.told("units"):
        return told == "percent"
    if _DECIMAL_BELOW < volatility < _PERCENT_ABOVE:
        doubt = (
            f"the returns move {volatility:.0%} a year if they are decimals and "
            f"{volatility:.1f}% if they are percent, and neither is usual"
        )
        raise table.question("units", ["decimal", "percent"], doubt)
    if volatility > _BEYOND_PERCENT:
        doubt = "the returns are too large even for percent, as basis points or price changes are"
        raise table.question("units", ["percent"], doubt)
    in_percent = volatility >= _PERCENT_ABOVE
    yearly = volatility / 100 if in_percent else volatility
    evidence = f"the typical column then moves about {yearly:.0%} a year"
    table.decide("units", "percent" if in_percent else "decimal", evidence)
    return in_percent
