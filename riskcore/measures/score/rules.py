"""A regime's rules, as a TOML file gives them."""

import hashlib
import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from riskcore.data.indicators import LABELS
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.options.score import REGIMES

Positive = Annotated[float, Field(gt=0, strict=True)]
Name = Annotated[str, Field(pattern=r"^\w+$")]
#: The one indicator that is a percentage, not an amount of money.
RATIO = "funding_ratio"
_FOLDER = Path(__file__).with_name("regimes")


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Category(_Part):
    weight: Positive = 1.0
    #: The most that the category's own score can be, before its weight.
    cap: Positive | None = None
    indicators: dict[str, Positive] = Field(min_length=1)


class Override(_Part):
    institution: str
    year: int
    bucket: int = Field(ge=0, strict=True)
    reason: str = Field(pattern=r"\S")


class Rules(_Part):
    """The shipped files explain each key."""

    title: str = Field(min_length=1)
    first_year: int
    scoring: Literal["global-shares", "national-shares", "coefficients"]
    currency: str = Field("EUR", pattern="^[A-Z]{3}$")
    paired_with: str | None = None
    designates: bool = True
    threshold: Positive
    threshold_range: tuple[Positive, Positive] | None = None
    boundaries: tuple[Positive, ...] = ()
    buffers: tuple[Annotated[float, Field(ge=0, le=100, strict=True)], ...] = ()
    max_buffer: Positive | None = None
    step: Positive | None = None
    step_buffer: Positive | None = None
    rounded: bool = False
    near: float = Field(20, ge=0)
    categories: dict[Name, Category] = Field(min_length=1)
    denominators: dict[int, dict[str, Positive]] = {}
    rates: dict[int, dict[str, Positive]] = {}
    overrides: tuple[Override, ...] = ()

    @property
    def floors(self) -> tuple[float, ...]:
        """Where buckets 1, 2, … begin."""
        return (self.threshold, *self.boundaries)

    @property
    def category_of(self) -> dict[str, str]:
        return {one: name for name, part in self.categories.items() for one in part.indicators}

    @property
    def indicators(self) -> list[str]:
        return list(self.category_of)

    @property
    def category_weights(self) -> dict[str, float]:
        total = sum(part.weight for part in self.categories.values())
        divisor = 1.0 if self.scoring == "coefficients" else total
        return {name: part.weight / divisor for name, part in self.categories.items()}

    @property
    def weights(self) -> dict[str, float]:
        """Each indicator's share of the score, or else its coefficient."""
        weights = {}
        for name, part in self.categories.items():
            divisor = 1.0 if self.scoring == "coefficients" else sum(part.indicators.values())
            for one, weight in part.indicators.items():
                weights[one] = self.category_weights[name] * weight / divisor
        return weights

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [one for part in self.categories.values() for one in part.indicators]
        twice = [one for one in named if named.count(one) > 1]
        known = [*named, *LABELS]
        unused = [one for year in self.denominators.values() for one in year if one not in known]
        overridden = [(one.institution, one.year) for one in self.overrides]
        faults = {
            "boundaries must rise, from above the threshold": any(
                low >= high for low, high in pairwise(self.floors)
            ),
            f"buffers must hold {len(self.floors)} numbers, one for the threshold and one for each "
            "boundary": len(self.buffers) not in (0, len(self.floors)),
            "buffers must not fall": any(low > high for low, high in pairwise(self.buffers)),
            f"buffers must not pass max_buffer, {self.max_buffer}": (
                self.max_buffer is not None and max(self.buffers, default=0) > self.max_buffer
            ),
            "step and step_buffer go together": (self.step is None) != (self.step_buffer is None),
            f"paired_with must be one of {', '.join(REGIMES)}": (
                self.paired_with not in (None, *REGIMES)
            ),
            "designates can be false only with paired_with": not (
                self.designates or self.paired_with
            ),
            "currency must be EUR for global shares, as the totals are": (
                self.scoring == "global-shares" and self.currency != "EUR"
            ),
            f"categories name {''.join(twice[:1])} twice": bool(twice),
            f"categories cannot hold {RATIO} under shares, since it is no amount": (
                RATIO in named and self.scoring != "coefficients"
            ),
            "denominators are not for national-shares": (
                bool(self.denominators) and self.scoring == "national-shares"
            ),
            f"denominators name {''.join(unused[:1])}, which is in no category": bool(unused),
            "overrides name one institution twice for a year": (
                len(set(overridden)) < len(overridden)
            ),
        }
        for message, found in faults.items():
            if found:
                raise ValueError(message)
        return self


@dataclass(frozen=True, eq=False)
class RulesFile:
    #: The regime's name, or the file's without its folder.
    name: str
    text: str
    rules: Rules

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()


def parse(name: str, text: str) -> RulesFile:
    try:
        return RulesFile(name, text, Rules.model_validate(tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        fault = f"it is not TOML. {error}"
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        fault = _fault(min(error.errors(), key=lambda one: one["type"] != "extra_forbidden"))
    raise InputError(f"The rules file {quoted(name)} cannot be used: {fault}.", "regime")


def _fault(problem: Any) -> str:
    parts = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    key = ".".join(part for part in parts if part != "[key]")
    if problem["type"] == "extra_forbidden":
        known = [*Rules.model_fields, *Category.model_fields, *Override.model_fields]
        near = [one for one in get_close_matches(parts[-1], known, n=1) if one != parts[-1]]
        return f"there is no key {key}" + (f". Try {near[0]}" if near else "")
    if problem["type"] == "missing":
        return f"the key {key} is missing"
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return f"{key} cannot be {quoted(problem['input'])}: {reason}" if key else str(reason)


def shipped(regime: str, year: int | None = None) -> RulesFile:
    """The version in force for a year's data: the latest without a year, the first before all."""
    versions = _versions(regime)
    begun = [one for one in versions if year is None or one.rules.first_year <= year]
    return begun[-1] if begun else versions[0]


@cache
def _versions(regime: str) -> list[RulesFile]:
    paths = sorted(_FOLDER.glob(f"{regime}-????.toml"))
    return [parse(regime, path.read_text(encoding="utf-8")) for path in paths]
