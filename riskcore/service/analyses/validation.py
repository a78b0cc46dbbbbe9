"""Backtests, model comparisons, diagnostics and model risk, through the cache."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import pandas as pd

from riskcore.catalogue import FAMILIES, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.methods.quantile import regressions
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.ranking import position
from riskcore.measures.validation.agreement import ModelRisk
from riskcore.measures.validation.backtests import (
    AT_ITS_VAR,
    Backtest,
    Evidence,
    evidence,
    tests_and_hits,
)
from riskcore.measures.validation.comparison import compare
from riskcore.measures.validation.head_to_head import HeadToHead, head_to_head
from riskcore.options.settings import PRESETS, Settings, in_effect
from riskcore.paging import paged
from riskcore.service.analyses.largest import covered
from riskcore.service.batches import Task, split, task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine
from riskcore.wording import listed

T = TypeVar("T")
Analysis = Callable[[Engine, Dataset, Settings], T]

CHOSEN = "chosen"
# Institutions to a task: about a second's work.
_SHARE = 50


def _as_one_job(analysis: Analysis[T]) -> Analysis[T]:
    """With all the models that it needs, so that a page shows one progress bar and not ten."""

    @wraps(analysis)
    def run(engine: Engine, dataset: Dataset, settings: Settings) -> T:
        key = stage_key(analysis.__name__, dataset.fingerprint, settings)
        return engine.batches.stage(
            "Testing the model", key, lambda: analysis(engine, dataset, settings)
        )

    return run


def backtest_of(engine: Engine, dataset: Dataset, settings: Settings) -> Backtest:
    """The tests on all dates up to the as-of date; out of sample if the settings are."""
    settings = settings.replace(measure="auto")
    results, seen = engine.results(dataset, settings), _evidence(engine, dataset, settings, None)
    key, last = _key("backtest", dataset, seen), seen.tables["var"].index[-1]

    def compute() -> list[pd.DataFrame]:
        shares = [seen.names[first : first + _SHARE] for first in range(0, len(seen.names), _SHARE)]
        tasks = [
            Task(stage_key("backtest", key, names), tests_and_hits, (seen.of(names),))
            for names in shares
        ]
        parts = engine.batches.run_all("Backtesting", tasks)
        return [pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True)]

    tests, hits = engine.remember("backtests", dataset, settings, compute, key)
    later = results.institutions.index.difference(seen.names, sort=False)
    left_out = results.left_out | dict.fromkeys(later, f"It has no forecast up to {last:%Y-%m-%d}.")
    return Backtest(seen, tests, hits, results.frequency, left_out)


def model_name(model: str) -> str:
    """The label of `CHOSEN`, of a family or of a method."""
    if model in FAMILIES:
        return FAMILIES[model].label
    return {CHOSEN: "Chosen model", "copula": "Best-fit copula"}.get(model) or METHODS[model].label


@_as_one_job
def comparison_of(
    engine: Engine, dataset: Dataset, settings: Settings
) -> tuple[pd.DataFrame, list[str]]:
    """The chosen model against each `rival` that defines CoVaR alike, and why any other is not."""
    _require_scorable(settings)
    only, notes = covered(dataset, settings)[0], []
    frequency = engine.panel(dataset, settings).frequency
    settings = settings.replace(measure="auto", frequency=frequency, conditioning="beyond")
    ours, tasks = _evidence(engine, dataset, settings, only), {}
    for model, changes in _rivals(settings).items():
        theirs = settings.replace(**changes)
        if in_effect(theirs).conditioning == "at":
            notes.append(
                f"{model_name(model)} is not compared: it takes a loss exactly at the VaR."
            )
            continue
        try:
            rival = _evidence(engine, dataset, theirs, only)
        except InputError as error:
            notes.append(f"{model_name(model)} is not compared. {error}")
            continue
        if set(ours.names) & set(rival.names):
            key = _key("comparison", dataset, ours, rival)
            tasks[model] = Task(key, compare, (ours, rival))
    tables, failed = split(engine.batches.run("Scoring the models", tasks))
    notes += [f"{model_name(model)} is not compared. {why}" for model, why in failed.items()]
    if not tables:
        raise InputError(f"There is no other model to compare with. {' '.join(notes)}")
    return pd.concat(tables, names=["rival"]).reset_index(level=0).reset_index(drop=True), notes


def presets_of(engine: Engine, dataset: Dataset, settings: Settings) -> HeadToHead:
    """The presets' forecasts out of sample, for the `covered`. A setting that is given holds under
    both."""
    _require_scorable(settings)
    models = {
        preset: settings.replace(preset=preset, out_of_sample=True, measure="auto")
        for preset in PRESETS
    }

    def compute() -> HeadToHead:
        only = covered(dataset, settings)[0]
        return head_to_head({n: _evidence(engine, dataset, m, only) for n, m in models.items()})

    key = stage_key("presets", dataset.fingerprint, *models.values())
    return engine.batches.stage("Comparing the presets", key, compute)


@_as_one_job
def model_risk_of(engine: Engine, dataset: Dataset, settings: Settings) -> ModelRisk:
    """The ranking's measure under each family and method, at one frequency and date."""
    ranking = engine.ranking(dataset, settings)
    measure, frequency = ranking.measure, engine.panel(dataset, settings).frequency
    if measure.name in (*SHORTFALL_MEASURES, *SIGNAL_MEASURES):
        raise InputError(f"{measure.label} has one model, so there is none to compare.", "measure")
    same = {"measure": measure.name, "frequency": frequency, "as_of": ranking.as_of.date()}
    definition, only = METHODS[settings.method].fixed, covered(dataset, settings)[0]
    names = ranking.table.index if only is None else ranking.table.index.intersection(list(only))
    values, notes = {CHOSEN: ranking.values}, []
    for model, changes in _rivals(settings).items():
        try:
            theirs = settings.replace(**same, **definition, **changes)
            values[model] = engine.ranking(dataset, theirs, only).values
        except InputError as error:
            notes.append(f"{model_name(model)} is left out. {error}")
    table = pd.DataFrame(values).loc[names]
    if lacking := list(table.index[table.isna().any(axis=1)]):
        notes.append(f"Left out, since not every model ranks them: {listed(lacking)}.")
    return ModelRisk(measure, ranking.as_of, table.dropna(), notes)


@_as_one_job
def diagnostics_of(
    engine: Engine, dataset: Dataset, settings: Settings
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The tests of each `covered` fit to all its dates, and why any institution has none."""
    estimator_for(settings).require("diagnose")
    only = covered(dataset, settings)[0]
    settings = settings.replace(out_of_sample=False, measure="auto")
    results = engine.results(dataset, settings, only)
    models = results.institutions["model"]
    found, failed = engine.fitting(dataset, settings, only).diagnostics(models.index)
    tables = [table.assign(institution=name, model=models[name]) for name, table in found.items()]
    if not tables:
        raise InputError(f"No fit could be checked. {next(iter(failed.values()))}")
    table = pd.concat(tables, ignore_index=True)
    leading = ["institution", "model"]
    return table[[*leading, *table.columns.drop(leading)]], results.left_out | failed


@_as_one_job
def mean_regressions_of(engine: Engine, dataset: Dataset, settings: Settings) -> pd.DataFrame:
    """The quantile regressions, averaged over the `covered` (Adrian and Brunnermeier, Table 3)."""
    fitting = engine.fitting(dataset, settings.replace(method="quantile", measure="auto"))
    returns, only = fitting.panel.returns, covered(dataset, settings)[0]
    model = (fitting.states[0], fitting.settings.replace(out_of_sample=False))
    tasks = {
        name: task(regressions, returns[name], fitting.systems[name], *model)
        for name in returns.columns
        if only is None or name in only
    }
    found, failed = split(engine.batches.run("Testing the quantile regressions", tasks))
    if not found:
        raise InputError(f"No regression could be run. {next(iter(failed.values()))}")
    rows = pd.concat(found.values()).groupby(["regression", "regressor"], sort=False)
    return rows.mean().assign(institutions=rows.size()).reset_index()


def _require_scorable(settings: Settings) -> None:
    if in_effect(settings).conditioning == "at":
        raise InputError(
            f"{AT_ITS_VAR} To compare models, choose the copula, DCC or empirical method, with "
            "distress as a loss beyond the VaR."
        )


def _evidence(
    engine: Engine, dataset: Dataset, settings: Settings, only: tuple[str, ...] | None
) -> Evidence:
    results, fitting = engine.results(dataset, settings, only), engine.fitting(dataset, settings)
    last = results.dates[position(results, settings)]
    seen = evidence(results, fitting.panel.returns, fitting.systems, last)
    return seen if only is None else paged(seen.of(seen.names))


def _key(stage: str, dataset: Dataset, *models: Evidence) -> str:
    parts = [(seen.settings, seen.names, seen.tables["var"].index[-1]) for seen in models]
    return stage_key(stage, dataset.fingerprint, *parts)


def _rivals(settings: Settings) -> dict[str, dict[str, str]]:
    """What each other model changes. In sample every family is fitted anyway; out of sample each
    would need its own yearly refits, so only the methods take part. Each has the preset's
    family."""
    families = () if settings.out_of_sample else FAMILIES
    models = {family: {"method": "copula", "family": family} for family in families}
    for method in METHODS:
        family = in_effect(Settings(preset=settings.preset, method=method)).family
        models[method] = {"method": method, "family": family}
    chosen = {"method": settings.method, "family": in_effect(settings).family}
    return {model: changes for model, changes in models.items() if changes != chosen}
