"""What joins all institutions: estimated once, moved by a scenario, and drawn as normal scores.

A score is Φ⁻¹ of an institution's probability transform, so low scores are distress.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from riskcore.catalogue import MAX_TAU
from riskcore.measures.kendall import kendall_matrix
from riskcore.models.copulas.student import COPULA as STUDENT
from riskcore.models.factor_copula import FactorCopula
from riskcore.models.factor_copula_table import NODES, Shape
from riskcore.models.joint import Exchangeable, student_scale, uniform_chunks
from riskcore.models.numerics import Array, inside
from riskcore.models.pair import MIN_COMMON_DATES
from riskcore.options.scenario import Scenario

# ν is one number for the whole system, which this many pairs pin down.
_MOST_PAIRS_FOR_NU = 200
_SMALLEST_EIGENVALUE = 1e-6
_FACTOR_CHUNK = 5000
# Values in a chunk, which a processor's cache can hold; and the rows that a quick product needs.
_CHUNK_VALUES, _FEWEST_ROWS = 60_000, 250
# Above this many institutions, every pair's exact τ would take minutes. Comparing each date with
# this many later ones instead adds about 5% to its standard error.
_MOST_FOR_EXACT_TAU, _LAGS = 300, 24
#: Probability transforms stop at 1e-10, which is about this score.
FARTHEST_SCORE = 6.4
_LOADINGS = np.tanh(np.linspace(0, NODES[-1], 241))


@dataclass(frozen=True, eq=False)
class Dependence:
    #: Kendall's τ of each pair, over its common dates; NaN where it has too few, 1 on the diagonal.
    taus: pd.DataFrame
    #: The Student t copula's degrees of freedom.
    nu: float


@dataclass(frozen=True, eq=False)
class Factor:
    """The double-t factor copula. The institution at position `leader` is the factor."""

    leader: int
    loadings: Array
    nu: float


@dataclass(frozen=True, eq=False)
class Correlated:
    """The Gaussian copula of a positive definite correlation matrix, or Student's with ν."""

    correlation: Array
    nu: float | None = None


Model = Correlated | Exchangeable | Factor


def fit_dependence(pits: pd.DataFrame) -> Dependence:
    """τ from ranks, and then the ν that maximises the sum of the pairs' log-likelihoods.

    `pits` holds probability transforms, date × institution, and NaN where there are none.
    """
    values = pits.to_numpy()
    present = pits.notna().to_numpy(np.float32)
    estimate = kendall_matrix if len(pits.columns) <= _MOST_FOR_EXACT_TAU else neighbour_taus
    taus = np.where(present.T @ present >= MIN_COMMON_DATES, estimate(values), np.nan)
    pairs = np.argwhere(np.triu(np.isfinite(taus), 1))
    first, second = np.random.default_rng(0).permutation(pairs)[:_MOST_PAIRS_FOR_NU].T
    u, v = values[:, first], values[:, second]
    shared = np.isfinite(u + v)
    rho = np.broadcast_to(_rho(taus[first, second].clip(-MAX_TAU, MAX_TAU)), u.shape)[shared]
    bounds = STUDENT.bounds[1]
    nu = bounds.high
    if shared.any():
        terms = STUDENT.sample_terms(u[shared], v[shared])
        peak = minimize_scalar(
            lambda inverse: -STUDENT.log_density(terms(1 / inverse), rho, 1 / inverse).sum(),
            bounds=(1 / bounds.high, 1 / bounds.low),
            options={"xatol": 1e-4},
        )
        nu = 1 / float(peak.x)
    np.fill_diagonal(taus, 1)
    return Dependence(pd.DataFrame(taus, pits.columns, pits.columns), nu)


def neighbour_taus(values: Array) -> Array:
    """Kendall's τ between columns, from the pairs of dates that are up to `_LAGS` apart.

    τ is the mean product of the signs of two changes, so any pairs of dates estimate it without
    bias if the dates are independent, as probability transforms are.
    """
    agreement = np.zeros((values.shape[1],) * 2)
    compared = np.zeros_like(agreement)
    for lag in range(1, _LAGS + 1):
        signs = np.nan_to_num(np.sign(values[lag:] - values[:-lag])).astype(np.float32)
        known = np.abs(signs)
        agreement += signs.T @ signs
        compared += known.T @ known
    return agreement / np.where(compared > 0, compared, np.nan)


def filled(taus: Array) -> Array:
    """With the median τ for each pair that has none; with 0 if no pair has one."""
    known = taus[np.isfinite(taus) & ~np.eye(len(taus), dtype=bool)]
    return np.nan_to_num(taus, nan=np.median(known) if known.size else 0)


def moved(taus: Array, scenario: Scenario) -> Array:
    """Each τ set or shifted, within [0, 0.95] unless it was estimated outside.

    Many institutions cannot all move against each other, so no scenario makes a τ negative.
    """
    if scenario.tau is not None:
        return np.full_like(taus, max(scenario.tau, 0))
    return np.clip(taus + scenario.tau_shift, np.minimum(taus, 0), np.maximum(taus, MAX_TAU))


def correlation(taus: Array) -> Array:
    """ρ = sin(πτ/2), made positive definite by raising its lowest eigenvalues and rescaling.

    That repair (Rousseeuw and Molenberghs's) is continuous in τ, so a slider stays smooth.
    """
    matrix = _rho(taus)
    np.fill_diagonal(matrix, 1)
    with suppress(np.linalg.LinAlgError):
        # Many times quicker than finding the eigenvalues.
        np.linalg.cholesky(matrix - _SMALLEST_EIGENVALUE * np.eye(len(matrix)))
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(np.diag(matrix))
    return np.asarray(matrix / np.outer(scale, scale))


def moved_factor(factor: Factor, scenario: Scenario) -> Factor:
    """Move the τ that two institutions with each loading would have with each other."""
    if scenario.tau is None and not scenario.tau_shift:
        return factor
    twins = np.mean(_concordance(_LOADINGS, factor.nu) ** 2, axis=1)
    # A negative loading counts as a negative τ, so that a shift carries it through zero.
    taus = np.concatenate([-twins[:0:-1], twins])
    loadings = np.concatenate([-_LOADINGS[:0:-1], _LOADINGS])
    after = moved(np.interp(factor.loadings, loadings, taus), scenario)
    return Factor(factor.leader, np.interp(after, taus, loadings), factor.nu)


def pair_average(taus: Array, weights: Array) -> float:
    """The mean over pairs of different institutions, each weighted by wᵢ·wⱼ."""
    pairs = np.outer(weights, weights)
    np.fill_diagonal(pairs, 0)
    return float(np.average(taus, weights=pairs))


def average_tau(model: Model, weights: Array) -> float:
    """The `pair_average` of the τ that the model has, after any clipping or repair."""
    if isinstance(model, Exchangeable):
        return model.tau
    if isinstance(model, Correlated):
        return pair_average(2 / np.pi * np.arcsin(model.correlation.clip(-1, 1)), weights)
    signs = _concordance(model.loadings, model.nu)
    signs[model.leader] = np.sign(_differences(model.nu))
    return pair_average(signs @ signs.T / signs.shape[1], weights)


def score_chunks(model: Model, scenarios: int, seed: int = 0) -> Iterator[Array]:
    """Arrays of scenarios × institutions, from the same random numbers whatever the τ."""
    if isinstance(model, Factor):
        return _factor_scores(model, scenarios, seed)
    if isinstance(model, Correlated):
        return _elliptical_scores(model, scenarios, seed)
    return map(ndtri, uniform_chunks(model, scenarios, seed))


def read_off(table: Array, places: Array, offsets: NDArray[np.intp] | int = 0) -> Array:
    """Linear interpolation at fractional places along a table's rows, which start at `offsets`."""
    places = places.clip(0, table.shape[-1] - 1 - 1e-9)
    knots = places.astype(np.intp)
    places -= knots
    knots += offsets
    below = table.take(knots)
    return np.asarray(below + places * (table.take(knots + 1) - below))


def _elliptical_scores(model: Correlated, scenarios: int, seed: int) -> Iterator[Array]:
    """Student's draws are the Gaussian ones over √(χ²/ν)."""
    root, rng = np.linalg.cholesky(model.correlation).T, np.random.default_rng(seed)
    rows = max(_CHUNK_VALUES // len(root), _FEWEST_ROWS)
    for start in range(0, scenarios, rows):
        draws = rng.standard_normal((min(rows, scenarios - start), len(root))) @ root
        if model.nu is not None:
            draws /= _student_scales(model.nu, scenarios, seed)[start : start + rows, None]
            reach, table = _student_table(model.nu)
            draws = read_off(table, (_squeezed(draws) + reach) * ((len(table) - 1) / (2 * reach)))
        yield draws


@lru_cache(maxsize=4)
def _student_scales(nu: float, scenarios: int, seed: int) -> Array:
    return student_scale(inside(np.random.default_rng([seed, 1]).random(scenarios)), nu)


@lru_cache(maxsize=4)
def _student_table(nu: float) -> tuple[float, Array]:
    """Scores at even steps of the `_squeezed` t out to ± the first value: its cdf is slow."""
    reach = float(_squeezed(stdtrit(nu, ndtr(FARTHEST_SCORE))))
    steps = np.linspace(0, reach, 16_385)
    lower = ndtri(stdtr(nu, -steps * (steps + np.sqrt(steps**2 + 4)) / 2))
    return reach, np.concatenate([lower[:0:-1], -lower])


def _squeezed(values: Array) -> Array:
    return np.asarray(values / np.sqrt(1 + np.abs(values)))


def _factor_scores(factor: Factor, scenarios: int, seed: int) -> Iterator[Array]:
    copula = FactorCopula(Shape(factor.nu), np.delete(factor.loadings, factor.leader))
    rng = np.random.default_rng(seed)
    for start in range(0, scenarios, _FACTOR_CHUNK):
        own = inside(rng.random(min(_FACTOR_CHUNK, scenarios - start)))
        yield ndtri(np.insert(copula.sample(own, rng), factor.leader, own, axis=0).T)


def _concordance(loadings: Array, nu: float) -> Array:
    """E[sign ΔZ | ΔW] between two draws, for each loading (rows) and each quantile of ΔW.

    Given ΔW institutions are independent, so a pair's τ is the mean of its rows' product.
    """
    steps, theta = _differences(nu), loadings.clip(-_LOADINGS[-1], _LOADINGS[-1])[:, None]
    return np.interp(theta / np.sqrt(1 - theta**2) * steps, steps, 2 * _midpoints(len(steps)) - 1)


@lru_cache(maxsize=8)
def _differences(nu: float) -> Array:
    """Evenly spaced quantiles of the difference between two independent shocks."""
    shocks = Shape(nu).noise.ppf(_midpoints(400))
    return np.quantile(np.subtract.outer(shocks, shocks), _midpoints(1000))


def _midpoints(count: int) -> Array:
    return (np.arange(count, dtype=float) + 0.5) / count


def _rho(tau: Array) -> Array:
    return np.sin(np.pi / 2 * tau)
