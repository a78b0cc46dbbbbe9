"""Runs an estimator's steps as tasks, each keyed by the data and the settings that it sees."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any

from riskcore.measures.methods.estimator import CoVaREstimator
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.sample import Sample
from riskcore.measures.methods.steps import Name, Step
from riskcore.service.batches import Batches, Task
from riskcore.service.cache import library_key


class CachingScheduler:
    def __init__(self, batches: Batches) -> None:
        self._batches, self._keys = batches, dict[Step, str]()

    def run(self, activity: str, steps: Mapping[Name, Step]) -> dict[Name, Any]:
        tasks = {
            n: Task(self._key(step), step.function, step.arguments) for n, step in steps.items()
        }
        return self._batches.run(activity, tasks) if tasks else {}

    def each(
        self, activity: str, function: Callable[[Any], Any], inputs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        return self._batches.each(activity, function, inputs)

    def _key(self, step: Step) -> str:
        if step not in self._keys:
            owner = getattr(step.function, "__self__", None)
            seen = step.arguments if step.depends_on is None else step.depends_on
            parts = (part for value in (owner, *seen) for part in self._parts(value))
            self._keys[step] = library_key(step.function.__name__, *parts)
        return self._keys[step]

    def _parts(self, value: object) -> list[object]:
        match value:
            case Step():
                return [self._key(value)]
            case CoVaRFit():  # Its model follows from these two.
                return [*self._parts(value.estimator), *self._parts(value.sample)]
            case CoVaREstimator():
                return [value.method.source, value.settings.model_dump_json()]
            case Sample():
                return [getattr(value, field.name) for field in fields(value)]
            case _:
                return [value]
