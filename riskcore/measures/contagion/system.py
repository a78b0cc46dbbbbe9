"""A data set as a banking system: balance sheets, exposures, volatilities and ring-fences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.contagion import volatility
from riskcore.measures.contagion.entropy import completed, maximum_entropy
from riskcore.measures.contagion.sheets import balance_sheets, chosen_date, equity_volatility
from riskcore.models.clearing import Obligations
from riskcore.models.numerics import Array
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings
from riskcore.wording import listed

Exposures = Literal["given", "estimated", "absent"]

EXPOSURE_NOTES: dict[Exposures, str] = {
    "given": "Exposures are as the data gives them.",
    "estimated": "Exposures are estimated from each bank's totals by maximum entropy. That "
    "spreads lending as evenly as possible, and so tends to understate contagion.",
    "absent": "There is no cascade: the data has neither exposures nor interbank totals.",
}
# Banks' assets are mostly loans and bonds, and swing by a few percent a year. This is a stock
# index's volatility. It is credible only for a firm with more equity than the second figure.
_MOST_CREDIBLE, _LEVERAGED = 0.2, 0.25
_SIDES = ["interbank_liabilities", "interbank_assets"]


@dataclass(frozen=True, eq=False)
class System:
    #: By institution: `total_assets`, `equity`, `interbank_assets`, `interbank_liabilities`,
    #: `volatility` and `volatility_from`; and more `at_market_values`. No shock changes it.
    banks: pd.DataFrame
    outside_assets: Array
    obligations: Obligations
    exposures: Exposures
    #: Each bank's side of the ring-fences, numbered from 0.
    blocks: tuple[int, ...]
    #: None if nothing in the model has a date.
    date: pd.Timestamp | None
    left_out: dict[str, str]
    notes: tuple[str, ...]

    @property
    def has_cascade(self) -> bool:
        return bool(self.obligations.owed.any())

    @property
    def asset_values(self) -> "pd.Series[float]":
        """What the year starts from, before any shock: the books', or the market's."""
        return self.banks["asset_value" if "asset_value" in self.banks else "total_assets"]

    @property
    def market_caps(self) -> "pd.Series[float]":
        """NaN for a bank that stands at its book values."""
        return self.banks.reindex(columns=["market_cap"])["market_cap"]

    @property
    def only_leverage(self) -> bool:
        """Whether nothing but its balance sheet sets a bank's own risk apart from another's."""
        return bool((self.banks["volatility_from"] == "assumed").all())

    @property
    def beyond_belief(self) -> "pd.Series[float]":
        """The volatilities, the highest first, that no leveraged bank's assets could have."""
        banks = self.banks
        leveraged = banks["equity"] < _LEVERAGED * banks["total_assets"]
        derived = banks["volatility"][leveraged & (banks["volatility_from"] != "assumed")]
        return derived[derived > _MOST_CREDIBLE].sort_values(ascending=False)

    @property
    def insolvent(self) -> list[str]:
        """The banks that are below their barrier before anything happens."""
        barrier = np.where(np.isfinite(self.obligations.barrier), self.obligations.barrier, 0)
        return list(self.banks.index[self.asset_values < barrier])


def has_loans(dataset: Dataset) -> bool:
    """Whether there are exposures, or totals from which to estimate them."""
    totals = dataset.institutions.reindex(columns=_SIDES).astype(float)
    return dataset.exposures is not None or bool((totals > 0).any(axis=None))


def build_system(dataset: Dataset, settings: Settings, options: ContagionOptions) -> System:
    sheets, left_out = balance_sheets(dataset, settings)
    date, names = chosen_date(dataset, settings), sheets.index
    details = dataset.institutions.reindex(
        index=names, columns=["group", "country", "default_probability", *_SIDES]
    )
    assets = sheets["total_assets"].to_numpy(float)
    debt = assets - sheets["equity"].to_numpy(float)
    owed, exposures, notes = _owed(dataset, details[_SIDES].astype(float), assets, debt)
    loans = owed.sum(axis=0)
    outside = np.maximum(assets - loans, 0)
    details["equity_volatility"] = equity_volatility(dataset, date)
    banks = pd.DataFrame(
        {"total_assets": assets, "equity": assets - debt, "interbank_assets": loans}, names
    ).assign(
        interbank_liabilities=owed.sum(axis=1),
        **_volatilities(details, outside, debt - loans, options),
    )
    blocks = _blocks(details, options.ring_fence, notes)
    within = owed * (blocks[:, None] == blocks)
    notes += _remarks(banks, details, bool(sheets["dated"].any()), exposures)
    return System(
        banks,
        outside,
        Obligations(debt, loans, within, options.barrier * debt, options.lgd),
        exposures,
        tuple(blocks.tolist()),
        date,
        left_out,
        tuple(notes),
    )


def _owed(
    dataset: Dataset, totals: pd.DataFrame, assets: Array, debt: Array
) -> tuple[Array, Exposures, list[str]]:
    names, links = totals.index, dataset.exposures
    if links is not None:
        matrix = links.pivot_table("amount", "borrower", "lender", "sum")
        owed = matrix.reindex(index=names, columns=names).fillna(0).to_numpy(float)
        _check_size(dataset, names, owed.sum(axis=1), owed.sum(axis=0), assets, debt)
        others = matrix.index.union(matrix.columns).difference(names)
        note = f"Loans to and from {listed(others)} count as outside assets and debt."
        return owed, "given", [note] if len(others) > 0 else []
    borrowed, lent = totals.to_numpy().T
    if not (totals > 0).any(axis=None):
        return np.zeros((len(names), len(names))), "absent", []
    _check_size(dataset, names, borrowed, lent, assets, debt)
    owed = maximum_entropy(
        np.minimum(completed(borrowed, lent, assets), debt),
        np.minimum(completed(lent, borrowed, assets), assets),
    )
    notes = [
        f"{count} of {len(names)} banks have no {side}: they share what the other side of the "
        "market leaves, in proportion to total assets."
        for side, count in totals.isna().sum().items()
        if count
    ]
    matched = owed.sum() / totals.sum().max()
    unmatched = (
        f"{1 - matched:.1%} of the interbank totals finds no counterpart among these banks, and "
        "counts as outside assets or debt."
        if matched < 0.999
        else "All interbank lending is taken to be to the banks listed; where much of it goes "
        "to others, the cascade is overstated."
    )
    return owed, "estimated", [*notes, unmatched]


def _check_size(
    dataset: Dataset, names: pd.Index, borrowed: Array, lent: Array, assets: Array, debt: Array
) -> None:
    for verb, amounts, item, limits in (
        ("lends", lent, "total assets", assets),
        ("borrows", borrowed, "debt (total assets less equity)", debt),
    ):
        for at in np.flatnonzero(amounts > limits * (1 + 1e-9)).tolist():
            # The reader's warning has the file and the row.
            warned = [n.message for n in dataset.notices if n.institution == names[at]]
            raise InputError(
                f"{names[at]} {verb} {amounts[at]:,.10g} between banks, more than its {item} of "
                f"{limits[at]:,.10g}. Correct the amounts, or give both in the same unit. "
                f"{' '.join(text for text in warned if 'more than its' in text)}".strip(),
                "as-of",
            )


def _volatilities(
    details: pd.DataFrame, outside: Array, strike: Array, options: ContagionOptions
) -> dict[str, "pd.Series[float] | pd.Series[str]"]:
    """Each bank's first source that gives a value. The barrier plays no part, so it moves risk."""
    odds, swings = (details[c].astype(float) for c in ("default_probability", "equity_volatility"))
    candidates = pd.DataFrame(
        {
            "default-probability": map(volatility.from_default_probability, outside, strike, odds),
            "equity": map(volatility.from_equity, outside, strike, swings),
            "assumed": options.asset_volatility,
        },
        details.index,
    )
    if options.volatility_from == "market":
        # These are for banks that markets do not price. Shares' volatility must not meet books.
        allowed = candidates.drop(columns="equity")
    else:
        allowed = candidates.iloc[:, list(candidates).index(options.volatility_from) :]
    return {
        "volatility": allowed.bfill(axis=1).iloc[:, 0],
        "volatility_from": allowed.notna().idxmax(axis=1).astype(str),
    }


def _blocks(details: pd.DataFrame, fence: str, notes: list[str]) -> np.ndarray:
    if fence == "none":
        return np.zeros(len(details), int)
    labels = details[fence]
    if labels.nunique(dropna=False) < 2:
        raise InputError(
            f"Ring-fencing by {fence} needs a column {fence}, with at least two values, in the "
            "table of institutions.",
            "ring-fence",
        )
    if labels.isna().any():
        notes.append(f"With no {fence}, {listed(labels.index[labels.isna()])} form one part.")
    return pd.factorize(labels, use_na_sentinel=False)[0]


def _remarks(
    banks: pd.DataFrame, details: pd.DataFrame, dated: bool, exposures: Exposures
) -> Iterator[str]:
    given = details["default_probability"].notna()
    used = banks["volatility_from"] == "default-probability"
    if (given & ~used).any():
        yield f"The default probability is not used for {listed(banks.index[given & ~used])}."
    apart = banks.index[banks[_SIDES].sum(axis=1) == 0]
    if exposures != "absent" and len(apart):
        yield f"No loss passes to or from a bank without exposures: {listed(apart)}."
    if dated and (exposures != "absent" or used.any()):
        yield (
            "Exposures, interbank totals and default probabilities have no date: the same are "
            "used with the balance sheets of any date."
        )
