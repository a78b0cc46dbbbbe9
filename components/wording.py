"""Phrases that several pages share."""

from typing import Any

from components.links import address, link
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import Results
from riskcore.outputs.numbers import day


def hindsight(ranking: Ranking, results: Results) -> list[Any]:
    """The warning that a past date is seen through later data, with the way to avoid it."""
    if not (ranking.fitted and results.has_hindsight(ranking.as_of)):
        return []
    return [
        f"With hindsight: the models were fitted on data up to {day(results.dates[-1])}. ",
        link("Refit on what was known then", address(end=f"{ranking.as_of:%Y-%m-%d}")),
        ".",
    ]
