"""The tables of a stress test, the same from the library and from the command."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from riskcore.catalogue import MEASURES
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.stress.crises import FEWEST_PERIODS, crisis_levers
from riskcore.measures.stress.pairwise import StressTest, combined
from riskcore.measures.stress.reverse import LEVERS, Reversed, reverse
from riskcore.measures.stress.waterfall import waterfall
from riskcore.options.base import quoted
from riskcore.options.questions import StressOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer, ranking_notices, ranking_title
from riskcore.outputs.stress_summary import Summary
from riskcore.outputs.stress_wording import NOT_IN_THE_RANKING, changes, explanation
from riskcore.service.analyses.stress import stress_test
from riskcore.service.engine import Engine
from riskcore.service.stored import scenarios

T = TypeVar("T")

NO_CRISES = (
    f"The data names no crisis that spans {FEWEST_PERIODS} periods with results. Add a table of "
    "events, with a name, a start and an end, to measure scenarios from them."
)


@dataclass(frozen=True, eq=False)
class Lab:
    """The answers that try many scenarios. In a large system each runs as a job, and is kept."""

    engine: Engine
    dataset: Dataset
    test: StressTest

    def waterfall(self, scenario: Scenario) -> pd.DataFrame:
        return self._slow("waterfall", lambda: waterfall(self.test, scenario), scenario)

    def curves(self, scenario: Scenario) -> pd.DataFrame:
        def each() -> pd.DataFrame:
            curves = {n: self.test.beta_curves(n, scenario) for n in self.test.covered(scenario)}
            return pd.concat(curves, names=["institution"]).reset_index()

        return self._slow("curves", each, scenario)

    def reverse(self, scenario: Scenario, target: float) -> list[Reversed]:
        def search() -> list[Reversed]:
            return [reverse(self.test, scenario, lever, target) for lever in LEVERS]

        return self._slow("reverse", search, scenario, target)

    def crises(self) -> "tuple[pd.DataFrame, list[pd.Series[float]]]":
        """Each crisis's levers and the measure that they give; and that measure by institution."""

        def replay() -> "tuple[pd.DataFrame, list[pd.Series[float]]]":
            table = crisis_levers(self.test, self.dataset.events)
            each = [self.test.averages(levers) for levers in replays(table)]
            return table.assign(stressed=[combined(self.test, values) for values in each]), each

        return self._slow("crises", replay)

    def _slow(self, name: str, compute: Callable[[], T], *inputs: object) -> T:
        if not self.test.is_large:
            return compute()
        settings = self.test.settings
        return self.engine.remember(
            f"stress-{name}", self.dataset, settings, compute, settings, *inputs
        )


def stress(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    scenario: Scenario,
    options: StressOptions,
    table: str,
) -> Answer:
    """Settings and levers that are given win over those of `options.scenario`."""
    if (table == "reverse") != (options.target is not None):
        raise InputError("The table reverse and a target, the loss to reach, go together.")
    notices = []
    if options.scenario is not None:
        file = scenarios.open_scenario(options.scenario)
        notices += file.rerun_warnings(dataset, settings, scenario)
        settings, scenario = file.overridden_by(settings, scenario)
    test = stress_test(engine, dataset, settings)
    test.check(scenario)  # Whatever the table, a scenario that cannot run is refused.
    lab = Lab(engine, dataset, test)
    title, rows, more = _table(lab, settings, scenario, table, options.target)
    if options.save is not None:
        entry = scenarios.save(options.save, dataset, settings, scenario)
        notices.append(f"Saved as {quoted(entry.name)} in {entry.path}.")
    return Answer(title, rows, notices + more + ranking_notices(test.results, test.ranking))


def _table(
    lab: Lab, settings: Settings, scenario: Scenario, asked: str, target: float | None
) -> tuple[str, pd.DataFrame, list[str]]:
    """A title, the table and its own notices."""
    test, dataset = lab.test, lab.dataset

    def titled(measure: str | None = None) -> str:
        ranking = replace(test.ranking, measure=MEASURES[measure]) if measure else test.ranking
        return ranking_title(dataset, test.results, ranking)

    chosen = ", ".join([*scenario.only_group, *scenario.only])
    levers = ", ".join(changes(scenario))
    under = f"; with {levers}{f', for {chosen}' if chosen else ''}" if levers else ""
    unfitted = list(test.averages(scenario).loc[pd.isna].index) if scenario.to_family else []
    notices = explanation(test, scenario) + [
        f"{name}: the {scenario.to_family} copula could not be fitted, so it has no stressed value."
        for name in unfitted
    ]
    if asked != "summary" and (scenario.market_drop or scenario.fail):
        notices.append(f"{NOT_IN_THE_RANKING} See the table summary.")
    if not levers:
        notices.append("No lever is moved, so nothing changes. Try --tau-shift 0.2.")
    match asked:
        case "summary":
            summary = Summary(lab.engine, dataset, settings, test, scenario)
            title = f"{dataset.name} on {test.ranking.as_of:%Y-%m-%d}, before and after"
            return title + under, summary.table(), notices
        case "distress":
            table = test.distress(scenario).reset_index()
            return titled("distress-probability") + under, table, notices
        case "waterfall":
            return titled() + under, lab.waterfall(scenario).reset_index(), notices
        case "curves":
            table = lab.curves(scenario).rename(columns=lambda name: name.replace("-", "_"))
            return titled(test.curve_measure.name) + under, table, []
        case "reverse" if target is not None:
            found = lab.reverse(scenario, target)
            how = test.ranking.measure.combined.capitalize()
            return f"{how} of {titled()}{under}", reverse_table(found, target), []
        case "crises":
            table, _ = lab.crises()
            title = (
                f"Each crisis against the window that ends on {test.ranking.as_of:%Y-%m-%d}; "
                f"stressed is {test.ranking.measure.combined} {test.ranking.measure.phrase}"
            )
            return title, table, [NO_CRISES] if table.empty else []
        case "comparison":
            return titled(), *comparison(test, dataset, settings, scenarios.entries())
    return titled() + under, test.apply(scenario).table.reset_index(), notices


def replays(crises: pd.DataFrame) -> list[Scenario]:
    levers = crises[["tau_shift", "volatility"]].to_dict("records")
    return [Scenario.model_validate(one) for one in levers]


def reverse_table(found: list[Reversed], target: float) -> pd.DataFrame:
    columns = ("outcome", "value", "until", "most", "most_at")
    return pd.DataFrame(
        {"lever": one.lever, "target": target} | {name: getattr(one, name) for name in columns}
        for one in found
    )


def comparison(
    test: StressTest, dataset: Dataset, settings: Settings, saved: list[scenarios.Entry]
) -> tuple[pd.DataFrame, list[str]]:
    """Each saved scenario's levers on this one baseline: a row per scenario and institution."""
    tables, notices = {}, ["No scenario has been saved."] if not saved else []
    for entry in saved:
        if entry.file is None:
            notices.append(f"{entry.name} is left out.")
            continue
        try:
            tables[entry.name] = test.apply(entry.file.scenario).table
        except InputError as error:
            notices.append(f"{quoted(entry.name)} is left out: {error}")
            continue
        notices += entry.file.data_warnings(dataset)
        if unfitted := tables[entry.name]["stressed"].isna().sum():
            notices.append(
                f"{quoted(entry.name)} leaves out {unfitted} that its family does not fit."
            )
        if entry.file.scenario.market_drop or entry.file.scenario.fail:
            notices.append(NOT_IN_THE_RANKING)
        if entry.file.settings != settings:
            notices.append(f"{quoted(entry.name)} was saved under other settings than these.")
    tables = tables or {"": test.apply(Scenario()).table[:0]}
    rows = pd.concat(tables, names=["scenario", "institution"]).reset_index()
    return rows, list(dict.fromkeys(notices))
