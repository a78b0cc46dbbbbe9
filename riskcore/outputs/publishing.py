"""Publishing an edition of a saved data set, and comparing with one."""

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.options.house import housed
from riskcore.options.report import ReportOptions
from riskcore.options.settings import OverviewSettings, Settings
from riskcore.outputs import overview, overview_wording
from riskcore.outputs.changes import Changes, changes_of
from riskcore.outputs.document import document
from riskcore.outputs.editions import ONLY_SAVED
from riskcore.outputs.provenance import Origin
from riskcore.outputs.reporting import Report
from riskcore.outputs.style import averaged
from riskcore.service import access, sources
from riskcore.service.analyses.changes import Comparison, baseline
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine
from riskcore.service.stored import editions
from riskcore.service.stored.editions import Edition, Findings


def publish(
    engine: Engine,
    id: str,
    settings: Settings,
    comment: str = "",
    revision: int | None = None,
    again: bool = False,
) -> Edition:
    """Freeze a revision, by default the latest.

    Unless `again`, an edition of the same revision and settings is returned, and none is added.
    """
    access.require_analyst("publish edition")
    comment, dataset = editions.checked_comment(comment), sources.chosen_dataset(id, revision)
    if dataset.revision is None:
        raise InputError(ONLY_SAVED)
    settings = housed(_plain(settings), dataset.house_settings)
    if not again and (twin := twin_of(id, dataset, settings)):
        return twin
    report = Report(engine, dataset, Origin(dataset.name), settings, ReportOptions(), {})
    found, ranking = report.overview, report.ranking
    tables = {
        "overview": overview.institutions(found, with_flags=True).reset_index(),
        "ranking": ranking.table.rename_axis("institution").reset_index(),
    }
    findings = Findings(
        revision=dataset.revision,
        as_of=found.as_of.date(),
        comment=comment,
        headline=overview_wording.headline(found),
        state=None if found.level is None else found.state,
        level=found.level,
        currency=dataset.currency,
        measure=ranking.measure.name,
        ranking_title=f"{report.style.titled(ranking.measure)}, {averaged(ranking)}",
        settings=found.settings.model_dump(mode="json"),
        ranking_settings=settings.model_dump(mode="json"),
        provenance=report.record,
    )
    return editions.add(id, findings, tables, document(report), again)


def twin_of(id: str, dataset: Dataset, settings: Settings) -> Edition | None:
    """The latest edition of this revision under these settings."""
    in_full = [s.model_dump(mode="json") for s in (OverviewSettings.of(settings), _plain(settings))]
    for edition in reversed(editions.listed(id)):
        same = [edition.settings, edition.ranking_settings] == in_full
        if same and edition.revision == dataset.revision:
            return edition
    return None


def changes(
    engine: Engine,
    id: str,
    settings: Settings,
    revision: int | None = None,
    edition: int | None = None,
) -> Changes | None:
    """Since an edition, by default the last; None if there is none.

    Just after publishing, nothing has changed since the last: ask first, or name the one before.
    """
    dataset = sources.chosen_dataset(id, revision)
    settings = housed(settings, dataset.house_settings)
    if (base := baseline(dataset, settings, edition)) is None:
        return None
    return changes_of(Comparison(base, Overview(engine, dataset, settings)))


def _plain(settings: Settings) -> Settings:
    """What was not given takes the briefing's defaults, also where the Overview asks."""
    return Settings(**settings.model_dump(exclude_unset=True))
