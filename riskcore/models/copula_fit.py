"""Every copula family fitted to one pair of probability transforms."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskcore.errors import FitError
from riskcore.models.copulas import COPULAS, Copula
from riskcore.models.likelihood import coefficient_table, standard_errors
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.patton import PattonModel
from riskcore.models.static_copula import StaticModel, rough_tau


@dataclass(frozen=True, eq=False)
class CopulaFit:
    """One family's maximum-likelihood fit.

    Only coefficients and the sample are stored. The fits of a pair share the sample's arrays,
    also when pickled, and paths are rebuilt from them on first use.
    """

    family: str
    dynamic: bool
    loglik: float
    converged: bool
    #: The static estimate, which is also where a moving path starts.
    static_estimate: Array
    #: The coefficients of `PattonModel`, or None if the parameters stay at the static estimate.
    dynamic_estimate: Array | None
    u: Array = field(repr=False)
    v: Array = field(repr=False)

    @property
    def copula(self) -> Copula:
        return COPULAS[self.family]

    @property
    def size(self) -> int:
        """The number of coefficients that the criteria charge for."""
        return len(self.copula.bounds) + 2 * len(self.copula.states) * self.dynamic

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(len(self.u))) * self.size - 2 * self.loglik

    @cached_property
    def parameters(self) -> tuple[Array, ...]:
        """Each of the family's parameters: 0-d if constant, else one value per date."""
        return self.parameters_on(self.u, self.v)

    def parameters_on(self, u: Array, v: Array) -> tuple[Array, ...]:
        """The parameters on the sample and any dates after it; each uses earlier dates only."""
        if self.dynamic_estimate is None:
            return tuple(np.asarray(value) for value in self.static_estimate)
        model = PattonModel(StaticModel(self.copula, u, v), self.static_estimate)
        return model.parameters(self.dynamic_estimate, len(self.u))

    def coefficients(self) -> pd.DataFrame:
        """Estimates with robust errors that take the margins as known; NaN at a bound."""
        static = StaticModel(self.copula, self.u, self.v)
        model: StaticModel | PattonModel = static
        estimate = self.static_estimate
        if self.dynamic_estimate is not None:
            model, estimate = PattonModel(static, estimate), self.dynamic_estimate
        free = (estimate > model.low) & (estimate < model.high)
        errors = standard_errors(model.per_date, estimate, free)
        return coefficient_table(model.labels, estimate, errors)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parameters"}


def fit_copulas(u: Array, v: Array, dynamics: str) -> tuple[CopulaFit, ...]:
    """The static fit of every family and, for `patton`, the dynamic fit of every family.

    A fit that fails is left out.
    """
    if len(u) != len(v) or len(u) < 2 or not np.isfinite([u, v]).all():
        raise FitError("A copula needs two series of probabilities on the same dates.")
    u, v = clip_pit(u), clip_pit(v)
    tau = rough_tau(u, v)
    fits = [fit_static(copula, u, v, tau) for copula in COPULAS.values()]
    if dynamics == "patton":
        fits += [fit_dynamic(fit) for fit in fits if fit]
    return tuple(fit for fit in fits if fit)


def fit_static(
    copula: Copula, u: Array, v: Array, tau: float, needed: float = -np.inf
) -> CopulaFit | None:
    """The fit with fixed parameters, starting from a rough τ; None if it fails.

    It is left unfinished once it cannot reach the log-likelihood `needed`.
    """
    try:
        with np.errstate(all="ignore"):
            peak = StaticModel(copula, u, v).fit(tau, needed)
    except (ArithmeticError, ValueError):
        return None
    if not np.isfinite(peak.loglik):
        return None
    return CopulaFit(copula.name, False, float(peak.loglik), peak.converged, peak.point, None, u, v)


def fit_dynamic(static: CopulaFit) -> CopulaFit | None:
    """The fit with Patton's dynamics, never below the static one; None if it fails."""
    try:
        with np.errstate(all="ignore"):
            model = StaticModel(static.copula, static.u, static.v)
            peak = PattonModel(model, static.static_estimate).fit()
    except (ArithmeticError, ValueError):
        return None
    if peak.loglik <= static.loglik:
        # The static estimate lies at an edge that the logistic function only approaches.
        return replace(static, dynamic=True)
    return replace(
        static,
        dynamic=True,
        loglik=float(peak.loglik),
        converged=peak.converged,
        dynamic_estimate=peak.point,
    )
