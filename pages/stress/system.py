"""The Stress page's tab on the system's own losses, with all institutions simulated together."""

from math import isnan
from typing import Any

from dash import html

from components import blocks, controls, tables
from components.figures import system_stress as figures
from components.wording import hindsight
from pages.frame.asking import cite
from pages.frame.view import View
from pages.stress import levers
from riskcore.measures.stress.system import Outcome
from riskcore.options.scenario import Scenario
from riskcore.options.system import SystemOptions
from riskcore.outputs import system_stress as outputs
from riskcore.outputs.numbers import day, significant
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import Style, changed_by
from riskcore.service.analyses.system_stress import SystemStress, system_stress
from riskcore.wording import listed

_INFO = Scenario.describe() | SystemOptions.describe()
_MOST_NAMED = 5
_ERROR = "The standard error of the simulation. It leaves out the uncertainty of the fitted models."
_ROWS = {
    "tau": "Average Kendall's τ between institutions",
    "var": "VaR: the system's bad-case loss (%)",
    "es": "ES: its average loss beyond that (%)",
    "lockstep_var": "VaR if all moved in lockstep (%)",
    "lockstep_es": "ES if all moved in lockstep (%)",
    "diversification": "Diversification: the ES saved against lockstep (points)",
    "unconditional_var": "VaR of {whom}, whatever happens to the chosen (%)",
    "probability_any": "Chance that at least one of the chosen is in distress",
    "covar_any": "CoVaR of {whom} if at least one is (%)",
    "probability_all": "Chance that all of the chosen are in distress",
    "covar_all": "CoVaR of {whom} if all are (%)",
    "var_with_failure": "VaR if the failed also lose all their value (%)",
}


def whole_system(view: View) -> list[Any]:
    options = view.options(SystemOptions)
    cite(view, "system-stress", "system-stress", levers=view.scenario, options=options)
    study = system_stress(view.engine, view.dataset, view.settings, view.scenario, options)
    # The baseline's curve, so that no lever waits for more than its own simulation.
    curve, (before, after) = outputs.curve(study.curve(Scenario())), study.outcomes()
    style, question = Style(view.dataset, study.results.frequency), study.question
    cases = {"Baseline": before} | ({"Scenario": after} if study.scenario != Scenario() else {})
    only_tau = study.scenario.replace(tau=None, tau_shift=0) == Scenario()
    on_curve = cases if only_tau else {"Baseline": before}
    when = f"for the {style.period} to {day(study.members.as_of)}"
    return [
        *blocks.notices(study.unused),
        html.Div(_headline(study, before, after, style), className="steady"),
        html.P(beside, className="detail") if (beside := _beside(view, study)) else None,
        blocks.card(
            "The system's possible losses",
            f"In % of log return, {when}",
            controls.select(_INFO["joint-copula"], options.joint_copula, w=180, size="xs"),
            blocks.chart(figures.distribution(cases, style), 380, "system-distribution"),
            note=f"VaR is the loss exceeded with a chance of {100 * question.beta:g}%, and ES the "
            "average loss beyond it.",
        ),
        blocks.side_by_side(
            blocks.card(
                "How diversification is lost",
                f"VaR and ES against τ, with the fitted family and volatility, {when}",
                blocks.chart(figures.curve(curve, on_curve, style), 380, "system-curve"),
                note="The gap to a dashed line is what the system gains because its institutions "
                "do not all have their worst moment together.",
            ),
            blocks.card(
                "How many are in distress at once",
                f"Out of {len(study.members.groups):,} institutions, {when}",
                blocks.chart(figures.counts(cases, style), 380, "system-counts"),
                note=f"Each institution is in distress {100 * question.alpha:g}% of the time "
                "whatever the scenario; dependence only bunches distress together. A line ends "
                "where the event is too rare to estimate.",
            ),
        ),
        _group_card(view, study, options, cases, when),
        blocks.card(
            "All figures",
            f"Losses in % of log return, {when}",
            _table(study, before, after, style),
        ),
        blocks.folded("How this is simulated", [outputs.described(study), *_differences()]),
        blocks.folded("Who is left out", outputs.absent(study)),
    ]


def _headline(study: SystemStress, before: Outcome, after: Outcome, style: Style) -> list[Any]:
    old, new = ({name: f.value for name, f in case.figures.items()} for case in (before, after))
    subject = f"the system's bad-case loss in a {style.period}"
    warning = hindsight(study.ranking, study.results)
    if study.scenario == Scenario():
        return blocks.headline(
            f"As fitted, {subject} is {_loss(old['var'])}; in lockstep it would be "
            f"{_loss(old['lockstep_var'])}.",
            f"Beyond that loss the average (ES) is {_loss(old['es'])}, against "
            f"{_loss(old['lockstep_es'])} in lockstep. The average τ between institutions is "
            f"{old['tau']:z.2f}: move it to tie them all more or less closely together.",
            warning,
        )
    change = changed_by(old["var"], new["var"])
    outcome = f"go {change}, from {_loss(old['var'])} to" if change != "unchanged" else "stay at"
    noise = 2 * (before.figures["var"].error + after.figures["var"].error)
    # Another family draws on other random numbers, so a small change may be chance.
    by_chance = study.scenario.to_family and 0 < abs(new["var"] - old["var"]) < noise
    tau, fitted = (f"{case['tau']:z.2f}" for case in (new, old))
    ties = f"stay at {tau}" if tau == fitted else f"be {tau}, against {fitted} as fitted"
    return blocks.headline(
        f"With {listed(changes(study.scenario))}, {subject} would {outcome} {_loss(new['var'])}.",
        ("That change is within the error of the simulation. " if by_chance else "")
        + f"The average loss beyond it (ES) would be {_loss(new['es'])} instead of "
        f"{_loss(old['es'])}; in lockstep it would be {_loss(new['lockstep_es'])}. The average τ "
        f"between institutions would {ties}.",
        warning,
    )


def _beside(view: View, study: SystemStress) -> str:
    """On the levers that the headline and the charts leave out."""
    sentences = [outputs.AFTER_THE_FALL] if view.scenario.market_drop else []
    if study.failed:
        failed = listed(list(view.dataset.institutions["name"][study.failed]))
        loss = _loss(study.var_with_failure().value)
        sentences.append(f"With the failure of {failed} too, the bad-case loss would be {loss}.")
    return " ".join(sentences)


def _group_card(
    view: View, study: SystemStress, options: SystemOptions, cases: figures.Cases, when: str
) -> Any:
    every = view.dataset.institutions["name"]
    names, (*earlier, case) = list(every[study.group]), cases.values()
    who = names if len(names) <= _MOST_NAMED else [*names[:3], f"{len(names) - 3} others"]
    events = {"any": "At least one in distress", "all": "All in distress together"}
    rows = [("unconditional_var", "Whatever happens to them", "")] + [
        (f"covar_{event}", label, f"probability_{event}")
        for event, label in (events if len(names) > 1 else {"all": "In distress"}).items()
    ]
    boxes = []
    for key, label, chance_key in rows:
        context = [f"Baseline loss: {_loss(other.figures[key].value)}." for other in earlier]
        if chance_key and not isnan(chance := case.figures[chance_key].value):
            context.insert(0, f"The chance of this distress is {significant(100 * chance, 2)}%.")
        boxes.append((label, _loss(case.figures[key].value).capitalize(), " ".join(context)))
    groups = levers.group_choices(view)
    pickers = [
        levers.picker(_INFO["distressed-group"], groups, options.distressed_group, "None"),
        levers.picker(
            _INFO["distressed"],
            dict(every[study.members.system.names]),
            options.distressed,
            "The highest ranked",
        ),
    ]
    return blocks.card(
        f"If distress came to {listed(who)}",
        f"The bad-case loss (CoVaR) of {_whom(study)}{' in the scenario' if earlier else ''}, "
        f"{when}",
        html.Div(pickers, className="pickers"),
        blocks.key_figures(boxes),
        note="Distress is a loss beyond the institution's own VaR. A higher τ makes joint distress "
        "more common, and so a less extreme sign, which can lower these figures.",
    )


def _differences() -> list[Any]:
    return [
        "The system is built from its members, so it grows riskier when their losses offset each "
        "other less.",
        "τ here is between two institutions, over all their common dates. It is usually lower "
        "than the τ between an institution and the whole system.",
        "No dependence takes ES above its value in lockstep, though VaR can pass its own.",
    ]


def _whom(study: SystemStress) -> str:
    return "the other institutions" if study.question.others_only else "the whole system"


def _loss(value: float) -> str:
    return "too rare to estimate" if isnan(value) else f"{significant(value)}%"


def _table(study: SystemStress, before: Outcome, after: Outcome, style: Style) -> html.Div:
    table = outputs.summary(study, before, after)
    moved = study.scenario != Scenario() or bool(study.failed)
    cases = {"baseline": "Baseline"} | ({"stressed": "Scenario"} if moved else {})
    columns = [tables.prose("label", "Figure") | {"flex": 400}]
    for field, header in cases.items():
        error = _figure_column(f"{field}_error", f"± {header.lower()}", _ERROR)
        columns += [_figure_column(field, header), tables.on_request(error)]
    if moved:
        columns.append(_figure_column("change", "Change", shown="signed", unit=" points"))
    if table["note"].any():
        columns.append(tables.prose("note", "Note"))
    rows = table.assign(
        label=[_ROWS[measure].format(whom=_whom(study)) for measure in table["measure"]],
        is_share=table["measure"].str.startswith("probability"),
    )
    return tables.grid("system-stress", rows, columns, style)


def _figure_column(
    field: str, header: str, explanation: str = "", shown: str = "significant", unit: str = "%"
) -> tables.Column:
    """Chances are shares, as in the command's table, and read in percent."""
    share = f"{shown}(100 * params.value) + '{unit}'"
    cell = f"params.data.is_share && params.value != null ? {share} : {shown}(params.value)"
    return tables.number(field, header, explanation) | {"valueFormatter": {"function": cell}}
