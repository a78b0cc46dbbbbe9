"""A what-if: the levers that a stress test may pull, and the institutions that they apply to."""

from typing import Self

from pydantic import field_validator, model_validator

from riskcore.catalogue import FAMILIES, MAX_TAU
from riskcore.errors import InputError
from riskcore.options.base import Options, option
from riskcore.options.settings import Settings, tail_probability


class Scenario(Options):
    """A what-if on the system's ties, volatility and capital. The default changes nothing."""

    tau_shift: float = option(
        0.0,
        "Shift Kendall's τ by",
        f"Add this to every date's τ, kept within the family's range and {MAX_TAU}.",
        ge=-1,
        le=1,
    )
    tau: float | None = option(
        None, "Or set τ to", "Give every date this τ.", ge=-MAX_TAU, le=MAX_TAU
    )
    to_family: str | None = option(
        None,
        "Copula family",
        "Replace each institution's family with this one, fitted to the same data.",
        {name: family.label for name, family in FAMILIES.items()},
    )
    to_nu: float | None = option(
        None,
        "Student's ν",
        "Give each Student t copula these degrees of freedom. The fewer, the more often extremes "
        "coincide.",
        gt=2,
        le=200,
    )
    volatility: float = option(
        1.0, "System volatility", "Multiply the system's volatility by this.", gt=0, le=100
    )
    price_fall: float = option(
        0.0,
        "Price shock today",
        "Let prices fall by this share, such as 0.1, and measure the risk of the period after.",
    )
    market_drop: float = option(
        0.0,
        "Market fall",
        "Let the market lose this share first, such as 0.2. Each institution's market value "
        "follows by its beta, so it has less capital left.",
    )
    fail: tuple[str, ...] = option(
        (), "Failure of", "Let this institution fail first. May be repeated."
    )
    to_margins: str | None = option(
        None,
        "Distribution of shocks",
        "Give the shocks this distribution, fitted to the same shocks. Volatility stays.",
        Settings.describe()["margins"].choices,
    )
    to_alpha: float | None = option(
        None, "Distress level α", "Move the institution's tail probability, α, to this."
    )
    to_beta: float | None = option(
        None, "Bad-case level β", "Move the system's tail probability, β, to this."
    )
    only: tuple[str, ...] = option(
        (), "Only these institutions", "Apply the scenario to this institution. May be repeated."
    )
    only_group: tuple[str, ...] = option(
        (), "Only these groups", "Apply the scenario to this group's members. May be repeated."
    )

    @field_validator("to_alpha", "to_beta")
    @classmethod
    def _tail_probability(cls, level: float | None) -> float | None:
        return None if level is None else tail_probability(level)

    @field_validator("price_fall", "market_drop")
    @classmethod
    def _share(cls, fall: float) -> float:
        if 0 <= fall < 1:
            return fall
        share = abs(fall) / 100 if abs(fall) >= 1 else -fall
        hint = f"; you probably mean {share:.6g}" if share < 1 else ", such as 0.1"
        raise ValueError(f"it is a share of the price, from 0 to below 1{hint}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tau is not None and self.tau_shift != 0:
            raise InputError("Give tau or tau-shift, not both.")
        if self.to_nu is not None and self.to_family not in (None, "student"):
            raise InputError("to-nu needs the Student t copula: no other family has a ν.")
        return self
