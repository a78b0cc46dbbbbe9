"""A fitted margin after a price fall, or with another distribution of shocks."""

from dataclasses import replace

import numpy as np

from riskcore.models.innovations import fit_distribution
from riskcore.models.margins import Margin
from riskcore.models.numerics import Array


def after_fall(margin: Margin, mean: Array, sigma: Array, fall: float) -> tuple[Array, Array]:
    """μₜ₊₁ and σₜ₊₁ in percent, had the price fallen by this share in a period with μₜ and σₜ.

    With r = 100·log(1 − fall) and ε = r − μₜ: μ + φ·r, and √(ω + (α + γ·[ε < 0])·ε² + β·σₜ²).
    """
    c = dict.fromkeys(("phi", "alpha", "gamma", "beta"), 0.0) | margin.estimates
    fallen = 100 * np.log1p(-fall)
    shock = fallen - mean
    reaction = np.maximum(c["alpha"] + c["gamma"] * (shock < 0), 0)
    variance = c["omega"] + reaction * shock**2 + c["beta"] * sigma**2
    return np.full_like(mean, c["mu"] + c["phi"] * fallen), np.sqrt(variance)


def with_distribution(margin: Margin, distribution: str) -> Margin:
    """The margin with this distribution fitted to its standardised shocks by maximum likelihood.

    μₜ and σₜ stay, and so do the probability transforms that the copulas were fitted to.
    """
    if distribution == margin.innovations.distribution:
        return margin
    shocks = (margin.returns - margin.mean) / margin.volatility
    return replace(margin, innovations=fit_distribution(distribution, shocks))
