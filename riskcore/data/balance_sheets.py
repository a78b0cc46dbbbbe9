"""Balance sheets as they were known on given dates."""

from typing import NamedTuple

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import known_on
from riskcore.paging import paged

# Policyholders bear most of the risk of an insurer's separate accounts, so this share is no debt.
_SEPARATE_SHARE = 0.6


class Sheets(NamedTuple):
    """Date × institution; None for a side that the data neither holds nor implies."""

    assets: pd.DataFrame | None
    equity: pd.DataFrame | None
    debt: pd.DataFrame | None


def sheets_on(
    dataset: Dataset, dates: pd.DatetimeIndex, names: pd.Index, lag_months: int
) -> Sheets:
    """Any two sides give the third. Debt is assets less equity, or else the liabilities."""
    assets, equity, owed = (
        None if table is None else reported(table.reindex(columns=names), dates, lag_months)
        for table in (dataset.assets, dataset.equity, dataset.liabilities)
    )
    debt = None if assets is None or equity is None else paged(assets - equity)
    if owed is None:
        return Sheets(assets, equity, debt)
    return Sheets(
        assets if equity is None else _filled(assets, equity + owed),
        equity if assets is None else _filled(equity, assets - owed),
        owed if debt is None else debt.where(debt > 0, owed),
    )


def has_debt(dataset: Dataset) -> bool:
    """Whether it has the tables for debt by date."""
    return dataset.liabilities is not None or not (dataset.assets is None or dataset.equity is None)


def debt_on(
    dataset: Dataset, dates: pd.DatetimeIndex, names: pd.Index, lag_months: int
) -> pd.DataFrame | None:
    """Debt less most of any separate accounts."""
    debt = sheets_on(dataset, dates, names, lag_months).debt
    if debt is None:
        return None
    if dataset.separate_accounts is not None:
        separate = dataset.separate_accounts.reindex(columns=names)
        debt -= _SEPARATE_SHARE * reported(separate, dates, lag_months).fillna(0)
    # No institution is without debt: a zero stands for a missing figure, and less is an error.
    return paged(debt.where(debt > 0))


def reported(table: pd.DataFrame, dates: pd.DatetimeIndex, lag_months: int) -> pd.DataFrame:
    """A table as known on each date: a figure counts from its own date plus the lag.

    The end of a month moves to the end of a month. Before the first figure is known, and once the
    last has gone stale, there is none.
    """
    stated = pd.DatetimeIndex(table.index)
    later = stated + pd.DateOffset(months=lag_months)
    known = later.where(~stated.is_month_end, later + pd.offsets.MonthEnd(0))
    return known_on(table.set_axis(known), dates)


def _filled(given: pd.DataFrame | None, implied: pd.DataFrame) -> pd.DataFrame:
    return implied if given is None else given.where(given.notna(), implied)
