"""AR(1)-GJR-GARCH(1,1) as a margin's volatility model (Karimalis and Nomikos 2018, §4)."""

import numpy as np

from riskcore.models.garch import GarchFit, Status, search
from riskcore.models.gjr import next_variance, run_forward
from riskcore.models.numerics import Array
from riskcore.models.volatility.base import Coefficient, Estimates, VolatilityModel

# The bounds are arch's.
_COEFFICIENTS = {
    "mu": Coefficient("Mean μ", power=1),
    "phi": Coefficient("Autocorrelation φ"),
    "omega": Coefficient("Variance constant ω", power=2, low=0.0),
    "alpha": Coefficient("Reaction to shocks α", low=0.0, high=1.0),
    "gamma": Coefficient("Extra reaction to losses γ", low=-1.0, high=2.0),
    "beta": Coefficient("Persistence β", low=0.0, high=1.0),
}


class Garch(VolatilityModel):
    """Where the full model fails, a simpler one has only some of the coefficients."""

    coefficients = _COEFFICIENTS
    mean_lags = 1

    def fit(self, observed: Array, distribution: str) -> tuple[GarchFit, Status, str]:
        return search(observed[0], distribution)

    def refit(self, observed: Array, distribution: str) -> tuple[GarchFit, Status, str]:
        return search(observed[0], distribution, confirm=False)

    def recursion(
        self, estimates: Estimates, observed: Array, mean: float, volatility: float
    ) -> tuple[Array, Array]:
        return run_forward(estimates, observed[0, 1:], observed[0, 0], mean, volatility)

    def after_fall(
        self, estimates: Estimates, observed: Array, fallen: float, mean: Array, volatility: Array
    ) -> tuple[Array, Array]:
        mu, phi, omega, alpha, gamma, beta = (estimates.get(name, 0.0) for name in _COEFFICIENTS)
        variance = next_variance(omega, alpha, gamma, beta, fallen - mean, volatility**2)
        return np.full_like(mean, mu + phi * fallen), np.sqrt(variance)


MODEL = Garch()
