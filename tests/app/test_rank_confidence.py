"""The Rankings page's intervals, which arrive after the page itself."""

from playwright.sync_api import expect

import riskcore
from riskcore.outputs.numbers import significant
from tests.app.reading import headline
from tests.samples import weekly_prices, with_balance_sheets


def is_poll(request):
    return "intervals-changes" in (request.post_data or "")


def test_the_ranking_comes_first_and_the_intervals_follow(page, small_server):
    held = []

    def hold_the_first_poll(route):
        if is_poll(route.request) and not held:
            held.append(route)
        else:
            route.continue_()

    page.route("**/_dash-update-component*", hold_the_first_poll)
    with page.expect_request(is_poll):
        # Intervals that are cached come with the page, so no other test may use this window.
        page.goto(f"{small_server}/?measure=tau&window=47")
    expect(headline(page)).to_contain_text("the highest estimates of Kendall's τ are for")
    expect(page.locator("#ranking")).to_contain_text("Hub")
    expect(page.locator("#ranking-status")).to_contain_text("Working out")
    held[0].continue_()
    expect(page.locator("#ranking-caveats")).to_contain_text("such as the copula family")
    expect(headline(page)).to_contain_text("the data cannot tell which")
    expect(page.locator(".errorbar path")).to_have_count(4)

    data = riskcore.load(with_balance_sheets(weekly_prices()))
    table = riskcore.rank(data, riskcore.Settings(measure="tau", window=47), intervals=True)
    page.locator("[data-columns=ranking]").click()
    for column, shown in (("value_low", significant), ("rank_high", str), ("tier", str)):
        cells = page.locator(f"#ranking .ag-cell[col-id={column}]")
        expect(cells).to_have_text(list(map(shown, table[column])))
