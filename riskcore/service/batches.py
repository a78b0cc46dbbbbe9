"""Slow work as jobs: many tasks that are each cached on their own, or one long stage."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from cachetools import TTLCache

from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.methods.steps import Failure, split
from riskcore.paging import in_turn, paged
from riskcore.service.cache import StageCache, stage_key
from riskcore.service.jobs import Jobs, Pending, Report, enclosing_job
from riskcore.service.workers import Workers

__all__ = ["Batches", "Failure", "Task", "split", "task"]

T = TypeVar("T")
Name = TypeVar("Name", bound=Hashable)
logger = logging.getLogger(__name__)

# A stage that ends within this time is answered at once, with no progress to watch.
_BRIEF_SECONDS = 0.3
# A result that one process has to compute more often than this in a day is not being kept.
_MOST_REPEATS, _DAY_SECONDS = 2, 24 * 3600
# A batch's outcomes are paged so many at a time, as they come.
_OUTCOMES_A_FILE = 500


@dataclass(frozen=True)
class Task:
    """A call to make in a worker. Tasks with the same key are computed once."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class _Refusal:
    """An error that asking again would not change, kept for whichever process asks."""

    kind: type[InputError | FitError]
    arguments: tuple[Any, ...]


def task(function: Callable[..., Any], *arguments: Any) -> Task:
    """A task keyed by the content of its arguments: tables, options or plain values."""
    return Task(stage_key(function.__name__, *arguments), function, arguments)


def _attempt(task: Task) -> Any:
    try:
        return task.function(*task.arguments)
    except FitError as error:
        return Failure(str(error))
    except (ArithmeticError, ValueError) as error:
        logger.exception("A task failed")
        return Failure(f"A numerical error occurred ({error}).")


class Batches:
    """With `report`, a call waits for its work and reports the progress. Without, it starts the
    work in the background and raises `Pending`, as a web request must."""

    def __init__(
        self, cache: StageCache, jobs: Jobs, workers: Workers, report: Report | None
    ) -> None:
        self._cache, self._jobs, self._workers, self._report = cache, jobs, workers, report
        self._repeats: TTLCache[str, int] = TTLCache(1000, _DAY_SECONDS)
        self._guard = threading.Lock()

    def run(self, activity: str, tasks: Mapping[Name, Task]) -> dict[Name, Any]:
        """Each task's result or `Failure`. `activity` tells a waiting user what is going on."""
        distinct = {task.key: task for task in tasks.values()}
        key = stage_key("batch", *distinct)
        if enclosing_job.get():
            # That job keeps what it makes of these, so they need not take up memory as well.
            outcomes = self._outcomes(key, activity, distinct, keep=False)
        else:
            outcomes = self._cache.tables(
                key, lambda: self._outcomes(key, activity, distinct, keep=True)
            )
        return {name: outcomes[task.key] for name, task in tasks.items()}

    def run_all(self, activity: str, tasks: Iterable[Task]) -> list[Any]:
        """The results in order, of tasks of which none may be missing."""
        outcomes = list(self.run(activity, dict(enumerate(tasks))).values())
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                raise FitError(f"{activity} failed. {outcome.reason}")
        return outcomes

    def run_one(self, activity: str, task: Task) -> Any:
        return self.run_all(activity, [task])[0]

    def stage(self, activity: str, key: str, compute: Callable[[], T]) -> T:
        """`compute()` as one job, with all the batches that it needs, and its result cached."""

        def work(report: Report) -> Any:
            if (value := self._cache.load(key)) is None:  # Another process may have done it.
                report(activity, 0, 0)
                try:
                    value = paged(compute())
                except Unavailable:
                    raise
                except InputError as error:
                    value = _Refusal(type(error), (str(error), error.option))
                except FitError as error:
                    value = _Refusal(FitError, (str(error),))
                self._cache.store.set(key, value)
                self._cache.recent.set(key, value)
                self._count(key)
            return value

        if (value := self._cache.load(key)) is None:
            if report := enclosing_job.get() or self._report:
                value = self._jobs.run(key, work, report)
            else:
                if thread := self._start(key, work):
                    thread.join(_BRIEF_SECONDS)
                if (value := self._cache.recent.get(key)) is None:
                    raise Pending(key)
        if isinstance(value, _Refusal):
            raise value.kind(*value.arguments)
        return value

    def each(
        self, activity: str, function: Callable[[Any], Any], inputs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        """Each input's name and its result or `Failure`, as they finish, and not cached.

        Only inside a `stage` is the work long enough to be sent to the workers.
        """
        tasks = [Task(name, function, (one,)) for name, one in inputs.items()]
        if not (report := enclosing_job.get()):
            yield from ((task.key, _attempt(task)) for task in tasks)
            return
        for count, (done, outcome) in enumerate(in_turn(self._workers.run(_attempt, tasks)), 1):
            report(activity, count, len(tasks))
            yield done.key, outcome

    def _outcomes(
        self, key: str, activity: str, tasks: dict[str, Task], keep: bool
    ) -> dict[str, Any]:
        outcomes: dict[str, Any] = {}

        def add(task_key: str, outcome: Any) -> None:
            outcomes[task_key] = outcome
            if not len(outcomes) % _OUTCOMES_A_FILE:
                outcomes.update(paged(dict(islice(reversed(outcomes.items()), _OUTCOMES_A_FILE))))

        def found(task_key: str) -> bool:
            if task_key not in outcomes and (cached := self._cache.store.get(task_key)) is not None:
                add(task_key, cached)
            return task_key in outcomes

        def work(report: Report) -> dict[str, Any]:
            missing = [task for task in tasks.values() if not found(task.key)]
            report(activity, len(outcomes), len(tasks))
            for done, outcome in in_turn(self._workers.run(_attempt, missing)):
                self._cache.store.set(done.key, outcome)
                add(done.key, outcome)
                report(activity, len(outcomes), len(tasks))
            if keep:
                self._cache.recent.set(key, paged(outcomes))
                if missing:
                    self._count(key)
            return outcomes

        # From the last, which is done last: a request for unfinished work then loads nothing.
        if all(map(found, reversed(tasks))):
            return outcomes
        if report := enclosing_job.get() or self._report:
            return self._jobs.run(key, work, report)
        self._start(key, work)
        raise Pending(key)

    def _start(self, key: str, work: Callable[[Report], object]) -> threading.Thread | None:
        with self._guard:
            if self._repeats.get(key, 0) > _MOST_REPEATS:
                del self._repeats[key]
                raise Unavailable(
                    "This result is too large for the cache, so it is lost as soon as it is "
                    "computed. Ask the operator to raise SIFI_CACHE_MB, or to free disk space."
                )
        return self._jobs.start(key, work)

    def _count(self, key: str) -> None:
        with self._guard:
            self._repeats[key] = self._repeats.get(key, 0) + 1
