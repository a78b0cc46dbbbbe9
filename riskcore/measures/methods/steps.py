"""The slow parts of a fit, as calls that a scheduler may cache and send to other processes."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from riskcore.errors import FitError

Name = TypeVar("Name", bound=Hashable)
#: Why each institution that has no result has none.
Reasons = dict[str, str]


@dataclass(frozen=True, eq=False)
class Step:
    """A call of a pure function."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    #: All that the result depends on, where an argument is itself a result: tables, samples,
    #: estimators, plain values and earlier steps. By default the arguments.
    depends_on: tuple[Any, ...] | None = None

    def run(self) -> Any:
        return self.function(*self.arguments)


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a step that cannot be done: one must not stop the rest."""

    reason: str


class Scheduler(Protocol):
    """Gives each result or `Failure`. `activity` tells a waiting user what is going on."""

    def run(self, activity: str, steps: Mapping[Name, Step]) -> dict[Name, Any]:
        """For slow steps, whose results are worth keeping."""

    def each(
        self, activity: str, function: Callable[[Any], Any], inputs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        """For quick calls with large results, which come as they finish and are not kept."""


class InProcess:
    """The scheduler of a single pair: no cache and no workers."""

    def run(self, activity: str, steps: Mapping[Name, Step]) -> dict[Name, Any]:
        return {name: _attempt(step) for name, step in steps.items()}

    def each(
        self, activity: str, function: Callable[[Any], Any], inputs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        return ((name, _attempt(Step(function, (one,)))) for name, one in inputs.items())


def _attempt(step: Step) -> Any:
    try:
        return step.run()
    except FitError as error:
        return Failure(str(error))


def split(outcomes: Mapping[str, Any]) -> tuple[dict[str, Any], Reasons]:
    """The results, and the reasons for the failures."""
    failed = {n: o.reason for n, o in outcomes.items() if isinstance(o, Failure)}
    return {name: outcome for name, outcome in outcomes.items() if name not in failed}, failed


def succeeded(outcome: Any) -> Any:
    """The result, or the failure as a `FitError`."""
    if isinstance(outcome, Failure):
        raise FitError(outcome.reason)
    return outcome
