"""The verdicts that analysts gave on the Data page for files that the server was started with.

The files are not ours to write to, so they are kept in `SIFI_HOME` under the hash of the path.
They outlast an update of the files, since each holds only for the suspect that it names.
"""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from pydantic import TypeAdapter

from riskcore.data import verdicts
from riskcore.data.dataset import Suspect
from riskcore.data.reading import Reading
from riskcore.data.reading.review import reviewed
from riskcore.data.verdicts import Choice, Verdict
from riskcore.errors import InputError
from riskcore.service import access, config
from riskcore.service.stored import durable

_LIST = TypeAdapter(tuple[Verdict, ...])


def remember(path: Path, name: str, suspect: Suspect, choice: Choice | None) -> None:
    with (
        access.changing("review suspect") as record,
        durable.explained("The choice was not kept"),
        durable.locked(config.private_folder(_file(path).parent)),
    ):
        kept = verdicts.changed(recalled(path), suspect, choice)
        durable.write(_file(path), _LIST.dump_json(kept, indent=2))
        record.update(name=name, suspect=verdicts.described(suspect), choice=choice or "undo")


def recalled(path: Path) -> tuple[Verdict, ...]:
    try:
        return _LIST.validate_json(_file(path).read_bytes())
    except OSError:
        return ()
    except ValueError:
        raise InputError(
            f"The choices on suspect values are damaged: restore or delete "
            f"suspects/{_file(path).name} in SIFI_HOME."
        ) from None


def applied(reading: Reading, path: Path) -> Reading:
    """What the files themselves say of a suspect comes first."""
    kept = recalled(path)
    return _reviewed(reading, kept) if kept else reading


# Each request must get the same data set, or it would hash the tables again.
@lru_cache(4)
def _reviewed(reading: Reading, kept: tuple[Verdict, ...]) -> Reading:
    return reviewed(reading, (*kept, *reading.overrides.suspects))


def _file(path: Path) -> Path:
    key = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()
    return config.home() / "suspects" / f"{key}.json"
