import json

from playwright.sync_api import expect

from riskcore import Scenario
from tests.app.reading import headline

# In one go, so that the box's delay cannot pass between the keystroke and the click.
_TYPE_AND_CLICK = """(box) => {
    box.focus();
    document.execCommand("insertText", false, "0.4");
    document.querySelector(".scenario-form button:last-of-type").click();
}"""


def test_a_scenario_takes_the_number_that_was_just_typed(page, visit, small_server):
    visit(f"{small_server}/stress?tab=distress&tau-shift=0.1&to-beta=0.01")
    expect(headline(page)).to_contain_text("With τ 0.1 higher")
    with page.expect_download() as download:
        page.get_by_label("Or set τ to").evaluate(_TYPE_AND_CLICK)
    levers = json.loads(download.value.path().read_text(encoding="utf-8"))["scenario"]
    assert Scenario(**levers) == Scenario(tau=0.4, to_beta=0.01)
