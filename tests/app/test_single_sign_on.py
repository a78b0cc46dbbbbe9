"""Groups from the web server in front: deploy/apache-sso.conf signs users in with a local OpenID
provider, and deploy/nginx.conf reads a file. Both lead to the same gunicorn."""

import json
import os
import shutil
import ssl
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import httpx
import pytest
from playwright.sync_api import expect

import riskcore
from tests.deployment import ANALYST, GROUPS, OTHER_ANALYST, PROXY, VIEWER, moved_here
from tests.samples import weekly_prices
from tests.serving import free_port

# The provider's, about the library that it is built on.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:authlib")
NAME = "Behind sign-on"
FORGED = {
    "X-Forwarded-User": ANALYST,
    "X-Forwarded-Groups": "banks",
    "X_Forwarded_Groups": "banks",
    "OIDC_CLAIM_groups": "banks",
}
_MODULES = Path("/usr/lib/apache2/modules")
# Those that the site names, and those that Debian enables by itself.
_LOADED = "auth_openidc deflate headers proxy proxy_http ssl"
_BY_DEFAULT = "mpm_event alias authn_core authz_core authz_user filter"
_AROUND_THE_SITE = """
{modules}
ServerName localhost
Listen 127.0.0.1:{port}
PidFile apache.pid
ErrorLog /dev/stderr
LogLevel error
User nobody
Group nogroup
StartServers 1
ProxySourceAddress {proxy}
{site}
"""
_PROVIDER = """
OIDCProviderMetadataURL {address}/.well-known/openid-configuration
OIDCClientID sifi
OIDCClientSecret for-the-tests
OIDCCryptoPassphrase for-the-tests
"""


@pytest.fixture(scope="module")
def data(site):
    with mock.patch.dict(os.environ, SIFI_HOME=str(site.home)):
        return riskcore.add_data(NAME, weekly_prices(weeks=110), owner=ANALYST, groups="banks")


@pytest.fixture(scope="module")
def provider():
    from oidc_provider_mock import User, run_server_in_thread

    claims = {name: {"groups": groups} for name, groups in GROUPS.items()}
    claims |= {VIEWER: {}, "eve": {"groups": ["choir,banks"]}}
    users = [
        User(sub=f"id-{number}", claims={"preferred_username": name} | own)
        for number, (name, own) in enumerate(claims.items())
    ]
    with (
        mock.patch.dict(os.environ, AUTHLIB_INSECURE_TRANSPORT="1"),
        run_server_in_thread(user_claims=users, require_nonce=True) as server,
    ):
        subjects = {user.claims["preferred_username"]: user.sub for user in users}
        yield f"http://localhost:{server.server_port}", subjects


@pytest.fixture(scope="module")
def apache(site, provider, tmp_path_factory):
    """Its address, and the folder of its logs."""
    if not (shutil.which("apache2") and (_MODULES / "mod_auth_openidc.so").exists()):
        pytest.skip("needs Debian's apache2 on PATH, with mod_auth_openidc")
    folder, port = tmp_path_factory.mktemp("apache"), free_port()
    places = {
        "*:443": f"127.0.0.1:{port}",
        "127.0.0.1:8050": f"127.0.0.1:{site.gunicorn_port}",
        "/etc/apache2/sifi": str(folder),
        "/var/log/apache2": str(folder),
    }
    text = moved_here("apache-sso.conf", places)
    for name in ("certificate.pem", "key.pem"):
        shutil.copy(site.folder / name, folder)
    (folder / "provider.conf").write_text(_PROVIDER.format(address=provider[0]))
    modules = "\n".join(
        f"LoadModule {name}_module {_MODULES}/mod_{name}.so"
        for name in f"{_BY_DEFAULT} {_LOADED}".split()
    )
    whole = _AROUND_THE_SITE.format(modules=modules, port=port, proxy=PROXY, site=text)
    (folder / "apache.conf").write_text(whole)
    command = ["apache2", "-d", folder, "-f", "apache.conf", "-DFOREGROUND"]
    # As it stops, Apache signals its whole process group. No proxy may stand before the provider.
    alone = {"start_new_session": True, "env": {"PATH": os.environ["PATH"]}}
    with subprocess.Popen(command, **alone) as server:
        try:
            with _browser(site, address := f"https://127.0.0.1:{port}") as visitor:
                while not _answers(visitor):
                    assert server.poll() is None, "Apache did not start"
                    time.sleep(0.05)
            yield address, folder
        finally:
            server.terminate()


def _browser(site, address):
    trust = ssl.create_default_context(cafile=site.folder / "certificate.pem")
    return httpx.Client(base_url=address, verify=trust, trust_env=False, timeout=120)


def _answers(visitor):
    with suppress(httpx.TransportError):
        assert visitor.get("/healthz").text == "OK"
        return True
    return False


@pytest.fixture
def sign_in(site, apache, provider):
    """Follows a link as a browser does, fills in the provider's form, and keeps the cookie."""

    def signed_in(user):
        visitor = stack.enter_context(_browser(site, apache[0]))
        page = {"Accept": "text/html"}
        form = visitor.get("/sifi/data?data=demo", headers=page).headers["Location"]
        assert form.startswith(f"{provider[0]}/oauth2/authorize?")
        page |= {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        chosen = {"sub": provider[1][user]}
        back = visitor.post(form, data=chosen, headers=page, follow_redirects=True)
        assert (back.status_code, back.url) == (200, f"{apache[0]}/sifi/data?data=demo")
        return visitor

    with ExitStack() as stack:
        yield signed_in


def test_apache_passes_on_the_providers_groups_and_no_others(site, apache, sign_in, data):
    def sees(visitor, headers=None):
        return NAME in visitor.get("/sifi/api/v1/datasets", headers=headers).raise_for_status().text

    owner, member, outsider = map(sign_in, (ANALYST, OTHER_ANALYST, VIEWER))
    assert [sees(owner), sees(member), sees(outsider, FORGED)] == [True, True, False]
    assert not sees(sign_in("eve"))
    assert outsider.get(f"/sifi/api/v1/check?data={data}", headers=FORGED).status_code == 404
    assert "Hub" in member.get(f"/sifi/api/v1/check?data={data}").text

    narrower = {"do": "share", "id": data, "groups": ["Behörde"]}
    assert member.post("/sifi/data/action", json=narrower, headers=FORGED).status_code == 403
    assert site.audit()[-1]["user"] == OTHER_ANALYST
    assert "go" in owner.post("/sifi/data/action", json=narrower).json()
    assert [sees(owner), sees(member, FORGED)] == [True, False]
    owner.post("/sifi/data/action", json=narrower | {"groups": ["banks"]})

    assert owner.get("/sifi/institution/Hub%2F..//x").status_code == 200
    with _browser(site, apache[0]) as stranger:
        assert stranger.get("/").headers["Location"] == f"{apache[0]}/sifi/"
        for path in ("/sifi/api/v1/datasets", "//sifi/api/v1/datasets", "/healthz/../sifi/"):
            refused = stranger.get(apache[0] + path, headers=FORGED | {"Accept": "text/csv"})
            assert refused.status_code == 401
    logs = "".join(path.read_text() for path in apache[1].glob("*.log"))
    assert f'"{VIEWER}" GET 404' in logs
    assert not any(secret in logs for secret in (data, "Hub"))


def test_nginx_passes_on_its_own_groups_and_no_others(site, data):
    def sees(user, headers=None):
        listed = json.loads(site.ask(user, "/sifi/api/v1/datasets", headers=headers).body)
        return NAME in {entry["name"] for entry in listed}

    assert [sees(ANALYST), sees(OTHER_ANALYST), sees(VIEWER, FORGED)] == [True, True, False]


def test_the_owner_sets_the_groups_on_the_data_page(page, site, data):
    """One group is a tag already, and the other is only typed."""
    site.open(page, ANALYST, f"/data?data={data}")
    page.get_by_role("button", name="Access").click()
    page.locator("#data-groups").fill("stability")
    page.locator("dialog[open]").get_by_role("button", name="Save").click()
    expect(page.locator(".shared")).to_have_text("Limited to banks and stability. Owned by ana.")
