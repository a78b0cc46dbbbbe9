"""Vector autoregressions with a constant, and the decomposition of their forecast errors.

Everything follows from the covariance of (yₜ, yₜ₋₁, …, yₜ₋ₚ). Arrays may have leading axes, one
entry for each window, so that many windows cost one call.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array

# With fewer dates for each coefficient, least squares mostly fits noise.
_DATES_PER_COEFFICIENT = 3
# On the scale of correlations: it moves no digit that is shown, and lets series be collinear.
_RIDGE = 1e-11
_TOLERANCE, _MOST_SWEEPS = 1e-7, 10_000
# The 256th power of a matrix with a root of 0.98 is under 0.01.
_MOST_SQUARINGS = 8


@dataclass(frozen=True, eq=False)
class Autoregression:
    """yₜ = c + Φ₁yₜ₋₁ + … + Φₚyₜ₋ₚ + εₜ, with each series in units of its standard deviation."""

    #: (Φ₁ … Φₚ), side by side.
    slopes: Array
    #: Σ, the covariance of εₜ.
    shocks: Array

    def decomposition(self, horizon: int, cholesky: bool = False) -> Array:
        """Target × source, in percent: θᵢⱼ = Σₕ (AₕΣ)ᵢⱼ² / Σⱼⱼ for h < H, each row scaled to 100.

        This is Pesaran and Shin's generalized decomposition. With `cholesky`, the shocks are
        made orthogonal in the order of the series.
        """
        count, width = self.slopes.shape[-2:]
        if cholesky:
            impact = np.linalg.cholesky(self.shocks)
        else:
            impact = self.shocks / np.sqrt(_diagonal(self.shocks))[..., None, :]
        # The responses stand latest first, so that the last p are always one block.
        responses = np.zeros((*impact.shape[:-2], (horizon - 1) * count + width, count))
        first = (horizon - 1) * count
        responses[..., first : first + count, :] = impact
        squares = impact**2
        for row in range(first, 0, -count):
            response = self.slopes @ responses[..., row : row + width, :]
            responses[..., row - count : row, :] = response
            squares += response**2
        return np.asarray(100 * squares / squares.sum(axis=-1, keepdims=True))

    def largest_root(self) -> float:
        """The largest modulus among the companion matrix's eigenvalues: under 1 if stable."""
        return float(np.abs(np.linalg.eigvals(self._companion())).max())

    def stable(self) -> NDArray[np.bool_]:
        """For each window. A power with a norm under 1 proves it far sooner than eigenvalues do."""
        companion = power = self._companion()
        doubtful = np.arange(len(power))
        for _ in range(_MOST_SQUARINGS):
            with np.errstate(over="ignore", invalid="ignore"):
                power = power @ power
                shrunk = np.einsum("wij,wij->w", power, power) < 1
            if shrunk.any():
                power, doubtful = power[~shrunk], doubtful[~shrunk]
        stable = np.ones(len(companion), bool)
        stable[doubtful] = np.abs(np.linalg.eigvals(companion[doubtful])).max(axis=-1) < 1
        return stable

    def _companion(self) -> Array:
        count, width = self.slopes.shape[-2:]
        shift = np.eye(width - count, width)
        shifts = np.broadcast_to(shift, (*self.slopes.shape[:-2], *shift.shape))
        return np.concatenate([self.slopes, shifts], axis=-2)


def with_lags(values: Array, lags: int) -> Array:
    """Date × lag × series, from the first date that has all its lags. Lag 0 is the date itself."""
    dates = max(len(values) - lags, 0)
    return np.stack([values[lags - lag :][:dates] for lag in range(lags + 1)], axis=1)


def suits_least_squares(dates: int, count: int, lags: int) -> bool:
    return dates >= _DATES_PER_COEFFICIENT * (count * lags + 1)


def least_squares(covariance: Array, count: int) -> Autoregression:
    correlation, units = _standardised(covariance, count)
    gram, cross = correlation[..., count:, count:], correlation[..., count:, :count]
    slopes = np.linalg.solve(gram + _RIDGE * np.eye(gram.shape[-1]), cross).swapaxes(-1, -2)
    return Autoregression(slopes * units, correlation[..., :count, :count] - slopes @ cross)


def elastic_net(covariance: Array, count: int, dates: Array) -> Autoregression:
    """Each equation minimises ½·mean(ε²) + λ·Σ(s·|b| + ½·b²) over standardised series.

    The sum leaves out the series' own lags, whose persistence would otherwise be handed to the
    others; s is the standard deviation that its own lags leave unexplained. λ is the universal
    threshold √(2·log K / T): about the most that one of K unrelated lags correlates by chance.
    """
    penalties = np.sqrt(2 * np.log(covariance.shape[-1] - count) / dates)
    correlation, units = _standardised(covariance, count)
    gram, cross = correlation[..., count:, count:], correlation[..., count:, :count]
    slopes = np.zeros((*gram.shape[:-2], count, gram.shape[-1]))
    own = np.arange(gram.shape[-1]).reshape(-1, count).T
    targets = np.arange(count)[:, None]
    for window in np.ndindex(gram.shape[:-2]):
        g, c = np.ascontiguousarray(gram[window]), cross[window].T
        among_own = g[own[:, :, None], own[:, None, :]] + _RIDGE * np.eye(own.shape[1])
        start = np.linalg.solve(among_own, c[targets, own, None])[..., 0]
        unexplained = np.sqrt(np.maximum(1 - (start * c[targets, own]).sum(axis=1), 0))
        slopes[window][targets, own] = start
        gradient = np.ascontiguousarray(c - slopes[window] @ g)
        _descend(g, gradient, slopes[window], unexplained, float(penalties[window]))
    explained = slopes @ cross
    fitted = slopes @ gram @ slopes.swapaxes(-1, -2)
    shocks = correlation[..., :count, :count] - explained - explained.swapaxes(-1, -2) + fitted
    return Autoregression(slopes * units, shocks)


@compiled
def _descend(gram: Array, gradient: Array, slopes: Array, scales: Array, penalty: float) -> None:
    """Coordinate descent, in place. `gradient` is each residual's covariance with each lag."""
    count, width = slopes.shape
    for i in range(count):
        for _ in range(_MOST_SWEEPS):
            largest = 0.0
            for k in range(width):
                new = slopes[i, k] + gradient[i, k]
                if k % count != i:
                    new = np.sign(new) * max(abs(new) - penalty * scales[i], 0.0) / (1 + penalty)
                step = new - slopes[i, k]
                if step != 0:
                    slopes[i, k] = new
                    largest = max(largest, abs(step))
                    for other in range(width):
                        gradient[i, other] -= step * gram[k, other]
            if largest < _TOLERANCE:
                break


def _standardised(covariance: Array, count: int) -> tuple[Array, Array]:
    """The correlations, and what puts each lag's slope in the units of its series."""
    spread = np.sqrt(np.maximum(_diagonal(covariance), 0))
    spread = np.where(spread > 0, spread, 1)
    lags = covariance.shape[-1] // count - 1
    units = np.tile(spread[..., :count], lags) / spread[..., count:]
    inverse = 1 / spread
    return covariance * inverse[..., :, None] * inverse[..., None, :], units[..., None, :]


def _diagonal(squares: Array) -> Array:
    return np.diagonal(squares, axis1=-2, axis2=-1)
