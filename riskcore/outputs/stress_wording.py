"""Sentences that explain a scenario's result, the same on the page and from the command."""

from collections.abc import Callable, Mapping
from typing import Any

from riskcore.catalogue import FAMILIES
from riskcore.measures.stress.pairwise import StressTest
from riskcore.measures.stress.waterfall import without
from riskcore.options.scenario import Scenario
from riskcore.wording import listed

# From this share of the ceiling on, further dependence adds visibly little.
_NEAR_CEILING = 0.85
_UNSEEN_TAU = 0.005
_DISTRIBUTIONS = {"skewt": "skewed t", "t": "Student t", "normal": "normal"}
_COVAR_MEASURES = ("covar", "coes")
NOT_IN_THE_RANKING = (
    "A market fall or a failure wears down capital, and leaves the ranking as it is."
)


def changes(scenario: Scenario, names: Mapping[str, str] | None = None) -> list[str]:
    """A phrase for each lever that is moved, to follow "with"."""
    phrases: dict[str, Callable[[Any], str]] = {
        "to_family": lambda name: f"the {FAMILIES[name].label} copula",
        "to_nu": "Student's ν at {:g}".format,
        "tau": lambda tau: f"τ at {tau:g}".replace("-", "−"),
        "tau_shift": lambda by: f"τ {abs(by):g} {'higher' if by > 0 else 'lower'}",
        "price_fall": lambda fall: f"a price fall of {100 * fall:g}%",
        "market_drop": lambda fall: f"a market fall of {100 * fall:g}%",
        "fail": lambda failed: (
            f"the failure of {listed([(names or {}).get(n, n) for n in failed])}"
        ),
        "volatility": "{:g} times the volatility".format,
        "to_margins": lambda distribution: f"{_DISTRIBUTIONS[distribution]} shocks",
        "to_alpha": "α at {:g}".format,
        "to_beta": "β at {:g}".format,
    }
    moved = scenario.model_dump(exclude_defaults=True)
    return [phrase(moved[lever]) for lever, phrase in phrases.items() if lever in moved]


def explanation(test: StressTest, scenario: Scenario) -> list[str]:
    """The results that look like faults, each explained when it appears."""
    sentences = (_of_floor, _of_strength, _of_price_fall, _of_nu)
    return [sentence for explain in sentences if (sentence := explain(test, scenario))]


def _of_floor(test: StressTest, scenario: Scenario) -> str:
    if scenario.tau_shift >= 0 and (scenario.tau or 0) >= 0:
        return ""
    taus = test.averages(scenario, "tau")
    fitted = test.averages(without(scenario, "strength"), "tau")
    asked = fitted + scenario.tau_shift if scenario.tau is None else scenario.tau
    held = int((taus > asked + _UNSEEN_TAU).sum())
    if not held:
        return ""
    return (
        f"For {held} of {len(taus)}, τ stops at its family's lowest value: Clayton, both Gumbels "
        "and BB7 cannot go below 0."
    )


def _of_strength(test: StressTest, scenario: Scenario) -> str:
    measure = test.ranking.measure
    if not measure.name.endswith(_COVAR_MEASURES) or (
        scenario.tau is None and scenario.tau_shift <= 0
    ):
        return ""
    fitted = without(scenario, "strength")
    stronger = test.covered(scenario)
    if scenario.tau is not None:
        taus = test.averages(fitted, "tau")
        stronger = list(taus.index[taus < scenario.tau])
    if not stronger:
        return ""
    if test.settings.conditioning == "beyond":
        if test.has_feed_through:
            return ""  # The ceiling itself then rises with τ.
        share = test.averages(scenario, "ceiling_share")[stronger].median()
        if not share >= _NEAR_CEILING:
            return ""
        return (
            f"Raising τ further would add little: the typical ΔCoVaR would already be at "
            f"{share:.0%} of its ceiling, its value in perfect lockstep."
        )
    lower = int((test.averages(scenario) < test.averages(fitted))[stronger].sum())
    if not lower:
        return ""
    return (
        f"Stronger dependence lowers {measure.phrase} for {lower} of {len(stronger)}: near "
        "lockstep, a loss exactly at the VaR pins the system's loss down, leaving less room for "
        "a worse one."
    )


def _of_price_fall(test: StressTest, scenario: Scenario) -> str:
    if not scenario.price_fall:
        return ""
    after, before = test.averages(scenario), test.averages(scenario.replace(price_fall=0))
    if after.sum() < before.sum():
        return (
            "The fall by itself lowers the next period's risk: the fitted models take a move of "
            "this size as no worse than usual, or expect a rebound."
        )
    sizes = ""
    if test.ranking.measure.unit == "currency":
        sizes = f" {'Sizes' if test.results.size_basis else 'Market values'} are those before it."
    return f"The figures are for the period after the fall, and leave out the fall itself.{sizes}"


def _of_nu(test: StressTest, scenario: Scenario) -> str:
    if scenario.to_nu is None or scenario.to_family:
        return ""
    student = test.ranking.table["family"][test.covered(scenario)] == "student"
    if student.all():
        return ""
    return (
        f"ν moves only the {student.sum()} of {len(student)} whose family is Student t; choose "
        "that family to move all."
    )
