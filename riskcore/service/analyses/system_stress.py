"""The system-wide what-if, through the workers and the cache."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import attrgetter

import numpy as np
import pandas as pd

from riskcore.catalogue import MAX_TAU, METHODS
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.factor.centrality import fit_factors
from riskcore.measures.names import named
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import Results
from riskcore.measures.stress.system import (
    FEWEST_SCENARIOS,
    Outcome,
    Question,
    Simulated,
    simulate,
    with_failure,
)
from riskcore.measures.stress.system_dependence import Dependence, fit_dependence, pair_average
from riskcore.measures.stress.system_members import Members, members
from riskcore.models.margins import Margin
from riskcore.models.numerics import Array
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.options.system import SystemOptions
from riskcore.paging import in_turn, missing
from riskcore.service.analyses.factor import MOST_INSTITUTIONS
from riskcore.service.batches import Task, task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

#: The scenario's fields that apply to the whole system.
LEVERS = ("tau_shift", "tau", "to_family", "to_nu", "volatility")
# Up to this many institutions a scenario takes under a second, less than a wait for a worker.
_AT_ONCE = 120
_CURVE_TAUS = np.linspace(0, MAX_TAU, 9)
# What the margins, the weights and the date depend on; dynamics only finds the cached pairs.
_MARGINS = ("frequency", "start", "end", "margins", "volatility_model")
_USED = (*_MARGINS, "as_of", "weights", "system", "dynamics")


@dataclass(frozen=True, eq=False)
class SystemStress:
    """One system, question and scenario. Simulations run when they are asked for."""

    engine: Engine
    #: Identifies the system in the cache.
    key: str
    members: Members
    results: Results
    ranking: Ranking
    question: Question
    #: The institutions whose distress CoVaR assumes, the highest ranked first.
    group: list[str]
    #: Only the levers that apply.
    scenario: Scenario
    #: A sentence on each lever or setting that was chosen but does not apply.
    unused: list[str]
    #: The members that the scenario lets fail.
    failed: list[str]

    def baseline(self) -> Outcome:
        return self._run([Scenario()], self.question)[0]

    def outcomes(self) -> tuple[Outcome, Outcome]:
        """The baseline, and the scenario."""
        baseline = self.baseline()
        return baseline, baseline if self.scenario == Scenario() else self._stressed(self.question)

    def var_with_failure(self) -> Simulated:
        """The failed lose all their value, and the others their CoVaR given that distress."""
        system = self.members.system
        failed = sorted(system.names.get_indexer(pd.Index(self.failed)).tolist())
        question = Question(self.question.alpha, self.question.beta, tuple(failed))
        covar = self._stressed(question).figures["covar_all"]
        return with_failure(covar, float(system.weights[failed].sum()))

    def curve(self, scenario: Scenario) -> list[Outcome]:
        """The scenario with its τ, or its shift of τ, taken over the whole range."""
        system = self.members.system
        if scenario.tau is not None:
            steps = [scenario.replace(tau=float(tau)) for tau in _CURVE_TAUS]
        else:
            inner = _CURVE_TAUS[1:-1] - max(pair_average(system.taus, system.weights), 0)
            steps = [scenario.replace(tau_shift=float(shift)) for shift in (-1, *inner, 1)]
        return self._run(steps, Question(self.question.alpha, self.question.beta))

    def _stressed(self, question: Question) -> Outcome:
        if len(self.members.groups) <= _AT_ONCE:
            return simulate(self.members.system, self.scenario, question)
        return self._run([self.scenario], question)[0]

    def _run(self, scenarios: list[Scenario], question: Question) -> list[Outcome]:
        system = self.members.system
        tasks = [
            Task(stage_key("joint", self.key, each, question), simulate, (system, each, question))
            for each in scenarios
        ]
        return self.engine.batches.run_all("Simulating the system", tasks)


def system_stress(
    engine: Engine, dataset: Dataset, settings: Settings, scenario: Scenario, options: SystemOptions
) -> SystemStress:
    # Every method that has margins has the same ones.
    method = settings.method if METHODS[settings.method].has_copula else Settings().method
    used = Settings(method=method, **{field: getattr(settings, field) for field in _USED})
    ranking, family = engine.ranking(dataset, used), options.joint_copula
    found = engine.remember(
        "system",
        dataset,
        used,
        lambda: _members(engine, dataset, used, ranking, family),
        ranking.as_of,
        family,
    )
    system = found.system
    if settings.beta * system.scenarios < FEWEST_SCENARIOS:
        raise InputError(
            f"beta cannot be {settings.beta:g} here: with {system.scenarios:,} scenarios it must "
            f"be at least {FEWEST_SCENARIOS / system.scenarios:g}.",
            "beta",
        )
    group = found.in_distress(options)
    question = Question(
        settings.alpha,
        settings.beta,
        tuple(sorted(system.names.get_indexer(pd.Index(group)).tolist())),
        others_only=settings.system == "others" and len(group) < len(system.names),
    )
    applied, unused = _applied(scenario, family)
    failed = named(scenario.fail, system.names, f"in the system on {found.as_of:%Y-%m-%d}")
    if len(failed) == len(system.names):
        raise InputError("fail names every institution, so no system is left.", "fail")
    return SystemStress(
        engine,
        stage_key("system", dataset.fingerprint, used, family),
        found,
        engine.results(dataset, used),
        ranking,
        question,
        group,
        applied,
        unused + _unused_settings(settings),
        failed,
    )


def margins_of(engine: Engine, dataset: Dataset, settings: Settings) -> dict[str, Margin]:
    """Of all that ever traded, so that another date refits nothing."""
    return {name: pair.own for name, pair in sorted(engine.pairs(dataset, settings).items())}


def dependence_of(engine: Engine, margins: dict[str, Margin]) -> Dependence:
    estimate = task(fit_dependence, _pits(margins))
    dependence: Dependence = engine.batches.run_one("Estimating every pair's τ", estimate)
    return dependence


def _pits(margins: dict[str, Margin]) -> pd.DataFrame:
    return side_by_side(margins, attrgetter("pit"))


def side_by_side(margins: dict[str, Margin], path: Callable[[Margin], Array]) -> pd.DataFrame:
    """Date × institution, on the dates that any has."""
    each = in_turn(margins.values())
    dates = reduce(np.union1d, (margin.dates.to_numpy() for margin in each))
    values = missing((len(margins), len(dates)))
    for row, margin in zip(values, in_turn(margins.values()), strict=True):
        row[dates.searchsorted(margin.dates.to_numpy())] = path(margin)
    return pd.DataFrame(values.T, pd.DatetimeIndex(dates, name="date"), list(margins), copy=False)


def _members(
    engine: Engine, dataset: Dataset, settings: Settings, ranking: Ranking, family: str
) -> Members:
    margins = margins_of(engine, dataset, settings)
    if family == "factor" and len(margins) > MOST_INSTITUTIONS:
        raise InputError(
            f"The factor copula takes up to {MOST_INSTITUTIONS} institutions, and the data has "
            f"{len(margins):,}.",
            "joint-copula",
        )
    dependence, factors = dependence_of(engine, margins), None
    if family == "factor":
        factors = engine.batches.run_one(
            "Fitting the factor copula", task(fit_factors, _pits(margins))
        )
    panel = engine.panel(dataset, settings)
    return members(margins, panel, ranking, settings, family, dependence, factors)


def _applied(scenario: Scenario, baseline: str) -> tuple[Scenario, list[str]]:
    """The scenario without what does not apply, and sentences that say what that is."""
    levers = {field: getattr(scenario, field) for field in LEVERS}
    skipped = [
        info.name
        for info in Scenario.describe().values()
        if info.field not in (*LEVERS, "fail", "market_drop")
        and getattr(scenario, info.field) != info.default
    ]
    unused = []
    if skipped:
        unused.append(
            f"Not applied to the whole system: {', '.join(skipped)}. Only τ, the family, ν and "
            "volatility change here, and they change for every institution."
        )
    if scenario.to_nu is not None and (scenario.to_family or baseline) != "student":
        levers["to_nu"] = None
        unused.append("to-nu is not applied: it needs the Student t copula.")
    if scenario.tau is not None and scenario.tau < 0:
        levers["tau"] = 0.0
        unused.append("τ is set to 0: many institutions cannot all move against each other.")
    return Scenario(**levers), unused


def _unused_settings(settings: Settings) -> list[str]:
    reasons = {
        "method is ignored: the whole system is simulated from each institution's volatility "
        "model.": not METHODS[settings.method].has_copula,
        "family is ignored: it joins an institution to its system, while joint-copula joins them "
        "all.": settings.family != settings.default_of("family"),
        "conditioning is ignored: distress here is a loss beyond the institution's VaR.": (
            settings.conditioning == "at"
        ),
        "out-of-sample is ignored: set end to use only what was known then.": (
            settings.out_of_sample
        ),
        "The system here is the portfolio of all institutions, not the index.": (
            settings.system == "index"
        ),
    }
    return [reason for reason, holds in reasons.items() if holds]
