"""Out-of-sample results of the copula and DCC methods: each date's from earlier dates only.

The model is refitted once a year on all earlier data. In between its coefficients are fixed, and
its recursions take in each new return.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.measures.covar import DirectMeasures
from riskcore.measures.methods.estimate import SECOND_OPINION, Estimate, worst_status
from riskcore.measures.methods.sample import Sample
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas.base import Arrays
from riskcore.models.margins import MarginPath
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair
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


def run_forward(
    pair: Pair, fit: CopulaFit, sample: Sample, first: pd.Timestamp
) -> tuple[MarginPath, MarginPath, Arrays]:
    """Both margins and the copula's parameters on the sample's dates from `first` on, which after
    a failed refit is well after the model's own."""
    dates = sample.dates[sample.dates >= first]
    own, system = (
        margin.forecast(observed[observed.index > margin.dates[-1]])
        for margin, observed in zip((pair.own, pair.system), sample.observations(), strict=True)
    )
    shared = own.dates[own.dates.isin(system.dates)]
    u, v = np.append(fit.u, system.on(shared).pit), np.append(fit.v, own.on(shared).pit)
    parameters = tuple(
        path[-len(dates) :].copy() if path.ndim else path for path in fit.parameters_on(u, v)
    )
    return own.on(dates), system.on(dates), parameters


def forecast_paths(span: Forecast, settings: Settings) -> pd.DataFrame:
    paths = DirectMeasures(span, span, settings).paths()
    paths["system_var"] = value_at_risk(span.system, settings.beta)
    if span.second:
        paths[SECOND_OPINION] = DirectMeasures(span, span.second, settings).evaluate("delta_covar")
    return paths


def forecast_estimate(forecasts: Forecasts, paths: list[pd.DataFrame]) -> Estimate:
    """From each span's `forecast_paths`. The model and family named are the latest."""
    spans, latest = forecasts.spans, forecasts.spans[-1]
    status = worst_status(span.status for span in spans)
    notes = (*_dated_notes(spans), *forecasts.failures)
    return Estimate(pd.concat(paths), latest.model, latest.family, status, notes)


def value_at_risk(margin: MarginPath, level: float) -> Array:
    return -(margin.mean + margin.volatility * margin.innovations.ppf(level))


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
