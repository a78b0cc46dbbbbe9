"""The network that an address asks for, and the words for each kind of link."""

from dataclasses import dataclass

from pages.frame.view import View
from pages.network.common import span
from riskcore.measures.network.edges import USABLE_OBSERVATIONS
from riskcore.measures.network.graph import Graph, build_graph
from riskcore.options.network import NetworkOptions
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


@dataclass(frozen=True)
class Kind:
    #: The name of the weight, and of the strength that is drawn.
    weight: str
    strength: str
    reading: str


def _arrows(measure: str, loss: str) -> Kind:
    return Kind(
        measure,
        f"{measure} as a share of its value in lockstep",
        f"An arrow runs from an institution in distress to one whose {loss} is then larger; 100% "
        "is as much as if the two moved as one.",
    )


def _lines(measure: str, joined: str) -> Kind:
    return Kind(measure, measure, f"A line joins two institutions {joined}.")


_KINDS = {
    "delta-covar": _arrows("ΔCoVaR", "bad-case loss"),
    "delta-es": _arrows("ΔES", "average loss beyond the bad case"),
    "kendall": _lines("Kendall's τ", "whose returns tend to rise and fall together"),
    "pearson": _lines("Correlation", "whose returns move together; large moves count most"),
    "tail": _lines("Tail dependence", "whose worst losses fall on the same dates"),
    "factor": _lines(
        "Implied tail dependence",
        "that crash together, in a model where one institution drives all the others",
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
        return _KINDS[self.options.edges]

    @property
    def notices(self) -> tuple[str, ...]:
        return self.graph.notices + self.graph.network.notices

    @property
    def number_format(self) -> str:
        return ".0%" if self.graph.network.directed else ".2f"

    @property
    def subtitle(self) -> str:
        factor = self.graph.network.factor
        how = f" with {self.style.names[factor]} as the factor" if factor else ""
        how += " by quantile regression" * by_quantiles(self.view.settings, self.options)
        return f"{self.kind.strength}{how}; {span(self.graph.network, self.options)}"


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
