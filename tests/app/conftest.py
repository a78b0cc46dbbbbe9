import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import browsing
from tests.app.reading import follow, headline
from tests.deployment import ROOT, certificate, site, trusting  # noqa: F401
from tests.samples import weekly_prices, with_balance_sheets
from tests.serving import SIFI, serving

# The first page waits for the fits, on a machine that may be busy with other tests.
expect.set_options(timeout=120_000)

WINDOW = {"width": 1440, "height": 1000}
# Tabs share a process, and so its compiled scripts. None runs long enough to repay optimising them.
_THRIFTY = [
    "--renderer-process-limit=1",
    "--js-flags=--max-opt=1 --min-semi-space-size=64 --no-flush-bytecode",
]


@pytest.fixture(scope="session")
def browser(certificate, tmp_path_factory):  # noqa: F811
    """One profile for all tests, which keeps the dashboard's scripts compiled between them."""
    with sync_playwright() as playwright:
        options = browsing.launch_options(playwright) or pytest.skip(browsing.HOW_TO_GET_ONE)
        options["args"] += [*_THRIFTY, trusting(certificate)] if certificate else _THRIFTY
        chromium = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"), viewport=WINDOW, **options
        )
        yield chromium
        chromium.close()


def _watched_tab(browser):
    """A new tab, and the list of its console errors and its requests to other origins."""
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
    return tab, faults


@pytest.fixture(scope="session")
def _kept_tabs():
    return {}


@pytest.fixture
def page(browser, _kept_tabs, request):
    """A tab that fails its test on any console error, or any request to another origin."""
    if "visit" in request.fixturenames:
        (server,) = {"demo_server", "small_server"} & set(request.fixturenames)
        tab, faults = _kept_tabs.pop(server, None) or _watched_tab(browser)
        yield tab
        _clear(tab)
        tab.set_viewport_size(WINDOW)
        if not faults:
            _kept_tabs[server] = tab, faults
    else:
        tab, faults = _watched_tab(browser)
        yield tab
        tab.close()
    assert faults == []


@pytest.fixture
def visit(page):
    """As `page.goto`, but without loading the scripts again, which is most of a short test.

    Asking for this makes `page` a tab that later tests get too, so add no listener or route to it.
    """

    def open_address(address):
        if page.url == "about:blank":
            page.goto(address)
        else:
            _clear(page)
            follow(page, address)

    return open_address


def _clear(tab):
    """Leave nothing that polls, or that could pass for the next page."""
    if tab.url != "about:blank" and not tab.url.endswith("/nowhere"):
        follow(tab, "/nowhere")
        expect(headline(tab)).to_contain_text("There is no page at “/nowhere”")
        tab.mouse.move(0, 0)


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
