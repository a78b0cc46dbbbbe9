"""Which of a network's links count, and who is central among them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.measures.network.breakpoint import beyond_breakpoint, normal_scores
from riskcore.measures.network.links import Network
from riskcore.models.numerics import Array, Integers
from riskcore.options.network import NetworkOptions

# Relative to the strongest link: far above rounding errors, far below any digit that is shown.
_FAINT_LINK = 1e-9
_NEARLY_ALL = 0.8
_MOST_ITERATIONS, _CONVERGED = 200, 1e-14


@dataclass(frozen=True, eq=False)
class Graph:
    network: Network
    #: The links kept, the strongest first: `source`, `target`, `weight`, `strength`.
    links: pd.DataFrame
    #: The most central first: `institution`, `centrality`, `out_strength`, `in_strength`.
    nodes: pd.DataFrame
    notices: tuple[str, ...]

    @property
    def centrality(self) -> "pd.Series[float]":
        return self.nodes.set_index("institution")["centrality"]

    @cached_property
    def whole_centrality(self) -> "pd.Series[float]":
        """With every positive link kept, by its strength: the cut has no say in it."""
        if self.network.centrality is not None:
            return self.centrality
        strength = self.network.strength
        whole = centrality(strength.where(strength > 0, 0).to_numpy())
        return pd.Series(whole, strength.index)[self.centrality.index]

    def edge_table(self) -> pd.DataFrame:
        """Every pair of the network, and whether its link is kept."""
        network = self.network
        kept = np.zeros(network.weight.shape, bool)
        sources, targets = (self.links[end] for end in ("source", "target"))
        place = network.weight.index.get_indexer
        kept[place(pd.Index(sources)), place(pd.Index(targets))] = True
        return network.edge_table().assign(kept=kept[network.pairs()])


def build_graph(network: Network, options: NetworkOptions) -> Graph:
    """Keep the strongest share of the links, or those beyond the breakpoint; none below zero."""
    strength = network.strength.to_numpy()
    sources, targets = _strongest_first(network)
    strengths = strength[sources, targets]
    notices: tuple[str, ...] = ()
    if network.tested:
        chosen = strengths > 0
    elif options.keep == "breakpoint":
        dates = network.common_dates[sources, targets]
        scores = normal_scores(strengths, dates, options.transform)
        chosen = beyond_breakpoint(scores) & (strengths > 0)
        notices = _saturation(int(chosen.sum()), scores)
    else:
        # Rounded first, or 15% of 380 links could come to 57.00000000000001 and keep 58.
        count = math.ceil(round(options.strongest * len(strengths), 6))
        chosen = (np.arange(len(strengths)) < count) & (strengths > 0)
    kept = sources[chosen], targets[chosen]
    links = np.zeros(strength.shape)
    links[kept] = strength[kept]
    if not network.directed:
        links = links + links.T
    if network.centrality is None:
        central = centrality(np.sign(links) if options.centrality == "binary" else links)
    else:
        central = np.asarray(network.centrality[network.strength.index], dtype=np.float64)
    nodes = pd.DataFrame(
        {
            "institution": network.strength.index.to_numpy(),
            "centrality": central,
            "out_strength": links.sum(axis=1),
            "in_strength": links.sum(axis=0),
        }
    )
    # Rounded, so that the last bits of an eigenvector do not decide between equals.
    keys = nodes.round(9).sort_values(
        ["centrality", "out_strength", "institution"], ascending=[False, False, True]
    )
    columns = {"weight": network.weight.to_numpy(), "strength": strength}
    ranked = nodes.loc[keys.index].reset_index(drop=True)
    return Graph(network, network.table(*kept, columns), ranked, notices)


def centrality(links: Array) -> Array:
    """The leading eigenvector, x ∝ links·x, with the largest entry 1: an institution is central
    when its distress spreads to central ones. Whoever has no outgoing link gets 0.

    A faint link between every two institutions makes the vector unique and positive
    (Perron-Frobenius), also where the graph has no cycle or falls into pieces.
    """
    spreads = links.any(axis=1)
    if not spreads.any():
        return np.zeros(len(links))
    leading = _leading_eigenvector(links / links.max() + _FAINT_LINK) * spreads
    return leading / leading.max()


def _leading_eigenvector(positive: Array) -> Array:
    """Power iteration is far quicker, but stalls where a second eigenvalue is about as large."""
    vector = np.ones(len(positive))
    for _ in range(_MOST_ITERATIONS):
        previous, vector = vector, positive @ vector
        vector /= vector.max()
        if np.abs(vector - previous).max() < _CONVERGED:
            return vector
    values, vectors = np.linalg.eig(positive)
    return np.abs(vectors[:, values.real.argmax()])


def _strongest_first(network: Network) -> tuple[Integers, Integers]:
    """The measured pairs. Equal strengths go by name, whatever the order of the data's columns."""
    sources, targets = network.pairs()
    strengths = network.strength.to_numpy()[sources, targets]
    names = network.strength.index.argsort().argsort()[np.stack([sources, targets])]
    first, second = names if network.directed else np.sort(names, axis=0)
    order = np.lexsort((second, first, -strengths))[: np.isfinite(strengths).sum()]
    return sources[order], targets[order]


def _saturation(kept: int, scores: Array) -> tuple[str, ...]:
    if not kept or kept < _NEARLY_ALL * len(scores):
        return ()
    return (
        f"The breakpoint keeps {kept:,} of the {len(scores):,} links, so it hardly tells "
        "institutions apart. It asks only whether a link could be chance, and nearly all are far "
        "beyond that. Keep the strongest share instead, or remove the market.",
    )
