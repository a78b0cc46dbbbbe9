"""The early warning, through the engine's cache and workers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.network.sample import largest
from riskcore.measures.warning.flags import with_flags
from riskcore.measures.warning.paths import (
    FEWEST_SOURCES,
    SHORTEST_WINDOW,
    by_year,
    incoming_paths,
    sources_of,
    windows_on,
)
from riskcore.measures.warning.tail import sensitivity, tail_levels
from riskcore.measures.warning.watch import EarlyWarning, known_on
from riskcore.options.settings import Settings
from riskcore.options.warning import WarningOptions
from riskcore.service.batches import Task, task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

#: The settings that the figures depend on. The as-of date only chooses among them.
USED_SETTINGS = ("alpha", "beta", "start", "end")
# One date's work on an institution is too brief to be a task of its own.
_INSTITUTIONS_A_TASK = 25
_DEFAULTS = WarningOptions()


def early_warning(
    engine: Engine, dataset: Dataset, settings: Settings, options: WarningOptions = _DEFAULTS
) -> EarlyWarning:
    """The figures and flags up to `settings.as_of`. `watch_list` is among its attributes."""
    stages = _stages(engine, dataset, settings)
    # Sizes up to the as-of date: by later ones, those that then failed would go unwatched.
    watched, limit = largest(dataset, settings, options.largest)
    names = list(watched.returns.columns)
    history = stages.remember("warning", lambda: stages.history(names), names)
    return EarlyWarning(known_on(history, settings.as_of), dataset, limit)


def levels_of(
    engine: Engine, dataset: Dataset, settings: Settings, warning: EarlyWarning
) -> pd.DataFrame:
    """The date's figures, with the VaR, CoES and ΔCoES that SlideCoVaR needs."""
    stages, latest = _stages(engine, dataset, settings), warning.latest
    names, day = sorted(latest.index), warning.as_of
    levels = stages.remember("levels", lambda: stages.levels(names, day), names, day)
    return latest.join(levels)


def sensitivity_of(
    engine: Engine, dataset: Dataset, settings: Settings, institution: str, day: pd.Timestamp
) -> pd.DataFrame:
    """The figures of one institution and date, with one loss added, by its size."""
    stages = _stages(engine, dataset, settings)

    target = {institution: stages.losses[institution]}
    table: pd.DataFrame = stages.run("Adding one loss", _sensitivity, target, day)[institution]
    return table


@dataclass(frozen=True, eq=False)
class _Stages:
    engine: Engine
    dataset: Dataset
    settings: Settings

    @cached_property
    def losses(self) -> pd.DataFrame:
        return -self.engine.panel(self.dataset, self.settings).returns.rename_axis("date")

    @cached_property
    def sources(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.engine.remember(
            "sources", self.dataset, self.settings, lambda: sources_of(self.losses)
        )

    def remember(self, stage: str, compute: Callable[[], Any], *more: object) -> Any:
        return self.engine.remember(stage, self.dataset, self.settings, compute, *more)

    def history(self, names: list[str]) -> pd.DataFrame:
        """By institution and date. A year is cached by the losses up to its end, so that new
        dates leave the earlier years to be loaded."""
        targets = self.losses[[name for name in names if name in self.losses]]
        tasks = [
            task(_flagged_paths, *year, self.settings.alpha, self.settings.beta)
            for year in by_year(targets, *self.sources)
        ]
        # A watch list that silently lacked a year or an institution would read as an all-clear.
        years = self.engine.batches.run_all("Following each institution day by day", tasks)
        if not any(map(len, years)):
            raise InputError(
                f"The early warning needs {FEWEST_SOURCES + 1} institutions that share "
                f"{SHORTEST_WINDOW} daily returns, about two years: with fewer, hardly a loss is "
                f"large enough to count. The longest series here has {self.losses.count().max():,}"
                ". Use a longer span of dates."
            )
        history = pd.concat(
            year.assign(institution=year["institution"].cat.set_categories(list(targets)))
            for year in years
        )
        history = history.sort_values("institution", kind="stable", ignore_index=True)
        listed = history["institution"].cat.remove_unused_categories()
        by_name = listed.cat.reorder_categories(sorted(listed.cat.categories))
        return history.assign(institution=by_name)

    def levels(self, names: list[str], day: pd.Timestamp) -> pd.DataFrame:
        parts = {
            repr(part): self.losses[part]
            for first in range(0, len(names), _INSTITUTIONS_A_TASK)
            if (part := names[first : first + _INSTITUTIONS_A_TASK])
        }
        return pd.concat(self.run("Measuring the far tail", _levels, parts, day).values())

    def run(
        self, activity: str, function: Callable[..., Any], targets: dict[str, Any], *more: object
    ) -> dict[str, Any]:
        # Keyed by the data set, since hashing all sources for each task would take seconds.
        shared = (self.dataset.fingerprint, self.settings, *more)
        tasks = [
            Task(
                stage_key(function.__name__.lstrip("_"), name, *shared),
                function,
                (target, *self.sources, self.settings, *more),
            )
            for name, target in targets.items()
        ]
        return dict(zip(targets, self.engine.batches.run_all(activity, tasks), strict=True))


def _stages(engine: Engine, dataset: Dataset, settings: Settings) -> _Stages:
    if dataset.frequency != "daily" and not dataset.returns.empty:
        raise InputError(
            f"The early warning needs daily prices, and this data is {dataset.frequency}. It "
            f"watches the last four weeks against at least {SHORTEST_WINDOW} days; "
            f"{dataset.frequency} returns hold too few extreme losses, and show them too late."
        )
    used = {name: getattr(settings, name) for name in USED_SETTINGS}
    return _Stages(engine, dataset, Settings(method="empirical", frequency="daily", **used))


def _flagged_paths(
    targets: pd.DataFrame, sources: pd.DataFrame, chosen: pd.DataFrame, alpha: float, beta: float
) -> pd.DataFrame:
    return with_flags(incoming_paths(targets, sources, chosen, alpha, beta))


def _levels(
    targets: pd.DataFrame,
    sources: pd.DataFrame,
    chosen: pd.DataFrame,
    settings: Settings,
    day: pd.Timestamp,
) -> pd.DataFrame:
    levels = {
        name: tail_levels(windows_on(day, target, sources, chosen), settings.alpha, settings.beta)
        for name, target in targets.items()
    }
    return pd.DataFrame.from_dict(levels, orient="index")


def _sensitivity(
    target: "pd.Series[float]",
    sources: pd.DataFrame,
    chosen: pd.DataFrame,
    settings: Settings,
    day: pd.Timestamp,
) -> pd.DataFrame:
    return sensitivity(windows_on(day, target, sources, chosen), settings.alpha, settings.beta)
