"""A Dask cluster as an executor, which says when it cannot work instead of waiting for ever."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker
from distributed.client import ClosedClientError

from riskcore.errors import Unavailable
from riskcore.service import logs

logs.follow_server()
logger = logging.getLogger(__name__)

# At its first task a scheduler imports this library, and answers nobody meanwhile.
_TIMEOUT_SECONDS = 30.0
# Long enough for Dask to start a worker again that has died.
_NO_WORKERS_SECONDS = 30.0
_RECOUNT_SECONDS = 1.0
_SCHEDULER = "The Dask scheduler (SIFI_SCHEDULER)"
_RETRY = "Try again, or tell the operator."


@contextmanager
def connected(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """Each batch connects anew, so that it finds a restarted scheduler and takes its tasks along
    when it ends."""
    try:
        client = Client(address, timeout=_TIMEOUT_SECONDS, set_as_default=False)
        try:
            # Hashing the arguments would only repeat what the cache has done.
            yield client.get_executor(pure=False), _counter(client)
        finally:
            with suppress(OSError):
                client.close(_TIMEOUT_SECONDS)
    except KilledWorker:
        raise Unavailable(
            f"Several Dask workers died on one task, perhaps for lack of memory. {_RETRY}"
        ) from None
    except (OSError, CancelledError, ClosedClientError):
        raise Unavailable(f"{_SCHEDULER} does not answer. {_RETRY}") from None
    except (ImportError, RuntimeError):
        logger.exception("The Dask cluster cannot run a task")
        raise Unavailable(
            f"{_SCHEDULER} or one of its workers cannot run the tasks. Each needs the same "
            "version of sifi-monitor[cluster] as this program."
        ) from None


def _counter(client: Client) -> Callable[[], int]:
    """Counts the running workers. One that has paused at its memory limit starts no task."""
    running, counted, last_seen = 0, -_RECOUNT_SECONDS, time.monotonic()
    paused_since: dict[str, float] = {}

    def count() -> int:
        nonlocal running, counted, last_seen, paused_since
        if (now := time.monotonic()) - counted < _RECOUNT_SECONDS:
            return max(running, 1)
        if client.status != "running":
            raise ClosedClientError
        workers = _ask(client, "identity", n_workers=-1)["workers"]
        states = {address: worker["status"] for address, worker in workers.items()}
        running, counted = list(states.values()).count("running"), now
        paused_since = {a: paused_since.get(a, now) for a in states if states[a] == "paused"}
        stuck = [a for a, since in paused_since.items() if now - since >= _NO_WORKERS_SECONDS]
        # Dask may leave a task with a paused worker even while the others are idle.
        if stuck and (not running or any(_ask(client, "processing", workers=stuck).values())):
            raise Unavailable(
                "A Dask worker has paused at its memory limit, and holds up the work. Try again, "
                "or ask the operator to restart it with more memory."
            )
        if running or paused_since:
            last_seen = now
        elif now - last_seen >= _NO_WORKERS_SECONDS:
            raise Unavailable(f"{_SCHEDULER} has no workers. {_RETRY}")
        return max(running, 1)

    return count


def _ask(client: Client, question: str, **details: object) -> Any:
    """`Client.scheduler_info` would hide a silent scheduler behind its last answer."""
    ask = getattr(client.scheduler, question)
    return client.sync(ask, callback_timeout=_TIMEOUT_SECONDS, **details)
