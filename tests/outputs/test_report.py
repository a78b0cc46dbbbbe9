"""The briefing, the workbook, and the provenance of every export."""

import io
import json
import re
import shlex
import sys
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import pandas as pd
import pytest
from markupsafe import Markup

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.cli.main import main
from riskcore.outputs import formats, template
from riskcore.outputs.briefing import front
from riskcore.outputs.numbers import significant
from riskcore.service.analyses import largest
from riskcore.service.analyses.overview import Overview
from riskcore.service.stored import scenarios
from tests.samples import weekly_prices, with_balance_sheets

NAMES = ["=1+1", "<script>x</script>", "-2 & Co", "@SUM(A1)", "+Bank's"]
SETTINGS = Settings(dynamics="static", alpha=0.1, as_of="2015-06-26")
FLAGS = ("--dynamics", "static", "--alpha", "0.1", "--as-of", "2015-06-26")
READING = ("--date-order", "day-first")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """Its name needs quoting. The last institution exits in the year before the as-of date."""
    path = tmp_path_factory.mktemp("data") / "our banks' $prices.csv"
    prices = weekly_prices(NAMES)
    prices.loc["2015-02":, NAMES[-1]] = None
    prices.to_csv(path, date_format="%d/%m/%Y")
    return path


@pytest.fixture(scope="module")
def dataset(file):
    return riskcore.load(file, date_order="day-first")


@pytest.fixture
def sifi(monkeypatch, capsysbinary, tmp_path):
    """Runs a command line in this process, in an empty folder, and returns its output."""
    monkeypatch.setenv("SIFI_JOBS", "1")
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        line = shlex.split(words[0]) if len(words) == 1 else ["sifi", *map(str, words)]
        monkeypatch.setattr(sys, "argv", line)
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsysbinary.readouterr()
        assert stop.value.code == status, output.err
        return output.err.decode() if status else output.out

    return run


def text(html):
    return Markup(html).striptags()


def section(html, title):
    return next(s for s in html.split("<section")[1:] if title in text(s.split("</h2>")[0] + ">"))


def table_rows(html):
    rows = re.findall(r"<tr.*?</tr>", html.split("</table>")[0].split("<tbody>")[1])
    return [[text(cell) for cell in re.findall(r"<td.*?</td>", row)] for row in rows]


def sheets_of(content):
    return pd.read_excel(io.BytesIO(content), None, engine="calamine")


def assert_no_formula(content):
    book = zipfile.ZipFile(io.BytesIO(content))
    sheets = [book.read(name) for name in book.namelist() if "worksheets/" in name]
    assert sheets
    assert not any(re.search(rb"<f[ >]|<hyperlink", sheet) for sheet in sheets)


def test_the_briefing_holds_the_librarys_numbers_and_names_stay_text(dataset):
    html = riskcore.report(dataset, SETTINGS, since="2013-01-04").decode()
    assert not re.search(r"<script|<link|<img|href=|src=|url\(|@import|https?:|\bnan\b|<NA>", html)
    assert "Simulated" not in html
    now = riskcore.rank(dataset, SETTINGS, intervals=True).set_index("institution")
    assert [(r[0], r[3], r[4], r[5]) for r in table_rows(section(html, "The ranking"))] == [
        (
            str(row.tier),
            row.Index,
            significant(row.delta_covar),
            f"{significant(row.value_low)} to {significant(row.value_high)}",
        )
        for row in now.itertuples()
    ]
    then = riskcore.rank(dataset, SETTINGS.replace(as_of="2013-01-04")).set_index("institution")
    # The one that has exited must not move the average.
    before, after = then["delta_covar"][now.index].mean(), now["delta_covar"].mean()
    changed = text(section(html, "What has changed"))
    assert f"from {significant(before)}% to {significant(after)}%" in changed
    assert f"No longer ranked: {NAMES[-1]}." in changed
    assert ["Turbulence", significant(2 * after)] in [
        row[::2] for row in table_rows(section(html, "What if?"))
    ]
    assert "needs daily prices" in text(section(html, "Early warning"))
    assert "With hindsight" in html.split("<section")[0]


def test_in_a_whole_system_the_scenarios_cover_the_largest_and_say_so(dataset, monkeypatch):
    monkeypatch.setattr(largest, "MOST_COVERED", 3)
    html = riskcore.report(dataset, SETTINGS, since="2012-01-06").decode()
    what_if = section(html, "What if?")
    assert "Only the 3 largest" in what_if
    assert re.search(r"ΔCoVaR of the [23] largest would be up", what_if)
    assert len(table_rows(section(html, "The ranking"))) == 4


def test_what_a_method_cannot_give_is_explained(dataset):
    html = riskcore.report(dataset, Settings(method="quantile", beta=0.01)).decode()
    assert "There are no intervals" in section(html, "The ranking")
    assert ">Tier<" not in html
    assert "cannot show a change" in section(html, "What has changed")
    assert "has none" in section(html, "What if?")
    assert "<svg" in section(html, "Who is linked")


def test_shares_of_srisk_claim_no_trend_and_no_backtest():
    dataset = riskcore.load(with_balance_sheets(weekly_prices(weeks=150)))
    html = riskcore.report(dataset, Settings(method="dcc", measure="srisk-share")).decode()
    assert "always add up" in section(html, "over time")
    assert "Share of SRISK is not backtested" in section(html, "record")


@pytest.mark.parametrize("since", ["2015-06-26", "2001-01-01", "2008", "9999-01-01"])
def test_a_bad_date_to_compare_with_is_refused(dataset, since):
    with pytest.raises(InputError, match="since cannot be"):
        riskcore.report(dataset, SETTINGS, since=since)


def test_the_briefings_command_writes_it_again(sifi, file, dataset, tmp_path):
    for name, levers in {"<b>": Scenario(volatility=3), "Lost": Scenario(only="Nobody")}.items():
        content = scenarios.describe(name, dataset, Settings(), levers).content()
        (tmp_path / f"{len(name)}.json").write_bytes(content)
    html = sifi("report", file, *FLAGS, *READING, "--scenario", "3.json", "--scenario", "4.json")
    what_if = text(section(html.decode(), "What if?"))
    for words in ("Under “<b>”", "up 200%", "“Lost” is left out", "under other settings"):
        assert words in what_if
    assert dataset.fingerprint.encode() in html
    sifi(text(re.search("<code>.*?</code>", html.decode())[0]))
    assert (tmp_path / "briefing.html").read_bytes() == html
    assert "needs that ending" in sifi("report", "--format", "xlsx", "--out", "a.html", status=2)


def test_each_sheet_of_the_workbook_is_what_its_command_prints(sifi, file, dataset, tmp_path):
    # One scenario, since each is simulated for the whole system.
    levers = Scenario(volatility=2)
    (tmp_path / "s.json").write_bytes(scenarios.describe("s", dataset, SETTINGS, levers).content())
    sifi("report", file, *FLAGS, *READING, "--scenario", "s.json", "--out", "all.xlsx")
    content = (tmp_path / "all.xlsx").read_bytes()
    assert_no_formula(content)
    sheets = sheets_of(content)
    contents = sheets.pop("contents").set_index("sheet")
    record = dict(sheets.pop("provenance").to_numpy())
    assert (record["data_hash"], record["--alpha"]) == (dataset.fingerprint, "0.1")
    assert "--format xlsx" in record["command"]
    assert [*contents["rows"].dropna().index, "notes"] == list(sheets)
    assert (contents["rows"].isna() == contents["missing"].notna()).all()
    assert "needs daily prices" in contents["missing"]["early warning"]
    assert {"ranking", "series", "stress 1", "system stress 1", "backtests"} <= set(sheets)
    assert list(sheets).index("overview") == list(sheets).index("rank stability") + 1
    assert set(sheets["series"]["institution"]) == set(NAMES)
    for name, command in contents.dropna(subset="rows")["command"].dropna().items():
        printed = pd.DataFrame(json.loads(sifi(f"{command} --format json")))
        numbers = printed.select_dtypes("float")
        assert list(printed.columns) == [*sheets[name].columns, "provenance"]
        pd.testing.assert_frame_equal(
            sheets[name][numbers.columns], numbers, check_dtype=False, rtol=1e-14
        )


def test_a_recorded_command_writes_the_same_file(sifi, file, dataset, tmp_path):
    levers = Scenario(tau_shift=-0.1 - 0.2, only=NAMES[:3])
    saved = tmp_path / "saved.json"
    saved.write_bytes(scenarios.describe("x", dataset, SETTINGS, levers).content())
    first = sifi("stress", file, *READING, "--scenario", saved, "--format", "csv")
    saved.unlink()
    table = pd.read_csv(io.BytesIO(first))
    record = json.loads(table["provenance"][0])
    assert table["provenance"][1:].isna().all()
    assert (record["data_hash"], record["seed"]) == (dataset.fingerprint, 0)
    assert (record["settings"]["alpha"], record["settings"]["beta"]) == (0.1, 0.05)
    assert "--date-order day-first" in record["command"]
    assert sifi(record["command"]) == first

    sifi("network", file, *READING, "--edges", "kendall", "--graphml", "links.graphml")
    links = (tmp_path / "links.graphml").read_bytes()
    (tmp_path / "links.graphml").unlink()
    sifi(json.loads(nx.read_graphml(io.BytesIO(links)).graph["provenance"])["command"])
    assert (tmp_path / "links.graphml").read_bytes() == links


def test_a_library_table_names_the_command_that_prints_it(sifi, dataset):
    table = riskcore.stress(dataset, SETTINGS, scenario=Scenario(tau=0.7), table="distress")
    rows = json.loads(sifi(f"{table.attrs['provenance']['command']} --format json"))
    assert [row["stressed"] for row in rows] == table["stressed"].tolist()
    assert rows[0]["provenance"]["data_hash"] == dataset.fingerprint
    in_memory = riskcore.network(riskcore.load(weekly_prices()))
    assert in_memory.attrs["provenance"]["command"] == "sifi network DATA"


@pytest.mark.parametrize("dtype", ["str", "string", "object", "category"])
def test_no_kind_of_column_or_heading_becomes_a_formula(dtype):
    names = ["=1+1", "+1", "-1", "@A", " =1", "\t1"]
    table = pd.DataFrame({"=name": pd.Series(names, dtype=dtype)})
    assert formats.to_csv(table).decode().split("\n")[:-1] == [f"'{n}" for n in ["=name", *names]]
    assert_no_formula(formats.to_xlsx({"names": table}))


def test_the_template_holds_no_formula():
    assert_no_formula(template.workbook())


def test_an_empty_table_keeps_its_record_and_gains_no_row():
    content = formats.to_csv(pd.DataFrame(columns=["institution"]), {"seed": 0})
    table = pd.read_csv(io.BytesIO(content))
    assert (len(table), list(table)) == (0, ["institution", 'provenance {"seed": 0}'])


def first_page(html):
    return html.split("<article")[1].split("</article>")[0]


@pytest.fixture(scope="module")
def with_amounts():
    return riskcore.load(with_balance_sheets(weekly_prices()))


def test_the_first_page_gives_the_overviews_answer_and_its_command(sifi, file):
    html = sifi("report", file, *FLAGS, *READING).decode()
    first = first_page(html)
    command = text(re.search("<kbd>.*?</kbd>", first)[0])
    assert sifi(command).decode().split("\n")[0] in text(first)
    rows = json.loads(sifi(f"{command} --format json"))
    assert [row[::2] for row in table_rows(first)] == [[r["name"], r["reason"]] for r in rows]
    assert not re.search("copula|tier|CoVaR", text(first), re.IGNORECASE)
    assert "“recommended” preset" in first
    assert "under the “papers” preset" in html
    assert "A low rank is no sign of safety" in html


def test_a_preset_that_is_given_holds_for_the_first_page_and_is_recorded(dataset):
    html = riskcore.report(dataset, SETTINGS.replace(preset="papers", feed_through=False)).decode()
    assert "“papers” preset" in first_page(html)
    assert "--preset papers --no-feed-through " in text(re.search("<code>.*?</code>", html)[0])


def test_the_first_pages_table_has_all_whom_its_headline_names():
    table = pd.DataFrame({"fragility": range(90, 82, -1), "drawdown": [0.2] * 7 + [0.9]})
    found = SimpleNamespace(table=table, attention=table)
    assert list(front._top(found).index) == [0, 1, 2, 3, 7]


@pytest.mark.parametrize(
    ("measure", "unit"), [("importance", None), ("fragility", "EUR m"), ("market-leverage", None)]
)
def test_srisk_is_an_amount_only_with_a_unit_under_any_measure(with_amounts, measure, unit):
    dataset, settings = replace(with_amounts, currency=unit), Settings(dynamics="static")
    settings = settings.replace(preset="recommended", capital_ratio=0.3)
    html = riskcore.report(dataset, settings.replace(measure=measure)).decode()
    table = riskcore.overview(dataset, settings)
    expected = (
        table["srisk"].map(significant) if unit else table["srisk_share"].map("{:.0%}".format)
    )
    assert [row[3] for row in table_rows(first_page(html))] == list(
        expected.where(table["srisk"] > 0, "none")
    )
    assert ("SRISK, EUR m" if unit else "names no currency") in first_page(html)
    assert not re.search(r"\bnan\b|<NA>|total importance|average fragility", html)


def test_without_an_overview_the_briefing_opens_with_its_ranking(dataset, monkeypatch):
    def too_short(_):
        raise InputError("Too few returns.")

    monkeypatch.setattr(Overview, "as_of", property(too_short))
    html = riskcore.report(dataset, SETTINGS, since="2011-01-07").decode()
    assert "no overview of who is fragile. Too few returns." in html
    assert len(table_rows(section(html, "The ranking"))) == 4
