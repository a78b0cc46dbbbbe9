"""One Excel workbook with the main tables of every question that the data can answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.contagion.system import has_loans
from riskcore.measures.results import available_measures
from riskcore.options.central import CentralOptions
from riskcore.options.contagion import ContagionOptions
from riskcore.options.network import NetworkOptions
from riskcore.options.questions import OverviewOptions, SeriesOptions, ShockOptions, StressOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.options.system import SystemOptions
from riskcore.options.warning import WarningOptions
from riskcore.outputs import answers, formats
from riskcore.outputs.answers import Answer
from riskcore.outputs.central import central
from riskcore.outputs.contagion import contagion
from riskcore.outputs.drivers import drivers
from riskcore.outputs.network import network
from riskcore.outputs.overview import overview
from riskcore.outputs.reporting import Report
from riskcore.outputs.stress import stress
from riskcore.outputs.system_stress import system_stress
from riskcore.outputs.validation import backtest
from riskcore.outputs.warning import warn
from riskcore.service.analyses.largest import covered

_FORECASTS = {"forecasts": "forecasts", "forecast accuracy": "accuracy", "predictors": "predictors"}
_OVERVIEW = {
    "overview": "institutions",
    "state of the system": "system",
    "record of signals": "record",
    "record by fall": "falls",
}
_REFITS = "It works through every model again, which is too slow to include unasked."
# A sheet holds five times as many, but would take minutes to write and to open.
_MOST_ROWS = 200_000


@dataclass(frozen=True)
class _Sheet:
    name: str
    answer: Callable[[], Answer]
    command: str


@dataclass(frozen=True, eq=False)
class Workbook:
    #: For each table: `sheet`, `rows`, what it `holds` or why it is `missing`, and its `command`.
    contents: pd.DataFrame
    file: bytes = field(repr=False)


def workbook(report: Report) -> Workbook:
    (contents, found), dataset = _gathered(report), report.dataset
    notes = [("", message) for message in answers.data_notices(dataset)]
    notes += [(name, notice) for name, answer in found.items() for notice in answer.notices]
    sheets = {"contents": contents}
    if dataset.simulated:
        sheets = {"contents (simulated data)": contents}
    sheets |= {name: answer.table for name, answer in found.items()}
    sheets["notes"] = pd.DataFrame(notes, columns=["sheet", "note"])
    return Workbook(contents, formats.to_xlsx(sheets, report.record))


def _gathered(report: Report) -> tuple[pd.DataFrame, dict[str, Answer]]:
    """A table that cannot be had is listed with the reason.

    With none beside the overview's, which can do without a fit, that is an error.
    """
    if report.options.since is not None:
        _ = report.earlier
    found = {}
    rows: list[tuple[str, int | None, str, str, str]] = []
    for sheet in _sheets(report):
        try:
            answer = sheet.answer()
            _require_room(len(answer.table))
        except Unavailable:
            raise
        except (InputError, FitError) as error:
            rows.append((sheet.name, None, "", str(error), sheet.command))
        else:
            found[sheet.name] = answer
            rows.append((sheet.name, len(answer.table), answer.title, "", sheet.command))
    if found.keys() <= _OVERVIEW.keys():
        raise InputError(rows[0][3])
    rows += [(name, None, "", why, command) for name, why, command in _too_slow(report)]
    contents = pd.DataFrame(rows, columns=["sheet", "rows", "holds", "missing", "command"])
    return contents.astype({"rows": "Int64"}), found


def _require_room(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(
            f"Its {rows:,} rows are too many for a workbook. Run the command with --format csv."
        )


def _series(report: Report) -> Answer:
    """Counted first, since for a whole system the table alone takes hundreds of megabytes."""
    known = report.results.paths["delta_covar"].loc[: report.ranking.as_of]
    _require_room(int(known.count().sum()))
    return answers.series(report.engine, report.dataset, report.settings, SeriesOptions())


def _sheets(report: Report) -> Iterator[_Sheet]:
    given = (report.engine, report.dataset, report.settings)

    def tables(ask: Callable[..., Answer], names: dict[str, str], *options: Any) -> list[_Sheet]:
        """`ask` is named as its command is; `names` gives each sheet's table."""
        return [
            _Sheet(
                name,
                lambda table=table: ask(*given, *options, table),  # type: ignore[misc]
                report.command(ask.__name__.replace("_", "-"), *options, table=table),
            )
            for name, table in names.items()
        ]

    yield _Sheet(
        "ranking", lambda: answers.ranked(*given, True), report.command("rank", intervals=True)
    )
    yield _Sheet("changes", lambda: _changes(report), "")
    yield _Sheet("series", lambda: _series(report), report.command("series"))
    if not _is_large(report):
        yield _Sheet(
            "coefficients", lambda: answers.coefficients(*given), report.command("coefficients")
        )
        yield _shortfall(report)
    links = {"network links": "edges", "network centrality": "nodes", "tails": "tails"}
    yield from tables(network, links, NetworkOptions())
    yield from tables(central, {"central institution": "ranking"}, CentralOptions())
    yield from tables(warn, {"early warning": "latest", "past flags": "flags"}, WarningOptions())
    if not _is_large(report):
        yield from tables(drivers, _FORECASTS)
    yield from tables(drivers, {"determinants": "determinants"})
    scenarios = {} if _is_large(report) else report.scenarios
    for number, (name, scenario) in enumerate(scenarios.items(), 1):
        yield _stress(report, f"stress {number}", name)
        yield from tables(
            system_stress, {f"system stress {number}": "summary"}, scenario, SystemOptions()
        )
    defaults = {"contagion": "banks", "contagion system": "system"}
    if report.dataset.holdings is not None:
        defaults |= {"fire sales": "fire-sales", "sellers": "sellers"}
    if has_loans(report.dataset):
        defaults["debtrank"] = "debtrank"
    yield from tables(contagion, defaults, ContagionOptions(), ShockOptions(), Scenario())
    tests = {"backtests": "record", "diagnostics": "diagnostics", "rank stability": "stability"}
    yield from tables(backtest, tests)
    yield from (_overview(report, sheet, table) for sheet, table in _OVERVIEW.items())


def _overview(report: Report, sheet: str, table: str) -> _Sheet:
    settings, options = report.overview.settings, OverviewOptions()

    def answer() -> Answer:
        found = overview(report.engine, report.dataset, settings, options, table)
        if found.table.empty:
            raise InputError(found.title)
        return found

    return _Sheet(sheet, answer, report.command("overview", settings=settings, table=table))


def _is_large(report: Report) -> bool:
    return covered(report.dataset, report.settings)[0] is not None


def _too_slow(report: Report) -> list[tuple[str, str, str]]:
    forecasts = report.settings.replace(out_of_sample=True)
    commands = {
        "backtests out of sample": report.command("backtest", settings=forecasts),
        "models compared": report.command("backtest", table="comparison"),
        "presets compared": report.command("backtest", table="presets"),
        "ranks by model": report.command("backtest", table="ranks"),
        "central by year": report.command("central", table="years"),
    }
    if _is_large(report):
        commands["coefficients"] = report.command("coefficients")
        commands["capital shortfall"] = _shortfall(report).command
        for number, scenario in enumerate(report.scenarios.values(), 1):
            commands[f"stress {number}"] = report.command("stress", scenario)
            commands[f"system stress {number}"] = report.command("system-stress", scenario)
        commands |= {name: report.command("drivers", table=t) for name, t in _FORECASTS.items()}
    if report.settings.out_of_sample:
        del commands["backtests out of sample"]
    return [(name, _REFITS, command) for name, command in commands.items()]


def _changes(report: Report) -> Answer:
    earlier, table = report.changes()
    title = answers.ranking_title(report.dataset, report.results, report.ranking)
    return Answer(f"{title}, against {earlier.as_of:%Y-%m-%d}", table.reset_index(), [])


def shortfall_settings(dataset: Dataset, settings: Settings) -> Settings:
    """A balance on one date, since a year's average would hide a sudden shortfall; or only the
    loss, if there are no balance sheets."""
    names = [measure.name for measure in available_measures(dataset, settings.method)]
    return settings.replace(measure="srisk" if "srisk" in names else "lrmes", window=1)


def _shortfall(report: Report) -> _Sheet:
    settings = shortfall_settings(report.dataset, report.settings)
    return _Sheet(
        "capital shortfall",
        lambda: answers.ranked(report.engine, report.dataset, settings),
        report.command("rank", settings=settings),
    )


def _stress(report: Report, sheet: str, name: str) -> _Sheet:
    scenario = report.scenarios[name]

    def answer() -> Answer:
        given = (report.engine, report.dataset, report.settings)
        found = stress(*given, scenario, StressOptions(), "ranking")
        notices = [*report.scenario_notices, *found.notices]
        return Answer(f"{name}: {found.title}", found.table, notices)

    return _Sheet(sheet, answer, report.command("stress", scenario))
