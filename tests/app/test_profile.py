"""An institution's profile: its figures, its odd cases, and its sheet of paper."""

import re
import shlex

import pytest
from playwright.sync_api import expect

import riskcore
from pages.frame import exports
from pages.institution import page as institution
from riskcore import Settings
from riskcore.outputs.style import ordinal
from riskcore.service.engine import Engine
from riskcore.service.jobs import Pending
from tests.app.drawing import Drawn
from tests.app.reading import choose, headline, query
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def sized():
    return riskcore.load(with_balance_sheets(weekly_prices()))


@pytest.fixture(scope="module")
def ragged():
    """Prices alone. Far exits, and Middle lists in November 2013 and Late at the very end."""
    prices = weekly_prices(("Hub", "Near", "Middle", "Far", "Late"))
    prices.loc["2015-01-03":, "Far"] = None
    prices.iloc[:-120, 2] = None
    prices.iloc[:-9, 4] = None
    return riskcore.load({"prices": prices})


def profile(dataset, name, search=""):
    return Drawn(institution.PAGE, dataset, f"dynamics=static&{search}", name)


def test_the_figures_are_the_overviews_under_the_preset_in_effect(sized):
    shares = {}
    for preset, search in (("papers", ""), ("recommended", "preset=recommended")):
        table = riskcore.overview(sized, Settings(preset=preset, dynamics="static"))
        table = table.set_index("institution")
        drawn, own = profile(sized, "Near", search), table.loc["Near"]
        assert drawn.headline.endswith(
            f"Near is {ordinal(own['fragility_rank'])} of 4 by fragility and "
            f"{ordinal(own['importance_rank'])} of 4 by importance."
        )
        assert own["reason"] in drawn.text
        assert f"{own['srisk_share']:.0%} of the system's total" in drawn.text
        for measure in ("fragility", "importance"):
            latest = drawn.figure(f"{measure}-history")["data"][0]["y"][-1]
            assert latest == pytest.approx(own[measure], abs=1e-5)
        shares[preset] = {
            row["Institution"]: row["Share of capital shortfall"] for row in drawn.rows("peers")
        }
        assert shares[preset] == pytest.approx(table["srisk_share"].to_dict())
    assert shares["papers"] != pytest.approx(shares["recommended"])


def test_the_first_screen_waits_for_no_fit(sized, monkeypatch):
    def fitting(*_):
        raise Pending("fit")

    monkeypatch.setattr(Engine, "ranking", fitting)
    drawn = profile(sized, "")
    assert drawn.headline.endswith("is 1st of 4 by fragility.")
    assert drawn.text.count("Being computed") == 5
    assert len(drawn.rows("peers")) == 4


def test_an_exited_institution_is_shown_as_it_last_stood(ragged):
    settings = Settings(preset="papers", dynamics="static", as_of="2015-01-02")
    then = riskcore.overview(ragged, settings).set_index("institution").loc["Far"]
    drawn = profile(ragged, "Far")
    assert drawn.headline == (
        f"Far last traded on 2 Jan 2015. It was then {ordinal(then['fragility_rank'])} of 4 by "
        f"fragility and {ordinal(then['importance_rank'])} of 4 by importance."
    )
    assert "needs market caps and balance sheets" in drawn.text
    assert "needs daily prices" in drawn.text

    record = exports.of_table(drawn.view, "peers")
    command = " ".join(shlex.split(record["command"]))
    assert all(part in command for part in ("overview", "--preset papers", "--as-of 2015-01-02"))


def test_too_few_returns_cost_only_what_needs_them(ragged):
    unmodelled = profile(ragged, "Middle", "end=2014-08-01")
    assert unmodelled.headline.endswith("of 4 by fragility.")
    assert "It has no importance" in unmodelled.text
    assert "It has 7 weekly returns by then" in profile(ragged, "Middle", "as-of=2013-12-20").text
    assert "It has only 8 returns" in profile(ragged, "Late").text


@pytest.mark.parametrize(
    ("search", "on_model"),
    [
        ("tab=model", True),
        ("measure=var", True),
        ("window=13", True),
        ("method=copula", True),
        ("compare=copula", True),
        ("as-of=2015-06-26", False),
        ("measure=fragility", False),
        ("window=13&tab=profile", False),
    ],
)
def test_a_link_with_the_models_parameters_opens_the_model(sized, search, on_model):
    text = profile(sized, "Near", search).text
    assert ("The families compared" in text, "Its peers" in text) == (on_model, not on_model)


def test_it_prints_on_one_sheet_and_fits_a_phone(page, visit, small_server):
    page.set_viewport_size({"width": 390, "height": 800})
    visit(f"{small_server}/institution/Near")
    expect(page.locator("#importance-history .scatterlayer path")).to_be_attached()
    expect(page.locator(".coming")).to_have_count(0)
    expect(page.get_by_label("Compare with").first).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    # On paper the cells follow the document's order, so each must come under its own heading.
    order = "cells => cells.map((cell) => cell.getAttribute('col-id'))"
    headings = page.locator("#peers .ag-header-cell").evaluate_all(order)
    assert len(headings) == 6
    assert page.locator("#peers .ag-cell").evaluate_all(order) == headings * 4

    expect(page.locator("#peers .ag-cell[col-id=drawdown]").first).to_have_text(
        re.compile(r"^\d+%$")
    )

    page.set_viewport_size({"width": 1440, "height": 1000})
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.get_by_role("tab", name="Fitted model").click()
    expect(page.get_by_label("Compare with").first).to_be_visible()
    choose(page, "Institution", "Far")
    expect(headline(page)).to_contain_text("Far is")
    expect(page.locator("#losses")).to_be_attached()
    assert query(page) == {"tab": "model"}


def test_its_spillovers_are_the_networks_from_dates_that_it_covers(ragged):
    listed = ragged.returns["Middle"].first_valid_index().date()
    for name, settings in (("Hub", Settings()), ("Middle", Settings(start=listed))):
        nodes = riskcore.network(ragged, settings, edges="spillover", table="nodes")
        (place,) = nodes.index[nodes.institution == name]
        assert (
            f"passes {nodes.to[place]:.0f} points to the others and receives "
            f"{nodes['from'][place]:.0f}, which makes it {ordinal(place + 1)} of {len(nodes)}."
        ) in profile(ragged, name).text
