"""Weekly or monthly volatility from the daily returns within each period.

rₜ = μ + σₜ·zₜ,  σₜ² = ω + a·RVₜ₋₁ + g·RV⁻ₜ₋₁ + b·σₜ₋₁².

RV is a period's sum of squared daily returns and RV⁻ that of its falls, as in the HEAVY model of
Shephard and Sheppard (2010) with the semivariance of Barndorff-Nielsen, Kinnebrock and Shephard.
"""

from functools import partial
from operator import attrgetter

import numpy as np

from riskcore.errors import FitError
from riskcore.models.garch import GarchFit, Status, fault, innovations_of
from riskcore.models.gjr import backcast_of
from riskcore.models.innovations import ShapePrior, shape_bounds
from riskcore.models.likelihood import Slopes, from_scores, maximise
from riskcore.models.numerics import Array, Values
from riskcore.models.recursion import accumulate
from riskcore.models.shock_density import (
    BY_ETA,
    BY_SHOCK,
    BY_SKEW,
    BY_VARIANCE,
    ROWS,
    TAIL,
    log_likelihood,
)
from riskcore.models.volatility.base import Coefficient, Estimates, VolatilityModel

_COEFFICIENTS = {
    "mu": Coefficient("Mean μ", power=1),
    "omega": Coefficient("Variance constant ω", power=2, low=0.0),
    "a": Coefficient("Reaction to realized variance a", low=0.0),
    "g": Coefficient("Extra reaction to daily falls g"),
    "b": Coefficient("Persistence b", low=0.0, high=0.999),
}
# The optimiser's point is μ, ω, a, a + g and b, so that bounds alone keep the variance positive.
_BOUNDS = ((-np.inf, np.inf), (1e-8, np.inf), (0.0, np.inf), (0.0, np.inf), (0.0, 0.999))
# The persistence at each start: long and short memory.
_STARTS = (0.85, 0.4)
# The share of a series' periods that shows how its large falls unfold.
_WORST = 0.05
_TOLERANCE = 1e-7


class Realized(VolatilityModel):
    """Fitted at the posterior's mode."""

    coefficients = _COEFFICIENTS
    inputs = ("rv", "rv_down")
    # Without it, five calm years give near-normal tails.
    prior = ShapePrior(means=(0.10, -0.05), deviations=(0.03, 0.08))

    def fit(self, observed: Array, distribution: str) -> tuple[GarchFit, Status, str]:
        returns, rv, _ = observed
        backcast = np.sqrt(backcast_of(rv))
        shape = shape_bounds(distribution)
        low, high = np.transpose([*_BOUNDS, *shape])

        def start(b: float) -> Array:
            omega, reaction = 0.1 * (1 - b), 0.9 * (1 - b)
            moments = np.median(returns), omega, reaction, reaction, b
            return np.array([*moments, *self.prior.means[: len(shape)]])

        objective = partial(self.log_posterior, observed, backcast)
        try:
            with np.errstate(all="ignore"):
                peaks = [maximise(objective, start(b), low, high, _TOLERANCE) for b in _STARTS]
                best = max(peaks, key=attrgetter("converged", "loglik"))
                estimates = _estimates(best.point)
                mean, volatility = self.recursion(estimates, observed, 0.0, backcast)
                paths = returns[1:] - mean, volatility
                innovations = innovations_of(distribution, estimates)
                found = GarchFit(
                    "Realized volatility", best.converged, estimates, *paths, innovations
                )
                problem = fault(found, returns)
        except (ArithmeticError, ValueError):
            problem = "broke down numerically"
        if problem:
            raise FitError(f"The realized volatility model {problem}.")
        return found, "ok", ""

    def log_posterior(self, observed: Array, backcast: float, point: Array) -> tuple[float, Slopes]:
        """With exact slopes. The point is μ, ω, a, a + g, b, and any of 1/η and λ."""
        estimates, shape = _estimates(point), point[len(_BOUNDS) :]
        eta, skew = estimates.get("eta", np.inf), estimates.get("skew", 0.0)
        variance = _variances(estimates, observed, backcast)
        shocks, density = observed[0, 1:] - estimates["mu"], np.empty((ROWS, len(variance) - 1))
        loglik, _ = log_likelihood(shocks, variance[1:], eta, skew, density)

        def slopes() -> tuple[Array, Array]:
            _, rv, rv_down = observed[:, :-1]
            # The variance's slope in a coefficient follows the variance's own recursion.
            drivers = np.ones(len(rv)), rv - rv_down, rv_down, variance[:-1]
            scores = np.array([-density[BY_SHOCK], *drivers, density[BY_ETA], density[BY_SKEW]])
            if len(shape):
                # The point holds 1/η.
                scores[-2] = eta**2 * (np.log(density[TAIL]) / 2 - scores[-2])
            for row in scores[1 : len(_BOUNDS)]:
                accumulate(row, estimates["b"])
            scores[1 : len(_BOUNDS)] *= density[BY_VARIANCE]
            gradient, curvature = from_scores(scores[: len(point)])
            pull, stiffening = self.prior.slopes(shape)
            gradient[len(_BOUNDS) :] += pull
            curvature[len(_BOUNDS) :, len(_BOUNDS) :] += stiffening
            return gradient, curvature

        return loglik + self.prior.log_density(shape), slopes

    def recursion(
        self, estimates: Estimates, observed: Array, mean: float, volatility: float
    ) -> tuple[Array, Array]:
        variance = _variances(estimates, observed, volatility)[1:]
        return np.full(len(variance), estimates["mu"]), np.sqrt(variance)

    def after_fall(
        self, estimates: Estimates, observed: Array, fallen: float, mean: Array, volatility: Array
    ) -> tuple[Array, Array]:
        """The fall is spread over the days as in the series' worst periods.

        Its square alone would put it all on one day, which overstates RV about twofold.
        """
        returns, rv, rv_down = observed[:, observed[0] <= np.quantile(observed[0], _WORST)]
        scale = fallen**2 / np.sum(returns**2)
        news = _news(estimates, scale * rv.sum(), scale * rv_down.sum())
        variance = news + estimates["b"] * volatility**2
        return np.full_like(mean, estimates["mu"]), np.sqrt(variance)


def _variances(estimates: Estimates, observed: Array, volatility: float) -> Array:
    """σₜ² of every date, from the first one's volatility."""
    variance = np.empty(observed.shape[1])
    variance[0], variance[1:] = volatility**2, _news(estimates, observed[1, :-1], observed[2, :-1])
    accumulate(variance, estimates["b"])
    return variance


def _news(estimates: Estimates, rv: Values, rv_down: Values) -> Array:
    """ω + a·RV + g·RV⁻: the part of the next variance that is not carried over."""
    # A finite difference may take a or a + g just below 0, which a crash would magnify.
    reaction = np.maximum(estimates["a"] * rv + estimates["g"] * rv_down, 0)
    return np.asarray(estimates["omega"] + reaction)


def _estimates(point: Array) -> dict[str, float]:
    mu, omega, a, to_falls, b, *shape = point.tolist()
    estimates = {"mu": mu, "omega": omega, "a": a, "g": to_falls - a, "b": b}
    values = [1 / tail for tail in shape[:1]] + shape[1:]
    return estimates | dict(zip(("eta", "skew"), values, strict=False))


MODEL = Realized()
