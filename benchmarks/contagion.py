"""The simulated year against its random numbers; fire sales and DebtRank against that year."""

import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.job import command_megabytes
from benchmarks.measuring import Measured
from riskcore.data.dataset import Dataset
from riskcore.data.reading import load
from riskcore.measures.contagion.debtrank import debtrank
from riskcore.measures.contagion.fire_sales import fire_sales
from riskcore.measures.contagion.holdings import holdings_of, markets_of
from riskcore.measures.contagion.odds import Odds
from riskcore.measures.contagion.shocks import Shock
from riskcore.measures.contagion.simulation import drawn_assets, simulate, stretches
from riskcore.measures.contagion.system import build_system
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings

# The Gaussian copula is the quickest to draw, which makes it the hardest baseline.
_OPTIONS = ContagionOptions(asset_copula="gaussian", years=100_000)


def cascades(dataset: Dataset, options: ContagionOptions = _OPTIONS) -> Measured:
    """CPU seconds from the data set to all tables, and for the random numbers alone."""
    settings = Settings()

    def run(options: ContagionOptions) -> Odds:
        system = build_system(dataset, settings, options)
        odds = Odds(system, simulate(system, settings, options), options)
        pairs = odds.pairs(system.banks.index)
        if odds.banks.empty or pairs.empty or odds.measures.empty or not system.has_cascade:
            raise RuntimeError("The benchmark needs results with a cascade.")
        return odds

    system = run(options.replace(years=1000)).system
    started = time.process_time()
    run(options)
    middle = time.process_time()
    for _ in drawn_assets(system, options):
        pass
    return middle - started, time.process_time() - middle


def sales_against_the_year() -> Measured:
    """Every table, with unpaid loans and all price impacts, after the largest bank fails."""
    dataset, started = _thousand_banks(), time.process_time()
    system = build_system(dataset, Settings(), _OPTIONS)
    holdings = holdings_of(dataset, system)
    shock = Shock(failing=(str(system.banks["total_assets"].idxmax()),))
    run = fire_sales(system, holdings, markets_of(dataset, holdings.columns), shock, _OPTIONS)
    tables = run.markets(), run.banks(), run.pairs(), run.rounds(), run.by_price_impact()
    if any(table.empty for table in tables) or not run.with_loans:
        raise RuntimeError("The benchmark needs sales and loans.")
    return time.process_time() - started, _seconds_of_the_year()


def debtrank_against_the_year() -> Measured:
    dataset, started = _thousand_banks(), time.process_time()
    debtrank(build_system(dataset, Settings(), _OPTIONS), Shock())
    return time.process_time() - started, _seconds_of_the_year()


@cache
def _seconds_of_the_year() -> float:
    """Without the CoVaR figures or any table, which makes it the harder baseline."""
    dataset, started = _thousand_banks(), time.process_time()
    system = build_system(dataset, Settings(), _OPTIONS)
    for stretch in stretches(system, _OPTIONS):
        simulate(system, None, stretch)
    return time.process_time() - started


@cache
def _thousand_banks() -> Dataset:
    """Each lends 2% to 6% of its assets to all others, so the matrix of loans is full."""
    rng, count = np.random.default_rng(0), 1000
    names, classes = [f"Bank {n}" for n in range(count)], [f"Class {n}" for n in range(20)]
    assets = rng.lognormal(9, 1.2, count)
    sheets = {
        "institution": names,
        "total_assets": assets,
        "equity": assets / rng.uniform(12, 36, count),
        "interbank_assets": assets * rng.uniform(0.02, 0.06, count),
    }
    held = assets[:, None] * rng.uniform(0, 0.02, (count, len(classes)))
    rows = pd.MultiIndex.from_product([names, classes], names=["institution", "asset_class"])
    markets = {"asset_class": classes, "volatility": 0.004, "volume": held.sum(axis=0) / 10}
    return load(
        {
            "institutions": pd.DataFrame(sheets),
            "holdings": pd.DataFrame({"amount": held.ravel()}, rows).reset_index(),
            "markets": pd.DataFrame(markets),
        }
    )


def peak_megabytes(data: Path) -> float:
    return command_megabytes("contagion", str(data), "--jobs", "1", "--no-cache")
