"""One pair under another dependence or other margins (Karimalis and Nomikos 2018, §5.3)."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from riskcore.errors import FitError
from riskcore.measures.covar import ALL_DATES, Dependence, Moments, PairMeasures, on_dates
from riskcore.measures.standardised import scaled
from riskcore.measures.tau_table import TauTable
from riskcore.models.copulas.base import Arrays
from riskcore.models.numerics import Array, Values
from riskcore.models.pair import Pair
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings

#: The levers that need new tables, and so a `WhatIf` of their own from `what_if`.
MODEL_LEVERS = ("to_family", "to_nu", "to_margins", "to_alpha", "to_beta")


class WhatIf(PairMeasures):
    """Keep one between requests: the first change of τ builds a table, and later ones look it up.

    Its methods apply a scenario's τ, volatility and price fall. A new τ keeps Student's ν, and
    scales BB7's (θ − 1, δ) together on each date.
    """

    _pair: Pair

    def on(self, pair: Pair) -> "WhatIf":
        """One from `tabulated`, with its tables and its shocks, back on its pair's dates."""
        whole = copy(self)
        whole._pair = replace(
            pair,
            own=replace(pair.own, innovations=self._pair.own.innovations),
            system=replace(pair.system, innovations=self._pair.system.innovations),
        )
        return whole

    @cached_property
    def _moments(self) -> list[Moments]:
        """Views of the margins' own arrays: a large system cannot afford copies in each model."""
        pair = self._pair
        return [
            (margin.mean[rows], margin.volatility[rows])
            for margin in (pair.system, pair.own)
            for rows in [positions(margin.dates, pair.dates)]
        ]

    def path(
        self, column: str, scenario: Scenario, dates: slice = ALL_DATES, factor: Values = 1.0
    ) -> Array:
        """A column of `paths` under the scenario, on a slice of the pair's dates.

        Feed-through's `factor` multiplies the system's σₜ on those dates.
        """
        moments = self._moved_moments(scenario, dates, factor)
        return self.evaluate(column, self._taus(scenario, dates), dates, moments)

    def curve(self, column: str, taus: ArrayLike, dates: slice) -> Array:
        """For each τ, set on every date, the column's mean over a slice of the pair's dates."""
        paths = self.evaluate(column, np.asarray(taus, float)[:, None], dates)
        return paths.mean(axis=1) if paths.size else np.full(len(paths), np.nan)

    def beta_curve(
        self, column: str, betas: Array, scenario: Scenario, dates: slice, factor: Values = 1.0
    ) -> Array:
        """For each β, the mean `covar` or `coes` over a slice of dates (their Figure 8)."""
        # The curve runs past 0.5, which no setting may, so these copies are not validated.
        levels = [self._settings.model_copy(update={"beta": float(beta)}) for beta in betas]

        def solve(parameters: Arrays) -> Array:
            return np.stack([self.standardised(parameters, level)[column] for level in levels])

        moved = self._taus(scenario, dates)
        taus = on_dates(self.taus, dates) if moved is None else self.copula.clip_tau(moved)
        table = TauTable(solve, self.copula, self._fit.parameters, (taus.min(), taus.max()))
        (mean, sigma), _ = self._moved_moments(scenario, dates, factor)
        standard = (table.look_up(row, taus, dates) for row in range(len(betas)))
        return np.array([np.mean(scaled(column, values, mean, sigma)) for values in standard])

    def _taus(self, scenario: Scenario, dates: slice) -> Array | None:
        if scenario.tau is not None:
            return np.asarray(scenario.tau)
        return on_dates(self.taus, dates) + scenario.tau_shift if scenario.tau_shift else None

    def _moved_moments(
        self, scenario: Scenario, dates: slice, factor: Values
    ) -> tuple[Moments, Moments]:
        system, own = self.moments(dates)
        if fall := scenario.price_fall:
            system = self._pair.system.after_fall(fall, *system)
            own = self._pair.own.after_fall(fall, *own)
        return (system[0], scenario.volatility * factor * system[1]), own


@dataclass(frozen=True, eq=False)
class _Fit:
    family: str
    parameters: Arrays


def what_if(pair: Pair, settings: Settings, scenario: Scenario) -> WhatIf | None:
    """The pair under the scenario's `MODEL_LEVERS`; None if a new family could not be fitted."""
    parts = _parts(pair, settings, scenario)
    return parts and WhatIf(*parts)


def tabulated(pair: Pair, settings: Settings, scenario: Scenario, column: str) -> WhatIf | None:
    """A `what_if` with the column's tables built and no dates, light enough to leave a worker."""
    if (parts := _parts(pair, settings, scenario)) is None:
        return None
    pair, fit, settings = parts
    margins = (pair.own.without_dates(), pair.system.without_dates())
    bare = WhatIf(Pair(*margins, ()), fit, settings)
    standard = (np.zeros(1), np.ones(1))
    for taus in (None, bare.taus):
        bare.evaluate(column, taus, slice(1), (standard, standard))
    return bare


def positions(index: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> slice | NDArray[np.intp]:
    """Where the dates are in an index that has them all. A slice, if it can be, copies nothing."""
    first = int(index.searchsorted(dates[0]))
    if index[first + len(dates) - 1] == dates[-1]:
        return slice(first, first + len(dates))
    return np.asarray(index.searchsorted(dates))


def _parts(
    pair: Pair, settings: Settings, scenario: Scenario
) -> tuple[Pair, Dependence, Settings] | None:
    try:
        chosen = pair.select(scenario.to_family or settings.family, settings.criterion)
    except FitError:
        return None
    parameters = chosen.parameters
    if scenario.to_nu is not None and chosen.family == "student":
        parameters = (parameters[0], np.asarray(scenario.to_nu))
    if distribution := scenario.to_margins:
        pair = replace(
            pair,
            own=pair.own.with_distribution(distribution),
            system=pair.system.with_distribution(distribution),
        )
    levels = {"alpha": scenario.to_alpha, "beta": scenario.to_beta}
    changed = {name: level for name, level in levels.items() if level is not None}
    settings = settings.replace(**changed) if changed else settings
    return pair, _Fit(chosen.family, parameters), settings
