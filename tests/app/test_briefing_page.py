import json
import re
import shlex

import pandas as pd
from playwright.sync_api import expect

from tests.app.reading import follow, headline


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path()


def test_the_button_gives_the_briefing_and_downloads_say_how_they_were_made(page, small_server):
    page.goto(f"{small_server}/stress?as-of=1990-01-01&tau-shift=0.1")
    expect(headline(page)).to_contain_text("τ 0.1 higher")
    table = pd.read_csv(downloaded(page, page.locator("button[data-table=stress]")))
    record = json.loads(table["provenance"][0])
    # The date that the page had to drop is not recorded, and neither is the server's path.
    assert re.fullmatch(r"sifi stress small\d --tau-shift 0.1", record["command"])
    assert len(table) == 4

    follow(page, "/series?as-of=2015-06-26&since=1990-01-01")
    expect(page).to_have_title("Time series · SIFI Monitor")
    page.locator("header").get_by_role("link", name="Briefing").click()
    expect(headline(page)).to_have_text("The briefing is ready.")
    expect(page.frame_locator("iframe").locator(".answer")).to_contain_text("26 Jun 2015")
    expect(page.locator(".notice")).to_contain_text("since cannot be 1990-01-01")
    expect(page.frame_locator("iframe").locator("h1")).to_have_text("Systemic risk briefing")
    saved = downloaded(page, page.get_by_role("link", name="Download the briefing"))
    page.goto("about:blank")
    page.set_content(saved.read_text("utf-8"))
    expect(page.locator("section").first.locator("tbody tr")).to_have_count(4)
    expect(page.locator("code").nth(1)).to_have_text(record["data_hash"])
    words = shlex.split(page.locator("code").first.inner_text())
    assert words[-3:] == [record["command"].split()[2], "--as-of", "2015-06-26"]
    page.emulate_media(media="print")
    # A4 less its margins, in pixels. Long text must shrink the charts, not spill over.
    page.set_viewport_size({"width": 665, "height": 982})
    page.locator(".answer").evaluate("answer => answer.append(' A long name.'.repeat(50))")
    end = page.locator(".first footer").bounding_box()
    assert end["y"] + end["height"] <= 982
