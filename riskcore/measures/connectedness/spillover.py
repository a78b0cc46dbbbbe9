"""Diebold and Yilmaz's spillovers: whose shocks account for the errors in forecasting whom."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.errors import FitError, InputError
from riskcore.measures.connectedness import flows
from riskcore.measures.connectedness.inputs import (
    MIN_DATES,
    balanced,
    checked_table,
    ended_after,
    label,
    refuse_constant,
    require_whole,
)
from riskcore.measures.connectedness.windows import blocks, windowed
from riskcore.models import autoregression
from riskcore.models.autoregression import Autoregression, with_lags
from riskcore.models.numerics import Array, Mask
from riskcore.models.summary import Summary
from riskcore.options.base import quoted

LEAST_SQUARES, ELASTIC_NET = "least squares", "elastic net"
_IDENTIFICATIONS = ("generalized", "cholesky")
# As a share of a series' variance, a shock this small is rounding.
_NO_SHOCK = 1e-9
_NEARLY_UNSTABLE = 0.99
_FEW_DATES = 100


@dataclass(frozen=True, eq=False, repr=False)
class SpilloverFit:
    """The result of `Spillover.fit`. All shares are in percent.

    Attributes
    ----------
    table : DataFrame
        A row receives and adds up to 100: the share of that series' forecast error variance that
        goes with shocks to each column's series.
    total : float
        The mean over the rows of what they receive from the others.
    same_date_total : float
        The total at a horizon of 1, which comes from shocks on the same date alone.
    directional : DataFrame
        Each series' `to`, `from` and `net`, the largest net transmitter first.
    method : {"least squares", "elastic net"}
    largest_root : float
        How slowly shocks die out, from 0 to under 1.
    dates : Index
        Those that were fitted, on which every series has a value and all its lags.
    left_out : dict
        The series that are not in the table, with the reason.
    notes : tuple of str
        What to know before quoting the figures.
    """

    estimator: "Spillover"
    table: pd.DataFrame
    same_date_total: float
    method: str
    largest_root: float
    dates: pd.Index
    left_out: dict[Hashable, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def total(self) -> float:
        return float(total_of(self.table.to_numpy()))

    @property
    def directional(self) -> pd.DataFrame:
        return flows.directional(self.table.T)

    def by_group(self, groups: "Mapping[str, str] | pd.Series[str]") -> pd.DataFrame:
        """`to`, `from` and `net` between groups, and `within` each, given each series' group."""
        return flows.by_group(self.table.T, pd.Series(groups))

    def summary(self) -> Summary:
        model = self.estimator
        facts = {
            "Total": f"{self.total:.1f}%",
            "Model": f"VAR({model.lags}) by {self.method}",
            "Shocks": f"{model.identification}, at a horizon of {model.horizon}",
            "Dates": f"{len(self.dates):,}, {label(self.dates[0])} to {label(self.dates[-1])}",
        }
        absent = (f"{name} is left out. {why}" for name, why in self.left_out.items())
        table = self.directional.rename_axis("series").reset_index()
        return Summary("Spillovers", facts, table, (*self.notes, *absent))

    def __repr__(self) -> str:
        return repr(self.summary())


@dataclass(frozen=True)
class Spillover:
    """Spillovers from a vector autoregression (Diebold and Yilmaz 2009, 2012).

    With under three dates for each of an equation's coefficients, an elastic net with a fixed
    penalty first selects those to fit. Nothing is random.

    Parameters
    ----------
    lags : int
        The order p of the autoregression, which has a constant.
    horizon : int
        H: the errors are those of forecasts this many dates ahead.
    identification : {"generalized", "cholesky"}
        The first does not depend on the order of the columns. The second credits what shocks have
        in common to the earlier column.

    Examples
    --------
    >>> fit = Spillover(lags=4, horizon=10).fit(log_variances)
    >>> fit.total, fit.table, fit.directional
    >>> Spillover().rolling(log_variances, window=200)
    """

    lags: int = 2
    horizon: int = 10
    identification: str = "generalized"

    def __post_init__(self) -> None:
        require_whole("lags", self.lags, 1)
        require_whole("horizon", self.horizon, 1)
        if self.identification not in _IDENTIFICATIONS:
            raise InputError(
                f"identification cannot be {quoted(self.identification)}: choose from "
                f"{', '.join(_IDENTIFICATIONS)}."
            )

    def fit(self, table: pd.DataFrame) -> SpilloverFit:
        """Fit one model to all dates.

        Parameters
        ----------
        table : DataFrame
            Date × series, in any units: log volatilities, returns, or other series without a
            trend. NaN is a gap. A series that ends early, or whose gaps would cost the others
            many dates, is left out, and the fit says so.

        Raises
        ------
        InputError
            If there are too few dates, or a series is constant.
        FitError
            If the model is unstable, so that shocks never die out.
        """
        table = checked_table(table)
        refuse_constant(table)
        names, dates, stacked, left_out = self._sample(table)
        refuse_constant(pd.DataFrame(stacked[:, 0], columns=names))
        covariance = np.cov(stacked.reshape(len(dates), -1), rowvar=False)
        method = self.method(len(dates), len(names))
        model = self._fitted(covariance, method, np.asarray(len(dates)))
        root = model.largest_root()
        self._refuse_unsound(model, root, names)
        shares = model.decomposition(self.horizon, self._cholesky)
        same_date = float(total_of(model.decomposition(1, self._cholesky)))
        square = pd.DataFrame(shares, names.rename("target"), names.rename("source"))
        notes = self._notes(len(dates), len(table) - self.lags, len(names), root)
        return SpilloverFit(self, square, same_date, method, root, dates, left_out, notes)

    def rolling(self, table: pd.DataFrame, window: int) -> pd.DataFrame:
        """The total spillover in each run of `window` dates, from those dates alone.

        Returns
        -------
        DataFrame
            By each window's last date: `total`; how many `series` it covers; the `method`; and
            whether the model is `unstable`. The total is NaN if it is, or if under two series
            share half of the window.
        """
        table = windowed(table, window, MIN_DATES + self.lags)
        dates = table.index[window - 1 :]
        totals, counts = np.full(len(dates), np.nan), np.zeros(len(dates), int)
        methods, unstable = np.full(len(dates), None), np.zeros(len(dates), bool)
        for block in blocks(table, window, self.lags, ended_after(table.index)):
            rows, _, covariances = block.moments()
            # By the window's length, so that a few gaps do not switch the method to and fro.
            method = self.method(block.length, block.count)
            model = self._fitted(covariances, method, rows)
            stable = model.stable()
            sound = stable & self._has_shocks(model)
            kept = Autoregression(model.slopes[sound], model.shocks[sound])
            totals[block.places][sound] = total_of(kept.decomposition(self.horizon, self._cholesky))
            counts[block.places], methods[block.places] = block.count, method
            unstable[block.places] = ~stable
        columns = {"total": totals, "series": counts, "method": methods, "unstable": unstable}
        return pd.DataFrame(columns, dates)

    def method(self, dates: int, count: int) -> str:
        """How `count` series are fitted on this many dates."""
        suits = autoregression.suits_least_squares(dates, count, self.lags)
        return LEAST_SQUARES if suits else ELASTIC_NET

    @property
    def _cholesky(self) -> bool:
        return self.identification == "cholesky"

    def _fitted(self, covariance: Array, method: str, dates: Array) -> Autoregression:
        count = covariance.shape[-1] // (self.lags + 1)
        if method == LEAST_SQUARES:
            return autoregression.least_squares(covariance, count)
        return autoregression.elastic_net(covariance, count, dates)

    def _sample(self, table: pd.DataFrame) -> tuple[pd.Index, pd.Index, Array, dict[Hashable, str]]:
        """The series and dates to fit, their values with lags, and why other series are not."""
        counts = table.count(axis=1).to_numpy()
        # A few series that run on past the rest do not make those exits.
        shared = np.flatnonzero(counts >= counts.max(initial=0) / 2)
        table = table.iloc[: shared.max(initial=-1) + 1]
        stacked = with_lags(table.to_numpy(), self.lags)
        usable = ~np.asarray(np.isnan(stacked).any(axis=1))
        running = table.iloc[-ended_after(table.index) :].notna().any().to_numpy()
        members, rows = balanced(usable, running)
        if rows.sum() < MIN_DATES:
            raise InputError(
                f"Too few dates for spillovers: the series share {rows.sum()} that have "
                f"{self.lags} before them, and at least {MIN_DATES} are needed. Choose a longer "
                "span."
            )
        left_out: dict[Hashable, str] = {}
        for name, runs in zip(table.columns[~members], running[~members], strict=True):
            values = table[name].dropna()
            left_out[name] = (
                f"It has values on only {len(values):,} of the {len(table):,} dates, and one "
                "model needs them together. Choose a span that it covers to include it."
                if runs or values.empty
                else f"Its values end on {label(values.index[-1])}, and one model needs all "
                "series to the last date. End the span by then to include it."
            )
        dates = table.index[self.lags :][rows]
        return table.columns[members], dates, stacked[rows][:, :, members], left_out

    def _has_shocks(self, model: Autoregression) -> Mask:
        if self._cholesky:
            return np.asarray(np.linalg.eigvalsh(model.shocks)[..., 0] >= _NO_SHOCK)
        return np.asarray(np.einsum("...ii->...i", model.shocks).min(axis=-1) >= _NO_SHOCK)

    def _refuse_unsound(self, model: Autoregression, root: float, names: pd.Index) -> None:
        if root >= 1:
            raise FitError(
                f"The autoregression is unstable: its largest root is {root:.3f}, so shocks would "
                "never die out and their shares mean nothing. A trend, as in prices, or a "
                "collapse on the last dates does this. Choose other dates, or other series."
            )
        if len(exact := names[np.diag(model.shocks) < _NO_SHOCK]):
            raise FitError(
                f"{quoted(exact[0])} follows exactly from earlier values, so it has no shocks to "
                "share out. Leave it out."
            )
        if not self._has_shocks(model):
            raise FitError(
                "The shocks have no Cholesky factor: some series follow from the others, or there "
                "are more series than dates. Use the generalized identification."
            )

    def _notes(self, dates: int, span: int, count: int, root: float) -> tuple[str, ...]:
        notes = []
        if dates < span:
            notes.append(f"The model uses the {dates:,} of {span:,} dates that no series lacks.")
        if self.method(dates, count) == ELASTIC_NET:
            notes.append(
                f"{dates:,} dates are too few for least squares on {count * self.lags + 1:,} "
                "coefficients an equation, so an elastic net keeps only the clear leads and lags."
            )
        if dates < _FEW_DATES:
            notes.append(
                f"With only {dates} dates, single spillovers and the order of the net "
                "transmitters are noisy."
            )
        if root >= _NEARLY_UNSTABLE:
            notes.append(
                f"The autoregression is nearly unstable, with a root of {root:.3f}: shocks hardly "
                "die out, so the shares depend on the horizon."
            )
        return tuple(notes)


def total_of(shares: Array) -> Array:
    """The mean off-diagonal row sum."""
    return np.asarray(100 - np.trace(shares, axis1=-2, axis2=-1) / shares.shape[-1])
