"""Every copula measure of an institution, as a path over its dates."""

from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd

from riskcore.measures.standardised import DIFFERENCES, LOSSES, Standardised, scaled
from riskcore.measures.tau_table import TauTable
from riskcore.models.copulas import COPULAS
from riskcore.models.copulas.base import Arrays
from riskcore.models.margins import MarginPath
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings

COLUMNS = (
    *("var", "covar", "delta_covar", "coes", "delta_coes", "exposure_delta_covar", "mes"),
    *("ceiling", "ceiling_share", "distress_probability", "tau", "lower_tail", "upper_tail"),
    "system_var",
)
# The columns that are solved together, because they share their roots.
_GROUPS = (
    ("covar", "delta_covar", "exposure_delta_covar"),
    ("coes", "delta_coes"),
    ("mes",),
    ("distress_probability",),
)
_GROUP_OF = {column: group for group in _GROUPS for column in group}
ALL_DATES = slice(None)
# On the plateau under the ceiling, the relative error of interpolation stays below this.
_OVERSHOOT = 1e-5

#: μ_t and σ_t, in percent.
Moments = tuple[Array, Array]


class Margins(Protocol):
    """An institution and its system, fitted or forecast, and the dates that both have."""

    @property
    def own(self) -> MarginPath: ...
    @property
    def system(self) -> MarginPath: ...
    @property
    def dates(self) -> pd.DatetimeIndex: ...


class Dependence(Protocol):
    """A family and its parameters, each 0-d or with one value per date."""

    @property
    def family(self) -> str: ...
    @property
    def parameters(self) -> Arrays: ...


class PairMeasures:
    """A pair's measures at the fitted dependence, or at any other τ.

    The standardised measures depend on the copula alone, and are tabulated over τ on first use.
    Nothing stored ever changes, so threads may share an object.
    """

    def __init__(self, pair: Margins, fit: Dependence, settings: Settings) -> None:
        self.copula = COPULAS[fit.family]
        self._pair, self._fit, self._settings = pair, fit, settings
        self._tables: dict[tuple[tuple[str, ...], bool], TauTable] = {}

    @cached_property
    def taus(self) -> Array:
        """The fitted Kendall's τ: 0-d, or one value per date."""
        return np.asarray(self.copula.tau(*self._fit.parameters))

    def paths(self) -> pd.DataFrame:
        """Date × `COLUMNS`. Losses are in percent; `at` has no ceiling, which is then NaN."""
        return pd.DataFrame({column: self.evaluate(column) for column in COLUMNS}, self._pair.dates)

    def moments(self, dates: slice) -> tuple[Moments, Moments]:
        """The system's and the institution's, as fitted."""
        (mean, sigma), (own_mean, own_sigma) = self._moments
        return (mean[dates], sigma[dates]), (own_mean[dates], own_sigma[dates])

    def evaluate(
        self,
        column: str,
        taus: Array | None = None,
        dates: slice = ALL_DATES,
        moments: tuple[Moments, Moments] | None = None,
    ) -> Array:
        """One of `COLUMNS` on the dates. `taus` replaces the fitted τ, within the family's range
        and with dates along its last axis; `moments` replaces the fitted ones."""
        if column not in COLUMNS:
            raise ValueError(f"{column} is not one of {', '.join(COLUMNS)}.")
        system, own = moments or self.moments(dates)
        moved = taus is not None
        taus = (
            on_dates(self.taus, dates) if taus is None else np.asarray(self.copula.clip_tau(taus))
        )
        standard = partial(self._standard, taus=taus, dates=dates, moved=moved)
        fitted = tuple(on_dates(values, dates) for values in self._fit.parameters)
        match column:
            case "ceiling_share":
                values = standard("delta_covar") / self._ceilings.get("delta_covar", np.nan)
            case "distress_probability":
                most = min(self._settings.beta / self._settings.alpha, 1)
                values = np.clip(standard(column), 0, most)
            case "tau":
                values = taus
            case "lower_tail" | "upper_tail" if moved:
                values = self.standardised(self.copula.from_tau(taus, *fitted))[column]
            case _ if column in _GROUP_OF:
                values = _denoised(standard(column)) if column in DIFFERENCES else standard(column)
            case _:
                values = self.standardised(fitted)[column]
        values = scaled(column, values, *(own if LOSSES.get(column) == "own" else system))
        return np.full(np.broadcast(taus, system[1]).shape, values)

    def standardised(self, parameters: Arrays, settings: Settings | None = None) -> Standardised:
        quantiles = self._pair.own.innovations.ppf, self._pair.system.innovations.ppf
        return Standardised(self.copula, parameters, *quantiles, settings or self._settings)

    @cached_property
    def _moments(self) -> list[Moments]:
        paths = (margin.on(self._pair.dates) for margin in (self._pair.system, self._pair.own))
        return [(path.mean, path.volatility) for path in paths]

    @cached_property
    def _ceilings(self) -> dict[str, Array]:
        if self._settings.conditioning == "at":
            return {}
        lockstep = self.standardised(()).in_lockstep
        return {column: lockstep[column] for column in _GROUP_OF["covar"]}

    def _standard(self, column: str, taus: Array, dates: slice, moved: bool) -> Array:
        """A column for returns with μ = 0 and σ = 1."""
        group = _GROUP_OF[column]
        if (group, moved) not in self._tables:
            # The fitted path needs only the τ that it visits; a moved one may need any.
            span = self.copula.tau_range if moved else (self.taus.min(), self.taus.max())
            solve = partial(self._solve, group)
            self._tables[group, moved] = TauTable(solve, self.copula, self._fit.parameters, span)
        values = self._tables[group, moved].look_up(group.index(column), taus, dates)
        if column not in self._ceilings:
            return values
        # Interpolation wavers around the plateau. A larger excess is real, and stays: at some
        # levels the median benchmark is further from its own limit than CoVaR is.
        ceiling = self._ceilings[column]
        wavering = values < ceiling + _OVERSHOOT * abs(ceiling)
        return np.where(wavering, np.minimum(values, ceiling), values)

    def _solve(self, group: tuple[str, ...], parameters: Arrays) -> Array:
        """A standardised row for each column of the group."""
        measures = self.standardised(parameters)
        return np.stack([measures[column] for column in group])


class DirectMeasures(PairMeasures):
    """Solves each date by itself. A table's pieces depend on the whole path, so through one a later
    date would move the last digits of an earlier one."""

    @cached_property
    def _fitted(self) -> Standardised:
        return self.standardised(self._fit.parameters)

    def _standard(self, column: str, taus: Array, dates: slice, moved: bool) -> Array:
        if moved:
            return super()._standard(column, taus, dates, moved)
        return on_dates(self._fitted[column], dates)


def on_dates(path: Array, dates: slice) -> Array:
    return path[dates] if path.ndim else path


def _denoised(difference: Array) -> Array:
    """Under independence a Δ is exactly 0; rounding noise times a market cap would be ranked."""
    return np.where(np.abs(difference) < 1e-9, 0.0, difference)
