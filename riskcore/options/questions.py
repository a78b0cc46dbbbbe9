"""Every question that can be asked of a data set.

The command, the library, the HTTP API, its OpenAPI description and provenance all follow from this
table. A new field in one of a question's models, or a new line among its tables, reaches them all.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import create_model, field_validator

from riskcore.options.base import OptionInfo, Options, option
from riskcore.options.central import CentralOptions
from riskcore.options.contagion import ContagionOptions
from riskcore.options.editions import ChangesOptions
from riskcore.options.network import NetworkOptions, RollingOptions
from riskcore.options.report import ReportOptions
from riskcore.options.scenario import Scenario
from riskcore.options.score import ScoreOptions
from riskcore.options.settings import OverviewSettings, Settings
from riskcore.options.system import SystemOptions
from riskcore.options.warning import WarningOptions

#: A question's options, validated, under the names of its models.
Chosen = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Question:
    name: str
    summary: str
    #: The function in `riskcore.outputs` that answers: named, so that help need not import it.
    #: It takes an engine, the data set, each of `takes` in order, and the table's name if any.
    function: str
    takes: Mapping[str, type[Options]]
    #: What each of its tables holds. The first is the default.
    tables: Mapping[str, str] = field(default_factory=dict)
    #: Whether its tables grow with dates or pairs, and so can reach millions of rows.
    long: bool = False

    @cached_property
    def models(self) -> dict[str, type[Options]]:
        """Those that it takes, and one for the option `table`."""
        if not self.tables:
            return dict(self.takes)
        explanation = " ".join(f"{name}: {holds}." for name, holds in self.tables.items())
        table = option(next(iter(self.tables)), "Table", explanation, self.tables)
        return {**self.takes, "table": create_model("Table", __base__=Options, table=(str, table))}

    @property
    def options(self) -> dict[str, OptionInfo]:
        """By their names in flags and URLs."""
        return {n: info for model in self.models.values() for n, info in model.describe().items()}

    def read(self, values: Mapping[str, Any]) -> Chosen:
        """Validate the values, which are by field."""
        return {name: model.picked_from(values) for name, model in self.models.items()}


class OverviewOptions(Options):
    flags: bool = option(
        False, "Flags", "Add each institution's early-warning flag, which takes much longer."
    )


class RankOptions(Options):
    intervals: bool = option(
        False, "Intervals", "Add 90% intervals for each value and rank, and tiers."
    )


class SeriesOptions(Options):
    institution: tuple[str, ...] = option(
        (), "Institutions", "List only this institution. May be repeated."
    )


class StressOptions(Options):
    target: float | None = option(
        None, "Target", "For the table reverse: the measure's total, or average, to reach."
    )
    scenario: str | None = option(
        None, "Scenario", "Rerun this scenario file, or saved scenario, with its settings."
    )
    save: str | None = option(None, "Save as", "Save the scenario and settings under this name.")


class ShockOptions(Options):
    shock: tuple[str, ...] = option(
        (), "Shock", "NAME=SHARE: this bank loses the share of its outside assets. May be repeated."
    )
    asset_shock: tuple[str, ...] = option(
        (),
        "Asset shock",
        "CLASS=SHARE: this asset class loses the share of its price. May be repeated.",
    )
    scenario: str | None = option(
        None, "Scenario", "Start from this scenario file, or saved scenario, with its settings."
    )

    @field_validator("shock", "asset_shock", mode="before")
    @classmethod
    def _shares_by_name(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return tuple(f"{name}={share}" for name, share in given.items())
        return given


class ReportScenarios(Options):
    scenario: tuple[str, ...] = option(
        (), "Scenarios", "Show this scenario file, or saved scenario. May be repeated."
    )


_ANSWERED_BY_A_TABLE = (
    Question(
        "overview",
        "Say how stressed the system is, and whom to look at first and why.",
        "overview.overview",
        {"settings": OverviewSettings, "options": OverviewOptions},
        {
            "institutions": "each one's importance and fragility, with the reason",
            "system": "the state of the system on every date",
            "record": "how well each signal ranked the losses in past falls",
            "falls": "the same for each fall",
        },
    ),
    Question(
        "rank",
        "Rank institutions by how much their distress would hurt the system.",
        "answers.rank",
        {"settings": Settings, "options": RankOptions},
        {
            "institutions": "each institution",
            "groups": "totals or averages by group",
            "countries": "the same by country",
        },
    ),
    Question(
        "score",
        "Compute the official G-SIB or O-SII scores, buckets and buffers.",
        "score.score",
        {"settings": OverviewSettings, "options": ScoreOptions},
        {
            "scores": "each bank's score by category, bucket and buffer",
            "indicators": "what each indicator adds",
            "changes": "what moved each score since the year before",
            "what-if": "the scores after a change or a merger",
            "market": "the score beside the market's importance",
            "buffers": "buffers by equal expected impact",
        },
    ),
    Question(
        "series",
        "List every measure for every institution and date.",
        "series.series",
        {"settings": Settings, "options": SeriesOptions, "rolling": RollingOptions},
        {
            "institutions": "each one's measures",
            "connectedness": "the system's total spillover, Granger links, absorption ratio and "
            "turbulence, each from past data only",
        },
        long=True,
    ),
    Question(
        "coefficients",
        "List what the method fitted to each institution, with its precision.",
        "answers.coefficients",
        {"settings": Settings},
    ),
    Question(
        "network",
        "Measure the links between all pairs of institutions.",
        "network.network",
        {"settings": Settings, "options": NetworkOptions},
        {
            "edges": "the link for each pair",
            "nodes": "each institution's centrality, and its spillovers to, from and net",
            "groups": "totals to, from and within each group",
            "countries": "the same by country",
            "tails": "its non-parametric tail dependence with the system",
            "tails-by-country": "the same, averaged by country",
        },
        long=True,
    ),
    Question(
        "central",
        "Find the institution whose shocks best account for joint crashes.",
        "central.central",
        {"settings": Settings, "options": CentralOptions},
        {
            "ranking": "each institution as the factor",
            "loadings": "how each institution follows each factor",
            "models": "the copulas compared by AIC",
            "years": "the central institution by year and method",
        },
    ),
    Question(
        "stress",
        "Show what a scenario does to the ranking, the system's loss, capital and defaults.",
        "stress.stress",
        {"settings": Settings, "levers": Scenario, "options": StressOptions},
        {
            "ranking": "values and ranks, before and after",
            "distress": "the distress probability",
            "waterfall": "the change by kind of lever",
            "curves": "CoVaR, or CoES, against β",
            "reverse": "what reaches the target",
            "crises": "the data's crises as scenarios",
            "comparison": "all saved scenarios",
            "summary": "the measure, the system's loss, the shortfall and joint failures",
        },
    ),
    Question(
        "system-stress",
        "Simulate the whole system's losses under a scenario.",
        "system_stress.system_stress",
        {"settings": Settings, "levers": Scenario, "options": SystemOptions},
        {
            "summary": "VaR, ES and the chosen institutions' CoVaR",
            "distribution": "the loss distribution",
            "curve": "VaR and ES against τ",
            "counts": "how many are in distress at once",
        },
    ),
    Question(
        "contagion",
        "Simulate defaults, and follow a shock through interbank debt and fire sales.",
        "contagion.contagion",
        {
            "settings": Settings,
            "options": ContagionOptions,
            "shocks": ShockOptions,
            "levers": Scenario,
        },
        {
            "banks": "each bank",
            "system": "the whole system",
            "pairs": "who fails given that another does",
            "covar": "CoVaR between the largest banks",
            "counts": "how many others fail with each",
            "fire-sales": "each market's discount in a fire sale",
            "sellers": "who sells, and each bank's loss by its cause",
            "sale-pairs": "who loses through whose sales",
            "sale-rounds": "the sales round by round",
            "price-impact": "their cost over a range of price impacts",
            "debtrank": "the damage of each failure, short of default",
            "joint": "the market's chance that two or more fail, over time",
            "premium": "the distress insurance premium, by institution",
        },
        long=True,
    ),
    Question(
        "warn",
        "List those whose losses in others' distress have just moved sharply.",
        "warning.warn",
        {"settings": Settings, "options": WarningOptions},
        {
            "watch": "the watch list",
            "latest": "all institutions on the date, with SlideCoVaR",
            "history": "on every day",
            "flags": "past flags",
            "years": "their count by year",
            "sensitivity": "the effect of one added loss",
            "persistence": "the autocorrelations of one institution's figures",
        },
        long=True,
    ),
    Question(
        "drivers",
        "Forecast each institution's systemic risk, and show what goes with it.",
        "drivers.drivers",
        {"settings": Settings},
        {
            "forecasts": "the latest forward-ΔCoVaR",
            "history": "all past forecasts",
            "accuracy": "how they fared",
            "accuracy-by-quarter": "the same for each quarter",
            "predictors": "what they are built from",
            "determinants": "what goes with ΔCoVaR",
            "variables": "summary statistics of the measures and variables",
        },
    ),
    Question(
        "backtest",
        "Test the model against the losses that followed, and against others.",
        "validation.backtest",
        {"settings": Settings},
        {
            "record": "each institution's traffic lights",
            "tests": "every test",
            "summary": "each test over all institutions",
            "hits": "every distress date",
            "comparison": "scores against other models",
            "diagnostics": "goodness of fit",
            "regressions": "the average quantile regressions",
            "ranks": "the rank under each model",
            "stability": "how much of the order lasts a year",
            "pooled": "all institutions' breaches against those expected",
            "presets": "the two presets out of sample",
        },
    ),
    Question(
        "changes",
        "Say what has changed since the last edition, and why.",
        "changes.changes",
        {"settings": OverviewSettings, "options": ChangesOptions},
        {
            "moves": "the state and each institution's figures, with the change by cause",
            "events": "who joined or left the attention list, or is newly flagged",
            "ranking": "the briefing's ranking, with the change by cause",
        },
    ),
)
QUESTIONS = {question.name: question for question in _ANSWERED_BY_A_TABLE}

# These are asked in the same way but name no function: one gives a document, and the other also
# answers for files that make no data set.
REPORT = Question(
    "report",
    "Write the briefing, or a workbook of all results.",
    "",
    {"settings": Settings, "options": ReportOptions, "scenarios": ReportScenarios},
    long=True,
)
CHECK = Question(
    "check",
    "Show how the data is read, what it covers, and what is left out.",
    "",
    {},
    {
        "institutions": "each one's coverage",
        "tables": "what each table holds",
        "decisions": "how it was read",
        "left-out": "what is not used, and why",
        "notices": "all decisions and warnings",
        "unlocks": "what further tables would add",
    },
)
