"""Who leads a network, as far as that does not hang on where its links are cut."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.measures.network.graph import Graph, build_graph
from riskcore.options.network import NetworkOptions

#: The changes in the share of links kept that a statement must survive.
MOVES = (-0.02, -0.01, 0.01, 0.02)
# A few links kept or dropped would swap a centrality this close to the highest.
_TIE = 0.05
# Followers this close would print as equals.
_APART = 0.005
MOST_NAMED = 3


@dataclass(frozen=True)
class Leaders:
    #: The contenders, if they fill the first places at every cut; else those always tied for first.
    firm: tuple[str, ...]
    #: Those that could be called first at some cut, `firm` among them.
    contenders: tuple[str, ...]
    #: After a sole leader, the next in order, for as long as every cut gives the same order.
    followers: tuple[str, ...] = ()
    #: Whether another cut gives a sole leader another runner-up.
    runner_up_varies: bool = False


def leaders(graph: Graph, options: NetworkOptions) -> Leaders:
    if not graph.centrality.any():
        return Leaders((), ())
    return agreed([graph.centrality, *_at_nearby_cuts(graph, options)])


def agreed(cuts: "list[pd.Series[float]]") -> Leaders:
    """What holds in all these centralities, each in falling order. The first is the one shown."""
    tied = [set(central.index[central > central.max() - _TIE]) for central in cuts]
    first = cuts[0].index[0]
    if len(tied[0]) > 1 or any(_holder(central, 0) != first for central in cuts):
        contenders = set.union(*tied)
        on_top = all(set(central.index[: len(contenders)]) == contenders for central in cuts)
        firm = contenders if on_top and len(contenders) <= MOST_NAMED else set.intersection(*tied)
        return Leaders(tuple(sorted(firm)), tuple(sorted(contenders)))
    followers = []
    for place in range(1, MOST_NAMED):
        holder, *others = {_holder(central, place) for central in cuts}
        if others or holder is None:
            break
        followers.append(holder)
    varies = len({_holder(central, 1) for central in cuts}) > 1
    return Leaders((first,), (first,), tuple(followers), varies)


def _holder(central: "pd.Series[float]", place: int) -> str | None:
    """Who has this place, counted from 0, unless the next is level with it."""
    own, following = np.append(central, np.zeros(2))[place : place + 2]
    return str(central.index[place]) if own - following > _APART else None


def _at_nearby_cuts(graph: Graph, options: NetworkOptions) -> "list[pd.Series[float]]":
    network = graph.network
    if network.tested or network.centrality is not None:
        return []
    share = options.strongest
    if options.keep == "breakpoint":
        share = len(graph.links) / np.isfinite(network.strength.to_numpy()[network.pairs()]).sum()
    return [
        build_graph(network, options.replace(keep="strongest", strongest=nearby)).centrality
        for move in MOVES
        if 0 < (nearby := round(share + move, 9)) <= 1
    ]
