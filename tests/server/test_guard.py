"""Who the guard takes a request to come from, in each of the three ways to run."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from flask import Flask

from riskcore.errors import InputError
from riskcore.server import guard
from riskcore.service import access, audit, config
from riskcore.service.stored import drafts, scenarios, store

ALONE = {config.LOOPBACK_VARIABLE: "1"}
BEHIND = {"SIFI_PROXY": "10.0.0.0/30", "SIFI_HOSTS": "Risk.example.org", "SIFI_ANALYSTS": "ana"}
GROUPED = BEHIND | {"SIFI_GROUPS_HEADER": "X-Forwarded-Groups"}
SITE = {"Host": "risk.example.org"}


@pytest.fixture(autouse=True)
def _new_home(monkeypatch, tmp_path):
    monkeypatch.setenv("SIFI_HOME", str(tmp_path))


@pytest.fixture
def ask(monkeypatch):
    """The role that a request is given, or the status with which it is refused."""

    def asked(variables, headers=None, sender="127.0.0.1", path="/", method="GET"):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        server = Flask(__name__)
        server.route("/", methods=["GET", "POST"])(lambda: access.current_user().role)
        server.route("/groups", endpoint="groups")(lambda: "|".join(access.current_user().groups))
        guard.install(server, guard.Policy.configured(), [])
        reply = server.test_client().open(
            path, method=method, headers=headers, environ_base={"REMOTE_ADDR": sender}
        )
        assert reply.headers["Cache-Control"] == "no-store"
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        return reply.text if reply.status_code == 200 else reply.status_code

    return asked


@pytest.mark.parametrize(
    ("variables", "headers", "sender", "outcome"),
    [
        (ALONE, {}, "127.0.0.1", "owner"),
        (ALONE, {"Host": "[::1]:8050"}, "::1", "owner"),
        (ALONE, {"Host": "rebound.example:8050"}, "127.0.0.1", 400),
        (ALONE, {"Host": "localhost.rebound.example"}, "127.0.0.1", 400),
        (ALONE, {"X-Forwarded-For": "192.0.2.1"}, "127.0.0.1", "guest"),
        (ALONE, {}, "192.0.2.1", "guest"),
        (ALONE | {"SIFI_HOSTS": "risk.example.org"}, {}, "127.0.0.1", "guest"),
        ({}, {"X-Forwarded-User": "ana"}, "127.0.0.1", "guest"),
        ({}, {"Host": "192.0.2.7:8050"}, "192.0.2.1", "guest"),
        ({}, SITE, "192.0.2.1", 400),
        (ALONE | BEHIND, {}, "127.0.0.1", 403),
        (BEHIND, SITE | {"X-Forwarded-User": "ana"}, "10.0.0.2", "analyst"),
        (BEHIND, SITE | {"X-Forwarded-User": "ana"}, "::ffff:10.0.0.2", "analyst"),
        (BEHIND, SITE | {"X-Forwarded-User": "ana"}, "10.0.0.4", 403),
        (BEHIND, SITE | {"X-Forwarded-User": "ana"}, "", 403),
        (BEHIND, SITE | {"X-Forwarded-User": "Ana"}, "10.0.0.2", "viewer"),
        (BEHIND, SITE | {"X-Forwarded-User": "ana,vic"}, "10.0.0.2", 401),
        (BEHIND, SITE | {"X-Forwarded-User": " "}, "10.0.0.2", 401),
        (BEHIND, {"Host": "other.example", "X-Forwarded-User": "ana"}, "10.0.0.2", 400),
        (BEHIND | {"SIFI_ANALYSTS": "*"}, {"X-Forwarded-User": "vic"}, "10.0.0.2", "analyst"),
        (BEHIND | {"SIFI_USER_HEADER": "Who"}, {"Who": "ana"}, "10.0.0.2", "analyst"),
        (BEHIND | {"SIFI_USER_HEADER": "Who"}, {"X-Forwarded-User": "ana"}, "10.0.0.2", 401),
    ],
)
def test_a_request_gets_its_role(ask, variables, headers, sender, outcome):
    assert ask(variables, headers, sender) == outcome


@pytest.mark.parametrize(
    ("variables", "sent", "sender", "groups"),
    [
        (GROUPED, " b ,,a b,BehÃ¶rde", "10.0.0.2", "Behörde|a b|b"),
        (GROUPED, "a,\xff", "10.0.0.2", ""),
        (GROUPED, "a", "10.0.0.4", 403),
        (BEHIND, "a", "10.0.0.2", ""),
        ({"SIFI_GROUPS_HEADER": "X-Forwarded-Groups"}, "a", "127.0.0.1", ""),
    ],
)
def test_groups_come_from_the_proxy_in_the_header_named(ask, variables, sent, sender, groups):
    headers = {"X-Forwarded-User": "ana", "X-Forwarded-Groups": sent}
    assert ask(variables, headers, sender, "/groups") == groups


@pytest.mark.parametrize(
    ("method", "headers", "outcome"),
    [
        ("POST", {"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}, "owner"),
        ("POST", {"Origin": "http://localhost:3000"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ("GET", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, "owner"),
    ],
)
def test_another_site_can_only_link_here(ask, method, headers, outcome):
    assert ask(ALONE, headers, method=method) == outcome


def test_only_the_health_check_is_outside_the_prefix(ask):
    paths = ("/a/b/", "/a/b", "/", "/a/bc/", "/healthz", "/a/b/healthz")
    outcomes = [ask({"SIFI_PREFIX": "/a/b/"}, path=path) for path in paths]
    assert outcomes == ["guest", 302, 302, 404, "OK", "OK"]


def test_a_stranger_fills_one_line_of_the_audit_log(ask):
    assert {ask(BEHIND, sender="192.0.2.99") for _ in range(3)} == {403}
    assert json.loads(audit.path().read_text())["address"] == "192.0.2.99"


@pytest.mark.parametrize(
    "change", [store.delete, scenarios.delete, drafts.start_from, lambda id: store.rename(id, "A")]
)
def test_a_request_that_missed_the_guard_changes_nothing(change, tmp_path):
    with Flask(__name__).test_request_context(), pytest.raises(access.Forbidden, match="sign-in"):
        change("demo")
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["audit.jsonl"]


def test_without_an_audit_log_nothing_is_changed_or_exported(tmp_path):
    audit.path().mkdir()
    with Flask(__name__).test_request_context():
        access.admit(access.User("ana", "owner"))
        with pytest.raises(InputError, match="Nothing was changed"):
            drafts.start_from("demo")
        with pytest.raises(InputError, match="Nothing was exported"):
            access.record_export("table", None)
    assert not (tmp_path / "drafts").exists()


def test_the_library_is_not_audited():
    access.record_export("table", None)
    with pytest.raises(store.NotSaved):
        store.delete("0" * 12)
    assert not audit.path().exists()


def test_lines_written_at_once_stay_whole_and_private():
    names = [f"{number}\n“" + "x" * 1900 for number in range(40)]
    with ThreadPoolExecutor(8) as writers:
        list(writers.map(lambda name: audit.append(name=name), names))
    lines = audit.path().read_text().splitlines()
    assert sorted(json.loads(line)["name"] for line in lines) == sorted(names)
    assert os.name == "nt" or audit.path().stat().st_mode & 0o077 == 0
