"""From each institution's figure to an amount of money, and to its share of the total."""

from typing import TypeVar

import numpy as np
import pandas as pd

from riskcore.models.numerics import Array
from riskcore.paging import by_date, by_institution

Paths = TypeVar("Paths", pd.DataFrame, Array)


def size_weighted(sizes: Paths, delta_covar: Paths) -> Paths:
    """Size × ΔCoVaR in percent, in the sizes' currency (Adrian and Brunnermeier 2016)."""
    return sizes * delta_covar / 100


def sizes_and_weighted(
    sizes: pd.DataFrame, delta_covar: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sizes wherever there is a ΔCoVaR, and `size_weighted`. The tables have one shape."""
    known = _where_known(sizes, delta_covar)
    return known, by_institution(size_weighted)(known, delta_covar)


@by_institution
def _where_known(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return table.where(other.notna())


@by_date
def shares(table: pd.DataFrame) -> pd.DataFrame:
    """Of each row's total. A negative figure has no share, and takes nothing from the others."""
    positive = np.maximum(table.to_numpy(float), 0)
    total = np.nansum(positive, axis=1, keepdims=True)
    return pd.DataFrame(positive / np.where(total > 0, total, 1), table.index, table.columns)
