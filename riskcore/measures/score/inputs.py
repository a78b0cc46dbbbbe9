"""Gathers what a year's assessment needs: the amounts, the rate and the global totals."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.indicators import LABELS, unit_of
from riskcore.errors import InputError
from riskcore.measures.score import plausibility
from riskcore.measures.score.assessment import Assessment
from riskcore.measures.score.rules import RATIO, Rules, shipped
from riskcore.options.base import refuse_unknown
from riskcore.options.score import Supplied
from riskcore.wording import listed

NO_INDICATORS = (
    "Official scores need an indicators table, with institution, date and a column for each "
    "indicator; or an FR Y-15 snapshot as downloaded."
)
NO_COUNTRY = "no stated country"
_PUBLISHED = Path(__file__).with_name("published")


@dataclass(frozen=True, eq=False)
class Year:
    year: int | None
    assessment: Assessment
    #: The date of each bank's figures.
    dates: "pd.Series[pd.Timestamp]"
    #: The rates used, in units for one euro.
    rates: dict[str, float]
    doubts: list[plausibility.Doubt]


@dataclass(frozen=True)
class Given:
    """What the user supplies, each with its year. It wins over the rules file and the package."""

    rates: tuple[Supplied, ...] = ()
    denominators: tuple[Supplied, ...] = ()


@cache
def published_denominators() -> dict[int, dict[str, float]]:
    """The Basel Committee's global totals, in EUR bn."""
    table = pd.read_csv(_PUBLISHED / "denominators_eur_bn.csv", index_col=0).astype(float)
    return {int(y): {str(n): v for n, v in table[y].dropna().items()} for y in table.columns}


@cache
def published_rates() -> dict[int, dict[str, float]]:
    """The ECB's, on each year's last business day."""
    table = pd.read_csv(_PUBLISHED / "usd_per_eur.csv").to_numpy()
    return {int(date[:4]): {"USD": float(rate)} for date, rate in table}


def known_rows(dataset: Dataset, as_of: pd.Timestamp | None) -> pd.DataFrame:
    """The indicators up to a date, the oldest first."""
    rows = dataset.indicators
    if rows is None or rows.empty:
        raise InputError(NO_INDICATORS)
    if as_of is not None:
        first, rows = rows["date"].min(), rows[~(rows["date"] > as_of)]
        if rows.empty:
            message = f"as-of cannot be {as_of:%Y-%m-%d}: the indicators begin on {first:%Y-%m-%d}."
            raise InputError(message, "as-of")
    return rows.sort_values("date", kind="stable")


def years_of(rows: pd.DataFrame) -> list[int]:
    return sorted({date.year for date in rows["date"].dropna()})


def last_year_end(rows: pd.DataFrame) -> int | None:
    """A year that has only some quarters so far gives way to the one before."""
    years, dates = years_of(rows), rows["date"].dropna()
    if not years:
        return None
    months = dates.dt.month.groupby(dates.dt.year).max()
    return years[-2] if len(years) > 1 and months.iloc[-1] < months.iloc[-2] else years[-1]


def reported_in(rows: pd.DataFrame, year: int | None) -> pd.DataFrame:
    """Each bank's last row of the year, by bank, with the funding ratio where its parts give it."""
    if years_of(rows):
        rows = rows[rows["date"].dt.year == year]
    table = rows.drop_duplicates("institution", keep="last").set_index("institution")
    parts = table.reindex(columns=[RATIO, "short_term_funding", "risk_weighted_assets"])
    assets = parts["risk_weighted_assets"].where(parts["risk_weighted_assets"] > 0)
    return table.assign(**{RATIO: parts[RATIO].fillna(100 * parts["short_term_funding"] / assets)})


def suited_regime(dataset: Dataset, rows: pd.DataFrame, year: int | None, given: Given) -> str:
    """The regime whose indicators the data covers best, among those that can be computed."""
    present = reported_in(rows, year).notna().any()
    unit = unit_of(dataset)
    # Before 2021 the two give the same scores, and only the US rules ask for the funding ratio.
    american = unit is not None and unit[0] == "USD" and not present.filter(like="volume").any()
    if american and shipped("basel", year).rules.weights == shipped("us-method-1").rules.weights:
        american = bool(present[RATIO]) or "identifier" in dataset.institutions
    names = ["us-method-1", "eba-osii"] if american else ["basel", "eba-osii"]

    def coverage(name: str) -> float:
        return float(present.reindex(shipped(name, year).rules.indicators, fill_value=False).mean())

    best = max(names, key=coverage)
    has_totals = year in published_denominators() or bool(_of_year(given.denominators, year))
    if best != "eba-osii" and not has_totals and coverage("eba-osii") == 1:
        return "eba-osii"
    return "us-method-2" if best == "us-method-1" and not has_totals else best


def gather(
    dataset: Dataset, rows: pd.DataFrame, year: int | None, rules: Rules, given: Given
) -> Year:
    table = reported_in(rows, year)
    reported = table.drop(columns="date")
    if reported.reindex(columns=rules.indicators).isna().all(axis=None):
        raise InputError(
            f"The data has no indicator of {rules.title}: {listed(rules.indicators, 20)}.",
            "regime",
        )
    rates: dict[str, float] = {}
    if rules.scoring == "national-shares":
        countries = dataset.institutions["country"].reindex(reported.index)
        assessment = Assessment(rules, reported, countries=countries.fillna(NO_COUNTRY))
    else:
        assessment, rates = _in_currency(dataset, reported, year, rules, given)
    earlier = [one for one in years_of(rows) if year is not None and one < year]
    before = reported_in(rows, earlier[-1]).drop(columns="date") if earlier else None
    doubts = plausibility.doubts(assessment, before)
    for doubt in doubts:
        if doubt.set_aside:
            reported = reported.copy()
            reported.loc[doubt.bank, doubt.indicator] = float("nan")
    return Year(year, replace(assessment, reported=reported), table["date"], rates, doubts)


def _in_currency(
    dataset: Dataset, reported: pd.DataFrame, year: int | None, rules: Rules, given: Given
) -> tuple[Assessment, dict[str, float]]:
    if (unit := unit_of(dataset)) is None:
        raise InputError(
            f"{rules.title} needs the currency and unit of the indicators. Put them in a heading, "
            "such as “total_exposures (EUR m)”."
        )
    currency, multiplier = unit
    needed = [] if currency == rules.currency else sorted({currency, rules.currency} - {"EUR"})
    shares = rules.scoring == "global-shares"
    if year is None and (needed or shares):
        raise InputError("The indicators carry no date: give their year.", "year")
    supplied = _of_year(given.denominators, year)
    refuse_unknown(supplied, [*LABELS, *rules.indicators], "indicator")
    rates = _layered(year, published_rates(), rules.rates) | _of_year(given.rates, year)
    rates = {name.upper(): rate for name, rate in rates.items()} | {"EUR": 1.0}
    totals = _layered(year, published_denominators(), rules.denominators) | supplied
    no_totals = [name for name in rules.indicators if shares and name not in totals]
    _ask_for(rules, year, [name for name in needed if name not in rates], no_totals)
    conversion = multiplier / 1e9 * (rates[rules.currency] / rates[currency] if needed else 1.0)
    denominators = pd.Series(totals)[rules.indicators] if shares else None
    return Assessment(rules, reported, conversion, denominators), {n: rates[n] for n in needed}


def _ask_for(rules: Rules, year: int | None, rates: list[str], totals: list[str]) -> None:
    wanted, how = [], []
    if totals:
        wanted.append(f"the global totals of {listed(totals, 20)}")
        how.append(f"each total in EUR bn as denominator {year}:{totals[0]}=AMOUNT")
    if rates:
        wanted.append(f"the year-end rate of {listed(rates)} to the euro")
        how.append(f"the rate as rate {year}:{rates[0]}=UNITS_PER_EURO")
    if wanted:
        raise InputError(
            f"For {year}, {rules.title} needs figures that do not come with SIFI Monitor: "
            f"{'; and '.join(wanted)}. Give {' and '.join(how)}, or put them in a rules file.",
            "denominator" if totals else "rate",
        )


def _layered(year: int | None, *layers: dict[int, dict[str, float]]) -> dict[str, float]:
    return {name: value for layer in layers for name, value in layer.get(year or 0, {}).items()}


def _of_year(supplied: Iterable[Supplied], year: int | None) -> dict[str, float]:
    return {one.name: one.value for one in supplied if one.year == year}
