"""Market default probabilities and joint failures, through the cache. Nothing here is fitted."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import known_on
from riskcore.errors import InputError
from riskcore.measures.contagion.sheets import chosen_date, undated_debt
from riskcore.measures.defaults.dependence import mean_tau, weights_on
from riskcore.measures.defaults.history import joint_history
from riskcore.measures.defaults.market import Market
from riskcore.measures.defaults.probabilities import is_priced, priced_on
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

BUNCHING = (
    "A higher τ bunches failures into fewer but worse years. That lowers the chance of two or "
    "more, and does not make the system safer."
)
_DEPENDS_ON = ("start", "end", "system", "weights", "reporting_lag", "default_from")


class TwoOrMore(NamedTuple):
    """The risk-neutral chance that two or more institutions fail within a year."""

    baseline: float
    stressed: float
    #: What it rests on: `priced` has a row for each institution that counts.
    market: Market
    #: To be shown beside the figures; empty unless a higher τ lowers the chance.
    caveat: str


def two_or_more(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    scenario: Scenario,
    date: pd.Timestamp | None = None,
) -> TwoOrMore | None:
    """On the date, or the as-of date. None unless two institutions have a default probability.

    The scenario's τ, market fall and failures apply. With a named failure, `stressed` is the
    chance that another fails too, in the years in which that one does.
    """
    if not is_priced(dataset):
        return None
    market = market_on(engine, dataset, settings, date)
    if len(market.priced) < 2:
        return None
    stressed, tau = market.two_or_more(scenario), market.tau(Scenario())
    untied = scenario.replace(tau=None, tau_shift=0.0)
    bunched = market.tau(scenario) > tau and stressed < market.two_or_more(untied)
    return TwoOrMore(market.two_or_more(Scenario()), stressed, market, BUNCHING if bunched else "")


def market_on(
    engine: Engine, dataset: Dataset, settings: Settings, date: pd.Timestamp | None = None
) -> Market:
    date = date or chosen_date(dataset, settings)
    used = _used(settings)

    def gather() -> Market:
        dates = pd.DatetimeIndex([date or pd.Timestamp.today().normalize()])
        betas = _betas(engine, dataset, used, dates)
        live = dataset.institutions[~(dataset.institutions["exited"] < dates[0])]
        # One collapse on a day when the market rose can make a beta negative. Nobody gains here.
        members = live[["group"]].assign(beta=betas.reindex(live.index).fillna(1.0).clip(lower=0))
        members["weight"] = weights_on(dataset, dates[0]).reindex(live.index).fillna(0.0)
        tau = mean_tau(dataset, used, dates).iloc[0]
        priced = priced_on(dataset, used, dates).on(dates[0])
        if date == chosen_date(dataset, Settings(reporting_lag=used.reporting_lag)):
            priced["debt"] = priced["debt"].fillna(undated_debt(dataset))
        return Market(date, priced, members, None if pd.isna(tau) else float(tau))

    return engine.remember("market", dataset, used, gather, used, date)


def history(engine: Engine, dataset: Dataset, settings: Settings) -> pd.DataFrame:
    """`joint_history` up to the as-of date."""
    used, last = _used(settings), chosen_date(dataset, settings)
    assert last is not None
    key = stage_key("joint-history", dataset.fingerprint, used, last)
    compute = partial(joint_history, dataset, used, last)
    return engine.batches.stage("Following joint failures over time", key, compute)


def _used(settings: Settings) -> Settings:
    return Settings(**{field: getattr(settings, field) for field in _DEPENDS_ON})


def _betas(
    engine: Engine, dataset: Dataset, settings: Settings, dates: pd.DatetimeIndex
) -> "pd.Series[float]":
    """Those of SRISK under `beta-model ewma`; none where the returns are too few for a panel."""
    with suppress(InputError):
        return known_on(engine.recent_betas(dataset, settings), dates).iloc[0]
    return pd.Series(dtype=float)
