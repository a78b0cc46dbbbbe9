"""The table that each question gets, the same from the library, the command and the API."""

from dataclasses import dataclass, replace
from importlib import import_module

import pandas as pd

from riskcore.catalogue import DEFAULT_PROBABILITY, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.errors import InputError
from riskcore.measures.defaults.probabilities import sources
from riskcore.measures.defaults.wording import RISK_NEUTRAL, over_time
from riskcore.measures.overview.signals import LEVERAGE, PRICE_SIGNALS
from riskcore.measures.ranking import Ranking, total
from riskcore.measures.results import SIZE_WEIGHTED, Results, shared_notes
from riskcore.measures.validation.intervals import headline
from riskcore.options.base import refuse_unknown
from riskcore.options.questions import Chosen, Question, RankOptions, SeriesOptions
from riskcore.options.settings import Settings, ignored_settings
from riskcore.outputs.doubts import serious
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import Style, size_clause
from riskcore.service.analyses.intervals import intervals
from riskcore.service.engine import Engine
from riskcore.wording import listed

SIMULATED = "Simulated data: the institutions are fictional."
_MOST_EXITS_TOLD = 10


@dataclass(frozen=True, eq=False)
class Answer:
    title: str
    table: pd.DataFrame
    #: What the reader must know beside the table.
    notices: list[str]
    #: The columns that fit on a terminal; None for all.
    brief: list[str] | None = None


def ask(question: Question, engine: Engine, dataset: Dataset, chosen: Chosen) -> Answer:
    """Only this question's module is imported, which spares a command seconds at its start."""
    module, name = question.function.rsplit(".", 1)
    function = getattr(import_module(f"riskcore.outputs.{module}"), name)
    table = [chosen["table"].table] if question.tables else []
    return function(engine, dataset, *(chosen[model] for model in question.takes), *table)


def rank(
    engine: Engine, dataset: Dataset, settings: Settings, options: RankOptions, table: str
) -> Answer:
    if table == "institutions":
        return ranked(engine, dataset, settings, options.intervals)
    answer = _ranked_by(engine, dataset, settings, "group" if table == "groups" else "country")
    ignored = (
        ["intervals is ignored: only single institutions have them."] if options.intervals else []
    )
    return replace(answer, notices=ignored + answer.notices)


def ranked(
    engine: Engine, dataset: Dataset, settings: Settings, with_intervals: bool = False
) -> Answer:
    ranking, results = engine.ranking(dataset, settings), engine.results(dataset, settings)
    table = with_signals(engine, dataset, settings, ranking).reset_index()
    leading = ["rank", "institution"]
    table = table[[*leading, *table.columns.drop([*leading, "status", "note"]), "status", "note"]]
    brief = [*leading, *(column for column in _in_brief(ranking) if column in table)]
    title = ranking_title(dataset, results, ranking)
    notices = ignored_settings(settings) + ranking_notices(results, ranking)
    if ranking.measure.additive and not ranking.measure.relative:
        amount = significant(total(ranking.values, ranking.measure))
        title = f"{title}. Total: {amount}"
    if with_intervals:
        found = intervals(engine, dataset, settings)
        for place, (column, values) in enumerate(found.table.items(), len(leading)):
            table.insert(place, column, values.array)
        notices = [found.reason or headline(ranking, found), *found.notes, *notices]
        if not found.reason:
            brief = [*leading, ranking.measure.column, *found.table.columns, "model"]
    return Answer(title, table, notices, list(dict.fromkeys(brief)))


def with_signals(
    engine: Engine, dataset: Dataset, settings: Settings, ranking: Ranking
) -> pd.DataFrame:
    """The ranking's table; for one by signals, with all that fragility is made of."""
    if not ranking.from_signals or ranking.measure == DEFAULT_PROBABILITY:
        return ranking.table
    raw = engine.signals(dataset, settings).raw
    dates = engine.results(dataset, settings).dates[ranking.window]
    return ranking.table.assign(**{name: raw[name].reindex(dates).mean() for name in PRICE_SIGNALS})


def _in_brief(ranking: Ranking) -> tuple[str, ...]:
    measure = ranking.measure
    if measure.name in SHORTFALL_MEASURES:
        return ("srisk", "srisk_share", "lrmes", "beta", "market_cap", "debt")
    if measure == DEFAULT_PROBABILITY:
        return (measure.column, "source", "cds", "flag")
    if ranking.from_signals:
        return (measure.column, "fragility", *PRICE_SIGNALS, LEVERAGE)
    size = ("size",) if measure.name in ("importance", SIZE_WEIGHTED.name) else ()
    return (measure.column, *size, "delta_covar", "var", "tau", "model", "status")


def _ranked_by(engine: Engine, dataset: Dataset, settings: Settings, label: str) -> Answer:
    """The ranking by `group` or `country` (Karimalis and Nomikos, Table 3)."""
    ranking, results = engine.ranking(dataset, settings), engine.results(dataset, settings)
    if (table := ranking.summary(label)).empty:
        raise InputError(f"No ranked institution has a {label}: add it to the institutions table.")
    notices = ignored_settings(settings) + ranking_notices(results, ranking)
    return Answer(ranking_title(dataset, results, ranking), table.reset_index(), notices)


def series(engine: Engine, dataset: Dataset, settings: Settings, options: SeriesOptions) -> Answer:
    results, only = engine.results(dataset, settings), options.institution
    refuse_unknown(only, [*results.institutions.index, *results.left_out], "institution")
    names = [name for name in results.institutions.index if name in only]
    table = results.long_table(names if only else None)
    if settings.as_of is not None:
        table = table[table["date"] <= engine.ranking(dataset, settings).as_of]
    measure = results.measure(settings.measure)
    brief = ["date", "institution", measure.column, "delta_covar", "var"]
    title = f"Losses in % per {PERIOD_NAMES[results.frequency]}"
    if measure.name in SIGNAL_MEASURES:
        brief, title = brief[:3], Style(dataset, results.frequency).titled(measure)
    elif measure.name == "importance":
        title = f"Importance as a share of each date's total. {title}"
    title += size_clause(measure, results)
    of_fits = [] if measure.name in SIGNAL_MEASURES else _fit_notes(results.institutions)
    notices = left_out(results.left_out) + of_fits + list(results.notices)
    if measure == DEFAULT_PROBABILITY:
        table, brief = _with_sources(table, results), [*brief, "source", "flag"]
        notices = [RISK_NEUTRAL, *over_time(results.paths, results.institutions["name"]), *notices]
    return Answer(title, table, ignored_settings(settings) + notices, list(dict.fromkeys(brief)))


def _with_sources(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    flags = results.paths["flag"]
    at = (
        flags.index.get_indexer(pd.Index(table["date"])),
        flags.columns.get_indexer(pd.Index(table["institution"])),
    )
    found = sources(table["cds"], pd.Series(flags.to_numpy()[at], table.index))
    return table.join(found.where(table["default_probability"].notna(), "", axis=0))


def coefficients(engine: Engine, dataset: Dataset, settings: Settings) -> Answer:
    """Each institution's fitted coefficients, from all of its dates."""
    settings = settings.replace(out_of_sample=False, measure="auto")
    results = engine.results(dataset, settings)

    def gather() -> pd.DataFrame:
        fitting = engine.fitting(dataset, settings)
        tables = {name: fitting.coefficients(name) for name in results.institutions.index}
        return pd.concat(tables, names=["institution"]).reset_index(level=0).reset_index(drop=True)

    table = engine.remember("coefficients", dataset, settings, gather)
    notices = ignored_settings(settings) + left_out(results.left_out) + list(results.notices)
    return Answer(f"{METHODS[settings.method].label}: fitted coefficients", table, notices)


def ranking_title(dataset: Dataset, results: Results, ranking: Ranking) -> str:
    unit = ranking.measure.unit_label(PERIOD_NAMES[results.frequency], dataset.currency)
    span = f"averaged from {ranking.first:%Y-%m-%d} to {ranking.as_of:%Y-%m-%d}"
    if ranking.first == ranking.as_of:
        span = f"on {ranking.as_of:%Y-%m-%d}"
    title = ", ".join(filter(None, [ranking.measure.label, unit, span]))
    return title + size_clause(ranking.measure, results)


def ranking_notices(results: Results, ranking: Ranking) -> list[str]:
    exited = [
        f"{name} is not ranked: it exited on {date:%Y-%m-%d}."
        for name, date in ranking.exited["exited"].items()
    ]
    if len(exited) > _MOST_EXITS_TOLD:
        exited = [f"Not ranked, since they have exited: {listed(ranking.exited.index)}."]
    hindsight = (
        f"With hindsight: the models were fitted on data up to {results.dates[-1]:%Y-%m-%d}. "
        "Set end to the as-of date, or out-of-sample, to use only what was known then."
    )
    return [
        *ranking.caveats,
        *([hindsight] if ranking.fitted and results.has_hindsight(ranking.as_of) else []),
        *exited,
        *left_out(ranking.unranked),
        *_fit_notes(ranking.table),
        *results.notices,
    ]


def data_notices(
    dataset: Dataset, question: str = "report", settings: Settings | None = None
) -> list[str]:
    """What must be known of the data to read the answer to a question."""
    messages = [notice.message for notice in serious(dataset, question, settings)]
    return [SIMULATED, *messages] if dataset.simulated else messages


def left_out(reasons: dict[str, str]) -> list[str]:
    return [f"{name} is left out. {reason}" for name, reason in reasons.items()]


def _fit_notes(table: pd.DataFrame) -> list[str]:
    return shared_notes(table["note"])
