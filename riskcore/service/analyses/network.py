"""Networks, through the cache, and through the workers where they are slow."""

from dataclasses import dataclass

import pandas as pd

from riskcore.catalogue import METHODS
from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import MIN_RETURNS
from riskcore.errors import InputError
from riskcore.measures.empirical import common_dates
from riskcore.measures.network.arrangement import places
from riskcore.measures.network.links import Network, measure_links
from riskcore.measures.network.tail_dependence import tail_summaries
from riskcore.models.pair import MIN_COMMON_DATES
from riskcore.options.network import NetworkOptions
from riskcore.options.settings import Settings
from riskcore.service.analyses.factor import study
from riskcore.service.analyses.network_sample import sample_of, sample_settings
from riskcore.service.analyses.network_transmission import granger_links, spillovers
from riskcore.service.batches import Task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

# So many pairs × dates take about half a second, which is less than a wait for a worker. A year's
# network must be among them, or a progress panel would interrupt the slider.
_AT_ONCE = 30_000_000
# A quantile regression costs this many other links.
_QUANTILE_COST = 15
_TAILS_A_TASK = 200


def network(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions
) -> Network:
    """All links of one kind. Which of them count is for `build_graph`."""
    if options.edges == "factor":
        return _factor_network(engine, dataset, settings, options)
    if options.edges == "spillover":
        return spillovers(engine, dataset, settings, options)
    if options.edges == "granger":
        return granger_links(engine, dataset, settings, options)
    regressions = by_quantiles(settings, options)
    used = sample_settings(settings, "alpha", "beta", *(["method"] if regressions else []))
    asked = (used, options.edges, options.period, options.market, options.largest)

    def compute() -> Network:
        sample = sample_of(engine, dataset, used, options)
        dates, count = sample.returns.shape
        if count**2 * dates * (_QUANTILE_COST if regressions else 1) <= _AT_ONCE:
            return measure_links(sample, used, options.edges)
        key = stage_key("links", dataset.fingerprint, *asked)
        work = Task(key, measure_links, (sample, used, options.edges))
        measured: Network = engine.batches.run_one("Measuring every pair's link", work)
        return measured

    return engine.remember("network", dataset, used, compute, *asked)


def by_quantiles(settings: Settings, options: NetworkOptions) -> bool:
    """Whether the links are quantile regressions. No other method changes a network."""
    return METHODS[settings.method].regression and options.edges == "delta-covar"


def _factor_network(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions
) -> Network:
    found = study(engine, dataset, settings, options)
    sample, factor = found.sample, found.factor(options.factor)
    weights = found.fit.tail_links(factor)
    returns = sample_of(engine, dataset, settings, options).returns[weights.index].to_numpy(float)
    partial = [f"{n} is the factor. {note}" for n, note in sample.partial.items() if n == factor]
    return Network(
        kind=options.edges,
        directed=False,
        frequency=sample.frequency,
        start=sample.start,
        end=sample.end,
        weight=weights,
        strength=weights,
        common_dates=common_dates(returns, returns),
        details={},
        left_out=sample.left_out,
        notices=(*found.notices, *partial),
        factor=factor,
        centrality=found.fit.centrality,
    )


def layout(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    market: str,
    largest: int = NetworkOptions().largest,
) -> pd.DataFrame:
    """Each institution's place, from correlations over all dates: the same in every period."""
    used = sample_settings(settings)
    whole = NetworkOptions(edges="pearson", market=market, largest=largest)

    def compute() -> pd.DataFrame:
        return places(network(engine, dataset, used, whole).strength)

    return engine.remember("layout", dataset, used, compute, used, whole)


@dataclass(frozen=True, eq=False)
class SystemTails:
    #: By institution: `observations`, `tau`, `lower_tail`, `upper_tail`.
    table: pd.DataFrame
    frequency: Frequency
    start: pd.Timestamp
    end: pd.Timestamp
    left_out: dict[str, str]


def system_tails(engine: Engine, dataset: Dataset, settings: Settings) -> SystemTails:
    """Each institution's shocks against its system's, from the margins of the rankings."""
    used = settings.replace(measure="auto", method="copula")

    def compute() -> SystemTails:
        fitting = engine.fitting(dataset, used)
        pairs, failed = fitting.pairs()
        dates = fitting.panel.returns.loc[: used.as_of and pd.Timestamp(used.as_of)].index
        shocks, left_out = {}, fitting.panel.left_out | failed
        for name, pair in pairs.items():
            if (known := pair.dates.isin(dates)).sum() >= MIN_COMMON_DATES:
                shocks[name] = pair.u[known], pair.v[known]
            else:
                left_out[name] = f"It has under {MIN_RETURNS} returns by the as-of date."
        if not shocks:
            name, reason = next(iter(left_out.items()))
            raise InputError(f"No institution has enough shocks. {name}: {reason}", "as-of")
        names, tasks = list(shocks), []
        for first in range(0, len(names), _TAILS_A_TASK):
            part = {name: shocks[name] for name in names[first : first + _TAILS_A_TASK]}
            key = stage_key("tails", dataset.fingerprint, used, first)
            tasks.append(Task(key, tail_summaries, (part,)))
        table = pd.concat(engine.batches.run_all("Measuring the tails", tasks))
        return SystemTails(table, fitting.panel.frequency, dates[0], dates[-1], left_out)

    return engine.remember("system-tails", dataset, used, compute, used.as_of)
