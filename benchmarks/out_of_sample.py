"""`sifi backtest --out-of-sample`: from an empty cache, and again after a week's new data."""

import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Measured, cpu_seconds, from_empty_cache
from riskcore import Dataset, Settings
from riskcore.outputs.validation import backtest
from riskcore.service.engine import Engine

_NEW_DAYS = 5


def against_the_ranking(dataset: Dataset) -> Measured:
    ranking = from_empty_cache(lambda engine: engine.ranking(dataset, Settings()))
    (baseline,) = cpu_seconds(ranking, rounds=2)
    return _first_and_next(dataset)[0], baseline


def after_new_days(dataset: Dataset) -> Measured:
    first, following = _first_and_next(dataset)
    return following, first


@cache
def _first_and_next(dataset: Dataset) -> tuple[float, float]:
    """CPU seconds without the last days, then with them on a new engine over the same cache."""
    earlier = replace(dataset, returns=dataset.returns.iloc[:-_NEW_DAYS])
    with TemporaryDirectory() as home:

        def seconds(data: Dataset) -> float:
            engine, start = Engine(Path(home), 0, lambda *progress: None), time.process_time()
            backtest(engine, data, Settings(out_of_sample=True), "tests")
            return time.process_time() - start

        return seconds(earlier), seconds(dataset)
