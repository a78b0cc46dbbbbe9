"""Today's data over only the dates that an earlier revision had."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset

# Prices that were rescaled for a dividend give the same returns but for rounding.
_ROUNDING = 1e-9


def without_new_dates(now: Dataset, then: Dataset) -> Dataset:
    """`now`, with each series ending where it ended in `then`.

    What is left differs from `then` only by revisions: values rewritten, filled in or lost, and
    institutions or tables added or dropped.
    """
    last = then.returns.index[-1]
    tables: dict[str, Any] = {}
    for field in fields(now):
        table, old = getattr(now, field.name), getattr(then, field.name)
        if not isinstance(table, pd.DataFrame | pd.Series):
            continue
        if isinstance(table.index, pd.DatetimeIndex):
            cut = _cut(pd.DataFrame(table), pd.DataFrame(table[:last] if old is None else old))
            tables[field.name] = cut.iloc[:, 0] if isinstance(table, pd.Series) else cut
        elif "date" in table:
            tables[field.name] = table[
                table["date"] <= (last if old is None else old["date"].max())
            ]
    # That a share has stopped trading for good shows only on later dates.
    exited = now.institutions["exited"].where(now.institutions["exited"] < last)
    known = exited.index.intersection(then.institutions.index)
    exited[known] = then.institutions["exited"][known]
    return replace(now, **tables, institutions=now.institutions.assign(exited=exited))


def _cut(table: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    table = table[table.index <= old.index.max()]
    before = old.reindex_like(table)
    later = old.bfill().isna() & old.notna().any()
    later = later.reindex(table.index, method="bfill")
    later = later.reindex(columns=table.columns, fill_value=False)
    same = np.isclose(table, before, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True)
    return table.mask(later).mask(same, before)
