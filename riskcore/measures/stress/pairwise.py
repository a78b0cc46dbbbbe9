"""A scenario applied to the institutions: the ranking and the history, before and after."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
import pandas as pd

from riskcore.catalogue import FAMILIES, MAX_TAU, MEASURES, METHODS, Measure
from riskcore.errors import InputError
from riskcore.measures.covar import ALL_DATES
from riskcore.measures.names import check_names, named
from riskcore.measures.ranking import combine, places, rank
from riskcore.measures.results import SIZE_WEIGHTED, Results
from riskcore.measures.standardised import DIFFERENCES, LOSSES
from riskcore.measures.stress.feed_through import Portfolios
from riskcore.measures.stress.what_if import MODEL_LEVERS, WhatIf, positions, what_if
from riskcore.measures.weighting import size_weighted
from riskcore.models.numerics import Array, Values
from riskcore.models.pair import Pair
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.paging import in_turn

# Denser at the low end, where ΔCoVaR climbs steeply.
_CURVE_TAUS = MAX_TAU * np.linspace(0, 1, 49) ** 1.5
_CURVE_BETAS = np.array([1, 1.5, 2, 3, 4, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80]) / 100
# A waterfall visits eight models and the curves seven; a visitor must not be able to fill memory.
_MODELS_KEPT, _MODELS_KEPT_IF_LARGE = 24, 3
#: Up to this many institutions, building their tables over τ takes about a second.
LARGE = 150
# These columns have tables of their own. All others use those of CoVaR, or none.
_TABLES = {"coes": "coes", "delta_coes": "coes"} | {c: c for c in ("mes", "distress_probability")}

Models = dict[str, WhatIf | None]
#: Gives every institution's `tabulated` model, for a scenario's `MODEL_LEVERS` and a column.
Tabulate = Callable[[Scenario, str], Models]


@dataclass(frozen=True, eq=False)
class Stressed:
    #: In the baseline's order: baseline, stressed, change, baseline_rank, stressed_rank. Where
    #: feed-through acts, the change's two parts follow: direct, and feed_through.
    table: pd.DataFrame
    #: All institutions combined, per date.
    history: "pd.Series[float]"


class StressTest:
    """Holds what scenarios on one ranking share, so that moving a slider only interpolates.

    `tabulate` builds the tables elsewhere, whenever more than `LARGE` institutions need them.
    """

    def __init__(
        self,
        pairs: dict[str, Pair],
        results: Results,
        settings: Settings,
        tabulate: Tabulate | None = None,
    ) -> None:
        self.results, self.settings = results, settings
        self.ranking = rank(results, settings)
        self.baseline = combine(results.paths[self.ranking.measure.column], self.ranking.measure)
        self.pairs = {name: pairs[name] for name in results.institutions.index}
        dates, window = results.dates, self.ranking.window
        self._rows = {n: positions(dates, pair.dates) for n, pair in in_turn(self.pairs.items())}
        first, last = dates[window][[0, -1]]
        #: The ranking's window, as a slice of each pair's own dates.
        self.windows = {
            name: slice(pair.dates.searchsorted(first), pair.dates.searchsorted(last, "right"))
            for name, pair in in_turn(self.pairs.items())
        }
        self._caps = {}
        if (caps := results.sizes) is not None:
            columns = dict(zip(caps.columns, caps.to_numpy().T, strict=True))
            self._caps = {name: columns[name][rows] for name, rows in self._rows.items()}
        self._tabulate = tabulate
        self._models = lru_cache(_MODELS_KEPT)(_no_models_yet)
        self._tabulated = lru_cache(_MODELS_KEPT_IF_LARGE)(_no_models_yet)
        self._portfolios: Portfolios | None = None
        self._direct: StressTest | None = None

    def with_feed_through(self, portfolios: Portfolios) -> "StressTest":
        """One in which a change of τ also scales each system's volatility. It shares the tables."""
        fed = copy(self)
        fed.settings = self.settings.replace(feed_through=True)
        fed._portfolios, fed._direct = portfolios, self
        return fed

    @property
    def direct(self) -> "StressTest":
        """Without feed-through."""
        return self._direct or self

    @property
    def has_feed_through(self) -> bool:
        """Whether it is on, and the ranking's measure is a loss of the system."""
        return self._portfolios is not None and is_system_loss(self.ranking.measure.column)

    @property
    def is_large(self) -> bool:
        return len(self.pairs) > LARGE

    def apply(self, scenario: Scenario) -> Stressed:
        measure, baseline = self.ranking.measure, self.ranking.values
        fitted = self.results.paths[measure.column]
        values = fitted.to_numpy(copy=True)
        chosen = self._chosen(scenario)
        paths = self._paths(chosen, measure.column, scenario, whole=True)
        if self.has_feed_through and moves_tau(scenario) and len(chosen) < len(self.pairs):
            others = sorted(self.pairs.keys() - set(chosen))
            rest = self._paths(others, measure.column, Scenario(), whole=True, felt=scenario)
            paths = chain(paths, rest)
        columns = {name: position for position, name in enumerate(self.pairs)}
        for name, own in paths:
            values[self._rows[name], columns[name]] = own
        path = pd.DataFrame(values, fitted.index, fitted.columns, copy=False)
        stressed = path.iloc[self.ranking.window].mean().reindex(baseline.index)
        table = pd.DataFrame(
            {
                "baseline": baseline,
                "stressed": stressed,
                "change": stressed - baseline,
                "baseline_rank": self.ranking.table["rank"],
                "stressed_rank": places(stressed).astype("Int64"),
            }
        )
        if self.has_feed_through:
            direct = self._without_feed_through(scenario, path) if moves_tau(scenario) else stressed
            table["direct"], table["feed_through"] = direct - baseline, stressed - direct
        return Stressed(table, combine(path, measure))

    def covered(self, scenario: Scenario) -> list[str]:
        """The ranked institutions that the scenario applies to, the highest first."""
        chosen = set(self._chosen(scenario))
        if covered := [name for name in self.ranking.table.index.tolist() if name in chosen]:
            return covered
        message = "None of the chosen institutions is ranked on this date."
        raise InputError(message, "only" if scenario.only else "only-group")

    def check(self, scenario: Scenario) -> None:
        """Raise the `InputError` of a scenario that does not suit this ranking."""
        self.failed(scenario)
        self.direct.averages(scenario)

    def failed(self, scenario: Scenario) -> list[str]:
        return named(scenario.fail, self.ranking.table.index, "ranked on this date")

    def averages(self, scenario: Scenario, column: str | None = None) -> "pd.Series[float]":
        """For those covered, a column (by default the ranking's) averaged as in the ranking."""
        column = column or self.ranking.measure.column
        paths = self._paths(self.covered(scenario), column, scenario)
        return pd.Series({name: _mean(path) for name, path in paths})

    def average(self, name: str, column: str, scenario: Scenario) -> float:
        """As `averages`, for any one ranked institution."""
        applied = scenario if name in self._chosen(scenario) else Scenario()
        return _mean(dict(self._paths([name], column, applied, felt=scenario))[name])

    def mean_factor(self, scenario: Scenario) -> float:
        """What feed-through multiplies the systems' σₜ by, over the window; 1 if it is off."""
        factor, ranked = self._factors("covar", scenario), self.ranking.table.index
        return float(np.mean([np.mean(factor(name, self.windows[name])) for name in ranked]))

    def distress(self, scenario: Scenario) -> pd.DataFrame:
        """P(system beyond its VaR | institution beyond its VaR): baseline, stressed, change."""
        column = "distress_probability"
        baseline = self.ranking.table[column]
        stressed = baseline.copy()
        covered = self.averages(scenario, column)
        stressed[covered.index] = covered
        return pd.DataFrame(
            {"baseline": baseline, "stressed": stressed, "change": stressed - baseline}
        )

    def curves(self, name: str) -> pd.DataFrame:
        """One institution's average ΔCoVaR against τ (the index), for every family."""
        curves = {
            family: model.curve("delta_covar", _CURVE_TAUS, self.windows[name])
            for family in FAMILIES
            if (model := self._what_ifs([name], Scenario(to_family=family), "covar")[name])
        }
        return pd.DataFrame(curves, _CURVE_TAUS)

    @property
    def curve_measure(self) -> Measure:
        """What `beta_curves` gives: CoES if the ranking's measure is one, else CoVaR."""
        return MEASURES["coes" if self.ranking.measure.name.endswith("coes") else "covar"]

    def beta_curves(self, name: str, scenario: Scenario) -> pd.DataFrame:
        """One institution's average `curve_measure` against β (the index), for every family.

        Each family starts from its own fit, and the scenario's other levers apply.
        """
        applied = scenario if name in self._chosen(scenario) else Scenario()
        column, curves, dates = self.curve_measure.column, {}, self.windows[name]
        factor = self._factors(column, scenario)(name, dates)
        for family in FAMILIES:
            nu = applied.to_nu if family == "student" else None
            refitted = applied.replace(to_family=family, to_nu=nu)
            if model := self._what_ifs([name], refitted, column)[name]:
                curves[family] = model.beta_curve(column, _CURVE_BETAS, applied, dates, factor)
        return pd.DataFrame(curves, pd.Index(_CURVE_BETAS, name="beta"))

    def _without_feed_through(self, scenario: Scenario, path: pd.DataFrame) -> "pd.Series[float]":
        """Each ranked institution's average, from the `path` that has it."""
        baseline, window = self.ranking.values, self.ranking.window
        if self._portfolios and self.ranking.measure.column in (*DIFFERENCES, SIZE_WEIGHTED.column):
            # These are proportional to σₜ, which spares a slider's step a second evaluation.
            columns = [self._portfolios.places[name] for name in self.pairs]
            factors = self._portfolios.factors(scenario, self._limited_to(scenario))
            direct = (path.iloc[window] / factors[window, columns]).mean()
        else:
            direct = self.direct.averages(scenario)
        moved = baseline.index.isin(self._chosen(scenario))
        return direct.reindex(baseline.index).where(moved, baseline)

    def _limited_to(self, scenario: Scenario) -> tuple[str, ...] | None:
        return tuple(self._chosen(scenario)) if scenario.only or scenario.only_group else None

    def _chosen(self, scenario: Scenario) -> list[str]:
        """Ranked or not: an institution that has exited still has a history."""
        if not (scenario.only or scenario.only_group):
            return list(self.pairs)
        groups = self.results.institutions["group"].dropna()
        check_names("only", scenario.only, list(self.pairs), "an institution with results")
        check_names("only-group", scenario.only_group, list(groups), "a group with results")
        chosen = {*scenario.only, *groups.index[groups.isin(scenario.only_group)]}
        return [name for name in self.pairs if name in chosen]

    def _paths(
        self,
        names: list[str],
        column: str,
        scenario: Scenario,
        whole: bool = False,
        felt: Scenario | None = None,
    ) -> Iterator[tuple[str, Array]]:
        """Each name's, on its pair's own dates in the window or on all of them. NaN without a fit.

        `felt` feeds through in place of `scenario`: the chosen are part of the others' systems.
        """
        method = METHODS[self.settings.method]
        if scenario.to_family and not method.takes_family(scenario.to_family):
            allowed = " or ".join(filter(method.takes_family, FAMILIES))
            raise InputError(f"With the method {method.name}, to-family is {allowed}.", "to-family")
        models = self._what_ifs(names, scenario, column)
        factor = self._factors(column, felt or scenario)
        for name in in_turn(names):
            dates = ALL_DATES if whole else self.windows[name]
            if (model := models[name]) is None:
                yield name, np.full(len(self.pairs[name].dates), np.nan)[dates]
            elif column == SIZE_WEIGHTED.column:
                delta = model.path("delta_covar", scenario, dates, factor(name, dates))
                yield name, size_weighted(self._caps[name][dates], delta)
            else:
                yield name, model.path(column, scenario, dates, factor(name, dates))

    def _factors(self, column: str, scenario: Scenario) -> Callable[[str, slice], Values]:
        """Gives feed-through's factor for an institution's system, on a slice of its dates."""
        if self._portfolios is None or not (moves_tau(scenario) and is_system_loss(column)):
            return lambda _name, _dates: 1.0
        table = self._portfolios.factors(scenario, self._limited_to(scenario))
        columns = self._portfolios.places
        return lambda name, dates: table[self._rows[name], columns[name]][dates]

    def _what_ifs(self, names: list[str], scenario: Scenario, column: str) -> Models:
        """At least these institutions'. None where the scenario's family could not be fitted."""
        levers = {lever: getattr(scenario, lever) for lever in MODEL_LEVERS}
        if self._tabulate and len(names) > LARGE:
            table = _TABLES.get(column, "covar")
            models = self._tabulated(table, *levers.values())
            if not models:
                built = self._tabulate(Scenario(**levers), table)
                models.update(
                    {name: one and one.on(self.pairs[name]) for name, one in built.items()}
                )
            return models
        models = self._models(*levers.values())
        for name in in_turn(names):
            if name not in models:
                models[name] = what_if(self.pairs[name], self.settings, scenario)
        return models


def moves_tau(scenario: Scenario) -> bool:
    return scenario.tau is not None or scenario.tau_shift != 0


def is_system_loss(column: str) -> bool:
    return column == SIZE_WEIGHTED.column or LOSSES.get(column) == "system"


def _no_models_yet(*_key: object) -> Models:
    return {}


def combined(test: StressTest, values: "pd.Series[float]") -> float:
    """The ranking's measure over several institutions: the sum of money, else the mean."""
    return float(values.sum() if test.ranking.measure.additive else values.mean())


def _mean(path: Array) -> float:
    known = path[~np.isnan(path)]
    return float(known.sum() / len(known)) if len(known) else np.nan
