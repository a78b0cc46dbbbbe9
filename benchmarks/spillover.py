"""Rolling spillovers and all Granger pairs, against statsmodels; and their memory."""

import time
from itertools import permutations
from pathlib import Path

import numpy as np
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

from benchmarks.job import command_megabytes
from benchmarks.measuring import Measured, cpu_seconds, side_by_side
from riskcore import Granger, Spillover
from riskcore.data.dataset import Dataset
from riskcore.models.numerics import Array

WINDOW, LAGS, HORIZON = 252, 2, 10


def rolling_spillovers(dataset: Dataset) -> Measured:
    """Every window of daily returns. The baseline is timed on its fits alone: choosing the series
    and decomposing the variance come free, and it does not check that the model is stable."""
    returns, estimator = dataset.returns.dropna(how="all"), Spillover(LAGS, HORIZON)
    [ours] = cpu_seconds(lambda: estimator.rolling(returns, WINDOW), rounds=3)
    found, values, fitting = estimator.rolling(returns, WINDOW), returns.to_numpy(), 0.0
    for place, (date, total, count) in enumerate(found[["total", "series"]].itertuples()):
        window = values[place : place + WINDOW]
        window = window[:, ~np.isnan(window).any(axis=0)]
        started = time.process_time()
        fit = VAR(window).fit(LAGS)
        fitting += time.process_time() - started
        if (
            count == window.shape[1]
            and abs(_total(fit.ma_rep(HORIZON - 1), fit.sigma_u) - total) > 1e-5
        ):
            raise RuntimeError(f"The total spillover on {date} differs from the baseline's.")
    return ours, fitting


def _total(responses: Array, shocks: Array) -> float:
    shares = ((responses @ shocks) ** 2).sum(axis=0) / np.diag(shocks)
    return float(100 - 100 * np.mean(np.diag(shares) / shares.sum(axis=1)))


def granger_pairs(dataset: Dataset) -> Measured:
    """All ordered pairs in the first window."""
    returns = dataset.returns.dropna().iloc[:WINDOW]
    values, theirs = returns.to_numpy(), np.full((returns.shape[1],) * 2, np.nan)

    def baseline() -> None:
        for source, target in permutations(range(returns.shape[1]), 2):
            tests = grangercausalitytests(values[:, [target, source]], [1])
            theirs[source, target] = tests[1][0]["ssr_ftest"][1]

    measured = side_by_side(lambda: Granger().fit(returns), baseline, rounds=3)
    np.testing.assert_allclose(Granger().fit(returns).p_values, theirs, rtol=1e-6)
    return measured


def peak_megabytes(data: Path) -> float:
    """The most that any of these commands takes, each all in one process."""
    asked = (
        ("network", "--edges", "spillover"),
        ("network", "--edges", "granger"),
        ("series", "--table", "connectedness", "--spillover-of", "returns"),
    )
    return max(
        command_megabytes(command, str(data), *flags, "--jobs", "1", "--no-cache")
        for command, *flags in asked
    )
