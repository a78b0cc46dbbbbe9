"""An institution and its system: two margins and the copulas that may join them."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
import pandas as pd

from riskcore.catalogue import FAMILIES, FAMILY_SETS
from riskcore.errors import FitError
from riskcore.models.copula_fit import CopulaFit, fit_copulas, fit_dynamic, fit_static
from riskcore.models.copulas import COPULAS
from riskcore.models.margins import Margin, MarginPath
from riskcore.models.numerics import Array, Integers
from riskcore.models.static_copula import rough_tau

# A hundred returns, less the first, which only starts the autoregression.
MIN_COMMON_DATES = 99
# Fitted first, so that the fits that cannot beat them end early.
_USUAL_WINNERS = ("student", "survival-gumbel")


@dataclass(frozen=True, eq=False)
class Pair:
    own: Margin
    system: Margin
    candidates: tuple[CopulaFit, ...]

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The dates that both margins have."""
        dates, rows = self.own.dates, self._rows[0]
        return dates if len(rows) == len(dates) else dates[rows]

    @property
    def u(self) -> Array:
        """The system's probability transforms on `dates`."""
        return self.system.pit[self._rows[1]]

    @property
    def v(self) -> Array:
        """The institution's probability transforms on `dates`."""
        return self.own.pit[self._rows[0]]

    @property
    def _rows(self) -> tuple[Integers, Integers]:
        return shared_rows(self.own, self.system)

    def select(self, family: str, criterion: str) -> CopulaFit:
        """The best family of a set by `aic` or `bic`, then its static or dynamic fit by the same.

        Families compete on their static fits. Among dynamic ones Frank often wins on the bulk of
        the data, and its CoVaR is then breached more than twice as often as it should be. DCC
        has no static fits, so there the dynamic ones compete.
        """
        names = FAMILY_SETS.get(family, (family,))
        fits = [fit for fit in self.candidates if fit.family in names]
        if not fits:
            which = f"The {FAMILIES[family].label} copula" if family in FAMILIES else "A copula"
            raise FitError(f"{which} could not be fitted to this institution and the system.")
        score = attrgetter(criterion)
        best = min([fit for fit in fits if not fit.dynamic] or fits, key=score).family
        return min((fit for fit in fits if fit.family == best), key=score)


def fit_pair(own: Margin, system: Margin, dynamics: str) -> Pair:
    """Fit every family on the dates that the institution and the system share."""
    return Pair(own, system, fit_copulas(*shared_pits(own, system), dynamics))


def fit_choice(own: Margin, system: Margin, dynamics: str, family: str, criterion: str) -> Pair:
    """Only the fits that `Pair.select` looks at for this family and criterion."""
    u, v = shared_pits(own, system)
    tau, fits = rough_tau(u, v), list[CopulaFit]()
    names = FAMILY_SETS.get(family, (family,))
    for name in sorted(names, key=lambda name: name not in _USUAL_WINNERS):
        size = len(COPULAS[name].bounds)
        needed = max((_rivalling(fit, size, criterion) for fit in fits), default=-np.inf)
        if fit := fit_static(COPULAS[name], u, v, tau, needed):
            fits.append(fit)
    fits.sort(key=lambda fit: names.index(fit.family))
    best = Pair(own, system, tuple(fits)).select(family, criterion)
    moving = fit_dynamic(best) if dynamics == "patton" else None
    return Pair(own, system, (best, moving) if moving else (best,))


def _rivalling(fit: CopulaFit, size: int, criterion: str) -> float:
    """The log-likelihood at which a fit with `size` coefficients ties with this one."""
    charge = getattr(fit, criterion) / 2 + fit.loglik
    return float(fit.loglik + charge * (size / fit.size - 1))


def shared_pits(own: Margin, system: Margin) -> tuple[Array, Array]:
    """`Pair.u` and `Pair.v`, if the margins share enough dates for a fit."""
    own_rows, system_rows = shared_rows(own, system)
    if len(own_rows) < MIN_COMMON_DATES:
        raise FitError(
            f"Only {len(own_rows)} dates are shared with the system; at least "
            f"{MIN_COMMON_DATES} are needed."
        )
    return system.pit[system_rows], own.pit[own_rows]


def shared_rows(own: MarginPath, system: MarginPath) -> tuple[Integers, Integers]:
    """Where the dates that both have stand in each."""
    ours, theirs = own.dates.values, system.dates.values
    places = theirs.searchsorted(ours)
    found = np.flatnonzero(places < theirs.searchsorted(ours, "right"))
    return found, places[found]
