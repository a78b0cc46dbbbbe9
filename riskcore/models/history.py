"""A series as plain arrays: the yearly refits cut thousands, which pandas is slow at."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.models.numerics import Array, Integers


@dataclass(frozen=True, eq=False)
class History:
    dates: pd.DatetimeIndex
    #: `return`, and any inputs of a volatility model. None lacks a date.
    variables: dict[str, Array]

    @classmethod
    def of(cls, dates: pd.Index, variables: dict[str, Array]) -> "History":
        """On the dates that lack nothing."""
        whole = cls(
            dates if isinstance(dates, pd.DatetimeIndex) else pd.DatetimeIndex(dates), variables
        )
        missing = np.isnan(list(variables.values())).any(axis=0)
        return whole._rows(np.flatnonzero(~missing)) if missing.any() else whole

    def __len__(self) -> int:
        return len(self.variables["return"])

    def before(self, date: np.datetime64) -> "History":
        return self._rows(slice(self.dates.values.searchsorted(date)))

    def after(self, date: np.datetime64) -> "History":
        return self._rows(slice(self.dates.values.searchsorted(date, "right"), None))

    def _rows(self, rows: slice | Integers) -> "History":
        return History(self.dates[rows], {name: one[rows] for name, one in self.variables.items()})
