"""Checks of the series that a user hands to an estimator, which no reader has seen."""

from typing import TypeGuard

import numpy as np
import pandas as pd

from riskcore.catalogue import Method
from riskcore.data.panel import MIN_RETURNS, known_on
from riskcore.errors import InputError, NotSupportedError
from riskcore.measures.methods.sample import Sample, paired_losses, require_movement
from riskcore.models import margins as margin_models
from riskcore.options.settings import Settings
from riskcore.wording import roughly

# In percent, even daily returns of a calm index move more than this on average; as decimals, even
# monthly returns of a bank seldom do.
_SMALLEST_MEAN_MOVE = 0.15
# The longest usual gap between two dates, in days.
_GAPS = {"daily": 4, "weekly": 10, "monthly": 45}
# Among this many returns, some are losses.
_SURE_OF_A_LOSS = 20
_VARIANCES = ["rv", "rv_down"]


def fit_margin(
    returns: margin_models.Observations, margins: str = "skewt", volatility_model: str = "garch"
) -> margin_models.Margin:
    """Fit one series' mean, volatility and distribution of shocks.

    Parameters
    ----------
    returns : Series or DataFrame
        At least 100 log returns in percent, by date. The first only starts the recursion. The
        realized model needs the table that `realized_returns` gives.
    margins : {"skewt", "t", "normal"}
        The distribution of the innovations. The skewed t is Hansen's.
    volatility_model : {"garch", "realized"}
        AR(1)-GJR-GARCH(1,1), or a variance that follows the squared daily returns of each period.
        If the second lacks its inputs or fails, the first stands in, and the margin's `note` says
        so.

    Returns
    -------
    Margin
        With `dates`, `mean` and `volatility` in percent, the probability transforms `pit`,
        `coefficients()` and `forecast(later_returns)`.

    Raises
    ------
    FitError
        If the returns hardly move, or no model fits them.

    Notes
    -----
    arch's optimiser changes global state, so call this in one thread of a process at a time.

    Examples
    --------
    >>> margin = fit_margin(realized_returns(daily, "weekly"), "skewt", "realized")
    >>> margin.coefficients()
    """
    Settings(margins=margins, volatility_model=volatility_model)
    series = _whole_series(returns, "returns")
    realized = _realized(returns, series, "returns")
    observed = series if realized is None else realized.assign(**{"return": series})
    return margin_models.fit_margin(observed, margins, volatility_model)


def checked_sample(own: object, system: object, states: object, method: Method) -> Sample:
    ours, theirs = _whole_series(own, "own"), _whole_series(system, "system")
    frequency, other = _frequency(ours, "own"), _frequency(theirs, "system")
    if frequency != other:
        raise InputError(f"own is {frequency} and system is {other}: give both at one frequency.")
    if (shared := len(ours.index.intersection(theirs.index))) < MIN_RETURNS:
        raise InputError(
            f"own and system share {shared} dates, and at least {MIN_RETURNS} are needed. own "
            f"runs {_span(ours)}, system {_span(theirs)}. Date both alike, as by the same weekday."
        )
    if states is not None and not method.uses_states:
        raise NotSupportedError(f"The method {method.name} takes no state variables.", "states")
    ours, theirs = ours.align(theirs)
    require_movement(paired_losses(ours, theirs)[1])
    realized = _realized(own, ours, "own"), _realized(system, theirs, "system")
    return Sample(ours, theirs, _lagged(states, pd.DatetimeIndex(ours.index)), frequency, *realized)


def extended_sample(sample: Sample, own: object, system: object, states: object) -> Sample:
    """The sample, and after it the later dates of these series."""
    last, later = sample.own.index[-1], []
    for name, series in (("own", own), ("system", system)):
        returns = _returns(series, name)
        later.append(returns[returns.index > last])
        if len(returns) >= _SURE_OF_A_LOSS and _frequency(returns, name) != sample.frequency:
            raise InputError(f"{name} must be {sample.frequency}, as the fitted returns are.")
    if later[0].index.intersection(later[1].index).empty:
        raise InputError(f"own and system share no date after {last:%Y-%m-%d}, the fit's last.")
    ours, theirs = later[0].align(later[1])
    if (ours.index[0] - last).days > 3 * _GAPS[sample.frequency]:
        raise InputError(
            f"The fit ends on {last:%Y-%m-%d} and these returns start on "
            f"{ours.index[0]:%Y-%m-%d}. A forecast needs those in between."
        )
    lagged = _lagged(states, pd.DatetimeIndex(ours.index).insert(0, last)).iloc[1:]
    if set(lagged.columns) != set(sample.states.columns) or (
        lagged.shape[1] and lagged.iloc[0].isna().all()
    ):
        wanted = ", ".join(map(str, sample.states.columns)) or "none"
        raise InputError(f"states must be those of the fit ({wanted}), from {last:%Y-%m-%d} on.")
    return Sample(
        pd.concat([sample.own, ours]),
        pd.concat([sample.system, theirs]),
        pd.concat([sample.states, lagged]),
        sample.frequency,
        _extended(sample.own_realized, _realized(own, ours, "own"), "own"),
        _extended(sample.system_realized, _realized(system, theirs, "system"), "system"),
    )


def _realized(given: object, returns: "pd.Series[float]", name: str) -> pd.DataFrame | None:
    """The realized variances that came with the returns, on their dates."""
    if not _is_realized(given):
        return None
    table = _by_date(given[_VARIANCES], name).reindex(returns.index)
    sound = (table["rv_down"] >= 0) & (table["rv"] >= table["rv_down"] * (1 - 1e-9))
    if len(wrong := table.index[returns.notna() & ~sound]):
        raise InputError(f"{name} must have 0 ≤ rv_down ≤ rv, and has not on {wrong[0]:%Y-%m-%d}.")
    return table


def _is_realized(given: object) -> TypeGuard[pd.DataFrame]:
    return isinstance(given, pd.DataFrame) and {"return", *_VARIANCES} <= set(given.columns)


def _extended(
    fitted: pd.DataFrame | None, later: pd.DataFrame | None, name: str
) -> pd.DataFrame | None:
    if fitted is not None and later is None:
        raise InputError(f"{name} must be a table from realized_returns, as it was for the fit.")
    return None if fitted is None else pd.concat([fitted, later])


def _whole_series(series: object, name: str) -> "pd.Series[float]":
    returns = _returns(series, name)
    if len(returns) < MIN_RETURNS:
        raise InputError(f"{name} has {len(returns)} returns; at least {MIN_RETURNS} are needed.")
    return returns


def _returns(series: object, name: str) -> "pd.Series[float]":
    if _is_realized(series):
        series = series["return"].rename(None)
    if not isinstance(series, pd.Series):
        raise InputError(
            f"{name} must be a pandas Series of returns by date, not {type(series).__name__}. "
            "Take one column of a table, or give an array its dates: pd.Series(values, dates)."
        )
    returns = _by_date(series.to_frame(), name).iloc[:, 0].dropna()
    returns.name = series.name
    if len(returns) >= _SURE_OF_A_LOSS and returns.nunique() > 1:
        if (returns > 0).all():
            raise InputError(
                f"{name} is never negative, so it looks like prices. Give log returns in "
                "percent: 100 * np.log(prices).diff()."
            )
        if (move := returns[returns != 0].abs().mean()) < _SMALLEST_MEAN_MOVE:
            raise InputError(
                f"{name} moves by {roughly(move)} on average, so it looks like decimals. Give "
                "returns in percent: multiply them by 100."
            )
    return returns


def _by_date(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Finite numbers or NaN, in order of date."""
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        raise InputError(f"{name} must have a date for every row, as its index (a DatetimeIndex).")
    dates = table.index.tz_localize(None)
    if dates.has_duplicates:
        raise InputError(f"{name} has {dates[dates.duplicated()][0]:%Y-%m-%d} more than once.")
    if not all(map(pd.api.types.is_any_real_numeric_dtype, table.dtypes)):
        raise InputError(f"{name} must hold numbers only; convert it with pd.to_numeric.")
    table = table.astype(float).set_axis(dates).sort_index()
    if len(infinite := table.index[np.isinf(table.to_numpy()).any(axis=1)]):
        raise InputError(f"{name} is infinite on {infinite[0]:%Y-%m-%d}.")
    return table


def _lagged(states: object, dates: pd.DatetimeIndex) -> pd.DataFrame:
    if states is None:
        return pd.DataFrame(index=dates)
    table = states.to_frame() if isinstance(states, pd.Series) else states
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"states must be a pandas DataFrame by date, not {type(table).__name__}.")
    lagged = known_on(_by_date(table, "states"), dates[:-1]).set_axis(dates[1:]).reindex(dates)
    if lagged.shape[1] and lagged.isna().all(axis=None):
        raise InputError(f"states has no value from {dates[0]:%Y-%m-%d} to {dates[-2]:%Y-%m-%d}.")
    return lagged


def _frequency(returns: "pd.Series[float]", name: str) -> str:
    days = np.median(np.diff(returns.index.to_numpy()) / np.timedelta64(1, "D"))
    for frequency, longest in _GAPS.items():
        if 0.9 < days <= longest:
            return frequency
    raise InputError(f"{name} has a return every {days:.3g} days: give days, weeks or months.")


def _span(returns: "pd.Series[float]") -> str:
    return f"from {returns.index[0]:%a %Y-%m-%d} to {returns.index[-1]:%a %Y-%m-%d}"
