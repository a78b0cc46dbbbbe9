"""The capital shortfall after a scenario's market fall and failures."""

from collections.abc import Collection

import pandas as pd

from riskcore.measures.shortfall import lrmes


def shortfall_after(
    table: pd.DataFrame, capital_ratio: float, market_drop: float, failed: Collection[str]
) -> "pd.Series[float]":
    """SRISK once the market has lost `market_drop`, and the failed have no market value left.

    `table` has each institution's `srisk`, `debt` and `beta`. SRISK is k·debt less a term that is
    proportional to market value, so a share of that value lost is the same share of the term.
    """
    lost = pd.Series(lrmes(table["beta"].to_numpy(float), market_drop), table.index)
    cushion = capital_ratio * table["debt"] - table["srisk"]
    return table["srisk"] + cushion * lost.mask(table.index.isin(list(failed)), 1.0)
