"""Jobs and the queue, with several engines on one home standing in for web workers."""

import shutil
import sys
import threading
from contextlib import suppress
from itertools import cycle

import pandas as pd
import pytest

import riskcore
from pages.frame import progress as progress_page
from riskcore import FitError, InputError, Settings
from riskcore.errors import Unavailable
from riskcore.measures.methods import paired
from riskcore.service import batches, cache, engine
from riskcore.service.batches import Task, task
from riskcore.service.engine import Engine
from riskcore.service.jobs import QUEUE, Busy, Pending, Progress
from tests.samples import weekly_prices, with_balance_sheets
from tests.service.processes import until

STATIC = Settings(dynamics="static")


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(with_balance_sheets(weekly_prices(("Hub", "Near", "Far"), weeks=150)))


@pytest.fixture(scope="module")
def expected(dataset):
    return Engine(None, 0, lambda *progress: None).ranking(dataset, STATIC).table


@pytest.fixture
def large(monkeypatch):
    """Any data set counts as large, and no stage is brief."""
    monkeypatch.setattr(engine, "_AT_ONCE", 2)
    monkeypatch.setattr(batches, "_BRIEF_SECONDS", 0)


def ended(jobs, key):
    return until(lambda: (seen := jobs.progress(key)).state != "running" and seen)


def started(ask):
    with pytest.raises(Pending) as pending:
        ask()
    return pending.value.key


def browse(engines, ask):
    """As a page does, with each request going to the next web worker."""
    for _, worker in zip(range(40), cycle(engines)):
        try:
            return ask(worker)
        except Pending as pending:
            assert ended(worker.jobs, pending.key).state == "done"
    pytest.fail("The page would load for ever.")


def test_a_cancelled_job_resumes_from_what_it_finished(tmp_path):
    ours, other = Engine(tmp_path, 0), Engine(tmp_path, 0)
    begun, cancelled, seen = threading.Event(), threading.Event(), []

    def double(number):
        begun.set()
        cancelled.wait()
        seen.append(number)
        return 2 * number

    tasks = {number: task(double, number) for number in range(4)}
    key = started(lambda: ours.batches.run("Doubling", tasks))
    begun.wait()
    assert other.jobs.progress(key) == Progress("running", "Doubling", 0, 4)
    other.jobs.cancel(key)
    cancelled.set()
    assert ended(other.jobs, key) == Progress("stopped", "Doubling", 1, 4, "It was cancelled.")
    assert browse([other, ours], lambda e: e.batches.run("Doubling", tasks))[3] == 6
    assert seen == [0, 1, 2, 3]


def test_a_job_that_keeps_failing_is_reported_to_a_client_that_only_asks_again(tmp_path):
    ours, broken = Engine(tmp_path, 0), [True]

    def fail():
        if broken:
            raise KeyError("Confidential Bank")
        return 1

    def ask():
        with suppress(Pending):
            return ours.batches.run("Failing", {"it": task(fail)})

    with pytest.raises(Unavailable, match=r"^An unexpected error occurred; the server's log"):
        until(ask)
    broken.clear()
    assert until(ask) == {"it": 1}


def test_the_busy_page_waits_for_room(tmp_path, monkeypatch):
    monkeypatch.setenv("SIFI_QUEUE", "1")
    ours, other, go = Engine(tmp_path, 0), Engine(tmp_path, 0), threading.Event()
    started(lambda: ours.batches.run("Waiting", {"it": task(go.wait)}))
    with pytest.raises(Busy) as busy:
        other.batches.run("More", {"it": task(abs, -1)})
    assert "The server is busy" in str(progress_page.panel(busy.value.key))
    assert other.jobs.progress(busy.value.key).state == "running"
    command = Engine(tmp_path, 0, lambda *progress: None)
    assert command.batches.run("A command needs no place", {"it": task(abs, -2)}) == {"it": 2}
    go.set()
    assert ended(other.jobs, QUEUE).state == "done"
    assert browse([other], lambda e: e.batches.run("More", {"it": task(abs, -1)})) == {"it": 1}


@pytest.mark.parametrize("key", ["../outside", "progress", "queue-0", f"a-{'0' * 32}-starts"])
def test_a_key_from_a_browser_names_nothing_but_a_job(tmp_path, key):
    jobs = Engine(tmp_path, 0).jobs
    for use in (jobs.progress, jobs.cancel):
        with pytest.raises(InputError):
            use(key)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_on_large_data_the_measures_are_one_job_for_all_workers(
    dataset, expected, tmp_path, large, monkeypatch
):
    real, threads, go = paired.PairEstimator.evaluate_pair, [], threading.Event()

    def held(*arguments):
        threads.append(threading.current_thread())
        go.wait()
        return real(*arguments)

    monkeypatch.setattr(paired.PairEstimator, "evaluate_pair", held)
    ours, other = Engine(tmp_path, 0), Engine(tmp_path, 0)
    key = started(lambda: ours.ranking(dataset, STATIC))
    until(lambda: threads)
    assert started(lambda: other.ranking(dataset, STATIC)) == key
    assert started(lambda: ours.ranking(dataset, STATIC)) == key
    assert ours.pairs(dataset, STATIC, only=("Far",)).keys() == {"Far"}
    go.set()
    ended(other.jobs, key)
    pd.testing.assert_frame_equal(other.ranking(dataset, STATIC).table, expected)
    assert len(threads) == 3
    assert threading.current_thread() not in threads


def test_a_refusal_inside_a_job_reaches_the_request_with_its_option(dataset, tmp_path, large):
    engines = [Engine(tmp_path, 0), Engine(tmp_path, 0)]
    with pytest.raises(InputError, match="no market index") as refusal:
        browse(engines, lambda e: e.results(dataset, STATIC.replace(system="index")))
    assert refusal.value.option == "system"


def test_some_institutions_get_the_numbers_that_they_have_among_all(dataset):
    ours, only = Engine(None, 0, lambda *progress: None), ("Far", "Hub")
    settings = STATIC.replace(measure="srisk")
    some = ours.results(dataset, settings, only).long_table()
    every = ours.results(dataset, settings).long_table(only)
    assert set(some["institution"]) == set(only)
    pd.testing.assert_frame_equal(some, every.drop(columns="srisk_share"))
    shares = ours.results(dataset, STATIC.replace(measure="srisk-share"), only).long_table(only)
    pd.testing.assert_frame_equal(shares, every)


def test_the_cache_can_be_deleted_in_mid_job(dataset, expected, tmp_path, monkeypatch):
    real = paired.candidates

    def deleting(*arguments):
        shutil.rmtree(tmp_path / "cache")
        return real(*arguments)

    monkeypatch.setattr(paired, "candidates", deleting)
    table = browse([Engine(tmp_path, 0)], lambda e: e.ranking(dataset, STATIC)).table
    pd.testing.assert_frame_equal(table, expected)


@pytest.fixture(params=["a tiny cache", "a full disk"])
def nothing_fits(request, monkeypatch, tmp_path):
    if request.param == "a tiny cache":
        monkeypatch.setattr(engine, "_cache_bytes", lambda: 10_000)
    else:
        usage = shutil.disk_usage(tmp_path)._replace(free=0)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)


def test_without_room_each_worker_still_finishes(dataset, expected, tmp_path, nothing_fits):
    engines = [Engine(tmp_path, 0), Engine(tmp_path, 0)]
    table = browse(engines, lambda e: e.ranking(dataset, STATIC)).table
    pd.testing.assert_frame_equal(table, expected)


def test_what_fits_nowhere_ends_in_a_message(tmp_path, nothing_fits, monkeypatch):
    monkeypatch.setattr(cache, "_MEMORY_BYTES", 10_000)

    def two_stages(worker):
        for stage in "ab":
            worker.batches.run(stage, {stage: Task(stage, bytes, (20_000,))})

    with pytest.raises(FitError, match="raise SIFI_CACHE_MB"):
        browse([Engine(tmp_path, 0), Engine(tmp_path, 0)], two_stages)


@pytest.mark.parametrize(
    ("variable", "scheme", "package"),
    [("SIFI_CACHE_URL", "redis://", "redis"), ("SIFI_SCHEDULER", "tcp://", "distributed")],
)
def test_a_missing_extra_is_named(dataset, monkeypatch, variable, scheme, package):
    monkeypatch.setenv(variable, f"{scheme}127.0.0.1:0")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"{variable} needs .*cluster"):
        riskcore.rank(dataset)
