"""What an operator's tools see of the deployed server: metrics, and the status of an address."""

import configparser
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

import riskcore
from tests.deployment import PROXY, ROOT, SCRAPER, VIEWER
from tests.samples import weekly_prices


def scraped(site):
    reply = site.ask_gunicorn(SCRAPER, "/metrics")
    assert reply.status == 200
    families = text_string_to_metric_families(text := reply.body.decode())
    return text, [sample for family in families for sample in family.samples]


def test_metrics_add_up_over_the_workers_and_name_nothing(site, monkeypatch):
    def count(name, **labels):
        samples = scraped(site)[1]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    missing = {"route": "/<path:path>", "status": "404"}
    before, data_sets = count("sifi_requests_total", **missing), count("sifi_data_sets")
    monkeypatch.setenv("SIFI_HOME", str(site.home))
    id = riskcore.add_data("Confidential", weekly_prices(), groups="nobody")
    for path in ("/institution/Middle?data=Confidential", f"/api/v1/check?data={id}"):
        site.ask(VIEWER, f"/sifi{path}")
    for number in range(12):
        site.ask(VIEWER, f"/sifi/Middle-{number}")
    assert {count("sifi_requests_total", **missing) for _ in range(6)} == {before + 12}
    assert count("sifi_data_sets") == data_sets + 1
    assert count("sifi_requests_total", route="/api/v1/check", status="404")
    assert not re.search(rf"Middle|Confidential|{id}|\b{VIEWER}\b", scraped(site)[0])
    riskcore.purge_data(riskcore.delete_data(id))


def test_only_the_scraper_gets_metrics(site):
    assert site.ask_gunicorn("127.0.0.1", "/metrics").status == 403
    assert site.ask_gunicorn(SCRAPER, "/metrics", headers={"Via": "a proxy"}).status == 403
    user = {"X-Forwarded-User": VIEWER}
    assert site.ask_gunicorn(PROXY, "/metrics", headers=user).status == 404
    assert site.ask(VIEWER, "/sifi/metrics").status == 404


@pytest.mark.parametrize(
    ("status", "paths"),
    [
        (200, ["", "overview", "rankings/", "data", "central", "institution/A%2FB"]),
        (404, ["nowhere", "rankings/more", "wp-login.php", "assets/none.css", "api/v1/none"]),
        (404, ["_dash-component-suites/none/x.js", "_dash-component-suites/dash/none.js"]),
    ],
)
def test_an_address_answers_with_its_status(site, status, paths):
    assert {path: site.ask(VIEWER, f"/sifi/{path}").status for path in paths} == dict.fromkeys(
        paths, status
    )


def test_the_units_share_a_home_that_systemd_creates():
    for name in ("sifi.service", "sifi-routine@.service"):
        unit = configparser.ConfigParser(interpolation=None, strict=False)
        unit.read(ROOT / "deploy" / name)
        service = unit["Service"]
        assert (service["User"], service["StateDirectory"]) == ("sifi", "sifi")
        assert "SIFI_HOME=/var/lib/sifi" in service["Environment"].split()
