"""One scheduled run: update from the source, publish, and mail what crossed a threshold.

Each step is safe to repeat, so the next run finishes what a failed or killed one left.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from riskcore.errors import FitError, InputError, Unavailable
from riskcore.options.house import housed
from riskcore.options.routine import RoutineOptions
from riskcore.options.settings import Settings
from riskcore.outputs import alerts, publishing
from riskcore.service import config, mail, sources
from riskcore.service.engine import Engine
from riskcore.service.mail import Mail
from riskcore.service.stored import feeds, naming, schedule, sharing, store, store_format, updates
from riskcore.service.stored.schedule import Failure, Queued, Schedule, Stage
from riskcore.wording import listed

# Five weeks, since a weekly run may meet two month ends that far apart.
_WEEK, _MONTH = 7, 35


@dataclass
class Run:
    """What a scheduled run did.

    Attributes
    ----------
    revision, edition
        The numbers of what it saved and published; None where there was nothing new.
    alerts
        A sentence for each threshold that was crossed.
    mailed
        The number of mails that it sent, those left by earlier runs among them.
    failures
        What went wrong: the update, the publication, stale data or the mail.
    account
        Its steps, in sentences.
    """

    revision: int | None = None
    edition: int | None = None
    alerts: list[str] = field(default_factory=list)
    mailed: int = 0
    failures: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)


def run(engine: Engine, name: str, options: RoutineOptions) -> Run:
    config.mail_addresses("mail-to", options.mail_to)
    try:
        id = naming.named(name).id
        with schedule.locked(store.folder_of(id)):
            return _run(engine, id, options)
    except InputError as error:
        # With no data set or a full disk there is no outbox, so this is sent at once or not at all.
        if _mails(options):
            with suppress(InputError, Unavailable):
                mail.send(_of_no_run(name, error, options.mail_to), options.mail_to)
        raise


def stop(name: str) -> int:
    """Forget that a data set is scheduled, and give the number of unsent mails that go with it."""
    folder, unsent = store.folder_of(naming.named(name).id), 0
    with schedule.locked(folder):
        with suppress(InputError):
            unsent = len(state.outbox) if (state := schedule.read(folder)) else 0
        schedule.write(folder, None)
    return unsent


def send_test(to: Sequence[str] = ()) -> list[str]:
    accepted, refused = mail.send(alerts.trial(), config.mail_addresses("mail-to", to))
    if refused:
        raise Unavailable(f"The mail server refused {listed(refused)}.")
    return accepted


def _run(engine: Engine, id: str, options: RoutineOptions) -> Run:
    folder, done = store.folder_of(id), Run()
    is_monthly = store_format.contents_of(folder).frequency == "monthly"
    every = options.every or (_MONTH if is_monthly else _WEEK)
    state = schedule.read(folder) or Schedule(every=every, started=_now())
    state.every, state.started, state.finished = every, _now(), None
    _settle(folder, state)
    stage: Stage = "update"
    try:
        _update(id, done)
        stage = "publication"
        _publish(engine, id, options, state, done)
        stage = "stale"
        _require_fresh(folder, state)
        state.failure = None
    except Exception as error:
        _fail(folder, state, Failure(stage=stage, message=_told(error)), options, done)
    _settle(folder, state)
    _deliver(folder, state, options, done)
    state.finished = _now()
    schedule.write(folder, state)
    return done


def _update(id: str, done: Run) -> None:
    if (feed := feeds.read(id)) is None:
        done.account.append("The data set has no source, so it was not updated.")
        return
    with feeds.fetched(feed) as paths:
        made = updates.update(id, paths)
    done.revision = made.revision
    done.account += made.differences.sentences
    if made.revision:
        done.account.append(f"Saved revision {made.revision}.")


def _publish(engine: Engine, id: str, options: RoutineOptions, state: Schedule, done: Run) -> None:
    folder, dataset = store.folder_of(id), sources.chosen_dataset(id)
    if dataset.revision in store.published_revisions(folder):
        done.account.append("Nothing new to publish.")
        return
    settings, reasons = housed(Settings(), dataset.house_settings), []
    if changes := publishing.changes(engine, id, settings, dataset.revision):
        before = sources.chosen_dataset(id, changes.edition.revision)
        reasons = alerts.crossed(changes, alerts.doubts_since(before, dataset), options)
        if reasons and _mails(options):
            # Once it is published, nothing has changed since the last edition any more.
            letter = alerts.of_changes(id, dataset, changes, reasons)
            state.outbox.append(Queued(mail=letter, awaits=dataset.revision, to=options.mail_to))
            schedule.write(folder, state)
    edition = publishing.publish(engine, id, settings, "", dataset.revision)
    done.edition, done.alerts = edition.number, reasons
    done.account.append(f"Published edition {edition.number}. {(changes or edition).headline}")


def _require_fresh(folder: Path, state: Schedule) -> None:
    manifest = store_format.read_manifest(folder)
    arrived = state.arrival(manifest)
    state.newest = manifest.latest.last, arrived
    # In calendar days, or a weekly run would fall a few seconds short of a week.
    if (_now().date() - arrived.date()).days >= state.every:
        raise InputError(
            f"No new date has come since {arrived:%Y-%m-%d}, though one is expected every "
            f"{state.every} days."
        )


def _fail(
    folder: Path, state: Schedule, failure: Failure, options: RoutineOptions, done: Run
) -> None:
    """A failure that lasts is mailed once in each interval."""
    last = state.failure
    if last and (last.stage, last.message) == (failure.stage, failure.message):
        failure.alerted = last.alerted
    is_due = not failure.alerted or (_now().date() - failure.alerted.date()).days >= state.every
    if is_due and _mails(options):
        name = store_format.read_manifest(folder).name
        state.outbox.append(Queued(mail=alerts.of_failure(name, failure), to=options.mail_to))
        failure.alerted = _now()
    state.failure = failure
    opening = "" if failure.stage == "stale" else f"The {failure.stage} failed. "
    done.failures.append(opening + failure.message)


def _settle(folder: Path, state: Schedule) -> None:
    """Drop an alert whose edition never appeared: the next comparison finds its changes again."""
    published = store.published_revisions(folder)
    state.outbox = [one for one in state.outbox if one.awaits is None or one.awaits in published]
    schedule.write(folder, state)


def _deliver(folder: Path, state: Schedule, options: RoutineOptions, done: Run) -> None:
    faults = []
    for queued in list(state.outbox):
        queued.to = options.mail_to or queued.to
        letter = _for_readers(queued.mail, folder.name, queued.to)
        try:
            accepted, refused = mail.send(letter, queued.to, but=queued.delivered)
        except (InputError, Unavailable) as error:
            faults.append(str(error))
            continue
        queued.delivered += accepted
        if accepted:
            done.mailed += 1
            done.account.append(f"Mailed {listed(accepted)}: {letter.subject}")
        if refused:
            faults.append(f"The mail server refused {listed(refused)}.")
        else:
            state.outbox.remove(queued)
        schedule.write(folder, state)
    if faults:
        kept = f"Mails kept for the next run: {len(state.outbox)}."
        done.failures.append(" ".join([*dict.fromkeys(faults), kept]))
    elif done.alerts and not _mails(options):
        done.account.append("Mail is not set up, so no alert was sent.")


def _mails(options: RoutineOptions) -> bool:
    return bool(options.mail_to) or config.mail_is_on()


def _for_readers(letter: Mail, id: str, to: Sequence[str]) -> Mail:
    """Decided as it is sent, since the data set may have been limited while the mail waited."""
    if to or not sharing.is_limited(store.folder_of_any(id)):
        return letter
    return alerts.withheld(id, letter)


def _of_no_run(name: str, error: InputError, to: Sequence[str]) -> Mail:
    found = store.called(name, [*store.entries(), *store.entries(deleted=True)])
    if not found:
        # The error lists every team's names, and this one may have been a limited data set's.
        shown = name if to or store.is_id(name) else "a data set"
        return alerts.of_no_run(shown, "There is no saved data set of the scheduled name or id.")
    letter = alerts.of_no_run(name, str(error))
    for entry in found:
        letter = _for_readers(letter, entry.id, to)
    return letter


def _told(error: Exception) -> str:
    if isinstance(error, updates.NeedsAcceptance):
        objections = " ".join(error.differences.objections)
        return f"{objections} If that is right, run `sifi data update NAME --accept-changes`."
    if isinstance(error, InputError | FitError):
        return str(error)
    cause = error.strerror if isinstance(error, OSError) else None
    return f"{cause or type(error).__name__}. `sifi data update` or `sifi publish` shows more."


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
