"""What one request may ask of a server, and what it is told when the fault is not its own."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest
from flask import Flask

import riskcore
from riskcore import FitError, InputError, Settings
from riskcore.errors import Unavailable
from riskcore.measures.methods import quantile
from riskcore.outputs import answers
from riskcore.server import api
from riskcore.service import batches, config, engine, sources
from riskcore.service.analyses import largest
from riskcore.service.backends.disk_store import lock_file
from riskcore.service.batches import task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine
from riskcore.service.jobs import Pending, enclosing_job
from riskcore.service.stored import drafts
from tests.samples import weekly_prices
from tests.service.processes import until


@pytest.fixture
def prices(tmp_path, monkeypatch):
    weekly_prices(weeks=150).to_csv(path := tmp_path / "prices.csv")
    monkeypatch.setenv("SIFI_DATA", str(path))
    return path


@pytest.fixture
def get(prices, monkeypatch, empty_home):
    app = Flask(__name__)
    app.register_blueprint(api.blueprint)
    with Engine(None, 0, lambda *progress: None) as waiting:
        monkeypatch.setattr(sources, "served_engine", lambda: waiting)
        yield lambda address: app.test_client().get(f"/api/v1/{address}", buffered=True)


def eventually(ask):
    def answer():
        with suppress(Pending):
            return [ask()]

    return until(answer)[0]


def test_largest_is_limited_on_a_server_only(get, prices, monkeypatch):
    assert get("network?edges=kendall&largest=9999").status_code == 200
    monkeypatch.setattr(largest, "MOST_LINKED", 3)
    monkeypatch.setattr(largest, "MOST_WATCHED", 3)
    for route in ("network", "central", "warn"):
        assert "the 3 largest at most" in get(f"{route}?largest=4").json["error"]
    assert len(get("network?edges=kendall&largest=3&table=nodes").json) == 3
    assert len(riskcore.network(riskcore.load(prices), edges="kendall", table="nodes")) == 4


def test_every_json_row_has_the_same_keys(get):
    first, *rest = get("check").json
    assert first["provenance"]["command"].startswith("sifi check")
    assert [(list(row), row["provenance"]) for row in rest] == [(list(first), None)] * 3


def test_no_message_names_a_path_on_the_server(get, prices, tmp_path):
    (file := tmp_path / "file").touch()
    prices.unlink()
    messages = [get("rank").json["error"]]
    for attempt in (
        lambda: drafts.start_from(sources.SERVED),
        lambda: config.private_folder(file / "datasets"),
        lambda: lock_file(file / "locks", "job", 0),
    ):
        with pytest.raises((InputError, Unavailable)) as refusal:
            attempt()
        messages.append(str(refusal.value))
    assert [("SIFI_" in one, tmp_path.name in one) for one in messages] == [(True, False)] * 4


def test_a_fit_that_fails_inside_a_job_is_not_told_as_a_passing_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_BRIEF_SECONDS", 0)
    served, outages = Engine(tmp_path, 0), [Unavailable("Redis is down.")]

    def diverge():
        raise FitError("It diverged.")

    def compute():
        if outages:
            raise outages.pop()
        return served.batches.run_one("Fitting", task(diverge))

    with pytest.raises(FitError, match=r"^Fitting failed\. It diverged\.$") as failure:
        eventually(lambda: served.batches.stage("Working", stage_key("stage"), compute))
    assert type(failure.value) is FitError


def test_a_large_systems_coefficients_are_gathered_in_a_job(prices, monkeypatch):
    dataset, settings, served = riskcore.load(prices), Settings(method="quantile"), Engine(None, 0)
    expected = riskcore.coefficients(dataset, settings, cache=False)
    in_a_job, regressions = [], quantile.regressions

    def watched(*arguments):
        in_a_job.append(enclosing_job.get() is not None)
        return regressions(*arguments)

    monkeypatch.setattr(engine, "_AT_ONCE", 2)
    monkeypatch.setattr(quantile, "regressions", watched)
    with served:
        table = eventually(lambda: answers.coefficients(served, dataset, settings)).table
    assert table.equals(expected)
    assert in_a_job == [True] * 4


def test_a_key_follows_the_names_of_rows_and_not_their_addresses():
    def key(*names):
        return stage_key("stage", pd.Series([1.0, 2.0], pd.Index(names, dtype=object)))

    names = ["Hub bank", "Far bank"]
    copies = [name.encode().decode() for name in names]
    assert key(*names) == key(*copies) != key(*reversed(names))


def test_requests_that_arrive_together_share_one_engine(monkeypatch, request):
    both = threading.Barrier(2)

    def slowly_made(*_):
        with suppress(threading.BrokenBarrierError):
            both.wait(0.1)
        return object()

    monkeypatch.setattr(sources, "Engine", slowly_made)
    sources.served_engine.cache_clear()
    request.addfinalizer(sources.served_engine.cache_clear)
    with ThreadPoolExecutor(2) as threads:
        assert len(set(threads.map(lambda _: sources.served_engine(), range(2)))) == 1
