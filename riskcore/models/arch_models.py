"""arch's models, the same problems for the compiled likelihood, and the hand-over between them."""

from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from arch import univariate as parts

from riskcore.models.gjr import Likelihood, backcast_of, fill_variance_bounds
from riskcore.models.gjr_peak import Problem, grid_start
from riskcore.models.numerics import Array

# A point well within every bound and constraint.
_INSIDE = {"omega": 1.0, "alpha": 0.1, "beta": 0.5, "eta": 8.0}
_SHAPES = {"normal": (), "t": ("eta",), "skewt": ("eta", "skew")}


class _JointConstraintsOnly:
    """arch repeats each bound as a constraint, and the optimiser takes numerical slopes of all."""

    def constraints(self) -> tuple[Array, Array]:
        loadings, limits = super().constraints()  # type: ignore[misc]
        joint = np.count_nonzero(loadings, axis=1) > 1
        return loadings[joint], limits[joint]


class _Garch(_JointConstraintsOnly, parts.GARCH):
    def starting_values(self, resids: Any) -> Any:
        """arch searches a grid here even when it is given a start, as it always is."""
        return np.array([np.var(resids), *np.zeros(self.num_params - 1)])


class _Autoregression(parts.ARX):
    def __deepcopy__(self, memo: dict[int, Any]) -> "_Autoregression":
        """arch copies the model into its result, in case it is changed later. These never are."""
        return self


class _T(_JointConstraintsOnly, parts.StudentsT): ...


class _SkewT(_JointConstraintsOnly, parts.SkewStudent): ...


_DISTRIBUTIONS: dict[str, Any] = {"normal": parts.Normal, "t": _T, "skewt": _SkewT}


Orders = tuple[int, int, int] | None


def _parts(distribution: str, orders: Orders) -> tuple[Any, Any]:
    return _Garch(*orders) if orders else parts.ConstantVariance(), _DISTRIBUTIONS[distribution]()


#: Building them takes a tenth of a yearly refit. Only arch's optimiser changes them.
_shared_parts = cache(_parts)


@cache
def _constraints(distribution: str, orders: Orders, means: int) -> tuple[Array, Array]:
    """The variance's, as loadings on all coefficients, and their limits."""
    own, limits = _shared_parts(distribution, orders)[0].constraints()
    return np.pad(own, [(0, 0), (means, len(_SHAPES[distribution]))]), limits


def _least_squares(returns: Array, lags: int) -> Array:
    """The constant, and the slope on the last return if there is a lag."""
    earlier, later = returns[:-1], returns[1:]
    level = later.sum() / len(later)
    if not lags:
        return np.array([level])
    centre = earlier.sum() / len(earlier)
    moves = earlier - centre
    slope = moves @ (later - level) / (moves @ moves) if np.ptp(earlier) else 0.0
    return np.array([level - slope * centre, slope])


class Solution(NamedTuple):
    converged: bool
    point: Array
    #: Both start at the second return.
    shocks: Array
    volatility: Array


class Specification:
    """An autoregression with GARCH of these (p, o, q), or else with constant volatility.

    Every model leaves out the first return, so that all have the same dates.
    """

    def __init__(self, returns: Array, distribution: str, lags: int, orders: Orders) -> None:
        self.returns, self._lags, self._model = returns, lags, (distribution, orders)
        self._volatility, self._distribution = _shared_parts(distribution, orders)
        dynamics = compress(("alpha", "gamma", "beta"), orders or ())
        self.names = (*("mu", "phi")[: 1 + lags], "omega", *dynamics, *_SHAPES[distribution])
        # arch takes its backcast and its bounds from the residuals of least squares.
        design = self._design = np.vander(returns[:-1], 1 + lags, increasing=True)
        self.mean = _least_squares(returns, lags)
        self.residuals = returns[1:] - design @ self.mean
        self.backcast = backcast_of(self.residuals**2)
        self.variance_bounds = np.empty((len(self.residuals), 2))
        fill_variance_bounds(self.residuals, self.backcast, self.variance_bounds)

    def own_start(self) -> Array:
        """Where arch would start."""
        rest = grid_start(self.residuals, self.backcast, self.names)
        return np.array([*self.mean, *(rest[name] for name in self.names[len(self.mean) :])])

    def problem(self) -> Problem:
        """What arch maximises, within its bounds and constraints."""
        volatility, residuals = self._volatility, self.residuals
        bounds = [(-np.inf, np.inf)] * len(self.mean) + volatility.bounds(residuals)
        low, high = np.array(bounds + self._distribution.bounds(residuals)).T
        likelihood = Likelihood(self.names, self.returns, self.backcast, self.variance_bounds)
        return Problem(likelihood, low, high, *_constraints(*self._model, len(self.mean)))

    def fit(self, start: Array, tolerance: float | None) -> Solution:
        """What arch's optimiser finds from this start."""
        volatility, distribution = _parts(*self._model)
        model: Any = _Autoregression(
            self.returns,
            lags=self._lags,
            hold_back=1,
            volatility=volatility,
            distribution=distribution,
            rescale=False,
        )
        result = model.fit(
            disp="off",
            show_warning=False,
            starting_values=self._inside(start),
            tol=tolerance,
            backcast=self.backcast,
        )
        paths = np.asarray(result.resid)[1:], np.asarray(result.conditional_volatility)[1:]
        return Solution(result.convergence_flag == 0, np.asarray(result.params), *paths)

    def accept(self, peak: Array) -> Solution | None:
        """What `fit` gives if it confirms the peak, from arch's recursion without its optimiser.

        None if a variance meets its bounds, which the compiled likelihood treats more simply.
        """
        point, means = self._inside(peak), len(self.mean)
        shocks = self.returns[1:] - self._design @ point[:means]
        dynamics, bounds = point[means:][: self._volatility.num_params], self.variance_bounds
        variance = self._volatility.compute_variance(
            dynamics, shocks, np.zeros(len(shocks)), self.backcast, bounds
        )
        if not ((bounds[:, 0] < variance) & (variance < bounds[:, 1])).all():
            return None
        return Solution(True, point, shocks, np.sqrt(variance))

    def _inside(self, point: Array) -> Array:
        """arch refuses a start that lies a rounding error outside its limits."""
        return point + 1e-9 * (np.array([_INSIDE.get(name, 0) for name in self.names]) - point)
