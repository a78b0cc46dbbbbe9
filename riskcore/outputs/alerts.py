"""Which changes cross a threshold, and the mails that tell of them or of a failure."""

import re
from collections import Counter
from collections.abc import Hashable

from riskcore.data.dataset import Dataset, Notice
from riskcore.options.routine import RoutineOptions
from riskcore.outputs import doubts
from riskcore.outputs.answers import SIMULATED
from riskcore.outputs.changes import Changes
from riskcore.outputs.overview_wording import LEVEL_WORDS
from riskcore.service import config
from riskcore.service.mail import Mail
from riskcore.service.stored.schedule import Failure
from riskcore.wording import listed

_DOUBTS_IN_FULL = 5
_DATE_OR_NUMBER = re.compile(r"(\d+ )?[A-Z][a-z]{2} \d{4}|\d[\d.,-]*")
_FAILURES = {
    "update": ("the update failed", "Nothing was saved or published."),
    "publication": ("the publication failed", "The data is saved; the next run tries again."),
    "stale": ("no new data", "Check that the source is still being filled."),
}


def crossed(changes: Changes, new_doubts: list[Notice], options: RoutineOptions) -> list[str]:
    """A sentence for each threshold that was crossed."""
    found = {}
    if changes.joined:
        found["joined"] = f"Joined the attention list: {listed(changes.joined)}."
    if changes.level_before and changes.level_now and changes.level_before != changes.level_now:
        was, now = LEVEL_WORDS[changes.level_before], LEVEL_WORDS[changes.level_now]
        found["level"] = f"The system was {was}, and is now {now}."
    if changes.state_before is not None and changes.state_now is not None:
        # As readers see them, so that a move from 40 to 50 is one of 10.
        before, after = round(changes.state_before), round(changes.state_now)
        if abs(after - before) >= options.state_jump:
            way = "rose" if after > before else "fell"
            found["jump"] = f"The state of the system {way} from {before} to {after}."
    if changes.new_flags:
        found["flag"] = f"Newly flagged by the early warning: {listed(changes.new_flags)}."
    if new_doubts:
        told = doubts.digest(new_doubts, _DOUBTS_IN_FULL)
        found["doubt"] = " ".join(["Check the data:", *told.messages, told.rest]).rstrip()
    return [sentence for event, sentence in found.items() if event not in options.ignore]


def doubts_since(before: Dataset, now: Dataset) -> list[Notice]:
    """A warning whose counts or dates have only moved on is not new; a further one is."""
    old = doubts.serious(before)
    known, repeated = Counter(map(_kind, old)), set(old)
    new = []
    for notice in sorted(doubts.serious(now), key=lambda one: one not in repeated):
        if known[_kind(notice)]:
            known[_kind(notice)] -= 1
        else:
            new.append(notice)
    return new


def _kind(notice: Notice) -> Hashable:
    if suspect := notice.suspect:
        return suspect.role, suspect.institution, suspect.first
    return notice.kind, notice.institution, _DATE_OR_NUMBER.sub("", notice.message)


def of_changes(id: str, dataset: Dataset, changes: Changes, reasons: list[str]) -> Mail:
    address = _address(f"/overview?data={id}&revision={dataset.revision}")
    paragraphs = [
        SIMULATED if dataset.simulated else "",
        f"{dataset.name}: data to {dataset.returns.index[-1]:%d %b %Y}.",
        "\n".join(f"- {reason}" for reason in reasons),
        f"All that changed\n{changes.headline}",
        *changes.sentences,
        address,
    ]
    return _mail(f"{dataset.name}: changes to look at", paragraphs)


def of_failure(name: str, failure: Failure) -> Mail:
    what, consequence = _FAILURES[failure.stage]
    return _mail(f"{name}: {what}", [f"{name}: {what}.", failure.message, consequence])


def of_no_run(name: str, message: str) -> Mail:
    return _mail(f"{name}: the scheduled run failed", [message])


def withheld(id: str, mail: Mail) -> Mail:
    """What stands in for `mail` where its readers may not know of the data set."""
    told = (
        f"The scheduled run of the data set {id} has an alert or a failure to report. The data set "
        "is limited to groups, so this mail says no more; the run's output does."
    )
    how = "`sifi routine --mail-to ADDRESS` names who may get such mails in full."
    bare = _mail(f"data set {id}: see the scheduled run", [told, how])
    return bare.model_copy(update={"id": mail.id, "written": mail.written})


def trial() -> Mail:
    return _mail("a test", ["This is a test. SIFI Monitor's alerts will reach this address."])


def _address(path: str) -> str:
    hosts = config.hosts()
    return f"https://{hosts[0]}{config.prefix()}{path}" if hosts else ""


def _mail(subject: str, paragraphs: list[str]) -> Mail:
    return Mail(subject=f"SIFI Monitor, {subject}", body="\n\n".join(filter(None, paragraphs)))
