"""A scenario in four figures: the ranking's measure, the system's loss, capital and defaults."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import isnan, nan

import pandas as pd

from riskcore.catalogue import MEASURES
from riskcore.data.dataset import Dataset
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.ranking import total
from riskcore.measures.results import available_measures
from riskcore.measures.stress.capital import shortfall_after
from riskcore.measures.stress.pairwise import StressTest, combined, moves_tau
from riskcore.measures.stress.waterfall import pulled
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.options.system import SystemOptions
from riskcore.outputs.numbers import chance, day, significant
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import Style, averaged
from riskcore.service.analyses.defaults import two_or_more
from riskcore.service.analyses.system_stress import system_stress
from riskcore.service.engine import Engine
from riskcore.wording import listed

#: By the figure's name. The first figure is the ranking's measure, and is named after it.
LABELS = {
    "system_var": "The system's own loss",
    "capital_shortfall": "Capital shortfall",
    "two_or_more": "Chance that two or more fail",
}
_NO_SHORTFALL = "It needs market caps and debt: add market_caps, assets and equity tables."
_NO_CHANCE = "It needs CDS spreads, or market caps and debt, for two institutions on this date."
_PAIR_BY_PAIR = {"price_fall", "to_margins", "to_alpha", "to_beta"}


@dataclass(frozen=True)
class KeyFigure:
    """NaN where the data or the scenario allows no figure; `note` then says why."""

    name: str
    label: str
    unit: str
    #: Writes a value with its unit.
    amount: Callable[[float], str] = field(repr=False)
    baseline: float = nan
    stressed: float = nan
    #: The part of the change that is lost diversification, where that is set apart.
    feed_through: float = nan
    note: str = ""


@dataclass(frozen=True, eq=False)
class Summary:
    """Each figure is computed when it is asked for, so a page need not wait for all."""

    engine: Engine
    dataset: Dataset
    settings: Settings
    test: StressTest
    scenario: Scenario

    def table(self) -> pd.DataFrame:
        figures = [self.measure(), self.system_loss(), self.shortfall(), self.two_or_more()]
        return pd.DataFrame(
            {
                "figure": one.name,
                "baseline": one.baseline,
                "stressed": one.stressed,
                "change": one.stressed - one.baseline,
                "feed_through": one.feed_through,
                "unit": one.unit,
                "note": one.note,
            }
            for one in figures
        )

    def measure(self) -> KeyFigure:
        test, style, measure = self.test, self._style, self.test.ranking.measure
        rows = test.apply(self.scenario).table.loc[test.covered(self.scenario)]
        rows = rows.dropna(subset="stressed")
        figure = KeyFigure(
            measure.column,
            f"{measure.combined.capitalize()} {measure.phrase}",
            style.unit(measure),
            partial(style.amount, measure),
        )
        if rows.empty:
            return replace(figure, note="The scenario's copula family could not be fitted.")
        span = averaged(test.ranking)
        return replace(
            figure,
            baseline=combined(test, rows["baseline"]),
            stressed=combined(test, rows["stressed"]),
            feed_through=combined(test, rows["feed_through"]) if "feed_through" in rows else nan,
            note=f"{span[0].upper()}{span[1:]}.",
        )

    def system_loss(self) -> KeyFigure:
        period = self._style.period
        figure = _unknown("system_var", f"% per {period}", _percent)
        return _or_why_not(figure, self._system_loss)

    def shortfall(self) -> KeyFigure:
        style, srisk = self._style, MEASURES["srisk"]
        figure = _unknown("capital_shortfall", style.unit(srisk), partial(style.amount, srisk))
        if srisk not in available_measures(self.dataset, self.settings.method):
            return replace(figure, note=_NO_SHORTFALL)
        return _or_why_not(figure, self._shortfall)

    def two_or_more(self) -> KeyFigure:
        figure = _unknown("two_or_more", "share", chance)
        return _or_why_not(figure, self._two_or_more)

    @property
    def _style(self) -> Style:
        return Style(self.dataset, self.test.results.frequency)

    def _system_loss(self, figure: KeyFigure) -> KeyFigure:
        scenario, settings = self.scenario, self.settings
        study = system_stress(self.engine, self.dataset, settings, scenario, SystemOptions())
        note = (
            f"All shares together lose more than this in {100 * settings.beta:g}% of "
            f"{self._style.period}s like that to {day(study.members.as_of)}."
        )
        before = study.baseline().figures["var"].value
        if scenario.only or scenario.only_group:
            why = "All are simulated together, so a scenario for only some gives no figure."
            return replace(figure, baseline=before, note=why)
        if scenario.fail:
            after = study.var_with_failure().value
            note = "The others' bad case in that distress, plus all of the value that failed."
            if isnan(after):
                note = "The joint distress of the failed is too rare to estimate."
        else:
            after = study.outcomes()[1].figures["var"].value
        if ignored := changes(Scenario(**scenario.model_dump(include=_PAIR_BY_PAIR))):
            note += f" It leaves out {listed(ignored)}."
        if scenario.market_drop:
            note += " That is on top of the market's fall."
        return replace(figure, baseline=before, stressed=after, note=note)

    def _shortfall(self, figure: KeyFigure) -> KeyFigure:
        scenario, settings, srisk = self.scenario, self.settings, MEASURES["srisk"]
        ranking = self.engine.ranking(self.dataset, settings.replace(measure="srisk", window=1))
        failed = self.test.failed(scenario)
        after = shortfall_after(ranking.table, settings.capital_ratio, scenario.market_drop, failed)
        further = "further " if scenario.market_drop else ""
        note = f"What would be lacking after a {further}market fall of "
        note += f"{100 * settings.market_fall:g}% (SRISK)."
        if pulled(scenario) and not (scenario.market_drop or failed):
            note += " Only a market fall or a failure moves it."
        if failed:
            note += " A failure adds only its own lost value."
        if unknown := [name for name in failed if name not in after.index]:
            note += f" It leaves out {listed(list(self._style.names[unknown]))}, for lack of data."
        before = total(ranking.values, srisk)
        return replace(figure, baseline=before, stressed=total(after, srisk), note=note)

    def _two_or_more(self, figure: KeyFigure) -> KeyFigure:
        scenario, date = self.scenario, self.test.ranking.as_of
        found = two_or_more(self.engine, self.dataset, self.settings, scenario, date)
        if found is None:
            return replace(figure, note=_NO_CHANCE)
        notes = [
            f"Within a year, among {len(found.market.priced):,}, at market prices (risk-neutral)."
        ]
        if scenario.fail:
            notes.append("A named failure is one of them.")
        elif pulled(scenario) and not (scenario.market_drop or moves_tau(scenario)):
            notes.append("Only τ, a market fall or a failure moves it.")
        if found.stressed < found.baseline:
            notes.append(found.caveat)
        note = " ".join(notes).strip()
        return replace(figure, baseline=found.baseline, stressed=found.stressed, note=note)


def _unknown(name: str, unit: str, amount: Callable[[float], str]) -> KeyFigure:
    return KeyFigure(name, LABELS[name], unit, amount)


def _or_why_not(figure: KeyFigure, compute: Callable[[KeyFigure], KeyFigure]) -> KeyFigure:
    """One figure that the data cannot give must not take the others with it."""
    try:
        return compute(figure)
    except Unavailable:
        raise
    except (InputError, FitError) as error:
        return replace(figure, note=str(error))


def _percent(value: float) -> str:
    return f"{significant(value)}%"
