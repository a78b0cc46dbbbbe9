"""The dashboard as a reader meets it: a real server and a real browser."""

import csv
from pathlib import Path

from playwright.sync_api import expect

import riskcore
from riskcore.data.reading import read
from riskcore.outputs.numbers import significant
from riskcore.service.stored import store
from tests.app.reading import choose, follow, go_to, headline, query
from tests.samples import ODD_NAMES, weekly_prices
from tests.serving import SIFI, serving


def test_every_page_answers_and_keeps_the_readers_settings(page, demo_server):
    table = riskcore.rank(riskcore.demo(), riskcore.Settings(as_of="2008-09-12"), intervals=True)
    page.goto(f"{demo_server}/?as-of=2008-09-12")
    top, sentence = table.iloc[0], table.attrs["notices"][0]
    expect(headline(page)).to_have_text(sentence)
    assert top["name"] in sentence
    expect(page.locator("#ranking")).to_contain_text(significant(top["size_weighted_delta_covar"]))
    for label, words, picture in [
        ("Time series", "on 12 Sep 2008", "#ranks .scatterlayer path"),
        ("Institution", "is 1st of", "#importance-history .scatterlayer path"),
        ("Network", "most central", "#network-graph circle"),
    ]:
        go_to(page, label)
        expect(headline(page)).to_contain_text(words)
        expect(page.locator(picture).first).to_be_attached()
        expect(page.get_by_role("note")).to_contain_text("Simulated data")
        assert query(page) == {"as-of": "2008-09-12"}
    go_to(page, "Stress")
    expect(headline(page)).to_contain_text("With τ 0.2 higher")
    expect(page.locator("#stress-curves .scatterlayer path").first).to_be_attached()
    assert (query(page)["as-of"], query(page)["tau-shift"]) == ("2008-09-12", "0.2")
    page.go_back()
    expect(headline(page)).to_contain_text("most central")


def test_the_drawer_and_the_date_change_the_results(page, visit, demo_server):
    visit(f"{demo_server}/rankings")
    expect(headline(page)).to_contain_text("As of 31 Dec 2018")
    page.get_by_label("As of", exact=True).fill("2009-06-26")
    expect(headline(page)).to_contain_text("As of 26 Jun 2009")
    expect(page.locator("#exited")).to_contain_text("2008-")
    page.get_by_role("button", name="Settings").click()
    page.get_by_label("Institution's tail, α").fill("0.95")
    expect(page.locator(".notice", has_text="you probably mean 0.05")).to_be_visible()
    page.get_by_label("Institution's tail, α").fill("0.01")
    expect(page.locator(".changed")).to_contain_text("α: 0.01")
    assert query(page) == {"as-of": "2009-06-26", "alpha": "0.01"}
    page.keyboard.press("Escape")
    page.locator("#exited a").click()
    expect(headline(page)).to_contain_text("last traded on")
    page.get_by_role("tab", name="Fitted model").click()
    expect(page.locator("#fit .contourlayer path").first).to_be_attached()
    expect(headline(page)).to_contain_text("last traded on")
    expect(page.locator("#losses .scatterlayer path").first).to_be_attached()


def test_junk_in_the_address_gets_a_message(page, visit, demo_server):
    junk = "alpha=95&family=<b>x&as-of=1850-01-01&window=-3&window=x&colour=red&show=nobody&tau=nan"
    visit(f"{demo_server}/series?{junk}")
    expect(headline(page)).to_contain_text("on 31 Dec 2018")
    for words in (
        "mean 0.05",
        "“<b>x”",
        "results begin on",
        "more than once",
        "“colour”",
        "“nobody”",
    ):
        expect(page.locator(".notice", has_text=words)).to_be_visible()
    for path, words in [
        ("/nowhere", "There is no page at “/nowhere”"),
        ("/institution/nobody", "There is no institution “nobody”"),
        ("/network?period=1850", "most central"),
        ("/?start=2018-12-01", "This cannot be shown"),
    ]:
        follow(page, path)
        expect(headline(page)).to_contain_text(words)
    page.get_by_role("link", name="Start again").click()
    expect(headline(page)).to_contain_text("the system is")


def test_a_fit_can_be_cancelled_and_resumed(page, visit, demo_server):
    visit(f"{demo_server}/?frequency=daily&start=2011-01-01")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#job-count")).to_contain_text("It was cancelled.")
    page.get_by_role("link", name="Resume").click()
    expect(headline(page)).to_contain_text("most systemic")


def test_the_questions_open_their_menus_by_pointer_and_by_keyboard(page, small_server):
    page.goto(f"{small_server}/nowhere")
    question, menu = page.get_by_role("link", name="What is coming?"), page.locator(".menu:visible")
    question.hover()
    expect(menu.locator("strong")).to_have_text(["Early warning", "Drivers"])
    page.keyboard.press("Escape")
    expect(menu).to_have_count(0)
    page.get_by_role("link", name="Who matters?").focus()
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".siblings [aria-current]")).to_have_text("Time series")
    expect(menu).to_have_count(0)


def test_names_stay_text(page, visit, small_server, tmp_path, request):
    weekly_prices(ODD_NAMES).to_csv(tmp_path / "prices.csv")
    id = store.save("Odd names", read(tmp_path), tmp_path)
    request.addfinalizer(lambda: store.delete(id))
    visit(f"{small_server}/?data={id}&dynamics=static")
    expect(headline(page)).to_contain_text("most systemic")
    for name in ODD_NAMES:
        expect(page.locator(".ytick text", has_text=name)).to_have_count(1)
    expect(page.get_by_role("note")).to_have_count(0)
    with page.expect_download() as download:
        page.locator("button[data-table=ranking]").click()
    text = Path(download.value.path()).read_text("utf-8-sig")
    saved = {row["Institution"] for row in csv.DictReader(text.splitlines())}
    assert saved == {*ODD_NAMES} - {"=1+1"} | {"'=1+1"}
    page.locator("#ranking").get_by_role("link", name="../x").click()
    expect(headline(page)).to_contain_text("../x is")
    for name in ODD_NAMES[1:4:2]:
        choose(page, "Institution", name)
        expect(headline(page)).to_contain_text(f"{name} is")
        page.reload()
        expect(headline(page)).to_contain_text(f"{name} is")


def test_a_supervisor_sees_september_2008_on_real_data(page, shared, us20):
    # Fitted here, where the kernels are loaded already.
    riskcore.rank(us20, riskcore.Settings(as_of="2008-09-12"), intervals=True)
    book = shared / "data/us-20/Example_Large.xlsx"
    with serving([*SIFI, "serve", book, "--port", "{port}"]) as address:
        page.goto(f"{address}/?as-of=2008-09-12")
        expect(headline(page)).to_contain_text("12 Sep 2008, BAC or JPM is the most systemic")
        expect(page.locator("#ranking")).to_contain_text("LEH")
        page.get_by_role("link", name="Subprime Mortgage").click()
        expect(page.locator("#exited")).to_contain_text("2008-09-15")
        expect(page.locator("#ranking")).not_to_contain_text("LEH")
        page.goto("about:blank")  # Or the page would go on polling a server that has stopped.
