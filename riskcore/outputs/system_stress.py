"""The tables of the system-wide what-if."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.measures.stress.system import (
    ELLIPTICAL,
    FEWEST_SCENARIOS,
    TAIL_LEVELS,
    Outcome,
    Simulated,
)
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.options.system import JOINT_COPULAS, SystemOptions
from riskcore.outputs.answers import Answer, left_out
from riskcore.service.analyses import system_stress as service
from riskcore.service.engine import Engine

AFTER_THE_FALL = "The market fall comes before these losses, and is not among them."


def system_stress(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    scenario: Scenario,
    options: SystemOptions,
    table: str,
) -> Answer:
    study = service.system_stress(engine, dataset, settings, scenario, options)
    notices = [*study.unused, described(study), *absent(study)]
    if study.results.has_hindsight(study.members.as_of):
        notices.append(
            f"With hindsight: the models were fitted on data up to "
            f"{study.results.dates[-1]:%Y-%m-%d}. Set end to use only what was known then."
        )
    if table == "curve":
        rows = curve(study.curve(study.scenario))
    elif table == "summary":
        rows = summary(study, *study.outcomes())
    else:
        rows = {"distribution": distribution, "counts": counts}[table](*study.outcomes())
    if scenario.market_drop:
        notices.append(AFTER_THE_FALL)
    if table == "summary":
        whose = "the other institutions'" if study.question.others_only else "the whole system's"
        notices.append(f"CoVaR is {whose} VaR, given distress at {', '.join(study.group)}.")
    period = PERIOD_NAMES[study.results.frequency]
    title = f"The whole system on {study.members.as_of:%Y-%m-%d}, losses in % per {period}"
    notices += list(filter(None, set(rows.get("note", []))))
    return Answer(title, rows, notices, list(rows.columns.drop("note", errors="ignore")))


def described(study: service.SystemStress) -> str:
    system = study.members.system
    shape = f" with ν = {system.nu:.1f}" if system.family == "student" else ""
    if system.factor:
        shape = f" led by {system.names[system.factor.leader]}"
    weighted = "weighted by market value" if study.members.by_size else "equally weighted"
    one_tau = {system.family, study.scenario.to_family} - {None, "factor", *ELLIPTICAL}
    return (
        f"{system.scenarios:,} simulated outcomes for {len(system.names):,} institutions, "
        f"{weighted}. The baseline is the {JOINT_COPULAS[system.family]} copula{shape}."
    ) + (" An Archimedean family gives every pair the same τ, their average." if one_tau else "")


def absent(study: service.SystemStress) -> list[str]:
    exited = study.ranking.exited["exited"].items()
    reasons = {str(name): f"It exited on {date:%Y-%m-%d}." for name, date in exited}
    return [*left_out(reasons | study.ranking.unranked), *study.members.notices]


def summary(study: service.SystemStress, baseline: Outcome, stressed: Outcome) -> pd.DataFrame:
    before, after = baseline.figures, stressed.figures
    if study.failed:
        before = before | {"var_with_failure": before["var"]}
        after = after | {"var_with_failure": study.var_with_failure()}
    table = _side_by_side(list(before.values()), list(after.values()))
    table.insert(0, "measure", list(before))
    return table


def counts(baseline: Outcome, stressed: Outcome) -> pd.DataFrame:
    """The chance that at least so many institutions are in distress at once."""
    table = _side_by_side(baseline.at_least, stressed.at_least)
    table.insert(0, "at_least", range(1, len(table) + 1))
    return table


def distribution(baseline: Outcome, stressed: Outcome) -> pd.DataFrame:
    """The loss that is exceeded with each probability."""
    return pd.DataFrame(
        {"probability": TAIL_LEVELS, "baseline": baseline.losses, "stressed": stressed.losses}
    )


def curve(outcomes: list[Outcome]) -> pd.DataFrame:
    rows = [
        {name: figure.value for name, figure in outcome.figures.items()}
        | {f"{name}_error": outcome.figures[name].error for name in ("var", "es")}
        for outcome in outcomes
    ]
    return pd.DataFrame(rows).drop_duplicates("tau", ignore_index=True)


def _side_by_side(baseline: list[Simulated], stressed: list[Simulated]) -> pd.DataFrame:
    before = pd.DataFrame(baseline, columns=["baseline", "baseline_error"])
    after = pd.DataFrame(stressed, columns=["stressed", "stressed_error"])
    table = before.join(after).assign(change=after["stressed"] - before["baseline"])
    rare = f"Too rare to estimate: it would rest on under {FEWEST_SCENARIOS} simulated outcomes."
    return table.assign(note=[rare if missing else "" for missing in table["change"].isna()])
