"""The options of the structural model of defaults."""

from typing import Any

from pydantic import field_validator

from riskcore.catalogue import FAMILIES, MAX_TAU
from riskcore.options.base import Options, option

VOLATILITY_SOURCES = {
    "market": "Market values",
    "default-probability": "Default probability",
    "equity": "Share price and book equity",
    "assumed": "Assumed",
}
SALE_OPTIONS = ("price_impact", "leverage_cap", "channels")


class ContagionOptions(Options):
    """How banks' assets move together, how a failure is settled, and which fund covers it."""

    asset_copula: str = option(
        "gaussian",
        "Copula family",
        "The shape of the dependence between banks' outside assets.",
        {name: family.label for name, family in FAMILIES.items()},
    )
    asset_tau: float = option(
        0.3,
        "Kendall's τ between banks",
        "How closely any two banks' outside assets move together. The recommended preset takes "
        "the mean fitted to share prices.",
        ge=0,
        le=MAX_TAU,
    )
    asset_nu: float = option(
        4.0, "Student's ν", "The Student copula's degrees of freedom.", gt=2, le=200
    )
    volatility_from: str = option(
        "default-probability",
        "Volatility first from",
        "The first choice for the volatility of a bank's outside assets. A bank that lacks it "
        "takes the next. Market values match the market's default probabilities.",
        VOLATILITY_SOURCES,
    )
    asset_volatility: float = option(
        0.02,
        "Volatility, where assumed",
        "The yearly volatility of outside assets, as a share, where it is assumed.",
        gt=0,
        le=1,
    )
    ring_fence: str = option(
        "none",
        "Ring-fencing",
        "Split the banks into independent parts, between which no loss passes.",
        {"none": "None", "group": "By group", "country": "By country"},
    )
    lgd: float | None = option(
        None,
        "Fixed loss given default",
        "The share of their claims that a failed bank's creditors lose. By default they lose "
        "only what its assets cannot cover.",
        ge=0,
        le=1,
    )
    barrier: float = option(
        1.0,
        "Distress barrier",
        "A bank fails when its assets fall below this multiple of its debt.",
        gt=0,
        le=2,
    )
    price_impact: float = option(
        5.0,
        "Price impact κ",
        "A sale of one day's volume lowers a price by this many daily standard deviations.",
        ge=0,
        le=1000,
    )
    leverage_cap: float = option(
        33.0,
        "Leverage cap",
        "A bank sells holdings once its assets exceed this multiple of its equity.",
        gt=1,
        le=1000,
    )
    channels: str = option(
        "both",
        "Losses pass through",
        "Whether, in a fire sale, failed banks' unpaid loans also pass losses on.",
        {"both": "Sales and loans", "sales": "Sales alone"},
    )
    loss_to: str = option(
        "all",
        "Count losses of",
        "Whose losses the fund covers: all creditors', or only those outside the listed banks.",
        {"all": "All creditors", "outside": "Outside creditors"},
    )
    fund: float | None = option(
        None,
        "Fund at hand",
        "The fund to test, in the unit of the balance sheets. By default 1% of outside debt.",
        ge=0,
    )
    fund_tail: float = option(
        0.01, "Fund may run out", "The chance that the fund needed may run out in the year."
    )
    premium_loading: float = option(
        0.5,
        "Premium loading",
        "The standard deviations of the loss that the premium adds to its mean.",
        ge=0,
        le=100,
    )
    years: int = option(
        100_000, "Simulated years", "How many one-year scenarios are drawn.", ge=1000, le=1_000_000
    )
    seed: int = option(0, "Seed", "Another seed gives other random numbers.", ge=0, lt=2**32)

    @field_validator("fund_tail")
    @classmethod
    def _tail_probability(cls, level: Any) -> Any:
        if not 0 < level < 0.5:
            raise ValueError("it is a tail probability, above 0 and below 0.5: 0.01 covers 99%")
        return level
