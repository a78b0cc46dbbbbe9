"""Repeated dates and tables that overlap: merged where they agree, refused where they do not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading import limits
from riskcore.data.reading.table import Dates, Floats, Table
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError


def conflicts(one: Floats, other: Floats) -> NDArray[np.bool_]:
    """Where both have a value and differ by more than the last digits of a float."""
    return np.abs(one - other) > 1e-9 * np.abs(one)


def one_row_each(
    table: Table,
    days: Dates,
    values: Floats,
    rows: NDArray[np.int64],
    owners: "pd.Categorical[str] | None" = None,
) -> tuple[NDArray[Any], Floats]:
    """Sort by date, then owner, and merge repeats. Gives the first row of each, and the values."""
    keys = days.astype("datetime64[D]").astype(np.int64)
    if owners is not None:
        keys = keys * len(owners.categories) + owners.codes
    if (np.diff(keys) > 0).all():
        return np.arange(len(keys)), values
    if (np.diff(keys) < 0).all():
        return np.arange(len(keys))[::-1], values[::-1]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min() - 1))
    values = values[order]
    if len(starts) == len(keys):
        return order, values
    highest = np.fmax.reduceat(values, starts)
    differs = conflicts(highest, np.fmin.reduceat(values, starts)).any(axis=1)
    if differs.any():
        at = order[starts[differs.argmax()]]
        whose = "" if owners is None else f" for {owners[at]}"
        places = ", ".join(map(str, rows[keys == keys[at]][:5]))
        raise table.refusal(
            f"{pd.Timestamp(days[at]):%Y-%m-%d} appears more than once{whose} with different "
            f"values (rows {places}). Keep one."
        )
    message = f"{len(keys) - len(starts):,} rows repeat a date and its values, and are merged."
    table.warn(message, severity="routine")
    return order[starts], highest


def join(frames: Sequence[tuple[Table, pd.DataFrame]]) -> pd.DataFrame:
    """Frames of one role, side by side or one after another."""
    if len(frames) == 1:
        return frames[0][1]
    dates = np.unique(np.concatenate([frame.index.to_numpy() for _, frame in frames]))
    first: dict[str, tuple[int, str, Table]] = {}
    for table, frame in frames:
        for name in frame.columns:
            first.setdefault(name_key(name), (len(first), name, table))
    limits.check_shape("The data", len(dates), len(first))
    values = np.full((len(first), len(dates)), np.nan)
    for table, frame in frames:
        rows = np.searchsorted(dates, frame.index.to_numpy())
        for name, column in zip(frame.columns, frame.to_numpy().T, strict=True):
            at, _, earlier = first[name_key(name)]
            differs = conflicts(values[at, rows], column)
            if differs.any():
                raise InputError(
                    f"{earlier.place} and {table.place} give different values for {name} on "
                    f"{frame.index[int(differs.argmax())]:%Y-%m-%d}. Use one of them, or set the "
                    "role of the other."
                )
            values[at, rows] = np.fmax(values[at, rows], column)
    names = [name for _, name, _ in first.values()]
    return pd.DataFrame(values.T, pd.DatetimeIndex(dates, name="date"), names, copy=False)
