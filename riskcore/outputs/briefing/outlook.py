"""The briefing's account of how trouble could spread: links, warnings and scenarios."""

import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.network.graph import build_graph
from riskcore.measures.ranking import total
from riskcore.measures.stress.pairwise import StressTest
from riskcore.options.base import quoted
from riskcore.options.network import NetworkOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.outputs import warning as warning_words
from riskcore.outputs.briefing.network_map import MOST_LINES, network_map
from riskcore.outputs.briefing.parts import Exhibit, Section, group_legend, named, some
from riskcore.outputs.briefing.standing import figure, moved, subject
from riskcore.outputs.network_headline import headline
from riskcore.outputs.numbers import day
from riskcore.outputs.reporting import Report
from riskcore.outputs.stress_wording import NOT_IN_THE_RANKING, changes, explanation
from riskcore.outputs.style import averaged, changed_by
from riskcore.service.analyses import network as networks
from riskcore.service.analyses.largest import covered
from riskcore.service.analyses.stress import stress_test
from riskcore.service.analyses.warning import USED_SETTINGS, early_warning
from riskcore.wording import listed

# ΔCoVaR between two institutions needs many years of extreme days; τ can describe the present.
_LINKS = NetworkOptions(edges="kendall")
# The shortest spans that hold enough returns for a link.
_NETWORK_YEARS = {"daily": 1, "weekly": 3, "monthly": 10}
_MOST_STRESSED = 10
_SCENARIOS_A_TABLE = 4


def links(report: Report) -> Section:
    engine, dataset, style, settings = report.engine, report.dataset, report.style, _recent(report)
    graph = build_graph(networks.network(engine, dataset, settings, _LINKS), _LINKS)
    network, strengths = graph.network, graph.links["strength"]
    span = f"{day(network.start)} to {day(network.end)}"
    commands = [report.command("network", settings=settings, options=_LINKS, table="nodes")]
    if strengths.empty:
        return Section(f"From {span}, no two institutions moved together.", commands=commands)
    answer = headline(graph, _LINKS, style)
    strongest = graph.links.iloc[0]
    pair = listed(style.names[[strongest["source"], strongest["target"]]])
    drawn = f"; the {MOST_LINES} strongest are drawn" if len(strengths) > MOST_LINES else ""
    exhibit = Exhibit(
        f"The strongest {_LINKS.strongest:.0%} of links",
        f"Kendall's τ, {network.frequency} returns, {span}. {len(strengths):,} kept, from "
        f"{strengths.min():.2f} to {strengths.max():.2f}{drawn}",
        "A line joins two institutions whose returns tend to rise and fall together. Larger "
        "circles are more central among these links. Institutions stand near those they are most "
        "correlated with.",
        network_map(graph, networks.layout(engine, dataset, settings, _LINKS.market), style),
        legend=group_legend(list(graph.nodes["institution"]), style),
    )
    meaning = (
        "Central means strongly linked to others that are strongly linked themselves; this order "
        f"has no intervals. The closest pair was {pair}, with τ = {strongest['strength']:.2f}. "
        "Links show returns that coincide, not debts, and not what causes losses."
    )
    notices = " ".join([answer.doubt, *network.notices, *graph.notices]).strip()
    return Section(answer.sentence, [meaning, notices], [exhibit], commands)


def warnings(report: Report) -> Section:
    style, given = report.style, report.settings
    settings = Settings(**{name: getattr(given, name) for name in (*USED_SETTINGS, "as_of")})
    warning = early_warning(report.engine, report.dataset, settings)
    watched, when = warning.watch_list, day(warning.as_of)
    count = (warning.latest["status"] != "exited").sum()
    paragraphs = [
        f"{warning_words.how_often(warning, settings)} {warning_words.NO_ALL_CLEAR}",
        " ".join(warning_words.caveats(warning, report.dataset, settings)),
    ]
    commands = [report.command("warn", settings=settings)]
    present = list(watched.index[watched["status"] != "exited"])
    lead = (
        f"On {when}, {len(present)} of {count} institutions {'are' if len(present) > 1 else 'is'} "
        f"flagged for a closer look: {some(present, style)}."
        if present
        else f"On {when}, none of {count} institutions is flagged. That is no all-clear."
    )
    if watched.empty:
        return Section(lead, paragraphs, commands=commands)
    exhibit = Exhibit(
        "The watch list",
        f"On {when}, from daily losses; the strongest move first",
        "ΔES: how much larger the institution's average extreme loss is when another is in "
        "distress. ξ: how far its worst losses stand out from its other large ones.",
        columns=[("Institution", "text"), ("Flagged since", "number"), ("Why", "prose")],
        rows=[
            [named(str(name), style), day(row["since"]), row["reason"]]
            for name, row in watched.to_dict("index").items()
        ],
    )
    return Section(lead, paragraphs, [exhibit], commands)


def scenarios(report: Report) -> Section:
    only, limits = covered(report.dataset, report.settings)
    test = stress_test(report.engine, report.dataset, report.settings, only)
    measure, notices = test.ranking.measure, limits + report.scenario_notices
    among = f" of the {len(test.ranking.table)} largest" if only else ""
    stressed: dict[str, pd.Series[float]] = {}
    for name, scenario in report.scenarios.items():
        try:
            stressed[name] = _stressed(report, test, scenario)
            notices += explanation(test, scenario)
            if scenario.market_drop or scenario.fail:
                notices.append(NOT_IN_THE_RANKING)
        except InputError as error:
            notices.append(f"{quoted(name)} is left out. {error}")
    if not stressed:
        raise InputError(" ".join(notices))
    baseline = total(test.ranking.values, measure)
    totals = {name: total(values, measure) for name, values in stressed.items()}
    worst = max(totals, key=totals.__getitem__)
    which = f", the most severe of {len(totals)} scenarios" if len(totals) > 1 else ""
    lead = (
        f"Under {quoted(worst)}{which}, {subject(measure)}{among} would be "
        f"{moved(report, baseline, totals[worst])}. A scenario is a what-if, not a forecast."
    )
    overview = Exhibit(
        "The scenarios",
        f"{report.style.titled(measure)}, {measure.combined} "
        f"{among.strip() or 'of those ranked'}, {averaged(test.ranking)}",
        "No scenario was chosen, so these standard ones are shown." if not report.chosen else "",
        columns=[("Scenario", "text"), ("With", "prose"), ("Result", "number"), ("", "number")],
        rows=[["Baseline", "the models as fitted", figure(measure, baseline), ""]]
        + [
            [name, _levers(report, name), figure(measure, value), changed_by(baseline, value)]
            for name, value in totals.items()
        ],
    )
    table = pd.DataFrame(stressed)
    parts = range(0, len(stressed), _SCENARIOS_A_TABLE)
    details = [_by_institution(report, table.iloc[:, n : n + _SCENARIOS_A_TABLE]) for n in parts]
    commands = [report.command("stress", report.scenarios[name]) for name in stressed]
    return Section(lead, [" ".join(dict.fromkeys(notices))], [overview, *details], commands)


def _recent(report: Report) -> Settings:
    """The last years up to the date of the ranking, and nothing after it."""
    given, end = report.settings, report.ranking.as_of
    frequency = report.dataset.frequency if given.frequency == "auto" else given.frequency
    start = (end - pd.DateOffset(years=_NETWORK_YEARS[frequency])).date()
    return Settings(
        frequency=given.frequency, start=max(start, given.start or start), end=end.date()
    )


def _stressed(report: Report, test: StressTest, scenario: Scenario) -> "pd.Series[float]":
    values = test.apply(scenario).table["stressed"]
    if values.isna().any():
        # A total that lacked some institutions would look milder than the baseline.
        unfitted = some(list(values.index[values.isna()]), report.style)
        raise InputError(f"Its copula family could not be fitted to {unfitted}.")
    return values


def _levers(report: Report, name: str) -> str:
    scenario = report.scenarios[name]
    whom = listed([*scenario.only_group, *(report.style.names.get(n, n) for n in scenario.only)])
    return (listed(changes(scenario)) or "no change") + (f", for {whom}" if whom else "")


def _by_institution(report: Report, stressed: pd.DataFrame) -> Exhibit:
    ranking, style = report.ranking, report.style
    highest = stressed.max(axis=1).nlargest(_MOST_STRESSED).index
    shown = ranking.values[ranking.values.index.isin(highest)]
    return Exhibit(
        f"The {len(shown)} highest under stress"
        if len(shown) < len(stressed)
        else "By institution",
        f"{style.titled(ranking.measure)}, {averaged(ranking)}",
        columns=[
            ("Institution", "text"),
            *((n, "number") for n in ["Baseline", *stressed.columns]),
        ],
        rows=[
            [named(name, style), *(figure(ranking.measure, v) for v in [shown[name], *values])]
            for name, values in zip(shown.index, stressed.loc[shown.index].to_numpy(), strict=True)
        ],
    )
