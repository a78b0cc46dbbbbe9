"""Copulas to hold by hand: a family together with its parameters, and checks on what is asked."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.catalogue import FAMILIES, FAMILY_SETS
from riskcore.errors import FitError, InputError
from riskcore.models.copula_fit import CopulaFit, fit_static
from riskcore.models.copulas import COPULAS
from riskcore.models.copulas.base import Arrays
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.static_copula import rough_tau
from riskcore.models.summary import Summary
from riskcore.options.settings import Settings

# With fewer points the likelihood of a family with two parameters is all but flat.
_MIN_POINTS = 20


class PairCopula:
    """A bivariate copula C(u, v) on returns, so that distress is the lower tail.

    Make one from a family's class, by `fit_copula`, or take a fit's `copula`. If that moves over
    time, each result has a value per date, and `on` gives one date's copula.

    Parameters
    ----------
    *parameters : float
        In the order that the family's class names them.

    Examples
    --------
    >>> ClaytonCopula(2.0).tau
    0.5
    """

    family: ClassVar[str]

    def __init__(self, *parameters: float) -> None:
        if not hasattr(self, "family"):
            raise InputError("Use a family's own class, such as riskcore.ClaytonCopula.")
        bounds = COPULAS[self.family].bounds
        if len(parameters) != len(bounds):
            names = " and ".join(bound.name for bound in bounds)
            raise InputError(f"The {self._label} copula takes {names}.")
        self._values: Arrays = tuple(
            np.asarray(_number(value, bound.name, bound.low, bound.high))
            for bound, value in zip(bounds, parameters, strict=True)
        )
        self._dates: pd.DatetimeIndex | None = None
        self._fit: CopulaFit | None = None

    @classmethod
    def fit(cls, u: ArrayLike, v: ArrayLike) -> "PairCopula":
        """This family's maximum-likelihood fit to two series of probabilities."""
        return fit_copula(u, v, getattr(cls, "family", "auto"))

    def with_tau(self, tau: float) -> Self:
        """The copula of the same family and shape that has this Kendall's τ."""
        family = COPULAS[self.family]
        values = family.from_tau(_number(tau, "tau", *family.tau_range), *self._fixed())
        return self._holding(tuple(map(np.asarray, values)))

    def on(self, date: str | pd.Timestamp) -> Self:
        """The copula of the last date up to this one."""
        if self._dates is None:
            return self
        try:
            row = int(self._dates.searchsorted(pd.Timestamp(date), "right")) - 1
        except (TypeError, ValueError):
            raise InputError("Write the date as year-month-day, such as 2008-09-12.") from None
        if row < 0:
            raise InputError(f"This copula starts on {self._dates[0]:%Y-%m-%d}.")
        return self._holding(tuple(np.asarray(p[row]) if p.ndim else p for p in self._values))

    @property
    def parameters(self) -> "pd.Series[float] | pd.DataFrame":
        """By name; date × name if the copula moves."""
        named = dict(zip(COPULAS[self.family].parameter_names, self._values, strict=True))
        if self._dates is None:
            return pd.Series({name: float(value) for name, value in named.items()})
        return pd.DataFrame(named, self._dates)

    @property
    def tau(self) -> Any:
        """Kendall's τ."""
        return self._labelled(COPULAS[self.family].tau(*self._values))

    @property
    def tail_dependence(self) -> tuple[Any, Any]:
        """The lower and the upper coefficient."""
        lower, upper = COPULAS[self.family].tail_dependence(*self._values)
        return self._labelled(lower), self._labelled(upper)

    @property
    def loglik(self) -> float | None:
        """The log-likelihood, if the copula was fitted."""
        return self._fit.loglik if self._fit else None

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """P(U ≤ u, V ≤ v)."""
        return self._labelled(COPULAS[self.family].cdf(*self._points(u, v), *self._values))

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The density c(u, v)."""
        logpdf = COPULAS[self.family].logpdf(*self._points(u, v), *self._values)
        return self._labelled(np.exp(logpdf))

    def h(self, u: ArrayLike, v: ArrayLike) -> Any:
        """P(U ≤ u | V = v)."""
        return self._labelled(COPULAS[self.family].h(*self._points(u, v), *self._values))

    def h_inverse(self, q: ArrayLike, v: ArrayLike) -> Any:
        """The u with P(U ≤ u | V = v) = q."""
        points = self._points(q, v, "q")
        return self._labelled(COPULAS[self.family].h_inverse(*points, *self._values))

    def sample(self, size: int, seed: int | None = None) -> tuple[Array, Array]:
        """`size` draws of u, and of v."""
        if not isinstance(size, int | np.integer) or size < 1:
            raise InputError("size must be a whole number of draws, at least 1.")
        return COPULAS[self.family].sample(size, np.random.default_rng(seed), *self._fixed())

    def summary(self) -> Summary:
        """The parameters and what they imply, to print or display."""
        names = (*COPULAS[self.family].parameter_names, "Kendall's τ", "Lower tail", "Upper tail")
        values = (*self._values, self.tau, *self.tail_dependence)
        facts = {name: _range(value) for name, value in zip(names, values, strict=True)}
        if self._fit is None:
            return Summary(f"{self._label} copula", facts)
        facts["Log-likelihood"] = f"{self._fit.loglik:.1f} on {len(self._fit.u):,} points"
        notes = () if self._fit.converged else ("The fit did not converge.",)
        table = self._fit.coefficients().rename_axis("coefficient").reset_index()
        return Summary(f"{self._label} copula", facts, table, notes)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(_range, self._values))})"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _label(self) -> str:
        return FAMILIES[self.family].label

    @classmethod
    def _holding(
        cls, values: Arrays, dates: pd.DatetimeIndex | None = None, fit: CopulaFit | None = None
    ) -> Self:
        """For values that the library computed, which need no check."""
        copula = cls.__new__(cls)
        copula._values, copula._dates, copula._fit = values, dates, fit
        return copula

    def _fixed(self) -> Arrays:
        if self._dates is not None:
            raise InputError("This copula moves over time: choose a date first, with on(date).")
        return self._values

    def _points(self, u: ArrayLike, v: ArrayLike, name: str = "u") -> tuple[Array, Array]:
        first, second = _probabilities(u, name), _probabilities(v, "v")
        if first.ndim or second.ndim:
            self._fixed()
        try:
            np.broadcast(first, second)
        except ValueError:
            raise InputError(f"{name} has {first.size} values and v has {second.size}.") from None
        return first, second

    def _labelled(self, values: Array) -> Any:
        if self._dates is not None:
            return pd.Series(np.broadcast_to(values, len(self._dates)), self._dates)
        return values if np.ndim(values) else float(values)


class GaussianCopula(PairCopula):
    """``GaussianCopula(rho)``: no tail dependence."""

    family = "gaussian"


class StudentCopula(PairCopula):
    """``StudentCopula(rho, nu)``: equal dependence in both tails."""

    family = "student"


class ClaytonCopula(PairCopula):
    """``ClaytonCopula(theta)``, θ ≥ 0: lower tail dependence."""

    family = "clayton"


class GumbelCopula(PairCopula):
    """``GumbelCopula(theta)``, θ ≥ 1: upper tail dependence."""

    family = "gumbel"


class SurvivalGumbelCopula(PairCopula):
    """``SurvivalGumbelCopula(theta)``, θ ≥ 1: Gumbel's, turned to the lower tail."""

    family = "survival-gumbel"


class FrankCopula(PairCopula):
    """``FrankCopula(theta)``: no tail dependence."""

    family = "frank"


class BB7Copula(PairCopula):
    """``BB7Copula(theta, delta)``: θ ≥ 1 sets the upper tail, and δ > 0 the lower."""

    family = "bb7"


_CLASSES = {kind.family: kind for kind in PairCopula.__subclasses__()}


def fit_copula(
    u: ArrayLike, v: ArrayLike, family: str = "auto", criterion: str = "aic"
) -> PairCopula:
    """Fit a fixed copula by maximum likelihood.

    Parameters
    ----------
    u, v : array-like
        Probabilities of the same dates: two margins' `pit`, or ranks over their number plus one.
    family : str
        A family's name; or the best of all ("auto"), of the "tail-dependent" or of the
        "archimedean" ones.
    criterion : {"aic", "bic"}
        How the families are compared.
    """
    Settings(family=family, criterion=criterion)
    if isinstance(u, pd.Series) and isinstance(v, pd.Series) and not u.index.equals(v.index):
        raise InputError("u and v must have the same index; align them first.")
    first, second = clip_pit(_probabilities(u, "u")), clip_pit(_probabilities(v, "v"))
    if first.ndim != 1 or first.shape != second.shape or len(first) < _MIN_POINTS:
        raise InputError(
            f"u and v must be two series of one length, at least {_MIN_POINTS}; they have "
            f"{first.size} and {second.size} values."
        )
    if not (np.ptp(first) and np.ptp(second)):
        raise InputError("u and v must both vary.")
    tau, names = rough_tau(first, second), FAMILY_SETS.get(family, (family,))
    if not (fits := [f for name in names if (f := fit_static(COPULAS[name], first, second, tau))]):
        raise FitError("No copula could be fitted to these probabilities.")
    return copula_of(min(fits, key=lambda fit: getattr(fit, criterion)))


def copula_of(fit: CopulaFit, dates: pd.DatetimeIndex | None = None) -> PairCopula:
    moves = any(path.ndim for path in fit.parameters)
    return _CLASSES[fit.family]._holding(fit.parameters, dates if moves else None, fit)


def _number(value: object, name: str, low: float, high: float) -> float:
    if not isinstance(value, int | float | np.number) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:.4g} to {high:.4g}.")
    return float(value)


def _probabilities(values: ArrayLike, name: str) -> Array:
    try:
        points = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if not ((points >= 0) & (points <= 1)).all():
        raise InputError(
            f"{name} must hold probabilities from 0 to 1, with none missing. For returns, take "
            "the pit of riskcore.fit_margin."
        )
    return points


def _range(values: ArrayLike) -> str:
    low, high = (f"{end:.4g}" for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"
