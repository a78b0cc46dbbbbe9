"""The Data page as an analyst meets it, through nginx and with two web workers."""

import io
import re
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

import riskcore
from pages.frame.view import read_view
from riskcore.service.sources import load
from riskcore.service.stored import store
from tests.app.reading import choose, follow, go_to, headline, query
from tests.deployment import ANALYST
from tests.samples import ODD_NAMES, weekly_prices

BANKS = weekly_prices(["Müller Bank", "Nordbank", "Südbank"], weeks=150).round(4)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def upload(page, files, label="Upload files"):
    button = page.get_by_role("button", name=label)
    with page.expect_file_chooser() as chooser:
        button.focus()
        button.press("Enter")
    chooser.value.set_files(
        [{"name": name, "mimeType": "text/csv", "buffer": data} for name, data in files.items()]
    )


def drop(page, name, text="", size=None):
    script = """([name, text, size]) => {
        const dataTransfer = new DataTransfer();
        const megabyte = new Blob([new Uint8Array(1e6)]);
        dataTransfer.items.add(new File(size ? Array(size).fill(megabyte) : [text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.locator(".drop-zone").evaluate(f"(_, given) => ({script})(given)", [name, text, size])


def type_and_enter(field, text):
    """Both in one step, so that Dash cannot have heard of the text."""
    script = """(field, text) => {
        field.select();
        document.execCommand("insertText", false, text);
        field.form.querySelector("button:not([type=button])").click();
    }"""
    field.focus()
    field.evaluate(script, text)


def save(page, name):
    type_and_enter(page.get_by_label("Name", exact=True), name)
    # A draft's headline has its name too, but no list of data sets.
    expect(page.get_by_role("combobox", name="Data set")).to_have_value(name)
    expect(headline(page)).to_contain_text(f"{name} has")
    return query(page)["data"]


def test_a_german_file_reaches_its_ranking_and_a_bad_one_changes_nothing(page, site, monkeypatch):
    site.open(page, ANALYST, "/?dynamics=static&as-of=2001-01-05")
    expect(page.locator(".message")).to_contain_text("broken.xlsx")
    page.get_by_role("link", name="choose the data").click()
    expect(page.locator(".cause")).to_contain_text("broken.xlsx")
    german = BANKS.rename_axis("Datum").to_csv(sep=";", decimal=",", date_format="%d.%m.%y")
    upload(page, {"Kurse.csv": german.encode("cp1252")})
    expect(headline(page)).to_contain_text("Kurse has weekly returns for 3 institutions")
    expect(page.get_by_role("combobox", name="Decimal mark")).to_have_value(
        "Comma (1.234,5) (found)"
    )
    id = save(page, "Deutsche Banken")
    assert query(page) == {"dynamics": "static", "data": id}
    page.get_by_role("link", name="See the overview").click()
    expect(headline(page)).to_contain_text("2012 the system is")
    page.get_by_role("link", name="As in the papers").click()
    expect(page.locator(".preset strong")).to_have_text("As in the papers")
    go_to(page, "Rankings")
    top = riskcore.rank(riskcore.load(BANKS), riskcore.Settings(dynamics="static"))["name"].iloc[0]
    expect(headline(page)).to_contain_text(re.compile(f"2012, {top}.*most systemic"))

    page.locator("header .dataset").click()
    expect(headline(page)).to_contain_text("Deutsche Banken has")
    drop(page, "huge.csv", size=201)
    expect(page.locator("#data-status")).to_contain_text("at most 200 MB")
    drop(page, "prices.csv", "date,A,B,C\n2020-01-03,1,2,3\n2020-01-10,1,<b>x,3\n")
    expect(page.locator(".cause")).to_contain_text("row 3, column C (B): “<b>x”")
    expect(page.get_by_role("button", name="Save")).to_have_count(0)
    press(page, "Discard")
    expect(headline(page)).to_contain_text("Deutsche Banken has")
    expect(page.locator("#data-status")).to_be_hidden()
    go_to(page, "Rankings")
    expect(headline(page)).to_contain_text(re.compile(f"2012, {top}.*most systemic"))

    # Deleted by someone else, it must not stay on screen for a slider to patch.
    monkeypatch.setenv("SIFI_HOME", str(site.home))
    store.delete(id)
    expect(headline(page)).to_have_text("This cannot be shown")


def test_data_sets_are_corrected_switched_renamed_and_deleted(page, site):
    """In one tab, since loading the dashboard's scripts takes longer than either story."""
    site.open(page, ANALYST, "/data")
    answer_correct_and_choose_institutions(page, site)
    switch_rename_and_delete(page, site)


def answer_correct_and_choose_institutions(page, site):
    returns = weekly_prices(ODD_NAMES, weeks=145).pct_change().dropna()
    returns.index = [f"{day:02}/{month:02}/2020" for month in range(1, 13) for day in range(1, 13)]
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("returns.csv", returns.sample(frac=1, random_state=1).to_csv())
    upload(page, {"odd.zip": archive.getvalue()})
    expect(headline(page)).to_contain_text("One question")
    press(page, "Month first")
    expect(headline(page)).to_contain_text("5 institutions")
    expect(page.locator(".ytick text")).to_have_text(ODD_NAMES)
    choose(page, "Values are", "Log returns")
    expect(page.locator(".detail").first).to_contain_text("Values are log returns")
    expect(page.get_by_role("combobox", name="Values are")).to_be_focused()
    page.get_by_label("Filter by name").fill("../x")
    expect(page.locator("#members [row-id]")).to_have_count(1)
    page.locator("#members [row-id] input").uncheck()
    page.get_by_label("Unit of amounts").fill("CHF m")
    id = save(page, ODD_NAMES[1])
    expect(headline(page)).to_contain_text("4 institutions")

    press(page, "Edit")
    expect(page.locator(".draft")).to_be_visible()
    expect(page.locator("#members")).to_contain_text("You excluded it")
    upload(page, {"events.csv": b"name,start\nCrash,2020-03-09\n"}, "Add files")
    page.locator("#data-tables").get_by_text("events.csv").click()
    expect(page.locator(".preview")).to_contain_text("Crash")
    page.locator("#members").scroll_into_view_if_needed()
    page.locator("#members [row-id='../x'] input").check()
    page.locator("#members [row-id='=1+1'] input").uncheck()
    press(page, "Apply the ticks")
    expect(page.locator("#members [row-id='=1+1']")).to_contain_text("You excluded it")
    assert save(page, "Odd") == id
    dataset = load(site.home / "datasets" / id)
    assert list(dataset.returns) == [name for name in ODD_NAMES if name != "=1+1"]
    assert dataset.returns.at["2020-02-01", "../x"] == pytest.approx(100 * returns["../x"].iloc[1])
    assert dataset.events["name"].tolist() == ["Crash"]
    assert dataset.currency == "CHF m"


def switch_rename_and_delete(page, site):
    template = page.get_by_role("link", name="Download a template").get_attribute("href")
    upload(page, {"template.xlsx": site.ask(ANALYST, template).body})
    first = save(page, "First")
    totals = pd.DataFrame({"institution": list("ABC"), "total_assets": 9, "equity": 1})
    drop(page, "institutions.csv", totals.to_csv(index=False))
    expect(headline(page)).to_contain_text("3 institutions, but no returns")
    second = save(page, "Totals")
    go_to(page, "Rankings")
    expect(page.locator(".lacking")).to_contain_text("Prices.")
    expect(page.locator("main input")).to_have_count(0)
    expect(page.get_by_role("link", name="See how a failure would spread")).to_be_visible()
    assert query(page) == {"data": second, "revision": "1"}

    follow(page, f"/sifi/data?data={second}&alpha=0.01&show=A&period=2008&end=2020-01-01")
    expect(headline(page)).to_contain_text("Totals has")
    choose(page, "Data set", "First")
    expect(headline(page)).to_contain_text("First has")
    assert query(page) == {"data": first, "alpha": "0.01"}
    press(page, "Rename")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("New name").fill("totals")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("already called")
    type_and_enter(dialog.get_by_label("New name"), "<i>Renamed")
    expect(headline(page)).to_contain_text("<i>Renamed has")
    assert query(page)["data"] == first
    press(page, "Delete")
    expect(dialog).to_contain_text("Delete “<i>Renamed”?")
    page.keyboard.press("Escape")
    expect(dialog).to_be_hidden()
    press(page, "Delete")
    press(page, "Delete it")
    expect(headline(page)).to_contain_text("cannot be opened")
    assert query(page) == {"alpha": "0.01"}
    follow(page, f"/sifi/data?data={first}")
    expect(page.locator(".notice").first).to_contain_text("may have been deleted")


def test_an_unknown_id_falls_back_with_a_notice(monkeypatch):
    monkeypatch.delenv("SIFI_DATA", raising=False)
    view = read_view("?data=../x")
    assert view.dataset.simulated
    assert view.problems[0].endswith("“../x”; it may have been deleted. Demo is shown instead.")
