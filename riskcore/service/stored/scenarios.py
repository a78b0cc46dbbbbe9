"""Scenario files, and those saved under `SIFI_HOME`. Only `save` and `delete` change the latter.

A saved scenario is the same JSON file that is handed out. It is named by a random id, and
appears or goes in one step, so readers need no lock. One that was made on a data set that the
user may not see is not listed or found, and its name is not taken.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from secrets import token_hex
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.service import access
from riskcore.service.stored import durable, scenario_ties

LONGEST_NAME = 80
_VERSION = 2
_ID = re.compile(r"[0-9a-f]{12}")
# Room for thousands of chosen institutions; a data file given by mistake is not read in whole.
_MOST_BYTES = 1 << 20


class _Several(InputError):
    """More than one saved scenario has this name."""


class ScenarioFile(BaseModel):
    """All that a rerun needs. Defaults are written out too, since a later release may move them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal["sifi-scenario"]
    version: int
    name: str
    saved: AwareDatetime
    data_name: str
    data_fingerprint: str
    settings: Settings
    scenario: Scenario

    def content(self) -> bytes:
        return f"{self.model_dump_json(indent=2)}\n".encode()

    def overridden_by(self, settings: Settings, scenario: Scenario) -> tuple[Settings, Scenario]:
        """Its own settings and levers, but for those that these spell out."""
        levers = scenario.model_dump(exclude_unset=True)
        return self.settings.overridden_by(settings), self.scenario.replace(**levers)

    def rerun_warnings(self, dataset: Dataset, settings: Settings, scenario: Scenario) -> list[str]:
        """What to know of a rerun on this data, `overridden_by` these."""
        notices = []
        if "preset" in settings.model_fields_set and settings.preset != self.settings.preset:
            notices.append(
                f"preset is ignored: {quoted(self.name)} spells out every setting, so that its "
                "numbers stay. Give a setting by its name to change it."
            )
        notices += self.data_warnings(dataset)
        if self.overridden_by(settings, scenario) != (self.settings, self.scenario):
            notices.append(f"The options given here replace those in {quoted(self.name)}.")
        return notices

    def data_warnings(self, dataset: Dataset) -> list[str]:
        # Release 0.1.0 passed over these tables, so the same files then had another fingerprint.
        as_then = replace(dataset, cds=None, opens=None, highs=None, lows=None, indicators=None)
        as_then = replace(as_then, holdings=None, markets=None)
        if (
            self.data_fingerprint == dataset.fingerprint
            or self.data_fingerprint == as_then.fingerprint
        ):
            return []
        return [
            f"{quoted(self.name)} was saved on other data ({quoted(self.data_name)} as it was on "
            f"{self.saved:%Y-%m-%d}), so the numbers may differ from those seen then."
        ]


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    path: Path
    #: None if it is damaged, or of a later release.
    file: ScenarioFile | None


def describe(name: str, dataset: Dataset, settings: Settings, scenario: Scenario) -> ScenarioFile:
    name = " ".join(name.encode(errors="replace").decode().split())
    if not name:
        raise InputError("Give the scenario a name.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"A scenario's name has at most {LONGEST_NAME} characters.")
    return ScenarioFile(
        format="sifi-scenario",
        version=_VERSION,
        name=name,
        saved=datetime.now(UTC),
        data_name=dataset.name,
        data_fingerprint=dataset.fingerprint,
        settings=settings,
        scenario=scenario,
    )


def read(path: Path) -> ScenarioFile:
    try:
        with path.open("rb") as file:
            content: Any = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise InputError(f"Cannot read {path.name}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != "sifi-scenario":
        raise InputError(f"{path.name} is not a scenario file, or it is damaged.")
    if isinstance(version := content.get("version"), int) and version > _VERSION:
        raise InputError(f"{path.name} was written by a later release; upgrade to read it.")
    try:
        return ScenarioFile.model_validate(content)
    except ValidationError as error:
        field = quoted(error.errors()[0]["loc"][0])
        raise InputError(f"{path.name} is damaged: {field} is missing or wrong.") from None
    except InputError as error:
        raise InputError(f"In {path.name}: {error}") from None


def entries() -> list[Entry]:
    """Every saved scenario, by name."""
    found = []
    for path in scenario_ties.root().glob("*.json"):
        if _ID.fullmatch(path.stem) and scenario_ties.is_visible(path):
            try:
                file = read(path)
                found.append(Entry(path.stem, file.name, path, file))
            except InputError:
                found.append(Entry(path.stem, f"Unreadable scenario {path.stem}", path, None))
    uses = Counter(entry.name.casefold() for entry in found)
    found = [_told_apart(entry) if uses[entry.name.casefold()] > 1 else entry for entry in found]
    return sorted(found, key=lambda entry: entry.name.casefold())


def _told_apart(entry: Entry) -> Entry:
    """Two teams have chosen one name, and this user sees both. Comparisons go by name."""
    name = f"{entry.name} ({entry.id})"
    return replace(
        entry, name=name, file=entry.file and entry.file.model_copy(update={"name": name})
    )


def find(name_or_id: str) -> Entry:
    saved = entries()
    known = {entry.name.casefold(): entry for entry in saved} | {entry.id: entry for entry in saved}
    if entry := known.get(name_or_id.casefold()):
        return entry
    if ids := [e.id for e in saved if e.name.casefold() == f"{name_or_id} ({e.id})".casefold()]:
        several = f"Several saved scenarios are called {quoted(name_or_id)}."
        raise _Several(f"{several} Give the id of one: {', '.join(ids)}.")
    raise InputError(f"There is no saved scenario {quoted(name_or_id)}; it may have been deleted.")


def open_scenario(file_or_name: str | Path) -> ScenarioFile:
    """The file at this path, or else the saved scenario of this name."""
    with suppress(OSError):  # A name may be too long for a path.
        if Path(file_or_name).is_file():
            return read(Path(file_or_name))
    try:
        path = find(str(file_or_name)).path
    except _Several:
        raise
    except InputError:
        message = f"{quoted(file_or_name)} is neither a file nor the name of a saved scenario."
        raise InputError(message) from None
    return read(path)


def save(name: str, dataset: Dataset, settings: Settings, scenario: Scenario) -> Entry:
    file, id = describe(name, dataset, settings, scenario), token_hex(6)
    entry = Entry(id, file.name, scenario_ties.root() / f"{id}.json", file)
    with _changing("save scenario", "The scenario was not saved") as record:
        record.update(id=id, name=file.name)
        if any(other.name.casefold() == file.name.casefold() for other in entries()):
            taken = f"A saved scenario is already called {quoted(file.name)}."
            raise InputError(f"{taken} Choose another name, or delete that one first.")
        scenario_ties.tie(entry.path, dataset.id)
        try:
            durable.write(entry.path, file.content())
        finally:
            if not entry.path.exists():
                scenario_ties.untie(entry.path)
    return entry


def delete(name_or_id: str) -> Entry:
    with _changing("delete scenario", "The scenario was not deleted") as record:
        entry = find(name_or_id)
        record.update(id=entry.id, name=entry.name)
        entry.path.unlink()
        scenario_ties.untie(entry.path)
        durable.sync(scenario_ties.root())
    return entry


@contextmanager
def _changing(action: str, failure: str) -> Iterator[dict[str, str]]:
    with (
        access.changing(action) as record,
        durable.explained(failure),
        durable.locked(scenario_ties.root()),
    ):
        yield record
