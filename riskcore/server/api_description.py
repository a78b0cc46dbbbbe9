"""The OpenAPI description of the HTTP API, made from the table of questions."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from riskcore.options.base import Options
from riskcore.options.questions import REPORT
from riskcore.server.api_parameters import (
    ROUTES,
    AskingEditions,
    History,
    Listing,
    models_of,
    parameters,
)

Json = dict[str, Any]
MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}
# On a server, these differ from the flags of the same name.
_EXPLANATIONS = {"scenario": "A saved scenario's name or id."}
_TEXT, _COUNT = {"type": "string"}, {"type": "integer"}


def description(base: str) -> Json:
    paths = {}
    for name, question in ROUTES.items():
        found = _document() if question is REPORT else _table()
        responses = {"200": found, "202": _shared("Computing"), "503": _shared("Unavailable")}
        paths[f"/{name}"] = _operation(name, question.summary, models_of(question), responses)
    for name, kind in {"datasets": "data sets", "scenarios": "scenarios"}.items():
        rows = {"type": "array", "items": _object(id=_TEXT, name=_TEXT)}
        found = {"description": "One row for each.", "content": _content(json=rows, csv=_TEXT)}
        paths[f"/{name}"] = _operation(name, f"List the saved {kind}.", [Listing], {"200": found})
    rows = {"type": "array", "items": {"type": "object"}}
    found = {"description": "One row for each.", "content": _content(json=rows, csv=_TEXT)}
    summary = "List a saved data set's revisions."
    paths["/history"] = _operation("history", summary, [History], {"200": found})
    found = found | {"content": _content(json=rows, csv=_TEXT, xlsx={}, html=_TEXT)}
    summary = "List a saved data set's editions, or give one as it was published."
    paths["/editions"] = _operation("editions", summary, [AskingEditions], {"200": found})
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "SIFI Monitor",
            "version": version("sifi-monitor"),
            "description": "Each route answers as the sifi command of the same name does.",
        },
        "servers": [{"url": base}],
        "paths": paths,
        "components": {"responses": _shared_responses()},
    }


def _operation(name: str, summary: str, models: list[type[Options]], responses: Json) -> Json:
    return {
        "get": {
            "operationId": name,
            "summary": summary,
            "parameters": [parameter for model in models for parameter in _parameters(model)],
            "responses": responses | {"default": _shared("Refused")},
        }
    }


def _parameters(model: type[Options]) -> Iterator[Json]:
    fields = model.model_json_schema()["properties"]
    for name, info in parameters(model).items():
        schema = fields[info.field]
        # A query has no null: the parameter is left out instead.
        kinds = [kind for kind in schema.pop("anyOf", []) if kind.get("type") != "null"]
        schema |= {"anyOf": kinds} if len(kinds) > 1 else next(iter(kinds), {})
        schema |= {"enum": list(info.choices)} if info.choices else {}
        unwanted = ("choices", "description")
        yield {
            "name": name,
            "in": "query",
            "description": _EXPLANATIONS.get(name, info.explanation),
            "schema": {k: v for k, v in schema.items() if k not in unwanted and v is not None},
        }


def _table() -> Json:
    rows = {"type": "array", "items": {"type": "object"}}
    notices = {"type": "array", "items": _TEXT}
    notes = _object(title=_TEXT, rows=_COUNT, notices=notices, provenance={"type": "object"})
    return {
        "description": "The table, with its provenance in the first row; or its notes.",
        "headers": {"Link": {"description": "The address of the notes.", "schema": _TEXT}},
        "content": _content(json={"oneOf": [rows, notes]}, csv=_TEXT, xlsx={}),
    }


def _document() -> Json:
    return {"description": "The document.", "content": _content(html=_TEXT, xlsx={})}


def _shared_responses() -> Json:
    error = _content(json=_object(error=_TEXT))
    retry = {"Retry-After": {"description": "Seconds until it is worth asking.", "schema": _COUNT}}
    return {
        "Computing": {
            "description": "Models are being fitted: repeat the request. Only JSON has a body.",
            "headers": retry | {"X-Progress": {"description": "done/total", "schema": _TEXT}},
            "content": _content(json=_object(activity=_TEXT, done=_COUNT, total=_COUNT)),
        },
        "Unavailable": {
            "description": "The server is busy, a computation stopped, or the wait is over: "
            "repeat the request.",
            "headers": retry,
            "content": error,
        },
        "Refused": {
            "description": "400: a parameter is unknown, bad, or does not suit the data. 401 and "
            "403: no access. 404: no such data set. 422: a model cannot be fitted.",
            "content": error,
        },
    }


def _shared(name: str) -> Json:
    return {"$ref": f"#/components/responses/{name}"}


def _content(**schemas: Json) -> Json:
    return {MEDIA_TYPES[name]: {"schema": schema} for name, schema in schemas.items()}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}
