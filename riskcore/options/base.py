"""The base of all validated options. One field gives a flag, a URL parameter and a control."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from riskcore.errors import InputError

DATE_FORM = "write a date as year-month-day, such as 2008-09-12"
# Junk from a URL is quoted back to the reader, but not at any length.
_LONGEST_QUOTED = 40


@dataclass(frozen=True)
class OptionInfo:
    """What a flag or a control needs to know about a field."""

    field: str
    label: str
    explanation: str
    default: Any
    choices: Mapping[str, str]

    @property
    def name(self) -> str:
        """The spelling in flags and URLs."""
        return self.field.replace("_", "-")

    @property
    def repeats(self) -> bool:
        """A tuple's flag or parameter is given once for each value, so a value may hold commas."""
        return isinstance(self.default, tuple)


def option(
    default: Any,
    label: str,
    explanation: str,
    choices: Mapping[str, str] | None = None,
    **limits: Any,
) -> Any:
    """Declare a field. `choices` maps each allowed value to its label."""
    extra: dict[str, Any] = {"choices": choices or {}}
    return Field(default, title=label, description=explanation, json_schema_extra=extra, **limits)


class Options(BaseModel):
    """Frozen options that refuse a bad value with an `InputError` naming it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @classmethod
    @cache
    def describe(cls) -> dict[str, OptionInfo]:
        """Every option, by its name in flags and URLs."""
        infos = []
        for name, field in cls.model_fields.items():
            extra: Any = field.json_schema_extra
            label, explanation = field.title or name, field.description or ""
            infos.append(OptionInfo(name, label, explanation, field.default, extra["choices"]))
        return {info.name: info for info in infos}

    @classmethod
    def lenient(cls, query: Mapping[str, Any]) -> tuple[Self, list[str]]:
        """Read a URL's parameters; a bad one keeps its default and gives a message instead."""
        accepted: dict[str, Any] = {}
        problems = []
        for name, info in cls.describe().items():
            if name in query:
                try:
                    cls(**accepted, **{info.field: query[name]})
                except InputError as error:
                    problems.append(f"{error} The default is used instead.")
                else:
                    accepted[info.field] = query[name]
        return cls(**accepted), problems

    @classmethod
    def picked_from(cls, values: Mapping[str, Any]) -> Self:
        """From values by field, of which some may be for other models."""
        return cls(**{field: values[field] for field in cls.model_fields if field in values})

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**self.model_dump(exclude_unset=True) | changes)

    def implied_defaults(self) -> dict[str, Any]:
        """The defaults, by field, that the values of other fields bring with them."""
        return {}

    def default_of(self, field: str) -> Any:
        """What the field would be if it were not given."""
        return self.implied_defaults().get(field, type(self).model_fields[field].default)

    def changed(self) -> dict[str, Any]:
        """What a link or a command must give for these options, as JSON values by field."""
        values = self.model_dump(mode="json")
        return {f: value for f, value in values.items() if getattr(self, f) != self.default_of(f)}

    @model_validator(mode="wrap")
    @classmethod
    def _explain_refusals(cls, values: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(values, dict):
            refuse_unknown(values, cls.model_fields, "option")
            # One text is one name, whatever it holds.
            lists = {info.field for info in cls.describe().values() if info.repeats}
            values = {
                n: (v,) if n in lists and isinstance(v, str) else v for n, v in values.items()
            }
        try:
            options = handler(values)
        except ValidationError as error:
            raise InputError(cls._message(error.errors()[0])) from None
        for info in cls.describe().values():
            value = getattr(options, info.field)
            if info.choices and value is not None and value not in info.choices:
                allowed = ", ".join(info.choices)
                raise InputError(f"{info.name} cannot be {quoted(value)}: choose from {allowed}.")
        # Written past pydantic, so that they do not count as given and `replace` decides anew.
        for field, default in options.implied_defaults().items():
            if field not in options.model_fields_set:
                options.__dict__[field] = default
        return options

    @classmethod
    def _message(cls, problem: Mapping[str, Any]) -> str:
        field = str(problem["loc"][0]) if problem["loc"] else cls.__name__
        if problem["type"].startswith("date"):
            reason = DATE_FORM
        elif problem["type"].startswith(("float", "finite")):
            reason = "it must be a number, written with a decimal point"
        elif problem["type"].startswith("bool"):
            reason = "it must be true or false"
        elif problem["type"].startswith("int"):
            reason = "it must be a whole number"
        else:
            reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        return f"{field.replace('_', '-')} cannot be {quoted(problem['input'])}: {reason}."


def refuse_unknown(given: Collection[str], known: Collection[str], kind: str) -> None:
    for name in given:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            hint = f" Try {near[0]}." if near else ""
            raise InputError(f"There is no {kind} {quoted(name)}.{hint}")


def quoted(value: object) -> str:
    """A user's value as it appears in a message."""
    text = str(value)
    return f"“{text[:_LONGEST_QUOTED]}{'…' if len(text) > _LONGEST_QUOTED else ''}”"
