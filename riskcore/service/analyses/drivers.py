"""The Drivers analyses, each as one task for a worker."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from riskcore.catalogue import METHODS
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.drivers.description import DESCRIBED, description
from riskcore.measures.drivers.determinants import determinants
from riskcore.measures.drivers.forward import Forward, forward, require_history
from riskcore.measures.drivers.quarters import Quarters, finished_quarters
from riskcore.measures.drivers.regression import Findings
from riskcore.measures.results import Results
from riskcore.options.settings import Settings
from riskcore.service.analyses.largest import covered
from riskcore.service.batches import Failure, Task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

T = TypeVar("T")

# A worker is sent only the paths that these analyses read.
_READ = (*DESCRIBED, "tau", "market_cap")
# Adrian and Brunnermeier weight by market value, and their regressors are scaled to suit it.
_AS_PUBLISHED = {"measure": "auto", "size": "market-cap"}


def quarters_of(engine: Engine, dataset: Dataset, settings: Settings) -> Quarters:
    return finished_quarters(engine.panel(dataset, settings), settings.as_of)


def forward_of(engine: Engine, dataset: Dataset, settings: Settings) -> Forward:
    """GARCH models, refitted for every year, are too slow for more than the `covered`."""
    quarters = quarters_of(engine, dataset, settings)
    require_history(quarters)
    quick = not METHODS[settings.method].has_copula
    only, notes = (None, []) if quick else covered(dataset, settings)
    results = engine.results(dataset, settings.replace(out_of_sample=True, **_AS_PUBLISHED), only)
    found = _run(engine, forward, dataset, results, quarters, settings.reporting_lag)
    return replace(found, limits=tuple(f"{n} The method quantile covers them all." for n in notes))


def determinants_of(engine: Engine, dataset: Dataset, settings: Settings) -> dict[str, Findings]:
    quarters, (only, notes) = quarters_of(engine, dataset, settings), covered(dataset, settings)
    results = engine.results(dataset, settings.replace(**_AS_PUBLISHED))
    found = _run(engine, determinants, dataset, results, quarters, results.settings, only)
    return found | {"market": replace(found["market"], notes=notes + found["market"].notes)}


def description_of(engine: Engine, dataset: Dataset, settings: Settings) -> pd.DataFrame:
    quarters = quarters_of(engine, dataset, settings)
    results = engine.results(dataset, settings.replace(**_AS_PUBLISHED))
    return _run(engine, description, dataset, results, quarters, results.settings)


def _run(
    engine: Engine,
    analysis: Callable[..., T],
    dataset: Dataset,
    results: Results,
    quarters: Quarters,
    *more: object,
) -> T:
    names = list(results.institutions.index)
    key = stage_key(
        analysis.__name__, dataset.fingerprint, results.settings, names, quarters.limit, *more
    )
    paths = {column: path for column, path in results.paths.items() if column in _READ}
    task = Task(
        key, _or_refusal, (analysis, dataset, replace(results, paths=paths), quarters, *more)
    )
    found: T | Failure = engine.batches.run("Running the panel regressions", {key: task})[key]
    if isinstance(found, Failure):
        raise InputError(found.reason)
    return found


def _or_refusal(analysis: Callable[..., Any], *arguments: object) -> Any:
    try:
        return analysis(*arguments)
    except InputError as error:
        return Failure(str(error))
