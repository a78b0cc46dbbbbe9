import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.network.edges import EDGES
from riskcore.measures.network.graph import build_graph, centrality
from riskcore.measures.network.links import build_network
from riskcore.measures.network.sample import periods
from riskcore.options.network import NetworkOptions
from riskcore.options.settings import Settings

DEFAULTS, ALL = Settings(), NetworkOptions()


def measure(dataset, settings, edges, period=None, **more):
    return build_network(dataset, settings, NetworkOptions(edges=edges, period=period, **more))


def strongest(network, share, **more):
    return build_graph(network, NetworkOptions(strongest=share, **more))


@pytest.fixture(scope="module")
def dataset():
    """Followers of a hub, one of them wild; a hedge; an early exit; a late listing."""
    rng = np.random.default_rng(5)
    dates = pd.bdate_range("2000-01-03", "2010-02-26", name="date")
    names = ["hub", "a", "b", "wild", "hedge", "gone", "late"]
    hub = rng.standard_t(4, (len(dates), 1))
    noise = rng.standard_t(4, (len(dates), 7)) * [0, 1, 1, 20, 1, 1, 1]
    returns = pd.DataFrame(hub * [1, 1, 1, 10, -2, 1, 1] + noise, dates, names)
    returns.loc["2003-02-01":, "gone"] = returns.loc[:"2006-12-31", "late"] = np.nan
    events = pd.DataFrame(
        {
            "name": ["Crisis", "Crash", "Waves", "Waves"],
            "start": pd.to_datetime(["2007-08-01", "2008-09-15", "2001-01-01", "2002-01-01"]),
            "end": pd.to_datetime(["2009-03-31", None, "2001-03-31", "2002-03-31"]),
        }
    )
    return Dataset("test", returns, "daily", pd.DataFrame({"name": names}, names), events=events)


@pytest.fixture(scope="module")
def network(dataset):
    return measure(dataset, DEFAULTS, "delta-covar", None)


def test_every_kind_on_offer_is_built():
    assert set(NetworkOptions.describe()["edges"].choices) == {
        *EDGES,
        "factor",
        "spillover",
        "granger",
    }


def test_a_network_keeps_the_datas_frequency_unless_told(dataset, network):
    assert (network.frequency, network.common_dates.max()) == ("daily", len(dataset.returns))
    weekly = measure(dataset, Settings(frequency="weekly"), "kendall", None)
    assert (weekly.frequency, weekly.common_dates.max()) == ("weekly", 530)


def test_strength_is_blind_to_the_targets_volatility(dataset, network):
    assert network.weight.loc["hub"].idxmax() == "wild"
    calm = replace(dataset, returns=dataset.returns.assign(wild=dataset.returns.wild / 50))
    rescaled = measure(calm, DEFAULTS, "delta-covar", None)
    pd.testing.assert_frame_equal(rescaled.strength, network.strength)
    np.testing.assert_allclose(rescaled.weight["wild"], network.weight["wild"] / 50)
    assert network.strength.max(axis=None) <= 1


def test_pairs_without_common_dates_are_listed_without_a_weight(network):
    edges = pickle.loads(pickle.dumps(network)).edge_table().set_index(["source", "target"])
    assert len(edges) == 7 * 6
    assert list(edges.index[edges.weight.isna()]) == [("gone", "late"), ("late", "gone")]
    assert edges.observations["gone", "late"] == 0
    assert edges.ceiling_share["hub", "a"] == network.strength.loc["hub", "a"]
    assert np.isnan(np.diag(network.weight)).all()
    assert network.notices[0].startswith("20 of the links rest on fewer than 2,000")
    assert network.notices[-1].startswith("One pair has fewer than 100")


def test_kendall_lists_each_pair_once(dataset):
    network = measure(dataset, DEFAULTS, "kendall", "2008")
    expected = dataset.returns.loc["2008"].drop(columns="gone").corr("kendall")
    np.testing.assert_allclose(network.weight.fillna(1), expected)
    assert not network.directed
    assert len(network.edge_table()) == 15
    nodes = strongest(network, 1).nodes
    assert nodes.institution[0] == "hub"
    np.testing.assert_allclose(nodes.in_strength, nodes.out_strength)


def test_strongest_keeps_a_share_of_the_measured_links_and_none_below_zero(network):
    assert list(strongest(network, 0.25).links.strength) == list(
        network.strength.stack().nlargest(10)
    )
    assert strongest(network, 0).links.empty
    assert not strongest(network, 0).nodes.centrality.any()
    everything = strongest(network, 1).links
    assert len(everything) == (network.strength > 0).sum(axis=None)
    assert "hedge" not in set(everything.source)


@pytest.mark.parametrize("edges", EDGES)
def test_equal_links_are_kept_by_name_whatever_the_column_order(dataset, edges):
    def kept(names):
        copies = pd.DataFrame(dict.fromkeys(names, dataset.returns.hub))
        links = strongest(measure(replace(dataset, returns=copies), DEFAULTS, edges), 0.15).links
        return [set(pair) for pair in zip(links.source, links.target, strict=True)]

    assert kept("dcba") == kept("abcd")
    assert kept("dcba")[0] == {"a", "b"}


def test_periods_are_those_with_enough_data(dataset):
    years = [str(year) for year in range(2000, 2010)]
    assert periods(dataset, DEFAULTS, ALL) == [*years, "Crisis", "Waves"]
    assert periods(dataset, Settings(start="2008-10-01"), ALL) == ["2009", "Crisis"]
    assert periods(dataset, Settings(frequency="weekly"), ALL) == []


def test_a_period_narrows_start_and_end(dataset):
    network = measure(dataset, Settings(end="2008-12-31"), "delta-covar", "Crisis")
    assert (network.start, network.end) == (pd.Timestamp("2007-08-01"), pd.Timestamp("2008-12-31"))
    assert network.left_out == {"gone": "No returns in this period."}
    assert "Kendall's τ" in network.notices[1]
    assert "Only 23 daily" in measure(dataset, DEFAULTS, "kendall", "2003").left_out["gone"]


def test_a_network_uses_no_data_after_the_as_of_date(dataset):
    then = Settings(as_of="2008-09-12")
    network = measure(dataset, then, "pearson")
    assert network.end == pd.Timestamp("2008-09-12")
    expected = dataset.returns.loc[:"2008-09-12", ["hub", "a"]].corr().loc["hub", "a"]
    assert network.weight.loc["hub", "a"] == pytest.approx(expected)
    assert measure(dataset, then.replace(end="2005-12-30"), "pearson").end.year == 2005
    assert periods(dataset, then, ALL)[-3:] == ["2008", "Crisis", "Waves"]


@pytest.mark.parametrize("start", [None, "2005-01-01"])
def test_an_as_of_date_with_too_little_before_it_is_refused(dataset, start):
    with pytest.raises(InputError, match="too few returns come before it") as refusal:
        measure(dataset, Settings(as_of="2000-02-01", start=start), "pearson")
    assert refusal.value.option == "as-of"


def test_the_upper_tail_is_the_lower_tail_of_the_gains(dataset):
    mirrored = measure(replace(dataset, returns=-dataset.returns), DEFAULTS, "tail")
    upper = measure(dataset, DEFAULTS, "tail").detail("upper_tail")
    np.testing.assert_array_equal(upper, mirrored.weight)


@pytest.mark.parametrize(
    ("edges", "period", "message"),
    [
        ("kendall", "1066", "no such year or event. Choose from 2000, .*, Crisis, Waves"),
        ("kendall", "2010", "3 institutions with 100 daily returns.*Choose from 2000"),
        ("kendall", "Crash", "3 institutions with 100 daily returns"),
        ("gossip", None, "choose from delta-covar, delta-es"),
    ],
)
def test_refusals_name_the_choices(dataset, edges, period, message):
    with pytest.raises(InputError, match=message):
        measure(dataset, DEFAULTS, edges, period)


def test_institutions_that_never_overlap_are_refused(dataset):
    returns = pd.concat({y: dataset.returns.hub[y] for y in ("2001", "2002", "2003")}).unstack(0)
    with pytest.raises(InputError, match="on common dates"):
        measure(replace(dataset, returns=returns), DEFAULTS, "delta-covar", None)


def test_centrality_matches_networkx_on_outgoing_links():
    links = np.random.default_rng(0).random((8, 8)) * (1 - np.eye(8))
    graph = nx.from_numpy_array(links.T, create_using=nx.DiGraph)
    expected = np.array(list(nx.eigenvector_centrality_numpy(graph, weight="weight").values()))
    np.testing.assert_allclose(centrality(links), expected / expected.max(), rtol=1e-7)


def test_centrality_of_a_chain_falls_along_it():
    scores = centrality(np.eye(5, k=1))
    assert (scores[0], scores[-1]) == (1, 0)
    assert (np.diff(scores) < 0).all()


def test_centrality_of_separate_pieces():
    pair = np.array([[0.0, 1], [1, 0]])
    assert centrality(np.kron(np.diag([1, 1, 0]), pair)) == pytest.approx([1, 1, 1, 1, 0, 0], 1e-5)
    assert centrality(np.kron(np.diag([0.5, 1]), pair)) == pytest.approx([0, 0, 1, 1], abs=1e-7)


def test_raw_links_of_us20_point_at_a_few_volatile_firms(us20):
    network = measure(us20, DEFAULTS, "delta-covar", None)
    assert network.edge_table().nlargest(57, "weight").target.nunique() == 6
    assert len(strongest(network, 0.15).links) == 57
    assert strongest(network, 0.15).links.target.nunique() > 12
