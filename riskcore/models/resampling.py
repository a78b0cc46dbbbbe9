"""How a pair's fit would move if its dates were resampled, by one Newton step in place of a refit.

A date's likelihood depends on the coefficients only through a few *local* quantities: a mean, a
volatility, a correlation. These are taken as linear in the coefficients, on scales that suit them.
A step therefore never runs a recursion at coefficients that the data barely pins down, where it
could explode, and a coefficient at a bound may move like any other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas.base import Arrays, Copula
from riskcore.models.innovations import Innovations
from riskcore.models.margins import Margin, MarginPath
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair

# The steps of the differences in a coefficient, and in a local quantity.
_COEFFICIENT_STEP, _STEP = 1e-6, 2e-4
# Combinations of coefficients with less of the scores' variance than this change nothing.
_REDUNDANT = 1e-10
# The curvature in units of the scores' variance is 1 for a right model. Fat tails that the model
# lacks can push it this low; anything lower is noise, and would give steps without limit.
_LEAST_CURVATURE = 0.1

Scale = Callable[[Array], Array]
# To and from the scale on which an estimate is closest to normal.
_SCALES: dict[str, tuple[Scale, Scale]] = {
    "ρ": (np.arctanh, np.tanh),
    "ν": (np.reciprocal, np.reciprocal),
}
_LOG_LIKE: tuple[Scale, Scale] = (np.arcsinh, np.sinh)
# The most that 1/η and λ of a margin's shocks may be, and the least.
_SHAPE_LOW, _SHAPE_HIGH = np.array([1e-3, -0.995]), np.array([0.495, 0.995])


@dataclass(frozen=True, eq=False)
class Moves:
    """Local quantities as fitted, and how each draw moves them."""

    #: Quantity × date.
    fitted: Array
    #: Coefficient × quantity × date.
    slopes: Array
    #: Draw × coefficient.
    steps: Array

    def on(self, rows: Any) -> "Moves":
        return Moves(self.fitted[:, rows], self.slopes[..., rows], self.steps)

    def pooled(self, shares: Array) -> "Moves":
        """Averaged within groups of dates, by date × group weights that add up to 1."""
        return Moves(self.fitted @ shares, self.slopes @ shares, self.steps)

    def drawn(self) -> Array:
        """Quantity × draw × date."""
        return self.fitted[:, None] + self.steps @ self.slopes.swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class PairMoves:
    """On the pair's dates. A margin's quantities are μₜ over the fitted σₜ, log σₜ less its fitted
    value, and the shape of `shocks_of`; the copula's are those of `parameters_of`."""

    own: Moves
    system: Moves
    copula: Moves


def block_counts(dates: int, draws: int, seed: int) -> Array:
    """Draw × date: how often Politis and Romano's circular block bootstrap picks each date."""
    length = round(dates ** (1 / 3))
    starts = np.random.default_rng(seed).integers(dates, size=(draws, -(-dates // length), 1))
    picked = ((starts + np.arange(length)) % dates).reshape(draws, -1)[:, :dates]
    return np.array([np.bincount(row, minlength=dates) for row in picked], np.float64)


def resample(pair: Pair, fit: CopulaFit, calendar: pd.DatetimeIndex, counts: Array) -> PairMoves:
    """Move both margins, then the copula, for each row of counts on the calendar's dates."""
    margins, paths = [], []
    for margin in (pair.own, pair.system):
        shifted = margin.finite_difference_paths(_COEFFICIENT_STEP)
        moves = _margin_moves(margin, shifted, counts[:, calendar.searchsorted(margin.dates)])
        rows = margin.dates.searchsorted(pair.dates)
        margins.append(moves.on(rows))
        paths.append([path.pit[rows] for path in shifted])
    (v, *other_v), (u, *other_u) = paths
    samples = [(u, v), *((u, each) for each in other_v), *((each, v) for each in other_u)]
    earlier = np.hstack([moves.steps for moves in margins])
    copula = _copula_moves(fit, samples, earlier, counts[:, calendar.searchsorted(pair.dates)])
    return PairMoves(margins[0], margins[1], copula)


def shocks_of(distribution: str, shape: Array) -> Innovations:
    """The distribution with 1/η and λ, as far as it has them, along the first axis."""
    held: list[Any] = list(map(np.clip, shape, _SHAPE_LOW, _SHAPE_HIGH))
    return Innovations(distribution, (*(1 / tail for tail in held[:1]), *held[1:]))


def parameters_of(copula: Copula, local: Array) -> Arrays:
    """The family's parameters, within their bounds, from their scales along the first axis."""
    return tuple(
        _SCALES.get(bound.name, _LOG_LIKE)[1](np.clip(values, *ends))
        for bound, values, ends in zip(copula.bounds, local, _ends(copula), strict=True)
    )


def _scaled(copula: Copula, parameters: Arrays) -> list[Array]:
    return [
        _SCALES.get(bound.name, _LOG_LIKE)[0](values)
        for bound, values in zip(copula.bounds, parameters, strict=True)
    ]


def _ends(copula: Copula) -> Array:
    """Parameter × (least, most) on its scale."""
    return np.sort(_scaled(copula, tuple(np.array([b.low, b.high]) for b in copula.bounds)))


def _margin_moves(margin: Margin, shifted: list[MarginPath], counts: Array) -> Moves:
    sigma = shifted[0].volatility

    def local(path: MarginPath) -> Array:
        shape = path.innovations.shape
        rows = path.mean / sigma, np.log(path.volatility / sigma)
        return np.array(np.broadcast_arrays(*rows, *(1 / eta for eta in shape[:1]), *shape[1:]))

    def density(at: Array) -> Array:
        shocks = (margin.returns / sigma - at[0]) / np.exp(at[1])
        return shocks_of(margin.innovations.distribution, at[2:, 0]).logpdf(shocks) - at[1]

    fitted, *others = map(local, shifted)
    slopes = (np.array(others) - fitted) / _COEFFICIENT_STEP
    scores, curvature = _scores_and_curvature(density, fitted, slopes)
    # A prior on the shape holds every resampled fit as it holds this one.
    of_shape = slopes[:, 2:, 0]
    curvature += (
        of_shape * margin.volatility_model.prior.precisions(margin.innovations) @ of_shape.T
    )
    return Moves(fitted, slopes, _pull(scores, counts) @ _inverse(curvature, scores))


def _copula_moves(
    fit: CopulaFit, samples: list[tuple[Array, Array]], earlier: Array, counts: Array
) -> Moves:
    """`samples` holds (u, v) as fitted and with each margin's coefficient raised, and `earlier`
    the steps of those coefficients. They shift the copula's peak, and a moving copula's path."""
    copula, size = fit.copula, len(fit.copula.bounds)

    def local(model: CopulaFit, u: Array, v: Array) -> Array:
        parameters = _scaled(copula, model.parameters_on(u, v))
        return np.array(np.broadcast_arrays(*parameters, ndtri(u), ndtri(v)))

    def density(at: Array) -> Array:
        parameters = parameters_of(copula, at[:size])
        constants = [values[0] for values in parameters[len(copula.states) :]]
        terms = copula.sample_terms(ndtr(at[size]), ndtr(at[size + 1]))(*constants)
        return copula.log_density(terms, *parameters[: len(copula.states)], *constants)

    fitted, *others = (local(fit, *sample) for sample in samples)
    others += [local(model, *samples[0]) for model in _finite_difference_fits(fit)]
    slopes = (np.array(others) - fitted) / _COEFFICIENT_STEP
    # Differences need room on both sides of a parameter that sits at a bound.
    centre, (low, high) = fitted.copy(), _ends(copula).T[..., None]
    centre[:size] = np.clip(centre[:size], low + 2 * _STEP, high - 2 * _STEP)
    scores, curvature = _scores_and_curvature(density, centre, slopes)
    first = earlier.shape[1]
    pull = _pull(scores[first:], counts) - earlier @ curvature[:first, first:]
    steps = pull @ _inverse(curvature[first:, first:], scores[first:])
    return Moves(fitted[:size], slopes[:, :size], np.hstack([earlier, steps]))


def _finite_difference_fits(fit: CopulaFit) -> list[CopulaFit]:
    """The fit with each coefficient in turn raised a little."""
    static, moving = fit.static_estimate, fit.dynamic_estimate
    if moving is None:
        return [
            replace(fit, static_estimate=c)
            for c in static + _COEFFICIENT_STEP * np.eye(len(static))
        ]
    return [
        replace(fit, dynamic_estimate=c) for c in moving + _COEFFICIENT_STEP * np.eye(len(moving))
    ]


def _scores_and_curvature(
    density: Callable[[Array], Array], at: Array, slopes: Array
) -> tuple[Array, Array]:
    """Coefficient × date scores, and the Gauss-Newton curvature, by the chain rule."""
    axes, here = _STEP * np.eye(len(at))[..., None], density(at)
    up, down = (np.array([density(at + sign * axis) for axis in axes]) for sign in (1, -1))
    straight = up + down - 2 * here
    bends = np.eye(len(at))[..., None] * straight
    for i, j in combinations(range(len(at)), 2):
        diagonal = density(at + axes[i] + axes[j]) + density(at - axes[i] - axes[j]) - 2 * here
        bends[i, j] = bends[j, i] = (diagonal - straight[i] - straight[j]) / 2
    scores = np.einsum("ckt,kt->ct", slopes, (up - down) / (2 * _STEP))
    bent = np.einsum("ckt,klt->clt", slopes, bends / _STEP**2)
    return scores, -np.tensordot(bent, slopes, ((1, 2), (1, 2)))


def _pull(scores: Array, counts: Array) -> Array:
    """Draw × coefficient: the gradient on the resampled dates. Centring takes out the push against
    a bound, and the effect of a short history being drawn more or less often as a whole."""
    return np.asarray(counts @ (scores - scores.mean(axis=1, keepdims=True)).T)


def _inverse(curvature: Array, scores: Array) -> Array:
    """The curvature's inverse, over the combinations of coefficients that change anything."""
    sizes = np.linalg.norm(scores, axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    variances, axes = np.linalg.eigh((scores / sizes) @ (scores / sizes).T)
    kept = variances > _REDUNDANT
    whitened = axes[:, kept] / np.sqrt(variances[kept]) / sizes
    bends, turn = np.linalg.eigh(whitened.T @ curvature @ whitened)
    directions = whitened @ turn
    bends = np.maximum(bends, _LEAST_CURVATURE)
    # A sample that happens to lack extremes has scores that are too calm. The root keeps the
    # steps' variance from falling below what the curvature alone implies.
    return np.asarray(directions / np.minimum(bends, np.sqrt(bends)) @ directions.T)
