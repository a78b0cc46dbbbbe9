"""The options of the official scores."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pydantic import field_validator

from riskcore.options.base import Options, option

#: The rules that ship with the package.
REGIMES = {
    "basel": "Basel G-SIB",
    "us-method-1": "US method 1",
    "us-method-2": "US method 2",
    "eba-osii": "EBA O-SII",
}
#: The Federal Reserve's slope, and the steepest found on European data.
SLOPES = (2.18, 4.2)


@dataclass(frozen=True)
class Change:
    bank: str
    #: An indicator's name, or `all` for every amount.
    indicator: str
    #: A change in percent if `relative`; else the new value, in the data's unit.
    value: float
    relative: bool

    @classmethod
    def of(cls, text: str) -> "Change":
        # A plus sign in a URL arrives as a space, so a percentage needs none.
        found = re.fullmatch(r"(.+):([^:=]+)=\s*(?:([+-]?[\d.]+)\s*%|([\d.]+(?:e\d+)?))\s*", text)
        if found is None:
            raise ValueError("write BANK:INDICATOR=+10%, or BANK:INDICATOR=AMOUNT")
        bank, indicator, percent, amount = found.groups()
        if (value := _number(percent or amount)) < -100:
            raise ValueError("an amount cannot fall by more than 100%")
        return cls(bank.strip(), indicator.strip(), value, percent is not None)


@dataclass(frozen=True)
class Supplied:
    """A rate or a denominator. Without a year, it is for the year scored."""

    year: int | None
    name: str
    value: float

    @classmethod
    def of(cls, text: str) -> "Supplied":
        found = re.fullmatch(r"\s*(?:(\d{4}):)?\s*(\w+)\s*=(.+)", text)
        if found is None:
            raise ValueError("write NAME=NUMBER, or YEAR:NAME=NUMBER")
        if (value := _number(found[3])) <= 0:
            raise ValueError("the number must be above 0")
        return cls(int(found[1]) if found[1] else None, found[2], value)


def override_in(text: str) -> tuple[str, int, str]:
    """The bank, its bucket and the reason."""
    found = re.fullmatch(r"([^=]+)=\s*(\d{1,2})\s*:\s*(\S.*)", text)
    if found is None:
        raise ValueError("write BANK=BUCKET:REASON, since an override needs its reason")
    return found[1].strip(), int(found[2]), found[3].strip()


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("it needs a number, written with a decimal point")
    return value


class ScoreOptions(Options):
    regime: str | None = option(
        None,
        "Rules",
        f"{', '.join(REGIMES)}, the name of a file in SIFI_HOME/rules or, from the command and the "
        "library, a rules file. By default those that suit the data.",
    )
    year: int | None = option(
        None, "Year", "The year of the indicators. By default the last year-end.", ge=1900, le=2200
    )
    change: tuple[str, ...] = option(
        (),
        "Change",
        "For the table what-if: BANK:INDICATOR=+10%, or a new amount; the indicator may be all. "
        "May be repeated.",
    )
    merge: tuple[str, ...] = option(
        (), "Merge", "For the table what-if: the banks that merge, as A+B. May be repeated."
    )
    override: tuple[str, ...] = option(
        (), "Override", "BANK=BUCKET:REASON: a supervisor's judgement. May be repeated."
    )
    harm: str = option(
        "score",
        "Harm",
        "For the table buffers: what measures the harm of a failure.",
        {"score": "Official score", "importance": "Market importance"},
    )
    slope: float = option(
        SLOPES[0],
        "Slope",
        "For the table buffers: the points of capital that cut the chance of failing by a factor "
        "of e.",
        gt=0,
        le=20,
    )
    reference: str | None = option(
        None,
        "Reference bank",
        "For the table buffers: the bank that needs no buffer, or its harm as a number. By default "
        "one at the threshold.",
    )
    usd_per_eur: float | None = option(
        None, "Dollars per euro", "The rate at the end of the year scored.", ge=0.1, le=10
    )
    rate: tuple[str, ...] = option(
        (),
        "Rate",
        "GBP=0.83 or 2019:USD=1.12: a currency's units for one euro at a year's end. "
        "May be repeated.",
    )
    denominator: tuple[str, ...] = option(
        (),
        "Global total",
        "INDICATOR=AMOUNT or YEAR:INDICATOR=AMOUNT: a global total in EUR bn. May be repeated.",
    )

    @field_validator("rate", "denominator", mode="before")
    @classmethod
    def _numbers_by_name(cls, given: Any) -> Any:
        if hasattr(given, "items"):
            return tuple(f"{name}={value}" for name, value in given.items())
        return given

    @field_validator("rate", "denominator", "change", "override")
    @classmethod
    def _well_formed(cls, given: tuple[str, ...], info: Any) -> tuple[str, ...]:
        readers: dict[str, Any] = {"change": Change.of, "override": override_in}
        for text in given:
            readers.get(info.field_name, Supplied.of)(text)
        return given


class LocalScoreOptions(ScoreOptions):
    """Given on the user's own machine, where `regime` may also be a path."""
