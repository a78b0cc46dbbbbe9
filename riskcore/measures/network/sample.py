"""The returns that a network is measured on: a period's, with or without the market's moves."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import MIN_INSTITUTIONS, MIN_RETURNS, Panel, build_panel
from riskcore.errors import InputError
from riskcore.measures.empirical import common_dates
from riskcore.options.base import quoted
from riskcore.options.network import SampleOptions
from riskcore.options.settings import Settings

# A residual this much smaller than the return is a rounding error, whose ranks mean nothing.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class NetworkSample:
    #: In percent, date × institution; each institution has at least `MIN_RETURNS`.
    returns: pd.DataFrame
    frequency: Frequency
    left_out: dict[str, str]
    notices: tuple[str, ...]


def network_sample(dataset: Dataset, settings: Settings, options: SampleOptions) -> NetworkSample:
    """The returns from `start` to `end` or `as_of`, narrowed to a year or an event."""
    dataset, notices = largest(dataset, settings, options.largest)
    panel, period = network_panel(dataset, settings), options.period
    dated = panel.returns if period is None else _in_period(dataset, panel, period)
    if not _enough(dated):
        raise InputError(f"These dates are too few for a network: {_needs(panel)}.")
    if options.market == "removed":
        dated = without_market(dated, dated.mean(axis=1) if panel.index is None else panel.index)
        if not _enough(dated):
            message = f"The market index misses too many of these dates: {_needs(panel)}."
            raise InputError(message, "market")
        if panel.index is None:
            notices += (
                "The data has no market index, so the institutions' own average was removed. "
                "That leaves the typical link slightly negative.",
            )
    counts = dated.count()
    left_out = panel.left_out | {
        str(name): f"Only {count} {panel.frequency} returns in this period; at least "
        f"{MIN_RETURNS} are needed."
        if count
        else "No returns in this period."
        for name, count in counts[counts < MIN_RETURNS].items()
    }
    returns = dated.loc[:, counts >= MIN_RETURNS].dropna(how="all")
    return NetworkSample(returns, panel.frequency, left_out, notices)


def without_market(returns: pd.DataFrame, market: "pd.Series[float]") -> pd.DataFrame:
    """Each column's residuals from least squares on a constant and the market, on its own dates."""
    own = returns.add(0 * market.reindex(returns.index), axis=0)
    moves = (0 * own).add(market.reindex(returns.index), axis=0)
    own, moves = own - own.mean(), moves - moves.mean()
    beta = ((own * moves).sum() / (moves**2).sum()).fillna(0)
    residuals = own - moves * beta
    return residuals * (residuals.abs().max() > _ROUNDING * returns.abs().max())


def network_panel(dataset: Dataset, settings: Settings) -> Panel:
    """Tails need many dates, so a network does not default to weeks as the fitted models do."""
    if settings.frequency == "auto":
        settings = settings.replace(frequency=dataset.frequency)
    as_of = settings.as_of
    if as_of is None or as_of != _last_date(settings):
        return build_panel(dataset, settings)
    try:
        return build_panel(dataset, settings.replace(end=as_of))
    except InputError as error:
        build_panel(dataset, settings)  # If all dates fail too, the as-of date is not to blame.
        message = f"as-of cannot be {as_of}: too few returns come before it."
        raise InputError(message, "as-of") from error


def periods(dataset: Dataset, settings: Settings, options: SampleOptions) -> list[str]:
    """The calendar years, then the events, that have enough data for a network."""
    dataset, _ = largest(dataset, settings, options.largest)
    return _usable(_spans(dataset, network_panel(dataset, settings)))


def largest(dataset: Dataset, settings: Settings, count: int) -> tuple[Dataset, tuple[str, ...]]:
    """The data with the returns of its `count` largest institutions only, and a notice of that.

    Size is averaged over all the settings' dates, so that every period has the same institutions.
    """
    returns = dataset.returns
    if returns.shape[1] <= count:
        return dataset, ()
    first, last = (day and pd.Timestamp(day) for day in (settings.start, _last_date(settings)))
    tables = {"average market cap": dataset.market_caps, "average assets": dataset.assets}
    sizes = pd.DataFrame(
        {name: table.loc[first:last].mean() for name, table in tables.items() if table is not None},
        index=returns.columns,
    ).dropna(axis=1, how="all")
    lengths = sizes["length of history"] = returns.loc[first:last].count()
    ranked = sizes.assign(usable=lengths >= MIN_RETURNS).sort_index()
    ranked = ranked.sort_values(["usable", *sizes.columns], ascending=False, kind="stable")
    kept = returns.loc[:, returns.columns.isin(ranked.index[:count])]
    no_sizes = " and then by name, since the data has no sizes" if sizes.shape[1] == 1 else ""
    return replace(dataset, returns=kept), (
        f"Only the {count:,} largest of the {returns.shape[1]:,} institutions are used, by "
        f"{sizes.columns[0]}{no_sizes}.",
    )


def _last_date(settings: Settings) -> date | None:
    return min(filter(None, [settings.end, settings.as_of]), default=None)


def _spans(dataset: Dataset, panel: Panel) -> dict[str, pd.DataFrame]:
    """The returns of each year and event. Events of one name count as one."""
    dates = pd.DatetimeIndex(panel.returns.index)
    years = {str(year): dates.year == year for year in dates.year.unique()}
    events: dict[str, NDArray[np.bool_]] = {}
    if dataset.events is not None:
        for name, start, end in dataset.events[["name", "start", "end"]].to_numpy():
            during = (dates >= start) & (dates <= (start if pd.isna(end) else end))
            events[str(name)] = during | events.get(str(name), False)
    return {name: panel.returns.loc[during] for name, during in (years | events).items()}


def _in_period(dataset: Dataset, panel: Panel, period: str) -> pd.DataFrame:
    spans = _spans(dataset, panel)
    if period in spans and _enough(spans[period]):
        return spans[period]
    reason = _needs(panel) if period in spans else "these dates hold no such year or event"
    usable = ", ".join(_usable(spans))
    advice = f"Choose from {usable}." if usable else "No year or event has enough data."
    raise InputError(f"period cannot be {quoted(period)}: {reason}. {advice}", "period")


def _usable(spans: dict[str, pd.DataFrame]) -> list[str]:
    return [name for name, returns in spans.items() if _enough(returns)]


def _enough(returns: pd.DataFrame) -> bool:
    values = returns.to_numpy(float)
    overlap = common_dates(values, values) >= MIN_RETURNS
    return bool(overlap.trace() >= MIN_INSTITUTIONS and np.triu(overlap, 1).any())


def _needs(panel: Panel) -> str:
    return (
        f"it takes {MIN_INSTITUTIONS} institutions with {MIN_RETURNS} {panel.frequency} returns "
        "on common dates"
    )
