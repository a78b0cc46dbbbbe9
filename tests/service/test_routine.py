"""Scheduled runs and their alerts, against an SMTP server on loopback."""

import email
import email.policy
import re
import shutil
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from typer.testing import CliRunner

import riskcore
from components.age import age
from riskcore.cli.main import app
from riskcore.data.dataset import Notice
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.options.routine import RoutineOptions
from riskcore.outputs import alerts, publishing, scheduled
from riskcore.service import mail, sources
from riskcore.service.stored import editions, store
from tests.samples import weekly_prices
from tests.serving import free_port

pytestmark = pytest.mark.usefixtures("empty_home")
PASSWORD = "s3cret word"
CALM = weekly_prices(("Hub", "Near", "Far"))
CRASHED = CALM.copy()
CRASHED.iloc[-1] *= [0.7, 0.75, 0.8]


class Mailbox:
    def __init__(self):
        self.mails, self.unknown = [], set()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 Unknown"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append(
            SimpleNamespace(to=envelope.rcpt_tos, headers=message, text=message.get_content())
        )
        return "250 OK"


def _login(server, session, envelope, mechanism, given):
    return AuthResult(
        success=given == (b"sifi", PASSWORD.encode()),
        handled=False,
        message=None if given.password == PASSWORD.encode() else f"535 Not {given.password}",
    )


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    openssl = shutil.which("openssl") or pytest.skip("needs openssl")
    file = tmp_path_factory.mktemp("tls") / "both.pem"
    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mail -addext"
    files = ["-keyout", file, "-out", file]
    command = [openssl, *new.split(), "subjectAltName=IP:127.0.0.1", *files]
    subprocess.run(command, check=True, capture_output=True)
    return file


@pytest.fixture
def smtp(certificate, monkeypatch):
    """Starts a server, and sets the variables for it."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate)
    kinds = {
        "starttls": {"tls_context": context, "require_starttls": True, "auth_required": True},
        "tls": {"ssl_context": context, "auth_require_tls": False},
        "none": {},
    }

    def start(security="starttls"):
        box, port = Mailbox(), free_port()
        options = {"authenticator": _login, "server_hostname": "mail", "ready_timeout": 60}
        server = Controller(box, "127.0.0.1", port, **options, **kinds[security])
        server.start()
        servers.callback(server.stop)
        chosen = {"HOST": "127.0.0.1", "PORT": port, "SECURITY": security, "CA": certificate}
        login = {"USER": "sifi", "PASSWORD": PASSWORD} if security != "none" else {}
        for name, value in (chosen | login).items():
            monkeypatch.setenv(f"SIFI_SMTP_{name}", str(value))
        monkeypatch.setenv("SIFI_MAIL_FROM", "sifi@example.org")
        monkeypatch.setenv("SIFI_MAIL_TO", "desk@example.org, head@example.org")
        return box

    with ExitStack() as servers:
        yield start


@pytest.fixture
def banks(tmp_path):
    CALM[:-1].to_csv(file := tmp_path / "prices.csv")
    return SimpleNamespace(id=riskcore.set_source("Banks", file, add=True), file=file)


@pytest.fixture
def crashed(banks):
    """One edition is out, and the source then gets a week in which every price collapses."""
    assert riskcore.routine("Banks").edition == 1
    CRASHED.to_csv(banks.file)
    return banks


def shown(id, days_later=0):
    return str(age(sources.chosen_dataset(id), datetime.now(UTC) + timedelta(days_later)))


@pytest.mark.parametrize("security", ["starttls", "tls", "none"])
def test_a_test_mail_arrives(smtp, security):
    box = smtp(security)
    assert CliRunner().invoke(app, ["routine", "--test-mail"]).exit_code == 0
    assert [one.to for one in box.mails] == [["desk@example.org", "head@example.org"]]


@pytest.mark.parametrize(
    ("security", "variable", "value", "told"),
    [
        ("starttls", "SIFI_SMTP_CA", "", "not trusted"),
        ("tls", "SIFI_SMTP_CA", "", "not trusted"),
        ("starttls", "SIFI_SMTP_HOST", "localhost", "not trusted"),
        ("none", "SIFI_SMTP_SECURITY", "", "does not offer STARTTLS"),
        ("starttls", "SIFI_SMTP_SECURITY", "none", "without a login"),
        ("starttls", "SIFI_SMTP_PASSWORD", "s3cret typo", "refused SIFI_SMTP_USER"),
        ("starttls", "SIFI_SMTP_PASSWORD", "s3creté", "ASCII"),
        ("starttls", "SIFI_SMTP_HOST", "", "set SIFI_SMTP_HOST"),
        ("starttls", "SIFI_MAIL_TO", "a@example.org\nBcc: b@example.org", "plain addresses"),
    ],
)
def test_nothing_is_sent_unsafely(smtp, monkeypatch, security, variable, value, told):
    box = smtp(security)
    monkeypatch.setenv(variable, value)
    with pytest.raises((InputError, Unavailable), match=told) as raised:
        scheduled.send_test()
    assert box.mails == []
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    "name", ["A\r\nBcc: b@example.org", "=?utf-8?q?A=0D=0ABcc:_b?=", "É\u2028"]
)
def test_a_name_cannot_become_a_header(smtp, name):
    box = smtp()
    mail.send(alerts.trial())
    mail.send(alerts.of_no_run(name, f"{name}\n.\nQUIT"))
    plain, odd = box.mails
    assert (odd.to, odd.headers.keys()) == (plain.to, plain.headers.keys())
    assert odd.headers["Subject"].isprintable()
    assert odd.text.split() == [*name.split(), ".", "QUIT"]


def test_two_runs_at_once_publish_and_mail_a_crash_once(smtp, crashed):
    box = smtp()
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(riskcore.routine, ["Banks", "Banks"]))
    assert {(r.revision, r.edition, r.mailed, *r.failures) for r in runs} == {
        (2, 2, 1),
        (None, None, 0),
    }
    before, after = (round(one.state) for one in editions.listed(crashed.id))
    (alert,) = box.mails
    assert f"- The state of the system rose from {before} to {after}." in alert.text
    assert "The data ends on 12 Feb 2016" in shown(crashed.id)
    assert "operator" not in shown(crashed.id, 7)
    assert "overdue: the schedule last ran" in shown(crashed.id, 8)
    scheduled.stop("Banks")
    assert shown(crashed.id, 8) == "None"


def test_an_alert_outlives_a_failure_a_kill_and_a_refusal(smtp, crashed, monkeypatch):
    box, publish = smtp(), publishing.publish

    def failing(*_):
        raise FitError("No fit.")

    def killed(*given):
        publish(*given)
        raise KeyboardInterrupt

    monkeypatch.setattr(publishing, "publish", failing)
    assert riskcore.routine("Banks").failures == ["The publication failed. No fit."]
    assert [one.headers["Subject"] for one in box.mails] == [
        "SIFI Monitor, Banks: the publication failed"
    ]
    assert "could not publish" in shown(crashed.id)
    monkeypatch.setattr(publishing, "publish", killed)
    with pytest.raises(KeyboardInterrupt):
        riskcore.routine("Banks")
    assert "did not finish" in shown(crashed.id, 1)
    with monkeypatch.context() as down:
        down.setenv("SIFI_SMTP_PASSWORD", "expired")
        assert "kept for the next run: 1" in riskcore.routine("Banks").failures[0]
    assert "could not be mailed" in shown(crashed.id)
    box.unknown = {"head@example.org"}
    assert "refused head@example.org" in riskcore.routine("Banks").failures[0]
    box.unknown = set()
    assert [riskcore.routine("Banks").mailed for _ in range(2)] == [1, 0]
    assert [one.to for one in box.mails[1:]] == [["desk@example.org"], ["head@example.org"]]
    assert all("rose from" in one.text for one in box.mails[1:])
    assert editions.numbers(crashed.id) == [1, 2]


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda file: file.unlink(), "There is no file"),
        (lambda file: file.write_bytes(b"%PDF"), "a PDF"),
        (lambda file: CALM.assign(Far=CALM["Far"].to_numpy()[::-1]).to_csv(file), "Far"),
    ],
)
def test_a_failed_update_alerts_once_and_fails_every_time(smtp, banks, spoil, told):
    box = smtp()
    spoil(banks.file)
    assert [CliRunner().invoke(app, ["routine", "Banks"]).exit_code for _ in range(2)] == [1, 1]
    (alert,) = box.mails
    assert told in alert.text
    assert (sources.chosen_dataset(banks.id).revision, editions.numbers(banks.id)) == (1, [])
    assert "failed" in shown(banks.id)
    assert "prices.csv" not in shown(banks.id)


def test_stale_data_alerts_once_in_each_interval(smtp, banks, monkeypatch):
    box, today, seen = smtp(), datetime.now(UTC), []
    for days in (0, 6, 7, 8, 14):
        monkeypatch.setattr(scheduled, "_now", lambda days=days: today + timedelta(days))
        seen.append((len(riskcore.routine("Banks").failures), len(box.mails)))
    assert seen == [(0, 0), (0, 0), (1, 1), (1, 1), (1, 2)]
    assert "no new date has come" in shown(banks.id, 14)
    assert riskcore.routine("Banks", every=15).failures == []


def test_a_schedule_that_has_lost_its_data_set_alerts(smtp, banks):
    box = smtp()
    store.rename(banks.id, "Lenders")
    with pytest.raises(InputError):
        riskcore.routine("Banks")
    assert "no saved data set" in box.mails[0].text


@pytest.mark.parametrize(
    ("changed", "options", "told"),
    [
        ({"state_now": 29.4, "left": ["Hub"]}, {}, []),
        ({"state_now": 10.0}, {}, ["The state of the system fell from 20 to 10."]),
        ({"state_now": 25.0}, {"state_jump": 5}, ["The state of the system rose from 20 to 25."]),
        ({"state_before": None, "level_before": None}, {}, []),
        ({"level_now": "stressed"}, {}, ["The system was calm, and is now under high stress."]),
        ({"joined": ["Hub"]}, {}, ["Joined the attention list: Hub."]),
        ({"joined": ["Hub"]}, {"ignore": ["joined"]}, []),
        ({"new_flags": ["Far"]}, {}, ["Newly flagged by the early warning: Far."]),
    ],
)
def test_the_thresholds(changed, options, told):
    quiet = {"joined": [], "new_flags": [], "state_before": 20.0, "state_now": 20.0}
    changes = SimpleNamespace(**quiet | {"level_before": "calm", "level_now": "calm"} | changed)
    assert alerts.crossed(changes, [], RoutineOptions(**options)) == told


def test_only_a_further_serious_warning_is_new():
    def warned(*notices):
        return replace(dataset, notices=notices)

    dataset = riskcore.load(CALM)
    old, grown = (Notice("warning", f"Far lacks {n} prices.", "Far") for n in (9, 12))
    other, routine = Notice("warning", "Hub lacks 9 prices.", "Hub"), Notice("decision", "Weekly.")
    assert alerts.doubts_since(warned(old), warned(grown, other, routine)) == [other]
    assert alerts.doubts_since(warned(old), warned(grown, old)) == [grown]


def test_a_limited_data_set_is_told_of_only_to_those_named_for_it(smtp, crashed, monkeypatch):
    box = smtp()
    riskcore.set_access("Banks", groups="banks")
    with monkeypatch.context() as down:
        down.setenv("SIFI_SMTP_PASSWORD", "expired")
        assert riskcore.routine("Banks", mail_to="team@example.org").mailed == 0
    crashed.file.unlink()
    assert riskcore.routine("Banks").mailed == 2
    kept, general = box.mails
    assert (kept.to, kept.headers["To"]) == (["team@example.org"], "team@example.org")
    assert "rose from" in kept.text
    assert general.to == ["desk@example.org", "head@example.org"] and crashed.id in general.text
    assert not re.search("Banks|prices", general.headers["Subject"] + general.text)
    monkeypatch.delenv("SIFI_MAIL_TO")
    assert scheduled.send_test(["team@example.org"]) == ["team@example.org"]
    with pytest.raises(InputError, match="mail-to must be plain addresses"):
        riskcore.routine("Banks", mail_to="a@example.org\nBcc: b@example.org")


def test_a_mail_that_waited_or_a_run_that_cannot_start_names_no_limited_data(
    smtp, banks, monkeypatch
):
    box = smtp()
    banks.file.unlink()
    with monkeypatch.context() as down:
        down.setenv("SIFI_SMTP_PASSWORD", "expired")
        riskcore.routine("Banks")
    riskcore.set_access("Banks", groups="banks")
    riskcore.routine("Banks")
    for change in (lambda id: store.rename(id, "Banks 2"), store.delete):
        change(banks.id)
        with pytest.raises(InputError):
            riskcore.routine("Banks 2" if change is store.delete else "Banks")
    assert len(box.mails) == 3
    assert not any("Banks" in one.headers["Subject"] + one.text for one in box.mails)
