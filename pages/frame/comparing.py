"""The overlay of other methods, which Rankings, Time series and Institution share."""

from typing import Any

import dash_mantine_components as dmc

from components import controls
from components.figures.comparison import Compared, definition
from components.links import address, link
from pages.frame.view import View
from riskcore.catalogue import METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.errors import InputError


def picker(view: View) -> dmc.MultiSelect | None:
    others = {name: m.label for name, m in METHODS.items() if name != view.settings.method}
    chosen = [name for name in view.query.get("compare", []) if name in others]
    if view.settings.measure in SIGNAL_MEASURES and not chosen:
        return None
    return controls.several("compare", "Compare with", others, chosen, "No other method", 175)


def compared(view: View) -> list[Compared]:
    """The other methods asked for, at the page's frequency so that the units agree."""
    names = [n for n in view.chosen("compare", METHODS, "a method") if n != view.settings.method]
    measure, settings = view.ranking.measure, view.settings
    if names and measure.name in SHORTFALL_MEASURES:
        view.problems.append(f"{measure.label} has one model, so there is no method to compare.")
        return []
    if names and measure.name in SIGNAL_MEASURES:
        view.problems.append(f"{measure.label} is the same under every method.")
        return []
    others = []
    for name in names:
        # A family that only the preset chose is chosen anew for the other method.
        unfit = not METHODS[name].takes_family(settings.family)
        family = {"family": "auto"} if unfit and "family" in settings.model_fields_set else {}
        try:
            theirs = settings.replace(
                method=name,
                **family,
                measure=measure.name,
                frequency=view.results.frequency,
                as_of=view.ranking.as_of.date(),
            )
            results = view.engine.results(view.dataset, theirs)
            others.append(Compared(results, view.engine.ranking(view.dataset, theirs)))
        except InputError as error:
            view.problems.append(f"{METHODS[name].label} cannot be compared. {error}")
    return others


def difference(view: View, others: list[Compared]) -> list[Any]:
    """Says where the definitions differ, since that moves the level more than the method does."""
    ours = view.results.settings
    unlike = [one for one in others if definition(one.results.settings) != definition(ours)]
    if not unlike or view.ranking.measure.name in ("var", "tau", "mes"):
        return []
    described = [f"{METHODS[ours.method].label} takes {definition(ours)}"]
    described += [f"{one.label} takes {definition(one.results.settings)}" for one in unlike]
    sentence = f"The levels differ partly by definition. {'; '.join(described)}. "
    fixed = [METHODS[name].fixed for name in (ours.method, *(one.method for one in others))]
    binding = [definition for definition in fixed if definition]
    if len(binding) != 1:
        return [sentence]
    return [sentence, link("Use the same definition for all", address(**binding[0])), "."]
