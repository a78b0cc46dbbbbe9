"""The arguments that commands share, and flags generated from the option models."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from riskcore.options.base import OptionInfo, Options
from riskcore.options.questions import Question
from riskcore.options.reading import ReadOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import OverviewSettings, Settings

Command = Callable[..., None]
RUNNING = "Output and computing"
# Help lists the models that commands share last, and their choices in place of an explanation.
_SHARED: dict[type[Options], str] = {
    Settings: "Settings",
    OverviewSettings: "Settings",
    ReadOptions: "Reading the data",
}
_PANELS: dict[type[Options], str] = {Scenario: "Scenario", **_SHARED}
_ORDER = [None, "Scenario", RUNNING, *_SHARED.values()]
_METAVARS: dict[Any, str] = {float: "X", int: "N", date: "DATE"}


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


@dataclass(frozen=True, kw_only=True)
class Files:
    """The data, and how to read it."""

    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="DATA",
            help="A file, folder or zip, or the name of a saved data set. Without it, the demo.",
        ),
    ] = None
    reading: ReadOptions


@dataclass(frozen=True, kw_only=True)
class Source(Files):
    revision: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="For a saved data set: this revision, not the latest.",
            rich_help_panel=_SHARED[ReadOptions],
        ),
    ] = None


def running(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel=RUNNING, **details)


@dataclass(frozen=True, kw_only=True)
class Computing:
    jobs: Annotated[
        int | None,
        running(
            min=1, metavar="N", help="Processes that fit models. By default one a core, up to 8."
        ),
    ] = None
    no_cache: Annotated[
        bool, running("--no-cache", metavar="", help="Neither read nor write cached fits.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class Output:
    as_format: Annotated[
        Format | None,
        running(
            "--format",
            metavar="NAME",
            help="table is rounded; csv, json and xlsx keep every column and digit. By default "
            "the ending of --out, else table.",
        ),
    ] = None
    out: Annotated[
        Path | None, running(metavar="FILE", help="Write to this file, not to standard output.")
    ] = None

    @property
    def format(self) -> Format:
        ending = self.out.suffix.lower().removeprefix(".") if self.out else ""
        return self.as_format or Format.__members__.get(ending, Format.table)


def with_flags(command: Command) -> Command:
    """Replace each parameter that is a dataclass, an `Options` model, or annotated with a
    `Question`, by the flags of its fields."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        command(**_arguments(command, {n: v for n, v in values.items() if v is not None}))

    flags = sorted(_flatten(command), key=_place)
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _place(flag: inspect.Parameter) -> int:
    return _ORDER.index(get_args(flag.annotation)[1].rich_help_panel)


def _question(kind: Any) -> Question | None:
    return next((one for one in get_args(kind) if isinstance(one, Question)), None)


def _is_model(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Options)


def _flatten(target: Any) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(target).parameters.values():
        kind = parameter.annotation
        if question := _question(kind):
            for name in sorted(question.models, key=lambda name: name != "table"):
                yield from _flags(question.models[name])
        elif _is_model(kind):
            yield from _flags(kind)
        elif is_dataclass(kind):
            yield from _flatten(kind)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _arguments(target: Any, values: dict[str, Any]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, parameter in inspect.signature(target).parameters.items():
        kind: Any = parameter.annotation
        if question := _question(kind):
            arguments[name] = question.read(values)
        elif _is_model(kind):
            arguments[name] = kind.picked_from(values)
        elif isinstance(kind, type) and is_dataclass(kind):
            arguments[name] = kind(**_arguments(kind, values))
        else:
            arguments[name] = values.get(name)
    return arguments


def _flags(model: type[Options]) -> Iterator[inspect.Parameter]:
    """Flags take text and the model validates it, so a refusal reads the same everywhere."""
    for info in model.describe().values():
        switch, held = isinstance(info.default, bool), model.model_fields[info.field].annotation
        # A house setting can turn a switch on, so a flag must be able to turn it off.
        opposite = f"/--no-{info.name}" if switch and issubclass(model, Settings) else ""
        metavar = next((_METAVARS[k] for k in (held, *get_args(held)) if k in _METAVARS), "NAME")
        flag = typer.Option(
            f"--{info.name}{opposite}",
            help=_help(info, model in _SHARED),
            show_default=False,
            metavar="" if switch else metavar,
            rich_help_panel=_PANELS.get(model),
        )
        given: Any = list[str] | None if info.repeats else bool | None if switch else str | None
        yield inspect.Parameter(
            info.field,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[given, flag],
        )


def _help(info: OptionInfo, short: bool) -> str:
    if info.choices and info.name != "table":
        choices = ", ".join(
            name + (" (default)" if name == info.default else "") for name in info.choices
        )
        return f"{info.label}: {choices}." if short else f"{info.explanation} One of {choices}."
    shown = not (info.default is None or info.repeats or isinstance(info.default, bool))
    return info.explanation + (f" Default: {info.default}." if shown else "")
