"""Other methods' results, drawn over a figure of the chosen one."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from components.figures.base import Trace, line, numbers, plain
from riskcore.catalogue import METHODS
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import Results
from riskcore.options.settings import Settings
from riskcore.outputs.style import LINE_COLOURS

_SYMBOLS = ("square", "diamond", "circle", "x", "triangle-up", "star")
_DASHES = ("longdash", "dash", "dot", "dashdot", "longdashdot")


@dataclass(frozen=True, eq=False)
class Compared:
    """One method's results for the measure, dates and frequency that a page shows."""

    results: Results
    ranking: Ranking

    @property
    def method(self) -> str:
        return self.results.settings.method

    @property
    def label(self) -> str:
        return METHODS[self.method].label

    @property
    def path(self) -> pd.DataFrame:
        return self.results.paths[self.ranking.measure.column]

    def style(self, choices: Sequence[str]) -> str:
        """The method's own, the same on every page."""
        return choices[list(METHODS).index(self.method) % len(choices)]


def definition(settings: Settings) -> str:
    distress = "exactly at" if settings.conditioning == "at" else "beyond"
    benchmark = "the median state" if settings.benchmark == "median" else "the system's own risk"
    return f"a loss {distress} the VaR, against {benchmark}"


def marks(other: Compared, institutions: pd.Index) -> Trace:
    """For horizontal bars of `institutions`."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": plain(other.label),
        "x": numbers(other.ranking.values.reindex(institutions)),
        "y": list(range(len(institutions))),
        "marker": {"symbol": other.style(_SYMBOLS), "size": 9, "color": "#1f2933"}
        | {"line": {"color": "#ffffff", "width": 1}},
        "hovertemplate": f"{plain(other.label)}: %{{x}}<extra></extra>",
    }


def beside(trace: Trace, other: Compared, values: "pd.Series[float]") -> Trace:
    """The same line by another method: the same colour, another dash."""
    drawn = line(values, "", trace["line"]["color"], dash=other.style(_DASHES), width=1.2)
    return drawn | {"name": f"{trace['name']}, {plain(other.label)}"}


def method_lines(methods: list[Compared], institution: str) -> list[Trace]:
    return [
        line(one.path[institution].dropna(), one.label, one.style(LINE_COLOURS))
        for one in methods
        if institution in one.path and one.path[institution].notna().any()
    ]
