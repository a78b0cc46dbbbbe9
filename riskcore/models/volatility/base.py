"""What a margin needs of the model that gives each date's mean and volatility."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskcore.models.garch import GarchFit, Status
from riskcore.models.innovations import FLAT, ShapePrior
from riskcore.models.numerics import Array

Estimates = Mapping[str, float]


@dataclass(frozen=True)
class Coefficient:
    label: str
    #: The power of the returns' unit that it carries: 1 for a mean, 2 for a variance.
    power: int = 0
    #: At either bound it has no standard error.
    low: float = -np.inf
    high: float = np.inf


class VolatilityModel(ABC):
    """A model with no state of its own. `observed` is variable × date: returns, then `inputs`."""

    #: Those of the mean and the variance. `eta` and `skew` belong to the innovations.
    coefficients: ClassVar[Mapping[str, Coefficient]]
    #: The columns that it reads beside the returns, each in the returns' unit squared.
    inputs: ClassVar[tuple[str, ...]] = ()
    prior: ClassVar[ShapePrior] = FLAT
    #: The earlier returns in its mean, for each of which a test of autocorrelation loses a degree.
    mean_lags: ClassVar[int] = 0

    @abstractmethod
    def fit(self, observed: Array, distribution: str) -> tuple[GarchFit, Status, str]:
        """A sound fit, how it was reached and any caution, or else a `FitError`.

        The returns are scaled to a size near 1, and the first date only starts the recursion.
        """

    def refit(self, observed: Array, distribution: str) -> tuple[GarchFit, Status, str]:
        """The same fit as one of thousands, for which a model may have a quicker way."""
        return self.fit(observed, distribution)

    @abstractmethod
    def recursion(
        self, estimates: Estimates, observed: Array, mean: float, volatility: float
    ) -> tuple[Array, Array]:
        """μₜ and σₜ of each date after the first, which had this mean and volatility."""

    @abstractmethod
    def after_fall(
        self, estimates: Estimates, observed: Array, fallen: float, mean: Array, volatility: Array
    ) -> tuple[Array, Array]:
        """μₜ₊₁ and σₜ₊₁ for each μₜ and σₜ, had the return of period t been `fallen`."""
