"""A network's sentence says only what another cut of its links would say too."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore.data.dataset import Dataset
from riskcore.measures.network.graph import build_graph
from riskcore.measures.network.leaders import Leaders, agreed, leaders
from riskcore.measures.network.links import build_network
from riskcore.options.network import NetworkOptions
from riskcore.outputs.network_headline import headline
from riskcore.outputs.style import Style

NAMES = list("ABCDEFGHIJKL")
KENDALL = NetworkOptions(edges="kendall")


def simulated(seed):
    rng = np.random.default_rng(seed)
    moves = rng.normal(size=(120, 1)) * rng.uniform(0.3, 2, 12) + rng.normal(size=(120, 12))
    returns = pd.DataFrame(moves, pd.bdate_range("2020-01-01", periods=120, name="date"), NAMES)
    members = pd.DataFrame({"name": NAMES}, NAMES)
    dataset = Dataset("test", returns, "daily", members)
    return build_network(dataset, riskcore.Settings(), KENDALL), Style(dataset, "daily")


def cuts(*orders):
    return [pd.Series(values, list(names)) for names, *values in orders]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (("ABCD", 1, 0.9, 0.5, 0.1), Leaders(("A",), ("A",), ("B", "C"))),
        (("ABDC", 1, 0.9, 0.5, 0.1), Leaders(("A",), ("A",), ("B",))),
        (("ACBD", 1, 0.9, 0.5, 0.1), Leaders(("A",), ("A",), (), True)),
        (("BACD", 1, 0.9, 0.5, 0.1), Leaders(("A", "B"), ("A", "B"))),
        (("DACB", 1, 0.99, 0.5, 0.1), Leaders(("A",), ("A", "D"))),
        (("DCBA", 1, 0.9, 0.5, 0.1), Leaders((), ("A", "D"))),
    ],
)
def test_what_two_cuts_agree_on(other, expected):
    assert agreed(cuts(("ABCD", 1, 0.8, 0.6, 0.4), other)) == expected


def test_a_sole_leader_and_its_followers_keep_their_places_a_step_of_the_slider_away():
    named = 0
    for seed in range(12):
        network, _ = simulated(seed)
        found = leaders(build_graph(network, KENDALL), KENDALL)
        order = [*found.firm, *found.followers] if len(found.contenders) == 1 else []
        named += len(order)
        for share in (0.14, 0.16):
            nodes = build_graph(network, KENDALL.replace(strongest=share)).nodes
            assert list(nodes["institution"][: len(order)]) == order
    assert named >= 3


def test_the_whole_networks_centrality_is_that_with_every_link_whatever_the_cut():
    network, _ = simulated(0)
    values, vectors = np.linalg.eigh(network.strength.clip(lower=0).fillna(0))
    leading = np.abs(vectors[:, values.argmax()])
    for options in (KENDALL, KENDALL.replace(strongest=0, centrality="binary")):
        graph = build_graph(network, options)
        assert graph.centrality.min() == 0
        assert list(graph.whole_centrality[NAMES]) == pytest.approx(leading / leading.max())


def test_europe_has_no_firm_runner_up(shared):
    europe = riskcore.load(shared / "data/europe-72")
    network = build_network(europe, riskcore.Settings(), NetworkOptions())
    runners_up = set()
    for options in (NetworkOptions(strongest=0.14), NetworkOptions()):
        graph = build_graph(network, options)
        runners_up.add(graph.centrality.index[1])
        said = headline(graph, options, Style(europe, "daily"))
        assert said.sentence.endswith("INGA.NA.Equity was the most central.")
        assert said.doubt.startswith("Second place changes")
    assert len(runners_up) == 2


def test_the_command_gives_the_sentence_and_keeps_goldman_and_lehman_in_the_whole_network(us20):
    nodes = riskcore.network(us20, edges="kendall", period="2008", table="nodes")
    assert "BAC, JPM and USB were the most central, in no firm" in " ".join(nodes.attrs["notices"])
    brokers = nodes.set_index("institution").loc[["GS", "LEH"]]
    assert brokers["centrality"].max() < 0.005
    assert list(brokers["whole_centrality"]) == pytest.approx([0.86, 0.86], abs=0.005)


@pytest.mark.parametrize(
    ("links", "ending", "pairs"),
    [
        # L has the most links coming in, but none from A.
        (
            "AB AB AB AC DL EL FL GL HL",
            "A passed on the most stress on balance, above all to B.",
            1,
        ),
        ("AB CD EF GH", "no institution stood out as a net transmitter.", 0),
        ("AB BA", "no institution stood out as a net transmitter.", 0),
    ],
)
def test_the_receivers_named_are_those_of_the_transmitters_named(links, ending, pairs):
    network, style = simulated(0)
    flows = pd.DataFrame(0.0, NAMES, NAMES)
    for source, target in links.split():
        flows.loc[source, target] += 5
    graph = build_graph(replace(network, flows=flows), KENDALL)
    said = headline(graph, KENDALL, style)
    assert said.sentence.endswith(f"2020, {ending}")
    assert said.pairs == (("A", "B"),)[:pairs]


@pytest.mark.parametrize(("links", "doubted"), [("AB AC AD EF", False), ("AB AC EF GH IJ", True)])
def test_a_granger_leader_by_one_link_is_doubted(links, doubted):
    network, style = simulated(0)
    flows = pd.DataFrame(0.0, NAMES, NAMES)
    for source, target in links.split():
        flows.loc[source, target] = 1
    graph = build_graph(replace(network, flows=flows, tested=True), KENDALL)
    said = headline(graph, KENDALL, style)
    assert ", A had the most leads" in said.sentence
    assert said.doubt.startswith("One link more or fewer") == doubted
