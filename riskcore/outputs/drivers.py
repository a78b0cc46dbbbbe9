"""The tables of `sifi drivers`."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.errors import InputError
from riskcore.measures.drivers import record
from riskcore.measures.drivers.determinants import REGRESSIONS
from riskcore.measures.drivers.quarters import HORIZONS, quarter_name
from riskcore.measures.drivers.regression import Findings, stacked
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer
from riskcore.service.analyses.drivers import (
    description_of,
    determinants_of,
    forward_of,
    quarters_of,
)
from riskcore.service.engine import Engine

ASSOCIATION = "A coefficient shows what goes together, not what causes what."
HINDSIGHT = (
    "The regressions of ΔCoVaR use models fitted on all the data, unless out-of-sample is set."
)
_HORIZON = "; horizon in quarters"
_COEFFICIENTS = ["variable", "source", "estimate", "t_statistic", "cautious_error", "effect"]


def drivers(engine: Engine, dataset: Dataset, settings: Settings, table: str) -> Answer:
    if table == "determinants":
        return _determinants(engine, dataset, settings)
    if table == "variables":
        title = "Measures and state variables by period; traits by quarter"
        return Answer(title, description_of(engine, dataset, settings), [])
    forward = forward_of(engine, dataset, settings)
    scores = record.accuracy(forward.history)
    unit = forward_unit(engine.panel(dataset, settings).frequency)
    made = quarter_name(forward.date)
    notices = [
        *forward.limits,
        *forward.notes,
        *forward.unavailable.values(),
        *forward.predictors.notes,
    ]
    if table == "predictors":
        title = f"What forward-ΔCoVaR is built from, fitted up to {made}{_HORIZON}"
        brief = ["horizon", *_COEFFICIENTS]
        return Answer(title, forward.predictors.table, [*notices, ASSOCIATION], brief)
    notices += [
        f"{label} ahead, {track_record(scores, horizon)}."
        for horizon, label in HORIZONS.items()
        if horizon not in forward.unavailable
    ]
    if table == "accuracy":
        return Answer(
            f"Out-of-sample accuracy across institutions, to {made}{_HORIZON}", scores, notices
        )
    if table == "accuracy-by-quarter":
        title = f"The outcome on each predictor, across institutions{_HORIZON}"
        return Answer(title, record.accuracy_by_quarter(forward.history), notices)
    if table == "history":
        return Answer(f"Every forward-ΔCoVaR forecast, {unit}{_HORIZON}", forward.history, notices)
    brief = ["horizon", "rank", "institution", "forecast", "current", "mean_miss", "no_change_miss"]
    return Answer(
        f"Forward-ΔCoVaR from {made}, {unit}{_HORIZON}", record.latest(forward), notices, brief
    )


def forward_unit(frequency: str) -> str:
    return f"% of the average market cap per {PERIOD_NAMES[frequency]}"


def track_record(accuracy: pd.DataFrame, horizon: int) -> str:
    """A clause on how forward-ΔCoVaR has fared against the simplest rival."""
    own = accuracy[(accuracy["horizon"] == horizon) & accuracy["quarters_closer"].notna()]
    if own.empty:
        return "no such forecast has come due yet, so it is untested"
    closer, quarters = own["quarters_closer"].iloc[0], own["quarters"].iloc[0]
    count = "none" if closer == 0 else f"{'only ' if 2 * closer < quarters else ''}{closer}"
    return (
        f"such forecasts beat assuming no change in {count} of {quarters} past "
        f"quarter{'s' if quarters > 1 else ''}"
    )


def _in_one_table(findings: dict[str, Findings]) -> pd.DataFrame:
    """All three regressions. `horizon` is in quarters; market conditions lead by one period."""
    tables = {name: found.table for name, found in findings.items() if not found.table.empty}
    leading = ["regression", "outcome", "horizon"]
    table = stacked(tables, "regression")
    table = table.reindex(columns=[*leading, *table.columns.drop(leading, errors="ignore")])
    return table.astype({"horizon": "Int64", "outcome": "str"}).fillna({"outcome": "delta_covar"})


def _determinants(engine: Engine, dataset: Dataset, settings: Settings) -> Answer:
    findings = determinants_of(engine, dataset, settings)
    notes = [f"{REGRESSIONS[n]}. {note}" for n, found in findings.items() for note in found.notes]
    table = _in_one_table(findings)
    if table.empty:
        raise InputError(f"No regression can be run. {' '.join(notes)}")
    quarters = quarters_of(engine, dataset, settings)
    title = (
        f"Panel regressions with institution fixed effects, to {quarters.limit:%Y-%m-%d}{_HORIZON}"
    )
    brief = ["regression", "outcome", "horizon", *_COEFFICIENTS]
    return Answer(title, table, [*quarters.notes, *notes, ASSOCIATION, HINDSIGHT], brief)
