"""All institutions simulated together, through their own margins, under one scenario.

The system's loss is −100·log Σ wᵢ·exp(rᵢ/100), in percent of log return per period.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskcore.measures.stress.system_dependence import (
    FARTHEST_SCORE,
    Correlated,
    Factor,
    Model,
    average_tau,
    correlation,
    moved,
    moved_factor,
    pair_average,
    read_off,
    score_chunks,
)
from riskcore.models.innovations import Innovations
from riskcore.models.joint import Exchangeable
from riskcore.models.numerics import Array
from riskcore.options.scenario import Scenario

#: The families that give each pair its own τ.
ELLIPTICAL = ("gaussian", "student")
#: A figure that rests on fewer scenarios than this is too rare to estimate.
FEWEST_SCENARIOS = 20
#: The probabilities of a larger loss at which the loss distribution is kept.
TAIL_LEVELS = np.arange(1999, 0, -1) / 2000
# The scores at which margins are tabulated.
_KNOTS = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 513)


@dataclass(frozen=True, eq=False)
class System:
    """The institutions on one date. Arrays follow the order of `names`."""

    names: pd.Index
    #: Positive, with sum 1.
    weights: Array
    #: Of each return, in percent.
    mean: Array
    volatility: Array
    #: Each institution's `shock_table`, in rows.
    shocks: Array
    #: The baseline's copula, and what was estimated for it and the others.
    family: str
    taus: Array
    nu: float
    factor: Factor | None
    scenarios: int


@dataclass(frozen=True)
class Question:
    alpha: float
    beta: float
    #: The positions of the institutions whose distress CoVaR assumes.
    group: tuple[int, ...] = ()
    #: Whether CoVaR is that of the other institutions' portfolio, rather than of all.
    others_only: bool = True


class Simulated(NamedTuple):
    """A value and its Monte Carlo standard error; both NaN if it is too rare to estimate."""

    value: float
    error: float = np.nan


@dataclass(frozen=True, eq=False)
class Outcome:
    figures: dict[str, Simulated]
    #: The loss at each of `TAIL_LEVELS`.
    losses: Array
    #: The chance that at least 1, 2, … institutions are in distress.
    at_least: list[Simulated]


def shock_table(distribution: Innovations) -> Array:
    """The quantile function, tabulated: reading it is many times quicker than inverting a t."""
    return distribution.ppf(ndtr(_KNOTS))


def joint_model(system: System, scenario: Scenario) -> Model:
    family = scenario.to_family or system.family
    if family == "factor" and system.factor:
        return moved_factor(system.factor, scenario)
    if family in ELLIPTICAL:
        nu = (scenario.to_nu or system.nu) if family == "student" else None
        return Correlated(correlation(moved(system.taus, scenario)), nu)
    average = np.array(max(pair_average(system.taus, system.weights), 0.0))
    return Exchangeable(family, float(moved(average, scenario)), len(system.names))


def simulate(system: System, scenario: Scenario, question: Question, seed: int = 0) -> Outcome:
    """Only a few numbers are kept of each scenario, so memory does not grow with the system."""
    model, group, beta = joint_model(system, scenario), list(question.group), question.beta
    table, threshold = _return_table(system, scenario), ndtri(question.alpha)
    portfolios = np.column_stack([system.weights] * 2)
    portfolios[group if question.others_only else [], 1] = 0
    chunks = []
    for scores in score_chunks(model, system.scenarios, seed):
        returns, distress = _read(table, scores), scores <= threshold
        whole, part = _loss(returns, portfolios).T
        chunks.append([whole, part, distress.sum(axis=1), distress[:, group].sum(axis=1)])
    whole, part, count, in_group = np.concatenate(chunks, axis=1)

    shortfall = expected_shortfall(whole, beta)
    var_limit, es_limit = lockstep(system, scenario, beta)
    figures = {
        "tau": Simulated(average_tau(model, system.weights)),
        "var": value_at_risk(whole, beta),
        "es": shortfall,
        "lockstep_var": Simulated(var_limit),
        "lockstep_es": Simulated(es_limit),
        "diversification": Simulated(es_limit - shortfall.value, shortfall.error),
    }
    if group:
        figures["unconditional_var"] = value_at_risk(part, beta)
        for event, happens in (("any", in_group > 0), ("all", in_group == len(group))):
            figures[f"probability_{event}"] = _chance(int(happens.sum()), len(happens))
            figures[f"covar_{event}"] = value_at_risk(part[happens], beta)
    exactly = np.bincount(count.astype(int), minlength=len(table) + 1)
    at_least = [_chance(int(hits), len(count)) for hits in exactly[::-1].cumsum()[-2::-1]]
    return Outcome(figures, np.quantile(whole, 1 - TAIL_LEVELS), at_least)


def with_failure(covar: Simulated, weight: float) -> Simulated:
    """The whole system's loss if this weight of it is wiped out, and the rest loses `covar`."""
    return Simulated(covar.value - 100 * float(np.log1p(-weight)), covar.error)


def lockstep(system: System, scenario: Scenario, beta: float) -> tuple[float, float]:
    """VaR and ES if all institutions had the same score (were comonotone), by quadrature."""
    nodes, widths = np.polynomial.legendre.leggauss(64)
    # The tail is u = β·t⁴, which crowds the points where losses grow fastest.
    t = (nodes + 1) / 2
    scores = np.tile(ndtri(beta * np.append(1, t**4))[:, None], len(system.names))
    returns = _read(_return_table(system, scenario), scores)
    losses = _loss(returns, system.weights[:, None])[:, 0]
    return float(losses[0]), float(losses[1:] @ (2 * t**3 * widths))


def value_at_risk(losses: Array, beta: float) -> Simulated:
    """The error is a quarter of the span of the order statistics two binomial errors away."""
    if beta * len(losses) < FEWEST_SCENARIOS:
        return Simulated(np.nan)
    reach = 2 * np.sqrt(beta * (1 - beta) / len(losses))
    low, value, high = np.quantile(losses, [1 - beta - reach, 1 - beta, 1 - beta + reach])
    return Simulated(float(value), float(high - low) / 4)


def expected_shortfall(losses: Array, beta: float) -> Simulated:
    """ES = VaR + E[(L − VaR)⁺]/β, whose error to first order is that of the mean."""
    var = value_at_risk(losses, beta).value
    excess = np.maximum(losses - var, 0) / beta
    return Simulated(var + float(excess.mean()), float(excess.std() / np.sqrt(len(losses))))


def _chance(hits: int, scenarios: int) -> Simulated:
    share = hits / scenarios if hits >= FEWEST_SCENARIOS else np.nan
    return Simulated(share, float(np.sqrt(share * (1 - share) / scenarios)))


def _return_table(system: System, scenario: Scenario) -> Array:
    return system.mean[:, None] + scenario.volatility * system.volatility[:, None] * system.shocks


def _read(table: Array, scores: Array) -> Array:
    """Each institution's (column's) return at its scores, interpolated in its row of the table."""
    places = (scores - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])
    return read_off(table, places, len(_KNOTS) * np.arange(len(table)))


def _loss(returns: Array, portfolios: Array) -> Array:
    """Of each portfolio, which is a column of weights."""
    # Measured from the best return, so that no volatility overflows the exponential.
    best = returns.max(axis=1, keepdims=True)
    worth = np.exp((returns - best) / 100) @ (portfolios / portfolios.sum(axis=0))
    return np.asarray(-best - 100 * np.log(np.maximum(worth, np.finfo(float).tiny)))
