"""Functions of a copula's parameters, tabulated over Kendall's τ."""

from collections.abc import Callable

import numpy as np

from riskcore.catalogue import MAX_TAU
from riskcore.measures.interpolation import interpolate
from riskcore.models.copulas import Copula
from riskcore.models.copulas.base import Arrays
from riskcore.models.numerics import Array

# Short pieces near 0, where far tails react fastest, and near the singularity at 1. With these
# the usual levels need little refinement.
_POSITIVE_BREAKS = np.array([0, 0.04, 0.12, 0.3, 0.5, 0.7, 0.85, MAX_TAU])
_TAU_BREAKS = np.union1d(-_POSITIVE_BREAKS[1:], _POSITIVE_BREAKS)


class TauTable:
    """Functions of the copulas that a fitted path reaches as its τ moves over a span.

    One number, τ, fixes the copula on every date, except for a moving BB7. That also changes the
    balance of its two tails, log((θ − 1)/δ), which a new τ leaves alone.
    """

    def __init__(
        self,
        solve: Callable[[Arrays], Array],
        copula: Copula,
        path: Arrays,
        span: tuple[float, float],
    ) -> None:
        """`solve` takes parameters and returns a row for each function."""
        breaks, spans = [_TAU_BREAKS[copula.tau_range[0] <= _TAU_BREAKS]], [span]
        self._balance = None
        if copula.name == "bb7" and any(np.ndim(values) for values in path):
            # At θ = 1 the copula is Clayton's, which a balance only approaches.
            self._balance = np.log(np.maximum(path[0] - 1, 1e-9) / path[1])
            low, high = self._balance.min(), self._balance.max()
            spans.append((low, high))
            breaks.append(np.linspace(low - 0.01, high + 0.01, 2 + int((high - low) / 3)))
        self._solve, self._copula = solve, copula
        self._like = tuple(np.ravel(values)[0] for values in path)
        self._rows = interpolate(self._exact, breaks, spans)

    def look_up(self, row: int, taus: Array, dates: slice) -> Array:
        """One function at each τ. The slice of the path's dates runs along τ's last axis."""
        if self._balance is None:
            points = taus[..., None]
        else:
            points = np.stack(np.broadcast_arrays(taus, self._balance[dates]), axis=-1)
        values = self._rows[row](points)
        # Above τ = 0.92 a BB7's parameters can jump as τ rises, and no polynomial follows that.
        if (rough := np.isnan(values)).any():
            values[rough] = self._exact(*points[rough].T)[row]
        return values

    def _exact(self, taus: Array, balance: Array | None = None) -> Array:
        like = self._like if balance is None else (1 + np.exp(balance), 1.0)
        return self._solve(self._copula.from_tau(taus, *like))
