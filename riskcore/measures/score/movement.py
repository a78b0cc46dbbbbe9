"""What moved each score between two years."""

from dataclasses import replace

import pandas as pd

from riskcore.measures.score.assessment import Assessment
from riskcore.measures.shapley import shapley_values

PARTS = ("own_amounts", "totals", "exchange_rate", "rules")


def movement(before: Assessment, after: Assessment, after_by_old_rules: Assessment) -> pd.DataFrame:
    """The change for banks in both years, in `PARTS` that add up to it. NaN rests on a bound.

    Under the earlier rules, each cause gets its Shapley value. The rules change last, since new
    rules may ask for indicators that the earlier year lacks. A national total counts as the other
    banks' amounts.
    """
    banks = after.amounts.index.intersection(before.amounts.index, sort=False)
    causes = PARTS[:3]

    def score_after(moved: frozenset[str]) -> "pd.Series[float]":
        own, totals, rate = (after_by_old_rules if one in moved else before for one in causes)
        national = totals.countries is not None
        return replace(
            totals,
            reported=own.amounts.loc[banks],
            conversion=rate.conversion,
            countries=totals.countries.loc[banks] if totals.countries is not None else None,
            rest=totals.others.loc[banks] if national else None,
        ).score

    table = pd.DataFrame({"score_before": before.score[banks], "score": after.score[banks]})
    was, is_now, bridge = (one.exact[banks] for one in (before, after, after_by_old_rules))
    table["change"] = (table["score"] - table["score_before"]).where(was & is_now)
    for cause, effect in shapley_values(causes, score_after).items():
        table[cause] = effect.where(was & bridge)
    table["rules"] = (table["score"] - after_by_old_rules.score[banks]).where(is_now & bridge)
    return table.assign(
        bucket_before=before.bucket[banks].astype("Int64"),
        bucket=after.bucket[banks].astype("Int64"),
        exact=was & is_now,
    )
