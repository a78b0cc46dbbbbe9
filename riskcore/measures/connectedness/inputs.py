"""Checks of a user's table of series, and the part of it that one model can be fitted to."""

from numbers import Integral

import numpy as np
import pandas as pd

from riskcore.data.returns import frequency_of
from riskcore.errors import InputError
from riskcore.models.numerics import Mask
from riskcore.options.base import quoted

#: A year of weeks passes, with its holidays and lags.
MIN_DATES = 40
# To keep more series, up to a fifth of the values that could be used are given up.
_VALUES_KEPT = 0.8


def checked_table(table: object) -> pd.DataFrame:
    """Floats or NaN, in order of time, without the rows that hold nothing."""
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame) or table.shape[1] < 2:
        raise InputError("Give a pandas DataFrame with a column for each of two or more series.")
    for kind, labels in (("series", table.columns), ("date", table.index)):
        if labels.has_duplicates:
            raise InputError(f"The {kind} {quoted(labels[labels.duplicated()][0])} appears twice.")
    for name, dtype in table.dtypes.items():
        if not pd.api.types.is_any_real_numeric_dtype(dtype):
            raise InputError(
                f"The column {quoted(name)} must hold numbers only. Dates belong in the index."
            )
    numbers = table.astype(float)
    if len(infinite := numbers.columns[np.isinf(numbers.to_numpy()).any(axis=0)]):
        raise InputError(f"{quoted(infinite[0])} has an infinite value, as the log of zero is.")
    if isinstance(numbers.index, pd.DatetimeIndex | pd.PeriodIndex):
        numbers = numbers.sort_index()
    return numbers.dropna(how="all")


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} cannot be {quoted(value)}: it must be a whole number, at least {least}."
        )


def constant(table: pd.DataFrame) -> pd.Index:
    return table.columns[(table.max() == table.min()) & (table.count() > 1)]


def refuse_constant(table: pd.DataFrame) -> None:
    if len(names := constant(table)):
        raise InputError(
            f"{quoted(names[0])} is constant, so it has no variance to explain. Leave it out."
        )


def ended_after(dates: pd.Index) -> int:
    """A series with no value on this many last dates has ended. Two days may be its holidays."""
    coarse = isinstance(dates, pd.DatetimeIndex) and frequency_of(dates) != "daily"
    return 1 if coarse else 3


def balanced(usable: Mask, candidates: Mask) -> tuple[Mask, Mask]:
    """The series to fit together, and the dates on which all of them are `usable`.

    The sparsest go until the rest hold nearly as many values as any such choice does, and
    if it can be, `MIN_DATES`.
    """
    chosen = np.flatnonzero(candidates)
    fullest = chosen[np.argsort(-usable[:, chosen].sum(axis=0), kind="stable")]
    complete = np.logical_and.accumulate(usable[:, fullest], axis=1)
    dates = complete.sum(axis=0)
    values = dates * np.arange(1, len(fullest) + 1)
    members = np.zeros(len(candidates), bool)
    if len(fullest) < 2:
        return members, np.zeros(len(usable), bool)
    ample = values >= _VALUES_KEPT * values[1:].max()
    enough = ample & (dates >= MIN_DATES)
    last = np.flatnonzero(enough if enough[1:].any() else ample)[-1]
    members[fullest[: last + 1]] = True
    return members, complete[:, last]


def label(date: object) -> str:
    return f"{date:%Y-%m-%d}" if isinstance(date, pd.Timestamp) else str(date)
