"""Each series' own model: rₜ = μₜ + σₜ·zₜ in percent, with μₜ and σₜ from a volatility model."""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from riskcore.errors import FitError, InputError
from riskcore.models.garch import Status, innovations_of
from riskcore.models.history import History
from riskcore.models.innovations import Innovations, fit_distribution
from riskcore.models.likelihood import coefficient_table, standard_errors
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.volatility import MODELS, VolatilityModel
from riskcore.models.volatility.base import Coefficient

#: Percent returns by date: alone, or as the column `return` beside a volatility model's inputs.
Observations: TypeAlias = "pd.Series[float] | pd.DataFrame"

# Far too few for a useful fit, but enough for the optimiser to run on eight coefficients.
_MIN_RETURNS = 20
# With more zero returns than this, a fat-tailed distribution fits the zeros instead of the moves.
MAX_UNMOVED = 0.4
# A market may close for a week and the weekends around it.
_LONGEST_CLOSURE = pd.Timedelta(days=9)

_SHAPE = {
    # The fit's bound is 300 or 500; long before, the shocks are normal and η has no error.
    "eta": Coefficient("Degrees of freedom η", low=2.05, high=299.0),
    "skew": Coefficient("Skew λ", low=-1.0, high=1.0),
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
        if dates is self.dates:
            return self
        rows = self.dates.values.searchsorted(dates.values)
        values = self.mean[rows], self.volatility[rows], self.pit[rows]
        return MarginPath(dates, *values, self.innovations)


@dataclass(frozen=True, eq=False)
class Margin(MarginPath):
    """A fitted series of returns, from `fit_margin`: rₜ = μₜ + σₜ·zₜ.

    Attributes
    ----------
    dates : DatetimeIndex
        The dates of every array here: those of the returns, less the first.
    returns, mean, volatility : ndarray
        rₜ, and μₜ and σₜ given the earlier dates, all in percent a period.
    pit : ndarray
        The probability of a return no higher than the one observed.
    innovations : Innovations
        The distribution of zₜ, with mean 0 and variance 1. It has `cdf`, `ppf` and `logpdf`.
    estimates : dict of str to float
        The coefficients by their symbols' names. `mu` is in percent, `omega` in percent squared.
    loglik : float
        The log-likelihood of the percent returns, without any prior.
    model : str
        The model that was fitted, which after a failure is not the one asked for.
    status : {"ok", "retried", "simplified"}
        Whether the first fit was sound, another start was needed, or another model.
    note : str
        What to know about the fit, in a sentence, or empty.
    """

    loglik: float
    status: Status
    model: str
    note: str
    returns: Array = field(repr=False)
    estimates: dict[str, float]
    volatility_model: VolatilityModel = field(repr=False)
    #: Variable × date: the volatility model's `inputs`.
    inputs: Array = field(repr=False)

    def coefficients(self) -> pd.DataFrame:
        """`estimate` and robust `std_error` by coefficient; NaN at a bound. Safe in any thread."""
        described = [_described(self.volatility_model, name) for name in self.estimates]
        estimates, units = np.array(list(self.estimates.values())), self._units()
        scaled, (low, high) = estimates / units, np.transpose([(c.low, c.high) for c in described])
        # The optimiser stops near a bound rather than on it.
        free = (scaled - 1e-6 > low) & (scaled + 1e-6 < high)
        errors = standard_errors(lambda point: self._per_date(point * units), scaled, free)
        return coefficient_table([c.label for c in described], estimates, errors * units)

    def forecast(self, later: Observations) -> MarginPath:
        """Each later date's distribution, a period ahead, with the coefficients unchanged.

        Parameters
        ----------
        later : Series or DataFrame
            The percent returns that follow the sample, in the form that `fit_margin` took.
            Earlier dates are ignored.
        """
        return self.run_forward(_following(later, self.dates))

    def run_forward(self, later: "Observations | History") -> MarginPath:
        """`forecast` for returns that are known to follow the sample, whatever their dates."""
        dates, values = _complete(later, self.volatility_model)
        observed = np.concatenate([self._observed()[:, -1:], values], axis=1)
        mean, volatility = self.volatility_model.recursion(
            self.estimates, observed, self.mean[-1], self.volatility[-1]
        )
        pit = clip_pit(self.innovations.cdf((observed[0, 1:] - mean) / volatility))
        return MarginPath(dates, mean, volatility, pit, self.innovations)

    def after_fall(self, fall: float, mean: Array, volatility: Array) -> tuple[Array, Array]:
        """μₜ₊₁ and σₜ₊₁ in percent, had the price lost this share in a period with μₜ and σₜ."""
        fallen = 100 * np.log1p(-fall)
        return self.volatility_model.after_fall(
            self.estimates, self._observed(), fallen, mean, volatility
        )

    def with_distribution(self, distribution: str) -> "Margin":
        """With this distribution fitted to the standardised shocks, under the model's prior.

        μₜ and σₜ stay, and so do the probability transforms that the copulas were fitted to.
        """
        if distribution == self.innovations.distribution:
            return self
        shocks, prior = (self.returns - self.mean) / self.volatility, self.volatility_model.prior
        return replace(self, innovations=fit_distribution(distribution, shocks, prior=prior))

    def without_dates(self) -> "Margin":
        """The model alone, light enough to pass between processes."""
        none, dates = np.empty(0), pd.DatetimeIndex([])
        return replace(
            self, dates=dates, mean=none, volatility=none, pit=none, returns=none, inputs=none
        )

    def finite_difference_paths(self, step: float) -> list[MarginPath]:
        """The path as fitted, then with each coefficient in turn raised by `step` of its unit."""
        raised = [
            {name: value + step * unit}
            for (name, value), unit in zip(self.estimates.items(), self._units(), strict=True)
        ]
        return [self.path_at(self.estimates | change) for change in ({}, *raised)]

    def path_at(self, estimates: dict[str, float]) -> MarginPath:
        """The path at other coefficients, given the first date as fitted."""
        mean, volatility = self._after_first(estimates)
        mean, volatility = np.append(self.mean[0], mean), np.append(self.volatility[0], volatility)
        innovations = innovations_of(self.innovations.distribution, estimates)
        pit = clip_pit(innovations.cdf((self.returns - mean) / volatility))
        return MarginPath(self.dates, mean, volatility, pit, innovations)

    def _per_date(self, values: Array) -> Array:
        """Each date's log-likelihood at other coefficients, and then any prior's terms."""
        estimates = dict(zip(self.estimates, values, strict=True))
        mean, volatility = self._after_first(estimates)
        innovations = innovations_of(self.innovations.distribution, estimates)
        density = innovations.logpdf((self.returns[1:] - mean) / volatility) - np.log(volatility)
        return np.append(density, self.volatility_model.prior.log_terms(innovations))

    def _after_first(self, estimates: dict[str, float]) -> tuple[Array, Array]:
        first = self.mean[0], self.volatility[0]
        return self.volatility_model.recursion(estimates, self._observed(), *first)

    def _observed(self) -> Array:
        return np.concatenate([self.returns[None], self.inputs])

    def _units(self) -> Array:
        powers = [_described(self.volatility_model, name).power for name in self.estimates]
        return _typical_size(self.returns) ** np.array(powers)


def fit_margin(
    returns: Observations, distribution: str = "skewt", volatility_model: str = "garch"
) -> Margin:
    """Fit percent returns, skipping missing dates. GARCH stands in for a model that cannot be had.

    arch's optimiser changes global state, so call this in one thread of a process at a time.
    """
    return _fit_or_garch(returns, distribution, volatility_model, refit=False)


def refit_margin(returns: History, distribution: str, volatility_model: str) -> Margin:
    """`fit_margin` for the yearly refits, in which arch need not confirm a peak that is certain."""
    return _fit_or_garch(returns, distribution, volatility_model, refit=True)


def _fit_or_garch(
    returns: "Observations | History", distribution: str, volatility_model: str, refit: bool
) -> Margin:
    model, garch = MODELS[volatility_model], MODELS["garch"]
    if model is garch:
        return _fit(returns, distribution, garch, refit)
    if _lacking(returns, model):
        note = f"No daily returns came with these, so GARCH stands in for {volatility_model}."
        margin = _fit(returns, distribution, garch, refit)
        return replace(margin, note=f"{note} {margin.note}".strip())
    try:
        return _fit(returns, distribution, model, refit)
    except FitError as error:
        margin = _fit(returns, distribution, garch, refit)
        note = f"{error} This series uses GARCH instead. {margin.note}"
        return replace(margin, status="simplified", note=note.strip())


def _fit(
    returns: "Observations | History", distribution: str, model: VolatilityModel, refit: bool
) -> Margin:
    dates, observed = _complete(returns, model)
    values, inputs = observed[0], observed[1:]
    _check(values)
    size = _typical_size(values)
    search = model.refit if refit else model.fit
    fit, status, note = search(
        np.concatenate([observed[:1] / size, inputs / size**2]), distribution
    )
    return Margin(
        dates=dates[1:],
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
            name: value * size ** _described(model, name).power
            for name, value in fit.estimates.items()
        },
        volatility_model=model,
        inputs=inputs[:, 1:].copy(),
    )


def _check(returns: Array) -> None:
    if len(returns) < _MIN_RETURNS:
        raise FitError(f"Only {len(returns)} returns: too few for a volatility model.")
    if not np.isfinite(returns).all():
        raise FitError("A return is infinite, as when a price falls to zero.")
    if np.ptp(returns[1:]) <= 1e-9 * np.abs(returns).max():
        raise FitError("The returns never vary, so there is no volatility to model.")
    if (unmoved := np.count_nonzero(returns == 0) / len(returns)) > MAX_UNMOVED:
        raise FitError(
            f"The price did not move in {unmoved:.0%} of the periods, too many for a volatility "
            "model. Try a lower frequency."
        )


def _following(later: object, fitted: pd.DatetimeIndex) -> Observations:
    """The rows after the fitted dates, in order. The recursions must take in every period."""
    if not isinstance(later, pd.Series | pd.DataFrame):
        raise InputError(f"later must be a pandas Series of returns, not {type(later).__name__}.")
    if not (isinstance(later.index, pd.DatetimeIndex) and later.index.is_unique):
        raise InputError("later must be indexed by date, with each date once.")
    later, last = later.tz_localize(None).sort_index(), fitted[-1]
    later = later.loc[later.index > last]
    if later.dropna().empty:
        raise InputError(f"later has no return after {last:%Y-%m-%d}, the fit's last date.")
    if later.isin([np.inf, -np.inf]).to_numpy().any():
        raise InputError("A later return is infinite, as when a price falls to zero.")
    if later.index[0] - last > _LONGEST_CLOSURE + (last - fitted[0]) / len(fitted):
        raise InputError(
            f"The fit ends on {last:%Y-%m-%d} and these returns start on "
            f"{later.index[0]:%Y-%m-%d}. A forecast needs those in between."
        )
    return later


def _lacking(returns: "Observations | History", model: VolatilityModel) -> list[str]:
    if isinstance(returns, pd.Series):
        return list(model.inputs)
    given = returns.variables if isinstance(returns, History) else returns.columns
    return [name for name in ("return", *model.inputs) if name not in given]


def _complete(
    returns: "Observations | History", model: VolatilityModel
) -> tuple[pd.DatetimeIndex, Array]:
    """The dates that lack nothing, and variable × date: the returns, then the model's inputs."""
    if lacking := _lacking(returns, model):
        raise InputError(
            f"The returns have no column {' or '.join(lacking)}: build the table with "
            "realized_returns."
        )
    names = ("return", *model.inputs)
    if not isinstance(returns, History):
        table = returns[list(names)] if isinstance(returns, pd.DataFrame) else returns
        rows = np.array(table.to_numpy(np.float64).T, np.float64, ndmin=2)
        returns = History.of(returns.index, dict(zip(names, rows, strict=True)))
    return returns.dates, np.array([returns.variables[name] for name in names])


def _described(model: VolatilityModel, name: str) -> Coefficient:
    return _SHAPE.get(name) or model.coefficients[name]


def _typical_size(returns: Array) -> float:
    """The mean absolute deviation, which one crash moves far less than the standard deviation."""
    return float(np.abs(returns - returns.mean()).mean())
