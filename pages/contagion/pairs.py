"""The Contagion page's tab on pairs of banks: joint failures, and CoVaR between them."""

from typing import Any

import pandas as pd

from components import blocks, tables
from components.figures import contagion as figures
from pages.contagion import parts
from pages.contagion.year import framed
from pages.frame.view import View
from riskcore.outputs.contagion import YearReport, assumed_warning
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import Style

_ROUGHEST = 0.03


def results(view: View) -> list[Any]:
    year, style = parts.chosen_year(view), parts.style_of(view)
    report, names = YearReport(year), year.largest
    parts.cite_shocked(view, "contagion-pairs", "pairs", year.shock)
    pairs, covar = report.rows("pairs", names), parts.rows(view, "contagion-covar", report, "covar")
    among = (
        f"the {len(names)} largest banks" if len(names) < len(year.system.banks) else "all banks"
    )
    basis = f"{among}; {parts.when(year.system)}"
    together = blocks.card(
        "If one bank fails, who fails too?",
        f"The chance of failing in the same year, for {basis}",
        _chart(pairs, "probability", names, ("If this bank fails", "Fails too"), style),
        note="Grey is too rare to estimate." if pairs["probability"].hasnans else None,
    )
    losses = blocks.card(
        "If one is in distress, how much more could another lose?",
        f"ΔCoVaR as a share of the other's equity, for {basis}",
        _chart(covar, "share_of_equity", names, ("In distress", "Could lose more"), style),
        note=f"Distress is a bank's worst {parts.percent(view.settings.alpha)} of years. All pairs "
        "are given the same τ, so rows differ only through loans, ring-fences and chance.",
    )
    solvent = ~pairs[["source", "target"]].isin(year.system.insolvent).any(axis=1)
    seen = pairs["probability"].notna().any()
    return framed(
        view,
        year,
        _sentence(
            pairs[solvent], among + (" that are solvent" if not solvent.all() else ""), style
        ),
        blocks.side_by_side(together if seen else None, losses),
        blocks.more(
            "The pairs in figures", _tables(pairs, covar, parts.basis(year.system, style), style)
        ),
        caveat="Banks also fail together because their assets fall together, so this is no "
        f"measure of cause. {assumed_warning(year.system)}",
    )


def _chart(
    pairs: pd.DataFrame, column: str, names: pd.Index, labels: tuple[str, str], style: Style
) -> Any:
    height = min(660, 320 + 20 * len(names))
    return blocks.chart(
        figures.matrix(pairs, column, names, labels, style), height, f"contagion-{column}"
    )


def _sentence(pairs: pd.DataFrame, among: str, style: Style) -> str:
    # Among rough estimates, the highest would be the luckiest.
    known = pairs[pairs["probability_error"] <= _ROUGHEST]
    if known.empty:
        return f"Among {among}, no two fail together often enough to estimate the chance well."
    top = known.iloc[int(known["probability"].argmax())]
    return (
        f"If {style.names[top['source']]} fails, the chance that {style.names[top['target']]} "
        f"fails too is about {significant(100 * top['probability'], 2)}%, the highest that can be "
        f"estimated well among {among}."
    )


def _tables(pairs: pd.DataFrame, covar: pd.DataFrame, basis: str, style: Style) -> Any:
    def grid(id: str, table: pd.DataFrame, by: str, ends: tuple[str, str], *columns: Any) -> Any:
        named = parts.with_names(table, style)
        first = [
            tables.text(e, h, width=150) for e, h in zip(("source", "target"), ends, strict=True)
        ]
        return tables.grid(id, named.sort_values(by, ascending=False), [*first, *columns], style)

    chances = grid(
        "contagion-pairs",
        pairs,
        "probability",
        ("If this bank fails", "This one fails too"),
        *parts.percent_columns("probability", "Chance"),
        parts.percent_columns("joint_probability", "Both fail", "In any one year.")[0],
    )
    amounts = grid(
        "contagion-covar",
        covar,
        "share_of_equity",
        ("In distress", "Could lose more"),
        *parts.estimate_columns("delta_covar", "ΔCoVaR"),
        tables.number("share_of_equity", "Share of equity", shown="percentage"),
    )
    return blocks.side_by_side(
        blocks.card("Joint failures", f"The likeliest first; {basis}", chances),
        blocks.card("ΔCoVaR", f"The largest share first; {basis}", amounts),
    )
