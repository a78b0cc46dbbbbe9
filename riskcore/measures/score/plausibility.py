"""Indicators that cannot be right, or that look wrongly scaled."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from riskcore.measures.score.assessment import BASIS_POINTS, Assessment
from riskcore.measures.score.rules import RATIO

# Units differ by factors of 1,000; no bank's business changes by a fifth of that in a year.
_JUMP = 200
# Below this many points, a jump is a small bank entering or leaving a line of business.
_MATERIAL_POINTS = 5
# The largest custodian has about a fifth of the global total.
_LARGE_SHARE = 4000
# The most that an indicator can be as a multiple of the bank's size. Parts of the balance sheet
# pass it only a little. The rest are several times what custodians and dealers report.
_ON_BALANCE = (
    *("cross_claims", "cross_liabilities", "intra_assets", "intra_liabilities", "level3"),
    *("trading_afs", "private_deposits", "private_loans"),
)
_TIMES_SIZE = dict.fromkeys(_ON_BALANCE, 5) | {
    "securities_outstanding": 20,
    "underwriting": 20,
    "otc_derivatives": 300,
    "custody": 500,
    "payments": 2000,
}
# Banks are assessed from 100 or 200 bn.
_SMALLEST_BN, _LARGEST_BN = 1, 50_000
_LARGEST_RATIO = 1000


@dataclass(frozen=True)
class Doubt:
    bank: str
    indicator: str
    #: Follows the bank's and the indicator's names in a sentence.
    reason: str
    #: Whether the value is impossible, and so counts as missing.
    set_aside: bool = False


def doubts(found: Assessment, before: pd.DataFrame | None) -> list[Doubt]:
    """At most one for each amount. `before` holds the last earlier year's."""
    first: dict[tuple[str, str], Doubt] = {}
    for flagged, reason, set_aside in _checks(found, before):
        for row, column in zip(*flagged.to_numpy(bool).nonzero(), strict=True):
            bank, indicator = flagged.index[row], flagged.columns[column]
            first.setdefault((bank, indicator), Doubt(bank, indicator, reason, set_aside))
    return list(first.values())


def _checks(
    found: Assessment, before: pd.DataFrame | None
) -> Iterator[tuple[pd.DataFrame, str, bool]]:
    amounts = found.amounts
    ratio, sizes = amounts.filter([RATIO]), amounts.filter(["total_exposures", "total_assets"])
    yield amounts < 0, "is negative", True
    yield ratio > _LARGEST_RATIO, f"is above {_LARGEST_RATIO:,}%", True
    if found.denominators is not None:
        yield found.shares > BASIS_POINTS, "is larger than the global total", True
        yield (
            found.shares > _LARGE_SHARE,
            f"is over {_LARGE_SHARE // 100}% of the global total",
            False,
        )
    if found.countries is None:
        billions, currency = sizes * found.conversion, found.rules.currency
        yield billions > _LARGEST_BN, f"is above {currency} {_LARGEST_BN:,} bn", True
        yield (billions >= 0) & (billions < _SMALLEST_BN), f"is below {currency} 1 bn", False
    if not (ratio > 1.5).any(axis=None):
        yield ratio > 0, "looks like a share, where a percentage is expected", False
    for size in sizes.columns[:1]:
        for name, times in _TIMES_SIZE.items():
            too_large = amounts.filter([name]).gt(
                times * sizes[size].where(sizes[size] > 0), axis=0
            )
            yield too_large, f"is over {times:,} times its {size}", False
    if before is not None:
        earlier = before.reindex_like(amounts)
        growth = amounts.where(amounts > 0) / earlier.where(earlier > 0)
        rose = (growth > _JUMP) & (found.points > _MATERIAL_POINTS)
        fell = (growth < 1 / _JUMP) & (found.points / growth > _MATERIAL_POINTS)
        yield rose, f"is over {_JUMP} times its last value", False
        yield fell, f"is less than 1/{_JUMP} of its last value", False
