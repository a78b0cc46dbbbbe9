"""Every measure of the copula and DCC methods, written once. Paths, intervals and scenarios all
come here.

A return is μₜ + σₜ·z, so each loss is σₜ times its value for the shocks z, less μₜ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from riskcore.measures.conditional import (
    Quantile,
    coes,
    expected_shortfall,
    marginal_shortfall,
    system_level,
)
from riskcore.models.copulas.base import Arrays, Copula
from riskcore.models.numerics import Array, Values
from riskcore.options.settings import Settings

#: Whose loss each measure is. The others are pure numbers.
LOSSES: dict[str, Literal["own", "system"]] = {
    **dict.fromkeys(("covar", "delta_covar", "coes", "delta_coes"), "system"),
    **dict.fromkeys(("ceiling", "system_var"), "system"),
    **dict.fromkeys(("var", "mes", "exposure_delta_covar"), "own"),
}
#: In a difference of two losses the mean return cancels.
DIFFERENCES = ("delta_covar", "delta_coes", "exposure_delta_covar", "ceiling")
_MEDIAN = 0.5


def scaled(column: str, standardised: Values, mean: Values, volatility: Values) -> Array:
    """A measure in percent, given the mean and volatility of the return whose loss it is."""
    if column not in LOSSES:
        return np.asarray(standardised)
    loss = np.asarray(volatility * standardised)
    return loss if column in DIFFERENCES else loss - mean


@dataclass(frozen=True, eq=False)
class Standardised:
    """The measures for returns with μ = 0 and σ = 1, as properties named like their columns.

    Each has one value for each set of parameters, with which the quantile functions of the
    institution's and the system's shocks may vary.
    """

    copula: Copula
    parameters: Arrays
    own_quantile: Quantile
    system_quantile: Quantile
    #: Gives α, β, the conditioning and the benchmark.
    settings: Settings

    def __getitem__(self, column: str) -> Array:
        return np.asarray(getattr(self, column))

    @property
    def var(self) -> Array:
        return -self.own_quantile(np.asarray(self.settings.alpha))

    @property
    def system_var(self) -> Array:
        return -self.system_quantile(np.asarray(self.settings.beta))

    @cached_property
    def covar(self) -> Array:
        return -self.system_quantile(self._distressed)

    @cached_property
    def delta_covar(self) -> Array:
        return self.covar + self.system_quantile(self._benchmark)

    @property
    def exposure_delta_covar(self) -> Array:
        """Every family is exchangeable, so swapping the roles changes only the margin."""
        return self.own_quantile(self._benchmark) - self.own_quantile(self._distressed)

    @cached_property
    def coes(self) -> Array:
        return self._coes_given(self.settings.alpha, self._distressed)

    @property
    def delta_coes(self) -> Array:
        if self.settings.benchmark == "median":
            return self.coes - self._coes_given(_MEDIAN, self._benchmark)
        return self.coes - expected_shortfall(self.system_quantile, self.settings.beta)

    @property
    def mes(self) -> Array:
        beta = self.settings.beta
        return marginal_shortfall(self.copula, self.parameters, self.own_quantile, beta)

    @property
    def distress_probability(self) -> Array:
        alpha, beta = self.settings.alpha, self.settings.beta
        return self.copula.cdf(beta, alpha, *self.parameters) / alpha

    @property
    def ceiling(self) -> Array:
        """ΔCoVaR under perfect lockstep. `at` has no ceiling."""
        if self.settings.conditioning == "at":
            return np.asarray(np.nan)
        return self.in_lockstep.delta_covar

    @property
    def ceiling_share(self) -> Array:
        return self.delta_covar / self.ceiling

    @property
    def tau(self) -> Array:
        return np.asarray(self.copula.tau(*self.parameters))

    @property
    def lower_tail(self) -> Array:
        return self.copula.tail_dependence(*self.parameters)[0]

    @property
    def upper_tail(self) -> Array:
        return self.copula.tail_dependence(*self.parameters)[1]

    @property
    def in_lockstep(self) -> "Standardised":
        """Gives the ceilings of CoVaR and of both ΔCoVaRs, under `beyond`."""
        return _Comonotone(self.copula, (), self.own_quantile, self.system_quantile, self.settings)

    @cached_property
    def _distressed(self) -> Array:
        return self._level_given(self.settings.alpha)

    @cached_property
    def _benchmark(self) -> Array:
        if self.settings.benchmark == "median":
            return self._level_given(_MEDIAN)
        return np.asarray(self.settings.beta)

    def _level_given(self, alpha: float) -> Array:
        beta, conditioning = self.settings.beta, self.settings.conditioning
        return system_level(self.copula, self.parameters, alpha, beta, conditioning)

    def _coes_given(self, alpha: float, level: Array) -> Array:
        beta, conditioning = self.settings.beta, self.settings.conditioning
        quantile = self.system_quantile
        return coes(self.copula, self.parameters, quantile, alpha, beta, conditioning, level)


class _Comonotone(Standardised):
    def _level_given(self, alpha: float) -> Array:
        """C(u, α) = min(u, α) = αβ."""
        return np.asarray(alpha * self.settings.beta)
