"""The real app behind a web server that names users and their groups, without any process."""

import shutil
from ipaddress import ip_network
from pathlib import Path
from unittest import mock

import pytest

from riskcore.service import access, config

SAVED = Path(__file__).parents[1] / "service/saved"
ID = "0123456789ab"
#: Each user's groups. All but the reader are analysts.
USERS = {"olga": "banks, all", "mia": "banks", "reader": "all,banks", "otto": "insurers,all"}
OWNER, MEMBER, READER, OUTSIDER = USERS


def install_example():
    """A data set and a scenario on it, as release 0.1.0 stored them."""
    folder = shutil.copytree(SAVED / "format-1", config.home() / "datasets" / ID)
    (config.home() / "scenarios").mkdir()
    # Its own name is also that of a standard scenario, which everyone sees.
    text = (SAVED / "scenario-on-format-1.json").read_text().replace("Closer ties", "Quiet plan")
    (config.home() / "scenarios" / f"{'5' * 12}.json").write_text(text)
    return folder


def acting_as(name):
    """As within a request of this user, for calls to the service."""
    groups = tuple(sorted(map(str.strip, USERS[name].split(","))))
    return access.acting_for(access.User(name, "analyst", groups))


@pytest.fixture
def ask_as(empty_home, monkeypatch):
    import app

    monkeypatch.setenv("SIFI_PROXY", "127.0.0.1")
    monkeypatch.setenv("SIFI_HOSTS", "localhost")
    monkeypatch.setenv("SIFI_GROUPS_HEADER", "Groups")
    behind = {"proxies": [ip_network("127.0.0.1")], "groups_header": config.groups_header()}
    client = app.server.test_client()

    def asked(user, path, groups=None, **request):
        headers = {"X-Forwarded-User": user, "Groups": USERS[user] if groups is None else groups}
        request.setdefault("method", "POST" if {"json", "data"} & set(request) else "GET")
        return client.open(path, headers=headers, buffered=True, **request)

    with mock.patch.dict(vars(app.policy), behind, analysts=[OWNER, MEMBER, OUTSIDER]):
        yield asked
