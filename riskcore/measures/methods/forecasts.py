"""Out-of-sample results of the copula and DCC methods: each date's from earlier dates only.

The model is refitted once a year on all earlier data. In between its coefficients are fixed, and
its recursions take in each new return.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from riskcore.data.panel import SOLID_RETURNS
from riskcore.errors import FitError
from riskcore.measures.covar import DirectMeasures
from riskcore.measures.methods.copula import (
    STATUSES,
    THIN_CRASH_TAIL,
    fit_notes,
    fit_status,
    model_label,
    value_at_risk,
)
from riskcore.measures.methods.estimate import SECOND_OPINION, Estimate, forecast_spans
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas.base import Arrays
from riskcore.models.dcc import fit_dcc
from riskcore.models.margins import Margin, MarginPath, fit_margin
from riskcore.models.pair import Pair, fit_choice
from riskcore.options.settings import Settings


@dataclass(frozen=True, eq=False)
class Forecast:
    """One model's forecasts, each a period ahead, for the dates up to the next refit."""

    #: Both on `dates`.
    own: MarginPath
    system: MarginPath
    family: str
    #: Each of the family's parameters: 0-d if constant, else one value per date.
    parameters: Arrays
    model: str
    status: str
    notes: tuple[str, ...]
    #: The best tail-dependent family's forecasts, if this family rules out joint crashes.
    second: "Forecast | None" = None

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.own.dates


@dataclass(frozen=True, eq=False)
class Forecasts:
    """An institution's forecasts, in order of time. No level or definition plays a part yet."""

    spans: tuple[Forecast, ...]
    #: A sentence for each refit that failed.
    failures: tuple[str, ...]

    @property
    def pits(self) -> pd.DataFrame:
        """Date × `own` and `system`: the forecast probability of a return no higher than seen."""
        return pd.concat(
            pd.DataFrame({"own": span.own.pit, "system": span.system.pit}, span.dates)
            for span in self.spans
        )


def fit_forecasts(
    own: "pd.Series[float]",
    system: "pd.Series[float]",
    frequency: str,
    method: str,
    margins: str,
    dynamics: str,
    family: str,
    criterion: str,
) -> Forecasts:
    """Forecast the dates that two series of percent returns share, by `copula` or `dcc`."""
    own, system = own.dropna(), system.dropna()
    dates = pd.DatetimeIndex(own.index[own.index.isin(system.index)])
    if len(dates) <= SOLID_RETURNS:
        raise FitError(
            f"Only {len(dates)} {frequency} returns are shared with the system; forecasts start "
            f"after {SOLID_RETURNS}."
        )
    join = fit_dcc
    if method != "dcc":
        join = partial(fit_choice, dynamics=dynamics, family=family, criterion=criterion)
    spans, failures, model = [], [], None
    for span in forecast_spans(len(dates), frequency):
        first = dates[span.start]
        try:
            pair = join(
                _margin_before(first, own, margins, "Its own returns"),
                _margin_before(first, system, margins, "The system's returns"),
            )
            model = pair, pair.select(family, criterion)
        except FitError as error:
            outcome = "the model before it was kept" if model else "its dates have no forecast"
            failures.append(f"The fit for {first:%Y-%m-%d} failed, so {outcome}. {error}")
        if model:
            forecast, pair = _run_forward(*model, own, system, dates[span]), model[0]
            if forecast.family in THIN_CRASH_TAIL:
                with suppress(FitError):
                    pair = fit_choice(pair.own, pair.system, dynamics, "tail-dependent", criterion)
                    fit = pair.select("tail-dependent", criterion)
                    second = _run_forward(pair, fit, own, system, dates[span])
                    forecast = replace(forecast, second=second)
            spans.append(forecast)
    if not spans:
        raise FitError(failures[-1])
    return Forecasts(tuple(spans), tuple(failures))


def forecast_estimate(forecasts: Forecasts, settings: Settings) -> Estimate:
    """The measures on every forecast date. The model and family named are the latest."""
    spans, latest = forecasts.spans, forecasts.spans[-1]
    paths = pd.concat(_paths(span, settings) for span in spans)
    status = max((span.status for span in spans), key=STATUSES.index)
    notes = (*_dated_notes(spans), *forecasts.failures)
    return Estimate(paths, latest.model, latest.family, status, notes)


def _paths(span: Forecast, settings: Settings) -> pd.DataFrame:
    paths = DirectMeasures(span, span, settings).paths()
    paths["system_var"] = value_at_risk(span.system, settings.beta)
    if span.second:
        paths[SECOND_OPINION] = DirectMeasures(span, span.second, settings).evaluate("delta_covar")
    return paths


def _margin_before(
    date: pd.Timestamp, returns: "pd.Series[float]", distribution: str, whose: str
) -> Margin:
    try:
        return fit_margin(returns[returns.index < date], distribution)
    except FitError as error:
        raise FitError(f"{whose} could not be modelled. {error}") from error


def _run_forward(
    pair: Pair,
    fit: CopulaFit,
    own: "pd.Series[float]",
    system: "pd.Series[float]",
    dates: pd.DatetimeIndex,
) -> Forecast:
    """A model's forecasts for some dates, which after a failed refit start well after its data."""
    own_path, system_path = (
        margin.forecast(returns[(returns.index > margin.dates[-1]) & (returns.index <= dates[-1])])
        for margin, returns in ((pair.own, own), (pair.system, system))
    )
    shared = own_path.dates[own_path.dates.isin(system_path.dates)]
    u = np.append(fit.u, system_path.on(shared).pit)
    v = np.append(fit.v, own_path.on(shared).pit)
    parameters = tuple(
        path[-len(dates) :].copy() if path.ndim else path for path in fit.parameters_on(u, v)
    )
    return Forecast(
        own_path.on(dates),
        system_path.on(dates),
        fit.family,
        parameters,
        model_label(fit),
        fit_status(pair, fit),
        fit_notes(pair, fit),
    )


def _dated_notes(spans: tuple[Forecast, ...]) -> list[str]:
    """Each caution once, with the fits that it applies to."""
    notes = []
    for note in dict.fromkeys(note for span in spans for note in span.notes):
        noted = [span for span in spans if note in span.notes]
        notes.append(
            f"In {len(noted)} of {len(spans)} yearly fits, last used on "
            f"{noted[-1].dates[-1]:%Y-%m-%d}: {note}"
        )
    return notes
