"""The factor copula of one period, through the workers and the cache."""

from dataclasses import dataclass

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import MIN_RETURNS
from riskcore.errors import InputError
from riskcore.measures.factor.centrality import FactorFit, fit_factors, variant_table
from riskcore.measures.factor.risk import portfolio_risk
from riskcore.measures.factor.sample import Filtered, Portfolio, filtered, portfolio
from riskcore.measures.factor.years import year_rows
from riskcore.measures.network.sample import (
    NetworkSample,
    largest,
    network_panel,
    network_sample,
    periods,
)
from riskcore.models.factor_copula_table import Shape
from riskcore.models.margins import fit_margin
from riskcore.options.base import quoted
from riskcore.options.network import SampleOptions
from riskcore.options.settings import Settings, in_effect
from riskcore.service.analyses.network_sample import sample_of, sample_settings
from riskcore.service.batches import Task, split, task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

#: The work grows with the square of the number of institutions.
MOST_INSTITUTIONS = 300
# A norm is at least the strongest link, so below this no pair has a tail worth the name.
_FAINT = 0.05


@dataclass(frozen=True, eq=False)
class Study:
    """One period, fitted with every institution as the factor."""

    sample: Filtered
    fit: FactorFit
    portfolio: Portfolio
    notices: tuple[str, ...]

    def factor(self, chosen: str | None) -> str:
        """The institution that was asked for, or else the most central."""
        if chosen is None:
            return str(self.fit.centrality.index[0])
        if chosen not in self.fit.centrality.index:
            reason = self.sample.left_out.get(chosen, "It is not among the institutions fitted.")
            raise InputError(f"factor cannot be {quoted(chosen)}. {reason}", "factor")
        return chosen


@dataclass(frozen=True, eq=False)
class Years:
    #: One row per year and method: see `year_rows`.
    table: pd.DataFrame
    notices: tuple[str, ...]


def study(engine: Engine, dataset: Dataset, settings: Settings, options: SampleOptions) -> Study:
    used = _used(settings)

    def compute() -> Study:
        returns = sample_of(engine, dataset, used, options)
        outcomes = engine.batches.run("Fitting volatility models", _margin_tasks(returns, used))
        margins, failed = split(outcomes)
        sample = filtered(returns, margins, failed)
        fit = engine.batches.run_one("Fitting the factor copula", task(fit_factors, sample.pits))
        notices = sample.notices
        if fit.centrality.iloc[0] < _FAINT:
            notices += (
                "Whichever institution is the factor, the model finds almost no tail dependence "
                "among the others, so their order says little.",
            )
        panel = network_panel(largest(dataset, used, options.largest)[0], used)
        held = portfolio(dataset, panel, used, sample, margins)
        return Study(sample, fit, held, notices)

    asked = (used, options.period, options.market, options.largest)
    return engine.remember("factor", dataset, used, compute, *asked)


def variants(engine: Engine, found: Study) -> pd.DataFrame:
    work = task(variant_table, found.sample.pits)
    table: pd.DataFrame = engine.batches.run_one("Comparing copulas", work)
    return table


def risks(engine: Engine, found: Study) -> pd.DataFrame:
    fit, holdings = found.fit, found.portfolio.holdings
    key = stage_key("portfolio", fit.loadings, fit.nu, holdings)
    work = Task(key, portfolio_risk, (fit.loadings, Shape(fit.nu), holdings))
    table: pd.DataFrame = engine.batches.run_one("Simulating the portfolio", work)
    return table


def by_year(engine: Engine, dataset: Dataset, settings: Settings, options: SampleOptions) -> Years:
    """Each calendar year is fitted on its own returns alone."""
    used, whole = _used(settings), SampleOptions(market=options.market, largest=options.largest)

    def compute() -> Years:
        kept, limit = largest(dataset, used, whole.largest)
        samples, skipped = _yearly_samples(kept, used, whole)
        margin_tasks = {
            (year, name): work
            for year, returns in samples.items()
            for name, work in _margin_tasks(returns, used).items()
        }
        outcomes = engine.batches.run("Fitting each year's volatility models", margin_tasks)
        panel, tasks = network_panel(kept, used), {}
        for year, returns in samples.items():
            margins, failed = split(
                {name: outcomes[year, name] for name in returns.returns.columns}
            )
            try:
                sample = filtered(returns, margins, failed)
            except InputError as error:
                skipped[year] = str(error)
                continue
            holdings = portfolio(dataset, panel, used, sample, margins).holdings
            key = stage_key("central-year", returns.returns, sample.pits, holdings)
            tasks[year] = Task(key, year_rows, (returns, sample, holdings))
        rows, failed = split(engine.batches.run("Fitting each year's factor copula", tasks))
        notices = [f"{year} is left out. {why}" for year, why in (skipped | failed).items()]
        if not rows and not notices:
            notices = [
                f"No calendar year has the {MIN_RETURNS} returns that a fit needs, so a table by "
                "year takes daily data."
            ]
        table = pd.concat(rows.values(), ignore_index=True) if rows else pd.DataFrame()
        return Years(table, (*notices, *limit))

    return engine.remember("central-years", dataset, used, compute, used, whole)


def _yearly_samples(
    dataset: Dataset, settings: Settings, options: SampleOptions
) -> tuple[dict[str, NetworkSample], dict[str, str]]:
    """Each year's returns, and why any year with enough of them cannot be used."""
    calendar = {str(date.year) for date in dataset.returns.index}
    samples, skipped = {}, {}
    for year in sorted(calendar.intersection(periods(dataset, settings, options))):
        try:
            samples[year] = network_sample(dataset, settings, options.replace(period=year))
        except InputError as error:
            skipped[year] = str(error)
    return samples, skipped


def _used(settings: Settings) -> Settings:
    return sample_settings(in_effect(settings), "margins", "weights")


def _margin_tasks(sample: NetworkSample, settings: Settings) -> dict[str, Task]:
    returns = sample.returns
    if (count := returns.shape[1]) > MOST_INSTITUTIONS:
        message = f"The factor copula takes up to {MOST_INSTITUTIONS} institutions, not {count:,}."
        raise InputError(message, "largest")
    return {n: task(fit_margin, returns[n].dropna(), settings.margins) for n in returns.columns}
