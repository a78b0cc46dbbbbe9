"""Editions as they are handed out. Nothing here fits a model or opens the data."""

from collections.abc import Iterable

import pandas as pd
from markupsafe import Markup

from riskcore.errors import InputError
from riskcore.outputs import formats
from riskcore.outputs.answers import SIMULATED, Answer
from riskcore.outputs.numbers import day
from riskcore.outputs.overview import BRIEF
from riskcore.outputs.provenance import Provenance
from riskcore.service import access
from riskcore.service.stored import editions
from riskcore.service.stored.editions import Edition, Published

ONLY_SAVED = (
    "Only a saved data set has editions: `sifi data add NAME FILE` saves one, and "
    "`sifi publish NAME` publishes it."
)
HOW_TO_PUBLISH = (
    "No edition has been published yet. `sifi publish NAME`, or Publish on the Overview, makes one."
)
_LISTED = ["number", "revision", "as_of", "published", "user", "comment", "state", "level"]
_BANNER = Markup(
    "<style>@media print {{ nav {{ display: none }} }}</style>"
    '<nav aria-label="This edition" style="margin-bottom: 10pt; padding: 7pt 10pt 3pt; '
    'background: #eef2f6; font: 8.5pt/1.5 system-ui, sans-serif">'
    "<p><strong>{}</strong> It never changes.</p>{}<p>{}</p></nav>"
)


def listing(id: str) -> Answer:
    found = editions.listed(id)
    table = pd.DataFrame([one.model_dump(mode="json") for one in found], columns=_LISTED)
    table = table.astype({"state": float}).rename(columns={"number": "edition"})
    if not _may_see_users():
        table["user"] = ""
    notices = []
    for number in sorted({*editions.numbers(id)} - {one.number for one in found}):
        try:
            editions.about(id, number)
        except InputError as error:
            notices.append(str(error))
    return Answer("Editions, the oldest first" if found else HOW_TO_PUBLISH, table, notices)


def part(published: Published, table: str) -> Answer:
    about = published.about
    notices = [described(about), *filter(None, [about.comment])]
    if about.provenance.get("simulated"):
        notices.append(SIMULATED)
    if table == "settings":
        both = {"overview": about.settings, "ranking": about.ranking_settings}
        rows = pd.DataFrame(both, dtype="str").rename(lambda field: field.replace("_", "-"))
        return Answer("The settings in full", rows.rename_axis("setting").reset_index(), notices)
    if table == "ranking":
        brief = [*published.ranking.columns[:3], about.measure.replace("-", "_")]
        shown = brief if brief[-1] in published.ranking else None
        return Answer(about.ranking_title, published.ranking, notices, shown)
    brief = [column for column in (*BRIEF, "flag") if column in published.overview]
    return Answer(about.headline, published.overview, notices, brief)


def record(edition: Edition) -> Provenance:
    return edition.provenance | {"edition": edition.number}


def file(published: Published, table: str, as_format: str) -> tuple[str, Iterable[bytes]]:
    """Its name and content. `html` is the briefing, and any other format holds `table`."""
    about = published.about
    name = f"edition-{about.number}{'-simulated' if about.provenance.get('simulated') else ''}"
    if as_format == "html":
        return f"{name}.html", [published.briefing]
    answer = part(published, table)
    content = formats.pieces(
        answer.table, as_format, [answer.title, *answer.notices], record(about)
    )
    return f"{name}-{table}.{as_format}", content


def described(edition: Edition) -> str:
    who = f" by {edition.user}" if edition.user and _may_see_users() else ""
    when = f"{day(pd.Timestamp(edition.published))} at {edition.published:%H:%M} UTC"
    return (
        f"Edition {edition.number}, as of {day(pd.Timestamp(edition.as_of))}, was published on "
        f"{when}{who}, from revision {edition.revision}."
    )


def _may_see_users() -> bool:
    """Who published is for colleagues and the audit log, not for every reader."""
    return access.current_user().may_change


def with_banner(published: Published, links: dict[str, str]) -> bytes:
    """The briefing, under what is known of its edition and `links`: addresses by their label."""
    about = published.about
    comment = Markup("<p>“{}”</p>").format(about.comment) if about.comment else ""
    anchors = (Markup('<a href="{}">{}</a>').format(to, label) for label, to in links.items())
    banner = _BANNER.format(described(about), comment, Markup(" · ").join(anchors))
    return published.briefing.replace(b"<body>", b"<body>" + str(banner).encode(), 1)
