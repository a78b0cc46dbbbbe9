"""The tables of `sifi central`."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.errors import InputError
from riskcore.measures.factor.centrality import VARIANTS, leaders
from riskcore.options.central import CentralOptions
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer, left_out
from riskcore.outputs.network import returns_used
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.factor import Study, Years, by_year, risks, study, variants
from riskcore.service.engine import Engine

BAROMETER = (
    "The central institution's shocks best account for the others' joint crashes. It is their "
    "barometer, not the cause; size plays no part."
)
# The share of resamples from which one institution is named without a doubt.
_CLEAR = 0.9
_BUCKETS = "The data gives one official bucket for each institution, shown for every year."


def central(
    engine: Engine, dataset: Dataset, settings: Settings, options: CentralOptions, table: str
) -> Answer:
    if table == "years":
        return _years(engine, dataset, settings, options)
    found = study(engine, dataset, settings, options)
    sample, factor = found.sample, found.factor(options.factor)
    span = f"{returns_used(sample.frequency, options)}, "
    span += f"{sample.start:%Y-%m-%d} to {sample.end:%Y-%m-%d}"
    notices = [
        *found.notices,
        *(f"{name}: {note}" for name, note in sample.partial.items()),
        *left_out(sample.left_out),
    ]
    copula = f"Double-t copula with ν = {found.fit.nu:.1f}"
    if table == "loadings":
        factors = [factor] if options.factor else found.fit.centrality.index
        ties = pd.concat({name: found.fit.ties(name) for name in factors}, names=["factor"])
        return Answer(f"{copula}, {span}", ties.reset_index(), notices)
    if table == "models":
        models = variants(engine, found)
        return Answer(f"Factor copulas compared by AIC, {span}", models, verdict(models) + notices)
    weights = "market cap" if found.portfolio.by_size else "equal"
    title = (
        f"{copula}, {span}. Losses in % of the other institutions' portfolio ({weights} weights) "
        f"over the next {PERIOD_NAMES[sample.frequency]}"
    )
    ranked = _ranking(engine, dataset, found).reset_index()
    ranked.insert(0, "rank", ranked.pop("rank"))
    brief = ["rank", "institution", "centrality", "share_first", "var_95", "var_99", "stress_loss"]
    leader = " ".join(leadership(found, Style(dataset, sample.frequency)))
    return Answer(title, ranked, [*notices, *found.portfolio.notices, leader], brief)


def leadership(found: Study, style: Style) -> list[str]:
    """Who is the most central, and then how sure that is, unless nobody is."""
    when = f"From {day(found.sample.start)} to {day(found.sample.end)}"
    first, second, lead = leaders(found.fit.centrality)
    if first is None or second is None:
        return [f"{when}, no institution ties the others' crashes together."]
    leader, runner_up, share = style.names[first], style.names[second], found.fit.share_first[first]
    lag = "about the same" if lead < 0.005 else f"{lead:.0%} lower"
    return [
        f"{when}, {leader} was the most central, ahead of {runner_up}."
        if share >= _CLEAR
        else f"{when}, {leader} comes out most central, but its lead could be chance.",
        f"It stays first in {share:.0%} of resamples of the dates. The centrality of {runner_up} "
        f"is {lag}.",
    ]


def _ranking(engine: Engine, dataset: Dataset, found: Study) -> pd.DataFrame:
    """One row for each institution as the factor, the most central first."""
    centrality = found.fit.centrality
    table = centrality.to_frame().join(found.fit.share_first).join(risks(engine, found))
    table.insert(0, "rank", range(1, len(table) + 1))
    table["observations"] = found.sample.pits.count()
    if (official := _buckets(dataset)) is not None:
        table["bucket"] = official
    return table.assign(note=pd.Series(found.sample.partial, dtype="str"))


def verdict(models: pd.DataFrame) -> list[str]:
    """Which variant fits best, and what follows if that is not the one in use."""
    wins = models.loc[models.groupby("factor")["aic"].idxmin(), "model"].value_counts()
    sentence = (
        f"The {VARIANTS[str(wins.index[0])]} copula has the best AIC for {wins.iloc[0]} of the "
        f"{wins.sum()} choices of factor."
    )
    why = "The figures still come from the double-t, the only one with a formula for tail links."
    return [sentence] if wins.index[0] == "double-t" else [sentence, why]


def yearly(engine: Engine, dataset: Dataset, settings: Settings, options: CentralOptions) -> Years:
    """The central institutions of every year, with their official buckets if the data has any."""
    years, official = by_year(engine, dataset, settings, options), _buckets(dataset)
    if official is None or years.table.empty:
        return years
    table = years.table.copy()
    table.insert(3, "bucket", table["institution"].map(official))
    table.insert(5, "runner_up_bucket", table["runner_up"].map(official))
    return Years(table, (*years.notices, _BUCKETS))


def _buckets(dataset: Dataset) -> "pd.Series[float] | None":
    known = dataset.institutions.get("bucket")
    return known if known is not None and known.notna().any() else None


def _years(engine: Engine, dataset: Dataset, settings: Settings, options: CentralOptions) -> Answer:
    years = yearly(engine, dataset, settings, options)
    if years.table.empty:
        raise InputError(" ".join(years.notices))
    ignored = [] if options.period is None else ["period is ignored: this table has every year."]
    title = f"The most central institution by year and method, on {returns_used('daily', options)}"
    brief = [
        "year",
        "method",
        "institution",
        "runner_up",
        "lead",
        "stress_loss",
        "mean_stress_loss",
    ]
    return Answer(title, years.table, [*years.notices, *ignored], brief)
