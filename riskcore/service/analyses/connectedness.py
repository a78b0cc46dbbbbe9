"""Connectedness over time, with each calendar year cached by the data that its windows saw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import PERIOD_NAMES
from riskcore.errors import InputError
from riskcore.measures.connectedness import history
from riskcore.measures.connectedness.granger import fewest_dates
from riskcore.measures.connectedness.volatility import Observed
from riskcore.options.network import RollingOptions, SampleOptions
from riskcore.options.settings import Settings
from riskcore.service.analyses.network_sample import sample_of, sample_settings
from riskcore.service.analyses.network_transmission import (
    granger_estimator,
    observed,
    spillover_estimator,
)
from riskcore.service.batches import task
from riskcore.service.engine import Engine

_COLUMNS = {
    "total": "total_spillover",
    "share": "granger_share",
    "uncorrected_share": "granger_share_uncorrected",
    "absorption_ratio": "absorption_ratio",
    "turbulence": "turbulence",
}
_ACTIVITY = "Measuring each past window"
_CHOSEN_WITH_HINDSIGHT = (
    "With hindsight: the largest institutions are chosen over all dates, later ones too. Set end "
    "to use only what was known then."
)


@dataclass(frozen=True, eq=False)
class Connectedness:
    #: By date: the values of `_COLUMNS`, and how many `institutions` have a return.
    table: pd.DataFrame
    frequency: Frequency
    window: int
    #: What the spillovers are of, such as "weekly realized volatility", and their own window.
    spillovers_of: str
    spillover_frequency: Frequency
    spillover_window: int
    notices: tuple[str, ...]
    left_out: dict[str, str]


def connectedness(
    engine: Engine, dataset: Dataset, settings: Settings, options: RollingOptions
) -> Connectedness:
    """On all dates: no figure depends on a later one, so the as-of date only cuts the table."""
    used, whom = sample_settings(settings).replace(as_of=None), SampleOptions()
    spillover = spillover_estimator(options.lags, options.horizon)
    granger = granger_estimator(options.lags)

    def compute() -> Connectedness:
        sample = sample_of(engine, dataset, used, whom)
        series = observed(engine, dataset, used, whom, options.spillover_of)[1]
        returns, step = sample.returns, f"{PERIOD_NAMES[sample.frequency]}s"
        window, own_window = (
            options.lookback or history.WINDOWS[of.frequency] for of in (sample, series)
        )
        if len(returns) < window:
            raise InputError(
                f"A window of {window:,} {step} is longer than these {len(returns):,} {step} of "
                "returns. Choose a shorter lookback, or more dates.",
                "lookback",
            )
        if window < (fewest := fewest_dates(granger.lags) + granger.lags):
            message = f"With {granger.lags} lags, a window takes {fewest} {step}, not {window}."
            raise InputError(message, "lags")
        plan: list[tuple[Callable[..., pd.DataFrame], pd.DataFrame, tuple[Any, ...]]] = [
            (history.spillover_path, series.values, (own_window, spillover)),
            (history.granger_path, history.filtered(returns), (window, granger)),
            (history.comovement_path, returns, (window,)),
        ]
        work = [
            (path, task(path, part, *arguments))
            for path, table, arguments in plan
            for part in history.by_year(table, arguments[0])
        ]
        done = engine.batches.run_all(_ACTIVITY, [one for _, one in work])
        spillovers, *others = (
            _joined([year for (kind, _), year in zip(work, done, strict=True) if kind is path])
            for path, *_ in plan
        )
        dates = returns.index[window - 1 :]
        # A week's figure stands until the next week is over, but not through a gap in the data.
        usual_step = pd.Timedelta(days=33 if series.frequency == "monthly" else 6)
        known = spillovers.reindex(dates, method="ffill", tolerance=usual_step)
        table = known.join([*others]).reindex(columns=list(_COLUMNS)).rename(columns=_COLUMNS)
        table = table.astype(float).assign(institutions=returns.count(axis=1)).rename_axis("date")
        notices = (*sample.notices, *series.notices, *_cautions(spillovers, series, own_window))
        if dataset.returns.shape[1] > whom.largest:
            notices += (_CHOSEN_WITH_HINDSIGHT,)
        if table["turbulence"].isna().all():
            notices += (
                f"There is no turbulence: {window:,} {step} are too few for the covariances of so "
                "many institutions. Choose a longer lookback.",
            )
        own = series.name, series.frequency, own_window
        return Connectedness(table, sample.frequency, window, *own, notices, sample.left_out)

    asked = (used, options.spillover_of, options.lookback, spillover, granger)
    return engine.remember("connectedness", dataset, used, compute, *asked)


def _joined(years: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(years) if years else pd.DataFrame(index=pd.DatetimeIndex([]))


def _cautions(spillovers: pd.DataFrame, series: Observed, window: int) -> list[str]:
    steps = f"{PERIOD_NAMES[series.frequency]}s"
    if spillovers.empty:
        return [
            f"There is no total spillover: its window of {window:,} {steps} is longer than these "
            f"{len(series.values):,} {steps} of {series.name}. Choose a shorter lookback, or "
            "spillovers of returns."
        ]
    cautions = []
    if len(unstable := spillovers.index[spillovers["unstable"]]):
        cautions.append(
            f"Total spillover is blank in {len(unstable):,} of {len(spillovers):,} windows, the "
            f"first ending on {unstable[0]:%Y-%m-%d}. Their autoregression is unstable, as after "
            "a collapse, so shocks would never die out."
        )
    methods = spillovers["method"].dropna()
    if len(switches := methods.index[1:][np.asarray(methods[1:]) != np.asarray(methods[:-1])]):
        cautions.append(
            "The number of institutions moves total spillover between least squares and an "
            f"elastic net, first on {switches[0]:%Y-%m-%d}. Its level jumps there; a longer "
            "lookback avoids that."
        )
    return cautions
