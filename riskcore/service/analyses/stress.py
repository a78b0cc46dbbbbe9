"""The stress test of a ranking, with feed-through where the settings ask for it."""

from operator import attrgetter

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import system_weights
from riskcore.measures.stress.feed_through import Portfolios
from riskcore.measures.stress.pairwise import StressTest
from riskcore.measures.stress.system_dependence import filled
from riskcore.options.settings import Settings
from riskcore.paging import paged
from riskcore.service.analyses.system_stress import dependence_of, margins_of, side_by_side
from riskcore.service.engine import Engine, Only


def stress_test(
    engine: Engine, dataset: Dataset, settings: Settings, only: Only = None
) -> StressTest:
    test = engine.stress_test(dataset, settings, only)
    if not settings.feed_through:
        return test
    portfolios = engine.remember(
        "portfolios", dataset, settings, lambda: _portfolios(engine, dataset, settings)
    )
    return test.with_feed_through(portfolios)


def _portfolios(engine: Engine, dataset: Dataset, settings: Settings) -> Portfolios:
    """An index has no known members, so the portfolio of all institutions stands in for it."""
    margins, panel = margins_of(engine, dataset, settings), engine.panel(dataset, settings)
    returns = panel.returns
    taus = paged(filled(dependence_of(engine, margins).taus.to_numpy()))
    held = pd.DataFrame(system_weights(panel, settings), returns.index, returns.columns, copy=False)
    sigmas = paged(side_by_side(margins, attrgetter("volatility")).reindex(returns.index))
    exposures = paged(held[sigmas.columns] * sigmas)
    return Portfolios(exposures.fillna(0), taus, settings.system == "others")
