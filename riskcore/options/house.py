"""House settings: an authority's own, kept with a saved data set, from which its results start."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from riskcore.errors import InputError
from riskcore.options.questions import Chosen, StressOptions
from riskcore.options.settings import Settings

AnySettings = TypeVar("AnySettings", bound=Settings)
#: As house settings, these would hold every later week's results at one date.
OF_ONE_WEEK = {"as_of", "end"}


def housed(given: AnySettings, house: Mapping[str, Any]) -> AnySettings:
    """What was given wins, also over a house setting that cannot go with it."""
    settings = given
    for field in Settings.model_fields:
        if field in house and field not in given.model_fields_set:
            with suppress(InputError):
                settings = settings.replace(**{field: house[field]})
    return settings


def housed_choices(chosen: Chosen, house: Mapping[str, Any]) -> Chosen:
    """A saved scenario brings every setting itself, and so takes none from the house."""
    options = chosen.get("options")
    if "settings" not in chosen or (isinstance(options, StressOptions) and options.scenario):
        return chosen
    return chosen | {"settings": housed(chosen["settings"], house)}


def to_keep(settings: Settings) -> dict[str, Any]:
    """What was given, as house settings."""
    return settings.model_dump(mode="json", exclude_unset=True, exclude=OF_ONE_WEEK)


def in_words(house: Mapping[str, Any]) -> list[str]:
    return [
        f"{info.label}: {word_for(house[info.field], info.choices)}"
        for info in Settings.describe().values()
        if info.field in house
    ]


def word_for(value: Any, choices: Mapping[str, str]) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return choices.get(value, str(value))
