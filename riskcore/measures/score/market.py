"""Official scores beside the market's view, and buffers by equal expected impact."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskcore.options.score import SLOPES

#: How many are named as those on whom the two disagree most, and from how many places apart.
MOST_NAMED, LEAST_GAP = 3, 2


def side_by_side(
    score: "pd.Series[float]", importance: "pd.Series[float]", countries: "pd.Series[str] | None"
) -> pd.DataFrame:
    """Ranks and shares among the banks that have both, within a country if scores are national.

    A positive `rank_gap` means that the market ranks the bank higher than its score does.
    """
    both = pd.DataFrame({"score": score, "importance": importance}).dropna()
    groups = both.groupby(pd.Series("", both.index) if countries is None else countries)
    ranks = groups.rank(ascending=False, method="min").astype("Int64").add_suffix("_rank")
    table = both.join(ranks).join((100 * both / groups.transform("sum")).add_suffix("_share"))
    table["rank_gap"] = table["score_rank"] - table["importance_rank"]
    gaps = pd.DataFrame(
        {
            "places": table["rank_gap"].abs(),
            "share": (table["importance_share"] - table["score_share"]).abs(),
        }
    ).sort_values(["places", "share"], ascending=False)
    table["disagrees"] = table.index.isin(gaps.index[gaps["places"] >= LEAST_GAP][:MOST_NAMED])
    return table.sort_values("score", ascending=False)


def equal_impact(harm: "pd.Series[float]", reference: float, slope: float) -> "pd.Series[float]":
    """slope × ln(harm / reference), at least 0, in percent of risk-weighted assets.

    If losses have an exponential tail, this much more capital makes the chance of failing × the
    harm equal to the reference bank's.
    """
    return slope * (harm / reference).clip(lower=1).map(np.log)


def impact_range(
    harm: "pd.Series[float]", reference: float, slope: float, others: Iterable[float]
) -> pd.DataFrame:
    """The buffer at the chosen reference and slope, and its ends over the `others` and `SLOPES`."""
    references, slopes = [reference, *others], [slope, *SLOPES]
    return pd.DataFrame(
        {
            "harm": harm,
            "implied_buffer": equal_impact(harm, reference, slope),
            "implied_low": equal_impact(harm, max(references), min(slopes)),
            "implied_high": equal_impact(harm, min(references), max(slopes)),
        }
    )
