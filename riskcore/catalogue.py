"""Names, labels, units and plain explanations of the measures, methods and copula families.

Flags, controls, charts and exports all read these tables. Nothing numerical is imported here,
so that `sifi --help` stays quick.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

Unit = Literal["percent", "currency", "share", "number", "score", "multiple", "probability"]


@dataclass(frozen=True)
class Measure:
    """Something reported per institution and date."""

    name: str
    label: str
    unit: Unit
    explanation: str
    #: The tables, beside returns, that it is built from.
    needs: tuple[str, ...] = ()

    @property
    def column(self) -> str:
        return self.name.replace("-", "_")

    @property
    def phrase(self) -> str:
        """The label in the middle of a sentence: only names and acronyms keep their capital."""
        first = self.label.split()[0]
        is_word = first[1:].replace("-", "").isalpha() and first[1:].islower()
        return self.label.replace(first, first.lower(), 1) if is_word else self.label

    @property
    def additive(self) -> bool:
        """Money, and shares of a total, add up over institutions."""
        return self.unit == "currency" or self.name in ("srisk-share", "importance")

    @property
    def relative(self) -> bool:
        """Whether it only compares institutions, so that all together it never changes."""
        return self.name in ("srisk-share", "importance", "fragility")

    @property
    def skewed(self) -> bool:
        """Whether one failing institution's can be hundreds of times the others'."""
        return self.unit == "multiple"

    @property
    def combined(self) -> str:
        """What the figure for several institutions is called."""
        if self.skewed or self.unit == "probability":
            return "median"
        return "total" if self.additive else "average"

    def unit_label(self, period: str, currency: str | None) -> str:
        """The unit of the measure's values in files; empty for pure numbers."""
        labels = {"percent": f"% loss per {period}", "currency": currency or "market-cap units"}
        return labels.get(self.unit, "")


MEASURES = {
    measure.name: measure
    for measure in (
        Measure(
            "size-weighted-delta-covar",
            "Size-weighted ΔCoVaR",
            "currency",
            "ΔCoVaR times the institution's size, so that a large institution counts for more "
            "than a small one that is tied to the system just as closely.",
            ("market_caps",),
        ),
        Measure(
            "delta-covar",
            "ΔCoVaR",
            "percent",
            "How much larger the system's bad-case loss is when this institution is in distress "
            "than in the benchmark: by default, when it does no better than usual.",
        ),
        Measure(
            "delta-coes",
            "ΔCoES",
            "percent",
            "Like ΔCoVaR, but for the system's average loss beyond the bad case, so it also "
            "counts the very worst outcomes.",
        ),
        Measure(
            "covar",
            "CoVaR",
            "percent",
            "The system's bad-case loss when this institution is in distress: exceeded with "
            "probability β.",
        ),
        Measure(
            "coes",
            "CoES",
            "percent",
            "The system's average loss beyond its CoVaR when this institution is in distress.",
        ),
        Measure(
            "exposure-delta-covar",
            "Exposure ΔCoVaR",
            "percent",
            "ΔCoVaR the other way round: how much larger this institution's bad-case loss is "
            "when the system is in distress.",
        ),
        Measure(
            "stress-delta-covar",
            "Stress ΔCoVaR",
            "percent",
            "ΔCoVaR with market conditions as they were, on average, in the system's worst 1% of "
            "periods.",
        ),
        Measure(
            "srisk",
            "SRISK",
            "currency",
            "The capital that the institution would lack after a severe market fall. Below zero "
            "it would have capital to spare, which totals do not count.",
            ("market_caps", "assets", "equity"),
        ),
        Measure(
            "srisk-share",
            "Share of SRISK",
            "share",
            "The institution's part of the whole system's capital shortfall.",
            ("market_caps", "assets", "equity"),
        ),
        Measure(
            "lrmes",
            "LRMES",
            "share",
            "Long-run marginal expected shortfall: the share of its market value that the "
            "institution would lose in a severe market fall.",
        ),
        Measure(
            "mes",
            "MES",
            "percent",
            "Marginal expected shortfall: the institution's average loss when the system has a "
            "bad-case loss.",
        ),
        Measure(
            "var",
            "Own VaR",
            "percent",
            "The institution's own bad-case loss, exceeded with probability α. A loss this "
            "large is what distress means here.",
        ),
        Measure(
            "ceiling-share",
            "Share of ceiling",
            "share",
            "ΔCoVaR as a share of what it would be if the institution and the system moved in "
            "perfect lockstep.",
        ),
        Measure(
            "distress-probability",
            "Distress probability",
            "share",
            "The chance that the system suffers a bad-case loss, given that this institution does.",
        ),
        Measure(
            "tau",
            "Kendall's τ",
            "number",
            "How closely the institution and the system move together: 0 is unrelated, 1 is "
            "perfect lockstep.",
        ),
        Measure(
            "lower-tail",
            "Crash dependence",
            "number",
            "Lower tail dependence: the chance that the system has an extreme loss when the "
            "institution has one, in the limit of ever rarer losses.",
        ),
        Measure(
            "upper-tail",
            "Boom dependence",
            "number",
            "Upper tail dependence: the chance that the system has an extreme gain when the "
            "institution has one, in the limit of ever rarer gains.",
        ),
        Measure(
            "importance",
            "Importance",
            "share",
            "How much this institution's distress would matter: its ΔCoVaR times its size, as a "
            "share of the total. It does not say how near that distress is.",
        ),
        Measure(
            "fragility",
            "Fragility",
            "score",
            "Who would fall furthest if the system fell, from 0 to 100 against the others: from "
            "the share's volatility, beta and fall from its high, and the market leverage.",
        ),
        Measure(
            "market-leverage",
            "Market leverage",
            "multiple",
            "Debt plus market value, over market value: how thin the cushion is that "
            "shareholders still see.",
            ("market_caps", "assets", "equity"),
        ),
        Measure(
            "default-probability",
            "Default probability",
            "probability",
            "The chance of default within a year that markets price in, read from the CDS spread "
            "or from market value and debt. It is risk-neutral, and so no forecast.",
            ("market_caps", "assets", "equity"),
        ),
    )
}
DEFAULT_PROBABILITY = MEASURES["default-probability"]


# These come from each institution's beta against the market, whatever the method.
SHORTFALL_MEASURES = ("srisk", "srisk-share", "lrmes")
# These come straight from prices and balance sheets, with nothing fitted.
SIGNAL_MEASURES = ("fragility", "market-leverage", "default-probability")


@dataclass(frozen=True)
class Method:
    """What flags, controls and sentences know of a way to estimate CoVaR, without loading it."""

    name: str
    label: str
    explanation: str
    #: The settings that it does not have, each with the reason.
    without: Mapping[str, str]
    #: The values that its definition gives to some of those.
    fixed: Mapping[str, str]
    #: The measures that it cannot give.
    lacks: tuple[str, ...]
    #: Its class, in the module of the method's name in `measures/methods`; empty for a user's.
    estimator: str = ""
    #: The values of `family` that it takes, if not all, and what it takes for a preset's others.
    families: tuple[str, ...] = ()
    preset_family: str | None = None
    #: Whether it rests on quantile regressions.
    regression: bool = False
    #: Whether it counts losses: then at the data's own frequency, for one figure on all dates.
    counting: bool = False
    #: The hash of a user's own method's code.
    source: str = ""

    @property
    def has_copula(self) -> bool:
        """And with it a volatility model for each series."""
        return "family" not in self.without

    @property
    def uses_states(self) -> bool:
        return "states" not in self.without

    def takes_family(self, family: str) -> bool:
        return not self.families or family in self.families


_NO_STATES = {"states": "Only quantile regression uses state variables."}
_MODEL_SETTINGS = ("family", "dynamics", "criterion", "margins", "volatility_model")
_COPULA_MEASURES = ("lower-tail", "upper-tail")

METHODS = {
    method.name: method
    for method in (
        Method(
            "copula",
            "Copula",
            "Moving volatility, and the copula that best joins the institution to the system.",
            _NO_STATES,
            {},
            ("stress-delta-covar",),
            "CopulaCoVaR",
        ),
        Method(
            "quantile",
            "Quantile regression",
            "Adrian and Brunnermeier's regression of the system's bad-case loss on the "
            "institution's loss and on market conditions.",
            dict.fromkeys(_MODEL_SETTINGS, "Quantile regression assumes no distribution.")
            | {
                "conditioning": "Quantile regression always takes a loss exactly at the VaR.",
                "benchmark": "Quantile regression always compares with the median.",
            },
            {"conditioning": "at", "benchmark": "median"},
            (*_COPULA_MEASURES, "ceiling-share", "distress-probability", "mes"),
            "QuantileCoVaR",
            regression=True,
        ),
        Method(
            "dcc",
            "DCC",
            "Volatility and a correlation that move over time, normal or Student t.",
            _NO_STATES | {"dynamics": "DCC has its own rule for how the correlation moves."},
            {},
            ("stress-delta-covar",),
            "DccCoVaR",
            families=("auto", "gaussian", "student"),
            preset_family="student",  # The one of its two in which crashes coincide.
        ),
        Method(
            "empirical",
            "Empirical",
            "Counts how the largest losses coincided, with no model: one figure for all dates.",
            _NO_STATES
            | dict.fromkeys(_MODEL_SETTINGS, "The empirical method fits no model.")
            | {
                "conditioning": "The empirical method always takes a loss beyond the VaR.",
                "benchmark": "The empirical method always compares with the system's own risk.",
            },
            {"conditioning": "beyond", "benchmark": "unconditional"},
            (*_COPULA_MEASURES, "stress-delta-covar"),
            "EmpiricalCoVaR",
            counting=True,
        ),
    )
}
#: The choices of the setting `method`, which grow with `add_method`.
METHOD_LABELS = {name: method.label for name, method in METHODS.items()}
# These are worked out from any method's ΔCoVaR, or without it.
_DERIVED = ("size-weighted-delta-covar", "importance", *SHORTFALL_MEASURES, *SIGNAL_MEASURES)


def own_method(
    name: str,
    label: str,
    explanation: str,
    columns: Collection[str],
    fixed: Mapping[str, str],
    source: str,
) -> Method:
    """A user's method, which gives the measures in `columns` and has no setting but the levels."""
    without = _NO_STATES | dict.fromkeys(_MODEL_SETTINGS, f"The method {name} has no such choice.")
    without |= dict.fromkeys(fixed, f"The method {name} has its own definition of CoVaR.")
    lacks = [n for n, one in MEASURES.items() if n not in _DERIVED and one.column not in columns]
    return Method(name, label, explanation, without, fixed, tuple(lacks), source=source)


def add_method(method: Method) -> None:
    METHODS[method.name], METHOD_LABELS[method.name] = method, method.label


#: The label of each module in `models/volatility`.
VOLATILITY_MODELS = {"garch": "GARCH", "realized": "Realized, from daily returns"}


@dataclass(frozen=True)
class Family:
    """A copula family. Its formulas are in the module of the same name in `models/copulas`."""

    name: str
    label: str
    explanation: str


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", "Gaussian", "Moves together, but extremes rarely coincide."),
        Family("student", "Student t", "Crashes and booms both tend to coincide."),
        Family("clayton", "Clayton", "Crashes coincide strongly; booms do not."),
        Family("gumbel", "Gumbel", "Booms coincide; crashes much less."),
        Family("survival-gumbel", "Survival Gumbel", "Crashes coincide; booms much less."),
        Family("frank", "Frank", "Moves together in normal times, least of all in extremes."),
        Family("bb7", "BB7", "Crashes and booms coincide, each with a strength of its own."),
    )
}

# Sets of families to choose among. `archimedean` holds the four of Karimalis and Nomikos.
FAMILY_SETS = {
    "auto": tuple(FAMILIES),
    "tail-dependent": ("student", "clayton", "survival-gumbel", "bb7"),
    "archimedean": ("clayton", "gumbel", "frank", "bb7"),
}

# Every family is tested up to this Kendall's τ, and no path or scenario goes beyond it.
MAX_TAU = 0.95
