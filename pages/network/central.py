"""The tab Central institution: whose shocks best explain the others' joint crashes."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, tables
from components.figures import central as figures
from components.figures.network import matrix_height
from components.figures.ranking import MOST_BARS, height
from pages.frame.asking import answer
from pages.frame.view import View
from pages.network import central_years, common
from riskcore.measures.factor.centrality import VARIANTS
from riskcore.options.central import CentralOptions
from riskcore.outputs.central import BAROMETER, leadership, verdict
from riskcore.outputs.numbers import day, significant
from riskcore.outputs.style import Style
from riskcore.service.analyses.factor import Study, study

PARTS = {"ranking": "Who is central", "years": "Year by year", "model": "The model"}
_CENTRALITY = (
    "How strongly the other institutions' crashes are tied together when this one is taken as "
    "their common factor: the largest singular value of their tail dependence."
)
_TAIL = "The chance that one institution has an extreme loss, given that the other has."


def chosen_part(view: View) -> str:
    return [next(iter(PARTS)), *view.chosen("part", PARTS, "a part of this tab")][-1]


def results(view: View) -> list[Any]:
    options = CentralOptions(**view.network.model_dump(include=set(CentralOptions.model_fields)))
    part = chosen_part(view)
    if part == "years":
        return central_years.results(view, options)
    found = study(view.engine, view.dataset, view.settings, options)
    sample, style = found.sample, Style(view.dataset, found.sample.frequency)
    span, factor = common.span(sample, options), found.factor(options.factor)

    if part == "model":
        content = _model(
            answer(view, "factor-models", "central", "models").table, found, style, span
        )
    else:
        table = answer(view, "central", "central").table.set_index("institution")
        named = options.replace(factor=factor)
        ties = answer(view, "loadings", "central", "loadings", options=named).table
        content = [
            *_headline(found, style),
            _pictures(found, factor, style, span),
            blocks.key_figures(_key_figures(table, factor, style)),
            blocks.side_by_side(
                _ranking_table(table, found, style), _ties_table(ties, factor, style, span)
            ),
        ]
    absent = [
        style.names[n] for n in found.fit.centrality.index if n not in found.portfolio.holdings
    ]
    return [
        *content,
        common.by_name("With returns for part of the period", sample.partial, style),
        blocks.folded(f"Not in the losses, for lack of a price or size ({len(absent)})", absent),
        common.by_name("Left out", sample.left_out, style),
    ]


def _headline(found: Study, style: Style) -> list[Any]:
    sentence, *sureness = leadership(found, style)
    partial, first = found.sample.partial, found.fit.centrality.index[0]
    brief = [f"{style.names[first]}: {partial[first]}"] if sureness and first in partial else []
    return [
        *blocks.headline(sentence, BAROMETER, *sureness),
        *common.caveats([*brief, *found.notices]),
    ]


def _key_figures(table: pd.DataFrame, factor: str, style: Style) -> list[tuple[str, str, str]]:
    row = table.T[factor]

    def loss(column: str) -> str:
        return significant(row[column]) + ("%" if pd.notna(row[column]) else "")

    once = f"passed one {style.period} in"
    return [
        ("The factor", style.names[factor], f"ranked {row['rank']} of {len(table)}"),
        (
            "The others' loss in its stress",
            loss("stress_loss"),
            f"on its 1-in-100 bad {style.period}",
        ),
        ("The others' VaR at 95%", loss("var_95"), f"{once} 20"),
        ("The others' VaR at 99%", loss("var_99"), f"{once} 100"),
    ]


def _pictures(found: Study, factor: str, style: Style, span: str) -> html.Div:
    centrality = found.fit.centrality
    shown = centrality.iloc[:MOST_BARS]
    order = [factor, *found.fit.ties(factor).index][:MOST_BARS]
    size, first, closest = max(height(len(shown)), 420), "", ""
    if len(centrality) > MOST_BARS:
        first, closest = f" of the first {MOST_BARS}", f", of the {MOST_BARS} closest to it"
    return blocks.side_by_side(
        blocks.card(
            "Who is central",
            f"Centrality{first}; {span}",
            blocks.chart(
                figures.centrality_bars(shown, factor, style), size, blocks.clickable("central")
            ),
            note="How tightly the others' crashes are tied with this one as their common factor. "
            "Click a bar to make it the factor.",
        ),
        blocks.card(
            f"Who crashes together, with {style.names[factor]} as the factor",
            f"Tail dependence, 0 to 1{closest}; {span}",
            blocks.chart(
                figures.tail_map(found.fit.tail_links(factor).loc[order, order], style),
                size,
                "tail-map",
            ),
            note=f"{_TAIL} It is a limit, so it lies nearer 0 or 1 than the data does.",
        ),
    )


def _ranking_table(table: pd.DataFrame, found: Study, style: Style) -> html.Section:
    stress = f"The others' mean loss when this one has its 1-in-100 bad {style.period}."
    passed = "The loss that the others pass one time in {}.".format
    columns = [
        tables.institution_column() | {"minWidth": 150},
        tables.number("centrality", "Centrality", _CENTRALITY, "hundredths", 88),
        central_years.stays_first(64),
        tables.number("stress_loss", "Stress loss (%)", stress, width=74),
        tables.on_request(tables.number("var_95", "VaR 95% (%)", passed(20), width=74)),
        tables.number("var_99", "VaR 99% (%)", passed(100), width=74),
    ]
    if "bucket" in table:
        columns.append(tables.number("bucket", "Official bucket", shown="exact", width=70))
    weights = "weighted by market cap" if found.portfolio.by_size else "equally weighted"
    error = (table["var_99_error"] / table["var_99"].abs()).max()
    noise = f" The simulation's error is at most {error:.1%} of a 99% VaR."
    return blocks.card(
        "Each institution as the factor",
        f"Losses of all the others, {weights}, in the {style.period} after {day(found.sample.end)}",
        tables.grid("central", tables.with_links(table, style), columns, style),
        note="One factor leaves out other links, so these losses compare factors and tend to "
        f"understate the risk.{noise if pd.notna(error) else ''}",
    )


def _ties_table(ties: pd.DataFrame, factor: str, style: Style, span: str) -> html.Section:
    loading = "How closely it follows the factor, from −1 to 1; much like a correlation."
    distress = (
        f"The chance of one of its own worst 5% of {style.period}s, when the factor has its "
        "1-in-100 bad one."
    )
    columns = [
        tables.institution_column() | {"minWidth": 170},
        tables.number("loading", "Loading", loading, "hundredths"),
        tables.number("lower_tail", "Tail dependence", _TAIL, "hundredths", width=110),
        tables.number("distress_probability", "Chance of distress", distress, "percentage"),
    ]
    return blocks.card(
        f"Who follows {style.names[factor]}",
        f"Double-t copula; {span}",
        tables.grid(
            "loadings", tables.with_links(ties.set_index("institution"), style), columns, style
        ),
        note=f"Chance of distress: {distress[0].lower()}{distress[1:]} Without a link it is 5%.",
    )


def _model(models: pd.DataFrame, found: Study, style: Style, span: str) -> list[Any]:
    table = models.pivot(index="factor", columns="model", values="aic_above_best")
    order = found.fit.centrality.index
    columns = [
        tables.institution_column() | {"headerName": "Factor"},
        *(tables.number(name, label, shown="whole") for name, label in VARIANTS.items()),
    ]
    loadings = figures.loading_map(found.fit.loadings.loc[order, order], style)
    return [
        *blocks.headline(*verdict(models)),
        *common.caveats(found.notices),
        blocks.card(
            "How closely each institution follows each factor",
            f"Loadings of the double-t copula with ν = {found.fit.nu:.1f}, the most central "
            f"first; {span}",
            blocks.chart(loadings, matrix_height(len(order)), "loading-map"),
            note="A loading runs from −1 to 1, much like a correlation.",
        ),
        blocks.card(
            "Which copula fits best",
            f"AIC above the best of the three, so 0 is best; {span}",
            tables.grid(
                "factor-models", tables.with_links(table.loc[order], style), columns, style
            ),
            note="The Gaussian has no joint extremes, the double-t has them on both sides alike, "
            "and the skew-t-t has more on one side.",
        ),
    ]
