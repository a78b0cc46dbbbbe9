"""What describes a saved data set and its revisions. docs/stored-data.md makes this public."""

from datetime import date, datetime
from pathlib import PurePosixPath
from typing import Annotated, Any

from pydantic import BaseModel, Field, field_validator

from riskcore.data.dataset import Frequency
from riskcore.errors import InputError
from riskcore.service.stored.blocks import Digest

FORMAT = "sifi-monitor data set"
VERSION = 2


class Contents(BaseModel, frozen=True):
    """All that a revision's results depend on."""

    frequency: Frequency
    currency: str | None
    indicator_unit: str | None = None
    simulated: bool
    #: What the user settled, with the keys of dataset.toml.
    overrides: dict[str, Any]
    #: The authority's own settings, by field, from which pages and commands start.
    settings: dict[str, Any] = {}
    #: Each file's blocks, in order.
    files: dict[str, list[Digest]]

    @field_validator("files")
    @classmethod
    def _stay_inside(cls, files: dict[str, list[str]]) -> dict[str, list[str]]:
        for path in map(PurePosixPath, files):
            if path.is_absolute() or any(".." in part.split("\\") for part in path.parts):
                raise ValueError("a file lies outside the data set")
        return files


class Revision(BaseModel, frozen=True):
    number: Annotated[int, Field(ge=1)]
    saved: datetime
    #: Who saved it, where a web server said so.
    user: str = ""
    #: What made it, in a few words.
    change: str
    #: The span of its returns, and the number of its institutions.
    first: date | None = None
    last: date | None = None
    institutions: int | None = None
    #: The block that holds its `Contents`.
    contents: Digest


class Manifest(BaseModel, frozen=True):
    format: str = FORMAT
    version: int = VERSION
    name: str
    #: The oldest first. Numbers are never used twice, so pruning leaves gaps.
    revisions: Annotated[tuple[Revision, ...], Field(min_length=1)]

    @property
    def latest(self) -> Revision:
        return self.revisions[-1]

    def revision(self, number: int | None) -> Revision:
        """With no number, the latest."""
        if number is None:
            return self.latest
        if found := next((one for one in self.revisions if one.number == number), None):
            return found
        why = "was pruned" if 1 <= number < self.latest.number else "does not exist"
        message = f"Revision {number} {why}; the latest is {self.latest.number}."
        raise InputError(message, "revision")


class FirstManifest(BaseModel, frozen=True):
    """Format 1: a single revision, as plain files in the folder that `revision` names."""

    name: str
    saved: datetime
    revision: Annotated[str, Field(pattern=r"^[0-9a-f]+$")]
    frequency: Frequency
    currency: str | None
    simulated: bool
    overrides: dict[str, Any]
    sha256: dict[Annotated[str, Field(pattern=r"^(tables/)?\w+\.(json|npy)$")], str]
