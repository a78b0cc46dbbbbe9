"""Slow work that every process can watch and cancel, and that only one of them does.

A job's lock says whether it is running, since it is freed when its process dies. The queue is a
fixed number of further locks, one of which each background job holds.

Only those who have asked for a job's result, and so may see its data, can watch or cancel it. To
anyone else its key is that of no job.
"""

import hashlib
import logging
import re
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

from riskcore.errors import FitError, InputError, Unavailable
from riskcore.service import access
from riskcore.service.backends.memory import Memory
from riskcore.service.backends.stores import NOTES_BYTES, Release, Shared

T = TypeVar("T")
#: Told what is being done, how many steps are finished, and how many there are.
Report = Callable[[str, int, int], None]
logger = logging.getLogger(__name__)

#: Set while a job does its work. Any job that this work needs is waited for, and reported here.
enclosing_job: ContextVar[Report | None] = ContextVar("enclosing_job", default=None)
#: Watched like a job, which is done once the queue has room.
QUEUE = "queue"
#: How long to tell a client to wait after `Busy` or `Unavailable`.
RETRY_SECONDS = 5
_REPORT_SECONDS = 0.2
# Another process's look at a lock takes a millisecond, unless the machine is very busy.
_LOOK_SECONDS = 2
# A client that only repeats its request is told of a failure after this many starts.
_UNWATCHED_STARTS = 2
UNEXPECTED = "An unexpected error occurred; the server's log has the details."
# Writing down the progress takes as long as a small task, so a large batch does it less often.
_MOST_NOTES = 100


@dataclass(frozen=True)
class Progress:
    state: Literal["running", "done", "stopped"]
    activity: str = "Starting"
    done: int = 0
    total: int = 0
    reason: str = ""


class Pending(Exception):
    """The result needs a job that is still running. Watch it with `Jobs.progress(key)`."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.key = key


class Busy(Pending):
    """The queue is full, so the job has not started. Its key is `QUEUE`."""

    def __init__(self) -> None:
        super().__init__(QUEUE)

    def __str__(self) -> str:
        return "The server is busy with other computations. Try again in a moment."


class _Cancelled(Exception):
    pass


class Jobs:
    def __init__(self, shared: Shared, places: int) -> None:
        self._shared, self._places = shared, places
        # On a full disk, at least this process knows how its jobs went.
        self._unshared = Memory(NOTES_BYTES)

    def run(self, key: str, work: Callable[[Report], T], report: Report) -> T:
        """Do the work here, after waiting for any other process that is doing the same."""
        while not (release := self._lock(key, _REPORT_SECONDS)):
            theirs = self._recorded(key)
            report(theirs.activity, theirs.done, theirs.total)
        try:
            self._note(key, Progress("running"))
            return self._work(key, work, report)
        finally:
            release()

    def start(self, key: str, work: Callable[[Report], object]) -> threading.Thread | None:
        """Do the work in a new thread, unless some process is already doing it.

        Raises `Busy` if the queue is full, and `Unavailable`, once, if the job keeps failing.
        """
        if ticket := _ticket(key):
            self._note(ticket, True)
        deadline = time.monotonic() + _LOOK_SECONDS
        while not (release := self._lock(key, 0)):
            if self._recorded(key).state == "running" or time.monotonic() > deadline:
                return None
            time.sleep(0.005)
        with ExitStack() as held:
            held.callback(release)
            starts, last = self._read(f"{key}-starts") or 0, self._ending(key)
            if starts >= _UNWATCHED_STARTS and last.state == "stopped":
                self._forget(f"{key}-starts")
                raise Unavailable(last.reason)
            if not (leave_queue := self._place()):
                raise Busy
            held.callback(leave_queue)
            self._forget(f"{key}-cancel")
            self._note(f"{key}-starts", starts + 1)
            self._note(key, Progress("running"))
            arguments = (key, work, held.pop_all(), access.current_user())
        thread = threading.Thread(target=self._supervise, args=arguments, daemon=True)
        thread.start()
        return thread

    def progress(self, key: str) -> Progress:
        """Whoever learns here that a job has stopped must tell the user why."""
        if not self._was_asked_for(key):
            return Progress("done")
        release = self._place() if key == QUEUE else self._lock(key, 0)
        if not release:
            return replace(self._recorded(key), state="running")
        try:
            self._forget(f"{key}-starts")
            return self._ending(key)
        finally:
            release()

    def cancel(self, key: str) -> None:
        if self._was_asked_for(key):
            self._note(f"{_checked(key)}-cancel", True)

    def _was_asked_for(self, key: str) -> bool:
        return (ticket := _ticket(key)) is None or bool(self._read(ticket))

    def _supervise(
        self, key: str, work: Callable[[Report], object], held: ExitStack, user: access.User
    ) -> None:
        def obey_cancel(*_: object) -> None:
            if self._read(f"{key}-cancel"):
                self._forget(f"{key}-starts")
                raise _Cancelled("It was cancelled.")

        with held, access.acting_for(user):
            try:
                self._work(key, work, obey_cancel)
            except Unavailable:
                logger.warning("A job stopped, and can be tried again", exc_info=True)
            except (_Cancelled, FitError, InputError):
                pass  # Its progress holds the reason.
            except Exception:
                logger.exception("A job failed")

    def _work(self, key: str, work: Callable[[Report], T], report: Report) -> T:
        last = Progress("running")

        def report_to_all(activity: str, done: int, total: int) -> None:
            nonlocal last
            last = Progress("running", activity, done, total)
            if done == total or not done % (1 + total // _MOST_NOTES):
                self._note(key, last)
            report(activity, done, total)

        outer = enclosing_job.set(report_to_all)
        try:
            result = work(report_to_all)
        except Exception as error:
            for_users = isinstance(error, _Cancelled | FitError | InputError)
            reason = str(error) if for_users else UNEXPECTED
            with suppress(Unavailable):
                self._note(key, replace(last, state="stopped", reason=reason))
            raise
        finally:
            enclosing_job.reset(outer)
        self._note(key, Progress("done"))
        self._forget(f"{key}-starts")
        return result

    def _place(self) -> Release | None:
        tries = (self._shared.lock(f"{QUEUE}-{place}", 0) for place in range(self._places))
        return next(filter(None, tries), None)

    def _lock(self, key: str, seconds: float) -> Release | None:
        return self._shared.lock(_checked(key), seconds)

    def _ending(self, key: str) -> Progress:
        """How the job ended, for the holder of its lock."""
        last = self._recorded(key)
        if last.state == "running":
            reason = "It was interrupted: the process that ran it has ended, or lost the cache."
            return replace(last, state="stopped", reason=reason)
        return last

    def _recorded(self, key: str) -> Progress:
        return self._read(key) or Progress("done")

    def _read(self, name: str) -> Any:
        return self._unshared.get(name) or self._shared.notes.get(name)

    def _note(self, name: str, value: object) -> None:
        if self._shared.notes.set(name, value):
            self._unshared.delete(name)
        else:
            self._forget(name)
            self._unshared.set(name, value)

    def _forget(self, name: str) -> None:
        self._unshared.delete(name)
        self._shared.notes.delete(name)


def _ticket(key: str) -> str | None:
    """The note that the user has asked for the job, if one is needed. Leaving a group voids it."""
    user = access.current_user()
    if key == QUEUE or user.runs_the_program:
        return None
    who = hashlib.sha256(repr((user.name, user.groups)).encode()).hexdigest()[:32]
    return f"{_checked(key)}-for-{who}"


def _checked(key: str) -> str:
    """A browser sends the key back to watch the job, so it must name no path and no other note."""
    if key != QUEUE and not re.fullmatch(r"[\w-]{1,60}-[0-9a-f]{32}", key):
        raise InputError("There is no such job.")
    return key
