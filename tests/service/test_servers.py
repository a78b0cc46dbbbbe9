"""gunicorn with two workers, alone and with Redis and Dask: many requests at once, and failures."""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date, timedelta
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import pytest
import redis

import riskcore
from riskcore import Settings
from riskcore.errors import Unavailable
from riskcore.service import cache, cluster
from riskcore.service.engine import Engine
from tests.service.gate import Gate
from tests.service.processes import Service, dask, has_ended, redis_server, until

ROOT = Path(__file__).parents[2]
SAVED = Path(__file__).parent / "saved/format-1"
# Four institutions, each with two margins and a copula. A job is held at its third fit.
FITS, BEFORE_THE_GATE = 12, 2


class Reply(NamedTuple):
    status: int
    headers: dict
    body: object


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class Site:
    """A server on a saved data set, with a queue of two."""

    def __init__(self, home, clustered):
        self.home, self.gate, self._weeks = home, Gate(home), count(2)
        self.data = shutil.copytree(SAVED, home / "datasets/0123456789ab")
        variables = {"SIFI_HOME": home, "SIFI_DATA": self.data, "SIFI_QUEUE": 2, "GATE": home}
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        environment |= {name: str(value) for name, value in variables.items()}
        self.services, self.variables = [], {}
        if clustered:
            self.redis = redis_server()
            self.scheduler = dask("scheduler", "--port", "{port}", env=environment)
            self.variables = {
                "SIFI_CACHE_URL": f"redis://127.0.0.1:{self.redis.port}",
                "SIFI_SCHEDULER": f"tcp://127.0.0.1:{self.scheduler.port}",
            }
            threaded = ("--no-nanny", "--nthreads", "2", "--local-directory", home)
            address = self.variables["SIFI_SCHEDULER"]
            self.worker = dask(
                "worker", *threaded, "--worker-port", "{port}", address, env=environment
            )
            self.services = [self.redis, self.scheduler, self.worker]
        self.web = Service(
            *(sys.executable, "-m", "gunicorn", "--config", ROOT / "deploy/gunicorn.conf.py"),
            *("--bind=127.0.0.1:{port}", "tests.service.gate:server()"),
            env=environment | self.variables,
        )
        self.services.append(self.web)

    def cold(self):
        """Settings that nobody has asked this site for yet."""
        start = date(2021, 1, 8) + timedelta(weeks=next(self._weeks))
        return Settings(dynamics="static", start=start)

    def ask(self, settings):
        query = f"dynamics=static&start={settings.start}&alpha={settings.alpha}"
        with closing(HTTPConnection("127.0.0.1", self.web.port, timeout=180)) as connection:
            connection.request("GET", f"/api/v1/rank?{query}")
            reply = connection.getresponse()
            return Reply(reply.status, dict(reply.headers), json.load(reply))

    def ask_every_worker(self, settings, at_once=4):
        """Several requests at once, until both workers have answered."""
        replies = []

        def both_answered():
            with ThreadPoolExecutor(at_once) as threads:
                replies.extend(threads.map(self.ask, [settings] * at_once))
            return len({reply.headers["X-Worker"] for reply in replies}) >= 2

        until(both_answered)
        return replies

    def hold(self, settings):
        """Start a job, and give the process that fits for it once that is held at the gate."""
        self.gate.close_after(BEFORE_THE_GATE)
        assert self.ask(settings).status == 202
        until(lambda: len(self.gate.entrants()) > BEFORE_THE_GATE)
        return psutil.Process(self.gate.entrants()[-1])

    def finish(self, settings, refusal=None):
        """Ask until the answer is there, and check it. Only `refusal` may come before."""
        self.gate.open()

        def answer():
            reply = self.ask(settings)
            if reply.status == 503 and refusal:
                assert refusal in reply.body["error"]
            else:
                assert reply.status in (200, 202), reply.body
            return reply.status == 200 and reply

        assert_right(until(answer), settings)


def assert_right(reply, settings):
    expected = riskcore.rank(riskcore.load(SAVED), settings)
    assert [row["institution"] for row in reply.body] == list(expected["institution"])
    for column in ("tau", "var", "covar", "delta_covar", "coes"):
        assert [row[column] for row in reply.body] == pytest.approx(list(expected[column]), 1e-6)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    made = {}
    with ExitStack() as running:

        def site(kind):
            if kind not in made:
                made[kind] = Site(tmp_path_factory.mktemp(kind), kind == "clustered")
                for service in made[kind].services:
                    running.callback(service.kill)
            for service in made[kind].services:
                service.start()
            made[kind].gate.close_after(10**6)
            return made[kind]

        yield site


@pytest.fixture(params=["local", "clustered"])
def site(request, sites):
    site = sites(request.param)
    yield site
    site.gate.open()
    assert contents(site.data) == contents(SAVED)


local = pytest.mark.parametrize("site", ["local"], indirect=True)
clustered = pytest.mark.parametrize("site", ["clustered"], indirect=True)


def test_twenty_requests_for_a_cold_result_cause_one_computation(site):
    settings = site.cold()
    site.gate.close_after(BEFORE_THE_GATE)
    assert {reply.status for reply in site.ask_every_worker(settings, 20)} == {202}
    site.gate.open()
    assert {reply.status for reply in site.ask_every_worker(settings, 20)} <= {200, 202}
    site.finish(settings)
    assert {reply.status for reply in site.ask_every_worker(settings)} == {200}
    assert len(site.gate.entrants()) == FITS


def test_a_full_queue_refuses_new_work_and_serves_the_rest(site):
    warm, first, second, third = (site.cold() for _ in range(4))
    site.finish(warm)
    until(lambda: not jobs_running(site))
    site.hold(first)
    assert site.ask(second).status == 202
    for reply in site.ask_every_worker(third):
        assert (reply.status, reply.headers["Retry-After"]) == (503, "5")
        assert "busy" in reply.body["error"]
    assert site.ask(first).status == 202
    assert {reply.status for reply in site.ask_every_worker(warm)} == {200}
    # Another level refits nothing, and so needs no place.
    assert_right(site.ask(warm.replace(alpha=0.1)), warm.replace(alpha=0.1))
    site.finish(third, "busy")
    until(lambda: not jobs_running(site))


def jobs_running(site):
    if site.variables:
        with redis.Redis(port=site.redis.port, host="127.0.0.1") as client:
            return client.keys("sifi:locks:*")
    return [path for path in (site.home / "locks").iterdir() if path.is_file()]


def test_a_flipped_byte_in_each_entry_costs_only_time(site):
    settings = site.cold()
    site.hold(settings)
    until(lambda: site.ask(settings).body["done"] == BEFORE_THE_GATE)
    if site.variables:
        with redis.Redis(port=site.redis.port, host="127.0.0.1") as client:
            for name in client.keys("sifi:results:*"):
                client.set(name, flipped(client.get(name)), keepttl=True)
    else:
        for path in (site.home / "cache").iterdir():
            path.write_bytes(flipped(path.read_bytes()))
    site.finish(settings)
    # The worker that ran the job has its fits in memory, but the other has only the cache.
    other_level = settings.replace(alpha=0.1)

    def answers():
        replies = site.ask_every_worker(other_level)
        return {reply.status for reply in replies} == {200} and replies

    for reply in {reply.headers["X-Worker"]: reply for reply in until(answers)}.values():
        assert_right(reply, other_level)


def flipped(entry):
    middle = len(entry) // 2
    return entry[:middle] + bytes([entry[middle] ^ 0x40]) + entry[middle + 1 :]


@local
def test_a_job_resumes_when_its_fitting_process_is_killed(site):
    settings = site.cold()
    fitter = site.hold(settings)
    until(lambda: site.ask(settings).body["done"] == BEFORE_THE_GATE)
    fitter.kill()
    site.finish(settings, "A fitting process ended unexpectedly")
    assert len(site.gate.entrants()) == FITS + 1


@local
def test_a_job_resumes_when_its_web_worker_is_killed(site):
    settings = site.cold()
    fitter = site.hold(settings)
    until(lambda: site.ask(settings).body["done"] == BEFORE_THE_GATE)
    (web_worker,) = set(site.web.process.children()) & {fitter.parent()}
    web_worker.kill()
    until(lambda: has_ended(fitter))
    site.finish(settings, "the process that ran it has ended")
    assert len(site.gate.entrants()) == FITS + 1


@clustered
def test_a_job_goes_on_when_its_dask_worker_is_killed(site):
    settings = site.cold()
    assert site.hold(settings).pid == site.worker.process.pid
    site.worker.kill()
    site.worker.start()
    site.finish(settings, "has no workers")


@clustered
def test_a_dask_worker_paused_at_its_memory_limit_stops_the_job(site, monkeypatch):
    def set_status(name, dask_worker):
        from distributed.core import Status

        # Else the worker would see that it has memory enough, and go on.
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status[name]

    address = site.variables["SIFI_SCHEDULER"]
    monkeypatch.setenv("SIFI_SCHEDULER", address)
    monkeypatch.setattr(cluster, "_NO_WORKERS_SECONDS", 0)
    with cluster.Client(address, set_as_default=False) as client:

        def change_to(name):
            client.run(set_status, name)
            until(
                lambda: {w["status"] for w in client.scheduler_info()["workers"].values()} == {name}
            )

        change_to("paused")
        try:
            with pytest.raises(Unavailable, match="paused at its memory limit"):
                riskcore.rank(riskcore.load(SAVED), site.cold(), cache=False)
        finally:
            change_to("running")


@clustered
def test_a_stopped_redis_is_named_and_then_found_again(site):
    settings = site.cold()
    site.hold(settings)
    site.redis.kill()
    for reply in site.ask_every_worker(settings):
        assert reply.status == 503
        assert "(SIFI_CACHE_URL) does not answer" in reply.body["error"]
    site.gate.open()
    site.redis.start()
    site.finish(settings, "The computation stopped")


@clustered
def test_the_library_uses_redis_and_dask_and_gets_the_local_numbers(site, monkeypatch, tmp_path):
    dataset, settings = riskcore.load(SAVED), site.cold().replace(dynamics="patton")
    here = riskcore.series(dataset, settings, cache=False)
    for name, value in (site.variables | {"SIFI_HOME": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.delattr("riskcore.models.volatility.garch.search")  # Nothing can be fitted here.
    there = riskcore.series(dataset, settings)
    pd.testing.assert_frame_equal(there, here, rtol=1e-6)
    monkeypatch.delenv("SIFI_SCHEDULER")
    assert riskcore.series(dataset, settings).equals(there)
    assert not list(tmp_path.iterdir())


@clustered
def test_a_cluster_that_cannot_work_says_why(site, monkeypatch):
    def rank():
        with Engine(None, 0, lambda *progress: None) as engine:
            engine.ranking(riskcore.load(SAVED), Settings())

    monkeypatch.setenv("SIFI_SCHEDULER", site.variables["SIFI_SCHEDULER"])
    monkeypatch.setattr(cache, "_code_version", lambda: "another")
    with pytest.raises(Unavailable, match="another version"):
        rank()
    site.worker.kill()
    monkeypatch.setattr(cluster, "_NO_WORKERS_SECONDS", 0)
    with pytest.raises(Unavailable, match="has no workers"):
        rank()
    monkeypatch.setattr(cluster, "_NO_WORKERS_SECONDS", 10**6)
    with pytest.raises(Unavailable, match="does not answer"):  # noqa: SIM117
        with cluster.connected(site.variables["SIFI_SCHEDULER"]) as (_, count_workers):
            site.scheduler.kill()
            monkeypatch.setattr(cluster, "_TIMEOUT_SECONDS", 0.2)
            until(lambda: not count_workers())
    with pytest.raises(Unavailable, match="does not answer"):
        rank()


@local
def test_a_server_that_is_stopped_in_mid_job_leaves_no_process(site):
    fitter = site.hold(site.cold())
    family = site.web.process.children(recursive=True)
    assert fitter in family
    site.web.process.terminate()
    site.web.process.wait()
    until(lambda: all(map(has_ended, family)))
