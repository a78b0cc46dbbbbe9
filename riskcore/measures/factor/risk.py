"""The risk of the other institutions' portfolio, with each institution as the factor.

The portfolio's return is Σ wⱼ·rⱼ over log returns in percent (Chen and Nasekin, equation 23).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskcore.measures.factor.centrality import STRESS_LEVEL
from riskcore.models.compiling import compiled
from riskcore.models.factor_copula import FactorCopula, draw_noise
from riskcore.models.factor_copula_table import SCORES, Shape
from riskcore.models.innovations import Innovations
from riskcore.models.margins import Margin
from riskcore.models.numerics import Array

# Independent batches, whose spread gives the simulation error.
_BATCHES, _BATCH_DRAWS = 20, 2000
DRAWS = _BATCHES * _BATCH_DRAWS
_LEVELS = {"var_95": 0.05, "var_99": 0.01}
# Even steps in y = z/(2 + |z|), so that a draw finds its place in a table without a search.
_STEPS = np.linspace(-1, 1, 1025)
_Z = 2 * _STEPS / np.maximum(1 - np.abs(_STEPS), 1e-12)
_U = ndtr(SCORES)
_U_WIDTHS = np.exp(Shape().noise.logpdf(SCORES)) * (SCORES[1] - SCORES[0])


@dataclass(frozen=True)
class Holding:
    """An institution's size in the portfolio, and its next percent return's distribution."""

    size: float
    mean: float
    volatility: float
    innovations: Innovations

    @classmethod
    def after(cls, margin: Margin, size: float) -> "Holding":
        # A period's mean and volatility depend only on the returns before it.
        ahead = margin.run_forward(pd.Series([0.0], margin.dates[-1:]))
        return cls(size, float(ahead.mean[0]), float(ahead.volatility[0]), margin.innovations)


def portfolio_risk(
    loadings: pd.DataFrame, shape: Shape, holdings: dict[str, Holding], seed: int = 0
) -> pd.DataFrame:
    """For each factor (a row of `loadings`), losses in percent of the other holdings.

    VaR is simulated, with the same stratified factor and the same noise for every row. The stress
    loss is −∫ r(u)·c(u, v) du at v = `STRESS_LEVEL`. NaN where a holding has no loading.
    """
    rng, factors = np.random.default_rng(seed), loadings.index
    strata = (np.arange(_BATCH_DRAWS) + rng.random((_BATCHES, _BATCH_DRAWS))) / _BATCH_DRAWS
    w = shape.factor.ppf(strata.ravel())
    draws, stress = np.zeros((len(factors), DRAWS)), np.zeros(len(factors))
    sizes = np.zeros(len(factors))
    for name, held in sorted(holdings.items()):
        noise = draw_noise(shape, DRAWS, rng)
        theta, other = loadings[name].to_numpy(), np.asarray(factors != name)
        sizes[other] += np.where(np.isnan(theta[other]), np.nan, held.size)
        rows = np.flatnonzero(other & np.isfinite(theta))
        if not rows.size:
            continue
        copula = FactorCopula(shape, theta[rows])
        gains = held.size * (held.mean + held.volatility * held.innovations.ppf(_U))
        stress[rows] += np.exp(copula.log_density(_U, STRESS_LEVEL)) @ (gains * _U_WIDTHS)
        for row, quantiles in zip(rows, copula.quantiles, strict=True):
            _add_gains(np.interp(_Z, quantiles, gains), theta[row], w, noise, draws[row])
    columns = {}
    for label, level in _LEVELS.items():
        batches = np.quantile(draws.reshape(len(factors), _BATCHES, -1), level, axis=2)
        columns[label] = -np.quantile(draws, level, axis=1)
        columns[f"{label}_error"] = batches.std(axis=1, ddof=1) / np.sqrt(_BATCHES)
    totals = pd.DataFrame(columns | {"stress_loss": -stress}, factors)
    return totals.div(np.where(sizes > 0, sizes, np.nan), axis=0)


@compiled
def _add_gains(gains: Array, theta: float, w: Array, noise: Array, total: Array) -> None:
    """Add the gain at each z = θ·w + s·ε, read from `gains` over `_Z`."""
    spread, half = np.sqrt(1 - theta**2), (len(gains) - 1) / 2
    for t in range(len(total)):
        z = theta * w[t] + spread * noise[t]
        place = half * (1 + z / (2 + abs(z)))
        k = min(int(place), len(gains) - 2)
        total[t] += gains[k] + (place - k) * (gains[k + 1] - gains[k])
