"""Linear DebtRank: distress h, the share of its equity that a bank has lost, solves

    h = min(1, h⁰ + W·h),    W_ij = i's loan to j / i's equity.

The solution meant is the smallest. It is 0 wherever no chain of loans leads to h⁰. Elsewhere it is
the only one, since the map is concave, and rounds approach it from any positive start. So they can
be extrapolated, which saves hundreds where W's largest eigenvalue is near 1.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskcore.models.numerics import Array

# As a share of h, so that a tiny loss which is still growing does not pass for the end.
_ROUNDING = 1e-12
# Rounds in a stride: an even number, since distress may swing between two sides of a market.
_STRIDE = 4
# Extrapolations after which a case that still moves is solved exactly.
_PATIENCE = 30
# Below this share of all pairs, a sparse product is the quicker.
_SPARSE = 0.05


def distress(impact: Array, initial: Array) -> Array:
    """h for each column of `initial`, which is one h⁰. `impact` is W."""
    matrix = sparse.csr_array(impact) if np.mean(impact > 0) < _SPARSE else impact

    def stride(now: Array, start: Array) -> Array:
        for _ in range(_STRIDE):
            now = np.minimum(1, start + matrix @ now)
        return now

    reached = _reached(impact, initial)
    result, moving = reached.astype(float), np.arange(initial.shape[1])
    for _ in range(_PATIENCE):
        start = initial[:, moving]
        first = stride(result[:, moving], start)
        second = stride(first, start)
        result[:, moving] = third = stride(second, start)
        changed = (np.abs(third - second) > _ROUNDING * third).any(axis=0)
        moving = moving[changed]
        if not len(moving):
            break
        result[:, moving] = _extrapolated(first[:, changed], second[:, changed], third[:, changed])
    for column in moving:
        result[:, column] = _solved(impact, initial[:, column], reached[:, column])
    return result


def _extrapolated(first: Array, second: Array, third: Array) -> Array:
    """Aitken's: where each column would end if its steps went on shrinking as they do."""
    before, last = second - first, third - second
    size = np.maximum((before**2).sum(axis=0), np.finfo(float).tiny)
    ratio = (last * before).sum(axis=0) / size
    ratio = np.where((ratio > 0) & (ratio < 1), ratio, 0)
    return np.clip(third + last * ratio / (1 - ratio), third / 100, 1)


def amplification(impact: Array) -> float:
    """W's largest eigenvalue. From 1 on, the least loss grows until some bank's equity is gone."""
    _, circles = connected_components(impact > 0, connection="strong")
    blocks = (np.flatnonzero(circles == c) for c in np.flatnonzero(np.bincount(circles) > 1))
    radii = (np.abs(np.linalg.eigvals(impact[np.ix_(at, at)])).max() for at in blocks)
    return float(max(radii, default=0))


def _reached(impact: Array, initial: Array) -> NDArray[np.bool_]:
    """Who has lent, directly or through others, to a bank with a loss."""
    chains = (impact > 0) | np.eye(len(impact), dtype=bool)
    while ((longer := _linked(chains, chains)) != chains).any():
        chains = longer
    return _linked(chains, initial > 0)


def _linked(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def _solved(impact: Array, initial: Array, reached: NDArray[np.bool_]) -> Array:
    """Given who keeps some equity, h solves a linear system; repeat while more do."""
    standing, now = np.zeros_like(reached), reached.astype(float)
    while (more := reached & ~standing & (initial + impact @ now < 1 - _ROUNDING)).any():
        standing |= more
        now = (reached & ~standing).astype(float)
        system = np.eye(standing.sum()) - impact[np.ix_(standing, standing)]
        now[standing] = np.linalg.solve(system, (initial + impact @ now)[standing])
    return now
