"""Editions stay as they were published, and a change since one is put down to its true cause."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flask import Flask
from typer.testing import CliRunner

import riskcore
from riskcore import InputError, Settings
from riskcore.cli.main import app
from riskcore.data.reading import read
from riskcore.data.vintage import without_new_dates
from riskcore.outputs import publishing
from riskcore.service import access, sources
from riskcore.service.analyses.changes import CAUSES
from riskcore.service.engine import waiting_engine
from riskcore.service.stored import editions, store, store_format
from tests.samples import weekly_prices, with_balance_sheets

EXAMPLE = Path(__file__).parent / "saved/edition-1"
SETTINGS = Settings(method="quantile")
OTHER = SETTINGS.replace(alpha=0.1, reporting_lag=12)
PRICES = weekly_prices(weeks=180)
SEEN = PRICES.index[-7]
FIGURES = ["fragility", "importance", "srisk"]


def tables(until=None, rewritten=False):
    prices = PRICES.copy()
    whole = with_balance_sheets(prices)
    if rewritten:
        prices.loc[prices.index[-12], "Near"] *= 1.6
    return {role: table.loc[:until] for role, table in (whole | {"prices": prices}).items()}


def save(given, id=None):
    replacing = id and (id, store_format.read_manifest(store.folder_of(id)).latest.number)
    return store.save("Banks", read(given), Path(os.environ["SIFI_HOME"]) / "none", replacing)


@cache
def figures(until, rewritten=False, settings=SETTINGS):
    """From the tables alone, with no edition in sight."""
    table = riskcore.overview(riskcore.load(tables(until, rewritten)), settings).set_index(
        "institution"
    )
    return table[FIGURES].unstack().sort_index()


def moves(told):
    return told.table[1:].set_index(["figure", "institution"]).sort_index()


@pytest.fixture(scope="module")
def engine():
    with waiting_engine(1, True, lambda *progress: None) as engine:
        yield engine


@pytest.fixture(scope="module")
def first_week(engine, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIFI_HOME", str(tmp_path_factory.mktemp("first-week")))
        id = save(tables(SEEN))
        publishing.publish(engine, id, SETTINGS, "  <b>First</b> ")
        return store.folder_of(id)


@pytest.fixture
def id(first_week, empty_home):
    shutil.copytree(first_week, Path(os.environ["SIFI_HOME"], "datasets", first_week.name))
    return first_week.name


@pytest.mark.parametrize(
    "causes",
    [{"market"}, {"revised"}, {"settings"}, {"market", "revised", "settings"}],
    ids=lambda causes: "+".join(sorted(causes)),
)
def test_a_change_is_put_down_to_what_was_planted(id, engine, causes):
    revised, until = "revised" in causes, None if "market" in causes else SEEN
    settings = OTHER if "settings" in causes else SETTINGS
    save(tables(until, revised), id)
    told = publishing.changes(engine, id, settings)
    path = [
        figures(SEEN, False),
        figures(SEEN, revised),
        figures(until, revised),
        figures(until, revised, settings),
    ]
    found = moves(told)
    np.testing.assert_allclose(found["before"], path[0])
    np.testing.assert_allclose(found["now"], path[-1])
    for cause, part in zip(("revised", "market", "settings"), np.diff(path, axis=0), strict=True):
        np.testing.assert_allclose(found[cause], part, atol=1e-9)
    assert {cause for cause in CAUSES if told.table[cause].any()} == causes
    np.testing.assert_allclose(
        told.table[list(CAUSES)].sum(axis=1), told.table["change"], atol=1e-9
    )
    assert ("revised" in told.beside_the_market) == revised
    assert ("alpha from 0.05 to 0.1" in told.beside_the_market) == ("settings" in causes)

    ranked = riskcore.changes("Banks", settings, table="ranking").set_index("institution")
    ends = [
        riskcore.rank(riskcore.load(t), s)
        for t, s in [(tables(SEEN), SETTINGS), (tables(until, revised), settings)]
    ]
    before, now = (one.set_index("institution")[ranked["figure"].iloc[0]] for one in ends)
    np.testing.assert_allclose(ranked[list(CAUSES)].sum(axis=1), (now - before)[ranked.index])
    assert {cause for cause in CAUSES if ranked[cause].any()} == causes
    if causes == {"market"}:
        again = riskcore.rank(riskcore.load(tables()), SETTINGS.replace(as_of=SEEN.date()))
        refit = again.set_index("institution")[before.name] - before
        np.testing.assert_allclose(ranked["refit"], refit[ranked.index])
    assert ranked["refit"].any() == ("market" in causes)


def test_who_leaves_the_list_through_revised_data_is_said_to(id, engine):
    first = editions.read(id, 1).overview.query("attention")["name"][0]
    save({role: table.drop(columns=first) for role, table in tables(SEEN).items()}, id)
    told = publishing.changes(engine, id, SETTINGS)
    assert first in told.left
    assert f"Left the attention list: {first} (through revised data)" in told.headline
    assert set(told.events["cause"]) == {"revised"}


def test_a_collapse_is_told_even_where_no_rank_moves(id, engine):
    later = tables()
    later["prices"].loc[SEEN:] = PRICES.loc[SEEN].to_numpy()
    later["prices"].iloc[-6:] *= 1 + np.arange(1, 7)[:, None] / 1000
    later["prices"].loc[PRICES.index[-1], "Hub"] = 0.6 * PRICES.loc[SEEN, "Hub"]
    save(later, id)
    assert "Shares that fell most: Hub 40%." in publishing.changes(engine, id, SETTINGS).headline


def test_late_values_and_rescaled_prices_are_no_revision():
    early = tables(SEEN)
    early["prices"] = early["prices"].copy()
    early["prices"].iloc[-2:, 0] = np.nan
    later = tables() | {"prices": PRICES * 0.97}
    then = riskcore.load(early)
    assert without_new_dates(riskcore.load(later), then).fingerprint == then.fingerprint


def test_the_past_is_never_recomputed(id, engine):
    """An edition from a release whose importance was a tenth higher."""
    published = editions.read(id, 1)
    older = published.about.model_dump() | {"provenance": {"source_hash": "older"}}
    overview = published.overview.assign(importance=1.1 * published.overview["importance"])
    stored = {"overview": overview, "ranking": published.ranking}
    editions.add(id, editions.Findings(**older), stored, b"", again=True)
    told = publishing.changes(engine, id, SETTINGS)
    importance = moves(told).loc["importance"]
    np.testing.assert_allclose(importance["upgrade"], -0.1 * importance["now"])
    assert not told.table[["market", "revised", "settings"]].any(axis=None)
    assert "upgrade" in told.beside_the_market


def test_an_edition_outlasts_updates_and_the_next_compares_with_it(id, engine):
    first = editions.read(id, 1)
    expected = riskcore.overview(sources.chosen_dataset(id), SETTINGS, flags=True)
    pd.testing.assert_frame_equal(first.overview, expected, check_exact=True)
    assert first.about.comment == "<b>First</b>" and b"Since edition" not in first.briefing
    assert publishing.changes(engine, id, SETTINGS).headline.startswith("Nothing has changed")
    assert publishing.publish(engine, id, SETTINGS.replace(alpha=0.05)).number == 1
    for _ in range(2):
        save(tables(rewritten=True), id)
    assert "--edition 1" in riskcore.changes(id, SETTINGS).attrs["provenance"]["command"]
    assert publishing.publish(engine, id, SETTINGS).number == 2
    assert store.prune(id, keep=1) == [2]
    assert editions.read(id, 1).briefing == first.briefing
    second = riskcore.edition("Banks", 2)
    column = second.about.measure.replace("-", "_")
    ratio = second.ranking[column].sum() / first.ranking[column].sum()
    assert f"is down {1 - ratio:.0%}, from".encode() in second.briefing
    assert second.briefing.count(b"Since edition 1") >= 3
    dataset = sources.chosen_dataset(id)
    assert b"Since edition 1" in riskcore.report(dataset, SETTINGS)
    assert b"Published</th>" not in riskcore.report(dataset, SETTINGS, since=SEEN.date())
    assert publishing.changes(engine, id, SETTINGS, revision=1).edition.number == 1


def test_a_damaged_edition_is_named_and_keeps_its_number(id, engine):
    publishing.publish(engine, id, SETTINGS, again=True)
    (store.edition_folder(store.folder_of(id), 2, 1) / "overview.json").write_text("[]")
    told = publishing.changes(engine, id, SETTINGS)
    assert told.edition.number == 1 and "Edition 2 is damaged" in told.sentences[-1]
    assert add_again(id).number == 3


def test_with_no_edition_it_says_how_to_make_one(empty_home, engine):
    assert publishing.changes(engine, save(tables(SEEN)), SETTINGS) is None
    assert "sifi publish" in riskcore.changes("Banks").attrs["title"]
    with pytest.raises(InputError, match="sifi data add"):
        riskcore.publish(riskcore.load(PRICES))


def add_again(id, again=True, **changed):
    one = editions.read(id, 1)
    findings = editions.Findings(**one.about.model_dump() | changed)
    stored = {"overview": one.overview, "ranking": one.ranking}
    return editions.add(id, findings, stored, one.briefing, again)


def test_publications_at_once_get_their_own_numbers_and_make_no_twins(id):
    with ThreadPoolExecutor(4) as pool:
        assert sorted(one.number for one in pool.map(add_again, [id] * 4)) == [2, 3, 4, 5]
        save(tables(), id)
        assert set(pool.map(lambda _: add_again(id, False, revision=2).number, range(4))) == {6}


def test_a_revision_that_was_pruned_meanwhile_is_not_published(id):
    for _ in range(2):
        save(tables(), id)
    store.prune(id, keep=1)
    with pytest.raises(InputError, match="Revision 2 was pruned"):
        add_again(id, revision=2)
    assert editions.numbers(id) == [1]


def test_a_full_disk_at_any_step_leaves_no_edition_or_a_whole_one(id, monkeypatch):
    fsync = os.fsync
    for room in count():
        calls = count()

        def flush(file, calls=calls, room=room):
            if next(calls) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            fsync(file)

        monkeypatch.setattr(os, "fsync", flush)
        try:
            add_again(id)
        except InputError as error:
            assert "disk is full" in str(error) and editions.numbers(id) == [1]
        else:
            break
    assert room > 5 and editions.read(id, 2).briefing == editions.read(id, 1).briefing


_KILLED = """
import os, sys
from itertools import count
from riskcore.service.stored import editions

one = editions.read(id := sys.argv[1], 1)
findings = editions.Findings(**one.about.model_dump())
for step in count():
    if (child := os.fork()) == 0:
        calls, fsync = count(), os.fsync
        os.fsync = lambda f: fsync(f) if next(calls) < step else os.kill(os.getpid(), 9)
        editions.add(id, findings, {"overview": one.overview, "ranking": one.ranking}, b"", True)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 9
    print(count_now := len([editions.read(id, number) for number in editions.numbers(id)]))
    if count_now == 2:
        break
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_step_leaves_no_edition_or_a_whole_one(id):
    done = subprocess.run([sys.executable, "-c", _KILLED, id], capture_output=True, check=True)
    *before, last = done.stdout.split()
    assert len(before) > 5 and set(before) == {b"1"} and last == b"2"


def test_the_first_format_still_opens(empty_home):
    """Never write this example anew: it stands for what users have on their disks."""
    id = save(tables(SEEN))
    folder = store.edition_folder(store.folder_of(id), 1, 1)
    shutil.copytree(EXAMPLE, folder)
    one = riskcore.edition("Banks", 1)
    assert (one.about.as_of, one.about.settings["method"]) == (SEEN.date(), "quantile")
    assert one.overview["importance"].sum() == pytest.approx(1)
    assert list(one.ranking["rank"]) == [1, 2, 3, 4] and b"Example" in one.briefing
    assert riskcore.editions("Banks")["comment"].tolist() == ["An example"]
    assert riskcore.changes("Banks", SETTINGS)["before"][0] == one.about.state

    record = json.loads((folder / "edition.json").read_text())
    (folder / "edition.json").write_text(json.dumps(record | {"version": 2}))
    with pytest.raises(InputError, match="later release"):
        riskcore.edition("Banks", 1)


def test_the_api_and_the_permanent_link_give_what_was_stored(id, monkeypatch):
    from app import server

    monkeypatch.setattr(sources, "served_engine", None)
    client, stored = server.test_client(), editions.read(id, 1)
    page = client.get(f"/editions/{id}/1")
    assert b"&lt;b&gt;First" in page.data and page.data.endswith(stored.briefing[-2000:])
    assert client.get(f"/editions/{id}/2").status_code == 404
    route = "/api/v1/editions?data=Banks"
    assert [row["edition"] for row in client.get(route).json] == [1]
    assert client.get(f"{route}&edition=1&format=html").data == stored.briefing
    rows = client.get(f"{route}&edition=1&table=ranking").json
    assert [row["delta_covar"] for row in rows] == list(stored.ranking["delta_covar"])
    assert client.get(f"{route}&edition=1&format=xlsx").data.startswith(b"PK")


def test_the_commands_publish_under_the_house_settings(id, tmp_path):
    def sifi(*words):
        return CliRunner().invoke(app, words, catch_exceptions=False).stdout

    store.set_house_settings(id, {"method": "quantile", "alpha": 0.1})
    rows = json.loads(sifi("changes", "Banks", "--format", "json"))
    assert any(row["settings"] for row in rows) and not any(row["market"] for row in rows)
    assert "Edition 2" in sifi("publish", "Banks", "--comment", "Wider tail")
    assert "Nothing new" in sifi("publish", "Banks")
    assert editions.about(id, 2).settings["alpha"] == 0.1
    assert "Since edition 1" in sifi("changes", "Banks", "--edition", "1")
    assert "Wider tail" in sifi("editions", "Banks")
    sifi("editions", "Banks", "--edition", "2", "--out", str(tmp_path / "two.html"))
    assert (tmp_path / "two.html").read_bytes() == editions.read(id, 2).briefing


def test_only_an_analyst_publishes(id, engine):
    with Flask(__name__).test_request_context():
        access.admit(access.User("Reader", "viewer"))
        with pytest.raises(access.Forbidden):
            publishing.publish(engine, id, OTHER)
        access.admit(access.User("Ann", "analyst"))
        assert publishing.publish(engine, id, SETTINGS, again=True).user == "Ann"
    [log] = Path(os.environ["SIFI_HOME"]).glob("audit*")
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(one["event"], one.get("edition")) for one in entries] == [
        ("refusal", None),
        ("change", "2"),
    ]
