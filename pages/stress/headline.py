"""The sentence that says what a scenario does."""

from contextlib import suppress
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from components import blocks
from components.wording import hindsight
from pages.frame.view import View
from pages.stress.summary import summary_of
from riskcore.catalogue import MEASURES
from riskcore.measures.results import available_measures
from riskcore.measures.stress.pairwise import StressTest, combined
from riskcore.measures.stress.waterfall import on_ranking, pulled
from riskcore.options.scenario import Scenario
from riskcore.outputs.shock_wording import NO_UNIT
from riskcore.outputs.stress_wording import NOT_IN_THE_RANKING, changes, explanation
from riskcore.outputs.style import changed_by, ordinal
from riskcore.service.jobs import Pending
from riskcore.wording import listed

# More names than this are counted instead.
_MOST_NAMED = 3
# Near lockstep all meet at the ceiling. Once the middle half lies within this share of its median,
# a tiny difference moves an institution by many places.
_CROWDED, _FEWEST_TO_CROWD = 0.02, 8


def lead(view: View, test: StressTest, table: pd.DataFrame) -> list[Any]:
    """Above the four figures. A scenario that leaves the ranking alone is told by another."""
    scenario, summary = view.scenario, summary_of(view, test)
    if changes(scenario) and not pulled(scenario):
        others = {"the system's own loss": summary.system_loss} if scenario.fail else {}
        others["the capital shortfall"] = summary.shortfall
        for what, compute in others.items():
            with suppress(Pending):
                if not isnan((figure := compute()).stressed):
                    old, new = figure.amount(figure.baseline), figure.amount(figure.stressed)
                    change = outcome(changed_by(figure.baseline, figure.stressed), old, new)
                    return blocks.headline(
                        f"With {_levers(view, scenario)}, {what} would {change}.",
                        NOT_IN_THE_RANKING,
                        *caveats(view, test, shortfall=True),
                    )
    return headline(view, test, scenario, table, shortfall=True)


def caveats(view: View, test: StressTest, shortfall: bool = False) -> list[Any]:
    """To close a headline. `shortfall` is whether that figure, an amount, stands below it."""
    has_amounts = test.ranking.measure.unit == "currency" or (shortfall and _has_shortfall(view))
    unit = NO_UNIT if has_amounts and not view.dataset.currency else ""
    return [unit, hindsight(test.ranking, test.results)]


def _has_shortfall(view: View) -> bool:
    return MEASURES["srisk"] in available_measures(view.dataset, view.settings.method)


def _levers(view: View, scenario: Scenario) -> str:
    """To follow "with"."""
    names = view.dataset.institutions["name"]
    return listed(changes(scenario, {one: names.get(one, one) for one in scenario.fail}))


def headline(
    view: View,
    test: StressTest,
    scenario: Scenario,
    table: pd.DataFrame,
    *more: str,
    shortfall: bool = False,
) -> list[Any]:
    """`table` is `Stressed.table`."""
    style, measure = view.style, test.ranking.measure
    covered = table.loc[test.covered(scenario)]
    fitted = covered.dropna(subset="stressed")
    before, after = (combined(test, fitted[column]) for column in ("baseline", "stressed"))
    old, new = style.amount(measure, before), style.amount(measure, after)
    closing = caveats(view, test, shortfall)
    if not changes(scenario):
        return blocks.headline(
            f"As fitted, {subject(view, test)} is {old}. What if dependence changed?",
            "Kendall's τ says how closely an institution moves with the system, from 0 (not at "
            "all) to 1 (in lockstep). The copula family says how their extremes coincide.",
            *closing,
        )
    unfitted = list(style.names[covered.index.difference(fitted.index)])
    if fitted.empty:
        return blocks.headline(f"This family could not be fitted to {listed(unfitted)}.")
    details = [
        *more,
        rank_moves(style.names, table.dropna(subset="stressed")) if pulled(scenario) else "",
        NOT_IN_THE_RANKING if scenario != on_ranking(scenario) else "",
        *explanation(test, scenario),
        f"This family could not be fitted to {listed(unfitted)}, left out here."
        if unfitted
        else "",
    ]
    return blocks.headline(
        f"With {_levers(view, scenario)}, {subject(view, test)} would "
        f"{outcome(changed_by(before, after), old, new)}.",
        " ".join(filter(None, details)),
        *closing,
    )


def outcome(change: str, old: str, new: str) -> str:
    return (
        f"stay at {new}"
        if change == "unchanged" or old == new
        else f"go {change}, from {old} to {new}"
    )


def subject(view: View, test: StressTest) -> str:
    """Such as "total size-weighted ΔCoVaR of Banks"."""
    measure, whose = test.ranking.measure, whom(view, view.scenario)
    how = f"{measure.combined} "
    several = len(test.covered(view.scenario)) > 1
    return f"{how if several else ''}{measure.phrase}{f' of {whose}' if whose else ''}"


def whom(view: View, scenario: Scenario) -> str:
    """Those that a scenario is limited to; empty if it applies to all."""
    names = [view.dataset.institutions["name"].get(name, name) for name in scenario.only]
    if len(names) > _MOST_NAMED:
        names = [f"{len(names)} chosen institutions"]
    return listed([*scenario.only_group, *names])


def rank_moves(names: "pd.Series[str]", table: pd.DataFrame) -> str:
    # One that is left out must not seem to lift those below it.
    # Nor is drawing level with another a rise.
    risen = table["baseline_rank"].rank(method="min") - table["stressed_rank"].rank(method="max")
    if not (risen > 0).any():
        return "No institution would rise in the ranking."
    low, middle, high = np.quantile(table["stressed"], [0.25, 0.5, 0.75])
    if len(table) >= _FEWEST_TO_CROWD and high - low < _CROWDED * abs(middle):
        return "Most institutions would be nearly level, so their order says little."
    name = str(risen.idxmax())
    before, after = table["baseline_rank"][name], table["stressed_rank"][name]
    return f"{names[name]} would rise most, from {ordinal(before)} to {ordinal(after)}."
