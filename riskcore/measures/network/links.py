"""Who is linked to whom in a period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import MIN_RETURNS
from riskcore.measures.empirical import common_dates
from riskcore.measures.network.edges import EDGES
from riskcore.measures.network.sample import NetworkSample, network_sample
from riskcore.models.numerics import Array, Integers
from riskcore.options.network import NetworkOptions
from riskcore.options.settings import Settings


@dataclass(frozen=True, eq=False)
class Network:
    """Links between institutions. Square tables have the source in distress in their rows and
    the target in their columns; NaN marks the diagonal and pairs with too few common dates."""

    kind: str
    directed: bool
    frequency: Frequency
    start: pd.Timestamp
    end: pd.Timestamp
    weight: pd.DataFrame
    #: What is drawn, kept and added up: the weight, or its share of the value in lockstep.
    strength: pd.DataFrame
    common_dates: Integers
    details: dict[str, Array]
    left_out: dict[str, str]
    notices: tuple[str, ...]
    #: See `Links.saturated`.
    saturated: bool = False
    #: For a factor copula: the institution that is the factor, and the model's own centrality.
    factor: str | None = None
    centrality: "pd.Series[float] | None" = None
    #: For spillovers and Granger links: what adds up to each institution's `to` and `from`, which
    #: is the weight, or 1 for each link; the total spillover, or the share of links, in percent;
    #: and the series, such as "weekly realized volatility".
    flows: pd.DataFrame | None = None
    total: float | None = None
    measured_on: str | None = None
    #: Whether a test has chosen the links that count, so that no other has any strength.
    tested: bool = False

    def edge_table(self) -> pd.DataFrame:
        """Every pair, with what its estimate rests on. An undirected pair appears once."""
        columns = {"weight": self.weight.to_numpy(), **self.details}
        return self.table(*self.pairs(), columns | {"observations": self.common_dates})

    def detail(self, name: str) -> pd.DataFrame:
        """A further column of the edge table as a square, whose columns carry its name."""
        square = pd.DataFrame(self.details[name], self.weight.index, self.weight.columns)
        return square.where(self.weight.notna()).rename_axis(columns=name)

    def pairs(self) -> tuple[Integers, Integers]:
        distinct = ~np.eye(len(self.weight), dtype=bool)
        sources, targets = np.nonzero(distinct if self.directed else np.triu(distinct))
        return sources, targets

    def table(
        self, sources: Integers, targets: Integers, columns: dict[str, NDArray[np.generic]]
    ) -> pd.DataFrame:
        names = self.weight.index
        values = {name: square[sources, targets] for name, square in columns.items()}
        return pd.DataFrame({"source": names[sources], "target": names[targets], **values})


def build_network(dataset: Dataset, settings: Settings, options: NetworkOptions) -> Network:
    return measure_links(network_sample(dataset, settings, options), settings, options.edges)


def measure_links(sample: NetworkSample, settings: Settings, kind: str) -> Network:
    """All links of one kind, straight from the returns."""
    returns = sample.returns
    values, names = returns.to_numpy(float), returns.columns
    links = EDGES[kind](values, settings)
    common = common_dates(values, values)
    hidden = (common < MIN_RETURNS) | np.eye(len(names), dtype=bool)

    def square(array: Array) -> pd.DataFrame:
        shown = np.where(hidden, np.nan, array)
        return pd.DataFrame(shown, names.rename("source"), names.rename("target"))

    notices = sample.notices + links.notices
    if apart := int((common < MIN_RETURNS).sum()) // 2:
        pairs = "One pair has" if apart == 1 else f"{apart:,} pairs have"
        notices += (f"{pairs} fewer than {MIN_RETURNS} dates in common, and so no link.",)
    return Network(
        kind=kind,
        directed=links.directed,
        frequency=sample.frequency,
        start=returns.index[0],
        end=returns.index[-1],
        weight=square(links.weight),
        strength=square(links.strength),
        common_dates=common,
        details=links.details,
        left_out=sample.left_out,
        notices=notices,
        saturated=links.saturated,
    )
