"""The parameters of each route of the HTTP API. None can name a file or change what is stored."""

from typing import Any

from werkzeug.datastructures import MultiDict

from riskcore.errors import InputError
from riskcore.options.base import OptionInfo, Options, option, refuse_unknown
from riskcore.options.editions import EditionOptions
from riskcore.options.questions import CHECK, QUESTIONS, REPORT, Question

ROUTES = QUESTIONS | {REPORT.name: REPORT, CHECK.name: CHECK}
#: Below the minute after which nginx and R give up by default.
LONGEST_WAIT = 50
# Only a command or a script, on the user's own machine, may give these.
_LOCAL = ("save",)
_FILE_FORMATS = {"json": "JSON", "csv": "CSV", "xlsx": "Excel"}


class Choosing(Options):
    data: str | None = option(
        None, "Data", "A saved data set's id or name, or demo. By default the server's own data."
    )


class Asking(Choosing):
    revision: int | None = option(
        None, "Revision", "For a saved data set: this revision, not the latest."
    )
    wait: float | None = option(
        None,
        "Wait",
        "Wait up to this many seconds for fits. The answer is then never 202, but 503 if they are "
        "still running. For clients that cannot poll.",
        ge=0,
        le=LONGEST_WAIT,
    )


class AskingTable(Asking):
    format: str = option(
        "json",
        "Format",
        "The table with every digit; or notes, for its title, notices and provenance as JSON.",
        _FILE_FORMATS | {"notes": "Notes"},
    )


class Listing(Options):
    format: str = option("json", "Format", "The list's format.", {"json": "JSON", "csv": "CSV"})


class History(Listing, Choosing):
    pass


class AskingEditions(EditionOptions, Choosing):
    format: str = option(
        "json",
        "Format",
        "html is an edition's briefing. The list comes as json or csv.",
        _FILE_FORMATS | {"html": "Briefing"},
    )


def delivery(question: Question) -> type[Asking]:
    """The API's own parameters. A report has a `format` already."""
    return Asking if question is REPORT else AskingTable


def models_of(question: Question) -> list[type[Options]]:
    return [delivery(question), *question.models.values()]


def parameters(model: type[Options]) -> dict[str, OptionInfo]:
    return {name: info for name, info in model.describe().items() if name not in _LOCAL}


def values_of(query: "MultiDict[str, str]", *models: type[Options]) -> dict[str, Any]:
    """The query's values by field. Unlike a page, the API never falls back on a default."""
    known = {name: info for model in models for name, info in parameters(model).items()}
    refuse_unknown(query, known, "parameter")
    values: dict[str, Any] = {}
    for name, given in query.lists():
        info = known[name]
        if not all(given):
            hint = "true or false" if isinstance(info.default, bool) else "one, or leave it out"
            raise InputError(f"{name} has no value: give {hint}.")
        if len(given) > 1 and not info.repeats:
            raise InputError(f"{name} is given {len(given)} times, but takes one value.")
        values[info.field] = tuple(given) if info.repeats else given[0]
    return values
