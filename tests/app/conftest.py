import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import browsing
from tests.deployment import ROOT, site  # noqa: F401
from tests.samples import weekly_prices, with_balance_sheets
from tests.serving import SIFI, serving

# The first page waits for the fits, on a machine that may be busy with other tests.
expect.set_options(timeout=120_000)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """One profile for all tests, which keeps the dashboard's scripts compiled between them."""
    with sync_playwright() as playwright:
        options = browsing.launch_options(playwright) or pytest.skip(browsing.HOW_TO_GET_ONE)
        chromium = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"), viewport={"width": 1440, "height": 1000}, **options
        )
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab that fails its test on any console error, or any request to another origin."""
    tab, faults = browser.new_page(), []
    tab.set_default_timeout(120_000)

    def heard(message):
        meant = "404" in message.text and message.location["url"].endswith("/nowhere")
        if message.type == "error" and not meant:
            faults.append(message.text)

    tab.on("console", heard)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    local = ("http://127.0.0.1:", "https://127.0.0.1:", "data:", "blob:")
    tab.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
    yield tab
    tab.close()
    assert faults == []


@pytest.fixture(scope="session")
def demo_server(browser):
    with serving([*SIFI, "serve", "--port", "{port}"]) as address:
        yield address


@pytest.fixture(scope="session")
def small_server(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    for role, table in with_balance_sheets(weekly_prices()).items():
        table.to_csv(folder / f"{role}.csv")
    command = [sys.executable, ROOT / "app.py", folder.name, "--port", "{port}", "--jobs", "1"]
    with serving(command, cwd=folder.parent) as address:
        yield address
