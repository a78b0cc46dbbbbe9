"""The Validation page's tabs on other models: their scores, and their ranks."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import validation as figures
from components.links import address, link
from pages.frame.asking import answer, cite
from pages.frame.view import View
from riskcore.measures.validation.agreement import ModelRisk
from riskcore.outputs import validation as words
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style, averaged
from riskcore.service.analyses.largest import covered
from riskcore.service.analyses.validation import model_name, model_risk_of

_VERDICTS = {
    "chosen": "Chosen model better",
    "rival": "This rival better",
    "neither": "No clear difference",
    "untested": "Not tested",
}
_CONCORDANCE = (
    "Kendall's W is 1 when all models give one order, and near 0 when their orders are unrelated. "
    "The copulas share their volatility models, so they are not independent opinions."
)
_SCORED = "Each model is scored on how near its VaR and CoVaR came to the losses that followed."
_MOST_ROWS = 1000
_DECIDERS = {"var": ", on VaR", "covar": ", on CoVaR", "": ""}
_TESTS = {"fissler-hoga": "Fissler-Hoga", "diebold-mariano": "Diebold-Mariano"}


def other_sample(view: View, more: str = "") -> list[Any]:
    if view.settings.out_of_sample:
        return [link("Back to the in-sample tests", address(out_of_sample="")), "."]
    harder = link(f"Test it out of sample{more}", address(out_of_sample="true"))
    return [*words.in_sample_caveat(view.settings), " ", harder, " (slower)."]


def comparison(view: View) -> list[Any]:
    told = answer(view, "rivals", "backtest", "comparison")
    cite(view, "rivals-by-institution", "backtest", "comparison")
    rows, style = told.table, view.style
    weighty = [words.FEW_BREACHES, *covered(view.dataset, view.settings)[1]]
    notes = [notice for notice in told.notices if notice not in weighty]
    rows = rows.assign(
        model=rows["rival"].map(model_name),
        verdict=rows["better"].map(_VERDICTS) + rows["decided_by"].map(_DECIDERS),
        test=rows["test"].map(_TESTS),
    )
    each = rows[~rows["pooled"]]
    tally = pd.crosstab(each["rival"], each["better"]).reindex(columns=[*_VERDICTS], fill_value=0)
    pooled = rows[rows["pooled"]].join(tally.add_suffix("_count"), on="rival")
    rival = tables.text("model", "Rival", width=140)
    outcome = [
        tables.text("verdict", "Verdict", width=210, tooltipField="reason"),
        tables.number("p_value", "p-value", "Below 0.05, the difference is clear.", width=96),
        tables.text("test", "Test", "Diebold-Mariano where both models share the VaR.", 130),
    ]
    counts = [
        tables.number(f"{key}_count", f"Institutions: {label.lower()}", shown="whole", width=130)
        for key, label in _VERDICTS.items()
    ]
    span = f"{words.sample_name(view.settings)}, {style.frequency}, to {day(view.ranking.as_of)}"
    clearest = each.sort_values("p_value")[:_MOST_ROWS].set_index("institution")
    by_institution = [
        tables.institution_column(),
        rival,
        *outcome,
        tables.text("reason", "Why not tested", width=380),
    ]
    return [
        *blocks.headline(told.title, *weighty, other_sample(view)),
        blocks.folded("How to read this comparison", [_SCORED, *notes]),
        blocks.card(
            "How often each model's CoVaR was breached",
            f"{span}; pooled, with {pooled['chosen_expected'].iloc[0]:,.0f} expected",
            blocks.chart(
                figures.breaches_by_model(pooled, style),
                figures.rows_height(2 + 3 * len(pooled) // 2),
                "rival-breaches",
            ),
            note="Right of the line a model understates the risk. The verdicts also weigh how far "
            "each forecast was off.",
        ),
        blocks.card(
            "The chosen model against each rival",
            f"{span}. The verdict is on the institutions' mean score",
            tables.grid("rivals", pooled, [rival, *outcome, *counts], style),
        ),
        blocks.more(
            "Institution by institution",
            blocks.card(
                f"The {len(clearest):,} clearest of {len(each):,} comparisons"
                if len(clearest) < len(each)
                else "All comparisons, the clearest first",
                span,
                tables.grid(
                    "rivals-by-institution",
                    tables.with_links(clearest, style),
                    by_institution,
                    style,
                ),
                note="Among this many tests, some differences are clear by chance.",
            ),
        ),
    ]


def ranks(view: View) -> list[Any]:
    risk = model_risk_of(view.engine, view.dataset, view.settings)
    told = answer(view, "ranks-by-model", "backtest", "ranks")
    years = answer(view, "rank-stability-years", "backtest", "stability")
    limits = covered(view.dataset, view.settings)[1]
    notes = [notice for notice in told.notices if notice not in limits]
    unweighted = [
        "All models share the sizes, which holds these ranks together. ",
        link("Compare the ranks by ΔCoVaR alone", address(measure="delta-covar")),
        ".",
    ]
    weighted = risk.measure.unit == "currency" or (
        risk.measure.name == "importance" and view.results.size_basis
    )
    return [
        *blocks.headline(told.title, years.title, unweighted if weighted else None, *limits),
        blocks.folded("How to read these ranks", [_CONCORDANCE, *notes]),
        *(_spread(told.table.set_index("institution"), risk, view) if len(risk.values) else []),
        _stability(years.table, risk, view.style) if len(years.table) else None,
    ]


def _spread(ranks: pd.DataFrame, risk: ModelRisk, view: View) -> list[html.Section]:
    style, count = view.style, len(risk.values)
    shown = min(count, figures.MOST_ROWS)
    subtitle = f"By {risk.measure.phrase}, {averaged(view.ranking)}"
    models = {model.replace("-", "_"): model_name(model) for model in risk.values.columns}
    columns = [
        tables.number(field, header, shown="whole", width=88)
        for field, header in (models | {"rank_low": "Best rank", "rank_high": "Worst rank"}).items()
    ]
    table = tables.with_links(ranks, style)
    return [
        blocks.card(
            "How far the choice of model moves each rank",
            subtitle + (f"; the first {shown} of {count}" if shown < count else ""),
            blocks.chart(
                figures.rank_spread(risk, style), figures.rows_height(shown), "rank-spread"
            ),
            note="Point at a dot for the models that give that rank.",
        ),
        blocks.card(
            "The rank under each family and method",
            subtitle,
            tables.grid("ranks-by-model", table, [tables.institution_column(), *columns], style),
        ),
    ]


def _stability(years: pd.DataFrame, risk: ModelRisk, style: Style) -> html.Div:
    subtitle = f"By {risk.measure.phrase} under the chosen model, yearly to {day(risk.as_of)}"
    columns = [
        tables.text("date", "Ranking of"),
        tables.number("correlation", "Rank correlation", shown="hundredths"),
        tables.number("mean_move", "Mean move (places)", shown="tenths"),
        tables.number("top_kept", "Still at the top", shown="whole"),
        tables.number("top", "Of the top", shown="whole"),
    ]
    return blocks.side_by_side(
        blocks.card(
            "How much of the order lasts a year",
            subtitle,
            blocks.chart(figures.lasting_order(years, style), 320, "rank-stability"),
            note="1 is an unchanged order. A steady order need not be a right one: a model whose "
            "dependence is fixed has little room to change it.",
        ),
        blocks.card(
            "Each ranking against that a year earlier",
            subtitle,
            tables.grid("rank-stability-years", years.iloc[::-1], columns, style),
        ),
    )
