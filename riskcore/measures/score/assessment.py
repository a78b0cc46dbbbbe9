"""One year's scores from its indicators."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from riskcore.measures.score import scale
from riskcore.measures.score.rules import RATIO, Rules

BASIS_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Assessment:
    """Each table has one row per bank. An indicator that is missing adds nothing to `score`,
    and widens the range from `lowest` to `highest`."""

    rules: Rules
    #: Bank × indicator in the data's unit, NaN where missing. It may hold more than the rules use.
    reported: pd.DataFrame
    #: Billions of the rules' currency in one of the data's units, at the year-end rate.
    conversion: float = 1.0
    #: For global shares, in EUR bn.
    denominators: "pd.Series[float] | None" = None
    #: For national shares: each bank's country.
    countries: "pd.Series[str] | None" = None
    #: For national shares: what the rest of each bank's country holds, in place of their sum.
    rest: pd.DataFrame | None = None

    @cached_property
    def amounts(self) -> pd.DataFrame:
        return self.reported.reindex(columns=self.rules.indicators).astype(float)

    @cached_property
    def others(self) -> pd.DataFrame:
        """For national shares: the sum over the other banks of the country."""
        if self.rest is not None:
            return self.rest
        known = self.amounts.fillna(0)
        return known.groupby(self.countries).transform("sum") - known

    @cached_property
    def totals(self) -> pd.DataFrame:
        """What each amount is a share of, in the data's unit; NaN under coefficients."""
        if self.countries is not None:
            return self.others + self.amounts.fillna(0)
        totals = np.nan if self.denominators is None else self.denominators / self.conversion
        return pd.DataFrame(1.0, self.amounts.index, self.amounts.columns) * totals

    @cached_property
    def shares(self) -> pd.DataFrame:
        """In basis points."""
        return BASIS_POINTS * self.amounts / self.totals.where(self.totals > 0)

    @cached_property
    def short_totals(self) -> pd.DataFrame:
        """Whether a national total lacks some bank's amount."""
        missing = self.amounts.isna()
        if self.countries is None:
            return missing & False
        return missing.groupby(self.countries).transform("any")

    @cached_property
    def idle(self) -> pd.DataFrame:
        """Whether every bank of the country reports zero, so that there is nothing to share."""
        return (self.totals == 0) & ~self.short_totals

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The others take the weight of an idle indicator, so that a country still has 10,000."""
        weights = (~self.idle).astype(float) * pd.Series(self.rules.weights)
        if self.rules.scoring == "coefficients":
            return weights
        return weights.div(weights.sum(axis=1), axis=0).fillna(0)

    @cached_property
    def points(self) -> pd.DataFrame:
        """What each indicator adds to the score, before any cap."""
        if self.rules.scoring != "coefficients":
            return (self.shares * self.weights).mask(self.amounts == 0, 0.0)
        units = {name: 1.0 if name == RATIO else self.conversion for name in self.amounts}
        return self.amounts * pd.Series(units) * self.weights / 100

    @cached_property
    def categories(self) -> pd.DataFrame:
        """What each category adds to the score."""
        return self._by_category(self.points)

    @cached_property
    def score(self) -> "pd.Series[float]":
        return self.categories.sum(axis=1)

    @cached_property
    def lowest(self) -> "pd.Series[float]":
        """Another bank's missing amount could be so large as to leave this one no share."""
        return self._by_category(self.points.mask(self.short_totals)).sum(axis=1)

    @cached_property
    def highest(self) -> "pd.Series[float]":
        most = np.inf if self.countries is None else BASIS_POINTS * self.weights
        return self._by_category(self.points.mask(self.amounts.isna(), most)).sum(axis=1)

    @cached_property
    def exact(self) -> "pd.Series[bool]":
        return self.highest == self.lowest

    @cached_property
    def bucket(self) -> "pd.Series[float]":
        """NaN unless it is the same whatever the missing amounts are."""
        of = partial(scale.bucket_of, self.rules)
        low = self.lowest.map(of).astype(float)
        return low.where(low == self.highest.map(of))

    @cached_property
    def table(self) -> pd.DataFrame:
        rules, exact, bucket = self.rules, self.exact, self.bucket
        counted = self.score.map(partial(scale.counted, rules))
        floor, buffer = partial(scale.floor_of, rules), partial(scale.buffer_of, rules)
        least = self.lowest.map(partial(scale.bucket_of, rules))
        to_next = ((bucket + 1).map(floor) - counted).where(exact)
        to_lower = (counted - bucket.map(floor)).where(exact)
        missing = self.amounts.isna()
        columns = {
            "score": self.score,
            "rounded_score": counted,
            "bucket": bucket,
            "buffer": bucket.map(buffer),
            "minimum_bucket": least,
            "minimum_buffer": least.map(buffer),
            "to_next": to_next,
            "to_lower": to_lower,
            "near_boundary": (to_next <= rules.near) | (to_lower <= rules.near),
            "exact": exact,
            "lower_bound": ~exact & (self.score == self.lowest),
            "lowest_score": self.lowest,
            "highest_score": self.highest.replace(np.inf, np.nan),
            "missing": [", ".join(missing.columns[row]) for row in missing.to_numpy()],
            "uncapped_score": self.points.sum(axis=1),
        }
        return pd.DataFrame(columns).join(self.categories.add_suffix("_points"))

    def _by_category(self, points: pd.DataFrame) -> pd.DataFrame:
        parts = {}
        for name, category in self.rules.categories.items():
            most = (category.cap or np.inf) * self.rules.category_weights[name]
            parts[name] = points[list(category.indicators)].sum(axis=1).clip(upper=most)
        return pd.DataFrame(parts)
