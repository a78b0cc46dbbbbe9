"""Small simulated data sets, quick to fit."""

import numpy as np
import pandas as pd

from riskcore.data.demo import demo_tables

# Names that must never become markup, a formula or a path.
ODD_NAMES = ["A<B & C>D", "<a href=//x>y</a>", "=1+1", "../x", "Société Générale"]
BANKS = ["Quillmarrow", "Brackenholt", "Tumblewick", "Mossbarrow", "Lanternmere", "Sturmdachs"]


def small_demo(banks=BANKS, span=("2004", "2012")):
    """Every table of the demo, by default for six of its institutions from 2004 to 2011."""
    tables = demo_tables()
    others = list(set(tables["institutions"]["institution"]) - set(banks))
    for role, table in tables.items():
        kept = table.drop(columns=others, errors="ignore")
        kept = kept[~kept.filter(["institution", "lender", "borrower"]).isin(others).any(axis=1)]
        tables[role] = kept[kept["date"].between(*span)] if "date" in kept else kept
    return tables


def weekly_prices(names=("Hub", "Near", "Middle", "Far"), weeks=320, seed=1):
    """One fat-tailed factor; the earlier a name, the closer it follows the factor."""
    rng = np.random.default_rng(seed)
    loadings = np.linspace(0.95, 0.3, len(names))
    factor, own = rng.standard_normal((weeks, 1)), rng.standard_normal((weeks, len(names)))
    scale = np.sqrt(5 / rng.chisquare(5, (weeks, 1)))
    returns = 0.02 * scale * (loadings * factor + np.sqrt(1 - loadings**2) * own)
    dates = pd.date_range("2010-01-01", periods=weeks, freq="W-FRI", name="date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list(names))


def with_balance_sheets(prices):
    """Tables by role. The first institution is highly levered, and the last hardly at all."""
    quarters = pd.date_range("2009-06-30", prices.index[-1], freq="QE", name="date")
    debts = np.geomspace(40_000, 500, prices.shape[1])
    equity = pd.DataFrame(1000.0, quarters, prices.columns)
    return {
        "prices": prices,
        "market_caps": 10 * prices,
        "assets": equity + debts,
        "equity": equity,
    }
