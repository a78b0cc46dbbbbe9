"""The table of the system's connectedness over time, and what each of its figures can tell."""

from dataclasses import dataclass

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.errors import InputError
from riskcore.options.network import RollingOptions
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer, left_out
from riskcore.service.analyses.connectedness import Connectedness, connectedness
from riskcore.service.engine import Engine


@dataclass(frozen=True)
class Gauge:
    label: str
    #: What it can and cannot tell.
    reading: str


#: By column.
GAUGES = {
    "total_spillover": Gauge(
        "Total spillover",
        "The percent of the typical institution's surprises that goes with shocks to the others. "
        "It shows how widely shocks are shared, not how large they are or what caused them. It "
        "stays high until a crisis has left the window, and more institutions raise its level.",
    ),
    "granger_share": Gauge(
        "Granger links",
        "The share of pairs in which one institution's return helps to forecast the other's "
        "next. It shows leads and lags, not causes: slow trading makes them too, and one test in "
        "twenty passes by chance unless that is corrected for.",
    ),
    "absorption_ratio": Gauge(
        "Absorption ratio",
        "The share of all variance that a few common movements explain, a fifth as many as there "
        "are institutions. A high one means little diversification, not that a fall is coming, "
        "and a few very volatile institutions raise it too.",
    ),
    "turbulence": Gauge(
        "Turbulence",
        "How unusual a date's returns are, in size and in pattern, against the window before it. "
        "It marks a shock as it happens and gives no warning; a long crisis comes to look "
        "ordinary, and more institutions raise its level.",
    ),
}


def answer(engine: Engine, dataset: Dataset, settings: Settings, options: RollingOptions) -> Answer:
    found = connectedness(engine, dataset, settings, options)
    title = (
        f"Connectedness over {window_of(found, 'absorption_ratio')}; total spillover in % over "
        f"{window_of(found, 'total_spillover')}"
    )
    readings = [f"{gauge.label}: {gauge.reading}" for gauge in GAUGES.values()]
    notices = [*found.notices, *left_out(found.left_out), *readings]
    return Answer(title, known_by(found, settings).reset_index(), notices, ["date", *GAUGES])


def known_by(found: Connectedness, settings: Settings) -> pd.DataFrame:
    """The rows up to the as-of date."""
    table = found.table.loc[: settings.as_of and pd.Timestamp(settings.as_of)]
    if table.empty:
        first = f"{found.table.index[0]:%Y-%m-%d}"
        message = f"as-of cannot be {settings.as_of}: the first window ends on {first}."
        raise InputError(message, "as-of")
    return table


def window_of(found: Connectedness, column: str) -> str:
    if column == "total_spillover":
        steps, series = PERIOD_NAMES[found.spillover_frequency], found.spillovers_of
        return f"the last {found.spillover_window:,} {steps}s of {series.split(' ', 1)[1]}"
    return f"the last {found.window:,} {PERIOD_NAMES[found.frequency]}s of returns"
