"""Who may do what to a data set with an owner and groups."""

import io
import json
import shutil
import threading
from urllib.parse import parse_qs, urlparse

import pytest
from typer.testing import CliRunner

import riskcore
from riskcore.cli.main import app
from riskcore.errors import InputError
from riskcore.server import startup
from riskcore.service import access, audit, sources
from riskcore.service.engine import Engine
from riskcore.service.stored import editions, scenarios, store, store_format
from tests.samples import weekly_prices
from tests.server.teams import (
    ID,
    MEMBER,
    OUTSIDER,
    OWNER,
    READER,
    acting_as,
    install_example,
)

LONGER = weekly_prices(weeks=112)
PRICES = LONGER[:-2]


@pytest.fixture
def act(ask_as):
    def acted(user, do, id=ID, groups_of_user=None, **details):
        reply = ask_as(
            user, "/data/action", groups_of_user, json={"do": do, "id": id, **details}
        ).json
        return reply.get("error") or reply.get("go", "")

    return acted


@pytest.fixture
def names(ask_as):
    def listed(user, what="datasets", groups=None):
        return {row["name"] for row in ask_as(user, f"/api/v1/{what}", groups).json} - {
            "Simulated demo"
        }

    return listed


@pytest.fixture
def limited(empty_home):
    folder = install_example()
    riskcore.set_access(ID, owner=OWNER, groups="banks")
    return folder


def sifi_data(*words):
    result = CliRunner().invoke(app, ["data", *words], catch_exceptions=False)
    return result.output.strip()


def id_in(address):
    return parse_qs(urlparse(address).query)["data"][0]


def upload(ask_as, user, query=""):
    files = {"f": (io.BytesIO(PRICES.to_csv().encode()), "prices.csv")}
    return ask_as(user, f"/data/upload{query}", data=files).json["go"].rpartition("/")[2]


def save_scenario(name, data):
    return scenarios.save(name, riskcore.load(data), riskcore.Settings(), riskcore.Scenario())


def test_what_was_stored_before_stays_open_and_any_analysts(empty_home, act, names):
    folder = install_example()
    before = riskcore.load("Example").fingerprint
    assert (names(OUTSIDER), names(OUTSIDER, "scenarios")) == ({"Example"}, {"Quiet plan"})
    act(OUTSIDER, "delete")
    assert names(MEMBER) == set()
    act(MEMBER, "undelete")
    act(MEMBER, "share", groups=["banks"], owner=MEMBER)
    assert (names(OUTSIDER), names(OUTSIDER, "scenarios")) == (set(), set())
    assert store_format.read_manifest(folder).version == 1
    assert riskcore.load("Example").fingerprint == before


def test_members_change_it_and_only_its_owner_destroys_or_shares_it(limited, act, names):
    assert act(MEMBER, "unit", currency="USD m").startswith("/data")
    for do, details in {"delete": {}, "prune": {"keep": "1"}, "share": {"groups": []}}.items():
        assert act(MEMBER, do, **details).startswith("Only its owner, olga,")
        assert act(READER, do, **details).startswith("Only analysts")
    act(OWNER, "delete")
    for do in ("undelete", "purge"):
        assert act(MEMBER, do).startswith("Only its owner, olga,")
    act(OWNER, "undelete")
    assert list(riskcore.data_history(ID)["revision"]) == [1, 2]
    assert "shut yourself out" in act(OWNER, "share", groups=["bnaks"])
    act(OWNER, "share", groups=["banks", "insurers"], owner=MEMBER)
    assert names(OUTSIDER) == {"Example"}
    assert act(OWNER, "delete").startswith("Only its owner, mia,")


def test_an_owner_who_leaves_loses_it_and_the_operator_names_another(limited, act, names):
    draft = act(OWNER, "edit").rpartition("/")[2]
    assert names(OWNER, groups="all") == set()
    assert act(OWNER, "share", groups_of_user="all", groups=[]).startswith("There is no saved")
    assert act(OWNER, "copy", draft, groups_of_user="all").startswith("This draft is gone")
    told = sifi_data("access", "Example", "--owner", MEMBER)
    assert told == "“Example”: Limited to banks. Owned by mia."
    line = json.loads(audit.path().read_text().splitlines()[-1])
    expected = {"role": "operator", "owner": MEMBER, "was_owner": OWNER, "groups": "banks"}
    assert expected.items() < line.items()
    assert riskcore.list_data().loc[0, ["owner", "groups"]].tolist() == [MEMBER, "banks"]
    assert "Open to every user" in sifi_data("access", "Example", "--open")
    assert names(OUTSIDER) == {"Example"}


def test_a_copy_an_update_and_an_upload_are_never_open_by_mistake(limited, ask_as, act, names):
    copy = id_in(act(MEMBER, "copy", act(MEMBER, "edit").rpartition("/")[2], name="Copy"))
    new = id_in(act(MEMBER, "save", upload(ask_as, MEMBER), name="New", groups=["banks"]))
    dropped = id_in(act(MEMBER, "save", upload(ask_as, MEMBER, f"?onto={ID}"), name="Dropped"))
    assert riskcore.update_data(new, LONGER).attrs["revision"] == 2
    riskcore.restore_data(new, revision=1)
    for id in (copy, new, dropped):
        assert riskcore.set_access(id) == {"owner": MEMBER, "groups": ["banks"]}
    assert names(OUTSIDER) == set()


def test_two_teams_may_choose_one_name_and_nothing_is_guessed(limited, ask_as, act, monkeypatch):
    monkeypatch.setenv("SIFI_DATA", "Example")
    startup.check()
    theirs = id_in(act(OUTSIDER, "save", upload(ask_as, OUTSIDER), name="Example"))
    assert "Hub" in ask_as(OUTSIDER, "/api/v1/check?data=Example").text
    refusal = ask_as(MEMBER, "/api/v1/check?data=Example").json["error"]
    assert all(words in refusal for words in ("Several", ID, theirs))
    with pytest.raises(InputError, match="Several"):
        riskcore.update_data("Example", PRICES)
    assert "Example A" in ask_as(MEMBER, "/api/v1/check").text
    assert [editions.id_of(riskcore.load(id)) for id in (ID, theirs)] == [ID, theirs]
    assert act(MEMBER, "rename", name="EXAMPLE") == "/data"

    with acting_as(OUTSIDER):
        second = save_scenario("Quiet plan", theirs)
        assert scenarios.find("Quiet plan").id == second.id
    assert len({entry.file.name for entry in scenarios.entries()}) == 2
    with pytest.raises(InputError, match="Several"):
        scenarios.open_scenario("Quiet plan")


def test_scenarios_follow_their_data_set_through_a_renaming_and_a_purge(empty_home, names):
    install_example()
    store.rename(ID, "Renamed")
    save_scenario("On other data", riskcore.add_data("Other", PRICES))
    riskcore.set_access(ID, groups="banks")
    assert names(OUTSIDER, "scenarios") == {"On other data"}
    for name in (ID, "Other"):
        riskcore.purge_data(riskcore.delete_data(name))
    assert names(OUTSIDER, "scenarios") == {"On other data"}
    assert names(MEMBER, "scenarios") == {"On other data", "Quiet plan"}


def test_a_served_folder_keeps_its_limit_outside_the_store(limited, monkeypatch, tmp_path, names):
    monkeypatch.setenv("SIFI_DATA", str(served := shutil.move(limited, tmp_path / "served")))
    save_scenario("Made on it", served)
    assert (names(OUTSIDER, "scenarios"), names(MEMBER, "scenarios")) == (set(), {"Made on it"})
    with acting_as(OUTSIDER):
        assert sources.is_demo(sources.SERVED)
        with pytest.raises(store.NotSaved):
            store_format.read(served)


def test_a_damaged_record_shuts_everyone_out_until_it_is_set_again(limited, names):
    (limited / "access.json").write_text('{"grups": ["banks"]}')
    assert names(OWNER) == set()
    with pytest.raises(InputError, match="cannot be read"):
        riskcore.set_access(ID, owner=MEMBER)
    sifi_data("access", ID, "--group", "banks")
    assert (names(OWNER), names(OUTSIDER)) == ({"Example"}, set())


@pytest.mark.parametrize("groups", ["", [" "], "a,b", ["a\n"], [7], "x" * 257])
def test_a_name_that_no_header_can_carry_is_refused(limited, groups):
    with pytest.raises(InputError, match="A group cannot be called"):
        riskcore.set_access(ID, groups=groups)
    assert riskcore.set_access(ID)["groups"] == ["banks"]


def test_a_job_is_for_those_who_asked_and_sees_what_they_see(limited):
    key, go_on, listed = f"batch-{'7' * 32}", threading.Event(), []

    def work(report):
        listed.extend(store.entries())
        go_on.wait()
        report("Going on", 0, 1)

    def cancelled_by(user, asks):
        go_on.clear()
        with acting_as(OUTSIDER):
            thread = engine.jobs.start(key, work)
        with acting_as(user):
            if asks:
                engine.jobs.start(key, work)
            assert (engine.jobs.progress(key).state == "running") == asks
            engine.jobs.cancel(key)
        go_on.set()
        thread.join()
        return engine.jobs.progress(key).state == "stopped"

    with Engine(None, 0) as engine:
        assert [cancelled_by(MEMBER, asks) for asks in (False, True)] == [False, True]
    assert listed == []


def test_without_sign_in_it_is_hidden_and_on_ones_own_machine_it_is_not(limited):
    for user, count in ((access.GUEST, 0), (access.User("me", "owner"), 1)):
        with access.acting_for(user):
            assert len(store.entries()) == count


@pytest.mark.parametrize("lost", ["scenario", "data set"])
def test_a_backup_from_before_a_limit_opens_no_scenario(empty_home, names, tmp_path, lost):
    install_example()
    riskcore.backup(file := tmp_path / "open.zip")
    riskcore.set_access(ID, groups="banks")
    if lost == "scenario":
        scenarios.delete("Quiet plan")
        riskcore.restore_backup(file)
    else:
        riskcore.set_access(ID, groups=[])
        riskcore.purge_data(riskcore.delete_data(ID))
        riskcore.restore_backup(file)
        riskcore.set_access(ID, groups="banks")
    assert (names(OUTSIDER, "scenarios"), names(MEMBER, "scenarios")) == (set(), {"Quiet plan"})


def test_no_data_set_takes_the_served_ones_place_by_its_name(limited, monkeypatch):
    store.rename(ID, "Zulu")
    with acting_as(OUTSIDER):
        riskcore.add_data(ID, PRICES)
    monkeypatch.setenv("SIFI_DATA", ID)
    assert sources.chosen_dataset(sources.SERVED).id == ID


def test_a_data_set_that_is_served_by_its_folder_can_be_deleted(limited, monkeypatch):
    monkeypatch.setenv("SIFI_DATA", str(limited))
    riskcore.delete_data(ID)
    with pytest.raises(InputError, match="has been deleted"):
        sources.chosen_dataset(sources.SERVED)
