"""Official scores and buffers. Only `market`, and `buffers` by importance, need prices and fits."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.indicators import LABELS
from riskcore.errors import InputError
from riskcore.measures.ranking import Ranking
from riskcore.measures.score import market, scale, what_if
from riskcore.measures.score.assessment import Assessment
from riskcore.measures.score.inputs import Year
from riskcore.measures.score.movement import movement
from riskcore.measures.score.rules import Rules
from riskcore.options.base import quoted
from riskcore.options.score import Change, ScoreOptions
from riskcore.options.settings import OverviewSettings, Settings
from riskcore.service.analyses.score_basis import Basis
from riskcore.service.engine import Engine

MATCHED, NO_PRICES, NO_INDICATORS = "matched", "no market figure", "no indicators"
_LEADING = ["name", "country", "score", "bucket", "buffer", "designated"]
_BUCKETS = ("bucket", "computed_bucket", "override_bucket", "minimum_bucket", "listed_bucket")


@dataclass(frozen=True, eq=False)
class Scoring:
    """Each table is indexed by `institution`, and raises an `InputError` if it cannot be had.

    Scores are in basis points, and buffers in percent of risk-weighted assets. Bucket 0 is below
    the threshold; a bucket that depends on a missing indicator is NA.
    """

    engine: Engine
    dataset: Dataset
    settings: Settings
    options: ScoreOptions

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.dataset, self.options, self.settings.as_of)

    @property
    def regime(self) -> str:
        return self.basis.regime

    @property
    def year(self) -> int | None:
        return self.basis.year

    @property
    def years(self) -> list[int]:
        return self.basis.years

    @property
    def rules(self) -> Rules:
        return self.basis.file.rules

    @property
    def assessment(self) -> Assessment:
        return self.basis.current.assessment

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The highest first. The columns `<category>_points` add up to the score."""
        rules, table = self.rules, self.assessment.table.copy()
        judged = pd.DataFrame.from_dict(
            self.basis.overrides, "index", columns=["bucket", "reason"]
        ).reindex(table.index)
        override = judged["bucket"].astype(float)
        table["computed_bucket"] = table["bucket"]
        table["override_bucket"] = override
        table["override_reason"] = judged["reason"].astype("str")
        table["bucket"] = override.fillna(table["bucket"])
        table["buffer"] = table["bucket"].map(partial(scale.buffer_of, rules))
        table["designated"] = _designated(override.fillna(table["minimum_bucket"]), table["bucket"])
        table["listed_bucket"] = listed_numbers(self.dataset, "bucket").round()
        table["date"] = self.basis.current.dates
        table["in_doubt"] = table.index.isin([one.bank for one in self.basis.current.doubts])
        if rules.paired_with is not None:
            table = self._with_binding(table)
        table = self._named(table).join(self.dataset.institutions["country"])
        table = table[[*_LEADING, *table.columns.drop(_LEADING)]]
        return table.astype(dict.fromkeys(_BUCKETS, "Int64"))

    def _with_binding(self, table: pd.DataFrame) -> pd.DataFrame:
        """Method 1 designates, and the higher of the two buffers binds those that it does."""
        paired, rules = self.basis.paired, self.rules
        if not isinstance(paired, Year):
            other = pd.DataFrame(
                np.nan, table.index, ["score", "bucket", "buffer", "minimum_bucket"]
            )
            other["exact"], title = False, ""
        else:
            other, title = paired.assessment.table, paired.assessment.rules.title
        if not rules.designates:
            by_other = _designated(other["minimum_bucket"], other["bucket"])
            table["designated"] = by_other.where(
                table["override_bucket"].isna(), table["designated"]
            )
            table["near_boundary"] &= table["designated"].fillna(True).astype(bool)
        applies = table["designated"].fillna(False).astype(bool)
        exempt = ~table["designated"].fillna(True).astype(bool)
        own, others = table["buffer"], other["buffer"]
        # A bound on the other method that is already the higher one settles which binds.
        above = other.get("minimum_buffer", others) > own
        below = table["minimum_buffer"].where(own.isna(), own) > others
        binds = np.select([below, above, own == others], [rules.title, title, "both"], "")
        return table.assign(
            other_score=other["score"].where(other["exact"]),
            other_buffer=others,
            binding_method=pd.Series(binds, table.index).where(applies & (binds != "")),
            binding_buffer=own.combine(others, np.maximum).where(applies).mask(exempt, 0.0),
        )

    @cached_property
    def indicators(self) -> pd.DataFrame:
        """A row for each bank and indicator. `amount` and `total` are in the data's unit, `share`
        is in basis points, and `points` is what it adds to the score before any cap."""
        found, banks = self.assessment, self.scores.index
        parts = {
            "amount": found.amounts,
            "total": found.totals,
            "share": found.shares,
            "weight": found.weights,
            "points": found.points,
        }
        index = pd.MultiIndex.from_product(
            [banks, found.rules.indicators], names=["institution", "indicator"]
        )
        values = {name: part.loc[banks].to_numpy().ravel() for name, part in parts.items()}
        table = pd.DataFrame(values, index).reset_index("indicator")
        table.insert(1, "label", [LABELS.get(name, name) for name in table["indicator"]])
        table.insert(2, "category", table["indicator"].map(found.rules.category_of))
        return table.assign(missing=table["amount"].isna())

    @cached_property
    def year_before(self) -> int | None:
        """The last earlier year that has indicators."""
        return max((year for year in self.years if year < (self.year or 0)), default=None)

    @cached_property
    def earlier(self) -> Year:
        if self.year_before is None:
            raise InputError("To show what moved the scores, add an earlier year's indicators.")
        return self.basis.gather(self.year_before, self.basis.file_of(self.year_before).rules)

    @cached_property
    def changes(self) -> pd.DataFrame:
        before = self.earlier.assessment
        bridge = self.basis.gather(self.year, before.rules).assessment
        table = movement(before, self.assessment, bridge)
        if table.empty:
            raise InputError(f"No bank has indicators for both {self.year_before} and {self.year}.")
        return self._named(table)

    @cached_property
    def merging(self) -> list[str]:
        """The banks of the merger, the highest score first."""
        texts = self.options.merge
        if len(texts) == 1:
            texts = self._split(texts[0])
        banks = {self.basis.bank(text, "merge") for text in texts}
        if len(banks) == 1:
            raise InputError("A merger needs two different banks: write A+B.", "merge")
        return [bank for bank in self.scores.index if bank in banks]

    def _split(self, text: str) -> tuple[str, ...]:
        """Names may hold commas and spaces, and a URL turns a plus sign into a space."""
        cuts = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign in "+, "]
        named = (cut for cut in cuts if all(map(self.basis.banks_called, cut)))
        return next(named, tuple(text.split("+")))

    @cached_property
    def what_if(self) -> pd.DataFrame:
        """By computed buckets, without overrides. A merged bank is set against its larger part."""
        if not (self.options.change or self.options.merge):
            raise InputError(
                "The table what-if needs a change, as BANK:INDICATOR=+10%, or a merge, as A+B.",
                "change",
            )
        changes = [
            replace(one, bank=self.basis.bank(one.bank, "change"))
            for one in map(Change.of, self.options.change)
        ]
        after, heirs = what_if.changed(self.assessment, changes), {}
        if self.merging:
            heirs = {" + ".join(self.merging): self.merging[0]}
            after = what_if.merged(after, self.merging, *heirs)
        table = what_if.compared(self.assessment, after, heirs)
        table["altered"] = table.index.isin([*heirs, *(one.bank for one in changes)])
        table = self._named(table).sort_values("altered", ascending=False, kind="stable")
        table.loc[list(heirs), "name"] = " + ".join(self.basis.names[self.merging])
        return table

    @cached_property
    def market_settings(self) -> Settings:
        """The Overview's, on the date asked for, else as near the indicators' date as prices go."""
        dates = self.dataset.returns.index
        if dates.empty:
            raise InputError("The market's view needs share prices, and this data set has none.")
        settings, filed = OverviewSettings.of(self.settings), self.basis.current.dates.max()
        if settings.as_of is None and settings.end is None and dates[0] < filed < dates[-1]:
            settings = settings.replace(as_of=filed.date())
        return settings.for_measure("importance")

    @cached_property
    def importance(self) -> Ranking:
        """May raise `Pending`."""
        return self.engine.ranking(self.dataset, self.market_settings)

    @cached_property
    def market(self) -> pd.DataFrame:
        """Those with both a score and an importance, and then the rest; `match` says which."""
        importance, scores = self.importance.table["importance"].dropna(), self.scores
        scored = scores["score"][scores["missing"] != ", ".join(self.rules.indicators)]
        both = market.side_by_side(scored, importance, self.assessment.countries)
        rest = [scored.index.difference(both.index, sort=False)]
        rest.append(importance.index.difference(scored.index, sort=False))
        table = both.reindex(both.index.append(rest)).assign(
            score=scored,
            importance=importance,
            match=np.repeat([MATCHED, NO_PRICES, NO_INDICATORS], [len(both), *map(len, rest)]),
        )
        table["disagrees"] = table["disagrees"].fillna(False).astype(bool)
        table["lower_bound"] = scores["lower_bound"].reindex(table.index, fill_value=False)
        table.insert(0, "name", self.dataset.institutions["name"])
        return table.join(scores[["bucket", "designated"]]).rename_axis("institution")

    @cached_property
    def harm(self) -> "pd.Series[float]":
        if self.options.harm == "score":
            return self.scores["score"]
        harm = self.market["importance"][self.market["match"] == MATCHED]
        if harm.empty:
            raise InputError(
                "No bank has both a score and a market importance. Link each filing to its ticker "
                "in the institutions table.",
                "harm",
            )
        return harm

    @cached_property
    def references(self) -> dict[str, float]:
        """The harm of each reference bank, by name. The first gives `implied_buffer`.

        They lie on both sides of the threshold: itself, or for importance the last bank above it;
        and the first bank below it.
        """
        usable = self.scores["exact"] & (self.harm > 0).reindex(self.scores.index, fill_value=False)
        buckets = self.scores["computed_bucket"][usable]
        banks = list(buckets.index[buckets == 0][:1])
        found = {"a bank at the threshold": self.rules.threshold}
        if self.options.harm != "score":
            found, banks = {}, [*buckets.index[buckets > 0][-1:], *banks]
        found |= {self.basis.names[bank]: float(self.harm[bank]) for bank in banks}
        if self.options.reference is not None:
            found = self._chosen_reference(self.options.reference) | found
        if not found:
            raise InputError("No bank has a whole score: name the reference bank.", "reference")
        return found

    def _chosen_reference(self, text: str) -> dict[str, float]:
        number = pd.to_numeric(pd.Series([text]), errors="coerce").iloc[0]
        if np.isfinite(number) and not self.basis.banks_called(text):
            name, harm = "the reference given", float(number)
        else:
            bank = self.basis.bank(text, "reference")
            name, harm = self.basis.names[bank], float(self.harm.get(bank, np.nan))
            if self.options.harm == "score" and not self.scores["exact"][bank]:
                harm = np.nan
        if not harm > 0:
            message = f"reference cannot be {quoted(text)}: it needs a known harm above 0."
            raise InputError(message, "reference")
        return {name: harm}

    @cached_property
    def buffers(self) -> pd.DataFrame:
        """`buffer` is the actual one: by the rules, else as the institutions table gives it."""
        reference, *others = self.references.values()
        table = market.impact_range(self.harm, reference, self.options.slope, others)
        scores = self.scores.loc[table.index]
        actual = scores["buffer"]
        if not self.rules.designates:
            actual = actual.where(scores["designated"].fillna(True).astype(bool), 0.0)
        if not self.rules.buffers:
            actual = listed_numbers(self.dataset, "buffer").reindex(table.index).fillna(actual)
        table = table.assign(buffer=actual, gap=actual - table["implied_buffer"])
        table = table.join(scores.filter(["binding_buffer"]))
        table["lower_bound"] = scores["lower_bound"] & (self.options.harm == "score")
        return self._named(table.join(scores[["score", "bucket", "designated"]]), "harm")

    def _named(self, table: pd.DataFrame, by: str = "score") -> pd.DataFrame:
        table = table.sort_values(by, ascending=False, kind="stable").rename_axis("institution")
        table.insert(0, "name", self.basis.names)
        return table


def listed_numbers(dataset: Dataset, column: str) -> "pd.Series[float]":
    """A column of the institutions table, NaN where it holds no number from 0 to 100."""
    given = dataset.institutions.reindex(columns=[column])[column]
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    return numbers.where(numbers.between(0, 100))


def buckets_known(dataset: Dataset, as_of: pd.Timestamp | None = None) -> "pd.Series[int] | None":
    """Each bucket that is known, 0 for a bank that is not designated; None if none is.

    One in the institutions table wins over one computed from the last indicators up to the date.
    `attrs["source"]` says in words where they come from, and `attrs["sources"]` for each bank.
    """
    listed = listed_numbers(dataset, "bucket")
    buckets = listed[listed == listed.round()]
    sources = dict.fromkeys(buckets.index, "as given in the institutions table")
    computed, source = _computed_buckets(dataset, as_of)
    computed = computed.drop(buckets.index, errors="ignore")
    sources |= dict.fromkeys(computed.index, source)
    if not sources:
        return None
    known = pd.concat([buckets, computed]).astype(int).rename("bucket").rename_axis("institution")
    known.attrs = {"source": ", or else ".join(dict.fromkeys(sources.values())), "sources": sources}
    return known


def _computed_buckets(
    dataset: Dataset, as_of: pd.Timestamp | None
) -> tuple["pd.Series[float]", str]:
    basis, nothing = Basis(dataset, ScoreOptions(), as_of), pd.Series(dtype=float)
    try:
        found = basis.current
    except InputError:
        return nothing, ""
    rules = found.assessment.rules
    if not rules.designates:
        return nothing, ""
    doubted = {one.bank for one in found.doubts}
    if (countries := found.assessment.countries) is not None:
        # One wrong amount moves every share of its country.
        doubted = set(countries.index[countries.isin(countries[list(doubted)])])
    dated = f"the {basis.year} indicators" if basis.year else "undated indicators"
    buckets = found.assessment.bucket.drop(list(doubted)).dropna()
    return buckets, f"computed by {rules.title} rules from {dated}"


def _designated(least: "pd.Series[float]", bucket: "pd.Series[float]") -> "pd.Series[bool]":
    """NA where a missing indicator could decide it."""
    return (least > 0).astype("boolean").where((least > 0) | bucket.notna())
