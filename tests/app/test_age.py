"""A scheduled data set's failed run shows on the pages, and its source does not."""

from playwright.sync_api import expect

import riskcore
from tests.samples import weekly_prices


def test_a_failed_update_is_told_without_its_source(page, visit, small_server, tmp_path, request):
    weekly_prices().to_csv(file := tmp_path / "prices.csv")
    id = riskcore.set_source("Scheduled", file, add=True)
    request.addfinalizer(lambda: riskcore.delete_data(id))
    file.unlink()
    assert tmp_path.name in riskcore.routine(id).failures[0]
    visit(f"{small_server}/rankings?data={id}&method=empirical")
    expect(page.locator("#data-age")).to_contain_text("failed. The data ends on 12 Feb 2016")
    assert tmp_path.name not in page.content()
