"""The options of an analysis: the source of flags, URL parameters, controls and cache keys."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import ValidatorFunctionWrapHandler, field_validator, model_validator

from riskcore.catalogue import (
    FAMILIES,
    MEASURES,
    METHOD_LABELS,
    METHODS,
    SIGNAL_MEASURES,
    VOLATILITY_MODELS,
)
from riskcore.errors import InputError
from riskcore.options.base import DATE_FORM, Options, option

_LOWEST_LEVEL = 0.0001
#: The defaults that each preset changes. `papers` never changes; `recommended` may, in a release.
PRESETS: dict[str, dict[str, Any]] = {
    "papers": {},
    "recommended": {
        "family": "tail-dependent",
        "volatility_model": "realized",
        "size": "assets",
        "beta_model": "ewma",
        "family_choice": "resampled",
        "feed_through": True,
    },
}


def _preset(default: str) -> Any:
    return option(
        default,
        "Preset",
        "A set of defaults. papers follows the published methods; recommended takes the models "
        "that did better on real data. A setting that is given wins over either.",
        {"papers": "As in the papers", "recommended": "Recommended"},
    )


def tail_probability(level: float) -> float:
    """The level, if it can be an α or a β."""
    if 0 < level < _LOWEST_LEVEL:
        raise ValueError(f"no data can support it; it must be at least {_LOWEST_LEVEL}")
    if 0 < level < 0.5:
        return level
    share = level / 100 if level >= 1 else level
    meant = min(share, 1 - share)
    hint = f"; you probably mean {meant:.6g}" if 0 < meant < 0.5 else ", such as 0.05"
    raise ValueError(f"it is a tail probability, above 0 and below 0.5{hint}")


class Settings(Options):
    """How returns are built, which models are fitted, and what is reported."""

    preset: str = _preset("papers")
    method: str = option(
        "copula",
        "Method",
        "How CoVaR is estimated.",
        METHOD_LABELS,
    )
    measure: str = option(
        "auto",
        "Measure",
        "What to rank and draw. By default size-weighted ΔCoVaR where market caps exist, else "
        "ΔCoVaR.",
        {"auto": "Default for this data"} | {name: m.label for name, m in MEASURES.items()},
    )
    as_of: date | None = option(
        None, "As of", "The date of the ranking. By default the last that most institutions share."
    )
    window: int | Literal["year", "all"] = option(
        "year",
        "Averaged over",
        "The periods up to the as-of date that a ranking averages: year, a number of periods, "
        "or all of each institution's own dates.",
    )
    alpha: float = option(
        0.05,
        "Institution's tail, α",
        "Distress is a loss that the institution exceeds with this probability.",
    )
    beta: float = option(
        0.05,
        "System's tail, β",
        "The system's bad case is a loss that it exceeds with this probability.",
    )
    conditioning: str = option(
        "beyond",
        "Distress means",
        "Whether the institution's loss is at least its VaR (Girardi and Ergün) or exactly its "
        "VaR (Adrian and Brunnermeier).",
        {"beyond": "A loss beyond its VaR", "at": "A loss exactly at its VaR"},
    )
    benchmark: str = option(
        "median",
        "Compared with",
        "What ΔCoVaR and ΔCoES subtract: the same figure with the institution's median in place "
        "of its VaR, or the system's own VaR or ES.",
        {"median": "The institution's median state", "unconditional": "The system's own risk"},
    )
    family: str = option(
        "auto",
        "Copula family",
        "The shape of the dependence between an institution and the system. auto chooses among "
        "all families; tail-dependent among those in which crashes coincide; archimedean among "
        "Clayton, Gumbel, Frank and BB7.",
        {
            "auto": "Best fit of all",
            "tail-dependent": "Best fit with joint crashes",
            "archimedean": "Best Archimedean fit",
        }
        | {name: family.label for name, family in FAMILIES.items()},
    )
    family_choice: str = option(
        "fixed",
        "Intervals cover",
        "Whether intervals take the chosen copula family as known, or choose it anew in each "
        "resample of the dates.",
        {"fixed": "The sample, given the family", "resampled": "The choice of family too"},
    )
    dynamics: str = option(
        "patton",
        "Dependence over time",
        "patton lets dependence move over time wherever that fits better; static holds it fixed.",
        {"patton": "May move (Patton)", "static": "Fixed"},
    )
    criterion: str = option(
        "aic",
        "Best fit by",
        "How fits are compared. BIC charges more for each further coefficient than AIC.",
        {"aic": "AIC", "bic": "BIC"},
    )
    margins: str = option(
        "skewt",
        "Shape of shocks",
        "The distribution of each series' returns once its changing volatility is taken out.",
        {"skewt": "Skewed t", "t": "Student t", "normal": "Normal"},
    )
    volatility_model: str = option(
        "garch",
        "Volatility from",
        "How each series' volatility is forecast. realized reads the daily returns within each "
        "week or month; where there are none, GARCH stands in.",
        VOLATILITY_MODELS,
    )
    states: str = option(
        "auto",
        "Market conditions",
        "What lets quantile regression move over time. By default the data's state variables; "
        "with none, its results are constant.",
        {
            "auto": "The data's state variables, if any",
            "market": "The system's last return and volatility",
            "none": "None: constant over time",
        },
    )
    out_of_sample: bool = option(
        False,
        "Out of sample",
        "Give each date the forecast that earlier data alone would have made: the model is first "
        "fitted on 260 periods, and again every year.",
    )
    feed_through: bool = option(
        False,
        "Feed-through",
        "In a scenario, let a higher τ also take away the system's diversification, which raises "
        "its volatility.",
    )
    size: str = option(
        "market-cap",
        "Size is",
        "What ΔCoVaR is weighted by. Market value shrinks as an institution sinks. assets takes "
        "total assets, else the mean market value over three years, and is importance's default.",
        {"market-cap": "Market value", "assets": "Total assets, where known"},
    )
    beta_model: str = option(
        "dcc",
        "Market beta from",
        "How SRISK and LRMES measure a share's sensitivity to the market: by a fitted DCC model, "
        "or from recent returns with a half-life of three months.",
        {"dcc": "A DCC model", "ewma": "Recent returns (EWMA)"},
    )
    default_from: str = option(
        "auto",
        "Default probabilities from",
        "What market default probabilities are read from. By default the CDS spread, and the "
        "market value where there is none.",
        {
            "auto": "CDS spreads, else market values",
            "cds": "CDS spreads",
            "shares": "Market values",
        },
    )
    market_fall: float = option(
        0.4, "Market fall", "The fall of the market that SRISK and LRMES assume.", gt=0, lt=1
    )
    capital_ratio: float = option(
        0.08,
        "Capital ratio",
        "The share of its assets that SRISK wants held as capital.",
        gt=0,
        lt=1,
    )
    reporting_lag: int = option(
        3, "Reporting lag", "The months after its date until a balance sheet is known.", ge=0, le=24
    )
    frequency: str = option(
        "auto",
        "Frequency",
        "The length of one return. By default weekly when that leaves 260 periods, else the "
        "data's own; networks and the empirical method default to the data's own.",
        {
            "auto": "Default for this data",
            "daily": "Daily",
            "weekly": "Weekly",
            "monthly": "Monthly",
        },
    )
    system: str = option(
        "others",
        "The system is",
        "The portfolio that an institution is compared with. Leaving the institution out keeps "
        "it from being compared with itself.",
        {
            "others": "All other institutions",
            "all": "All institutions",
            "index": "The data's index",
        },
    )
    weights: str = option(
        "auto",
        "Portfolio weights",
        "How institutions are weighted in the system. By default by the previous period's market "
        "caps where the data has them, else equally.",
        {"auto": "Default for this data", "size": "By market value", "equal": "Equal"},
    )
    start: date | None = option(None, "Use data from", "Ignore returns before this date.")
    end: date | None = option(
        None, "Use data until", "Ignore data after this date, so that no fit has hindsight."
    )

    def implied_defaults(self) -> dict[str, Any]:
        defaults = dict(PRESETS[self.preset])
        if "family" in defaults and (family := METHODS[self.method].preset_family):
            defaults["family"] = family
        return defaults | self._measure_defaults()

    def _measure_defaults(self) -> dict[str, Any]:
        if self.measure == "importance":
            return {"size": "assets"}
        # These already weigh the past, and a year's average would hide a collapse.
        return {"window": 1} if self.measure in SIGNAL_MEASURES else {}

    def overridden_by(self, given: "Settings") -> "Settings":
        """A file's settings, with all that `given` spells out but its preset.

        A preset only fills in defaults, and a file leaves none open. What the file's own preset
        decided is decided anew, since another method may need another family.
        """
        kept = self.model_dump(exclude_unset=True)
        for field in PRESETS["recommended"]:
            if getattr(self, field) == self.default_of(field):
                kept.pop(field, None)
        return Settings(**kept | given.model_dump(exclude_unset=True, exclude={"preset"}))

    @field_validator("alpha", "beta")
    @classmethod
    def _tail_probability(cls, level: float) -> float:
        return tail_probability(level)

    @field_validator("window", mode="before")
    @classmethod
    def _periods(cls, window: Any) -> Any:
        text = str(window)
        if text in ("year", "all"):
            return text
        if not (text.isdecimal() and len(text) < 9 and int(text) > 0):
            raise ValueError("it must be year, all, or a whole number of periods")
        return int(text)

    @field_validator("as_of", "start", "end", mode="wrap")
    @classmethod
    def _plausible_date(cls, given: Any, parse: ValidatorFunctionWrapHandler) -> date | None:
        # A bare number would otherwise be read as seconds since 1970.
        if given is not None and str(given).count("-") < 2:
            raise ValueError(DATE_FORM)
        day: date | None = parse(given)
        if day is not None and not 1800 <= day.year <= 2200:
            raise ValueError("the year must lie between 1800 and 2200")
        return day

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise InputError(f"start ({self.start}) must come before end ({self.end}).")
        method = METHODS.get(self.method)
        if method and self.measure in method.lacks:
            label = MEASURES[self.measure].label
            raise InputError(f"The method {self.method} gives no {label}.", "measure")
        conditioning = method.fixed.get("conditioning", self.conditioning) if method else None
        if self.measure == "ceiling-share" and conditioning == "at":
            raise InputError("ceiling-share needs conditioning beyond: at has no ceiling.")
        if method and not method.takes_family(self.family):
            allowed = ", ".join(method.families)
            raise InputError(f"With the method {self.method}, family is one of {allowed}.")
        return self


class OverviewSettings(Settings):
    """The overview has no numbers of the papers to keep, so it starts from `recommended`."""

    preset: str = _preset("recommended")

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Without the measure, since the overview has its own."""
        return cls(**settings.model_dump(exclude_unset=True, exclude={"measure"}))

    def for_measure(self, measure: str) -> Settings:
        given = self.model_dump(exclude_unset=True)
        return Settings(**given).replace(preset=self.preset, measure=measure)

    def _measure_defaults(self) -> dict[str, Any]:
        return {"size": "assets"}


def in_effect(settings: Settings) -> Settings:
    """The settings that the method works with: those it does not have are fixed or reset."""
    method = METHODS[settings.method]
    defaults = {name: Settings.model_fields[name].default for name in method.without}
    return settings.replace(**defaults | dict(method.fixed))


def ignored_settings(settings: Settings) -> list[str]:
    """A sentence for each setting that was chosen, but that the method does not have."""
    effective = in_effect(settings)
    return [
        f"{name.replace('_', '-')} is ignored. {reason}"
        for name, reason in METHODS[settings.method].without.items()
        if name in settings.model_fields_set and getattr(settings, name) != getattr(effective, name)
    ]
