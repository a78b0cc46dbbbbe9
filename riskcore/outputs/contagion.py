"""The tables of `sifi contagion`, and what must be said beside them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd

from riskcore.catalogue import FAMILIES
from riskcore.data.dataset import Dataset
from riskcore.measures.contagion.odds import Odds
from riskcore.measures.contagion.shocks import Cascade, Shock, cascade, read_shares, shocked
from riskcore.measures.contagion.system import EXPOSURE_NOTES, System
from riskcore.measures.defaults.probabilities import LGD, is_priced
from riskcore.measures.defaults.wording import caveats
from riskcore.options.contagion import SALE_OPTIONS, ContagionOptions
from riskcore.options.questions import ShockOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.outputs import debtrank, defaults, fire_sales
from riskcore.outputs.answers import Answer
from riskcore.outputs.numbers import significant
from riskcore.outputs.shock_wording import unit
from riskcore.outputs.stress_wording import changes
from riskcore.service.analyses.contagion import Year, year_from
from riskcore.service.engine import Engine
from riskcore.service.stored import scenarios
from riskcore.wording import listed

ONLY_LEVERAGE = "The order is just leverage, since all banks' assets are assumed equally risky."
_LEVERS = ("tau", "tau_shift", "market_drop", "fail", "only", "only_group")
_CERTAIN = (*fire_sales.TABLES, "debtrank")
_BRIEF = [
    *("institution", "default_probability", "default_probability_error"),
    *("without_cascade", "contagion_index", "volatility_from"),
]
_BRIEF_AFTER_SHOCK = [
    *("institution", "shortfall", "round"),
    *("interbank_loss", "outside_loss", "default_probability"),
]


def contagion(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    options: ContagionOptions,
    shocks: ShockOptions,
    scenario: Scenario,
    table: str,
) -> Answer:
    """Settings and levers that are given win over those of the file `shocks.scenario`."""
    notices = []
    if shocks.scenario is not None:
        file = scenarios.open_scenario(shocks.scenario)
        notices += file.rerun_warnings(dataset, settings, scenario)
        settings, scenario = file.overridden_by(settings, scenario)
    if table in ("joint", "premium"):
        answer = _market_table(engine, dataset, settings, scenario, table)
        if options.model_fields_set or shocks.shock or shocks.asset_shock:
            notices.append("Shocks and the simulation's options do not bear on this table.")
    else:
        falls = read_shares(shocks.asset_shock, "asset-shock")
        shock = Shock(read_shares(shocks.shock), price_falls=falls)
        study = year_from(engine, dataset, settings, options, shock, scenario)
        answer = (_certain_table if table in _CERTAIN else _year_table)(study, table)
        if table not in fire_sales.TABLES and options.changed().keys() & SALE_OPTIONS:
            notices.append("This table has no fire sales: see fire-sales and sellers.")
    if table != "joint":
        notices += filter(None, [starts_from(scenario, dataset), not_applied(scenario)])
    elif scenario != Scenario():
        notices.append("No scenario moves the history: see the table premium.")
    return replace(answer, notices=notices + answer.notices)


def _market_table(
    engine: Engine, dataset: Dataset, settings: Settings, scenario: Scenario, table: str
) -> Answer:
    if table == "joint":
        return defaults.joint_failures(engine, dataset, settings)
    return defaults.premium(engine, dataset, settings, scenario)


def _certain_table(study: Year, table: str) -> Answer:
    """Those with nothing random in them."""
    books = study.books
    notes = [*books.notes, *left_out(books), f"The table has {_unit(study.dataset)}."]
    if table == "debtrank":
        return debtrank.answer(study, notes)
    return fire_sales.SalesReport(study).answer(table, [*rules(books, study.options), *notes])


class YearReport:
    """One system and shock, for the command and the page alike. Only `odds` simulates."""

    def __init__(self, study: Year) -> None:
        self.study = study

    @cached_property
    def odds(self) -> Odds:
        return self.study.odds()

    @cached_property
    def cascade(self) -> Cascade:
        """What the shock does at once, on the books."""
        return cascade(shocked(self.study.books, self.study.shock))

    def rows(self, table: str, among: pd.Index | None = None) -> pd.DataFrame:
        """`among` limits the table pairs to these banks."""
        system = self.study.system
        match table:
            case "covar":
                rows = self.study.covar()
            case "system":
                rows = self.odds.measures.reset_index()
            case "pairs":
                rows = self.odds.pairs(system.banks.index if among is None else among)
            case "counts":
                rows = self.odds.counts
            case _:
                rows = self._banks().reset_index()
        return rows.assign(exposures=system.exposures)

    def _banks(self) -> pd.DataFrame:
        if not self.study.shock:
            return self.odds.banks
        rows = self.cascade.table().drop(columns="equity").join(self.odds.banks)
        return rows.sort_values("shortfall", ascending=False, kind="stable")


def _year_table(study: Year, table: str) -> Answer:
    dataset, options, shock, system = study.dataset, study.options, study.shock, study.system
    notices = [
        *filter(None, [disbelief(system, dataset)]),
        EXPOSURE_NOTES[system.exposures],
        *assumptions(study),
        *market_caveats(study),
        *filter(None, [failure_caveat(study), assumed_warning(system)]),
        *rules(system, options),
        *system.notes,
        *left_out(system),
    ]
    if study.settings.family != study.settings.default_of("family"):
        notices.append("family is ignored here: set asset-copula.")
    start = (
        "the shock" if shock else f"{system.date:%Y-%m-%d}" if system.date else "the data's date"
    )
    title = f"Defaults in the year from {start}; exposures {system.exposures}; {_unit(dataset)}"
    report, brief = YearReport(study), None
    rows = report.rows(table)
    if table == "covar" and len(study.largest) < len(system.banks):
        notices.append(f"These are the {len(study.largest)} largest banks.")
    if table == "system":
        notices.append(f"The fund tested is {significant(report.odds.fund)}.")
        brief = list(rows.columns.drop(["note", "exposures"]))
    if table in ("system", "banks") and rows["note"].any():
        notices.append(f"A blank is no zero. {report.odds.too_rare}")
    if table == "banks" and shock:
        brief = _BRIEF_AFTER_SHOCK
        total, outside = (significant(rows[c].sum()) for c in ("creditors_loss", "outside_loss"))
        title = (
            f"At once, {rows['failed'].sum()} of {len(rows)} banks fail; creditors lose "
            f"{total}, those outside {outside}.\n{title}"
        )
    elif table == "banks":
        brief = _BRIEF
        title += f"\n{ONLY_LEVERAGE}" if system.only_leverage else ""
    return Answer(title, rows, notices, brief)


def left_out(system: System) -> list[str]:
    """A sentence for each reason."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in system.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    return [f"Left out: {listed(names)}. {reason}" for reason, names in by_reason.items()]


def _unit(dataset: Dataset) -> str:
    return f"amounts in {unit(dataset)}"


def applied(scenario: Scenario) -> Scenario:
    """With only the levers that Contagion has."""
    return Scenario(**scenario.model_dump(include=set(_LEVERS), exclude_unset=True))


def starts_from(scenario: Scenario, dataset: Dataset) -> str:
    moved = changes(applied(scenario), dict(dataset.institutions["name"]))
    if not moved or applied(scenario) == Scenario(fail=scenario.fail):
        return ""
    return f"This starts from the scenario: {listed(moved)}."


def not_applied(scenario: Scenario) -> str:
    others = changes(Scenario(**scenario.model_dump(exclude=set(_LEVERS))))
    return f"Not applied in Contagion: {listed(others)}." if others else ""


def assumptions(year: Year) -> Iterator[str]:
    """What the simulated year rests on."""
    system, options = year.system, year.options
    family = FAMILIES[options.asset_copula].label
    nu = f" and ν = {options.asset_nu:g}" if options.asset_copula == "student" else ""
    copula = f"a {family} copula with τ = {options.asset_tau:.3g}{nu}"
    if year.fitted_tau is None:
        yield f"Dependence is assumed: {copula}."
    elif year.fitted_tau == options.asset_tau:
        yield f"Dependence is {copula}, the mean fitted to share prices up to the date."
    else:
        yield f"Dependence is {copula}; the mean τ fitted to share prices is {year.fitted_tau:g}."
    sources = {
        "market": "matches the market's default probability",
        "default-probability": "matches the given default probability",
        "equity": "comes from the share price (Merton)",
        "assumed": f"is assumed to be {100 * options.asset_volatility:.3g}% a year",
    }
    counts = system.banks["volatility_from"].value_counts()
    parts = [
        f"{phrase} for {'all ' if len(counts) == 1 else ''}{count} bank{'s' if count > 1 else ''}"
        for source, phrase in sources.items()
        if (count := int(counts.get(source, 0)))
    ]
    yield f"Asset volatility {', and '.join(parts)}."
    if "equity" in counts:
        yield "Merton's model understates the chance of failure when markets are calm."


def market_caveats(year: Year) -> Iterator[str]:
    """What follows from taking the market's figures, the weightiest first."""
    banks = year.system.banks
    priced = banks[banks["volatility_from"] == "market"]
    if priced.empty:
        return
    yield from caveats(priced, year.dataset.institutions["name"])
    if year.shock and year.system.market_caps.notna().any():
        yield "The year starts from market values, but the shock's own cascade from the books."
    if year.options.lgd is None and (priced["source"] == "cds").any():
        yield (
            f"Creditors lose only the shortfall here, far less than the {LGD:.0%} that CDS spreads "
            f"assume: for that, fix the loss given default (lgd) at {LGD}."
        )


def failure_caveat(year: Year) -> str:
    if not (year.shock.failing and is_priced(year.dataset)):
        return ""
    return (
        "The named failure reaches the others only through loans here. Unlike in the market's "
        "chance of two or more, it is not taken as a sign of a bad year."
    )


def disbelief(system: System, dataset: Dataset) -> str:
    volatilities = system.beyond_belief
    if volatilities.empty:
        return ""
    names = dataset.institutions["name"]
    named = listed((f"{names[str(n)]} ({v:.0%} a year)" for n, v in volatilities.items()), 3)
    warning = f"The asset volatility is beyond belief for {named}, and so are the losses."
    if (system.banks["volatility_from"][volatilities.index] != "equity").all():
        return f"{warning} Check the default probability and the balance sheet."
    return (
        f"{warning} It sets a collapsed share's volatility against book equity; the recommended "
        "preset, or volatility-from market, does not."
    )


def assumed_warning(system: System) -> str:
    if not (system.banks["volatility_from"] == "assumed").any():
        return ""
    return (
        "Where volatility is assumed, a bank's chance of failing reflects its leverage alone, not "
        "the safety of its assets or any guarantee. It is no credit rating: add CDS spreads, "
        "market caps or a column default_probability to calibrate it."
    )


def rules(system: System, options: ContagionOptions) -> Iterator[str]:
    """Whatever departs from plain clearing among solvent banks."""
    if system.exposures == "given":
        loans = system.banks[["interbank_assets", "interbank_liabilities"]].sum(axis=1)
        if len(apart := loans.index[loans == 0]):
            yield f"The exposures hold no loan to or from {listed(apart)}, so none can go unpaid."
    if options.ring_fence != "none":
        yield (
            f"Ring-fenced by {options.ring_fence}: the {max(system.blocks) + 1} parts are "
            "independent, and an outside guarantor bears any loss on loans between them."
        )
    if options.lgd is not None:
        yield f"A failed bank's creditors lose {100 * options.lgd:.3g}% of their claims."
    if options.barrier != 1:
        yield f"A bank fails once its assets are below {100 * options.barrier:.4g}% of its debt."
    if system.insolvent:
        state = "insolvent" if options.barrier == 1 else "below the barrier"
        if system.market_caps[system.insolvent].notna().any():
            state += " at market values"
        yield f"Already {state}, and counted among the failures: {listed(system.insolvent)}."
