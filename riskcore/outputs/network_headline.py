"""A network's answer in a sentence, the same on the page, from the command and in the briefing."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from riskcore.data.panel import MIN_RETURNS
from riskcore.measures.connectedness.flows import directional
from riskcore.measures.network.graph import Graph
from riskcore.measures.network.leaders import MOST_NAMED, Leaders, leaders
from riskcore.measures.network.links import Network
from riskcore.options.network import NetworkOptions
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.wording import listed

NOTHING_KEPT = "No link is kept."
_SAYS_LITTLE = "This order says little: the notes say why."
_MOST_RECEIVERS = 2
# The letters of a leader's and its followers' names that fit in a headline.
_ROOM = 40
# In points of variance or in links: a smaller balance names nobody.
_LEAST_NET = 1


@dataclass(frozen=True)
class Headline:
    sentence: str
    #: Why the sentence says no more, or should not be leant on; empty if nothing does.
    doubt: str = ""
    #: The net flows that the sentence speaks of, as source and target.
    pairs: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        return f"{self.sentence} {self.doubt}".strip()


def headline(graph: Graph, options: NetworkOptions, style: Style) -> Headline:
    network = graph.network
    opening = f"From {day(network.start)} to {day(network.end)}, "
    if style.dataset.returns.shape[1] > options.largest:
        opening += f"of the {options.largest} largest, "
    if network.flows is not None:
        return _transmission(opening, network, network.flows, style)
    found = leaders(graph, options)
    if not found.contenders:
        return Headline(NOTHING_KEPT)
    return Headline(_ended(opening + _most_central(found, style)), _doubt(graph, found, style))


def _most_central(found: Leaders, style: Style) -> str:
    if not 0 < len(found.firm) <= MOST_NAMED:
        return "no institution stood out as the most central"
    names = _by_alphabet(found.firm, style)
    if found.firm != found.contenders:
        return f"{names} {'was' if len(found.firm) == 1 else 'were'} among the most central"
    if len(found.firm) > 1:
        return f"{names} were the most central, in no firm order"
    next_up = list(style.names[list(found.followers)])
    fitting = [
        name for n, name in enumerate(next_up, 1) if len(names + "".join(next_up[:n])) <= _ROOM
    ]
    return f"{names} was the most central" + (f", followed by {listed(fitting)}" if fitting else "")


def _doubt(graph: Graph, found: Leaders, style: Style) -> str:
    if graph.network.saturated or graph.notices:
        return _SAYS_LITTLE
    doubts = []
    if found.firm != found.contenders:
        rivals = _by_alphabet(found.contenders, style)
        doubts.append(f"With a few links more or fewer, {rivals} can each be at or near the top.")
    elif len(found.firm) > MOST_NAMED:
        doubts.append(f"{_by_alphabet(found.firm, style)} are level at the top.")
    elif found.runner_up_varies:
        doubts.append("Second place changes with a few links more or fewer.")
    if (leader := str(graph.whole_centrality.idxmax())) not in found.contenders:
        doubts.append(f"With all links kept, {style.names[leader]} leads.")
    return " ".join(doubts)


def _ended(sentence: str) -> str:
    """A last name such as “Inc.” brings its own full stop."""
    return f"{sentence.removesuffix('.')}."


def _by_alphabet(institutions: Iterable[str], style: Style) -> str:
    """So that no order is implied."""
    return listed(sorted(style.names[list(institutions)], key=str.casefold), 5)


def _transmission(opening: str, network: Network, flows: pd.DataFrame, style: Style) -> Headline:
    """From all links, so that the cut has no say. The receivers are those of the ones named."""
    if network.tested and not flows.any(axis=None):
        return Headline(f"{opening}nobody moved ahead of another by more than chance.")
    net = directional(flows)["net"]
    givers = _foremost(net[net >= _LEAST_NET], MOST_NAMED)
    if not givers:
        return Headline(f"{opening}no institution stood out as a net transmitter.")
    balance = (flows - flows.T).loc[givers].drop(columns=givers)
    received = balance.sum()
    receivers = _foremost(received[received > 0], _MOST_RECEIVERS)
    sources, targets = (listed(style.names[names]) for names in (givers, receivers))
    verb, towards = "passed on the most stress on balance", "to"
    if network.tested:
        verb, towards = "had the most leads in time on balance", "over"
    whom = f", above all {towards} {targets}" if receivers else ""
    sentence, doubt = _ended(f"{opening}{sources} {verb}{whom}"), ""
    if (dates := network.common_dates.max()) < MIN_RETURNS:
        sentence += f" This order says little: it rests on {dates} dates."
    elif network.tested and 0 < net.drop(givers).max() >= net[givers].min() - 1:
        doubt = "One link more or fewer would change who leads."
    return Headline(
        sentence,
        doubt,
        tuple((one, other) for one in givers for other in receivers if balance[other][one] > 0),
    )


def _foremost(values: "pd.Series[float]", most: int) -> list[str]:
    """Up to `most` with at least half the largest value; of equals, all or none."""
    ordered = values.sort_index().sort_values(ascending=False, kind="stable")
    left_over = ordered.iloc[most] if len(ordered) > most else 0
    return list(ordered.index[(ordered >= ordered.max() / 2) & (ordered > left_over)])
