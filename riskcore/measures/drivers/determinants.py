"""Karimalis and Nomikos's three panel regressions (§5.4), with institution fixed effects."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.catalogue import METHODS
from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES, PERIODS_PER_YEAR, Panel, known_on, system_returns
from riskcore.errors import InputError
from riskcore.measures.drivers.quarters import HORIZONS, Quarters
from riskcore.measures.drivers.regression import (
    NEWEY_WEST_LAGS,
    Findings,
    coefficients,
    error_notes,
    merged_notes,
    span_notes,
    stacked,
)
from riskcore.measures.drivers.sample import DATES_PER_SERIES, moving, usable_sample
from riskcore.measures.drivers.variables import (
    Variable,
    institution_variables,
    macro_variables,
    shared,
)
from riskcore.measures.results import Results
from riskcore.options.settings import Settings
from riskcore.wording import listed

REGRESSIONS = {
    "market": "Market conditions",
    "institution": "The institution's own traits",
    "macro": "The home economy",
}
OUTCOMES = {"delta_covar": "ΔCoVaR", "tau": "Kendall's τ", "system_volatility": "System volatility"}
# A weight on past squared returns close to that of a weekly GARCH model.
_VOLATILITY_MEMORY = 0.88


@dataclass(frozen=True, eq=False)
class _Inputs:
    dataset: Dataset
    results: Results
    quarters: Quarters
    settings: Settings
    only: tuple[str, ...] | None


def determinants(
    dataset: Dataset,
    results: Results,
    quarters: Quarters,
    settings: Settings,
    only: tuple[str, ...] | None = None,
) -> dict[str, Findings]:
    """The findings for each of `REGRESSIONS`. One that cannot be run holds only the reason.

    `only` limits the institutions of the first, which has a row for every period of each.
    """
    inputs = _Inputs(dataset, results, quarters, settings, only)
    runs = zip(REGRESSIONS, (_market, _institution, _macro), strict=True)
    return {name: _or_reason(run, inputs) for name, run in runs}


def system_volatility(panel: Panel, settings: Settings) -> pd.DataFrame:
    """In percent per period, from exponentially weighted squares of the returns before it."""
    squares = system_returns(panel, settings).shift() ** 2
    return squares.ewm(alpha=1 - _VOLATILITY_MEMORY, min_periods=10).mean() ** 0.5


def _or_reason(run: Callable[[_Inputs], Findings], inputs: _Inputs) -> Findings:
    try:
        return run(inputs)
    except InputError as error:
        return Findings(pd.DataFrame(), [str(error)])


def _market(inputs: _Inputs) -> Findings:
    """Equation 21: each outcome on the previous period's state variables, and those in crises."""
    dataset, panel, settings = inputs.dataset, inputs.quarters.panel, inputs.settings
    if dataset.state_variables is None:
        raise InputError(
            "This needs market series such as volatility and spreads: add a state_variables table."
        )
    states = known_on(dataset.state_variables, panel.previous_dates).set_axis(panel.returns.index)
    covered = inputs.results.paths["delta_covar"].reindex_like(panel.returns).notna()
    covered = covered.loc[: inputs.quarters.limit].filter(inputs.only or list(covered.columns))
    used = covered.any(axis=1).to_numpy()
    variables, notes = _market_variables(states.loc[covered.index[used]], covered.shape[1], dataset)
    paths = inputs.results.paths | {"system_volatility": system_volatility(panel, settings)}
    period, half_year = PERIOD_NAMES[panel.frequency], PERIODS_PER_YEAR[panel.frequency] // 2
    tables, reasons = {}, {}
    for outcome, label in OUTCOMES.items():
        path = paths[outcome].reindex_like(covered).where(covered)[used]
        try:
            still = _require_movement(path, label, settings)
            sample = usable_sample(path.to_numpy(), variables, 0, fixed_effects=True, period=period)
        except _Constant as constant:
            notes.append(str(constant))
            continue
        except InputError as error:
            reasons[label] = [str(error)]
            continue
        notes += still
        tables[outcome], reasons[label] = coefficients(sample, half_year), sample.notes
    if (
        METHODS[settings.method].uses_states
        and settings.states == "auto"
        and "delta_covar" in tables
    ):
        notes.append(
            "Quantile regression builds ΔCoVaR from these same series, so their link with it is "
            "no independent finding. The copula method does not use them."
        )
    table = stacked(tables, "outcome")
    return Findings(table, notes + merged_notes(reasons) + error_notes(table))


def _market_variables(
    states: pd.DataFrame, institutions: int, dataset: Dataset
) -> tuple[list[Variable], list[str]]:
    variables = shared(states, institutions, "state_variables")
    if dataset.events is None:
        return variables, ["To compare crises with calm times, add an events table."]
    dates = states.index.to_numpy()[:, None]
    starts, ends = (dataset.events[column].to_numpy() for column in ("start", "end"))
    crisis = pd.Series(((dates >= starts) & (dates <= ends)).any(axis=1), states.index)
    needed = DATES_PER_SERIES * (len(variables) + 1)
    if min(crisis.sum(), (~crisis).sum()) < needed:
        return variables, [
            f"Crises are not compared with calm times: that needs {needed} periods of each, and "
            f"{crisis.sum()} of the {len(crisis)} lie in a crisis. Add events with a start and "
            "an end."
        ]
    # Without a level of its own, a crisis would pass its higher risk off as steeper slopes.
    (level,) = shared(crisis.to_frame("In a crisis"), institutions, "events")
    further = shared((states - states.mean()).mul(crisis, axis=0), institutions, "crisis")
    # A series and its further effect share one step, so that the two effects add up.
    steps = [*states.std(ddof=0)]
    return [
        Variable(v.name, v.source, v.values, step)
        for v, step in zip([*variables, level, *further], [*steps, 1, *steps], strict=True)
    ], []


def _institution(inputs: _Inputs) -> Findings:
    """Equation 22."""
    variables, notes = institution_variables(
        inputs.dataset, inputs.results, inputs.quarters, inputs.settings
    )
    return _quarterly(inputs, variables, notes)


def _macro(inputs: _Inputs) -> Findings:
    """Equation 23."""
    macro, names = inputs.dataset.macro, inputs.quarters.panel.returns.columns
    countries = inputs.dataset.institutions.loc[names, "country"]
    if macro is None or countries.isna().all():
        missing = ["a macro table, with a date, a country and the series"] if macro is None else []
        if countries.isna().all():
            missing.append("a country column in the institutions table")
        raise InputError(
            "This needs each home country's series, such as growth and unemployment: add "
            f"{', and '.join(missing)}."
        )
    variables = macro_variables(macro, countries, inputs.quarters)
    matched = np.any([np.isfinite(v.values).any(axis=0) for v in variables], axis=0)
    # Left in, institutions abroad would make the series look too sparse for those at home.
    notes = [f"{listed(names[~matched])}: left out, as the macro table lacks the country."]
    if not matched.any():
        raise InputError(
            "The macro table has no series for any institution's country in these quarters. "
            "Spell the countries as in the institutions table."
        )
    return _quarterly(inputs, variables, notes * int(not matched.all()), list(names[~matched]))


def _quarterly(
    inputs: _Inputs, variables: list[Variable], notes: list[str], without: list[str] | None = None
) -> Findings:
    path = inputs.quarters.mean(inputs.results.paths["delta_covar"])
    path[without or []] = np.nan
    notes = notes + _require_movement(path, OUTCOMES["delta_covar"], inputs.settings)
    tables, reasons = {}, {}
    for horizon, label in HORIZONS.items():
        try:
            sample = usable_sample(
                path.to_numpy(), variables, horizon, fixed_effects=True, period="quarter"
            )
        except InputError as error:
            reasons[f"{label} ahead"] = [str(error)]
        else:
            tables[horizon] = coefficients(sample, max(NEWEY_WEST_LAGS, horizon))
            reasons[f"{label} ahead"] = sample.notes + span_notes(sample, horizon)
    table = stacked(tables, "horizon")
    return Findings(table, notes + merged_notes(reasons) + error_notes(table))


class _Constant(InputError):
    """The outcome does not move, so fixed effects leave nothing to explain."""


def _require_movement(path: pd.DataFrame, label: str, settings: Settings) -> list[str]:
    """A note if the outcome is constant for some institutions; a refusal if for all."""
    moves = moving(path.loc[:, path.count() > 1])
    if moves.all():
        return []
    if moves.any():
        return [
            f"{label} is constant for {(~moves).sum()} of the {len(moves)} institutions, which "
            "draws its coefficients towards zero."
        ]
    remedy = "Choose the method dcc, or copula with dependence that may move."
    if METHODS[settings.method].uses_states and label == OUTCOMES["delta_covar"]:
        remedy = "Add a state_variables table, set states to market, or choose the method copula."
    raise _Constant(
        f"With these settings each institution has one {label} for all dates, so there is no "
        f"movement in it to explain. {remedy}"
    )
