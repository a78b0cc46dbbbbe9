"""The unit of amounts, given once for served files or a saved data set."""

import pytest
from flask import Flask, g

from components.units import unit_prompt
from riskcore import InputError
from riskcore.options.reading import ReadOptions
from riskcore.service import access, sources
from riskcore.service.stored import drafts, units, updates
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    folder = tmp_path / "served"
    folder.mkdir()
    for role, table in with_balance_sheets(weekly_prices(weeks=150)).items():
        table.to_csv(folder / f"{role}.csv")
    monkeypatch.setenv("SIFI_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("SIFI_DATA", str(folder))
    return folder


def unit_of(id=sources.SERVED):
    return sources.chosen_dataset(id).currency


def test_served_files_keep_their_unit_until_they_change_or_name_their_own(served):
    files = sorted(served.iterdir())
    for typed, kept in {"USD bn": "USD bn", "  €   m ": "€ m"}.items():
        sources.set_unit(sources.SERVED, typed)
        assert unit_of() == sources.open_dataset(served, ReadOptions()).currency == kept
    assert unit_prompt(sources.chosen_dataset(sources.SERVED)) is None
    assert sorted(served.iterdir()) == files
    (served / "dataset.toml").write_text('currency = "GBP m"')
    assert sources.open_dataset(served, ReadOptions()).currency == "GBP m"
    (served / "dataset.toml").write_text('exclude = ["Far"]')
    assert units.is_missing(sources.open_dataset(served, ReadOptions()))


def test_a_saved_data_set_keeps_its_unit_through_an_edit():
    id = drafts.save(drafts.find(drafts.start_from(sources.SERVED)))
    sources.set_unit(id, "EUR m")
    assert (unit_of(id), unit_of()) == ("EUR m", None)
    assert unit_of(drafts.save(drafts.find(drafts.start_from(id)))) == "EUR m"


def test_a_copy_of_served_files_keeps_their_unit_through_an_update():
    sources.set_unit(sources.SERVED, "USD m")
    id = drafts.save(drafts.find(drafts.start_from(sources.SERVED)))
    week = weekly_prices(weeks=150).tail(1).shift(1, "W-FRI")
    assert updates.update(id, week).revision == 2
    assert unit_of(id) == "USD m"


def test_amounts_that_state_their_unit_get_no_label_that_an_update_would_convert_to(served):
    for role in ("market_caps", "assets", "equity"):
        (served / f"{role}.csv").rename(served / f"{role} USD m.csv")
    id = updates.add("Banks", served)
    with pytest.raises(InputError, match="state their own unit"):
        sources.set_unit(id, "USD bn")
    assert unit_of(id) == "USD m"


@pytest.mark.parametrize("unit", [" ", "x" * 21, "a\0", "\ud800"], ids=ascii)
def test_what_is_no_unit_is_refused(unit):
    with pytest.raises(InputError, match="currency and its scale"):
        sources.set_unit(sources.SERVED, unit)
    assert unit_of() is None


def test_a_viewer_is_told_who_can_set_it():
    id = drafts.save(drafts.find(drafts.start_from(sources.SERVED)))
    with Flask(__name__).test_request_context():
        g.user = access.User("ann", "viewer")
        assert "An analyst can" in unit_prompt(sources.chosen_dataset(id)).children
        for data in (id, sources.SERVED):
            with pytest.raises(access.Forbidden):
                sources.set_unit(data, "EUR m")
            assert unit_of(data) is None


def test_prices_alone_need_no_unit():
    assert unit_prompt(sources.load(weekly_prices(weeks=150))) is None
