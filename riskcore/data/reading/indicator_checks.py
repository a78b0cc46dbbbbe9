"""Indicators that seem to be in another scale than the rest. No value is changed."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Notice
from riskcore.data.indicators import LABELS, unit_of
from riskcore.data.panel import known_on
from riskcore.data.reading.currencies import PER_EURO
from riskcore.data.reading.units import unit_in
from riskcore.wording import listed

_SIZES = ["total_exposures", "total_assets"]
_ON_THE_BOOKS = [
    *("cross_claims", "cross_liabilities", "intra_assets", "intra_liabilities", "trading_afs"),
    *("securities_outstanding", "short_term_funding", "private_deposits", "private_loans"),
]
# Each indicator over the bank's size, where it is not zero. Custodians and dealers reach about a
# third of the upper bounds, and most indicators can be next to nothing.
_PLAUSIBLE = dict.fromkeys(_ON_THE_BOOKS, (0.0, 3.0)) | {
    "intra_assets": (0.0005, 3),
    "level3": (0, 0.6),
    "custody": (0, 300),
    "payments": (0.005, 5000),
    "underwriting": (0, 6),
    "otc_derivatives": (0, 300),
    "trading_volume_fixed_income": (0, 1000),
    "trading_volume_equities": (0, 1000),
    "risk_weighted_assets": (0.01, 3),
    "total_assets": (0.1, 10),
}
# Some item on the books is at least this share of any bank's size.
_LEAST_LARGEST = 0.005
_HIGHEST_FUNDING_RATIO = 1000
# These never step by this factor, even in a merger. The others do, so for them only a step near
# a thousand within a year counts, or several large ones at once, and only if the amount is a
# noticeable share of the bank's size.
_STEADY, _STEP = [*_SIZES, "risk_weighted_assets", "payments"], 50
_NEAR, _NOTICEABLE = 1.4, 0.001
# In euros: twice the world's largest bank, and less than the largest of any country.
_LARGEST, _LEAST = 1.5e13, 1e8
_OTHER_SCALE = 30

_Doubt = tuple[str, pd.Timestamp, str]


def scale_notices(dataset: Dataset) -> Iterator[Notice]:
    """One notice for each bank and date."""
    if dataset.indicators is None:
        return
    table = dataset.indicators.set_index(["institution", "date"]).sort_index()
    table = table.reindex(columns=list(dict.fromkeys([*LABELS, *table.columns])))
    table = table.where(table > 0)
    size = table["total_exposures"].fillna(table["total_assets"])
    doubts = defaultdict(list)
    for name, date, doubt in (
        *_against_size(table, size),
        *_against_years(table, size),
        *_against_the_world(table, size, dataset),
    ):
        doubts[name, date].append(doubt)
    for (name, date), own in doubts.items():
        message = f"{name}, {date:%Y-%m-%d}: {'; '.join(own)}. Check the unit."
        yield Notice("warning", message, name, roles=("indicators",))
    unit = unit_of(dataset)
    if unit and size.max() * unit[1] / (PER_EURO.get(unit[0]) or 1) < _LEAST:
        largest = size.droplevel(1).idxmax()
        yield Notice(
            "warning",
            f"As the indicators are read, the largest bank, {largest}, "
            f"has a size of only {unit[0]} {size.max() * unit[1]:,.0f}. Give their scale, such as "
            f"{unit[0]} m, in the headings or as the table's unit.",
            roles=("indicators",),
        )


def _times(ratio: float) -> str:
    if ratio < 1:
        return f"1/{1 / ratio:,.0f} of"
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.1f} times"


def _size_name(row: "pd.Series[float]") -> str:
    return LABELS["total_assets" if np.isnan(row["total_exposures"]) else "total_exposures"]


def _rows(table: pd.DataFrame) -> Iterator[tuple[str, pd.Timestamp, "pd.Series[float]"]]:
    for (name, date), (_, row) in zip(table.index, table.iterrows(), strict=True):
        yield name, date, row


def _against_size(table: pd.DataFrame, size: "pd.Series[float]") -> Iterator[_Doubt]:
    ratios = table.div(size, axis=0)
    bounds = pd.DataFrame(_PLAUSIBLE, ["low", "high"])
    odd = ratios[bounds.columns].lt(bounds.loc["low"]) | ratios[bounds.columns].gt(
        bounds.loc["high"]
    )
    books = ratios[_ON_THE_BOOKS]
    dwarfed = (books.count(axis=1) >= 4) & (books.max(axis=1) < _LEAST_LARGEST)
    for name, date, row in _rows(ratios[odd.any(axis=1) | dwarfed]):
        items, whole = list(odd.columns[odd.loc[[(name, date)]].any()]), _size_name(row)
        if row[_ON_THE_BOOKS].count() >= 4 and row[_ON_THE_BOOKS].max() < _LEAST_LARGEST:
            yield name, date, f"{whole} is far too large for its other indicators"
        elif sum(row[item] > 1 for item in items) >= 4:
            yield name, date, f"{whole} is far too small for its other indicators"
        else:
            for item in items:
                shown = f"{row[item]:.0%} of" if 0.1 < row[item] < 1 else _times(row[item])
                yield name, date, f"{LABELS[item]} is {shown} its {whole.lower()}"
    for name, date, row in _rows(table[table["funding_ratio"] > _HIGHEST_FUNDING_RATIO]):
        yield name, date, f"{LABELS['funding_ratio']} is {row['funding_ratio']:,.0f}%"


def _against_years(table: pd.DataFrame, size: "pd.Series[float]") -> Iterator[_Doubt]:
    def before(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.groupby(level=0).ffill().groupby(level=0).shift()

    ratios, shares = table / before(table), table.div(size, axis=0)
    steps = ratios.where(ratios > 1, 1 / ratios)
    years = pd.DatetimeIndex(table.index.get_level_values(1)).year.to_numpy()
    given = table.notna().mul(years, axis=0).where(table.notna())
    odd = (steps > 1e3 / _NEAR) & (steps < 1e3 * _NEAR) & (given - before(given) <= 1)
    odd |= steps > 1e6 / _NEAR
    far = steps > 1e3 / 3
    odd |= far.mul(far.sum(axis=1) >= 4, axis=0)
    odd &= ~((shares < _NOTICEABLE) & (before(shares) < _NOTICEABLE))
    odd[_STEADY] = steps[_STEADY] > _STEP
    for name, date, row in _rows(ratios.where(odd).dropna(how="all")):
        found = row.dropna()
        titles = listed([LABELS.get(item, item) for item in found.index], len(found))
        verb = "is" if len(found) == 1 else "are about"
        yield name, date, f"{titles} {verb} {_times(found.median())} its previous figure"


def _against_the_world(
    table: pd.DataFrame, size: "pd.Series[float]", dataset: Dataset
) -> Iterator[_Doubt]:
    """A bank whose indicators are all in another scale shows only beside something else."""
    own, theirs = unit_of(dataset), unit_in(dataset.currency or "")
    per_euro = PER_EURO.get(own[0]) if own else None
    if own and per_euro:
        for name, date, row in _rows(table[size * own[1] / per_euro > _LARGEST]):
            yield name, date, f"{_size_name(row)} is more than any bank has"
    if dataset.indicator_unit is None:
        factor = 1.0
    elif own and per_euro and theirs.scale and (other := PER_EURO.get(theirs.currency or "")):
        factor = own[1] / per_euro / (theirs.scale / other)
    else:
        return
    names, dates = (table.index.get_level_values(level) for level in (0, 1))
    totals = dataset.institutions.reindex(index=names, columns=["total_assets"])["total_assets"]
    assets = totals.to_numpy(float)
    if dataset.assets is not None:
        dated = known_on(dataset.assets, pd.DatetimeIndex(dates.unique().sort_values()))
        then = dated.T.stack().reindex(table.index).to_numpy(float)
        assets = np.where(np.isnan(then), assets, then)
    ratios: np.ndarray = size.to_numpy() * factor / np.where(assets > 0, assets, np.nan)
    odd = np.flatnonzero((ratios > _OTHER_SCALE) | (ratios < 1 / _OTHER_SCALE))
    for (name, date, row), ratio in zip(_rows(table.iloc[odd]), ratios[odd], strict=True):
        yield name, date, f"{_size_name(row)} is {_times(ratio)} the assets in its balance sheet"
