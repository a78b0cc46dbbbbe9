"""One table while it is read: its cells, its place in the files, and what is decided about it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Notice
from riskcore.data.reading.account import AmbiguousInput, Decision
from riskcore.data.reading.overrides import FILE_NAME, TableOverrides
from riskcore.data.reading.vocabulary import Field
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.options.reading import ReadOptions

#: Titles and headers are looked for in this many rows.
HEAD_ROWS = 80
#: Floats; or, where a column has anything else, objects.
Cells = NDArray[Any]
Dates = NDArray[np.datetime64]
Floats = NDArray[np.float64]
#: A security's name, its dates, and its open, high and low on them.
Range = tuple[str, Dates, Floats]


@dataclass(frozen=True)
class Grid:
    """Cells in rows and columns, whatever kind of file held them."""

    #: The first rows, all equally long. Text is trimmed, and a blank is "".
    head: list[list[Any]]
    #: The number of rows with more than one cell filled, and of all cells.
    height: int
    size: int
    #: The columns from a given row down. A text file is parsed only now, and is told which
    #: columns must stay text and, if it is known, the decimal mark.
    body: Callable[[int, Collection[int], str | None], list[Cells]]


@dataclass(frozen=True)
class Column:
    """Cells that remember where they are, so that a message can point at one."""

    cells: Cells
    rows: NDArray[np.int64]
    position: int
    heading: str

    def take(self, keep: NDArray[np.bool_]) -> "Column":
        return Column(self.cells[keep], self.rows[keep], self.position, self.heading)

    def labels(self) -> Cells:
        """Each cell as trimmed text."""
        codes, distinct = pd.factorize(self.cells)
        return np.array([*map(label, distinct), ""], dtype=object)[codes]

    def filled(self) -> NDArray[np.bool_]:
        if self.cells.dtype != object:
            return ~pd.isna(self.cells)
        return self.labels() != ""


@dataclass(eq=False)
class Table:
    key: str
    file: str
    sheet: str | None
    #: The names that may tell the role, the most telling first: sheet, file, folder.
    names: tuple[str, ...]
    options: TableOverrides
    #: The choices on which the data set's other tables agree, for where this one cannot tell.
    usual: Mapping[str, str] = field(default_factory=dict)
    #: The fields that the data set's tables have shown by their numbers, under each header.
    fields_by_header: dict[tuple[str, ...], dict[str, Field]] = field(default_factory=dict)
    form: str | None = None
    separator: str | None = None
    preview: tuple[tuple[str, ...], ...] = ()
    #: The titles above the header, which may give the unit.
    captions: tuple[str, ...] = ()
    decisions: dict[str, Decision] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    #: The names of the series, in the order of the file.
    order: list[str] = field(default_factory=list)
    #: The names that were passed over because the user excluded them.
    skipped: list[str] = field(default_factory=list)
    #: Why the table is not used, if it is not.
    unused: str | None = None
    #: It is not used because no table was found in it.
    unreadable: bool = False
    #: Whose series it holds, where its own name says only what they are.
    owner: str | None = None
    #: What shows, other than its own numbers, that its days may count from 1904.
    from_1904: str | None = None
    #: Which update brought it, counted from 1; 0 for the first files.
    layer: int = 0

    @property
    def place(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet}"

    def decide(self, option: str, choice: str, evidence: str) -> str:
        self.decisions[option] = Decision(option, choice, evidence)
        return choice

    def told(self, option: str) -> str | None:
        """The user's choice, if there is one."""
        choice = getattr(self.options, option)
        if choice in (None, "auto"):
            return None
        return self.decide(option, str(choice), "it was set by you")

    def settle(self, option: str, choices: Collection[str], doubt: str) -> str:
        """Follow the other tables where this one leaves a doubt, or else ask."""
        if (choice := self.usual.get(option)) not in choices or choice is None:
            raise self.question(option, choices, doubt)
        self.warn(f"{doubt}, so it is read like the other tables: {choice}.")
        return self.decide(option, choice, "the other tables are written so")

    def question(self, option: str, choices: Iterable[str], doubt: str) -> AmbiguousInput:
        flag = option.replace("_", "-")
        labels = TableOverrides.describe()[flag].choices
        offered = {choice: labels[choice] for choice in choices}
        where = "" if option in ReadOptions.model_fields else f" for this table in {FILE_NAME}"
        start = "Set" if len(offered) > 1 else "To go on all the same, set"
        message = f"{self.place}: {doubt}. {start} {flag} to {' or '.join(offered)}{where}."
        return AmbiguousInput(message, flag, offered, self.key)

    def warn(self, message: str, institution: str | None = None, **about: Any) -> None:
        """`about` are further fields of the `Notice`."""
        self.notices.append(Notice("warning", f"{self.place}: {message}", institution, **about))

    def tell(self, message: str) -> None:
        self.notices.append(Notice("decision", f"{self.place}: {message}"))

    def refusal(self, message: str, option: str | None = None) -> InputError:
        return InputError(f"{self.place}: {message}", option)

    def bad_cell(self, column: Column, at: int, fault: str) -> InputError:
        heading = f" ({column.heading})" if column.heading else ""
        cell = label(column.cells[at])
        return InputError(
            f"{self.place}, row {column.rows[at]}, column {letters(column.position)}{heading}: "
            f"{quoted(cell) if cell else 'the empty cell'} {fault}."
        )


@dataclass(eq=False)
class Part:
    """What a table supplies for one role. Until the role is known it is None."""

    table: Table
    role: str | None
    frame: pd.DataFrame
    #: The columns are headed as prices or returns, as a quote service heads them.
    quoted: bool = False
    #: The name says that prices are adjusted; that returns are logs; the cells had % signs.
    adjusted: bool = False
    log: bool = False
    percent_signs: bool = False
    #: The currency that each column's heading or cells show.
    currencies: dict[str, str] = field(default_factory=dict)
    #: The full heading of each column of a list, with its unit and year.
    headings: dict[str, str] = field(default_factory=dict)
    #: Of two for a security and date, the later holds.
    ranges: list[Range] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()


def label(cell: object) -> str:
    """A cell as the text that a spreadsheet would show."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell)


def letters(position: int) -> str:
    """A column's name in a spreadsheet: A, B, …, AA."""
    rest, last = divmod(position, 26)
    return (letters(rest - 1) if rest else "") + chr(ord("A") + last)


def head_of(rows: Iterable[Iterable[Any]], width: int) -> list[list[Any]]:
    """Rows in the form of `Grid.head`."""
    head = [[_trimmed(cell) for cell in row] for row in rows]
    return [row + [""] * (width - len(row)) for row in head]


def _trimmed(cell: Any) -> Any:
    return label(cell) if isinstance(cell, str) or pd.isna(cell) is True else cell
