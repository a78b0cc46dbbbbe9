"""How far a ranking can be trusted: one task per institution, all on the same draws of dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.catalogue import FAMILY_SETS, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.data.dataset import Dataset
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import SIZE_WEIGHTED, Results
from riskcore.measures.validation.intervals import (
    LEFT_OUT,
    LEFT_OUT_BESIDE_FAMILY,
    Intervals,
    interval_table,
    without_intervals,
)
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings, in_effect
from riskcore.service.analyses.largest import MOST_COVERED
from riskcore.service.batches import Task, split
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine, against_market
from riskcore.wording import listed


def intervals(engine: Engine, dataset: Dataset, settings: Settings) -> Intervals:
    """90% intervals and tiers for the ranking that the settings give, or the reason for none."""
    ranking = engine.ranking(dataset, settings)
    if settings.out_of_sample:
        reason = "Forecasts get no intervals, since each year's come from a fit of their own."
        return without_intervals(ranking, reason)
    if ranking.measure.name == "srisk-share":
        reason = "Shares of SRISK get no intervals; rank by SRISK to see them."
        return without_intervals(ranking, reason)
    if ranking.measure.name in SIGNAL_MEASURES:
        reason = f"{ranking.measure.label} comes from no fitted model, so it gets no intervals."
        return without_intervals(ranking, reason)
    if ranking.measure.name in SHORTFALL_MEASURES and settings.beta_model != "dcc":
        reason = "Betas from recent returns get no intervals; those from a DCC model do."
        return without_intervals(ranking, reason)
    estimator = estimator_for(settings)
    if ranking.measure.name not in SHORTFALL_MEASURES and not estimator.can("resample"):
        return without_intervals(ranking, str(estimator.refusal("resample")))
    return engine.remember(
        "intervals",
        dataset,
        settings,
        lambda: _intervals(engine, dataset, settings, ranking),
        ranking.measure.name,
        (ranking.window, settings.window, settings.family_choice),
        (settings.market_fall, settings.capital_ratio, settings.reporting_lag, settings.size),
    )


def _intervals(engine: Engine, dataset: Dataset, settings: Settings, ranking: Ranking) -> Intervals:
    values = ranking.values.iloc[:MOST_COVERED]
    tasks = _tasks(engine, dataset, settings, ranking, tuple(values.index))
    changes, failed = split(engine.batches.run("Working out how sure the ranks are", tasks))
    if not changes:
        reason = (
            f"There are no intervals, so the order may be chance. {next(iter(failed.values()))}"
        )
        return without_intervals(ranking, reason)
    unknown = np.full_like(next(iter(changes.values())), np.nan)
    moved = np.array([changes.get(name, unknown) for name in tasks])
    if ranking.measure.name == "importance":
        moved = _changes_in_shares(ranking, engine.results(dataset, settings), moved)
    table = interval_table(values, moved)
    notes = [
        f"No interval for {listed([ranking.row(n)['name'] for n in failed if failed[n] == why])}, "
        f"which could hold any rank. {why}"
        for why in dict.fromkeys(failed.values())
    ]
    if len(values) < len(ranking.values):
        notes.append(
            f"Only the {len(values)} highest are compared; ranks and tiers hold among those."
        )
    several = in_effect(settings).family in FAMILY_SETS and METHODS[settings.method].has_copula
    chosen_anew = (
        several
        and settings.family_choice == "resampled"
        and ranking.measure.name not in SHORTFALL_MEASURES
    )
    left_out = LEFT_OUT_BESIDE_FAMILY if chosen_anew else LEFT_OUT
    return Intervals(table.reindex(ranking.table.index), notes=(left_out, *notes))


def _changes_in_shares(ranking: Ranking, results: Results, moved: Array) -> Array:
    """From changes in weighted ΔCoVaR. Those without draws are taken to move as the rest do."""
    weighted = results.weighted_delta_covar.iloc[ranking.window].mean()
    values = weighted[ranking.values.index[: len(moved)]].to_numpy()[:, None]
    drawn = np.maximum(values + moved, 0)
    estimates = ranking.values.to_numpy(float)[: len(moved), None]
    covered = estimates[np.isfinite(moved).all(axis=1)].sum()
    return covered * drawn / np.nansum(drawn, axis=0) - estimates


def _tasks(
    engine: Engine, dataset: Dataset, settings: Settings, ranking: Ranking, names: tuple[str, ...]
) -> dict[str, Task]:
    results = engine.results(dataset, settings)
    column, model = ranking.measure.column, results.settings
    if ranking.measure.name in SHORTFALL_MEASURES:
        market = against_market(dataset, settings.replace(frequency=results.frequency))
        column, model = "lrmes", market.replace(market_fall=settings.market_fall)
    elif ranking.measure.name in (SIZE_WEIGHTED.name, "importance"):
        column = "delta_covar"
    fitting, sizes = engine.fitting(dataset, model, names), _sizes(ranking, results, settings)
    estimator = estimator_for(model.replace(family_choice=settings.family_choice))
    common = stage_key("draws", dataset.fingerprint, model, estimator.settings, column)
    tasks = {}
    for name in names:
        fit, weights = replace(fitting.fit(name), estimator=estimator), sizes[name].dropna()
        tasks[name] = Task(
            stage_key("draws", common, name, weights), fit.changes, (column, weights)
        )
    return tasks


def _sizes(ranking: Ranking, results: Results, settings: Settings) -> pd.DataFrame:
    """On the dates that each institution's value averages, what multiplies the modelled part."""
    averaged = results.paths[ranking.measure.column].iloc[ranking.window]
    sizes = pd.DataFrame(1.0, averaged.index, averaged.columns)
    weighted = ranking.measure.name == "importance" and "size" in results.paths
    if (weighted or ranking.measure == SIZE_WEIGHTED) and results.sizes is not None:
        sizes = results.sizes.iloc[ranking.window] / 100
    elif ranking.measure.name == "srisk":
        sizes = (1 - settings.capital_ratio) * results.paths["market_cap"].iloc[ranking.window]
    return sizes.where(averaged.notna())
