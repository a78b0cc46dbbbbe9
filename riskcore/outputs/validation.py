"""The model's record in words, and the tables of `sifi backtest`."""

import pandas as pd

from riskcore.catalogue import METHODS
from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.measures.validation.agreement import ModelRisk, stability
from riskcore.measures.validation.backtests import AT_ITS_VAR, Backtest
from riskcore.measures.validation.outcomes import AMBER, REJECTED, counted
from riskcore.measures.validation.pooled import as_table
from riskcore.options.settings import Settings, ignored_settings, in_effect
from riskcore.outputs import pooled
from riskcore.outputs.answers import Answer, left_out
from riskcore.outputs.numbers import day
from riskcore.service.analyses.largest import covered
from riskcore.service.analyses.validation import (
    backtest_of,
    comparison_of,
    diagnostics_of,
    mean_regressions_of,
    model_name,
    model_risk_of,
    presets_of,
)
from riskcore.service.engine import Engine

#: For the prefixes of `Backtest.record`.
LABELS = {
    "var": "Own VaR",
    "clustering": "Clustering",
    "covar": "CoVaR",
    "coes": "CoES",
    "mes": "MES",
}
FEW_BREACHES = (
    "The comparison rests on few breaches, so it can miss a real difference, and it leans towards "
    "the lower CoVaR."
)
FITTED_ON_ALL = "These tests check the model as fitted on all dates, whatever the as-of date."
BY_CHANCE = f"A correct model is doubtful or fails in up to {AMBER:.0%} of tests by chance."
_BUSIEST_DATES = 4
_POOLED_BRIEF = ("forecast", "hits", "expected", "ratio", "ratio_low", "ratio_high", "breach_dates")


def backtest(engine: Engine, dataset: Dataset, settings: Settings, table: str) -> Answer:
    asked, notices = (engine, dataset, settings), ignored_settings(settings)
    if table in ("comparison", "diagnostics", "regressions", "ranks", "presets"):
        notices += covered(dataset, settings)[1]
    if table == "comparison":
        rows, notes = comparison_of(*asked)
        brief = ["rival", "institution", "test", "p_value", "better", "decided_by", "reason"]
        return Answer(
            comparison_sentence(rows, settings), rows, [*notices, *notes, FEW_BREACHES], brief
        )
    if table == "presets":
        found = presets_of(*asked)
        notices += [*pooled.presets_notes(found, settings), pooled.SCORES]
        brief = ["preset", *_POOLED_BRIEF, "score", "score_p_value"]
        rows = found.table.rename(columns={"model": "preset"})
        return Answer(pooled.presets_sentence(found), rows, notices, brief)
    if table == "diagnostics":
        rows, failed = diagnostics_of(*asked)
        notices += [*left_out(failed), FITTED_ON_ALL, BY_CHANCE]
        return Answer(diagnostics_sentence(rows), rows, notices)
    if table == "regressions":
        rows = mean_regressions_of(*asked)
        return Answer(regressions_sentence(rows), rows, notices)
    if table == "ranks":
        risk = model_risk_of(*asked)
        notices += [*risk.notes, *own_definitions(risk, settings)]
        table_of_ranks = risk.table.rename(
            columns=lambda name: name.replace("-", "_")
        ).reset_index()
        return Answer(agreement_sentence(risk), table_of_ranks, notices)
    if table == "stability":
        rows = stability(
            engine.results(dataset, settings), settings, engine.ranking(dataset, settings).as_of
        )
        return Answer(stability_sentence(rows), rows, notices)
    tested = backtest_of(*asked)
    title = record_sentence(tested)
    notices += record_details(tested) + record_caveats(tested) + left_out(tested.left_out)
    if table == "pooled":
        return Answer(title, as_table(tested.pooled), notices, [*_POOLED_BRIEF, "light"])
    if table == "tests":
        return Answer(title, tested.tests, notices)
    if table == "summary":
        return Answer(title, tested.summary, notices)
    if table == "hits":
        return Answer(
            f"Every distress date; losses in % per {PERIOD_NAMES[tested.frequency]}",
            tested.hits,
            notices,
        )
    counts = [
        f"{name}_{figure}" for name in ("var", "covar") for figure in ("hits", "expected", "light")
    ]
    brief = ["institution", *counts, "clustering_light", "coes_light", "mes_light"]
    return Answer(title, tested.record.reset_index(), notices, brief)


def sample_name(settings: Settings) -> str:
    return "Out of sample" if settings.out_of_sample else "In sample"


def record_sentence(tested: Backtest) -> str:
    forecast = _leading(tested)
    found = tested.pooled[forecast]
    return (
        f"{sample_name(tested.settings)}, {pooled.FORECASTS[forecast]} "
        f"{pooled.breaches_clause(found)}: {pooled.finding(found)}."
    )


def record_details(tested: Backtest) -> list[str]:
    """What `record_sentence` rests on, and what the other tests add to it."""
    forecast, period = _leading(tested), PERIOD_NAMES[tested.frequency]
    details = [pooled.dates_sentence(tested.pooled[forecast], period)]
    lights = tested.record[f"{forecast}_light"]
    rejected, unknown = lights.isin(REJECTED).sum(), lights.isin(("weak", "untested")).sum()
    if unknown < len(lights):
        found = f"fails or is doubtful for {rejected:,}" if rejected else "fails for none"
        rest = f", and cannot be judged for {unknown:,}" if unknown else ""
        details.append(f"One by one, it {found} of {counted(len(lights), 'institution')}{rest}.")
    if forecast != "var" and (own := tested.pooled["var"]).light in REJECTED:
        details.append(f"Own VaR {pooled.breaches_clause(own)}: {pooled.finding(own)}.")
    return details


def _leading(tested: Backtest) -> str:
    return "covar" if tested.tests_covar else "var"


def record_caveats(tested: Backtest) -> list[str]:
    settings, by_date = tested.settings, tested.breaches_by_date
    shared = "Institutions share their bad dates, which the interval allows for"
    if by_date.sum() > len(by_date):
        busiest = by_date[by_date > 1].head(_BUSIEST_DATES)
        shared += (
            f": {busiest.sum():,} of the {by_date.sum():,} breaches fell in "
            f"{counted(len(busiest), PERIOD_NAMES[tested.frequency])} "
            f"({', '.join(map(day, busiest.index.sort_values()))})"
        )
    return [
        *([] if tested.tests_covar else [AT_ITS_VAR]),
        f"{shared}.",
        *in_sample_caveat(settings),
        BY_CHANCE,
    ]


def in_sample_caveat(settings: Settings) -> list[str]:
    hindsight = "The model was fitted on the dates that it is tested on, which flatters it"
    if METHODS[settings.method].regression or METHODS[settings.method].counting:
        hindsight += ": this method is fitted to these very counts"
    return [] if settings.out_of_sample else [f"{hindsight}."]


def comparison_sentence(rows: pd.DataFrame, settings: Settings) -> str:
    pooled = rows[rows["pooled"]]
    start = f"{sample_name(settings)} and pooled,"
    if (pooled["better"] == "untested").all():
        return f"{start} no other model can be tested against the chosen one."
    ahead, behind = (pooled.loc[pooled["better"] == who, "rival"] for who in ("rival", "chosen"))
    names = f" ({', '.join(map(model_name, ahead))})" if len(ahead) else ""
    return (
        f"{start} {len(ahead) or 'none'} of {counted(len(pooled), 'other model')} scored clearly "
        f"better than the chosen one{names}, and {len(behind) or 'none'} clearly worse."
    )


def diagnostics_sentence(rows: pd.DataFrame) -> str:
    tested = rows[rows["light"] != "untested"]
    clauses = []
    for part, label in (("copula", "copula"), ("own", "model of own returns")):
        own = tested[tested["part"] == part]
        everyone = own["institution"].nunique()
        count = own.loc[own["light"].isin(REJECTED), "institution"].nunique()
        found = f"is in doubt for {count or 'none'} of {everyone}"
        clauses.append(f"{label} {found if everyone else 'cannot be tested'}")
    return f"Among the institutions, the {clauses[0]}, and the {clauses[1]}."


def regressions_sentence(rows: pd.DataFrame) -> str:
    covar = rows[rows["regression"] == rows["regression"].iloc[0]]
    explained = covar["pseudo_r_squared"].iloc[0]
    return (
        f"On average over {counted(covar['institutions'].max(), 'institution')}, the regression "
        f"behind CoVaR explains {explained:.0%} of the system's bad-case loss, "
        f"and the institution's own loss has a t-statistic of {covar['t_statistic'].iloc[1]:.1f}."
    )


def agreement_sentence(risk: ModelRisk) -> str:
    table, concordance = risk.table, risk.concordance
    if concordance is None:
        return "There are no two orders to compare."
    models = f"Across {risk.values.shape[1]} models, the ranks by {risk.measure.phrase}"
    moves = table["rank_high"] - table["rank_low"]
    if moves.max() == 0:
        return f"{models} are the same on {day(risk.as_of)}."
    return (
        f"{models} on {day(risk.as_of)} differ by up to {counted(moves.max(), 'place')}, and by "
        f"{moves.mean():.1f} on average (Kendall's W {concordance:.2f})."
    )


def own_definitions(risk: ModelRisk, settings: Settings) -> list[str]:
    """A sentence for each method whose ranks differ partly by definition."""
    ours = in_effect(settings)
    return [
        f"{model_name(model)} differs partly by definition. {METHODS[model].without[name]}"
        for model in risk.values.columns.intersection(list(METHODS))
        for name, value in METHODS[model].fixed.items()
        if value != getattr(ours, name)
    ]


def stability_sentence(years: pd.DataFrame) -> str:
    if years.empty:
        return "There are no two rankings a year apart to compare."
    return (
        f"Over {counted(len(years), 'year')}, an institution moved {years['mean_move'].mean():.1f} "
        f"places a year on average; one year's order had a rank correlation of "
        f"{years['correlation'].mean():.2f} with the next."
    )
