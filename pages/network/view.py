"""The network that an address asks for, and the words for each kind of link."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from pages.frame.asking import cite
from pages.frame.view import View
from riskcore.measures.network.edges import USABLE_OBSERVATIONS
from riskcore.measures.network.graph import Graph, build_graph
from riskcore.options.network import NetworkOptions
from riskcore.outputs.network import rows, series_used
from riskcore.outputs.network_headline import Headline, headline
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.largest import require_servable
from riskcore.service.analyses.network import by_quantiles, network
from riskcore.service.analyses.network_sample import sample_of

TABS = {
    "map": "Map",
    "matrix": "Matrix",
    "tables": "Tables",
    "tails": "Tails",
    "central": "Central institution",
}
_NO_CAUSE = "Links show losses that coincide, not what causes them."


@dataclass(frozen=True)
class Kind:
    #: The name of the weight, and of the strength that is drawn.
    weight: str
    strength: str
    reading: str
    #: What the headline's answer means.
    meaning: str = f"Central means strongly linked to others that are strongly linked. {_NO_CAUSE}"
    number_format: str = ".2f"
    #: Of a directed link: its source and its target.
    ends: tuple[str, str] = ("Between", "And")
    #: The title and the meaning of the lists of one institution's links, `out` and `in`.
    sides: tuple[tuple[str, str], ...] = (("Its closest links", "The strongest first"),)
    #: What to, from and net are counted in, where links are flows.
    flow_unit: str = ""


def _arrows(measure: str, loss: str) -> Kind:
    return Kind(
        measure,
        f"{measure} as a share of its value in lockstep",
        f"An arrow runs from an institution in distress to one whose {loss} is then larger; 100% "
        "is as much as if the two moved as one.",
        number_format=".0%",
        ends=("In distress", "Affected"),
        sides=(
            ("In its distress", "These follow it most closely"),
            ("In their distress", "It follows these most closely"),
        ),
    )


def _lines(measure: str, joined: str) -> Kind:
    return Kind(measure, measure, f"A line joins two institutions {joined}.")


KINDS = {
    "delta-covar": _arrows("ΔCoVaR", "bad-case loss"),
    "delta-es": _arrows("ΔES", "average loss beyond the bad case"),
    "kendall": _lines("Kendall's τ", "whose returns tend to rise and fall together"),
    "pearson": _lines("Correlation", "whose returns move together; large moves count most"),
    "tail": _lines("Tail dependence", "whose worst losses fall on the same dates"),
    "factor": replace(
        _lines(
            "Implied tail dependence",
            "that crash together, in a model where one institution drives all the others",
        ),
        meaning="Central means that its shocks best account for the others' joint crashes. "
        + _NO_CAUSE,
    ),
    "spillover": Kind(
        "Spillover",
        "Spillover, as a share of the receiver's surprises",
        "An arrow runs from an institution to one whose surprises its shocks help to explain.",
        "A net transmitter's shocks explain more of the others' surprises than theirs do of its "
        "own.",
        ".1%",
        ("Transmitter", "Receiver"),
        (
            ("It passes to", "Its share of their surprises"),
            ("It receives from", "Their share of its surprises"),
        ),
        "points of forecast error variance",
    ),
    "granger": Kind(
        "Variance explained",
        "Granger links, by the share of the follower's variance explained",
        "An arrow runs from an institution to one whose next returns its own help to predict.",
        "One moves ahead of another if its returns help to predict the other's next returns.",
        ".1%",
        ("Moves first", "Follows"),
        (
            ("It moves ahead of", "The share of their variance explained"),
            ("It follows", "The share of its variance explained"),
        ),
        "links",
    ),
}


@dataclass(frozen=True, eq=False)
class Shown:
    view: View
    options: NetworkOptions
    graph: Graph
    style: Style
    #: Why Kendall's τ stands in for ΔCoVaR, if it does.
    fallback: str

    @property
    def kind(self) -> Kind:
        return KINDS[self.options.edges]

    @property
    def notices(self) -> tuple[str, ...]:
        every = self.graph.notices + self.graph.network.notices
        return tuple(notice for notice in every if notice != self.summary)

    @property
    def summary(self) -> str:
        """Flows come with their total and how to read it, which belongs under the headline."""
        return "" if self.graph.network.flows is None else self.graph.network.notices[0]

    @property
    def number_format(self) -> str:
        return self.kind.number_format

    @cached_property
    def headline(self) -> Headline:
        return headline(self.graph, self.options, self.style)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """The command's table, by institution."""
        return rows(self.graph, self.view.dataset, "nodes").set_index("institution")

    def cite(self, id: str, table: str) -> None:
        """Asking for each table would build the graph again, at every step of a slider."""
        cite(self.view, id, "network", table, options=self.options)

    @property
    def span(self) -> str:
        links = self.graph.network
        return f"{series_used(links, self.options)}, {day(links.start)} to {day(links.end)}"

    @property
    def subtitle(self) -> str:
        factor = self.graph.network.factor
        how = f" with {self.style.names[factor]} as the factor" if factor else ""
        if by_quantiles(self.view.settings, self.options):
            how = " by quantile regression"
        return f"{self.kind.strength}{how}; {self.span}"


def shown(view: View) -> Shown:
    """Unless the address names a kind of link: ΔCoVaR where it can be relied on, else τ."""
    require_servable(view.dataset, view.network)
    options, fallback = view.network, _why_not_delta_covar(view)
    if fallback:
        options = options.replace(edges="kendall")
    links = network(view.engine, view.dataset, view.settings, options)
    style = Style(view.dataset, links.frequency)
    return Shown(view, options, build_graph(links, options), style, fallback)


def names_a_kind(view: View) -> bool:
    return view.query.get("edges", [""])[-1] == view.network.edges


def _why_not_delta_covar(view: View) -> str:
    if names_a_kind(view):
        return ""
    asked = (view.engine, view.dataset, view.settings, view.network)
    if (dates := len(sample_of(*asked).returns)) < USABLE_OBSERVATIONS:
        return f"{dates} dates hold too few extreme losses for ΔCoVaR"
    if network(*asked).saturated:
        return "too many ΔCoVaR links are at their ceiling to tell apart"
    return ""
