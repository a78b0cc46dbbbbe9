"""Importance: ΔCoVaR × size as a share of the total, with a size that holds as a firm sinks."""

from dataclasses import dataclass, replace

import pandas as pd

from riskcore.data.balance_sheets import sheets_on
from riskcore.data.dataset import Dataset
from riskcore.data.panel import Panel, known_on
from riskcore.measures.results import SIZE_WEIGHTED, Results
from riskcore.measures.weighting import shares, sizes_and_weighted
from riskcore.options.settings import Settings
from riskcore.paging import by_date, by_institution, paged
from riskcore.wording import listed

_MEAN_CAP_SPAN = "1096D"
ASSETS, UNDATED_ASSETS = "total assets", "total assets, which carry no date"
MEAN_CAP, CAP = "mean market value over three years", "market value"


@dataclass(frozen=True, eq=False)
class Sizes:
    #: Date × institution, in the data's currency.
    table: pd.DataFrame
    #: What they measure, in words.
    basis: str
    #: Those with no total assets on the deciding date, whose market value stands in.
    estimated: list[str]


def sizes_of(
    dataset: Dataset, dates: pd.DatetimeIndex, present: "pd.Series[bool]", on: int, lag_months: int
) -> Sizes | None:
    """Total assets, else the mean market cap; None where sizes have to be taken as equal.

    The basis is the first that at least half of those `present` have on `dates[on]`. It then holds
    for all dates and institutions, since assets are many times market values.
    """
    names = present.index
    caps = _mean_caps(dataset, dates, names)
    candidates = {
        ASSETS: sheets_on(dataset, dates, names, lag_months).assets,
        UNDATED_ASSETS: _undated_assets(dataset, dates, names),
        MEAN_CAP: caps,
    }
    for basis, table in candidates.items():
        if table is None:
            continue
        table = paged(table.where(table > 0))
        known = table.iloc[on].notna()
        if 2 * known[present].sum() < max(1, present.sum()):
            continue
        if caps is not None and basis != MEAN_CAP:
            table = _filled_from_caps(table, caps)
        return Sizes(table, basis, list(names[present & ~known & table.iloc[on].notna()]))
    return None


def with_sizes(results: Results, dataset: Dataset, panel: Panel, settings: Settings) -> Results:
    """The results weighted by the size that the settings choose, and `importance` if asked for."""
    delta = results.paths["delta_covar"]
    sizes = _chosen_sizes(results, dataset, panel, settings)
    paths, notices = dict(results.paths), results.notices
    if sizes is not None:
        paths["size"], paths[SIZE_WEIGHTED.column] = sizes_and_weighted(sizes.table, delta)
        if sizes.estimated:
            notices += (
                f"No total assets are known for {listed(sizes.estimated)}. Market value stands "
                "in, scaled by the others' median ratio of assets to market value.",
            )
    basis = None if sizes is None else sizes.basis
    sized = replace(results, paths=paths, notices=notices, size_basis=basis)
    if settings.measure == "importance":
        paths["importance"] = shares(sized.weighted_delta_covar)
    return sized


@by_date
def _filled_from_caps(assets: pd.DataFrame, caps: pd.DataFrame) -> pd.DataFrame:
    return assets.fillna(caps.mul((assets / caps).median(axis=1), axis=0))


def _chosen_sizes(
    results: Results, dataset: Dataset, panel: Panel, settings: Settings
) -> Sizes | None:
    if settings.size == "market-cap":
        caps = results.paths.get("market_cap")
        return None if caps is None else Sizes(caps, CAP, [])
    dates, on = results.dates, len(results.dates) - 1
    if settings.as_of is not None:
        on = max(0, int(dates.searchsorted(pd.Timestamp(settings.as_of), side="right")) - 1)
    known = dates_known(results, panel)
    present = results.paths["delta_covar"].iloc[on].notna()
    sizes = sizes_of(dataset, known, present, on, settings.reporting_lag)
    return sizes and replace(sizes, table=sizes.table.set_axis(dates))


def dates_known(results: Results, panel: Panel) -> pd.DatetimeIndex:
    """For each date, the last whose data it may use: a forecast's is the one before."""
    if not results.settings.out_of_sample:
        return results.dates
    return panel.previous_dates[panel.returns.index.get_indexer(results.dates)]


def _mean_caps(dataset: Dataset, dates: pd.DatetimeIndex, names: pd.Index) -> pd.DataFrame | None:
    if dataset.market_caps is None:
        return None
    return _running_means(dataset.market_caps.reindex(columns=names), dates)


@by_institution
def _running_means(caps: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    caps = caps.where(caps > 0)
    return known_on(caps.rolling(_MEAN_CAP_SPAN).mean().where(caps.notna()), dates)


def _undated_assets(
    dataset: Dataset, dates: pd.DatetimeIndex, names: pd.Index
) -> pd.DataFrame | None:
    if "total_assets" not in dataset.institutions:
        return None
    assets = dataset.institutions["total_assets"].reindex(names).astype(float)
    return pd.DataFrame(assets.to_dict(), dates, names)
