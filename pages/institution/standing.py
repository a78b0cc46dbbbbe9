"""Where one institution stands in the overview, and among whom."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pages.frame.view import View
from riskcore.outputs.style import Style
from riskcore.service.analyses.overview import Overview

# With more, the profile would not print on one page.
_MOST_PEERS = 6


@dataclass(frozen=True, eq=False)
class Standing:
    #: The overview of the last date, up to the one asked for, on which it was shown there.
    found: Overview
    name: str
    asked: pd.Timestamp

    @cached_property
    def row(self) -> dict[Any, Any]:
        return self.found.table.loc[self.name].to_dict()

    @cached_property
    def style(self) -> Style:
        return Style(self.found.dataset, self.found.dataset.frequency)

    @cached_property
    def group(self) -> str | None:
        """Its group, if that has another member on the date."""
        group = self.row["group"]
        return group if (self.found.table["group"] == group).sum() > 1 else None

    @property
    def nearness(self) -> str:
        """What peers are near in. Without sizes, importance barely separates anyone."""
        sized = self.found.size_basis and pd.notna(self.row["importance"])
        return "importance" if sized else "fragility"

    @cached_property
    def candidates(self) -> pd.DataFrame:
        table = self.found.table
        return table[table["group"] == self.group] if self.group else table

    @cached_property
    def peers(self) -> pd.DataFrame:
        """Itself and the nearest in rank, in order of that rank."""
        column = f"{self.nearness}_rank"
        distance = (self.candidates[column].drop(self.name) - self.row[column]).abs()
        nearest = distance.sort_values(kind="stable").index[:_MOST_PEERS]
        return self.candidates.loc[[self.name, *nearest]].sort_values(column, kind="stable")


def overview_of(view: View, **changes: Any) -> Overview:
    """Under the preset that the header shows: left unnamed, an overview assumes `recommended`."""
    settings = view.settings.replace(preset=view.settings.preset, **changes)
    return Overview(view.engine, view.dataset, settings, partial=True)


def most_fragile(view: View) -> str:
    """Needs no fit, so the choice stays the same while the slow parts fill in."""
    found = overview_of(view)
    return str(found.signals.on(found.as_of)["fragility"].idxmax())


def standing_of(view: View) -> Standing | None:
    """That of the address's institution; None if it has had no fragility up to the date."""
    found, name = overview_of(view), view.subject or most_fragile(view)
    asked = found.as_of
    scored = found.signals.fragility.reindex(columns=[name]).loc[:asked].dropna().index
    if scored.empty:
        return None
    if scored[-1] < asked:
        found = overview_of(view, as_of=scored[-1].date())
    return Standing(found, name, asked)
