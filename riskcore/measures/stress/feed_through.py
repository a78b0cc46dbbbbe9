"""Feed-through: how much a system's own volatility grows as its members grow more dependent."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from riskcore.measures.stress.system_dependence import correlation, moved
from riskcore.models.numerics import Array
from riskcore.options.scenario import Scenario
from riskcore.paging import by_date, paged

# One step of a slider asks several times, and other users' steps come in between.
_FACTORS_KEPT, _FACTORS_KEPT_UP_TO = 8, 200_000


@dataclass(frozen=True, eq=False)
class Portfolios:
    """Each institution's system, as a portfolio whose covariance is Σᵢⱼ = σᵢ·σⱼ·sin(πτᵢⱼ/2)."""

    #: Date × institution: its weight times its σₜ, and 0 where it is no member.
    exposures: pd.DataFrame
    #: Each pair's Kendall's τ, in the order of the columns.
    taus: Array
    #: Whether an institution is left out of its own system.
    others_only: bool

    def factors(self, scenario: Scenario, chosen: tuple[str, ...] | None = None) -> Array:
        """√(w′Σ*w / w′Σw), shaped like `exposures`, where Σ* has the scenario's τ.

        With `chosen`, only the pairs that include one of these move.
        """
        return self._kept(scenario.tau, scenario.tau_shift, chosen)

    @cached_property
    def places(self) -> dict[str, int]:
        """Each institution's column."""
        return {name: place for place, name in enumerate(self.exposures.columns)}

    @cached_property
    def _kept(self) -> Callable[[float | None, float, tuple[str, ...] | None], Array]:
        small = self.exposures.size <= _FACTORS_KEPT_UP_TO
        return lru_cache(_FACTORS_KEPT if small else 1)(self._factors)

    def _factors(self, tau: float | None, shift: float, chosen: tuple[str, ...] | None) -> Array:
        taus = moved(self.taus, Scenario(tau=tau, tau_shift=shift))
        if chosen is not None:
            one = self.exposures.columns.isin(chosen)
            taus = np.where(one | one[:, None], taus, self.taus)
        before, after = self._fitted_variances, self._variances(taus)
        ratios = np.divide(after, before, out=np.ones_like(before), where=before > 0)
        return paged(np.sqrt(ratios, out=ratios))

    @cached_property
    def _fitted_variances(self) -> Array:
        return self._variances(self.taus)

    def _variances(self, taus: Array) -> Array:
        """Taking each institution's terms out of one total gives all N systems for one's work."""
        x = self.exposures.to_numpy()
        return _system_variances(self.exposures, x @ correlation(taus), self.others_only).to_numpy()


@by_date
def _system_variances(exposures: pd.DataFrame, weighted: Array, others_only: bool) -> pd.DataFrame:
    """`weighted` is the exposures times the correlation matrix."""
    x = exposures.to_numpy()
    shared = x * weighted
    whole = shared.sum(axis=1, keepdims=True)
    own = np.maximum(whole - 2 * shared + x**2, 0) if others_only else whole
    return pd.DataFrame(np.broadcast_to(own, x.shape), copy=False)
