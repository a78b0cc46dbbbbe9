"""Every page draws without a click, fits a narrow screen, and passes axe-core in either theme."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.app.reading import go_to, headline

PAGES = {
    "Overview": "#overview .sparkline",
    "Rankings": "#ranking .ag-row",
    "Time series": ".js-plotly-plot .main-svg",
    "Institution": ".js-plotly-plot .main-svg",
    "Capital shortfall": ".js-plotly-plot .main-svg",
    "Official scores": "main h1",
    "Network": "#network-graph circle",
    "Early warning": "main h1",
    "Drivers": "main h1",
    "Stress": ".js-plotly-plot .main-svg",
    "Contagion": "main h1",
    "Validation": ".js-plotly-plot .main-svg",
}
_SCAN = """async (options) => {
    // A colour that is still fading in would be judged at the wrong contrast.
    document.getAnimations().filter((a) => a instanceof CSSTransition).forEach((a) => a.finish());
    const reported = { resultTypes: ["violations"], iframes: false };
    // A chart's thousands of shapes hold no control, and axe-core cannot judge their contrast.
    const where = { exclude: [".main-svg > *"] };
    const { violations } = await axe.run(where, { ...reported, ...options });
    return violations
        .filter(({ impact }) => ["serious", "critical"].includes(impact))
        .map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 150)} ${nodes[0].failureSummary}`);
}"""


def serious_problems(page):
    # A slow part redraws the page, which dims it.
    unfinished = "#job-title, [id*=later-status], [data-stale], [data-dash-is-loading=true]"
    expect(page.locator(unfinished)).to_have_count(0)
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate(_SCAN, {})
    theme = "(name) => document.documentElement.dataset.mantineColorScheme = name"
    page.evaluate(theme, "dark")
    found += page.evaluate(_SCAN, {"runOnly": ["color-contrast"]})
    page.evaluate(theme, "light")
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        found.append("wider than the window")
    return found


def test_no_page_has_a_serious_problem(page, small_server):
    page.set_viewport_size({"width": 768, "height": 1000})
    page.goto(f"{small_server}/data")
    expect(page.locator(".ag-row").first).to_be_attached()
    found = {"Data": serious_problems(page)}
    assert page.locator(".menu strong").all_text_contents() == list(PAGES)
    for label, picture in PAGES.items():
        go_to(page, label)
        expect(page.locator(".menu [aria-current] strong")).to_have_text(label)
        expect(page).to_have_title(f"{label} · SIFI Monitor")
        expect(page.locator(picture).and_(page.locator(":not(#job-title)")).first).to_be_attached()
        expect(headline(page)).not_to_contain_text("went wrong")
        found[label] = serious_problems(page)
    page.get_by_role("link", name="Briefing", exact=True).click()
    expect(page.locator("iframe.briefing")).to_be_attached()
    found["Briefing"] = serious_problems(page)
    page.get_by_role("button", name="Settings").click()
    expect(page.get_by_role("dialog")).to_have_css("opacity", "1")
    found["Settings"] = serious_problems(page)
    assert {label: problems for label, problems in found.items() if problems} == {}
    # The scan can fail: it sees a fault that is planted.
    page.get_by_role("dialog").evaluate("drawer => drawer.append(document.createElement('input'))")
    assert any(problem.startswith("label") for problem in serious_problems(page))
