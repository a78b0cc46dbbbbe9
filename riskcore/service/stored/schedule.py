"""What a data set's scheduled runs remember: how the last one went, and mail not yet sent."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from riskcore.errors import InputError
from riskcore.service import access
from riskcore.service.mail import Mail
from riskcore.service.stored import durable
from riskcore.service.stored.manifest import Manifest

FILE = "schedule.json"
Stage = Literal["update", "publication", "stale"]


class Queued(BaseModel):
    mail: Mail
    #: It is written before this revision is published, and sent only once that has happened.
    awaits: int | None = None
    #: Whom the operator named for this data set; empty for `SIFI_MAIL_TO`.
    to: tuple[str, ...] = ()
    delivered: list[str] = []


class Failure(BaseModel):
    stage: Stage
    #: For the operator and the mail. It may name the source, so no page shows it.
    message: str
    #: When it was last put in the outbox.
    alerted: datetime | None = None


class Schedule(BaseModel):
    version: Literal[1] = 1
    #: The days within which a new date is expected.
    every: int
    started: datetime
    #: None while a run is under way, and after one was killed.
    finished: datetime | None = None
    failure: Failure | None = None
    #: The data's last date, and when it was first saved.
    newest: tuple[date | None, datetime] | None = None
    outbox: list[Queued] = []

    def arrival(self, manifest: Manifest) -> datetime:
        """When the data's last date came. The revision that brought it may have been pruned."""
        last = manifest.latest.last
        times = [one.saved for one in manifest.revisions if one.last == last]
        if self.newest and self.newest[0] == last:
            times.append(self.newest[1])
        return min(times)


def exists(folder: Path) -> bool:
    return (folder / FILE).exists()


def read(folder: Path) -> Schedule | None:
    try:
        return Schedule.model_validate_json((folder / FILE).read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        raise InputError(
            f"The record of scheduled runs, {FILE} in the data set's folder, cannot be read. "
            "`sifi routine NAME --stop` clears it."
        ) from None


def write(folder: Path, schedule: Schedule | None) -> None:
    """Within `locked`."""
    with durable.explained("The run could not be recorded"):
        if schedule is None:
            (folder / FILE).unlink(missing_ok=True)
        else:
            durable.write(folder / FILE, schedule.model_dump_json(indent=2).encode())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A second run waits for the first, and then finds nothing left to do."""
    access.require_operator("run schedule")
    lock = durable.locked(folder)
    with durable.explained("The run could not start"):
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
