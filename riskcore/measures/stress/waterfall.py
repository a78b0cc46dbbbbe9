"""A scenario's change, split among its kinds of lever by Shapley values."""

from functools import cache

import pandas as pd

from riskcore.measures.shapley import shapley_values
from riskcore.measures.stress.pairwise import StressTest
from riskcore.options.scenario import Scenario

#: The levers that make up each part.
PARTS = {
    "family": ("to_family", "to_nu"),
    "strength": ("tau", "tau_shift"),
    "margins": ("volatility", "price_fall", "to_margins"),
    "levels": ("to_alpha", "to_beta"),
}


def without(scenario: Scenario, *parts: str) -> Scenario:
    """The scenario with these parts' levers left alone."""
    levers = (lever for part in parts for lever in PARTS[part])
    return scenario.replace(**{lever: Scenario.model_fields[lever].default for lever in levers})


def on_ranking(scenario: Scenario) -> Scenario:
    """Without the market fall and the failures, which move no measure of a pair."""
    return scenario.replace(market_drop=0.0, fail=())


def pulled(scenario: Scenario) -> list[str]:
    """The parts in which the scenario moves a lever."""
    return [part for part in PARTS if without(scenario, part) != scenario]


def waterfall(test: StressTest, scenario: Scenario) -> pd.DataFrame:
    """For each covered institution: baseline, each part's share of the change, and stressed.

    `levels` is there only if they change. An institution to which the new family could not be
    fitted is left out. Feed-through follows from the change of τ, so it comes after all parts.
    """
    parts = pulled(scenario)

    @cache
    def averages(kept: frozenset[str]) -> "pd.Series[float]":
        return test.direct.averages(without(scenario, *set(parts) - kept))

    shares = shapley_values(parts, averages)
    table = pd.DataFrame({"baseline": averages(frozenset())})
    for part in PARTS:
        if part in parts or part != "levels":
            table[part] = shares.get(part, 0.0)
    stressed = averages(frozenset(parts))
    if test.has_feed_through:
        direct, stressed = stressed, test.averages(scenario)
        table["feed_through"] = stressed - direct
    return table.assign(stressed=stressed).dropna().rename_axis("institution")
