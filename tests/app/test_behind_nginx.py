"""Access, through the nginx site and the gunicorn settings in deploy/."""

import json
import re
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import pytest
from flask import Flask
from playwright.sync_api import expect

from pages.frame import export_routes
from riskcore.errors import Unavailable
from riskcore.service import audit
from tests.app.reading import headline, query
from tests.deployment import ANALYST, OTHER_ANALYST, PROXY, VIEWER
from tests.samples import weekly_prices

NAMES = ["Geheimbank", "Secret Trust", "Sigilo"]
QUICK = "dynamics=static&family=gaussian&margins=normal"
_PART = b'--x\r\nContent-Disposition: form-data; name="f"; filename="Classified.csv"\r\n\r\n'
_UPLOAD = _PART + weekly_prices(NAMES, weeks=150).to_csv().encode() + b"\r\n--x--\r\n"
_MULTIPART = {"Content-Type": "multipart/form-data; boundary=x"}


def start_draft(site, user):
    reply = site.ask(user, "/sifi/data/upload", _UPLOAD, _MULTIPART)
    assert reply.status == 201
    return reply.json()["go"].removeprefix("/sifi/data/draft/")


def act(site, user, do, **details):
    return site.ask(user, "/sifi/data/action", {"do": do, **details})


def id_of(saved):
    address = urlparse(saved.json()["go"])
    assert address.path == "/sifi/data"
    return parse_qs(address.query)["data"][0]


def act_on_scenario(site, user, data, **action):
    """The callback behind the Stress page's buttons, as a browser would call it."""
    action |= {"at": 1, "search": f"data={data}&{QUICK}"}
    call = {
        "output": "scenario-status.children",
        "outputs": {"id": "scenario-status", "property": "children"},
        "inputs": [{"id": "scenario-action", "property": "data", "value": action}],
    }
    reply = site.ask(user, "/sifi/_dash-update-component", call)
    return reply.json()["response"]["scenario-status"]["children"]


def once_computed(site, path):
    while (reply := site.ask(VIEWER, f"{path}&wait=30")).status == 202:
        assert reply.headers["Location"].startswith("/sifi/api/v1/")
    assert reply.status == 200
    return reply


def stored(site):
    folders = ("datasets", "drafts", "scenarios")
    files = [path for folder in folders for path in (site.home / folder).rglob("*")]
    return {path: path.is_file() and path.read_bytes() for path in files}


def events(site, since):
    return [(line["user"], line["event"], line["action"]) for line in site.audit()[since:]]


@pytest.fixture(scope="module")
def data(site):
    saved = act(site, ANALYST, "save", id=start_draft(site, ANALYST), name="Classified")
    return id_of(saved)


def test_a_viewer_browses_and_downloads_but_is_offered_no_change(page, site, data):
    """The `page` fixture fails on a CSP violation, which Chromium reports as a console error."""
    since = len(site.audit())
    site.open(page, VIEWER, f"/stress?data={data}&{QUICK}")
    expect(page.locator("header")).to_contain_text("Signed in as vic (viewer)")
    expect(page.locator("summary", has_text="Download")).to_have_text("Download")
    expect(page.locator("#results .js-plotly-plot .main-svg").first).to_be_visible()
    before = headline(page).inner_text()
    page.get_by_role("slider").first.press("End")
    expect(headline(page)).not_to_have_text(before)
    assert set(query(page)) > {"data", "dynamics", "family", "margins"}
    expect(page.locator("#results [row-id]").first).to_be_attached()
    with page.expect_download() as table:
        page.get_by_role("button", name="Download CSV").first.click()
    assert "Geheimbank" in Path(table.value.path()).read_text(encoding="utf-8")
    page.locator("summary", has_text="Download").click()
    expect(page.locator(".scenario-form")).to_contain_text("Only analysts")
    expect(page.locator(".scenario-form button")).to_have_text(["Download as a file"])
    page.locator("#scenario-name").fill("Worst case")
    with page.expect_download() as scenario:
        page.keyboard.press("Enter")
    assert scenario.value.suggested_filename == "worst-case.json"

    page.locator("header .dataset").click()
    expect(page.locator("#data-page")).to_contain_text("Only analysts")
    expect(page.locator("[data-action], [data-upload]")).to_have_count(0)

    table, scenario = site.audit()[since:]
    assert (table["user"], table["event"], table["name"]) == (VIEWER, "export", "Classified")
    assert table["link"].startswith(f"/sifi/stress?data={data}")
    assert (scenario["user"], scenario["action"]) == (VIEWER, "scenario Worst case")


def test_a_viewer_changes_nothing_whatever_they_send(site, data):
    draft, forged = start_draft(site, ANALYST), {"X-Forwarded-User": ANALYST}
    once_computed(site, f"/sifi/api/v1/stress?data={data}&{QUICK}")
    assert act_on_scenario(site, ANALYST, data, do="save", id="", name="Kept") == "Saved “Kept”."
    before, since = stored(site), len(site.audit())
    replies = [
        site.ask(VIEWER, "/sifi/data/upload", _UPLOAD, _MULTIPART | forged),
        site.ask(VIEWER, f"/sifi/data/upload?draft={draft}", _UPLOAD, _MULTIPART),
        site.ask(VIEWER, "/sifi/data/action", {"do": "delete", "id": data}, forged),
        *(act(site, VIEWER, do, id=data, name="Mine") for do in ("rename", "edit")),
        *(act(site, VIEWER, do, id=draft, name="Mine") for do in ("save", "reset", "discard")),
    ]
    assert {reply.status for reply in replies} == {403}
    assert "Only analysts" in act_on_scenario(site, VIEWER, data, do="save", id="", name="Mine")
    assert "Only analysts" in act_on_scenario(site, VIEWER, data, do="delete", id="Kept", name="")
    assert stored(site) == before
    assert [event[:2] for event in events(site, since)] == [(VIEWER, "refusal")] * 10


def test_the_api_keeps_to_the_prefix_and_is_recorded(site, data):
    since = len(site.audit())
    reply = once_computed(site, f"/sifi/api/v1/rank?data={data}&{QUICK}&format=csv")
    assert b"Geheimbank" in reply.body
    assert reply.headers["Cache-Control"] == "no-store"
    assert events(site, since) == [(VIEWER, "export", "api rank")]


def test_a_briefing_is_recorded_before_it_is_sent(monkeypatch, tmp_path):
    """Writing a real one takes every model; tests/outputs/test_report.py does that."""
    monkeypatch.setenv("SIFI_HOME", str(tmp_path))
    report = SimpleNamespace(file_name="briefing.html", dataset=None)
    monkeypatch.setattr(export_routes.briefing, "asked", lambda _: report)
    monkeypatch.setattr(export_routes, "document", lambda _: b"text")
    server = Flask(__name__)
    server.register_blueprint(export_routes.blueprint)
    assert server.test_client().get("/briefing/download?alpha=0.01").data == b"text"
    assert json.loads(audit.path().read_text())["link"] == "/briefing/download?alpha=0.01"
    audit.path().unlink()
    audit.path().mkdir()
    assert server.test_client().get("/briefing/download").status_code == 503


def test_a_download_that_cannot_be_computed_leads_to_the_cause(monkeypatch):
    def down(*_):
        raise Unavailable("Redis does not answer.")

    from app import server

    monkeypatch.setattr(export_routes, "read_view", down)
    client = server.test_client()
    assert client.get("/briefing/download?alpha=0.01").location == "/briefing?alpha=0.01"
    table = client.get("/provenance?path=/&table=ranking")
    assert (table.status_code, table.text) == (503, "Redis does not answer.")


def test_a_draft_is_for_its_owner_and_each_change_is_recorded(site):
    since = len(site.audit())
    draft = start_draft(site, OTHER_ANALYST)
    assert "someone else's" in act(site, ANALYST, "save", id=draft, name="Taken").json()["error"]
    id = id_of(act(site, OTHER_ANALYST, "save", id=draft, name="Own"))
    act(site, ANALYST, "rename", id=id, name="Ours")
    assert "a name" in act(site, ANALYST, "rename", id=id, name=" ").json()["error"]
    assert act(site, ANALYST, "delete", id=id).status == 403
    act(site, OTHER_ANALYST, "delete", id=id)
    assert events(site, since) == [
        (OTHER_ANALYST, "change", "upload"),
        (ANALYST, "refusal", "use draft"),
        (OTHER_ANALYST, "change", "save data set"),
        (ANALYST, "change", "rename data set"),
        (ANALYST, "refusal", "delete data set"),
        (OTHER_ANALYST, "change", "delete data set"),
    ]
    assert [line.get("name") for line in site.audit()[-4:]] == ["Own", "Ours", None, "Ours"]


def test_no_route_answers_without_an_identity_from_the_proxy(site):
    from app import server

    forged = {"X-Forwarded-User": ANALYST, "X-Forwarded-For": PROXY}
    rules = list(server.url_map.iter_rules())
    assert {"/_dash-update-component", "/data/upload", "/provenance"} < {r.rule for r in rules}
    for rule in rules:
        path = "/sifi" + re.sub("<[^>]*>", "style.css", rule.rule)
        body = {} if "POST" in rule.methods else None
        assert site.ask(None, path, body, forged).status == 401, path
        assert site.ask_gunicorn("127.0.0.1", path, body, forged).status == 403, path
        assert site.ask_gunicorn(PROXY, path, body).status == 401, path
    assert site.ask_gunicorn(PROXY, "/sifi/", headers=forged).status == 200
    for path in ("/healthz", "/sifi/healthz"):
        assert site.ask_gunicorn("127.0.0.1", path).body == b"OK"
    refusals = [(line.get("address"), line.get("reason")) for line in site.audit()]
    assert ("127.0.0.1", "not from the proxy") in refusals


def test_scripts_are_compressed_and_kept_but_nothing_else_is_kept(site):
    assert site.ask(None, "/").headers["Location"] == "/sifi/"
    assert site.ask(None, "/sifi").headers["Location"] == "/sifi/"
    first = site.ask(VIEWER, "/sifi/network")
    assert first.headers["Cache-Control"] == "no-store"
    assert "max-age" in first.headers["Strict-Transport-Security"]
    scripts = first.headers["Content-Security-Policy"].partition("script-src")[2]
    assert "'sha256-" in scripts
    assert "unsafe" not in scripts
    path = re.search(r'src="(/sifi/_dash-component-suites/[^"]+)"', first.body.decode())[1]
    script = site.ask(VIEWER, path, headers={"Accept-Encoding": "gzip"}).headers
    assert (script["Content-Encoding"], script["Cache-Control"]) == ("gzip", "max-age=31536000")


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({"Origin": "https://elsewhere.example"}, _UPLOAD, 403),
        ({"Content-Length": "200000001"}, _PART, 413),
        ({}, _PART, 400),
    ],
    ids=["another site", "too large", "cut off"],
)
def test_a_refused_upload_leaves_nothing(headers, body, status, site):
    before, headers = stored(site), _MULTIPART | headers | {"X-Forwarded-User": ANALYST}
    assert site.ask_gunicorn(PROXY, "/sifi/data/upload", body, headers).status == status
    assert stored(site) == before


def test_the_logs_are_json_and_name_no_data(site, data):
    site.ask(VIEWER, f"/sifi/institution/Geheimbank?data={data}&show=Sigilo")
    site.ask("nobody", "/sifi/institution/Geheimbank")
    site.ask_gunicorn(PROXY, "/sifi/", headers={"Content-Length": "Geheimbank"})
    failing = {"output": "Geheimbank.children", "outputs": {}, "inputs": []}
    assert site.ask(VIEWER, "/sifi/_dash-update-component", failing).status == 500
    logs = {path.name: path.read_text() for path in site.folder.glob("*.log")}
    assert not re.search("Geheim|Secret|Sigilo|Classified|broken", "".join(logs.values()))
    lines = {name: list(map(json.loads, text.splitlines())) for name, text in logs.items()}
    assert ("nobody", 401) in {(line["user"], line["status"]) for line in lines["access.log"]}
    assert {"Booting", "Invalid"} < {line["event"].split()[0] for line in lines["gunicorn.log"]}
    assert "/<path:path>" in {line.get("route") for line in lines["gunicorn.log"]}
    assert "KeyError" in {line.get("error") for line in lines["gunicorn.log"]}
