"""Out-of-sample results of the copula and DCC methods: each date's from earlier dates only.

The model is refitted once a year on all earlier data. In between its coefficients are fixed, and
its recursions take in each new return.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.measures.covar import COLUMNS, DirectMeasures
from riskcore.measures.methods.estimate import SECOND_OPINION, Estimate, worst_status
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.copulas.base import Arrays
from riskcore.models.history import History
from riskcore.models.margins import MarginPath
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair, shared_rows
from riskcore.options.settings import Settings

_PATHS = [*COLUMNS, SECOND_OPINION]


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
    pair: Pair, histories: list[History], first: pd.Timestamp
) -> tuple[MarginPath, MarginPath, Arrays]:
    """Both margins on the shared dates from `first` on, which after a failed refit is well after
    the model's own; and `u` and `v` on all shared dates after the model's own."""
    own, system = (
        margin.run_forward(history.after(margin.dates.values[-1]))
        for margin, history in zip((pair.own, pair.system), histories, strict=True)
    )
    own_rows, system_rows = shared_rows(own, system)
    dates = own.dates[own_rows[own.dates.values[own_rows] >= first.to_datetime64()]]
    return own.on(dates), system.on(dates), (system.pit[system_rows], own.pit[own_rows])


def last_parameters(fit: CopulaFit, later: Arrays, dates: int) -> Arrays:
    """The copula's parameters on the last dates of the `u` and `v` that followed its sample."""
    paths = fit.parameters_on(np.append(fit.u, later[0]), np.append(fit.v, later[1]))
    return tuple(path[-dates:].copy() if path.ndim else path for path in paths)


def forecast_paths(span: Forecast, settings: Settings) -> Array:
    """`_PATHS` × date: thousands of these are cached, and a table is slow to build and to store."""
    measures = DirectMeasures(span, span, settings)
    paths = [measures.evaluate(column) for column in COLUMNS]
    if span.second:
        paths.append(DirectMeasures(span, span.second, settings).evaluate("delta_covar"))
    else:
        paths.append(np.full(len(span.dates), np.nan))
    return np.array(paths)


def paths_table(spans: Sequence[Forecast], paths: list[Array]) -> pd.DataFrame:
    """Date × measure, from each span's `forecast_paths`."""
    dates = spans[0].dates.append([span.dates for span in spans[1:]])
    table = pd.DataFrame(np.hstack(paths).T, dates, _PATHS)
    return table if any(span.second for span in spans) else table.drop(columns=SECOND_OPINION)


def forecast_estimate(forecasts: Forecasts, paths: list[Array]) -> Estimate:
    """From each span's `forecast_paths`. The model and family named are the latest."""
    spans, latest = forecasts.spans, forecasts.spans[-1]
    status = worst_status(span.status for span in spans)
    notes = (*_dated_notes(spans), *forecasts.failures)
    return Estimate(paths_table(spans, paths), latest.model, latest.family, status, notes)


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
