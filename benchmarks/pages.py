"""A web worker's peak memory over every page and tab, with 1,823 institutions. Linux only."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from playwright.sync_api import Page, Request, sync_playwright

from benchmarks import panels
from tests import browsing
from tests.serving import SIFI, serving

_INSTITUTIONS = 1823
# A page that waits for a job asks at least every two seconds.
_QUIET_SECONDS = 3
_LONGEST_SECONDS = 3600
_FAULTS = re.compile("Something went wrong|cannot be computed just now|not be computed")


def peak_megabytes() -> float:
    """From an empty cache, so that the worker also gathers every result."""
    with TemporaryDirectory() as folder:
        return peak_serving(panels.write(Path(folder, "data"), _INSTITUTIONS), Path(folder, "home"))


def peak_serving(data: Path, home: Path) -> float:
    """Prints each view's wall time, and the peak until then. A view that fails ends the run."""
    command = [*SIFI, "serve", data, "--port", "{port}"]
    variables = {"SIFI_HOME": home, "SIFI_LOG_LEVEL": "warning"}
    with serving(command, None, **variables) as address, sync_playwright() as playwright:
        if (options := browsing.launch_options(playwright)) is None:
            raise RuntimeError(f"This row {browsing.HOW_TO_GET_ONE}.")
        worker = web_worker(address)
        for view, seconds in _views(
            _Visitor(playwright.chromium.launch(**options).new_page()), address
        ):
            print(f"  {view:56} {seconds:6.1f} s {_peak(worker):6.0f} MB", flush=True)
        return _peak(worker)


def web_worker(address: str) -> psutil.Process:
    """The one worker of the `sifi serve` that this process started at the address."""
    bind = f"--bind={address.removeprefix('http://')}"
    (master,) = (child for child in psutil.Process().children() if bind in child.cmdline())
    (worker,) = master.children()
    return worker


class _Visitor:
    """A browser tab that knows when its page has stopped asking the server."""

    def __init__(self, tab: Page) -> None:
        self.tab, self._open, self._last = tab, set[Request](), time.monotonic()
        tab.set_default_timeout(1000 * _LONGEST_SECONDS)
        tab.on("request", lambda request: self._open.add(request))
        tab.on("requestfinished", lambda request: self._close(request))
        tab.on("requestfailed", lambda request: self._close(request))

    def seconds_to_draw(self, start: float) -> float:
        self.tab.wait_for_selector("main:not(:has(#results:empty))")
        while self._open or time.monotonic() - max(self._last, start) < _QUIET_SECONDS:
            if time.monotonic() - start > _LONGEST_SECONDS:
                raise RuntimeError(f"{self.tab.url} did not finish.")
            self.tab.wait_for_timeout(100)
        text = self.tab.inner_text("main")
        if _FAULTS.search(text) or self.tab.locator("#job-title").count():
            raise RuntimeError(f"{self.tab.url} failed: {text[:2000]}")
        return max(self._last - start, 0)

    def _close(self, request: Request) -> None:
        self._open.discard(request)
        self._last = time.monotonic()


def _views(visitor: _Visitor, address: str) -> Iterator[tuple[str, float]]:
    """Every page that the header links to, and each of its tabs."""
    tab = visitor.tab
    tab.goto(f"{address}/data")
    visitor.seconds_to_draw(time.monotonic())
    links = tab.locator("header .bar a").evaluate_all("links => links.map(a => a.pathname)")
    for path in dict.fromkeys(links):
        start = time.monotonic()
        tab.goto(address + path)
        yield path, visitor.seconds_to_draw(start)
        others = tab.locator("main [role=tab][aria-selected=false]:visible:enabled")
        for label in others.all_inner_texts():
            start = time.monotonic()
            tab.get_by_role("tab", name=label, exact=True).first.click()
            yield f"{path}: {label}", visitor.seconds_to_draw(start)


def _peak(process: psutil.Process) -> float:
    """The most that was ever resident, pages of mapped files included."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6
