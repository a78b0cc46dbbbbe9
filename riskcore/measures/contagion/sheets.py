"""Each bank's total assets and equity on a date, and the volatility of its share."""

import numpy as np
import pandas as pd

from riskcore.data.balance_sheets import sheets_on
from riskcore.data.dataset import Dataset
from riskcore.data.indicators import only_filers, score_hint
from riskcore.data.panel import PERIODS_PER_YEAR
from riskcore.errors import InputError
from riskcore.options.settings import Settings

# Three years of months: fewer returns than half of this say little about volatility.
_FEWEST_PERIODS = 36
# The dense matrices of exposures and of joint defaults grow with the square of this.
_MOST_BANKS = 1000
_TOTALS = ["total_assets", "equity"]


def has_balance_sheets(dataset: Dataset) -> bool:
    return has_dated_sheets(dataset) or bool(_totals(dataset).notna().all(axis=1).any())


def has_dated_sheets(dataset: Dataset) -> bool:
    return bool(_dated_tables(dataset))


def chosen_date(dataset: Dataset, settings: Settings) -> pd.Timestamp | None:
    """The as-of date, no later than the data. None for a data set with no dates."""
    if len(dataset.returns):
        last = dataset.returns.index[-1]
    elif tables := _dated_tables(dataset):
        lag = pd.DateOffset(months=settings.reporting_lag)
        last = tables[0].index[-1] + lag + pd.offsets.MonthEnd(0)
    elif dataset.cds is not None:
        last = dataset.cds.index[-1]
    else:
        return None
    return min([last, *(pd.Timestamp(day) for day in (settings.as_of, settings.end) if day)])


def balance_sheets(dataset: Dataset, settings: Settings) -> tuple[pd.DataFrame, dict[str, str]]:
    """`total_assets`, `equity` and whether they are `dated`; and why other banks are left out.

    The totals in the table of institutions have no date, so they stand for the latest. For an
    earlier date, a bank's dated tables come first.
    """
    if not has_balance_sheets(dataset):
        raise InputError(
            "Contagion needs balance sheets: add the columns total_assets and equity to a table "
            f"of institutions, or add assets and equity tables.{score_hint(dataset)}"
        )
    date, sheets = chosen_date(dataset, settings), _totals(dataset).assign(dated=False)
    past = date != chosen_date(dataset, settings.replace(as_of=None, end=None))
    if date is not None and (tables := _dated_tables(dataset)):
        dated = sheets[_TOTALS].isna().any(axis=1)
        dated |= past & sheets.index.isin(tables[0].columns)
        sheets = sheets.mask(dated, _known(dataset, date, settings.reporting_lag), axis=0)
        sheets["dated"] = dated
    sheets = sheets.drop(only_filers(dataset))
    exited = dataset.institutions["exited"]
    gone = exited[exited < (date or pd.Timestamp.max)]
    faults = {
        "Its equity exceeds its total assets.": sheets["equity"] > sheets["total_assets"],
        "Its total assets and equity are not both known.": ~(sheets["total_assets"] > 0)
        | sheets["equity"].isna(),
    }
    left_out = {name: why for why, where in faults.items() for name in sheets.index[where]}
    left_out |= {str(name): f"It exited on {day:%Y-%m-%d}." for name, day in gone.items()}
    sheets = sheets.drop(list(left_out))
    if len(sheets) < 2:
        raise InputError(
            "Fewer than two banks have a usable balance sheet"
            + (f" on {date:%Y-%m-%d}." if date else "."),
            "as-of" if settings.as_of else "end",
        )
    by_size = sheets["total_assets"].sort_values(ascending=False, kind="stable").index
    smaller = by_size[_MOST_BANKS:]
    left_out |= dict.fromkeys(smaller, only_the_largest())
    return sheets.drop(smaller), left_out


def undated_debt(dataset: Dataset) -> "pd.Series[float]":
    """From the totals in the table of institutions, which stand for the latest date."""
    totals = _totals(dataset)
    debt = totals["total_assets"] - totals["equity"]
    return debt.where(debt > 0)


def only_the_largest() -> str:
    return f"Only the {_MOST_BANKS:,} largest banks are taken."


def equity_volatility(dataset: Dataset, date: pd.Timestamp | None) -> "pd.Series[float]":
    """Yearly, as a share, from the year of returns up to the date; three years if monthly."""
    yearly = PERIODS_PER_YEAR[dataset.frequency]
    periods = max(yearly, _FEWEST_PERIODS)
    recent = dataset.returns.loc[:date].tail(periods)
    return (recent.std() * np.sqrt(yearly) / 100).where(recent.count() >= periods / 2)


def _totals(dataset: Dataset) -> pd.DataFrame:
    return dataset.institutions.reindex(columns=_TOTALS).astype(float)


def _dated_tables(dataset: Dataset) -> list[pd.DataFrame]:
    """The sides of the balance sheets, or none if there are too few to give all three."""
    sides = [t for t in (dataset.assets, dataset.equity, dataset.liabilities) if t is not None]
    return sides if len(sides) >= 2 else []


def _known(dataset: Dataset, date: pd.Timestamp, lag_months: int) -> pd.DataFrame:
    names = dataset.institutions.index
    assets, equity, _ = sheets_on(dataset, pd.DatetimeIndex([date]), names, lag_months)
    assert assets is not None
    assert equity is not None
    return pd.DataFrame({"total_assets": assets.iloc[0], "equity": equity.iloc[0], "dated": True})
