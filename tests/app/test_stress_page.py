import json
import re

import pandas as pd
from playwright.sync_api import expect

import riskcore
from riskcore.outputs.numbers import significant
from tests.app.reading import follow, headline, query
from tests.samples import weekly_prices, with_balance_sheets


def open_tab(page, label):
    page.get_by_role("tab", name=label).click()


def test_scenarios_are_saved_compared_reopened_downloaded_and_deleted(page, small_server, tmp_path):
    def save(name):
        if page.get_by_label("Name", exact=True).is_hidden():
            page.get_by_text("Save or download", exact=True).click()
        page.get_by_label("Name", exact=True).fill(name)
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.locator("#scenario-status")).to_have_text(f"Saved “{name}”.")

    page.goto(f"{small_server}/stress?volatility=2&only=Hub&only=Far&to-beta=0.01&alpha=0.1")
    expect(headline(page)).to_contain_text("of Hub and Far would go up")
    expect(page.get_by_label("Bad-case level β")).to_be_visible()
    sentence = headline(page).inner_text()
    save("<b>Wild</b>")
    page.get_by_role("link", name="Reset", exact=True).click()
    expect(headline(page)).to_contain_text("As fitted")
    expect(page.get_by_label("Bad-case level β")).to_be_hidden()
    open_tab(page, "Saved scenarios")
    page.get_by_role("slider").first.press("ArrowLeft")
    save("Calm")
    expect(headline(page)).to_contain_text("Of the 2 compared, “<b>Wild</b>” is the most severe")
    expect(page.locator("#stress-compared")).to_contain_text("Rank in Calm")

    row = page.locator(".scenarios li", has_text="Wild")
    with page.expect_download() as download:
        row.get_by_role("button", name="Download").click()
    download.value.save_as(tmp_path / "wild.json")
    dataset = riskcore.load(with_balance_sheets(weekly_prices()))
    table = riskcore.stress(dataset, scenario=tmp_path / "wild.json").set_index("institution")
    assert sentence.endswith(f"to {significant(table['stressed'][['Hub', 'Far']].sum())}.")

    row.get_by_role("link").click()
    expect(headline(page)).to_have_text(sentence)
    open_tab(page, "Saved scenarios")
    page.on("dialog", lambda dialog: dialog.accept())
    for left in (1, 0):
        page.get_by_role("button", name="Delete").first.click()
        expect(page.locator(".scenarios li")).to_have_count(left)


# Playwright's own polling needs eval, which the pages' security policy forbids.
_PLOTTED = """async ([values, wanted]) => {
    for (const limit = Date.now() + 60_000; Date.now() < limit; ) {
        const plots = [...document.querySelectorAll(".js-plotly-plot")].filter(p => p.calcdata);
        const now = plots.map(plot => plot.calcdata[0].map(point => point.y.toFixed(4)).join());
        if (now.length === 3 && now.every((one, at) => (one === values[at]) === wanted)) return now;
        await new Promise(requestAnimationFrame);
    }
    throw new Error("The charts did not follow.");
}"""


def plotted(page, unlike=(), like=()):
    """The values of each chart's first trace, once they are all like, or all unlike, these."""
    return page.evaluate(_PLOTTED, [list(like or unlike), bool(like)])


def test_charts_and_table_follow_the_sliders_as_a_reload_would_draw_them(page, small_server):
    # No other test has simulated the system at this α, so that figure comes after the charts.
    page.goto(f"{small_server}/stress?only=Far&measure=delta-covar&alpha=0.051")
    expect(headline(page)).to_contain_text("As fitted")
    sent = []
    page.on("request", lambda request: sent.append(request.post_data or ""))
    far, charts = page.locator("#stress .ag-row", has_text="Far"), plotted(page)
    volatility = page.get_by_role("slider", name="System volatility")
    volatility.press("ArrowRight")
    charts = plotted(page, unlike=charts)
    expect(page.locator(".barlayer .point")).to_have_count(4)

    # This step leaves the axes' ranges.
    volatility.press("End")
    charts = plotted(page, unlike=charts)
    assert page.locator(".js-plotly-plot").evaluate_all(
        "plots => plots.every(plot => Math.max(...plot.data[0].y) < plot.layout.yaxis.range[1])"
    )
    expect(headline(page)).to_contain_text("With 3 times the volatility")
    expect(far).to_contain_text("▲ 3")
    expect(page.locator("#stress-answer")).not_to_contain_text("being estimated")
    assert not any("results.children" in request for request in sent)
    row = far.text_content()
    page.reload()
    expect(far).to_have_text(row)
    plotted(page, like=charts)


def test_a_slider_moved_while_results_are_drawn_is_not_lost(page, small_server):
    page.goto(f"{small_server}/stress?tau-shift=0")
    expect(headline(page)).to_contain_text("As fitted")
    held, charts = [], plotted(page)

    def hold_results(route):
        if route.request.post_data_json["output"] == "results.children":
            held.append(route)
            page.evaluate("document.body.dataset.held = 1")
        else:
            route.continue_()

    page.route(lambda url: "_dash-update-component" in url, hold_results)
    page.evaluate("dash_clientside.set_props('refresh', {data: 1})")  # As a finished job does.
    expect(page.locator("body[data-held]")).to_be_attached()
    page.get_by_role("slider", name="Shift Kendall's τ by").press("ArrowRight")
    charts, figures = plotted(page, unlike=charts), page.locator("#stress-answer")
    expect(figures).to_contain_text("→")
    with (
        page.expect_response(lambda answer: "stress-step" in (answer.request.post_data or "")),
        page.expect_response(lambda answer: "stress-answer" in (answer.request.post_data or "")),
    ):
        held.pop().continue_()
    expect(headline(page)).to_contain_text("With τ 0.01 higher")
    expect(figures).to_contain_text("→")
    plotted(page, like=charts)

    page.evaluate("delete document.body.dataset.held")
    follow(page, "/network?edges=kendall")
    expect(page.locator("body[data-held]")).to_be_attached()
    page.get_by_role("slider", name="Strongest links kept").press("Home")
    page.unroute_all()
    expect(headline(page)).to_have_text("No link is kept.")


def test_the_further_answers_follow_the_levers(page, visit, small_server):
    visit(f"{small_server}/stress?tab=waterfall&volatility=2")
    expect(page.locator("#stress-waterfall")).to_contain_text("Volatility and shocks")
    page.get_by_role("slider").first.press("ArrowRight")
    expect(headline(page)).to_contain_text("τ 0.01 higher and 2 times")
    expect(page.locator("#stress-answer")).to_contain_text("largest part comes from volatility")
    for tab, words in [
        ("Joint distress", "chance that the system"),
        ("Rarer losses", "one-in-100 loss"),
        ("Past crises", "no crisis to measure"),
        ("Reverse test", "times the volatility"),
    ]:
        open_tab(page, tab)
        expect(headline(page)).to_contain_text(words)
    page.get_by_label("Loss to reach").fill("900")
    expect(headline(page)).to_contain_text("reaches 900")
    expect(headline(page)).to_contain_text("no τ gets it there")
    page.get_by_role("link", name="Make this the scenario").click()
    expect(headline(page)).to_contain_text("to 900")
    assert "tab" not in query(page)


def test_it_opens_on_a_scenario_whose_four_figures_follow_the_levers(page, visit, small_server):
    def expect_figures(**levers):
        settings = riskcore.Settings(feed_through=True)
        scenario = riskcore.Scenario(**levers)
        table = riskcore.stress(dataset, settings, scenario=scenario, table="summary")
        shown = [re.compile(significant(value)) for value in table["stressed"][:3]]
        expect(page.locator("#stress-answer:not([data-stale]) strong")).to_have_text(
            [*shown, re.compile("%")]
        )

    dataset = riskcore.load(with_balance_sheets(weekly_prices()))
    visit(f"{small_server}/stress")
    expect(headline(page)).to_contain_text("τ 0.2 higher, a market fall of 20% and 1.5 times")
    expect(page.locator("#results").get_by_text("in the data's own unit")).to_have_count(1)
    expect(page.locator("#stress-headline")).to_contain_text("leaves the ranking as it is")
    page.get_by_role("link", name="Include it").click()
    expect(page.locator("#stress-answer")).to_contain_text("comes from lost diversification")
    page.get_by_role("slider", name="Market fall").press("End")
    expect_figures(tau_shift=0.2, volatility=1.5, market_drop=0.4)

    expect(page.locator("#stress")).not_to_contain_text("Baseline rank")
    page.get_by_role("button", name="More columns").click()
    expect(page.locator("#stress")).to_contain_text("Baseline rank")

    page.get_by_role("link", name=re.compile(" fails$")).click()
    expect(headline(page)).to_contain_text("the system's own loss would go up")
    expect_figures(fail=query(page)["fail"])
    page.get_by_role("link", name="Reset", exact=True).click()
    expect(headline(page)).to_contain_text("As fitted")


def test_a_released_link_to_the_whole_system_opens_its_tab(page, small_server):
    page.goto(f"{small_server}/system-stress?tau-shift=0.2&price-fall=0.1&distressed=Hub")
    expect(headline(page)).to_contain_text("With τ 0.2 higher, the system's bad-case loss")
    expect(page.locator("main")).to_contain_text("Not applied to the whole system: price-fall")
    expect(page.locator("main")).to_contain_text("If distress came to Hub")
    expect(page.get_by_role("slider", name="Market fall")).to_be_hidden()
    expect(page.locator("#system-stress .ag-row", has_text="all of the")).to_contain_text("5.00%")
    expect(page.locator("#system-distribution")).to_contain_text("Scenario ES")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    table = pd.read_csv(download.value.path())
    assert "± scenario" in table
    assert json.loads(table["provenance"][0])["command"].startswith("sifi system-stress ")

    page.get_by_label("Or set τ to").fill("0")
    expect(headline(page)).to_contain_text("With τ at 0,")
    expect(headline(page)).to_contain_text("would go down")
    assert query(page).keys() == {"tab", "tau", "tau-shift", "price-fall", "distressed"}
