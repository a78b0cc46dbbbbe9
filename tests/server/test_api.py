"""The HTTP API, through Flask's test client."""

import io
import json
import re
import shlex
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from flask import Flask
from openapi_spec_validator import validate

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.cli.main import main
from riskcore.data.reading import read
from riskcore.errors import Unavailable
from riskcore.outputs import formats
from riskcore.outputs.answers import Answer
from riskcore.server import api
from riskcore.service import access, config, sources
from riskcore.service.batches import task
from riskcore.service.engine import Engine, waiting_engine
from riskcore.service.jobs import Busy
from riskcore.service.stored import scenarios, store
from tests.samples import weekly_prices

# No step takes this long on any machine; it only keeps a broken test from hanging.
PATIENCE = 120


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    path = tmp_path_factory.mktemp("secret-folder") / "prices.csv"
    weekly_prices().to_csv(path)
    return path


@pytest.fixture
def home(monkeypatch, tmp_path):
    """Its own stored data, and the fits of all tests."""
    for folder in ("cache", "locks"):
        (tmp_path / folder).symlink_to(config.home() / folder)
    monkeypatch.setenv("SIFI_HOME", str(tmp_path))
    return tmp_path


@pytest.fixture
def client(monkeypatch, prices, home):
    monkeypatch.setenv("SIFI_DATA", str(prices))
    app = Flask(__name__)
    app.register_blueprint(api.blueprint)
    with waiting_engine(1, True, lambda *progress: None) as engine:
        monkeypatch.setattr(sources, "served_engine", lambda: engine)
        yield app.test_client()


@pytest.fixture
def get(client):
    return lambda address: client.get(f"/api/v1/{address}", buffered=True)


class Fit:
    """A real background job, which ends when and how the test says."""

    def __init__(self):
        self.started, self.may_end, self.failures = threading.Event(), threading.Event(), 0

    def work(self):
        self.started.set()
        assert self.may_end.wait(PATIENCE)
        if self.failures:
            self.failures -= 1
            raise RuntimeError
        return 0.1 + 0.2

    def ask(self, question, engine, dataset, chosen):
        value = engine.batches.run("Fitting", {"only": task(self.work)})["only"]
        return Answer("", pd.DataFrame({"value": [value]}), [])


@pytest.fixture
def fit(client, monkeypatch, tmp_path):
    slow = Fit()
    monkeypatch.setattr(api, "ask", slow.ask)
    with Engine(tmp_path / "cold", 0) as engine:
        monkeypatch.setattr(sources, "served_engine", lambda: engine)
        yield slow
        slow.may_end.set()


@pytest.mark.parametrize(
    "address",
    [
        "overview?as-of=2015-06-24&format=csv",
        "rank?alpha=0.1&format=csv",
        "series?institution=Hub&institution=Far&as-of=2012-01-06",
        "stress?tau-shift=0.2&only=Hub&only=Far&table=waterfall",
        "network?edges=kendall&table=nodes&format=csv",
        "check?table=decisions",
    ],
)
def test_it_answers_byte_for_byte_as_the_command_that_it_names(
    get, address, prices, monkeypatch, capsysbinary
):
    response = get(address)
    assert response.status_code == 200
    assert b"secret-folder" not in response.data
    if response.is_json:
        record = response.json[0]["provenance"]
    else:
        record = json.loads(pd.read_csv(io.BytesIO(response.data))["provenance"][0])
    monkeypatch.chdir(prices.parent)
    monkeypatch.setattr(sys, "argv", shlex.split(record["command"]))
    with pytest.raises(SystemExit):
        main()
    assert capsysbinary.readouterr().out == response.data


def test_parameters_take_effect_and_every_answer_links_to_its_notes(get, client, prices):
    expected = riskcore.rank(riskcore.load(prices), Settings(alpha=0.1, as_of="2013-01-04"))
    address = "rank?alpha=0.1&as-of=2013-01-04"
    assert [row["coes"] for row in get(address).json] == expected["coes"].tolist()
    workbook = get(f"{address}&format=xlsx")
    assert pd.read_excel(io.BytesIO(workbook.data), engine="calamine").shape == expected.shape
    notes = client.get(workbook.headers["Link"].split(">")[0][1:]).json
    assert (notes["title"], notes["rows"]) == (expected.attrs["title"], 4)
    assert expected.attrs["notices"][0] in notes["notices"]
    assert notes["provenance"]["settings"]["alpha"] == 0.1


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("rank?alpha=0.95", 400, "you probably mean 0.05"),
        ("rank?as_of=2012-01-06", 400, "Try as-of"),
        ("rank?as-of=1999-01-01", 400, "results begin on"),
        ("rank?alpha=0.1&alpha=0.2", 400, "given 2 times"),
        ("rank?alpha=", 400, "has no value"),
        ("rank?intervals", 400, "true or false"),
        ("rank?intervals=perhaps", 400, "true or false"),
        ("rank?format=table", 400, "choose from json"),
        ("rank?wait=3600", 400, "50"),
        ("rank?edges=kendall", 400, "no parameter “edges”"),
        ("network?table=all", 400, "choose from edges"),
        ("series?institution=Hubb", 400, "Try Hub"),
        ("datasets?data=demo", 400, "no parameter"),
        ("rank?data=Nothing", 404, "no saved data set"),
        ("ranks", 404, "one of: overview, rank, "),
        ("", 404, "openapi.json"),
    ],
)
def test_a_refusal_is_json_and_names_the_cause(get, address, status, words):
    response = get(address)
    assert response.status_code == status
    assert words in response.json["error"]


def test_no_parameter_names_a_file_or_changes_anything(get, client, prices, home, monkeypatch):
    dataset = riskcore.load(prices)
    file = home / "mine"
    file.write_bytes(scenarios.describe("x", dataset, Settings(), Scenario(tau=0.9)).content())
    assert get(f"rank?data={prices}").status_code == 404
    for route in ("stress", "report"):
        assert "no saved scenario" in get(f"{route}?scenario={file}").json["error"]
    for name in ("save", "out", "graphml", "jobs", "no-cache", "values", "delete"):
        for route in ("stress", "network", "scenarios"):
            assert "no parameter" in get(f"{route}?{name}=x").json["error"]
    refused = client.post("/api/v1/stress")
    assert (refused.status_code, refused.is_json, scenarios.entries()) == (405, True, [])

    # A file in the server's folder does not stand in for the saved scenario of its name.
    monkeypatch.chdir(home)
    saved = scenarios.save("mine", dataset, Settings(), Scenario(volatility=2))
    assert get("scenarios").json == [{"id": saved.id, "name": "mine"}]
    row = get("stress?scenario=mine").json[0]
    assert row["stressed"] == pytest.approx(2 * row["baseline"])
    assert "--volatility 2" in row["provenance"]["command"]


def test_a_saved_data_set_is_listed_and_chosen_by_id_or_name(get, tmp_path):
    (tmp_path / "files").mkdir()
    weekly_prices(["A", "B", "C"]).to_csv(tmp_path / "files/prices.csv")
    id = store.save("Our banks", read(tmp_path / "files"), tmp_path / "files")
    assert get("datasets?format=csv").text.splitlines()[2:] == [f"{id},Our banks"]
    for data in (id, "our banks"):
        assert [row["institution"] for row in get(f"check?data={data}").json] == ["A", "B", "C"]
    assert "check-simulated.csv" in get("check?data=demo&format=csv").headers["Content-Disposition"]


def test_the_briefing_is_the_librarys(get, prices, monkeypatch):
    monkeypatch.chdir(prices.parent)
    expected = riskcore.report(riskcore.load(prices.name), Settings(method="quantile"))
    response = get("report?method=quantile")
    assert (response.mimetype, response.data) == ("text/html", expected)


def test_results_are_audited_and_withheld_if_that_fails(get, monkeypatch):
    recorded = []
    monkeypatch.setattr(access, "record_export", lambda what, dataset: recorded.append(what))
    for address in ("check", "check?table=x", "openapi.json"):
        get(address)
    assert recorded == ["api check"]

    def full_disk(*_):
        raise InputError("The audit log cannot be written.")

    monkeypatch.setattr(access, "record_export", full_disk)
    assert get("check").status_code == 503


def test_a_running_fit_gives_202_that_no_spreadsheet_can_read_as_a_table(get, fit):
    get("rank")
    assert fit.started.wait(PATIENCE)
    as_json, as_csv = get("rank"), get("rank?format=csv")
    assert as_json.json == {"activity": "Fitting", "done": 0, "total": 1}
    assert (as_csv.data, as_csv.headers["X-Progress"]) == (b"", "0/1")
    assert (as_json.status_code, as_csv.status_code) == (202, 202)
    late = get("rank?format=csv&wait=0.01")
    assert (late.status_code, "Still computing" in late.json["error"]) == (503, True)
    assert all(int(one.headers["Retry-After"]) > 0 for one in (as_json, as_csv, late))
    fit.may_end.set()
    assert get("rank?wait=50").json[0]["value"] == 0.1 + 0.2


def test_only_some_threads_may_wait(client, get, fit, monkeypatch):
    monkeypatch.setattr(api, "_waiting", threading.BoundedSemaphore(1))
    waits, progress = threading.Event(), api._progress
    monkeypatch.setattr(api, "_progress", lambda pending: waits.set() or progress(pending))
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(client.application.test_client().get, "/api/v1/rank?wait=50")
        assert waits.wait(PATIENCE)
        second = get("rank?wait=50")
        fit.may_end.set()
        assert first.result().status_code == 200
    assert (second.status_code, "others are waiting" in second.json["error"]) == (503, True)
    assert api._waiting.acquire(blocking=False)


def test_a_job_that_stopped_says_why_and_a_retry_works(get, fit):
    fit.failures = 1
    fit.may_end.set()
    stopped = get("rank?wait=50")
    assert (stopped.status_code, "unexpected error" in stopped.json["error"]) == (503, True)
    assert get("rank?wait=50").status_code == 200


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (Busy(), 503, "busy"),
        (Unavailable("Redis cannot be reached."), 503, "Redis"),
        (riskcore.FitError("No fit converged."), 422, "converged"),
        (KeyError("A bank's name"), 500, "the server's log"),
    ],
)
def test_a_failure_is_json(get, monkeypatch, error, status, words):
    def fail(*_):
        raise error

    monkeypatch.setattr(api, "ask", fail)
    response = get("rank?wait=50")
    assert (response.status_code, "Retry-After" in response.headers) == (status, status == 503)
    assert words in response.json["error"]


def test_very_long_tables_are_sent_one_at_a_time_and_not_as_excel(client, get, monkeypatch):
    monkeypatch.setattr(api, "_LONG_ROWS", 100)
    monkeypatch.setattr(formats, "EXCEL_ROWS", 1000)
    with client.get("/api/v1/series?format=csv") as being_sent:
        assert being_sent.is_streamed
        assert (get("series").status_code, get("rank").status_code) == (503, 200)
    too_long = "1,272 rows, and an Excel sheet holds only 1,000"
    assert too_long in get("series?format=xlsx").json["error"]
    assert too_long in get("series?format=notes").json["notices"][-1]


def test_the_addresses_in_the_docs_answer(get):
    text = (Path(__file__).parents[2] / "docs/usage.md").read_text("utf-8")
    addresses = re.findall(r'"http://127.0.0.1:8050/api/v1/(.*?)"', text)
    assert len(addresses) >= 3
    for address in addresses:
        ours = address.replace("Quillmarrow", "Hub").replace("2008", "2012")
        assert get(ours).status_code == 200, address


def test_the_description_is_valid_and_its_defaults_are_the_real_ones(client, get):
    described = client.get("/api/v1/openapi.json", base_url="http://localhost/sifi").json
    validate(described)
    assert described["servers"] == [{"url": "/sifi/api/v1"}]
    schemas = {p["name"]: p["schema"] for p in described["paths"]["/stress"]["get"]["parameters"]}
    assert (schemas["tau"]["maximum"], schemas["only"]["type"]) == (0.95, "array")
    defaults = {name: schema["default"] for name, schema in schemas.items() if "default" in schema}
    assert client.get("/api/v1/stress", query_string=defaults).data == get("stress").data
