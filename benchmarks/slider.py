"""Wall time in a browser from a step of the τ slider until every figure is painted again."""

import json
import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

from tests import browsing
from tests.serving import SIFI, serving

_STEPS, _WARM_UP = 30, 5
_FIGURES = 3
_COPY_FIGURES = """plots => plots.map(plot => [
    {data: plot.data, layout: plot.layout}, {width: plot.clientWidth, height: plot.clientHeight}
])"""
# Resolves one frame after every figure has been drawn with new values. plotly says so with one
# event after drawing a whole figure, and with another after drawing only its traces.
_START_CLOCK = """plots => { window.repainted = new Promise(done => {
    let start, waiting = plots.length;
    const events = ["plotly_afterplot", "plotly_transitioned"];
    addEventListener("keydown", () => { start = performance.now(); }, {once: true, capture: true});
    for (const plot of plots) {
        const before = JSON.stringify([plot.data[0].x, plot.data[0].y]);
        function drawn() {
            if (JSON.stringify([plot.data[0].x, plot.data[0].y]) === before) return;
            for (const event of events) plot.removeListener(event, drawn);
            if (--waiting) return;
            requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
        }
        for (const event of events) plot.on(event, drawn);
    }
}); }"""
# The Stress page's table and its four figures follow once the slider rests. They must be drawn
# before the other app's step is timed.
_REST_MILLISECONDS = 700


def slider_to_repaint(data: Path) -> tuple[float, float]:
    """Median seconds for the Stress page with feed-through, and for the bare app, in turn."""
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        options = browsing.launch_options(playwright) or sys.exit(browsing.HOW_TO_GET_ONE)
        browser = playwright.chromium.launch(**options)
        ours, bare = (browser.new_page(viewport={"width": 1440, "height": 1400}) for _ in range(2))
        with serving([*SIFI, "serve", data, "--port", "{port}"], SIFI_HOME=folder) as address:
            _open(ours, f"{address}/stress?preset=recommended&tau-shift=0")
            figures = Path(folder, "figures.json")
            figures.write_text(
                json.dumps(ours.locator(".js-plotly-plot").evaluate_all(_COPY_FIGURES))
            )
            gunicorn = [
                sys.executable,
                "-m",
                "gunicorn",
                "--no-control-socket",
                "--log-level=error",
            ]
            command = [
                *gunicorn,
                "--threads=8",
                "-b",
                "127.0.0.1:{port}",
                "benchmarks.bare_app:server",
            ]
            with serving(command, BARE_FIGURES=figures) as bare_address:
                _open(bare, bare_address)
                steps = [(_step(ours), _step(bare)) for _ in range(_WARM_UP + _STEPS)][_WARM_UP:]
                browser.close()
    return statistics.median(a for a, _ in steps), statistics.median(b for _, b in steps)


def _open(page: Page, address: str) -> None:
    page.goto(address)
    page.locator(".js-plotly-plot").nth(_FIGURES - 1).wait_for(timeout=600_000)
    page.wait_for_timeout(2000)


def _step(page: Page) -> float:
    page.locator(".js-plotly-plot").evaluate_all(_START_CLOCK)
    page.get_by_role("slider").first.press("ArrowRight")
    milliseconds = page.evaluate("window.repainted")
    page.wait_for_timeout(_REST_MILLISECONDS)
    page.locator("[data-stale]").wait_for(state="detached")
    return milliseconds / 1000
