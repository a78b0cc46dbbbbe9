"""The briefing: one HTML file with no scripts and no outside requests, laid out for A4."""

from collections.abc import Callable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.validation.intervals import headline
from riskcore.outputs import overview_wording
from riskcore.outputs.briefing import front, outlook, since_edition, standing, trust
from riskcore.outputs.briefing.parts import Section
from riskcore.outputs.changes import changes_of
from riskcore.outputs.numbers import day
from riskcore.outputs.reporting import Report
from riskcore.service.analyses.changes import Baseline, Comparison

_CHANGES = "What has changed"
_SECTIONS: dict[str, Callable[[Report], Section]] = {
    "The ranking": standing.ranking,
    _CHANGES: standing.changes,
    "Systemic risk over time": standing.history,
    "Who is linked to whom": outlook.links,
    "Early warning": outlook.warnings,
    "What if?": outlook.scenarios,
    "The model's record": trust.record,
}


def briefing(report: Report, base: Baseline | None = None) -> bytes:
    """Without a ranking, or with a bad date to compare with, there is no briefing."""
    ranking, _ = report.ranking, report.earlier
    first, no_first = _front(report)
    writers, since = dict(_SECTIONS), ""
    if first and base:
        compared = Comparison(base, report.overview)
        told = changes_of(compared)
        since = front.since_edition(told)
        if report.options.since is None:
            writers[_CHANGES] = lambda report: since_edition.section(report, compared, told)
    sections = {title: _attempt(write, report) for title, write in writers.items()}
    page = _template().render(
        front=first,
        since_edition=since,
        no_front=no_first,
        data_warning=front.data_warning(report),
        differs=first and front.why_it_differs(report),
        preset=report.settings.preset,
        dataset=report.dataset,
        as_of=first.as_of if first else day(ranking.as_of),
        ranked_on=day(ranking.as_of),
        basis=trust.basis(report),
        headline=headline(ranking, report.intervals),
        meaning=standing.meaning(report),
        figures=standing.key_figures(report),
        first_caveats=trust.first_caveats(report),
        sections=sections,
        caveats=trust.caveats(report, overview_wording.notes(report.overview) if first else []),
        record=report.record,
        settings=trust.settings(report),
    )
    return page.encode(errors="replace")


def _front(report: Report) -> tuple[front.Front | None, str]:
    """The first page, or the reason why there is none. A ranking can do with less data."""
    try:
        return front.front(report), ""
    except Unavailable:
        raise
    except (InputError, FitError) as error:
        return None, str(error)


def _attempt(write: Callable[[Report], Section], report: Report) -> Section:
    try:
        return write(report)
    except Unavailable:
        raise
    except (InputError, FitError) as error:
        return Section(f"Not available. {error}", available=False)


@cache
def _template() -> Template:
    loader = PackageLoader(__name__, ".")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("briefing.html")
