"""Spillover and Granger networks, and the series that they are measured on."""

from dataclasses import replace

from riskcore.data.dataset import Dataset
from riskcore.measures.connectedness.granger import Granger
from riskcore.measures.connectedness.spillover import Spillover
from riskcore.measures.connectedness.volatility import Observed, log_volatility
from riskcore.measures.network.links import Network
from riskcore.measures.network.sample import NetworkSample
from riskcore.measures.network.transmission import granger_network, spillover_network
from riskcore.models.margins import fit_margin
from riskcore.options.network import NetworkOptions, SampleOptions
from riskcore.options.settings import Settings
from riskcore.service.analyses.network_sample import sample_of, sample_settings
from riskcore.service.batches import split, task
from riskcore.service.engine import Engine


def spillovers(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions
) -> Network:
    used, estimator = sample_settings(settings), spillover_estimator(options.lags, options.horizon)

    def compute() -> Network:
        return spillover_network(
            *observed(engine, dataset, used, options, options.spillover_of), estimator
        )

    asked = (used, options.period, options.market, options.largest, options.spillover_of)
    return engine.remember("spillovers", dataset, used, compute, estimator, *asked)


def granger_links(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions
) -> Network:
    used, estimator = sample_settings(settings), granger_estimator(options.lags)

    def compute() -> Network:
        sample = sample_of(engine, dataset, used, options)
        fits = {
            str(name): task(fit_margin, returns.dropna(), used.margins)
            for name, returns in sample.returns.items()
        }
        margins, failed = split(engine.batches.run("Fitting volatility models", fits))
        return granger_network(sample, margins, failed, estimator)

    asked = (used, options.period, options.market, options.largest)
    return engine.remember("granger", dataset, used, compute, estimator, *asked)


def spillover_estimator(lags: int | None, horizon: int) -> Spillover:
    return Spillover(lags or Spillover.lags, horizon)


def granger_estimator(lags: int | None) -> Granger:
    return Granger(lags or Granger.lags)


def observed(
    engine: Engine, dataset: Dataset, settings: Settings, options: SampleOptions, spillover_of: str
) -> tuple[NetworkSample, Observed]:
    """What spillovers are measured on, with the returns that it comes from."""
    if spillover_of == "volatility" and dataset.frequency == "daily":
        days = sample_of(engine, dataset, settings.replace(frequency="auto"), options)
        # A day's range cannot be cleared of the market's moves.
        with_ranges = options.market == "kept"
        return days, log_volatility(dataset, days.returns, settings.frequency, with_ranges)
    sample = sample_of(engine, dataset, settings, options)
    returns = Observed(sample.returns, sample.frequency, f"{sample.frequency} returns")
    if spillover_of == "volatility":
        instead = f"These are spillovers of returns: {dataset.frequency} data shows no volatility."
        returns = replace(returns, notices=(instead,))
    return sample, returns
