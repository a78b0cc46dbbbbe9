"""What the reader understood, as plain values that a command or a page can show."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from riskcore.data.dataset import Dataset, Frequency, Notice
from riskcore.data.reading.overrides import Overrides
from riskcore.errors import InputError

# In a class with a field `date`, that name no longer means the type.
_Day = date


class AmbiguousInput(InputError):
    """A table reads equally well in several ways. Setting `option` to one of `choices` settles it.

    `option` is spelt as a flag. `choices` maps each value to its label. `table` is the table's key
    in `Overrides.tables`.
    """

    option: str

    def __init__(self, message: str, option: str, choices: Mapping[str, str], table: str) -> None:
        super().__init__(message, option)
        self.choices = dict(choices)
        self.table = table

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.option, self.choices, self.table)


@dataclass(frozen=True)
class Decision:
    """One choice about a table. `option` is the field of `TableOverrides` that changes it."""

    option: str
    choice: str
    evidence: str


@dataclass(frozen=True)
class TableAccount:
    key: str
    file: str
    sheet: str | None
    #: What the table supplies. Empty if it is not used; a vendor's export may supply several.
    roles: tuple[str, ...]
    #: wide, long, single series, stacked header, list or matrix; None if it was not read.
    form: str | None
    #: The shape as read: dates or records, and the names of series or fields.
    rows: int
    columns: tuple[str, ...]
    first: date | None
    last: date | None
    decisions: tuple[Decision, ...]
    #: The top left corner of the table as it is written, header rows included.
    preview: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Halt:
    """The first and last date of a run of periods without a return."""

    start: date
    end: date
    periods: int


@dataclass(frozen=True)
class Jump:
    date: date
    #: The log return, in percent.
    size: float
    kind: Literal["reversal", "split"]
    #: The date on which a reversal is undone.
    undone: _Day | None = None


@dataclass(frozen=True)
class Coverage:
    """An institution's returns: how many, from when to when, and what is odd in them."""

    institution: str
    returns: int
    first: date
    last: date
    exited: bool
    halts: tuple[Halt, ...]
    jumps: tuple[Jump, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """A data set, or the reason why the tables make none, with the account of how they read."""

    dataset: Dataset | None
    refusal: str | None
    frequency: Frequency | None
    tables: tuple[TableAccount, ...]
    coverage: tuple[Coverage, ...]
    #: Each column or table that is not used, and the reason.
    left_out: Mapping[str, str]
    #: Each role that is missing, and what a table of it would add.
    unlocks: Mapping[str, str]
    notices: tuple[Notice, ...]
    #: The overrides in force. Edit them and pass them to `read` to correct a guess.
    overrides: Overrides
    #: The reading before the verdicts on suspect values, if there are any.
    unreviewed: "Reading | None" = None

    def usable(self) -> Dataset:
        """The data set, or an `InputError` with the refusal."""
        if self.dataset is None:
            raise InputError(self.refusal or "")
        return self.dataset
