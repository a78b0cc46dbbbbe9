"""The overview from an empty cache, against the default ranking."""

from benchmarks.measuring import Measured, from_empty_cache, side_by_side
from riskcore import Dataset, Settings
from riskcore.options.questions import OverviewOptions
from riskcore.outputs.overview import overview


def against_the_ranking(dataset: Dataset) -> Measured:
    settings, options = Settings(), OverviewOptions()
    return side_by_side(
        from_empty_cache(
            lambda engine: overview(engine, dataset, settings, options, "institutions")
        ),
        from_empty_cache(lambda engine: engine.ranking(dataset, settings)),
        rounds=2,
    )
