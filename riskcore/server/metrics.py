"""Figures for Prometheus. A label is a route's pattern or a status, and never a name."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from werkzeug import Response

from riskcore.errors import InputError
from riskcore.service import access, config
from riskcore.service.stored import schedule, store

_THIS_PROCESS = CollectorRegistry()
_REQUESTS = Counter(
    "sifi_requests", "Requests answered.", ["method", "route", "status"], registry=_THIS_PROCESS
)
_SECONDS = Histogram(
    "sifi_request_seconds",
    "The time to answer a request.",
    ["route"],
    buckets=(0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
    registry=_THIS_PROCESS,
)


def observe(method: str, route: str, status: int, seconds: float) -> None:
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(route).observe(seconds)


def scrape() -> Response:
    """Whichever web worker is asked, it answers for all of them."""
    registry = CollectorRegistry()
    if os.environ.get(config.METRICS_FOLDER_VARIABLE):
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(_THIS_PROCESS)
    registry.register(_Stored())
    return Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)


class _Stored(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        with access.acting_for(access.OPERATOR):
            entries = store.entries()
            failing = sum(_routine_fails(entry.id) for entry in entries)
        unreadable = sum(entry.manifest is None for entry in entries)
        yield GaugeMetricFamily("sifi_data_sets", "Saved data sets.", len(entries))
        yield GaugeMetricFamily(
            "sifi_data_sets_unreadable", "Those whose manifest cannot be read.", unreadable
        )
        yield GaugeMetricFamily(
            "sifi_routines_failing", "Those whose last scheduled run failed.", failing
        )
        with suppress(OSError):
            free = shutil.disk_usage(config.home()).free
            yield GaugeMetricFamily("sifi_disk_free_bytes", "Room left for SIFI_HOME.", free)


def _routine_fails(id: str) -> bool:
    try:
        last = schedule.read(store.folder_of_any(id))
    except InputError:
        return True
    return last is not None and last.failure is not None
