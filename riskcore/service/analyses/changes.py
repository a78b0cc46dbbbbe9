"""From an edition's published figures to today's, one cause at a time.

The steps are: today's release on the edition's revision and settings (`upgrade`); today's values
on the edition's dates (`revised`); the new dates, with all that is refitted on them (`market`);
and today's settings (`settings`). Each part is the difference that its step makes, so the parts
add up to the change.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from riskcore.catalogue import Measure
from riskcore.data.dataset import Dataset
from riskcore.data.vintage import without_new_dates
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.ranking import places
from riskcore.options.settings import OverviewSettings, Settings, in_effect
from riskcore.service import build, sources
from riskcore.service.analyses.overview import Overview
from riskcore.service.stored import editions
from riskcore.service.stored.editions import Edition, Published

S = TypeVar("S", bound=Settings)
T = TypeVar("T")

CAUSES = ("market", "revised", "settings", "upgrade")
#: These choose the date, so a change in them is the market's move.
_DATES = ("as_of", "end")


@dataclass(frozen=True, eq=False)
class Baseline:
    """The edition to compare with."""

    id: str
    published: Published
    #: Why later ones had to be passed over.
    unreadable: list[str]


def is_shown(edition: Edition, dataset: Dataset, settings: Settings) -> bool:
    """Whether the overview of this revision, under these settings, is that edition's."""
    now = OverviewSettings.of(settings).model_dump(mode="json")
    same = all(now.get(name, value) == value for name, value in edition.settings.items())
    return same and edition.revision == dataset.revision


def baseline(
    dataset: Dataset, settings: Settings, number: int | None = None, before_own: bool = False
) -> Baseline | None:
    """Edition `number`; or else the last that is not of a later revision or date than is asked for.

    With `before_own`, one that holds these very figures gives way to the edition before it.
    """
    if (id := editions.id_of(dataset)) is None:
        return None
    if number is not None:
        return Baseline(id, editions.read(id, number), [])
    until = min(filter(None, [settings.as_of, settings.end]), default=None)
    unreadable: list[str] = []
    for candidate in reversed(editions.numbers(id)):
        try:
            edition = editions.about(id, candidate)
            if edition.revision > (dataset.revision or 0) or (until and edition.as_of > until):
                continue
            if not (before_own and is_shown(edition, dataset, settings)):
                return Baseline(id, editions.read(id, candidate), unreadable)
        except InputError as error:
            unreadable.append(str(error))
    return None


def changed_settings(then: Settings, now: Settings) -> dict[str, tuple[Any, Any]]:
    old, new = (in_effect(one).model_dump(mode="json", exclude={*_DATES}) for one in (then, now))
    return {name: (old[name], new[name]) for name in new if old[name] != new[name]}


@dataclass(frozen=True, eq=False)
class Steps:
    #: By cause, in order: the data and settings after each step that changes either.
    inputs: dict[str, tuple[Dataset, Settings]]
    #: Each changed setting, then and now.
    settings: dict[str, tuple[Any, Any]]


def steps(base: Baseline, stored: Mapping[str, Any], dataset: Dataset, settings: S) -> Steps:
    """`stored` holds the edition's settings of the same kind as `settings`."""
    edition, then = base.published.about, type(settings).picked_from(stored)
    old = sources.chosen_dataset(base.id, edition.revision)
    dated = then.replace(**{name: getattr(settings, name) for name in _DATES})
    revised = old if old.fingerprint == dataset.fingerprint else without_new_dates(dataset, old)
    changed = changed_settings(then, settings)
    release = {"source_hash": build.source_hash(), "libraries": dict(build.library_versions())}
    inputs: dict[str, tuple[Dataset, Settings]] = {}
    if any(edition.provenance.get(name) != value for name, value in release.items()):
        inputs["upgrade"] = old, then
    if revised.fingerprint != old.fingerprint:
        inputs["revised"] = revised, then
    if dataset.fingerprint != revised.fingerprint or dated.model_dump() != then.model_dump():
        inputs["market"] = dataset, dated
    if changed:
        inputs["settings"] = dataset, settings
    return Steps(inputs, changed)


def split(
    before: "pd.Series[float]",
    now: "pd.Series[float]",
    after: "Mapping[str, pd.Series[float]] | None",
) -> pd.DataFrame:
    """`before`, `now`, their `change`, its parts by cause, and both ranks.

    `after` holds the values after each step, and is None if the steps cannot be computed.
    """
    table = pd.DataFrame({"before": before, "now": now}, dtype=float)
    table["change"] = table["now"] - table["before"]
    table[list(CAUSES)] = np.nan if after is None else 0.0
    reached = table["before"]
    for cause, values in (after or {}).items():
        # One that a step leaves without a figure keeps its last until it has one again.
        following = values.astype(float).reindex(table.index).fillna(reached)
        table[cause], reached = following - reached, following
    table.loc[table["change"].isna(), list(CAUSES)] = np.nan
    ranks = {f"rank_{side}": places(table[side]).astype("Int64") for side in ("before", "now")}
    return table.assign(**ranks).rename_axis("institution")


@dataclass(frozen=True, eq=False)
class RankingChange:
    measure: Measure
    #: As `split` gives it, and `refit`: how much of the market's part is that today's longer sample
    #: gives another figure for the edition's own date. NaN if today's results lack that date.
    table: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Comparison:
    """Today's overview against an edition's. With a partial overview, this is partial too."""

    base: Baseline
    found: Overview
    #: Why a change could not be split into its parts.
    unsplit: list[str] = field(default_factory=list)

    @cached_property
    def before(self) -> pd.DataFrame:
        return self.base.published.overview.set_index("institution")

    @cached_property
    def steps(self) -> Steps | None:
        found, stored = self.found, self.base.published.about.settings
        return self._attempt(lambda: steps(self.base, stored, found.dataset, found.settings))

    @cached_property
    def overviews(self) -> dict[str, Overview] | None:
        """After each step. The last step always ends at today's."""
        if self.steps is None:
            return None
        engine, partial = self.found.engine, self.found.partial
        after = {c: Overview(engine, *given, partial) for c, given in self.steps.inputs.items()}
        after |= dict.fromkeys(list(after)[-1:], self.found)
        tables = self._attempt(lambda: [one.table for one in after.values()])
        return None if tables is None else after

    @property
    def pending(self) -> list[str]:
        every = [self.found, *(self.overviews or {}).values()]
        return list(dict.fromkeys(key for one in every for key in one.pending.values()))

    def state(self) -> pd.DataFrame:
        overviews = self.overviews
        after = (
            None if overviews is None else {c: pd.Series([o.state]) for c, o in overviews.items()}
        )
        before = pd.Series([self.base.published.about.state], dtype=float)
        table = split(before, pd.Series([self.found.state]), after)
        return table.drop(columns=["rank_before", "rank_now"])

    def figure(self, column: str) -> pd.DataFrame:
        overviews = self.overviews
        after = None if overviews is None else {c: o.table[column] for c, o in overviews.items()}
        table = split(self.before[column].dropna(), self.found.table[column].dropna(), after)
        return table.sort_values(["rank_now", "rank_before"])

    def falls(self) -> "pd.Series[float]":
        """The share of its price that each has lost since the edition's date, the largest first."""
        returns = self.found.signals.returns.loc[: self.found.as_of]
        since = returns[returns.index > pd.Timestamp(self.base.published.about.as_of)]
        falls = 1 - pd.Series(np.exp(since.sum(min_count=1).dropna() / 100))
        return falls.sort_values(ascending=False)

    def attention(self) -> tuple[dict[str, str], dict[str, str]]:
        """Those who joined the list and those who left it, each with the cause."""
        before, now = self.before.index[self.before["attention"]], self.found.attention.index
        lists = {c: one.attention.index for c, one in (self.overviews or {}).items()}
        joined, left = now.difference(before, sort=False), before.difference(now, sort=False)
        return _causes(joined, before, lists), _causes(left, before, lists)

    def new_flags(self) -> dict[str, str]:
        """Those who are flagged now and were not then, each with the cause."""
        before = _flagged(self.before["flag"])
        new = _flagged(self.found.flags).difference(before, sort=False)
        if new.empty:
            return {}
        lists = {c: _flagged(one.flags) for c, one in (self.overviews or {}).items()}
        return _causes(new, before, {} if self.pending else lists)

    def ranking(self, settings: Settings) -> RankingChange:
        """The published ranking against today's under `settings`, by the measure of then."""
        published, engine, dataset = self.base.published, self.found.engine, self.found.dataset
        measure = published.about.measure
        if engine.ranking(dataset, settings).measure.name != measure:
            settings = settings.replace(measure=measure)
        now = engine.ranking(dataset, settings)
        settings = Settings.picked_from(settings.model_dump() | {"measure": measure})

        stored = {**published.about.ranking_settings, "measure": measure}

        def after() -> "dict[str, pd.Series[float]]":
            inputs = steps(self.base, stored, dataset, settings).inputs
            return {cause: engine.ranking(*given).values for cause, given in inputs.items()}

        before = published.ranking.set_index("institution")[now.measure.column]
        table = split(before, now.values, self._attempt(after))
        table["refit"] = 0 * table["market"]
        if table["market"].any():
            then = published.about.as_of
            dated = Settings.picked_from(stored | {"as_of": then, "end": settings.end})
            table["refit"] = np.nan
            with suppress(InputError):
                if (again := engine.ranking(dataset, dated)).as_of.date() == then:
                    revised = table["before"] + table["upgrade"] + table["revised"]
                    table["refit"] = again.values - revised.where(table["change"].notna())
        return RankingChange(now.measure, table.sort_values(["rank_now", "rank_before"]))

    def _attempt(self, compute: Callable[[], T]) -> T | None:
        try:
            return compute()
        except Unavailable:
            raise
        except (InputError, FitError) as error:
            self.unsplit.append(str(error))
            return None


def _flagged(flags: "pd.Series[str] | None") -> pd.Index:
    return pd.Index([]) if flags is None else flags.index[flags.fillna("") != ""]


def _causes(names: pd.Index, before: pd.Index, lists: Mapping[str, pd.Index]) -> dict[str, str]:
    """For each name, the last step that put it on a list or took it off; empty if unknown."""
    causes = dict.fromkeys(map(str, names), "")
    for cause, members in lists.items():
        causes |= {name: cause for name in causes if (name in members) != (name in before)}
        before = members
    return causes
