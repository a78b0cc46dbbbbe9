"""The library's functions. Each returns the table that the command of the same name prints."""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, cast
from weakref import WeakKeyDictionary

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.reading import Source
from riskcore.errors import InputError
from riskcore.options.base import Options, option, refuse_unknown
from riskcore.options.house import housed_choices
from riskcore.options.questions import QUESTIONS, REPORT, Chosen, Question
from riskcore.options.reading import ReadOptions
from riskcore.options.scenario import Scenario
from riskcore.options.score import LocalScoreOptions
from riskcore.options.settings import OverviewSettings, Settings
from riskcore.outputs.answers import ask
from riskcore.outputs.doubts import serious
from riskcore.outputs.editions import ONLY_SAVED, listing
from riskcore.outputs.provenance import Origin, provenance
from riskcore.service import sources
from riskcore.service.engine import Engine, waiting_engine
from riskcore.service.stored import editions as stored
from riskcore.service.stored import naming
from riskcore.service.stored.editions import Edition, Published

Function = TypeVar("Function", bound=Callable[..., Any])
_DEFAULTS, _NO_CHANGE = Settings(), Scenario()
# Stands in a command for data that no single path names, such as tables in memory.
_UNNAMED = "DATA"
_origins: WeakKeyDictionary[Dataset, Origin] = WeakKeyDictionary()
_RETURNS = """Returns the table that `sifi {}` prints. Its `attrs` hold the `title`, the `notices`
that must be read with it, and its `provenance`."""


class _Computing(Options):
    jobs: int = option(
        1, "Jobs", 'Processes that fit models. Above 1, a script needs `if __name__ == "__main__"`.'
    )
    cache: bool = option(True, "Cache", "Whether fits are read from, and kept under, SIFI_HOME.")


def _keywords(*models: type[Options], closing: str = "") -> Callable[[Function], Function]:
    """Spells `**options` out as the models' fields, in the signature and in the docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        known = {name: one for name, one in signature.parameters.items() if name != "options"}
        lines = []
        for model in models:
            for info in model.describe().values():
                if info.field in known:
                    continue
                kind: Any = model.model_fields[info.field].annotation
                if info.choices:
                    kind = Literal[tuple(info.choices)]
                known[info.field] = inspect.Parameter(
                    info.field,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=info.default,
                    annotation=kind,
                )
                explanation = info.explanation.replace("May be repeated", "One, or a list")
                lines += textwrap.wrap(f"{info.field}: {explanation}", 88, subsequent_indent="    ")

        @functools.wraps(function)
        def call(*args: Any, **given: Any) -> Any:
            for name in given.keys() - known.keys():
                for owner, keyword in ((Settings, "settings"), (Scenario, "scenario")):
                    if keyword in known and name in owner.model_fields:
                        raise InputError(f"Give {name} as {keyword}={owner.__name__}({name}=…).")
            refuse_unknown(given, known, "keyword")
            return function(*args, **given)

        call.__signature__ = signature.replace(parameters=list(known.values()))  # type: ignore[attr-defined]
        parts = (inspect.getdoc(function), "\n".join(lines), closing)
        call.__doc__ = "\n\n".join(filter(None, parts))
        return cast(Function, call)

    return decorate


def _asks(question: Question) -> Callable[[Function], Function]:
    own = [
        model for model in question.models.values() if not issubclass(model, Settings | Scenario)
    ]
    closing = "" if question is REPORT else _RETURNS.format(question.name)
    return _keywords(*own, _Computing, closing=closing)


@_keywords(ReadOptions)
def load(source: Source, *, revision: int | None = None, **options: Any) -> Dataset:
    """Read a data set, or raise an `InputError` that names the cause.

    `source` is a file, a folder or a zip; several of these; a DataFrame; DataFrames by role; or
    the name, id or folder of a saved data set, of which `revision` chooses another than the
    latest. Each keyword left at "auto" is decided from the data.
    """
    reading = ReadOptions(**options)
    dataset = sources.load(source, reading, revision)
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else _UNNAMED
    _origins[dataset] = Origin(path, reading)
    return dataset


@_asks(QUESTIONS["overview"])
def overview(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Each institution's importance and fragility, with those that need attention first.

    The preset is `recommended` unless the settings name another.
    """
    if isinstance(settings, Settings):
        settings = OverviewSettings.of(settings)
    return _table("overview", dataset, options, settings=settings)


@_asks(QUESTIONS["changes"])
def changes(dataset: Dataset | str, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """The overview against the last edition as it was published, with each change by its cause.

    `dataset` may be a saved data set's name. With no edition, the table is empty.
    """
    if isinstance(settings, Settings):
        settings = OverviewSettings.of(settings)
    return _table("changes", _opened(dataset), options, settings=settings)


@_asks(QUESTIONS["score"])
def score(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Official scores in basis points, with buckets and buffers. They need no prices.

    A score that lacks an indicator is a `lower_bound`, and its bucket is NA.
    """
    if isinstance(options.get("regime"), os.PathLike):
        options["regime"] = os.fspath(options["regime"])
    if isinstance(settings, Settings):
        settings = OverviewSettings.of(settings)
    local = LocalScoreOptions.picked_from(options)
    return _table("score", dataset, options, settings=settings, options=local)


@_asks(QUESTIONS["rank"])
def rank(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """One row per institution, the most systemic first, averaged up to the as-of date."""
    return _table("rank", dataset, options, settings=settings)


@_asks(QUESTIONS["series"])
def series(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Every measure, in one row per date and institution."""
    return _table("series", dataset, options, settings=settings)


@_asks(QUESTIONS["coefficients"])
def coefficients(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """What the method fitted to each institution, in one row per coefficient."""
    return _table("coefficients", dataset, options, settings=settings)


@_asks(QUESTIONS["network"])
def network(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """The links between all pairs of institutions, or each one's centrality or tails."""
    return _table("network", dataset, options, settings=settings)


@_asks(QUESTIONS["central"])
def central(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Each institution as the factor behind the others' joint crashes, the most central first."""
    return _table("central", dataset, options, settings=settings)


@_asks(QUESTIONS["stress"])
def stress(
    dataset: Dataset,
    settings: Settings = _DEFAULTS,
    *,
    scenario: Scenario | str | Path = _NO_CHANGE,
    **options: Any,
) -> pd.DataFrame:
    """The ranking's measure before and after a scenario.

    `scenario` may also be a scenario file or a saved scenario's name, which brings its settings.
    """
    if isinstance(scenario, str | Path):
        options["scenario"], scenario = str(scenario), _NO_CHANGE
    return _table("stress", dataset, options, settings=settings, levers=scenario)


@_asks(QUESTIONS["system-stress"])
def system_stress(
    dataset: Dataset,
    settings: Settings = _DEFAULTS,
    *,
    scenario: Scenario = _NO_CHANGE,
    **options: Any,
) -> pd.DataFrame:
    """The whole system's losses before and after a scenario, with all simulated together."""
    return _table("system-stress", dataset, options, settings=settings, levers=scenario)


@_asks(QUESTIONS["contagion"])
def contagion(
    dataset: Dataset,
    settings: Settings = _DEFAULTS,
    *,
    shock: Mapping[str, float] | None = None,
    fail: str | Iterable[str] = (),
    scenario: Scenario | str | Path = _NO_CHANGE,
    **options: Any,
) -> pd.DataFrame:
    """Defaults within a year, from balance sheets. NaN is too rare to estimate.

    `shock` gives the share of its outside assets that each bank named loses first. With it, or
    with `fail`, each bank's `shortfall` is added. The year starts from the τ, market fall and
    failures of `scenario`, which may also be a file or a saved scenario's name.
    """
    options["shock"] = {} if shock is None else dict(shock)
    if isinstance(scenario, str | Path):
        options["scenario"], scenario = str(scenario), _NO_CHANGE
    if (failing := _NO_CHANGE.replace(fail=fail).fail) and isinstance(scenario, Scenario):
        scenario = scenario.replace(fail=(*scenario.fail, *failing))
    return _table("contagion", dataset, options, settings=settings, levers=scenario)


@_asks(QUESTIONS["warn"])
def warn(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """The watch list on the as-of date, with a reason for each flag; or what lies behind it."""
    return _table("warn", dataset, options, settings=settings)


@_asks(QUESTIONS["drivers"])
def drivers(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Forward-ΔCoVaR with its record and predictors, or the determinants of ΔCoVaR."""
    return _table("drivers", dataset, options, settings=settings)


@_asks(QUESTIONS["backtest"])
def backtest(dataset: Dataset, settings: Settings = _DEFAULTS, **options: Any) -> pd.DataFrame:
    """Each institution's backtests as traffic lights with their counts; or another model check."""
    return _table("backtest", dataset, options, settings=settings)


@_asks(REPORT)
def report(
    dataset: Dataset,
    settings: Settings = _DEFAULTS,
    *,
    scenario: str | Path | Iterable[str | Path] = (),
    **options: Any,
) -> bytes:
    """The content of a file: the briefing as HTML, or the Excel workbook of all results.

    Each `scenario` is a file or a saved scenario's name.
    """
    from riskcore.outputs.document import document
    from riskcore.outputs.reporting import Report, opened

    chosen = _read(REPORT, dataset, options, settings=settings)
    files = opened([scenario] if isinstance(scenario, str | Path) else list(scenario))
    with _engine(options) as engine:
        origin = _origin_of(dataset)
        return document(
            Report(engine, dataset, origin, chosen["settings"], chosen["options"], files)
        )


@_keywords(_Computing)
def publish(
    dataset: Dataset | str,
    settings: Settings = _DEFAULTS,
    *,
    comment: str = "",
    again: bool = False,
    **options: Any,
) -> Edition:
    """Freeze a saved data set's revision, the settings, the figures and the briefing.

    `dataset` may be its name, and `comment` is kept with the edition. Returns its `number`,
    `revision`, `as_of` and `headline`.
    Unless `again`, an edition of the same revision and settings is returned, and none is added.
    """
    from riskcore.outputs import publishing

    dataset = _opened(dataset)
    _read(REPORT, dataset, options, settings=settings)
    with _engine(options) as engine:
        id = _saved_id(dataset)
        return publishing.publish(engine, id, settings, comment, dataset.revision, again)


def editions(dataset: Dataset | str) -> pd.DataFrame:
    """One row for each edition of a saved data set, which may be given by its name."""
    answer = listing(_saved_id(dataset))
    answer.table.attrs = {"title": answer.title, "notices": answer.notices}
    return answer.table


def edition(dataset: Dataset | str, number: int) -> Published:
    """An edition as it was published: its `overview`, `ranking`, `briefing` and `about`."""
    return stored.read(_saved_id(dataset), number)


def _opened(dataset: Dataset | str) -> Dataset:
    if not isinstance(dataset, str):
        return dataset
    opened = sources.chosen_dataset(naming.named(dataset).id)
    _origins[opened] = Origin(opened.name)
    return opened


def _saved_id(dataset: Dataset | str) -> str:
    if isinstance(dataset, str):
        return naming.named(dataset).id
    if not isinstance(dataset, Dataset) or (id := stored.id_of(dataset)) is None:
        raise InputError(ONLY_SAVED)
    return id


def _table(
    name: str, dataset: Dataset, options: dict[str, Any], /, **models: Options
) -> pd.DataFrame:
    chosen = _read(QUESTIONS[name], dataset, options, **models)
    with _engine(options) as engine:
        answer = ask(QUESTIONS[name], engine, dataset, chosen)
    table = answer.table.copy(deep=False)
    record = provenance(dataset, _origin_of(dataset), name, chosen)
    of_data = [notice.message for notice in serious(dataset, name, chosen.get("settings"))]
    table.attrs = {
        "title": answer.title,
        "notices": [*answer.notices, *of_data],
        "provenance": record,
    }
    return table


def _read(
    question: Question, dataset: Dataset, options: dict[str, Any], /, **models: Options
) -> Chosen:
    kinds = question.models | {"settings": Settings}
    expected = [(dataset, Dataset), *((models[name], kinds[name]) for name in models)]
    for given, kind in expected:
        if not isinstance(given, kind):
            hint = " Read the data with riskcore.load first." if kind is Dataset else ""
            raise InputError(
                f"Expected a riskcore.{kind.__name__}, not {type(given).__name__}.{hint}"
            )
    return housed_choices(question.read(options) | models, dataset.house_settings)


def _engine(options: dict[str, Any]) -> Engine:
    chosen = _Computing.picked_from(options)
    return waiting_engine(chosen.jobs, chosen.cache, report=lambda *progress: None)


def _origin_of(dataset: Dataset) -> Origin:
    if dataset in _origins:
        return _origins[dataset]
    is_demo = dataset.simulated and (
        dataset.fingerprint == sources.chosen_dataset(sources.DEMO).fingerprint
    )
    return Origin(None if is_demo else _UNNAMED)
