"""The Stress page's further answers. Each is computed only while its tab is shown."""

from contextlib import suppress
from math import isfinite
from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import stress_answers as figures
from components.links import address, link
from components.wording import hindsight
from pages.frame.asking import answer, cite
from pages.frame.view import View
from pages.stress.headline import caveats, headline, outcome, subject, whom
from pages.stress.levers import focus, focus_control
from pages.stress.named import only_these
from pages.stress.ranking import ranked_chart
from riskcore.catalogue import FAMILIES, MAX_TAU, MEASURES
from riskcore.errors import InputError
from riskcore.measures.stress.pairwise import StressTest, combined
from riskcore.measures.stress.reverse import Reversed, default_target
from riskcore.measures.stress.waterfall import on_ranking, pulled, without
from riskcore.options.base import OptionInfo, quoted
from riskcore.options.questions import StressOptions
from riskcore.options.scenario import Scenario
from riskcore.outputs.numbers import day, significant
from riskcore.outputs.stress import NO_CRISES, Lab, replays, reverse_table
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import averaged, changed_by
from riskcore.wording import listed

_STEPS = {
    "baseline": "Baseline",
    "family": "Copula family",
    "strength": "Strength (τ)",
    "margins": "Volatility and shocks",
    "levels": "Levels (α, β)",
    "feed_through": "Lost diversification",
    "stressed": "Scenario",
}
_CAUSES = {
    "family": "the shape of the dependence",
    "strength": "the strength of the dependence",
    "margins": "volatility and shocks",
    "levels": "the levels α and β",
    "feed_through": "the system's diversification",
}
_NET_OF_FEED_THROUGH = " A link's volatility leaves out what its τ already does to the system."
_LEVER_NAMES = {"tau": "τ", "volatility": "Volatility"}


def causes(view: View, test: StressTest) -> list[Any]:
    measure, style = test.ranking.measure, view.style
    table = _asked(view, "stress-parts", "waterfall")
    parts, lead = pulled(view.scenario), ""
    if test.has_feed_through and "strength" in parts:
        parts.append("feed_through")
    shown = ["baseline", *parts, "stressed"]
    steps = pd.Series({step: combined(test, table[step]) for step in shown})
    if len(parts) > 1:
        lead = f"The largest part comes from {_CAUSES[str(steps[parts].abs().idxmax())]}."
    share = "points" if measure.unit == "share" else "signed"
    columns = [
        tables.number(step, _STEPS[step], shown=share)
        if step in _CAUSES
        else tables.measure_column(measure, style, step, _STEPS[step])
        for step in shown
    ]
    what = subject(view, test)
    return [
        *headline(view, test, on_ranking(view.scenario), test.apply(view.scenario).table, lead),
        blocks.card(
            "Where the change comes from",
            f"{what[0].upper()}{what[1:]}, {averaged(test.ranking)}",
            blocks.chart(
                figures.waterfall(steps.rename(_STEPS), measure, style), 380, "stress-waterfall"
            ),
            note="Levers reinforce or blunt each other, so each part is its average effect over "
            "every order of applying them (its Shapley value)."
            + (" Lost diversification comes on top of all." if test.has_feed_through else ""),
        ),
        blocks.card(
            "Each institution",
            f"{style.titled(measure)}, {averaged(test.ranking)}",
            _by_institution("stress-parts", view, table, columns),
        ),
    ]


def distress(view: View, test: StressTest) -> list[Any]:
    scenario, style = without(on_ranking(view.scenario), "margins"), view.style
    table, measure = _asked(view, "stress-distress", "distress"), MEASURES["distress-probability"]
    before, after = table.loc[test.covered(scenario), ["baseline", "stressed"]].dropna().mean()
    old, new = style.amount(measure, before), style.amount(measure, after)
    whose = whom(view, scenario)
    chance = "chance that the system shares an institution's distress"
    if whose:
        chance += f" (of {whose})"
    sentence = f"As fitted, the average {chance} is {old}."
    if changes(scenario):
        change = "unchanged" if old == new else ("up" if after > before else "down")
        sentence = (
            f"With {listed(changes(scenario))}, the average {chance} would "
            f"{outcome(change, old, new)}."
        )
    chart = figures.side_by_side(table["baseline"], {"Scenario": table["stressed"]}, measure, style)
    columns = [
        tables.measure_column(measure, style, "baseline", "Baseline"),
        tables.measure_column(measure, style, "stressed", "Scenario"),
        tables.number("change", "Change", shown="points"),
    ]
    subtitle = f"{measure.label}, {averaged(test.ranking)}"
    return [
        *blocks.headline(
            sentence,
            f"Were they unrelated, it would be {100 * _beta(view):g}%. It depends on the copula "
            "and the levels alone: volatility raises the bad case itself, not the chance of it.",
            hindsight(test.ranking, test.results),
        ),
        blocks.card("The chance of joint distress", subtitle, ranked_chart(chart, "stress-joint")),
        blocks.card(
            "All institutions", subtitle, _by_institution("stress-distress", view, table, columns)
        ),
    ]


def levels(view: View, test: StressTest) -> list[Any]:
    covered, style, covar = test.covered(view.scenario), view.style, test.curve_measure
    name = focus(view, test, covered)
    _cite(view, "stress-levels", "curves")  # Of its rows, only this institution's are computed.
    curves = test.beta_curves(name, view.scenario)
    rarest = curves.iloc[0].rename(lambda family: FAMILIES[family].label)
    # Every family is drawn, so the scenario's own choice of one plays no part.
    levers = changes(on_ranking(view.scenario).replace(to_family=None, to_beta=None))
    basis = f"with {listed(levers)}" if levers else "as fitted"
    columns = [tables.number(family, FAMILIES[family].label, width=86) for family in curves.columns]
    chart = figures.beta_curves(curves, _beta(view), covar, style)
    loss, reading = "one-in-100 loss", "the system loses more than this with probability β."
    if covar.name == "coes":
        loss = "average loss in the worst 1% of cases"
        reading = "this is the system's average loss in the worst share β of cases."
    return [
        *blocks.headline(
            f"With {style.names[name]} in distress, the system's {loss} is between "
            f"{style.amount(covar, rarest.min())} ({rarest.idxmin()}) and "
            f"{style.amount(covar, rarest.max())} ({rarest.idxmax()}), depending on the copula.",
            f"Each family is taken {basis}. The margins are the same for all, so the gaps come "
            "from the dependence alone.",
            hindsight(test.ranking, test.results),
        ),
        blocks.card(
            f"{covar.label} against β for {style.names[name]}",
            f"Each family, {averaged(test.ranking)}; the dotted line is the β in use",
            focus_control(view, covered),
            blocks.chart(chart, 420, "stress-betas"),
            note=f"With this institution in distress, {reading}"
            + (" Below zero it is a gain." if curves.lt(0).any(axis=None) else ""),
        ),
        blocks.card(
            "The curves in figures",
            f"{style.titled(covar)}, {averaged(test.ranking)}",
            tables.grid(
                "stress-levels",
                curves.reset_index(),
                [tables.number("beta", "β", shown="exact", width=64), *columns],
                style,
            ),
        ),
    ]


def reverse(view: View, test: StressTest) -> list[Any]:
    measure, style, scenario = test.ranking.measure, view.style, on_ranking(view.scenario)
    baseline = combined(test, test.ranking.values[test.covered(scenario)])
    given = _target(view)
    target = default_target(baseline, measure) if given is None else given
    cite(view, "stress-reverse", "stress", "reverse", options=StressOptions(target=target))
    found = _lab(view, test).reverse(scenario, target)
    what, loss = subject(view, test), style.amount(measure, target)
    ways = [_way(one) + _kept(scenario, one) for one in found if one.outcome != "out of reach"]
    sentence = f"Neither τ nor volatility takes {what} to {loss}."
    if ways:
        not_by_tau = "; no τ gets it there" if found[0].outcome == "out of reach" else ""
        sentence = f"{what[0].upper()}{what[1:]} reaches {loss} {', or '.join(ways)}{not_by_tau}."
    info = OptionInfo("target", f"Loss to reach ({style.unit(measure)})", "", None, {})
    columns = [
        tables.text("lever", "Lever"),
        tables.text("outcome", "Outcome"),
        tables.number("value", "Reached at"),
        tables.on_request(tables.number("until", "Falls below again at")),
        tables.on_request(tables.measure_column(measure, style, "most", "The most it gives")),
        tables.on_request(tables.number("most_at", "Gives the most at")),
    ]
    table = reverse_table(found, target).replace({"lever": _LEVER_NAMES})
    return [
        *blocks.headline(
            sentence,
            f"As fitted it is {style.amount(measure, baseline)}, at an average τ of "
            f"{test.ranking.table['tau'][test.covered(scenario)].mean():.2f}. τ and volatility "
            "are searched one at a time.",
            *caveats(view, test),
        ),
        controls.number(info, given, 1, placeholder=significant(target), w=280, hideControls=True),
        blocks.side_by_side(*(_search(view, test, one, target) for one in found)),
        blocks.card(
            "The search in figures",
            f"{style.titled(measure)}, {averaged(test.ranking)}",
            tables.grid("stress-reverse", table, columns, style),
        ),
    ]


def crises(view: View, test: StressTest) -> list[Any]:
    _cite(view, "stress-crises", "crises")
    (table, each), style, measure = _lab(view, test).crises(), view.style, test.ranking.measure
    if table.empty:
        return [blocks.message("There is no crisis to measure", NO_CRISES)]
    worst, baseline = table.iloc[table["stressed"].argmax()], combined(test, test.ranking.values)
    old, new = (style.amount(measure, value) for value in (baseline, table["stressed"].max()))
    links = [
        html.Li(
            [
                link(row["crisis"], only_these(tab="", **levers.changed())),
                f", {day(row['start'])} to {day(row['end'])}: "
                f"{listed(changes(levers)) or 'no change'}",
            ]
        )
        for row, levers in zip(table.to_dict("records"), replays(table), strict=True)
    ]
    columns = [
        tables.text("crisis", "Crisis", width=180),
        tables.number("periods", f"{style.period.capitalize()}s", shown="whole", width=70),
        tables.number(
            "tau_then", "τ then", "Measured from the crisis's own returns", "hundredths", 64
        ),
        tables.number("tau_now", "τ now", "As fitted in the window", "hundredths", 64),
        tables.number("volatility_then", f"Volatility then (% per {style.period})"),
        tables.number("volatility_now", f"Volatility now (% per {style.period})"),
        tables.measure_column(measure, style, "stressed"),
    ]
    chart = figures.side_by_side(
        test.ranking.values, dict(zip(table["crisis"], each, strict=True)), measure, style
    )
    return [
        *blocks.headline(
            f"With dependence and volatility as in {quoted(worst['crisis'])}, "
            f"{measure.combined} {measure.phrase} would "
            f"{outcome(changed_by(baseline, table['stressed'].max()), old, new)}.",
            "That is the most severe of the data's crises, each averaged over its whole span.",
            *caveats(view, test),
        ),
        blocks.card(
            "Replay a crisis",
            f"{measure.label}, {averaged(test.ranking)}. A link sets the levers.",
            ranked_chart(chart, "stress-replays"),
            html.Ul(links),
        ),
        blocks.card(
            "Then and now",
            f"Averages over the ranked institutions; now is {averaged(test.ranking)}",
            tables.grid("stress-crises", table, columns, style),
            note="τ is measured after taking out each series' own volatility. From few periods it "
            "is rough, and a crisis can show less dependence than today."
            + (_NET_OF_FEED_THROUGH if test.settings.feed_through else ""),
        ),
    ]


def _asked(view: View, id: str, table: str) -> pd.DataFrame:
    """By institution, and without the reverse test's target, which the address may still hold."""
    return answer(view, id, "stress", table, options=StressOptions()).table.set_index("institution")


def _cite(view: View, id: str, table: str) -> None:
    cite(view, id, "stress", table, options=StressOptions())


def _lab(view: View, test: StressTest) -> Lab:
    return Lab(view.engine, view.dataset, test)


def _by_institution(id: str, view: View, table: pd.DataFrame, columns: list[Any]) -> html.Div:
    linked = tables.with_links(table, view.style)
    return tables.grid(id, linked, [tables.institution_column(), *columns], view.style)


def _beta(view: View) -> float:
    return view.scenario.to_beta or view.settings.beta


def _target(view: View) -> float | None:
    if "target" not in view.query:
        return None
    text = view.query["target"][-1]
    with suppress(ValueError):
        if isfinite(target := float(text)) and abs(target) < 1e30:
            return target
    raise InputError(f"target cannot be {quoted(text)}: it must be a number.", "target")


def _way(found: Reversed) -> str:
    if found.lever == "tau":
        return "even at τ = 0" if found.outcome == "already" else f"at τ = {found.value:.2f}"
    if found.outcome == "already":
        return "at any volatility"
    return f"at {significant(found.value)} times the volatility"


def _kept(scenario: Scenario, found: Reversed) -> str:
    """The other levers: without them, a target can seem to be reached below the fitted value."""
    by_tau = found.lever == "tau"
    others = changes(without(scenario, "strength") if by_tau else scenario.replace(volatility=1))
    return f" (with {listed(others)})" if others else ""


def _search(view: View, test: StressTest, found: Reversed, target: float) -> html.Section:
    measure, by_tau = test.ranking.measure, found.lever == "tau"
    most = view.style.amount(measure, found.most)
    note: list[Any] = [f"It is reached {_way(found)}. "]
    if found.outcome == "out of reach":
        limit = f"τ up to {MAX_TAU}" if by_tau else "volatility up to 100 times the fitted one"
        peak = f", at τ = {found.most_at:.2f}" if by_tau else ""
        note = [f"No {limit} reaches it: the most is {most}{peak}."]
    if not pd.isna(found.until):
        note.append(f"From {found.until:.2f} on, the loss is below it again. ")
    if found.outcome == "reached":
        levers = {found.lever: f"{found.value:.4g}"} | ({"tau_shift": ""} if by_tau else {})
        note.append(link("Make this the scenario", address(tab="", **levers)))
    fitted = test.ranking.table["family"][test.covered(view.scenario)]
    if by_tau and any((view.scenario.to_family or family) == "student" for family in fitted):
        note.insert(0, "Even at τ = 0, a Student t copula ties extremes together. ")
    chart = figures.reverse(found, target, measure, view.style)
    return blocks.card(
        "By dependence" if by_tau else "By volatility",
        f"{measure.label}, {averaged(test.ranking)}",
        blocks.chart(chart, 340, f"stress-reverse-{found.lever}"),
        note=note,
    )
