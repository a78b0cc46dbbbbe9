"""The lower half of the fitted model's tab: what its method fitted, and how well."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import institution as figures
from components.links import address, link
from pages.frame.asking import cite
from pages.frame.view import View
from riskcore.catalogue import FAMILIES, MEASURES, METHODS
from riskcore.errors import NotSupportedError
from riskcore.measures.network.tail_dependence import tail_summary
from riskcore.measures.ranking import Ranking
from riskcore.measures.validation.diagnostics import family_comparison, score_density
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.pair import Pair
from riskcore.outputs.style import averaged, family_label

# This near to an end of a state's range the logistic curve is almost flat, so the coefficients
# inside it can grow a hundredfold and more without moving the state.
_AT_THE_EDGE = 0.01
_TAIL_LABELS = {
    "observations": "Dates",
    "omega": "ω: the level of the system's losses that CoVaR corresponds to",
    "beyond_omega": "Losses beyond ω, on which the figures rest",
    "delta_es": "ΔES: the mean loss beyond ω, less the system's own ES",
    "tail_index": "Tail index ξ: higher is a heavier tail",
}


def cards(view: View, name: str, ranking: Ranking, span: str) -> list[Any]:
    settings = view.results.settings
    if settings.out_of_sample:
        back = link("See the fit to all dates", address(out_of_sample=""))
        return [
            html.P(
                ["These are forecasts, from a model refitted every year. ", back, "."],
                className="note",
            )
        ]
    method = METHODS[settings.method]
    if method.regression:
        return [_regressions(view, name)]
    if method.counting:
        return [_tail(view, name)]
    if not method.has_copula:
        return [_plain(view, name)]
    pair = view.engine.pairs(view.dataset, settings, (name,))[name]
    fitted = html.Div([_tails(view, name, pair, span), _coefficients(view, name, pair)])
    return [
        _dependence(view, name, pair, ranking, span),
        blocks.more(
            "The other families, and the fitted coefficients",
            blocks.side_by_side(_families(view, pair, ranking), fitted),
        ),
    ]


def _dependence(view: View, name: str, pair: Pair, ranking: Ranking, span: str) -> html.Div:
    results, style = view.results, view.style
    fit = pair.select(view.settings.family, view.settings.criterion)
    subtitle = f"Model: {results.institutions['model'][name]}, {span}"
    scores = score_density(pair, fit)
    return blocks.side_by_side(
        blocks.card(
            "How closely it moves with the system",
            subtitle,
            blocks.chart(
                figures.dependence(results, name, ranking.as_of, style), 400, "dependence"
            ),
            note="τ covers all moves; crash and boom dependence only the extremes. "
            + ("" if fit.dynamic else "The lines are flat because this copula is fixed."),
        ),
        blocks.card(
            "The data against the fitted copula",
            subtitle,
            blocks.chart(figures.data_against_copula(scores, pair.dates, style), 400, "fit"),
            note="Shocks are returns with their changing volatility taken out. If the model fits, "
            "each line holds about its share of the dots. Joint crashes are at the bottom left.",
        ),
    )


def _tails(view: View, name: str, pair: Pair, span: str) -> html.Section:
    seen, paths = tail_summary(pair.u, pair.v), view.results.paths
    measures = [MEASURES[measure] for measure in ("tau", "lower-tail", "upper-tail")]
    table = pd.DataFrame(
        {
            "figure": measure.label,
            "fitted": paths[measure.column][name].mean() if measure.column in paths else None,
            "seen": seen[measure.column],
        }
        for measure in measures
    )
    columns = [
        tables.text("figure", "With the system", width=200),
        tables.number("fitted", "Fitted copula", "The average over all dates.", "hundredths"),
        tables.number("seen", "Counted", "In the data, with no copula.", "hundredths"),
    ]
    return blocks.card(
        "The fitted tails against the data's",
        f"On a scale of 0 to 1, from the shocks of {span}",
        tables.grid("tails", table, columns, view.style),
        note="The fitted tails are limits for ever rarer shocks, so the count tends to be higher. "
        "Look at whether both put crashes above booms.",
    )


def _families(view: View, pair: Pair, ranking: Ranking) -> html.Section:
    settings = view.settings
    chosen, criterion = pair.select(settings.family, settings.criterion), settings.criterion.upper()
    table = family_comparison(pair, settings, ranking.first, ranking.as_of)
    table["copula"] = list(map(family_label, table["family"], table["dynamic"]))
    in_use = (table["family"] == chosen.family) & (table["dynamic"] == chosen.dynamic)
    table["state"] = [
        ", ".join((["in use"] if used else []) + (["not converged"] if not converged else []))
        for used, converged in zip(in_use, table["converged"], strict=True)
    ]
    columns = [
        tables.text("copula", "Copula", width=185),
        tables.number("loglik", "Log-likelihood", "Higher is a closer fit.", "tenths"),
        tables.number("behind", f"{criterion} behind the best", "0 is the best fit.", "tenths"),
        tables.measure_column(MEASURES["delta-covar"], view.style),
        tables.text("state", "Status", width=80, cellStyle={"fontWeight": 700}),
    ]
    family = FAMILIES[chosen.family]
    rule = " The family is chosen among the fixed fits, and then moves if that fits better."
    fixed_and_moving = len({fit.dynamic for fit in pair.candidates}) == 2
    applies = fixed_and_moving and settings.family not in FAMILIES
    return blocks.card(
        "The families compared",
        f"Each fitted to the same {len(pair.dates):,} {view.style.period}s; "
        f"ΔCoVaR {averaged(ranking)}",
        tables.grid("families", table, columns, view.style),
        note=f"{family.label}: {family.explanation} {criterion} weighs fit against complexity; a "
        f"gap under 2 is a tie.{rule if applies else ''}",
    )


def _own_coefficients(view: View, name: str) -> pd.DataFrame:
    """Its rows of the command's table, which gathers every institution's."""
    cite(view, "coefficients", "coefficients")
    return view.engine.coefficients(view.dataset, view.settings, name)


def _coefficient_grid(view: View, name: str, *more: tables.Column) -> html.Div:
    table = _own_coefficients(view, name)
    columns = [
        tables.text("part", "Part", width=130),
        tables.text("coefficient", "Coefficient", width=270),
        tables.number("estimate", "Estimate"),
    ]
    return tables.grid("coefficients", table, [*columns, *more], view.style)


def _plain(view: View, name: str) -> html.Section | html.P:
    try:
        grid = _coefficient_grid(view, name)
    except NotSupportedError as refusal:
        return html.P(str(refusal), className="note")
    return blocks.card("Fitted coefficients", METHODS[view.settings.method].explanation, grid)


def stuck_states(fit: CopulaFit) -> list[str]:
    """A sentence for each part of a moving copula that never leaves one end of its range."""
    if fit.dynamic_estimate is None:
        return []
    return [
        f"{state.name} stays near its {word} possible value, {edge:.3g}, on every date. The data "
        "cannot pin down its coefficients there, so their size means nothing."
        for state, path in zip(
            fit.copula.states, fit.copula.to_states(*fit.parameters), strict=True
        )
        for word, edge in (("lowest", state.low), ("highest", state.high))
        if np.abs(path - edge).max() < _AT_THE_EDGE
    ]


def _coefficients(view: View, name: str, pair: Pair) -> html.Section:
    fit = pair.select(view.settings.family, view.settings.criterion)
    return blocks.card(
        "Fitted coefficients",
        f"Own returns: {pair.own.model}. The system's: {pair.system.model}.",
        *blocks.notices(stuck_states(fit)),
        _coefficient_grid(view, name, tables.number("std_error", "Standard error")),
        note="The errors for dependence take the two models of returns as given, so they are "
        "somewhat too small. A coefficient at the edge of its range has no standard error.",
    )


def _regressions(view: View, name: str) -> html.Section:
    return blocks.card(
        "The quantile regressions",
        f"Losses in % per {view.style.period}, on conditions as of the {view.style.period} before",
        _coefficient_grid(
            view,
            name,
            tables.number(
                "t_statistic", "t-statistic", "Beyond ±2, unlikely to be chance.", "tenths"
            ),
            tables.number(
                "pseudo_r_squared",
                "Pseudo-R²",
                "How much the whole regression explains.",
                "percentage",
            ),
        ),
        note="ΔCoVaR is the system's coefficient on this institution's loss, times the distance "
        "from the institution's median to its VaR.",
    )


def _tail(view: View, name: str) -> html.Section:
    table = _own_coefficients(view, name)
    table["coefficient"] = table["coefficient"].map(_TAIL_LABELS)
    columns = [
        tables.text("coefficient", "Figure", width=400),
        tables.number("estimate", "Value", shown="exact"),
    ]
    return blocks.card(
        "What the estimate rests on",
        "All of the institution's dates, so the figures do not move over time",
        tables.grid("coefficients", table, columns, view.style),
    )
