"""The files in deploy/, run for real on loopback: nginx or Apache in front of gunicorn."""

import base64
import hashlib
import http.client
import json
import shutil
import ssl
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.serving import free_port, serving

ROOT = Path(__file__).parents[1]
#: nginx connects from here, so that a request from 127.0.0.1 is a stranger's.
PROXY = "127.0.0.2"
SCRAPER = "127.0.0.3"
ANALYST, OTHER_ANALYST, VIEWER = "ana", "jörg", "vic"
GROUPS = {ANALYST: ["banks", "Behörde"], OTHER_ANALYST: ["banks"]}
_PASSWORD = "for the tests"
_AROUND_THE_SITE = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi; scgi_temp_path scgi; access_log off;
    proxy_bind {proxy};
    {site}
}}
"""


@dataclass(frozen=True)
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)


@dataclass(frozen=True)
class Site:
    #: Holds nginx's files and every log.
    folder: Path
    home: Path
    port: int
    gunicorn_port: int

    @property
    def url(self):
        return f"https://127.0.0.1:{self.port}/sifi"

    def ask(self, user, path, body=None, headers=None):
        """Through nginx. A dictionary is sent as JSON."""
        trust = ssl.create_default_context(cafile=self.folder / "certificate.pem")
        connection = http.client.HTTPSConnection("127.0.0.1", self.port, timeout=120, context=trust)
        return _exchange(connection, path, body, signed_in(user) | (headers or {}))

    def ask_gunicorn(self, sender, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.gunicorn_port, 120, (sender, 0))
        return _exchange(connection, path, body, headers or {})

    def open(self, page, user, path):
        page.set_extra_http_headers(signed_in(user))
        page.goto(self.url + path)

    def audit(self):
        return [json.loads(line) for line in (self.home / "audit.jsonl").read_text().splitlines()]


def signed_in(user):
    secret = base64.b64encode(f"{user}:{_PASSWORD}".encode()).decode()
    return {"Authorization": f"Basic {secret}"} if user else {}


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """The folder of the site's certificate and key, or None without openssl."""
    if not shutil.which("openssl"):
        return None
    folder = tmp_path_factory.mktemp("certificate")
    certify = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    )
    subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
    return folder


def trusting(certificate):
    """Chromium's flag to trust this one key. Past an ignored error, it would cache no script."""
    command = ["openssl", "pkey", "-in", certificate / "key.pem", "-pubout", "-outform", "DER"]
    digest = hashlib.sha256(subprocess.check_output(command)).digest()
    return f"--ignore-certificate-errors-spki-list={base64.b64encode(digest).decode()}"


@pytest.fixture(scope="session")
def site(certificate, tmp_path_factory):
    """The served file is unreadable, which must not stand in the way of saved data sets."""
    if not (shutil.which("nginx") and certificate):
        pytest.skip("needs nginx and openssl on PATH")
    folder, home = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("site-home")
    shutil.copytree(certificate, folder, dirs_exist_ok=True)
    (folder / "broken.xlsx").write_bytes(b"PK\x03\x04 cut short")
    gunicorn = [sys.executable, "-m", "gunicorn", "--config", "deploy/gunicorn.conf.py"]
    logged = ["sh", "-c", 'exec "$@" > "$0" 2>&1', folder / "gunicorn.log"]
    with serving(
        [*logged, *gunicorn, "--bind", "127.0.0.1:{port}"],
        ROOT,
        SIFI_HOME=home,
        SIFI_DATA=folder / "broken.xlsx",
        SIFI_JOBS=1,
        SIFI_PREFIX="/sifi",
        SIFI_HOSTS="risk.example.org",
        SIFI_PROXY=PROXY,
        SIFI_GROUPS_HEADER="X-Forwarded-Groups",
        SIFI_ANALYSTS=f"{ANALYST}, {OTHER_ANALYST}",
        SIFI_METRICS=f"{SCRAPER},{PROXY}",
        SIFI_LOG_LEVEL="info",
    ) as address:
        running = Site(folder, home, free_port(), int(address.rpartition(":")[2]))
        with _nginx(running):
            yield running


def moved_here(name, places):
    """A file of deploy/, with only its addresses and paths changed."""
    text = (ROOT / "deploy" / name).read_text()
    for written, here in places.items():
        assert written in text
        text = text.replace(written, here)
    return text


@contextmanager
def _nginx(site):
    folder = site.folder
    places = {
        "server app:8050": f"server 127.0.0.1:{site.gunicorn_port}",
        "listen 443": f"listen 127.0.0.1:{site.port}",
        "/etc/nginx/sifi": str(folder),
        "/var/log/nginx": str(folder),
    }
    text = moved_here("nginx.conf", places)
    (folder / "nginx.conf").write_text(_AROUND_THE_SITE.format(proxy=PROXY, site=text))
    users = [f"{user}:{{PLAIN}}{_PASSWORD}\n" for user in (ANALYST, OTHER_ANALYST, VIEWER)]
    (folder / "users").write_bytes("".join(users).encode())
    groups = [f'{user} "{",".join(names)}";\n' for user, names in GROUPS.items()]
    (folder / "teams.groups").write_bytes("".join(groups).encode())
    with subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            while not _answers(site):
                assert nginx.poll() is None, "nginx did not start"
                time.sleep(0.05)
            yield
        finally:
            nginx.terminate()


def _answers(site):
    with suppress(ConnectionError):
        assert site.ask(None, "/healthz").status == 200
        return True
    return False


def _exchange(connection, path, body, headers):
    if isinstance(body, dict):
        body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
    with closing(connection):
        connection.request("GET" if body is None else "POST", path, body, headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, reply.read())
