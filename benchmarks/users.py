"""Fifty users at once over HTTP, against one alone: on the τ slider, and on the API."""

import json
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import panels
from benchmarks.measuring import Measured
from benchmarks.pages import web_worker
from tests.serving import SIFI, serving

_USERS, _STEPS = 50, 500
_API_ROUNDS, _API_STEPS = 4, 200
_INSTITUTIONS, _WEEKS = 72, 800
_HEADLINE = "stress-headline"
# Yearly refits take minutes, and so outlast the users.
_COLD = "/api/v1/rank?out-of-sample=true"
_SETTINGS = Path(__file__).parents[1] / "deploy/gunicorn.conf.py"
_GUNICORN = [sys.executable, "-m", "gunicorn", "--config", _SETTINGS, "--bind=127.0.0.1:{port}"]

#: Sends one request for a shift of τ.
Step = Callable[[HTTPConnection, str], None]


def seconds_a_request() -> Measured:
    """Fifty users of plain `sifi serve` on the API's `stress`, and one. They take turns."""
    with TemporaryDirectory() as folder:
        data = panels.write(Path(folder, "data"), _INSTITUTIONS, _WEEKS)
        command = [*SIFI, "serve", data, "--port", "{port}"]
        with serving(command, None, SIFI_HOME=folder, SIFI_LOG_LEVEL="warning") as address:
            host, worker = address.removeprefix("http://"), web_worker(address)
            while _get(host, "/api/v1/stress?tau-shift=0.1")[0] == 202:
                time.sleep(1)

            def wall_and_cpu(users: int) -> tuple[float, float]:
                before = sum(worker.cpu_times()[:2])
                wall = _seconds_each(host, _ask_for_stress, users, _API_STEPS)
                return wall, (sum(worker.cpu_times()[:2]) - before) / _API_STEPS

            rounds = [[wall_and_cpu(users) for users in (_USERS, 1)] for _ in range(_API_ROUNDS)]
    (many, many_cpu), (alone, alone_cpu) = np.median(rounds, axis=0)
    print(f"  The web worker's CPU time for a request: {many_cpu:.4f} s against {alone_cpu:.4f}")
    return many, alone


def seconds_a_step(fitting: bool) -> Measured:
    """The inverse of throughput: fifty users, and one on a server with nothing else to do."""
    alone, many, beside_a_fit = _measured()
    return beside_a_fit if fitting else many, alone


@cache
def _measured() -> tuple[float, float, float]:
    """Each user takes the next step as soon as the last is answered, as no person would."""
    with TemporaryDirectory() as folder:
        data = panels.write(Path(folder, "data"), _INSTITUTIONS, _WEEKS)
        variables = {"SIFI_HOME": folder, "SIFI_DATA": data, "SIFI_LOG_LEVEL": "warning"}
        with serving(_GUNICORN, None, **variables) as address:
            host = address.removeprefix("http://")
            while _get(host, "/api/v1/rank")[0] == 202:
                time.sleep(1)
            slide = partial(_seconds_each, host, partial(_slide, _slider_callback(host)))
            slide(_USERS)  # Each web worker builds its tables.
            alone, many = slide(1), slide(_USERS)
            while not (before := _get(host, _COLD)[1]["done"]):
                time.sleep(0.5)
            fitting = slide(_USERS)
            status, progress = _get(host, _COLD)
            if status != 202 or progress["done"] <= before:
                raise RuntimeError("The cold fit was not under way for as long as the users.")
    return alone, many, fitting


def _seconds_each(host: str, step: Step, users: int, steps: int = _STEPS) -> float:
    def user(number: int) -> None:
        with closing(HTTPConnection(host, timeout=120)) as connection:
            for shift in np.random.default_rng(number).integers(-30, 50, steps // users):
                step(connection, f"?tau-shift={shift / 100}")

    start = time.perf_counter()
    with ThreadPoolExecutor(users) as threads:
        list(threads.map(user, range(users)))
    return (time.perf_counter() - start) / steps


def _ask_for_stress(connection: HTTPConnection, search: str) -> None:
    connection.request("GET", f"/api/v1/stress{search}")
    reply = connection.getresponse()
    if b'"stressed"' not in reply.read() or reply.status != 200:
        raise RuntimeError(f"A request for the stress table failed with status {reply.status}.")


def _slide(callback: dict[str, Any], connection: HTTPConnection, search: str) -> None:
    """Send what a browser would. Any error ends the benchmark."""
    outputs = [output.split(".") for output in callback["output"].strip(".").split("...")]
    body = {
        "output": callback["output"],
        "outputs": [{"id": id, "property": name} for id, name in outputs],
        "changedPropIds": ["live.data"],
        **{kind: [p | {"value": search} for p in callback[kind]] for kind in ("inputs", "state")},
    }
    headers = {"Content-Type": "application/json"}
    connection.request("POST", "/_dash-update-component", json.dumps(body), headers)
    reply = connection.getresponse()
    if _HEADLINE.encode() not in reply.read() or reply.status != 200:
        raise RuntimeError(f"A step of the slider redrew nothing; the status was {reply.status}.")


def _slider_callback(host: str) -> dict[str, Any]:
    return next(
        callback
        for callback in _get(host, "/_dash-dependencies")[1]
        if _HEADLINE in callback["output"] and callback["inputs"][0]["id"] == "live"
    )


def _get(host: str, path: str) -> tuple[int, Any]:
    with closing(HTTPConnection(host, timeout=120)) as connection:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, json.load(reply)
