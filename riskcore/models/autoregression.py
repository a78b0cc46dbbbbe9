"""Vector autoregressions with a constant, and the decomposition of their forecast errors.

Everything follows from the covariance of (yₜ, yₜ₋₁, …, yₜ₋ₚ). Arrays may have leading axes, one
entry for each window, so that many windows cost one call.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers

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
        return float(np.abs(np.linalg.eigvals(_companion(self.slopes))).max())

    def stable(self) -> NDArray[np.bool_]:
        """For each window."""
        return _stable(self.slopes)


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
    """Least squares on the lags that an elastic net selects.

    The net's own slopes are shrunk so far that a true transmitter is often missed. Where least
    squares would make the model unstable, it gives way to them a quarter at a time.
    """
    correlation, units = _standardised(covariance, count)
    gram, cross = correlation[..., count:, count:], correlation[..., count:, :count]
    slopes = np.zeros((*gram.shape[:-2], count, gram.shape[-1]))
    for window in np.ndindex(gram.shape[:-2]):
        among, with_targets = np.ascontiguousarray(gram[window]), cross[window].T
        shrunk = penalised_slopes(among, with_targets, float(dates[window]))
        refitted = _refitted(among, with_targets, shrunk, int(dates[window]))
        for share in (1, 0.75, 0.5, 0.25, 0):
            slopes[window] = share * refitted + (1 - share) * shrunk
            if _stable(slopes[window][None] * units[window]).all():
                break
    explained = slopes @ cross
    fitted = slopes @ gram @ slopes.swapaxes(-1, -2)
    shocks = correlation[..., :count, :count] - explained - explained.swapaxes(-1, -2) + fitted
    return Autoregression(slopes * units, shocks)


def _refitted(gram: Array, cross: Array, shrunk: Array, dates: int) -> Array:
    """On each target's own lags and the largest others, as many as least squares can take."""
    sizes, own = np.abs(shrunk), _own_lags(*shrunk.shape)
    np.put_along_axis(sizes, own, np.inf, axis=1)
    most = max(dates // _DATES_PER_COEFFICIENT, own.shape[1])
    largest = np.argsort(-sizes, axis=1)[:, : min(np.count_nonzero(sizes, axis=1).max(), most)]
    return _regress(gram, cross, largest, np.take_along_axis(sizes, largest, axis=1) > 0)


def penalised_slopes(gram: Array, cross: Array, dates: float) -> Array:
    """Target × lag, minimising ½·mean(ε²) + λ·Σ(s·|b| + ½·b²), from the lags' correlations with
    each other and with the targets.

    The sum leaves out the target's own lags, whose persistence would otherwise be handed to the
    others; s is the standard deviation that they leave unexplained. With K lags, λ = √(log K / T).
    """
    own = _own_lags(*cross.shape)
    slopes = _regress(gram, cross, own, np.ones(own.shape, bool))
    unexplained = np.sqrt(np.maximum(1 - (slopes * cross).sum(axis=1), 0))
    gradient = np.ascontiguousarray(cross - slopes @ gram)
    _descend(gram, gradient, slopes, unexplained, float(np.sqrt(np.log(len(gram)) / dates)))
    return slopes


def _own_lags(count: int, width: int) -> Integers:
    return np.arange(width).reshape(-1, count).T


def _regress(gram: Array, cross: Array, lags: Integers, used: NDArray[np.bool_]) -> Array:
    """Each target by least squares on those of its row of `lags` that are `used`."""
    among = np.where(used[:, :, None] & used[:, None], gram[lags[:, :, None], lags[:, None]], 0)
    wanted = np.where(used, np.take_along_axis(cross, lags, axis=1), 0)
    found = np.linalg.solve(among + _RIDGE * np.eye(lags.shape[1]), wanted[..., None])
    slopes = np.zeros(cross.shape)
    np.put_along_axis(slopes, lags, found[..., 0], axis=1)
    return slopes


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


def _stable(slopes: Array) -> NDArray[np.bool_]:
    """A power with a norm under 1 proves it far sooner than eigenvalues do."""
    companion = power = _companion(slopes)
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


def _companion(slopes: Array) -> Array:
    count, width = slopes.shape[-2:]
    shift = np.eye(width - count, width)
    shifts = np.broadcast_to(shift, (*slopes.shape[:-2], *shift.shape))
    return np.concatenate([slopes, shifts], axis=-2)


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
