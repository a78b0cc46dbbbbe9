"""How one data set's names, colours and numbers are shown."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, cycle, repeat

import pandas as pd

from riskcore.catalogue import FAMILIES, Measure
from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIOD_NAMES
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import SIZE_WEIGHTED, Results
from riskcore.outputs.numbers import MISSING, chance, day, significant

# Okabe and Ito's colour-blind-safe set, without the black and yellow that vanish on one theme.
GROUP_COLOURS: tuple[str, ...] = (
    *("#2b83ba", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#999933"),
    # Past seven no set is safe for every eye, but two groups should at least not share a colour.
    *("#7f5fd0", "#a33b5c", "#8c6239", "#7fcdbb", "#f4a6a0"),
)
# For lines that are not groups, from Paul Tol's sets, so that none is mistaken for a group.
LINE_COLOURS = ("#ee3377", "#33bbee", "#ee7733", "#7a6bd6", "#44aa99", "#b8a832", "#aa4499")
FAMILY_COLOURS = dict(zip(FAMILIES, cycle(LINE_COLOURS), strict=False))
ACCENT = "#2b83ba"
STRESS = "#d55e00"
NEUTRAL = "#7d8794"
NO_GROUP = "No group"


@dataclass(frozen=True, eq=False)
class Style:
    dataset: Dataset
    frequency: str

    @property
    def period(self) -> str:
        return PERIOD_NAMES[self.frequency]

    @cached_property
    def names(self) -> "pd.Series[str]":
        return self.dataset.institutions["name"]

    @cached_property
    def groups(self) -> "pd.Series[str]":
        return self.dataset.institutions["group"].fillna(NO_GROUP)

    @cached_property
    def group_colours(self) -> dict[str, str]:
        """In the data's order, so that a group keeps its colour whatever a page shows."""
        known = self.dataset.institutions["group"].dropna().unique()
        colours = dict(zip(known, chain(GROUP_COLOURS, repeat(NEUTRAL)), strict=False))
        return {NO_GROUP: NEUTRAL if colours else ACCENT} | colours

    def colour(self, institution: str) -> str:
        return self.group_colours[self.groups[institution]]

    def unit(self, measure: Measure) -> str:
        """The unit of a measure as drawn."""
        scales = {
            "share": "share",
            "number": "scale of 0 to 1",
            "score": "scale of 0 to 100",
            "multiple": "times market value",
            "probability": "risk-neutral, within a year",
        }
        return measure.unit_label(self.period, self.dataset.currency) or scales[measure.unit]

    def titled(self, measure: Measure) -> str:
        return f"{measure.label} ({self.unit(measure)})"

    def explained(self, measure: Measure) -> str:
        unknown_unit = measure.unit == "currency" and self.dataset.currency is None
        unit = " Amounts are in the same unit as the data's market caps." if unknown_unit else ""
        return f"{measure.label}: {measure.explanation}{unit}"

    def amount(self, measure: Measure, value: float) -> str:
        """A value with its unit, for a sentence."""
        if pd.isna(value):
            return MISSING
        if measure.unit == "share":
            # Among many institutions, whole percents of a total would all look alike.
            return f"{value:.1%}" if measure.relative else f"{value:.0%}"
        if measure.unit == "probability":
            return chance(value)
        if measure.unit == "score":
            return f"{value:.0f}"
        currency = f" {self.dataset.currency or ''}".rstrip()
        suffixes = {"percent": "%", "multiple": "×", "currency": currency}
        return significant(value) + suffixes.get(measure.unit, "")


def ordinal(number: int) -> str:
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def family_label(family: str, dynamic: bool) -> str:
    return f"{FAMILIES[family].label} ({'moving' if dynamic else 'fixed'})"


def averaged(ranking: Ranking) -> str:
    if ranking.first == ranking.as_of:
        return f"on {day(ranking.as_of)}"
    return f"averaged from {day(ranking.first)} to {day(ranking.as_of)}"


def size_clause(measure: Measure, results: Results) -> str:
    """To follow a title: what the measure was weighted by, wherever that was a choice."""
    if results.size_basis and measure.name in ("importance", SIZE_WEIGHTED.name):
        return f"; size is {results.size_basis}"
    return ""


def changed_by(before: float, after: float) -> str:
    """Such as "up 12%". A change from zero or below has no meaningful percentage."""
    direction = "up" if after > before else "down"
    if before <= 0:
        return "unchanged" if after == before else f"{direction} {significant(abs(after - before))}"
    percent = 100 * abs(after / before - 1)
    if percent < 0.05:
        return "unchanged"
    return f"{direction} {percent:,.{int(percent < 10)}f}%"
