"""Fire sales and DebtRank, from the books and the shock with which the simulated year starts."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from riskcore.measures.contagion.debtrank import DebtRank, debtrank
from riskcore.measures.contagion.fire_sales import FireSales, fire_sales
from riskcore.measures.contagion.holdings import holdings_of, markets_of
from riskcore.measures.contagion.shocks import Shock
from riskcore.service.analyses.contagion import Year
from riskcore.service.batches import Task
from riskcore.service.cache import stage_key

# Up to this many banks, each takes less time than handing it to a worker.
_QUICK = 300


def sales_after(study: Year, shock: Shock) -> FireSales:
    holdings = holdings_of(study.dataset, study.books)
    markets = markets_of(study.dataset, holdings.columns)
    return fire_sales(study.books, holdings, markets, shock, study.options)


def by_price_impact(study: Year, run: FireSales) -> pd.DataFrame:
    """`run` follows the study's own shock."""
    return pd.DataFrame(
        _computed(study, "Varying the price impact", FireSales.by_price_impact, run)
    )


def debtrank_of(study: Year) -> DebtRank:
    found: DebtRank = _computed(study, "Following each failure", debtrank, study.books, study.shock)
    return found


def _computed(study: Year, activity: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if len(study.books.banks) <= _QUICK:
        return function(*arguments)
    sheets = study.books.banks[["total_assets", "equity"]]
    inputs = (sheets, study.options.model_dump(), study.shock)
    key = stage_key(function.__name__, study.dataset.fingerprint, *inputs)
    return study.engine.batches.run_all(activity, [Task(key, function, arguments)])[0]
