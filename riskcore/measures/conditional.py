"""The system's VaR and ES given an institution's distress (Karimalis and Nomikos 2018, §2).

U is the system and V the institution. Distress is V ≤ α (`beyond`) or V = α (`at`). `quantile`
is the system's quantile function of returns; results are losses in its unit, one for each set of
parameters. With α = 0.5 the same functions give the median benchmark.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from riskcore.models.copulas import Copula
from riskcore.models.numerics import Array, Values, inside

Quantile = Callable[[Array], Array]

# Gauss-Legendre nodes on (0, 1), squared so that they gather at the start of an integral.
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _ROOT_WEIGHTS * (_ROOTS + 1) / 2
# The integral ends where the squared normal score has grown by this. Even for a margin with
# barely two degrees of freedom, the integrand has then fallen by e^−15.
_DEPTH = 60.0


def system_level(
    copula: Copula, parameters: Sequence[Values], alpha: float, beta: float, conditioning: str
) -> Array:
    """The u with P(U ≤ u | distress) = β: C(u, α) = αβ, or ∂C(u, α)/∂v = β under `at`.

    CoVaR is −F⁻¹(u).
    """
    if conditioning == "at":
        return copula.h_inverse(beta, alpha, *parameters)
    return copula.cdf_inverse(alpha * beta, alpha, *parameters)


def coes(
    copula: Copula,
    parameters: Sequence[Values],
    quantile: Quantile,
    alpha: float,
    beta: float,
    conditioning: str,
    level: Array | None = None,
) -> Array:
    """The mean of CoVaR over the levels below β, as an integral over U.

    It needs one root, the `system_level`, which a caller that has it may give.
    """

    def density(u: Array) -> Array:
        if conditioning == "at":
            return np.exp(copula.logpdf(u, alpha, *parameters))
        return copula.h(alpha, u, *parameters) / alpha

    if level is None:
        level = system_level(copula, parameters, alpha, beta, conditioning)
    return _mean_loss_below(level, alpha, beta, quantile, density)


def expected_shortfall(quantile: Quantile, beta: float) -> Array:
    """The system's own ES, whatever the institution does."""
    level = np.full(np.shape(quantile(np.asarray(beta))), beta)
    return _mean_loss_below(level, beta, beta, quantile, np.ones_like)


def marginal_shortfall(
    copula: Copula, parameters: Sequence[Values], own_quantile: Quantile, beta: float
) -> Array:
    """MES, the institution's mean loss given U ≤ β: −∫₀¹ G⁻¹(v)·P(U ≤ β | V = v) dv/β.

    The integral runs over the normal score of v, outwards and inwards from β and from 1 − β, where
    positive and negative dependence make the probability leap.
    """
    cut = ndtri(beta)
    lengths = np.array([-np.sqrt(cut**2 + _DEPTH) - cut, -cut])
    scores = (cut + np.outer(lengths, _NODES)).ravel()
    weights = np.outer(np.abs(lengths), _WEIGHTS).ravel() * np.exp(-(scores**2) / 2)
    v = inside(ndtr(np.append(scores, -scores)))
    nodes = v.reshape(-1, *(1,) * np.broadcast(*parameters).ndim)
    losses = -own_quantile(nodes) * copula.h(beta, nodes, *parameters)
    return np.tensordot(np.tile(weights, 2), losses, 1) / (np.sqrt(2 * np.pi) * beta)


def _mean_loss_below(
    level: Array, alpha: float, beta: float, quantile: Quantile, density: Callable[[Array], Array]
) -> Array:
    """−F⁻¹(u) + ∫₀ᵘ (F⁻¹(u) − F⁻¹(s))·density(s) ds/β, where the density has mass β below u.

    F⁻¹ is singular at 0, so the integral runs over the normal score of s. It is cut at α and at
    1 − α, where positive and negative dependence make the density leap.
    """
    threshold, top = quantile(level), ndtri(level)
    lower, upper = np.minimum(top, ndtri(alpha)), np.minimum(top, -ndtri(alpha))
    total = np.zeros_like(top)
    for start, end in ((lower, -np.sqrt(lower**2 + _DEPTH)), (upper, lower), (upper, top)):
        if np.any(start != end):
            scores = start + np.multiply.outer(_NODES, end - start)
            s = ndtr(scores)
            integrand = (threshold - quantile(s)) * density(s) * np.exp(-(scores**2) / 2)
            total = total + np.abs(end - start) * np.tensordot(_WEIGHTS, integrand, 1)
    return total / (np.sqrt(2 * np.pi) * beta) - threshold
