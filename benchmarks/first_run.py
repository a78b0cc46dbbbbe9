"""From `sifi serve` to the demo's ranking in a browser, with nothing compiled or cached."""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.measuring import Measured
from tests import browsing
from tests.serving import SIFI, serving

_LIBRARIES = "import arch, dash, numba, pandas, plotly.graph_objects"


def start_to_ranking() -> Measured:
    """CPU seconds of the server and its two workers, and of importing their libraries once."""
    baseline = min(_import_seconds() for _ in range(3))
    with TemporaryDirectory() as home, sync_playwright() as playwright:
        options = browsing.launch_options(playwright) or sys.exit(browsing.HOW_TO_GET_ONE)
        page = playwright.chromium.launch(**options).new_page()
        earlier = set(psutil.Process().children())
        command = [*SIFI, "serve", "--jobs", "2", "--port", "{port}"]
        with serving(command, SIFI_HOME=home, NUMBA_CACHE_DIR=Path(home, "kernels")) as address:
            page.goto(f"{address}/rankings")
            page.locator(".js-plotly-plot").first.wait_for(timeout=600_000)
            (server,) = set(psutil.Process().children()) - earlier
            times = [each.cpu_times() for each in (server, *server.children(recursive=True))]
    return sum(each.user + each.system for each in times), baseline


def _import_seconds() -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", _LIBRARIES], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
