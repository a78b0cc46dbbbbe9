"""Above every page's results: what is in doubt about the data that they rest on."""

from dash import html

from components.links import address, link
from pages.data.view import PATH
from pages.frame.view import Page, View
from riskcore.options.report import ReportOptions
from riskcore.outputs import doubts

_IN_FULL = 2
#: The question that a page answers, where its path does not say so.
_QUESTIONS = {"/warning": "warn", "/validation": "backtest", "/briefing": "report"}


def banner(view: View, page: Page) -> html.Aside | None:
    question = _QUESTIONS.get(page.path, page.path.removeprefix("/"))
    notices = doubts.serious(view.dataset, question, view.settings)
    # The briefing opens with them itself.
    if not notices or (question == "report" and view.options(ReportOptions).format == "html"):
        return None
    own = [notice for notice in notices if notice.institution == view.subject]
    others = [notice for notice in notices if notice.institution != view.subject]
    told = doubts.digest([*own, *others], max(_IN_FULL, len(own)))
    review = link("Review on the Data page", address(PATH))
    return html.Aside(
        [
            html.Strong("Check the data"),
            html.Ul([*map(html.Li, told.messages), html.Li([told.rest, " ", review])]),
        ],
        className="doubts",
        role="note",
    )
