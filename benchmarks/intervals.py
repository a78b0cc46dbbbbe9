"""Rank confidence: its cost, its coverage of known truths, and its step against real refits.

`python -m benchmarks.intervals [PANELS]` runs the study.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit, ndtr, ndtri

from riskcore import Dataset, Settings
from riskcore.measures.conditional import system_level
from riskcore.measures.validation.draws import measure_changes
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas import COPULAS
from riskcore.models.innovations import Innovations
from riskcore.models.margins import Margin, MarginPath
from riskcore.models.numerics import Array, Values
from riskcore.models.pair import Pair
from riskcore.models.resampling import block_counts
from riskcore.service.analyses.intervals import intervals
from riskcore.service.engine import Engine

_YEAR = 52
_SIZE = 0.5
_ALIKE, _UNLIKE = np.full(6, 0.8), np.repeat([0.9, 0.2], 3)
_SHOCKS = Innovations("skewt", (6.0, -0.15))


@dataclass(frozen=True)
class Truth:
    dataset: Dataset
    settings: Settings
    #: The true value of the ranked measure for each institution.
    values: Array
    #: The family that all pairs have, if there is one.
    family: str | None = None


def added_time(dataset: Dataset) -> tuple[float, float]:
    """CPU seconds of the intervals and of the ranking before them, from an empty cache."""
    for _ in ("warming up", "measured"):
        with TemporaryDirectory() as home:
            engine, start = Engine(Path(home), 0, lambda *progress: None), time.process_time()
            engine.ranking(dataset, Settings())
            ranked = time.process_time()
            intervals(engine, dataset, Settings())
            seconds = time.process_time() - ranked, ranked - start
    return seconds


def portfolio(rng: np.random.Generator, loadings: Array, weeks: int = 520) -> Truth:
    """Jointly t(5) returns, so that each institution's own system, the mean of the others, is t(5)
    too. Returns are small enough for log and simple ones to agree."""
    (correlation, spread, rho), distribution = (
        _against_the_others(loadings),
        Innovations("t", (5.0,)),
    )
    normal = rng.multivariate_normal(np.zeros(len(rho)), correlation, weeks)
    returns = _SIZE * normal * np.sqrt(3 / rng.chisquare(5, (weeks, 1)))
    values = _SIZE * spread * _delta_covar("student", (rho, 5.0), distribution)
    return Truth(_dataset(returns), Settings(), values, "student")


def two_groups(rng: np.random.Generator) -> Truth:
    """GARCH returns joined to an index by Clayton copulas: three at τ = 0.5 and three at 0.05."""
    clayton, u = COPULAS["clayton"], rng.random(780)
    theta, (index, sigma) = clayton.from_tau(np.repeat([0.5, 0.05], 3)), _garch(u)
    v = clayton.h_inverse(rng.random((len(u), 6)), u[:, None], *theta)
    returns = np.column_stack([_garch(each)[0] for each in v.T])
    values = sigma[-_YEAR:].mean() * _delta_covar("clayton", theta, _SHOCKS)
    return Truth(_dataset(returns, index), Settings(system="index"), values, "clayton")


def mixed_families(rng: np.random.Generator) -> Truth:
    """GARCH returns joined to an index by three fixed families and by Patton's moving Clayton."""
    weeks, u = 780, rng.random(780)
    index, sigma = _garch(u)
    columns, values = [], []
    for family, tau in (("student", 0.5), ("gaussian", 0.4), ("survival-gumbel", 0.25)):
        fixed = COPULAS[family].from_tau(tau)
        columns.append(COPULAS[family].h_inverse(rng.random(weeks), u, *fixed))
        values.append(sigma[-_YEAR:].mean() * _delta_covar(family, fixed, _SHOCKS))
    theta, v = np.full((weeks, 2), 0.8), np.empty((weeks, 2))
    for t in range(weeks):
        if t:
            apart = np.abs(u[:t, None] - v[:t])[-10:].mean(axis=0)
            theta[t] = 38 * expit(np.array([-3.0, -3.6]) + 0.2 * theta[t - 1] - 4 * apart)
        v[t] = COPULAS["clayton"].h_inverse(rng.random(2), u[t], theta[t])
    moving = sigma[:, None] * _delta_covar("clayton", (theta,), _SHOCKS)
    returns = np.column_stack([_garch(each)[0] for each in (*columns, *v.T)])
    truth = np.append(values, moving[-_YEAR:].mean(axis=0))
    return Truth(_dataset(returns, index), Settings(system="index"), truth)


def unbalanced_dcc(rng: np.random.Generator) -> Truth:
    """GARCH returns with a DCC against an index, weighted by size; two histories are short."""
    weeks, long_run = 780, np.linspace(0.75, 0.4, 6)
    x, y, rho = rng.standard_normal(weeks), np.empty((weeks, 6)), np.empty((weeks, 6))
    q = mean = np.array([np.ones(6), np.ones(6), long_run])
    for t in range(weeks):
        rho[t] = q[2] / np.sqrt(q[0] * q[1])
        y[t] = rho[t] * x[t] + np.sqrt(1 - rho[t] ** 2) * rng.standard_normal(6)
        q = (
            0.03 * mean
            + 0.04 * np.array([np.full(6, x[t] ** 2), y[t] ** 2, x[t] * y[t]])
            + 0.93 * q
        )
    index, sigma = _garch(ndtr(x))
    returns = np.column_stack([_garch(ndtr(each))[0] for each in y.T])
    returns[:300, 1] = returns[:500, 4] = np.nan
    dataset, caps = _dataset(returns, index), np.array([100, 100, 110, 80, 130, 60.0])
    delta = sigma[-_YEAR:, None] * _delta_covar("gaussian", (rho[-_YEAR:],), _SHOCKS)
    return Truth(
        replace(dataset, market_caps=dataset.returns * 0 + caps),
        Settings(system="index", method="dcc"),
        caps * delta.mean(axis=0) / 100,
    )


def moving_quantiles(rng: np.random.Generator, loadings: Array, states: int = 3) -> Truth:
    """Normal returns whose volatility is the first state variable of the week before, so that
    every quantile is linear. The other state variables are noise."""
    weeks, (correlation, spread, rho) = 940, _against_the_others(loadings)
    conditions = rng.standard_normal((weeks + 1, states))
    conditions[:, 0] = 0.5 * np.exp(0.4 * lfilter([np.sqrt(0.19)], [1, -0.9], conditions[:, 0]))
    sigma = conditions[:-1, 0]
    returns = sigma[:, None] * rng.multivariate_normal(np.zeros(len(rho)), correlation, weeks)
    dataset = _dataset(returns)
    table = pd.DataFrame(conditions[1:], dataset.returns.index).add_prefix("State ")
    values = sigma[-_YEAR:].mean() * spread * rho * ndtri(0.95)
    return Truth(replace(dataset, state_variables=table), Settings(method="quantile"), values)


def counted_tails(rng: np.random.Generator, loadings: Array, dates: int) -> Truth:
    """`portfolio`, by the empirical method."""
    (_, spread, rho), distribution = _against_the_others(loadings), Innovations("t", (5.0,))
    distressed = distribution.ppf(
        system_level(COPULAS["student"], (rho, 5.0), 0.05, 0.05, "beyond")
    )
    values = _SIZE * spread * (distribution.ppf(0.05) - distressed)
    return Truth(portfolio(rng, loadings, dates).dataset, Settings(method="empirical"), values)


def _against_the_others(loadings: Array) -> tuple[Array, Array, Array]:
    """The correlations of one factor; and for each institution, the spread of the others' mean and
    its correlation with that mean."""
    count = len(loadings)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    others = (1 - np.eye(count)) / (count - 1)
    spread = np.sqrt(np.diag(others @ correlation @ others))
    return correlation, spread, np.diag(others @ correlation) / spread


def outcome(engine: Engine, truth: Truth, settings: Settings) -> pd.DataFrame:
    """The intervals in the data's order, and whether each covers the truth."""
    table = intervals(engine, truth.dataset, settings).table
    values = pd.Series(truth.values, truth.dataset.returns.columns)
    # Among equals any order is true, so the intervals must cover an arbitrary one.
    table, ranks = table.loc[values.index], values.round(9).rank(ascending=False, method="first")
    return table.assign(
        value_covered=values.between(table["value_low"], table["value_high"]),
        rank_covered=ranks.between(table["rank_low"], table["rank_high"]).astype(bool),
    )


def step_and_refit(pair: Pair, fit: CopulaFit, counts: Array) -> tuple[Array, Array]:
    """The change in the last year's ΔCoVaR for each row of counts: by one step, and by maximising
    the reweighted likelihoods of both margins and then the copula. All must share their dates."""

    def refitted(weights: Array) -> float:
        own, system = (_refit_margin(margin, weights) for margin in (pair.own, pair.system))
        field = "static_estimate" if fit.dynamic_estimate is None else "dynamic_estimate"

        def parameters(point: Array) -> tuple[Array, ...]:
            return replace(fit, **{field: point}).parameters_on(system.pit, own.pit)  # type: ignore[arg-type]

        def loglik(point: Array) -> float:
            return float(weights @ fit.copula.logpdf(system.pit, own.pit, *parameters(point)))

        path = parameters(_climb(loglik, getattr(fit, field)))
        year = tuple(values[-_YEAR:] if values.ndim else values for values in path)
        standard = _delta_covar(fit.family, year, system.innovations)
        return float(np.mean(system.volatility[-_YEAR:] * standard))

    counts = np.vstack([np.ones(len(pair.dates)), counts])
    sizes = pd.Series(1.0, pair.dates[-_YEAR:])
    stepped = measure_changes(pair, fit, "delta_covar", sizes, Settings(), pair.dates, counts)
    fitted, *others = map(refitted, counts)
    return stepped, np.array(others) - fitted


def _refit_margin(margin: Margin, weights: Array) -> MarginPath:
    def path(point: Array) -> MarginPath:
        return margin.path_at(dict(zip(margin.estimates, point, strict=True)))

    def loglik(point: Array) -> float:
        at = path(point)
        density = at.innovations.logpdf((margin.returns - at.mean) / at.volatility)
        return float(weights @ (density - np.log(at.volatility)))

    return path(_climb(loglik, np.array(list(margin.estimates.values()))))


def _climb(loglik: Callable[[Array], float], start: Array) -> Array:
    scale = 0.02 * (np.abs(start) + 0.1)

    def cost(shift: Array) -> float:
        return float(np.nan_to_num(-loglik(start + scale * shift), nan=1e9))

    with np.errstate(all="ignore"):
        found = minimize(cost, np.zeros(len(start)), method="BFGS", options={"gtol": 1e-3})
    return np.asarray(start + scale * found.x)


def _delta_covar(family: str, parameters: tuple[Values, ...], distribution: Innovations) -> Array:
    calm, distressed = (
        distribution.ppf(system_level(COPULAS[family], parameters, alpha, 0.05, "beyond"))
        for alpha in (0.5, 0.05)
    )
    return calm - distressed


def _garch(pits: Array) -> tuple[Array, Array]:
    """GJR-GARCH returns with these probability transforms, and their volatility."""
    shocks, variance = _SHOCKS.ppf(pits), np.full(len(pits), 6.0)
    for t, z in enumerate(shocks[:-1]):
        variance[t + 1] = 0.3 + (0.85 + (0.04 + 0.1 * (z < 0)) * z**2) * variance[t]
    return np.sqrt(variance) * shocks, np.sqrt(variance)


def _dataset(returns: Array, index: Array | None = None) -> Dataset:
    dates = pd.date_range("2000-01-07", periods=len(returns), freq="W-FRI", name="date")
    names = pd.Index([f"Bank {i + 1}" for i in range(returns.shape[1])], name="institution")
    labels = {"name": names, "group": None, "country": None, "exited": pd.NaT}
    market = None if index is None else pd.Series(index, dates)
    table = pd.DataFrame(returns, dates, names)
    return Dataset("Simulated", table, "weekly", pd.DataFrame(labels, names), market)


STUDIES: dict[str, Callable[[np.random.Generator], Truth]] = {
    "Six alike": lambda rng: portfolio(rng, _ALIKE),
    "Three strong links, three weak": lambda rng: portfolio(rng, _UNLIKE),
    "Two distant groups": two_groups,
    "Mixed families": mixed_families,
    "Unbalanced DCC": unbalanced_dcc,
    "Quantile, six alike": lambda rng: moving_quantiles(rng, _ALIKE),
    "Quantile, strong and weak, nine states": lambda rng: moving_quantiles(rng, _UNLIKE, 9),
    "Empirical, six alike": lambda rng: counted_tails(rng, _ALIKE, 2000),
    "Empirical, strong and weak": lambda rng: counted_tails(rng, _UNLIKE, 4700),
}


def _summary(tables: list[pd.DataFrame]) -> str:
    table = pd.concat(tables)
    tiers = pd.Series(["".join(map(str, one["tier"])) for one in tables]).value_counts()
    return (
        f"ranks covered {table['rank_covered'].mean():.1%}, all at once "
        f"{np.mean([one['rank_covered'].all() for one in tables]):.0%}, mean places "
        f"{(table['rank_high'] - table['rank_low'] + 1).mean():.1f}; values covered "
        f"{table['value_covered'].mean():.1%}; commonest tiers {tiers.head(3).to_dict()}"
    )


def main(panels: int) -> None:
    for seed, (label, simulate) in enumerate(STUDIES.items()):
        tables = defaultdict(list)
        for panel in range(panels):
            truth = simulate(np.random.default_rng([seed, panel]))
            with Engine(None, 0, lambda *progress: None) as engine:
                for family in filter(None, ("auto", truth.family)):
                    tables[family].append(
                        outcome(engine, truth, truth.settings.replace(family=family))
                    )
        for family, found in tables.items():
            print(f"{label}, family {family}: {_summary(found)}", flush=True)
    truth = mixed_families(np.random.default_rng(0))
    with Engine(None, 0, lambda *progress: None) as engine:
        pairs = engine.pairs(truth.dataset, truth.settings)
    for name, family, moving in (("Bank 1", "student", False), ("Bank 4", "clayton", True)):
        pair = pairs[name]
        fit = next(f for f in pair.candidates if (f.family, f.dynamic) == (family, moving))
        stepped, refitted = step_and_refit(pair, fit, block_counts(len(pair.dates), 25, 0))
        print(
            f"Step against refit, {family}: correlation {np.corrcoef(stepped, refitted)[0, 1]:.3f}"
            f", spread {stepped.std() / refitted.std():.2f} times as wide"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
