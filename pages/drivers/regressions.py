"""The regressions of the Drivers page, as coefficient plots and one table."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import drivers as figures
from components.lacking import lacking
from pages.frame.asking import answer
from pages.frame.view import View
from riskcore.data.panel import PERIOD_NAMES
from riskcore.measures.drivers.determinants import OUTCOMES, REGRESSIONS
from riskcore.measures.drivers.forward import Forward
from riskcore.measures.drivers.quarters import HORIZONS, Quarters, quarter_name
from riskcore.measures.drivers.regression import Findings, is_clear
from riskcore.measures.drivers.variables import variable_label
from riskcore.outputs.drivers import ASSOCIATION, HINDSIGHT
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.drivers import determinants_of, quarters_of

_LATER = {horizon: f"{label} later" for horizon, label in HORIZONS.items()}
_TABLES = ("market_caps", "assets", "equity", "state_variables", "characteristics", "macro")
_READING = (
    "Right of the line, a higher value went with a higher outcome; a hollow mark may be chance."
)
_MARKS = (
    "A mark is the change in the outcome for one standard deviation of the variable, the others "
    "being equal. Lines are 95% intervals."
)
_TERMS = {
    "Own VaR": "the institution's own bad-case loss.",
    "Relative size": "the logarithm of its market cap over the average one.",
    "Market leverage": "debt plus market cap, over market cap; at most 100.",
    "Quarters in a boom": "how long its market-to-book has been among the top tenth.",
    "Beta": "how strongly its returns followed the market's in the quarter.",
    "Volatility": "the standard deviation of its returns in the quarter.",
    "Book size": "the logarithm of its book equity.",
    "Book leverage": "assets over book equity.",
    "Market-to-book": "market cap over book equity.",
}


def determinants(view: View, style: Style) -> list[Any]:
    asked = (view.engine, view.dataset, view.settings)
    findings, quarters = determinants_of(*asked), quarters_of(*asked)
    table = pd.DataFrame()
    if any(len(found.table) for found in findings.values()):
        table = answer(view, "coefficients", "drivers", "determinants").table
    missing = [role for role in _TABLES if getattr(view.dataset, role) is None]
    return [
        *_headline(table, findings, quarters),
        _determinant_cards(findings, quarters, style),
        blocks.more(
            "The coefficients and the variables in figures",
            _coefficients("coefficients", table, style),
            _variables(answer(view, "variables", "drivers", "variables").table, quarters, style),
        ),
        lacking(*missing) if missing else None,
    ]


def _headline(table: pd.DataFrame, findings: dict[str, Findings], quarters: Quarters) -> list[Any]:
    """The strongest link that is clear."""
    details = (ASSOCIATION, " ".join(quarters.notes))
    if not table.empty:
        about = (table["outcome"] == "delta_covar") & ~table["source"].isin(["crisis", "events"])
        # The longer horizons rest on few independent spans, too few to lead the page.
        table = table[about & (table["horizon"].fillna(1) == 1)]
    if table.empty:
        sentence = "With these data and settings, nothing can be said about what goes with ΔCoVaR."
        return blocks.headline(sentence, "Each part below says what it needs.")
    clear = table[is_clear(table)]
    if clear.empty:
        return blocks.headline("No variable clearly goes with ΔCoVaR in the near term.", *details)
    top = clear.iloc[int(clear["effect"].abs().argmax())]
    market = top["regression"] == "market"
    period = PERIOD_NAMES[quarters.panel.frequency] if market else "quarter"
    calm = market and (findings["market"].table["source"] == "crisis").any()
    return blocks.headline(
        f"The strongest near-term link is with {top['variable']}: other things equal, a higher "
        f"value{' in calm times' if calm else ''} went with a "
        f"{'higher' if top['effect'] > 0 else 'lower'} ΔCoVaR in the next {period}.",
        *details,
    )


def predictor_card(forward: Forward, style: Style) -> html.Section:
    table = forward.predictors.table
    return _card(
        "What the forecast is built from",
        f"Size-weighted ΔCoVaR on earlier values, all institutions pooled, to "
        f"{quarter_name(forward.date)}",
        Findings(table[table["source"] != "group"], forward.predictors.notes),
        "predictors",
        style,
    )


def _determinant_cards(findings: dict[str, Findings], quarters: Quarters, style: Style) -> html.Div:
    within = "within each institution"
    until = "".join(f", to {quarter_name(end)}" for end in quarters.ends[-1:])
    subtitles = {
        "market": f"Each outcome on the {style.period} before, {within}, to {day(quarters.limit)}",
        "institution": f"Quarterly ΔCoVaR on earlier values, {within}{until}",
        "macro": f"Quarterly ΔCoVaR on the country's earlier series, {within}{until}",
    }
    # One that could be run leads, beside the other two.
    order = sorted(REGRESSIONS.items(), key=lambda entry: findings[entry[0]].table.empty)
    first, *others = (
        _card(label, subtitles[name], findings[name], name, style) for name, label in order
    )
    return blocks.side_by_side(first, html.Div(others, className="stack"))


def predictor_table(view: View, style: Style) -> html.Section | None:
    table = answer(view, "predictors", "drivers", "predictors").table
    return _coefficients("predictors", table.assign(regression="forward", outcome="forward"), style)


def _coefficients(id: str, table: pd.DataFrame, style: Style) -> html.Section | None:
    if table.empty:
        return None
    table = table.assign(
        regression=table["regression"].map(REGRESSIONS | {"forward": "Forward-ΔCoVaR"}),
        outcome=table["outcome"].map(OUTCOMES | {"forward": "Size-weighted ΔCoVaR"}),
        horizon=table["horizon"].astype(object).map(HORIZONS).fillna(f"One {style.period}"),
        variable=list(map(variable_label, table["variable"], table["source"])),
    )
    papers = "Newey-West for forward-ΔCoVaR; clustered by institution and date for the others."
    cautious = "Also allows for lasting shocks that hit all institutions. The intervals use it."
    columns = [
        tables.text("regression", "Regression", width=180),
        tables.text("outcome", "Outcome", width=155),
        tables.text("horizon", "Ahead", width=96),
        tables.text("variable", "Variable", width=240),
        tables.number("estimate", "Coefficient", "Per unit of the variable.", width=92),
        tables.number("std_error", "Standard error", papers, width=84),
        tables.number("t_statistic", "t", "The coefficient over its standard error.", "tenths", 54),
        tables.number("cautious_error", "Cautious error", cautious, width=84),
        tables.number("effect", "Effect", "As drawn: in standard deviations.", "hundredths", 62),
        tables.number("effect_low", "From", "The 95% interval.", "hundredths", 62),
        tables.number("effect_high", "To", "The 95% interval.", "hundredths", 62),
        tables.number("observations", "Rows", "The observations used.", "whole", 70),
        tables.number("r_squared", "R²", "In sample, after any fixed effects.", "percentage", 54),
    ]
    return blocks.card(
        "All coefficients",
        "Each effect is in standard deviations",
        tables.grid(id, table, columns, style),
        note="Among this many, a few can look clear by chance. "
        + (ASSOCIATION if id == "predictors" else HINDSIGHT),
    )


def _variables(table: pd.DataFrame, quarters: Quarters, style: Style) -> html.Section:
    figures = {"mean": "Mean", "std": "Standard deviation", "skew": "Skewness"}
    figures |= {"min": "Lowest", "max": "Highest"}
    columns = [
        tables.text("variable", "Variable", width=200),
        tables.number("observations", "Observations", shown="whole"),
        *(tables.number(field, header) for field, header in figures.items()),
        tables.number("stress", "In stress", "The mean in the system's worst 1% of periods."),
    ]
    return blocks.card(
        "The variables",
        f"To {day(quarters.limit)}: losses in % and market conditions by {style.period}, traits by "
        "quarter",
        tables.grid("variables", table, columns, style),
    )


def _card(title: str, subtitle: str, found: Findings, id: str, style: Style) -> html.Section:
    table = found.table
    if table.empty:
        return blocks.card(title, "Not available", *map(html.P, found.notes))
    by, names = ("outcome", OUTCOMES) if "outcome" in table else ("horizon", _LATER)
    own = table.loc[table["source"] == "institution", "variable"].unique()
    reading = _READING
    if (table["source"] == "crisis").any():
        reading += " In a crisis, add a series' further effect."
    return blocks.card(
        title,
        f"{subtitle}; {table['institutions'].max():,} institutions",
        blocks.chart(
            figures.effects(table, by, names, style), figures.effects_height(table), f"{id}-effects"
        ),
        html.P(reading, className="note"),
        blocks.folded(
            "Notes", [_MARKS, *found.notes, *(f"{name}: {_TERMS[name]}" for name in own)]
        ),
    )
