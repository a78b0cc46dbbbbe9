"""The processes that run slow fits: this machine's, or a Dask cluster's."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from riskcore.errors import InputError, Unavailable
from riskcore.measures.methods.registry import REGISTERED, register, source_file
from riskcore.service import logs
from riskcore.service.cache import library_key
from riskcore.service.spool import spooled

Task = TypeVar("Task")
Result = TypeVar("Result")
#: An executor, and a function that gives its number of workers or raises `Unavailable`.
Connection = AbstractContextManager[tuple[Executor, Callable[[], int]]]

_CHECK_SECONDS = 1
# Added to the niceness of a server's fitting processes, so that requests get three quarters of
# a contested core. Much more would starve the fits on a machine that is busy with other work.
_COURTESY = 5
# arch's optimiser changes global state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


class Workers:
    """A pool of spawned processes, started on first use, unless there is a `cluster` to connect
    to. A size of 0 runs tasks in the caller.

    Processes are spawned, never forked: a fork of a threaded server can deadlock, and one taken
    after numba has run can compute wrong numbers.
    """

    def __init__(
        self, size: int, cluster: Callable[[], Connection] | None = None, *, polite: bool = False
    ) -> None:
        self._size, self._cluster, self._polite = size, cluster, polite
        self._pool: ProcessPoolExecutor | None = None
        self._guard = threading.Lock()

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Result]]:
        """Yield each task with its result, as they finish.

        Few tasks are in flight at a time, so that jobs take turns and a cancelled one stops soon.
        """
        if not tasks or (self._size == 0 and not self._cluster):
            with threadpool_limits(1):
                yield from ((task, function(task)) for task in tasks)
            return
        waiting, code = iter(tasks), library_key("code")
        methods = [kind for kind in REGISTERED.values() if source_file(kind)]
        running: dict[Future[bytes | None], Task] = {}
        with (self._cluster or self._local)() as (executor, count):
            while True:
                for task in islice(waiting, max(2 * count() - len(running), 0)):
                    running[self._submit(executor, code, (methods, function, task))] = task
                if not running:
                    return
                for future in wait(running, _CHECK_SECONDS, FIRST_COMPLETED).done:
                    if (result := future.result()) is None:
                        raise Unavailable(
                            "A worker runs another version of SIFI Monitor or of its libraries, "
                            "so its numbers are not used. Install the same on every machine, and "
                            "restart the server and the workers."
                        )
                    yield running.pop(future), pickle.loads(result)

    def close(self) -> None:
        with self._guard:
            pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(cancel_futures=True)

    def _submit(self, executor: Executor, code: str, call: object) -> Future[bytes | None]:
        if self._cluster:
            return executor.submit(_perform, code, pickle.dumps(call, pickle.HIGHEST_PROTOCOL))
        with ExitStack() as files:
            future = executor.submit(_perform, code, spooled(call, files))
            held = files.pop_all()
        future.add_done_callback(lambda _: held.close())
        return future

    @contextmanager
    def _local(self) -> Iterator[tuple[Executor, Callable[[], int]]]:
        with self._guard:
            if self._pool is None:
                spawn = multiprocessing.get_context("spawn")
                self._pool = ProcessPoolExecutor(self._size, spawn, _prepare, (self._polite,))
            pool = self._pool
        try:
            yield pool, lambda: self._size
        except BrokenProcessPool:
            with self._guard:
                if self._pool is pool:
                    self._pool = None
            raise Unavailable(
                "A fitting process ended unexpectedly, perhaps for lack of memory. Try again."
            ) from None
        except RuntimeError:
            if threading.main_thread().is_alive():
                raise
            raise Unavailable("The server is stopping.") from None


def _perform(code: str, call: bytes | Path) -> bytes | None:
    """In a worker: the pickled result, or None if the worker's code is not the caller's."""
    if code != library_key("code"):
        return None
    with _ONE_AT_A_TIME:
        try:
            with call.open("rb") if isinstance(call, Path) else BytesIO(call) as stream:
                methods, function, task = pickle.load(stream)
        except (AttributeError, ImportError) as error:
            raise InputError(
                f"A worker cannot import a method of your own ({error}). Define it at the top "
                "level of a file that workers can import, or use one job."
            ) from None
        for kind in methods:
            if REGISTERED.get(kind.name) is not kind:
                register(kind)
        _use_one_core()
        return pickle.dumps(function(task), pickle.HIGHEST_PROTOCOL)


@cache
def _use_one_core() -> None:
    # The variables limit the libraries still to be loaded; threadpoolctl those already loaded.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)


def _prepare(polite: bool) -> None:
    logs.follow_server()
    if polite and hasattr(os, "nice"):
        os.nice(_COURTESY)
    # Ctrl-C reaches every process of a terminal; the parent decides what stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
