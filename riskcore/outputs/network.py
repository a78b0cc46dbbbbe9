"""The tables about links between institutions, and about their tails."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.connectedness import flows
from riskcore.measures.network.graph import Graph, build_graph
from riskcore.measures.network.links import Network
from riskcore.options.network import NetworkOptions, SampleOptions, ignored_options
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer, left_out
from riskcore.outputs.graphml import to_graphml
from riskcore.outputs.network_headline import headline
from riskcore.outputs.provenance import Provenance
from riskcore.outputs.style import Style
from riskcore.service.analyses import network as service
from riskcore.service.engine import Engine

#: By table: the institutions' column that it adds up by.
LABELS = {"groups": "group", "countries": "country"}


def network(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions, table: str
) -> Answer:
    if table.startswith("tails"):
        return _tails(engine, dataset, settings, options, table)
    graph = build_graph(service.network(engine, dataset, settings, options), options)
    links, brief = graph.network, None
    if table == "edges":
        brief = ["source", "target", "weight", *(["q_value"] if links.tested else []), "kept"]
    elif table == "nodes" and links.flows is not None:
        brief = ["institution", "to", "from", "net"]
    notices = [*ignored_options(options), *links.notices, *graph.notices, *left_out(links.left_out)]
    notices.append(str(headline(graph, options, Style(dataset, links.frequency))))
    return Answer(_title(links, settings, options), rows(graph, dataset, table), notices, brief)


def rows(graph: Graph, dataset: Dataset, table: str) -> pd.DataFrame:
    if table == "edges":
        return graph.edge_table()
    return _nodes(graph) if table == "nodes" else _between_groups(graph, dataset, LABELS[table])


def _nodes(graph: Graph) -> pd.DataFrame:
    """With `to`, `from` and `net` where links are flows: then the largest net transmitter leads."""
    central = graph.nodes.assign(whole_centrality=graph.whole_centrality.to_numpy())
    if (passed := graph.network.flows) is None:
        return central
    table = flows.directional(passed).rename_axis("institution").reset_index()
    return table.merge(central, on="institution")


def _between_groups(graph: Graph, dataset: Dataset, label: str) -> pd.DataFrame:
    """By `group` or `country`: the network's flows, or else the strength of the links kept."""
    if dataset.institutions[label].isna().all():
        raise InputError(f"No institution has a {label}: add it to the institutions table.")
    if (passed := graph.network.flows) is None:
        kept = graph.links.pivot(index="source", columns="target", values="strength")
        passed = kept.reindex_like(graph.network.strength).fillna(0)
        if not graph.network.directed:
            passed = passed + passed.T
    table = flows.by_group(passed, dataset.institutions[label])
    return table.rename(columns={"members": "institutions"}).rename_axis(label).reset_index()


def graphml(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    options: NetworkOptions,
    record: Provenance,
) -> bytes:
    graph = build_graph(service.network(engine, dataset, settings, options), options)
    return to_graphml(graph, dataset, _title(graph.network, settings, options), record)


def returns_used(frequency: str, options: SampleOptions) -> str:
    return f"{frequency} returns{' less the market' if options.market == 'removed' else ''}"


def series_used(links: Network, options: SampleOptions) -> str:
    if links.measured_on is None:
        return returns_used(links.frequency, options)
    return links.measured_on + (" less the market" if options.market == "removed" else "")


def _by_country(tails: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    groups = tails.groupby(dataset.institutions["country"].fillna("Unknown"))
    table = groups[["tau", "lower_tail", "upper_tail"]].mean()
    table.insert(0, "institutions", groups.size())
    return table


def _title(links: Network, settings: Settings, options: NetworkOptions) -> str:
    label = NetworkOptions.describe()["edges"].choices[links.kind]
    if service.by_quantiles(settings, options):
        label += " by quantile regression"
    if links.factor is not None:
        label += f" with {links.factor} as the factor"
    dates = f"{links.start:%Y-%m-%d} to {links.end:%Y-%m-%d}"
    return f"{label}, {series_used(links, options)}, {dates}"


def _tails(
    engine: Engine, dataset: Dataset, settings: Settings, options: NetworkOptions, table: str
) -> Answer:
    """Karimalis and Nomikos's Tables 2 and 4: each institution's shocks against its system's."""
    countries = dataset.institutions["country"]
    if table != "tails" and countries.isna().all():
        raise InputError("The data gives no countries: add a country to its institutions table.")
    found = service.system_tails(engine, dataset, settings)
    tails = found.table
    if table == "tails":
        listing = countries[tails.index].to_frame().join(tails).rename_axis("institution")
    else:
        listing = _by_country(tails, dataset).rename_axis("country")
    ignored = [
        f"{name} is ignored: this table compares each institution with the system."
        for name, info in options.describe().items()
        if getattr(options, info.field) != info.default
    ]
    return Answer(
        f"Non-parametric dependence with the system, {found.frequency} shocks, "
        f"{found.start:%Y-%m-%d} to {found.end:%Y-%m-%d}",
        listing.sort_values("lower_tail", ascending=False).reset_index(),
        ignored + left_out(found.left_out),
    )
