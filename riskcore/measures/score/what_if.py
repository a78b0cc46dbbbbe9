"""The scores after some indicators change, or some banks merge."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.score.assessment import Assessment
from riskcore.measures.score.rules import RATIO
from riskcore.options.base import refuse_unknown
from riskcore.options.score import Change
from riskcore.wording import listed

ALL = "all"


def changed(found: Assessment, changes: Sequence[Change]) -> Assessment:
    """Global totals stay as published. National ones follow, so that everyone moves."""
    reported = found.reported.drop(columns=found.rules.indicators, errors="ignore")
    reported = reported.join(found.amounts)
    for change in changes:
        refuse_unknown([change.indicator], [ALL, *found.rules.indicators], "scored indicator")
        bank, name = change.bank, change.indicator
        if name == ALL and not change.relative:
            raise InputError("All indicators can only change by a percentage.", "change")
        names = list(reported.columns.drop(RATIO, errors="ignore")) if name == ALL else [name]
        if not change.relative:
            reported.loc[[bank], names] = change.value
        elif name != ALL and pd.isna(reported.loc[bank, name]):
            message = f"{bank} has no {name} to change by a percentage: give an amount."
            raise InputError(message, "change")
        else:
            reported.loc[[bank], names] *= 1 + change.value / 100
    return replace(found, reported=reported)


def merged(found: Assessment, banks: Sequence[str], name: str) -> Assessment:
    """The amounts add up, with nothing netted. What one bank lacks, the merged one lacks."""
    parts = found.reported.loc[list(banks)]
    whole = parts.sum(skipna=False)
    if RATIO in parts:
        weights = parts.reindex(columns=[funding_weight(found, banks)]).iloc[:, 0]
        whole[RATIO] = (parts[RATIO] * weights / weights.sum()).sum(skipna=False)
    reported = pd.concat([found.reported.drop(index=list(banks)), whole.to_frame(name).T])
    countries = found.countries
    if countries is not None:
        if countries[list(banks)].nunique() > 1:
            raise InputError(
                f"{listed(banks)} are in different countries, and each country is scored alone.",
                "merge",
            )
        countries = countries.reindex(reported.index, fill_value=countries[banks[0]])
    return replace(found, reported=reported, countries=countries)


def funding_weight(found: Assessment, banks: Sequence[str]) -> str:
    """What a merger's funding ratio is averaged by. Only risk-weighted assets are exact."""
    assets = found.reported.reindex(index=list(banks), columns=["risk_weighted_assets"])
    return "risk_weighted_assets" if (assets > 0).all(axis=None) else "total_exposures"


def compared(before: Assessment, after: Assessment, heirs: dict[str, str]) -> pd.DataFrame:
    """`heirs` names the bank that each merged one is set against."""
    old = before.table.reindex([heirs.get(bank, bank) for bank in after.table.index])
    old, new = old.set_axis(after.table.index), after.table
    table = pd.DataFrame(
        {
            "score_before": old["score"],
            "score": new["score"],
            "change": new["score"] - old["score"],
            "bucket_before": old["bucket"].astype("Int64"),
            "bucket": new["bucket"].astype("Int64"),
            "buffer_before": old["buffer"],
            "buffer": new["buffer"],
        }
    )
    return table.join(new[["to_next", "to_lower", "exact", "lower_bound", "missing"]])
