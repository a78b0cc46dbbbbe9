"""A page's download names the command that gives its figures."""

import json
import shlex
from unittest import mock
from urllib.parse import parse_qs, urlparse

import pandas as pd
import pytest
from typer.testing import CliRunner

import riskcore
from pages.frame import exports
from pages.frame.header import PAGES
from pages.frame.shell import route
from pages.frame.view import read_view
from riskcore.cli.main import app
from riskcore.service.stored import scenarios
from tests.app.downloads import cells, downloaded
from tests.app.drawing import Drawn, _parts, served
from tests.samples import small_demo

QUICK = "dynamics=static&family=gaussian&margins=normal&years=2000"
#: No command prints these.
PAGE_ONLY = {
    "families",
    "tails",
    "exited",
    "series-totals",
    "workbook-contents",
}
#: The pages on which every cell of every download is held against its command, under these levers.
COMPARED = {
    "/stress": "feed-through=true&tau-shift=0.1&volatility=1.5&market-drop=0.2&fail=Brackenholt",
    "/contagion": "preset=recommended&tau-shift=0.1&market-drop=0.3",
    "/network": "lags=1&horizon=4&strongest=0.5",
}
#: By page and tab, the choices that bring out its tables.
CHOICES = {
    ("/network", "matrix"): ["edges=spillover"],
    ("/network", "tables"): ["edges=delta-covar", "edges=spillover"],
    ("/network", "central"): ["", "part=model", "part=years"],
    ("/stress", "waterfall"): ["target=3"],
    ("/stress", "curves"): ["only=Mossbarrow"],
    ("/contagion", "banks"): ["hit=Mossbarrow&hit-share=0.02"],
    ("/contagion", "cascade"): ["", "hit=Mossbarrow&fail=Brackenholt"],
    # The page drops the faulty shock.
    ("/contagion", "fire-sales"): ["leverage-cap=5&asset-shock=Gold=0.1"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every kind of table, for three banks over two years."""
    folder = tmp_path_factory.mktemp("cited")
    tables = small_demo(["Quillmarrow", "Brackenholt", "Mossbarrow"], ("2007-06", "2019"))
    del tables["separate_accounts"]  # Only insurers have them.
    unit = {"total_exposures": "total_exposures (USD m)"}
    tables["indicators"] = tables["indicators"].rename(columns=unit)
    for role, table in tables.items():
        is_cut = "date" in table and role != "indicators"
        kept = table[table["date"] < "2009-07"] if is_cut else table
        kept.to_csv(folder / f"{role}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def dataset(folder):
    return riskcore.load(folder)


def draw(path, dataset, search):
    return Drawn(next(page for page in PAGES if page.path == path), dataset, f"{QUICK}&{search}")


def printed(drawn, id):
    """By the command that the table's download names, without reading the files again."""
    _, command, *flags = shlex.split(exports.of_table(drawn.view, id)["command"])
    with mock.patch("riskcore.cli.run.open_dataset", return_value=drawn.view.dataset):
        run = CliRunner().invoke(app, [command, *flags, "--format", "json"])
    assert run.exit_code == 0, run.output
    return pd.DataFrame(json.loads(run.stdout))


def tabs_of(path, dataset):
    page, _ = route(path, "")
    with served(dataset):
        controls = page.controls(read_view(QUICK, "", page.settings))
    return [part.value for part in _parts(controls) if type(part).__name__ == "TabsTab"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.path)
def test_every_table_cites_its_command_and_every_link_names_a_real_tab(page, dataset, empty_home):
    with served(dataset):
        settings = read_view(QUICK, "", page.settings).settings
    scenarios.save("Tighter", dataset, settings, riskcore.Scenario(tau_shift=0.1))
    seen = set()
    for tab in tabs_of(page.path, dataset) or [""]:
        for choice in CHOICES.get((page.path, tab), [""]):
            drawn = draw(page.path, dataset, f"{COMPARED.get(page.path, '')}&tab={tab}&{choice}")
            assert drawn.tables.keys() - drawn.view.cited.keys() <= PAGE_ONLY, tab
            seen |= drawn.tables.keys()
            for id, grid in drawn.tables.items() if page.path in COMPARED else ():
                shown, table = downloaded(grid, dataset), printed(drawn, id)
                table = table[table["kept"]] if id == "network-links" else table
                assert cells(shown) == cells(table[shown.columns]) != [], id
            for link in map(urlparse, drawn.links):
                for named in parse_qs(link.query).get("tab", []):
                    assert named in tabs_of(link.path or page.path, dataset), link.geturl()
    assert seen or page.path == "/briefing"


@pytest.mark.parametrize(
    ("path", "search", "id", "column"),
    [
        ("/series", "tab=connectedness&lags=1&as-of=2009-01-02", "connectedness", "turbulence"),
        ("/score", "tab=market", "score-market", "importance"),
        ("/score", "tab=what-if&by=25", "score-what-if", "score"),
        ("/score", "tab=market&preset=papers", "score-market", "importance"),
    ],
)
def test_a_cited_command_gives_the_figures_on_the_page(dataset, path, search, id, column):
    drawn = draw(path, dataset, search)
    table, shown = printed(drawn, id), pd.DataFrame(drawn.tables[id].rowData)
    assert shown[column].nunique() > 1
    assert sorted(shown[column].dropna()) == pytest.approx(sorted(table[column].dropna()))


def test_the_series_download_names_the_institutions_shown(dataset):
    drawn = draw("/series", dataset, "show=Mossbarrow&measure=var")
    assert "--institution Mossbarrow" in exports.of_table(drawn.view, "series")["command"]
    table = riskcore.series(dataset, drawn.view.settings, institution="Mossbarrow")
    shown = [list(row.values())[1] for row in drawn.rows("series")]
    assert shown[::-1] == list(table["var"])


def test_an_address_neither_opens_nor_saves_a_scenario(dataset):
    drawn = draw("/stress", dataset, "tab=reverse&target=9&scenario=a.json&save=Mine")
    assert drawn.view.cited["stress-reverse"][1]["options"].changed() == {"target": 9}
