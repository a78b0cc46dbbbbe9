"""Every tab of the Network and Early warning pages, without a browser."""

import json

import pandas as pd
import pytest
from plotly.utils import PlotlyJSONEncoder

import riskcore
from benchmarks.false_alarms import steady_losses
from components.figures.base import without_common_ending
from pages import warning
from pages.frame import view as views
from pages.institution import page as institution
from pages.network import page as network
from pages.network import view as network_view
from riskcore.service.engine import Engine
from tests.measures.test_warning import prices_of
from tests.samples import ODD_NAMES

FAILED = ODD_NAMES[0]


@pytest.fixture(scope="module")
def dataset():
    """The first institution crashes on 22 Apr 2002, and is never traded again."""
    losses = steady_losses(3, 640, 4).set_axis(ODD_NAMES[:4], axis=1)
    losses.iloc[600, 0] = 60
    prices = prices_of(losses)
    prices.iloc[601:, 0] = None
    return riskcore.load({"prices": prices})


@pytest.fixture(scope="module")
def drawn(dataset):
    """A page's components by id, its words, and the complaints about its address."""

    def draw(page, search, subject=""):
        asked = views.read_view(search, subject)
        page.controls(asked)
        view, content = asked.with_fallbacks(page.results)
        parts = list(walk(json.loads(json.dumps(content, cls=PlotlyJSONEncoder))))
        by_id = {str(part["id"]): part for part in parts if isinstance(part, dict) and "id" in part}
        return by_id, " ".join(part for part in parts if isinstance(part, str)), view.problems

    with Engine(None, 0, lambda *progress: None) as engine, pytest.MonkeyPatch.context() as patch:
        patch.setattr(views, "chosen_dataset", lambda *_: dataset)
        patch.setattr(views, "served_engine", lambda: engine)
        for module in ("components.links", "components.tables"):
            patch.setattr(f"{module}.get_relative_path", str)
        yield draw


def walk(node):
    if isinstance(node, list):
        for child in node:
            yield from walk(child)
    elif isinstance(node, dict):
        yield node["props"]
        yield from walk(node["props"].get("children"))
    else:
        yield node


@pytest.mark.parametrize("tab", network_view.TABS)
def test_the_as_of_date_of_another_page_ends_the_data(drawn, tab):
    _, words, problems = drawn(
        network.PAGE, f"?tab={tab}&as-of=2002-02-28&dynamics=static&margins=t"
    )
    assert words.startswith("From 4 Jan 2000 to 28 Feb 2002, ")
    assert problems == []


def test_too_early_a_date_and_too_many_institutions_fall_back(drawn, monkeypatch):
    _, words, problems = drawn(network.PAGE, "?as-of=2000-01-20")
    assert "to 14 Jun 2002" in words
    assert problems[0].startswith("as-of cannot be 2000-01-20")
    monkeypatch.setattr("riskcore.service.analyses.largest.MOST_LINKED", 3)
    parts, words, _ = drawn(network.PAGE, "?largest=3")
    assert len(parts["network-picture"]["data"]["nodes"]) == 3
    assert "Only the 3 largest of the 4" in words
    with pytest.raises(riskcore.InputError, match="takes the 3 largest"):
        drawn(network.PAGE, "?largest=4")


def test_the_tail_matrices_hold_the_edge_tables_columns(drawn, dataset):
    parts, _, _ = drawn(network.PAGE, "?tab=tails&as-of=2002-02-28&dynamics=static&margins=t")
    edges = riskcore.network(dataset, riskcore.Settings(as_of="2002-02-28"))
    edges = edges.set_index(["source", "target"])
    for column in ("tail_index", "omega"):
        figure = parts[f"network-{column}"]["figure"]
        names = figure["layout"]["yaxis"]["ticktext"]
        found = figure["data"][0]["z"][names.index("=1+1")][names.index("../x")]
        assert found == pytest.approx(edges.loc[("=1+1", "../x"), column], abs=1e-4)


def test_an_institutions_page_and_the_network_page_show_the_same_tails(drawn):
    search = "?dynamics=static&margins=t"
    rows = drawn(network.PAGE, f"{search}&tab=tails")[0]["network-tails"]["rowData"]
    own = next(row for row in rows if row["name"] == "=1+1")
    shown = drawn(institution.PAGE, f"{search}&tab=model", "=1+1")[0]["tails"]["rowData"]
    assert [row["seen"] for row in shown] == [own["tau"], own["lower_tail"], own["upper_tail"]]
    assert all(0 <= row["fitted"] < 1 for row in shown)


def test_the_spillover_tables_hold_the_commands_figures(drawn, dataset):
    asked = {"edges": "spillover", "lags": 1}
    weights = riskcore.network(dataset, **asked).set_index(["source", "target"])["weight"]
    nodes = riskcore.network(dataset, **asked, table="nodes").set_index("institution")
    parts, words, _ = drawn(network.PAGE, "?edges=spillover&lags=1&tab=matrix")
    grid = parts["network-spillovers"]
    headers = {column["field"]: column["headerName"] for column in grid["columnDefs"]}
    table = pd.DataFrame(grid["rowData"])[list(headers)].rename(columns=headers)
    table = table.set_index("Receiver")
    assert table.loc["../x", "=1+1"] == weights["=1+1", "../x"]
    assert list(table.loc[nodes.index, nodes.index].sum(axis=1)) == pytest.approx(
        [100] * len(nodes)
    )
    assert list(table.loc["Net", nodes.index]) == list(nodes["net"])
    assert words.count(f"Total spillover is {table.loc['To others', 'From others']:.1f}%") == 1
    rows = drawn(network.PAGE, "?edges=spillover&lags=1&tab=tables")[0]["network-nodes"]["rowData"]
    assert [row["to"] for row in rows] == list(nodes["to"])


@pytest.mark.parametrize("tab", ["map", "matrix", "tables"])
def test_a_granger_network_without_links_says_so(drawn, tab):
    _, words, _ = drawn(network.PAGE, f"?edges=granger&period=2000&tab={tab}")
    assert "nobody moved ahead of another by more than chance" in words


def test_the_map_drops_a_last_word_only_if_all_names_share_it():
    names = pd.Series(["AV..LN.Equity", "G IM.Equity", "A Bank"])
    assert list(without_common_ending(names[:2])) == ["AV..LN", "G IM"]
    assert list(without_common_ending(names)) == list(names)


def test_the_years_and_the_model_of_the_central_tab(drawn):
    parts, words, _ = drawn(network.PAGE, "?tab=central&part=years&as-of=2001-02-28&margins=t")
    assert [row["year"] for row in parts["central-years"]["rowData"]] == [2000]
    assert "name the same central institution" in words
    parts, words, _ = drawn(network.PAGE, "?tab=central&part=model&period=2000&margins=t")
    assert "of the 4 choices of factor" in words
    assert [row[n] for n, row in enumerate(parts["loading-map"]["figure"]["data"][0]["z"])] == [
        None
    ] * 4


def test_a_failed_firm_is_marked_and_not_counted(drawn):
    parts, words, _ = drawn(warning.PAGE, "?as-of=2002-04-29")
    assert words.startswith("As of 29 Apr 2002, none of the 3 institutions is on the watch list.")
    assert f"{FAILED} exited on 22 Apr 2002, while flagged." in words
    assert parts["watch-list"]["rowData"][-1]["reason"].startswith("Exited on 22 Apr 2002")
    parts, _, _ = drawn(warning.PAGE, "?as-of=2002-04-29&tab=record")
    assert parts["past-flags"]["rowData"][0]["end"] == "2002-04-22"
    parts, words, _ = drawn(warning.PAGE, "?tab=institution&institution=A%3CB+%26+C%3ED")
    assert words.startswith(f"{FAILED} exited on 22 Apr 2002.")
    assert parts["warning-losses"]["figure"]["data"][0]["x"][-1] == "2002-04-22"


def test_prudence_gives_the_librarys_figures(drawn, dataset):
    parts, _, _ = drawn(warning.PAGE, "?tab=all&prudence=0.25")
    table = riskcore.warn(dataset, table="latest")
    expected = 0.75 * table["covar"] + 0.25 * table["coes"]
    shown = [row["slide_covar"] for row in parts["early-warning"]["rowData"]]
    assert shown == pytest.approx(list(expected))
