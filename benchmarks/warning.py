"""The early warning's whole history from an empty cache, against the default ranking."""

from benchmarks.measuring import Measured, from_empty_cache, side_by_side
from riskcore import Dataset, Settings
from riskcore.service.analyses.warning import early_warning


def against_the_ranking(dataset: Dataset) -> Measured:
    settings = Settings()
    return side_by_side(
        from_empty_cache(lambda engine: early_warning(engine, dataset, settings).watch_list),
        from_empty_cache(lambda engine: engine.ranking(dataset, settings)),
        rounds=2,
    )
