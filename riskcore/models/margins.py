"""Each series' own model: AR(1)-GJR-GARCH(1,1) on percent returns (Karimalis and Nomikos, §4).

rₜ = μ + φ·rₜ₋₁ + εₜ,  εₜ = σₜ·zₜ,  σₜ² = ω + (α + γ·[εₜ₋₁ < 0])·εₜ₋₁² + β·σₜ₋₁².
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.errors import FitError
from riskcore.models.garch import Status, innovations_of, search
from riskcore.models.innovations import Innovations
from riskcore.models.likelihood import coefficient_table, standard_errors
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.recursion import accumulate

# Far too few for a useful fit, but enough for the optimiser to run on eight coefficients.
_MIN_RETURNS = 20
# With more zero returns than this, a fat-tailed distribution fits the zeros instead of the moves.
MAX_UNMOVED = 0.4

# Each coefficient's label, the power of the returns' unit that it carries, and arch's bounds.
# Those of η end at 300 or 500; long before, the shocks are normal and η has no error.
_COEFFICIENTS = {
    "mu": ("Mean μ", 1, -np.inf, np.inf),
    "phi": ("Autocorrelation φ", 0, -np.inf, np.inf),
    "omega": ("Variance constant ω", 2, 0.0, np.inf),
    "alpha": ("Reaction to shocks α", 0, 0.0, 1.0),
    "gamma": ("Extra reaction to losses γ", 0, -1.0, 2.0),
    "beta": ("Persistence β", 0, 0.0, 1.0),
    "eta": ("Degrees of freedom η", 0, 2.05, 299.0),
    "skew": ("Skew λ", 0, -1.0, 1.0),
}


@dataclass(frozen=True, eq=False)
class MarginPath:
    """Each date's distribution, given the earlier returns. Mean and volatility are in percent."""

    dates: pd.DatetimeIndex = field(repr=False)
    mean: Array = field(repr=False)
    volatility: Array = field(repr=False)
    #: The probability of a return no higher than the one observed.
    pit: Array = field(repr=False)
    innovations: Innovations

    def on(self, dates: pd.DatetimeIndex) -> "MarginPath":
        """The path on some of its dates."""
        rows = self.dates.searchsorted(dates)
        values = self.mean[rows], self.volatility[rows], self.pit[rows]
        return MarginPath(dates, *values, self.innovations)


@dataclass(frozen=True, eq=False)
class Margin(MarginPath):
    """A fitted series of percent returns."""

    loglik: float
    status: Status
    model: str
    #: Why the status is not "ok", in a sentence.
    note: str
    returns: Array = field(repr=False)
    #: The model's coefficients by their Greek names, and `skew`; a simpler model has fewer.
    estimates: dict[str, float]

    def coefficients(self) -> pd.DataFrame:
        """Estimates with robust standard errors, NaN at a bound. Safe in any thread."""
        labels, powers, low, high = zip(*map(_COEFFICIENTS.get, self.estimates), strict=True)
        estimates = np.array(list(self.estimates.values()))
        units = _typical_size(self.returns) ** np.array(powers)
        scaled = estimates / units
        # The optimiser stops near a bound rather than on it.
        free = (scaled - 1e-6 > low) & (scaled + 1e-6 < high)
        errors = standard_errors(lambda point: self._per_date(point * units), scaled, free)
        return coefficient_table(list(labels), estimates, errors * units)

    def forecast(self, later: "pd.Series[float]") -> MarginPath:
        """The path over the returns that follow the sample, with the coefficients unchanged."""
        returns = np.asarray(later, np.float64)
        mean, volatility = self._run(self.estimates, -1, returns)
        pit = clip_pit(self.innovations.cdf((returns - mean) / volatility))
        return MarginPath(pd.DatetimeIndex(later.index), mean, volatility, pit, self.innovations)

    def finite_difference_paths(self, step: float) -> list[MarginPath]:
        """The path as fitted, then with each coefficient in turn raised by `step` of its unit."""
        size = _typical_size(self.returns)
        raised = [
            {name: value + step * size ** _COEFFICIENTS[name][1]}
            for name, value in self.estimates.items()
        ]
        return [self.path_at(self.estimates | change) for change in ({}, *raised)]

    def path_at(self, estimates: dict[str, float]) -> MarginPath:
        """The path at other coefficients, given the first date as fitted."""
        mean, volatility = self._run(estimates, 0, self.returns[1:])
        mean, volatility = np.append(self.mean[0], mean), np.append(self.volatility[0], volatility)
        distribution = innovations_of(self.innovations.distribution, estimates)
        pit = clip_pit(distribution.cdf((self.returns - mean) / volatility))
        return MarginPath(self.dates, mean, volatility, pit, distribution)

    def _per_date(self, values: Array) -> Array:
        """Each date's log-likelihood at other coefficients, given the first date as fitted."""
        estimates = dict(zip(self.estimates, values, strict=True))
        mean, volatility = self._run(estimates, 0, self.returns[1:])
        distribution = innovations_of(self.innovations.distribution, estimates)
        return distribution.logpdf((self.returns[1:] - mean) / volatility) - np.log(volatility)

    def _run(self, estimates: dict[str, float], row: int, returns: Array) -> tuple[Array, Array]:
        """The mean and volatility of the returns that follow one row of the sample."""
        c = dict.fromkeys(("phi", "alpha", "gamma", "beta"), 0.0) | estimates
        previous = np.append(self.returns[row], returns[:-1])
        mean = c["mu"] + c["phi"] * previous
        shocks = previous - np.append(self.mean[row], mean[:-1])
        # The optimiser may leave α + γ a rounding error below 0, which a crash would magnify.
        reaction = np.maximum(c["alpha"] + c["gamma"] * (shocks < 0), 0)
        variance = c["omega"] + reaction * shocks**2
        variance[0] += c["beta"] * self.volatility[row] ** 2
        accumulate(variance, c["beta"])
        return mean, np.sqrt(variance)


def fit_margin(returns: "pd.Series[float]", distribution: str) -> Margin:
    """Fit percent returns, skipping missing dates. The first return only starts the recursion.

    arch's optimiser changes global state, so call this in one thread of a process at a time.
    """
    returns = returns.dropna()
    values = np.asarray(returns, np.float64)
    if len(values) < _MIN_RETURNS:
        raise FitError(f"Only {len(values)} returns: too few for a volatility model.")
    if not np.isfinite(values).all():
        raise FitError("A return is infinite, as when a price falls to zero.")
    if np.ptp(values[1:]) <= 1e-9 * np.abs(values).max():
        raise FitError("The returns never vary, so there is no volatility to model.")
    if (unmoved := np.mean(values == 0)) > MAX_UNMOVED:
        raise FitError(
            f"The price did not move in {unmoved:.0%} of the periods, too many for a volatility "
            "model. Try a lower frequency."
        )
    size = _typical_size(values)
    fit, status, note = search(values / size, distribution)
    return Margin(
        dates=pd.DatetimeIndex(returns.index[1:]),
        mean=values[1:] - size * fit.shocks,
        volatility=size * fit.volatility,
        pit=fit.pit,
        innovations=fit.innovations,
        loglik=fit.loglik - len(fit.shocks) * float(np.log(size)),
        status=status,
        model=fit.model,
        note=note,
        returns=values[1:].copy(),
        estimates={
            name: value * size ** _COEFFICIENTS[name][1] for name, value in fit.estimates.items()
        },
    )


def _typical_size(returns: Array) -> float:
    """The mean absolute deviation, which one crash moves far less than the standard deviation."""
    return float(np.abs(returns - returns.mean()).mean())
