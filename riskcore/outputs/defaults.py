"""Joint failures as markets price them: over time, and the premium with each one's share."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.defaults.dependence import ASSUMED_TAU
from riskcore.measures.defaults.joint import DISTRESS_SHARE
from riskcore.measures.defaults.market import Market
from riskcore.measures.defaults.probabilities import LGD
from riskcore.measures.defaults.wording import NOT_PRICED, caveats
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer
from riskcore.outputs.numbers import chance, significant
from riskcore.outputs.shock_wording import unit
from riskcore.service.analyses.defaults import TwoOrMore, history, two_or_more
from riskcore.service.engine import Engine
from riskcore.wording import listed

PREMIUM_MEANING = (
    "The distress insurance premium is the price of insuring, for a year, all creditors' losses "
    f"whenever they reach {DISTRESS_SHARE:.0%} of all debt. A failure costs {LGD:.0%} of its debt."
)


def chances(engine: Engine, dataset: Dataset, settings: Settings, scenario: Scenario) -> TwoOrMore:
    found = two_or_more(engine, dataset, settings, scenario)
    if found is None:
        raise InputError(
            f"Fewer than two institutions have a market default probability: {NOT_PRICED} that "
            "cover the date.",
            "default-from" if settings.default_from != "auto" else "as-of",
        )
    return found


def joint_failures(engine: Engine, dataset: Dataset, settings: Settings) -> Answer:
    market = chances(engine, dataset, settings, Scenario()).market
    notices = [*basis(market, dataset, Scenario()), PREMIUM_MEANING]
    notices.append("Each date has its own institutions and τ, from the data up to then.")
    title = f"The chance that two or more fail within a year, and the premium in {unit(dataset)}"
    return Answer(title, history(engine, dataset, settings), notices)


def premium(engine: Engine, dataset: Dataset, settings: Settings, scenario: Scenario) -> Answer:
    found = chances(engine, dataset, settings, scenario)
    market, table = found.market, shares(found.market, scenario)
    if table["premium"].isna().all():
        raise InputError("The premium needs debt by date: add assets and equity tables.")
    total = table["premium"].sum()
    title = (
        f"Distress insurance premium on {market.date:%Y-%m-%d}: {significant(total)}, or "
        f"{chance(total / table['debt'].sum())} of all debt; amounts in {unit(dataset)}.\n"
        f"The chance that two or more fail within a year is {chance(found.stressed)}."
    )
    notices = [*basis(market, dataset, scenario), *filter(None, [found.caveat]), PREMIUM_MEANING]
    brief = ["institution", "premium", "premium_share", "default_probability", "debt", "source"]
    return Answer(title, table.reset_index(), notices, brief)


def shares(market: Market, scenario: Scenario) -> pd.DataFrame:
    """By institution, the largest part of the premium first."""
    priced, parts = market.priced, market.premium(scenario)
    table = pd.DataFrame(
        {
            "premium": parts,
            "premium_share": parts / parts.sum(),
            "default_probability": market.probabilities_given(scenario),
            "debt": priced["debt"],
            "source": priced["source"],
            "cds": priced["spread"],
            "flag": priced["flag"],
        }
    )
    return table.sort_values(["premium", "default_probability"], ascending=False, kind="stable")


def basis(market: Market, dataset: Dataset, scenario: Scenario) -> list[str]:
    """What the figures rest on, the weightiest first."""
    names, priced = dataset.institutions["name"], market.priced
    start = f"the fitted mean τ of {market.fitted_tau}"
    if market.fitted_tau is None:
        start = f"a τ of {ASSUMED_TAU}, assumed for lack of a year of returns"
    if (tau := market.tau(scenario)) != market.tau(Scenario()):
        start = f"τ = {tau:.3g}, in place of {start}"
    sentences = [*caveats(priced, names), f"Failures are tied by a Gaussian copula with {start}."]
    if scenario.fail:
        sentences.append(
            "The figures are for the years in which the named failure happens, which are bad years "
            "for the others too. Losses on loans are not added."
        )
    if len(absent := market.members.index.difference(priced.index, sort=False)):
        sentences.append(f"Left out, with no market default probability: {listed(names[absent])}.")
    if 0 < priced["debt"].count() < len(priced):
        without = names[priced.index[priced["debt"].isna()]]
        sentences.append(f"Not in the premium, with no known debt: {listed(without)}.")
    return sentences
