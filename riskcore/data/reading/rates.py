"""A table of exchange rates: what it is quoted against, which way round, and its rate on a date."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading.currencies import PER_EURO, code_of
from riskcore.data.reading.dates import may_be_date
from riskcore.data.reading.layout import Layout
from riskcore.data.reading.merging import join
from riskcore.data.reading.numbers import is_missing, is_number
from riskcore.data.reading.table import Grid, Part, Table, label
from riskcore.data.reading.units import distance
from riskcore.data.reading.vocabulary import word
from riskcore.wording import listed, roughly

ROLE = "exchange_rates"
_NAMES = re.compile("exchangerate|fxrate|eurofxref|wechselkurs|devisenkurs|tauxdechange")
_BASE = re.compile("base|denom|from")
_MOST_LONG_COLUMNS = 40
_MAJORS = ("EUR", "USD")
# Two currencies this far from parity cannot be mistaken for each other's inverse.
_FAR = 2.2
# No typical rate is this many times off, unless the column holds something else.
_ABSURD = 8
_LONGEST_HOLIDAY = pd.Timedelta(days=7)


@dataclass
class Rates:
    base: str
    #: Units of each currency for one of the base.
    series: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def on(self, currency: str, dates: pd.DatetimeIndex) -> NDArray[np.float64]:
        """The last rate up to each date; none where the table has a gap or has ended."""
        if currency == self.base or currency not in self.series:
            return np.full(len(dates), 1.0 if currency == self.base else np.nan)
        rates = self.series[currency]
        step = rates.index.to_series().diff().median()
        reach = max(_LONGEST_HOLIDAY, 1.1 * step) if len(rates) > 1 else _LONGEST_HOLIDAY
        last = rates.reindex(dates, method="ffill", tolerance=reach)
        first = rates.reindex(dates, method="bfill", tolerance=_LONGEST_HOLIDAY)
        return np.where(last.isna(), first, last)

    def factor(self, currency: str, target: str, dates: pd.DatetimeIndex) -> NDArray[np.float64]:
        if currency == target:
            return np.ones(len(dates))
        return self.on(target, dates) / self.on(currency, dates)

    @property
    def last_date(self) -> pd.Timestamp:
        return max((rates.index[-1] for rates in self.series.values()), default=pd.Timestamp(0))


def place_rates(parts: list[Part]) -> None:
    """Rates are known by their table's name or by their columns, if either names currencies."""
    for part in [part for part in parts if part.role is None and part.names]:
        named = _is_named(part.table)
        if _are_codes(part.names) or (named and any(map(_currencies, _titles(part).values()))):
            part.role = part.table.decide("role", ROLE, "its columns are currencies")


def currency_column(table: Table, grid: Grid, layout: Layout) -> int | None:
    """In a long table of rates, the column that says which currency a row is for."""
    titles = {at: word(title) for at, title in enumerate(layout.titles) if at != layout.date_column}
    if len(titles) > _MOST_LONG_COLUMNS or table.options.layout == "wide":
        return None
    rows = [row for row in grid.head[layout.first_row :] if may_be_date(row[layout.date_column])]
    if not rows or not any(_is_code(label(rows[0][at])) for at in titles):
        return None
    cells = {at: {label(row[at]) for row in rows} - {""} for at in titles}
    texts = [at for at, own in cells.items() if not all(is_number(c) or is_missing(c) for c in own)]
    codes = [at for at in texts if sum(map(_is_code, cells[at])) > 0.7 * len(cells[at])]
    told = table.options.role == ROLE or _is_named(table)
    headed = any(title == "rate" or _NAMES.search(title) for title in titles.values())
    if not codes or not (told or (headed and codes == texts)):
        return None
    key = max(codes, key=lambda at: (len(cells[at]), not _BASE.search(titles[at])))
    table.decide("layout", "long", f"column {layout.titles[key]} holds currencies")
    return key


def _is_code(text: str) -> bool:
    return text in PER_EURO


def _is_named(table: Table) -> bool:
    return any(_NAMES.search(word(name)) for name in table.names[:1])


def read_rates(parts: list[Part], needed: Sequence[str], told: str | None) -> Rates:
    """`needed` are the currencies of the amounts, the commonest first."""
    frame = join([(part.table, part.frame.rename(columns=_titles(part))) for part in parts])
    columns = {
        name: rates
        for name in frame.columns
        if _currencies(name) and len(rates := frame[name][frame[name] > 0])
    }
    if not columns:
        raise parts[0].table.refusal("head each column of rates with its currency, such as USD.")
    official = any("eurofxref" in part.table.file.casefold() for part in parts)
    result = Rates("EUR") if official else _with_base(columns, needed, told)
    quotes = {}
    for name, rates in columns.items():
        unit, priced = _pair(name, result.base)
        if result.base in (unit, priced) and unit != priced:
            own = priced if unit == result.base else unit
            quotes[own] = name, rates if unit == result.base else 1 / rates
    turned = {} if official else _turned(quotes, result.base)
    for currency, (name, rates) in quotes.items():
        result.series[currency] = 1 / rates if turned.get(currency) else rates
        if currency in (*needed, told) and not official:
            result.doubts += _doubts(name, currency, result, sure=len(turned) > 9)
    if used := [name for c, (name, _) in quotes.items() if turned.get(c) and c in (*needed, told)]:
        result.doubts.append(
            f"by their size, the rates of {listed(used)} are quoted the other way round, so they "
            f"are inverted to units for one {result.base}."
        )
    return result


def _titles(part: Part) -> dict[str, str]:
    """The heading "US dollar (USD)" has been parted into a name and a currency."""
    return {name: f"{name} {part.currencies.get(name, '')}".strip() for name in part.names}


def _are_codes(names: list[str]) -> bool:
    """The ECB's file also has currencies that are gone."""
    known = sum(name in PER_EURO for name in names)
    return known > 0.7 * len(names) and all(re.fullmatch("[A-Z]{3}", name) for name in names)


def _currencies(heading: str) -> list[str]:
    if re.fullmatch("[A-Za-z]{3}", heading):
        return [heading.upper()]
    found = []
    for token in re.findall(r"[^\W\d_]+|[$€£¥]", heading):
        halves = [code_of(token[:3]), code_of(token[3:])]
        found += halves if all(halves) else [code_of(token)]
    return list(dict.fromkeys(code for code in found if code))[:2]


def _pair(heading: str, base: str) -> tuple[str, str]:
    """The currency of which one unit is priced, and the currency of the price."""
    first, *rest = _currencies(heading)
    if not rest:
        return base, first
    # Dealers write EURUSD for dollars per euro, and the ECB's series are keyed USD.EUR.
    return (rest[0], first) if re.search(r"(?i)\bper\b|_per_|EXR\.", heading) else (first, rest[0])


def _with_base(
    columns: dict[str, "pd.Series[float]"], needed: Sequence[str], told: str | None
) -> Rates:
    named = [_currencies(name) for name in columns]
    if paired := Counter(code for codes in named if len(codes) > 1 for code in codes):
        return Rates(max(paired, key=lambda code: (paired[code], code == told, code == "EUR")))
    quoted = {codes[0]: rates for codes, rates in zip(named, columns.values(), strict=True)}
    for currency, rates in quoted.items():
        if (rates == 1).all():
            return Rates(currency)
    if told and told not in quoted:
        return Rates(told)
    absent = [currency for currency in needed if currency not in quoted]
    majors = [currency for currency in _MAJORS if currency not in quoted]
    candidates = [c for c in absent if c in majors] or absent + majors
    if not candidates:
        # Only the ratios of its columns are needed, and one of them can stand in as the base.
        base = needed[0]
        for name in list(columns):
            columns[name] = (columns[name] / quoted[base]).dropna()
        return Rates(base)

    def misfit(base: str) -> float:
        pairs = [(r.median(), usual) for c, r in quoted.items() if (usual := _usual(c, base))]
        gaps = [min(distance(rate, usual), distance(1 / rate, usual)) for rate, usual in pairs]
        return sum(gaps) if gaps else math.inf

    result = Rates(min(candidates, key=misfit))
    if len(candidates) > 1:
        result.doubts.append(
            f"it does not say against which currency it is quoted, and {result.base} is assumed. "
            "Add a column of ones for that currency."
        )
    return result


def _usual(currency: str, base: str) -> float | None:
    own, other = PER_EURO.get(currency), PER_EURO.get(base)
    return own / other if own and other else None


def _turned(quotes: dict[str, tuple[str, "pd.Series[float]"]], base: str) -> dict[str, bool]:
    """Which columns are upside down. Those near parity follow the rest, if the rest agree."""
    turned = {
        currency: (rates.median() > 1) != (usual > 1)
        for currency, (_, rates) in quotes.items()
        if (usual := _usual(currency, base)) and distance(usual, 1) > math.log(_FAR)
    }
    if turned and all(turned.values()):
        return {c: turned.get(c, len(_currencies(name)) == 1) for c, (name, _) in quotes.items()}
    return turned


def _doubts(heading: str, currency: str, rates: Rates, sure: bool) -> list[str]:
    series, base = rates.series[currency], rates.base
    rate, usual = series.median(), _usual(currency, base)
    reading = f"one {base} is read as about {roughly(rate, 3)} {currency}"
    doubts = []
    if usual and distance(rate, usual) > math.log(_ABSURD):
        doubts.append(
            f"{reading}, far from the usual {roughly(usual, 3)}. Check the column {heading}."
        )
    elif usual and (rate > 1) != (usual > 1) and not sure and "per" not in heading.casefold():
        doubts.append(
            f"{reading}, which may be the wrong way round. Head the column “{currency} per {base}” "
            f"or “{base} per {currency}” to settle it."
        )
    steps = pd.Series(np.log(series.to_numpy()), series.index).diff().abs()
    if steps.max() > math.log(_FAR):
        doubts.append(
            f"the rate of {currency} more than doubles or halves on {steps.idxmax():%Y-%m-%d}."
        )
    return doubts
