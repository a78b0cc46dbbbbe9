"""A report as a file. Each is made in one job, and kept for its download."""

from collections.abc import Callable
from typing import TypeVar

from riskcore.outputs.briefing import briefing
from riskcore.outputs.reporting import Report
from riskcore.outputs.workbook import Workbook, workbook
from riskcore.service.analyses.changes import baseline
from riskcore.service.cache import stage_key

T = TypeVar("T")


def document(report: Report) -> bytes:
    if report.options.format == "html":
        base = baseline(report.dataset, report.settings, before_own=True)
        compared = base and (base.published.about.model_dump_json(), base.unreadable)
        return _made("Writing the briefing", lambda: briefing(report, base), report, compared)
    return workbook_of(report).file


def workbook_of(report: Report) -> Workbook:
    return _made("Writing the workbook", lambda: workbook(report), report)


def _made(activity: str, write: Callable[[], T], report: Report, *more: object) -> T:
    dataset = report.dataset
    beside_its_tables = (dataset.name, dataset.currency, dataset.notices)
    asked = (report.record, report.chosen, sorted(report.settings.model_fields_set))
    key = stage_key("document", activity, *beside_its_tables, *asked, *more)
    return report.engine.batches.stage(activity, key, write)
