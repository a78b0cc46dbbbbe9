"""What a method is fitted to: an institution's returns and its system's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_RETURNS, PERIODS_PER_YEAR, SOLID_RETURNS
from riskcore.errors import FitError
from riskcore.measures.kendall import kendall_matrix
from riskcore.models.history import History
from riskcore.models.margins import MAX_UNMOVED, Observations
from riskcore.models.numerics import Array, Integers


@dataclass(frozen=True, eq=False)
class Sample:
    """Two series of log returns in percent, on one calendar, with NaN where one is missing."""

    own: "pd.Series[float]"
    system: "pd.Series[float]"
    #: Date × state variable, as known when each period began. It may have no column.
    states: pd.DataFrame
    #: "daily", "weekly" or "monthly".
    frequency: str
    #: Date × `rv` and `rv_down` in percent squared, where a volatility model may read them.
    own_realized: pd.DataFrame | None = None
    system_realized: pd.DataFrame | None = None

    def observations(self) -> list[Observations]:
        """What the institution's margin and the system's are fitted to, without missing dates."""
        return [
            (returns if realized is None else realized.assign(**{"return": returns})).dropna()
            for returns, realized in self._sides()
        ]

    def histories(self) -> list[History]:
        """The same, as arrays."""
        histories = []
        for returns, realized in self._sides():
            variables = {"return": np.asarray(returns.to_numpy(float), np.float64)}
            if realized is not None:
                variables |= dict(zip(realized.columns, realized.to_numpy(float).T, strict=True))
            histories.append(History.of(returns.index, variables))
        return histories

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Those on which both have a return."""
        return pd.DatetimeIndex(self.own.index[self._shared()])

    def before(self, date: pd.Timestamp) -> "Sample":
        return self._first(int(self.own.index.searchsorted(date)))

    def years(self) -> list[tuple[pd.Timestamp, "Sample"]]:
        """The first date that each yearly refit forecasts, with the sample up to its last."""
        rows = self._shared()
        return [
            (self.own.index[rows[span.start]], self._first(int(rows[span.stop - 1]) + 1))
            for span in forecast_spans(len(rows), self.frequency)
        ]

    def _shared(self) -> Integers:
        missing = np.isnan(self.own.to_numpy(float)) | np.isnan(self.system.to_numpy(float))
        return np.flatnonzero(~missing)

    def _sides(self) -> list[tuple["pd.Series[float]", pd.DataFrame | None]]:
        return [(self.own, self.own_realized), (self.system, self.system_realized)]

    def _first(self, rows: int) -> "Sample":
        tables = {name: one for name, one in vars(self).items() if hasattr(one, "iloc")}
        return replace(self, **{name: table.iloc[:rows] for name, table in tables.items()})


def forecast_spans(periods: int, frequency: str) -> list[slice]:
    """The positions that each out-of-sample fit forecasts, from all positions before them.

    Counted from the first period, so that later data never moves an earlier span.
    """
    year = PERIODS_PER_YEAR[frequency]
    return [slice(at, min(at + year, periods)) for at in range(SOLID_RETURNS, periods, year)]


def paired_losses(own: "pd.Series[float]", system: "pd.Series[float]") -> tuple[pd.Index, Array]:
    """The dates on which both have a return, and date × (own, system) losses on them."""
    returns = np.column_stack([own.to_numpy(float), system.reindex(own.index).to_numpy(float)])
    if np.isinf(returns).any():
        raise FitError("A return is infinite, as when a price falls to zero.")
    both = ~np.isnan(returns).any(axis=1)
    if both.sum() < MIN_RETURNS:
        raise FitError(
            f"Only {both.sum()} returns on dates when the system has one; at least {MIN_RETURNS} "
            "are needed."
        )
    return own.index[both], -returns[both]


def require_movement(losses: Array) -> None:
    for whose, series in zip(("its", "the system's"), losses.T, strict=True):
        if (zeros := np.mean(series == 0)) > MAX_UNMOVED:
            raise FitError(f"{zeros:.0%} of {whose} returns are zero: the price rarely moves.")
        if np.ptp(series) <= 1e-9 * np.abs(series).max():
            raise FitError(f"All of {whose} returns are the same.")


def sample_tau(losses: Array) -> float:
    return float(kendall_matrix(losses)[0, 1])
