"""Cells to numbers. The decimal mark is decided once for a whole table.

Text is judged by its shape, with every digit written 9: a million cells have a few dozen shapes.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading.table import Cells, Column, Table
from riskcore.data.reading.units import unit_in
from riskcore.data.reading.vocabulary import CURRENCY_SIGNS
from riskcore.options.base import quoted
from riskcore.wording import listed

#: The CSV parser is told of those that a file starts with, which keeps it on its fast path.
COMMON_MISSING = {"NA", "N/A", "#N/A", "#N/A N/A", "#NV", "NaN", "nan", "null", "n.a.", "."}
_MISSING = re.compile(
    r"(?i:|[-–—.:]{1,3}|n[./]? ?[ad]\.?|nan|null|none|<na>|k\.a\.|#n/?[av].*|#div/9!|\$\$er:.*)"
    # CRSP's and SAS's letter codes.
    r"|\.?[ABCDEPST]"
)
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_SPACES = " \t\n\xa0\u202f\u2009'’"
_TO_SHAPE = str.maketrans("012345678−–", "999999999--")
_JOINER = "\0"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are how India writes large numbers.
    whole = (
        rf"(9+|9{{1,3}}([{group}{_SPACES}]999)+|99?({re.escape(group)}99)+{re.escape(group)}999)"
    )
    size = rf"({whole}([{decimal}]9*)?|[{decimal}]9+)([eE][-+]?9+)?"
    amount = rf"([{CURRENCY_SIGNS}]\s?)?{size}(\s?[%{CURRENCY_SIGNS}])?"
    return re.compile(rf"[-+]?{amount}|\({amount}\)|[{CURRENCY_SIGNS}]-{size}")


_NUMBER = {mark: _pattern(*marks) for mark, marks in _MARKS.items()}
# Nobody groups thousands after a leading zero.
_LEADING_ZERO = {
    mark: re.compile(rf"0(?<![\d.,]0)[{group}]\d") for mark, (_, group) in _MARKS.items()
}
_TO_PLAIN = {
    mark: str.maketrans(f"{decimal}−–(", ".---", f"{group}{_SPACES}{CURRENCY_SIGNS}%)")
    for mark, (decimal, group) in _MARKS.items()
}


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]
    #: Cells had a % sign, and were divided by 100.
    percent_signs: bool = False
    #: The one currency sign that cells had.
    currency: str | None = None

    def heading(self, written: str) -> str:
        """A column's heading, with any unit that only its cells show."""
        if self.percent_signs:
            return f"{written} (%)"
        if self.currency and not unit_in(written).currency:
            return f"{written} {self.currency}"
        return written


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.strip().translate(_TO_SHAPE)))


def is_number(cell: object) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    return any(pattern.fullmatch(cell.translate(_TO_SHAPE)) for pattern in _NUMBER.values())


def numbers_in(cells: Iterable[object]) -> NDArray[np.float64]:
    """A first look at a few cells, which decides and refuses nothing. What is no number is NaN."""
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    shapes = [cell.translate(_TO_SHAPE) if isinstance(cell, str) else None for cell in cells]
    distinct = set(filter(None, shapes))
    fits = {mark: set(filter(pattern.fullmatch, distinct)) for mark, pattern in _NUMBER.items()}
    mark = max(fits, key=lambda mark: len(fits[mark]))
    values = np.full(len(cells), np.nan)
    for at, (cell, shape) in enumerate(zip(cells, shapes, strict=True)):
        if shape in fits[mark]:
            values[at] = float(str(cell).translate(_TO_PLAIN[mark]))
        elif shape is None and is_number(cell):
            values[at] = cell
    return np.where(np.isfinite(values), values, np.nan)


def evident_mark(table: Table, cells: Iterable[object]) -> str | None:
    """The decimal mark, if the user set it or some of these cells can be read in only one way."""
    if told := table.told("decimal"):
        return told
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = _JOINER.join(texts)
    shapes = _shapes(joined)
    votes: Counter[str] = Counter()
    example: dict[str, str] = {}
    for shape, count in Counter(shapes).items():
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(shape.strip())]
        if len(fits) == 1:
            votes[fits[0]] += count
            example.setdefault(fits[0], texts[shapes.index(shape)])
    for mark, other in (("point", "comma"), ("comma", "point")):
        if not votes and (found := _LEADING_ZERO[other].search(joined)):
            text = texts[joined.count(_JOINER, 0, found.start())]
            if is_number(text.strip()):
                votes[mark], example[mark] = 1, text
    if not votes:
        return None
    mark = votes.most_common(1)[0][0]
    return table.decide(
        "decimal", mark, f"{quoted(example[mark].strip())} can be read no other way"
    )


def read_numbers(table: Table, columns: Sequence[Column]) -> list[Numbers]:
    known = table.decisions.get("decimal")
    mark = known.choice if known else _decide_mark(table, columns)
    return [_read(table, column, mark) for column in columns]


def _decide_mark(table: Table, columns: Sequence[Column]) -> str:
    written = [column.cells for column in columns if column.cells.dtype == object]
    doubtful = None
    for cells in written:
        texts = [cell for cell in pd.unique(cells) if isinstance(cell, str)]
        if mark := evident_mark(table, texts):
            return mark
        marked = (
            text for text in texts if ("." in text or "," in text) and is_number(text.strip())
        )
        doubtful = doubtful or next(marked, None)
    if doubtful is None:
        return "point"
    if table.separator == "," and "." in doubtful:
        return table.decide("decimal", "point", "commas separate the cells")
    doubt = f"in {quoted(doubtful.strip())} the mark may set off decimals or thousands"
    return table.settle("decimal", _MARKS, doubt)


def _shapes(joined: str) -> list[str]:
    return joined.translate(_TO_SHAPE).split(_JOINER)


def _read(table: Table, column: Column, mark: str) -> Numbers:
    result = _from_objects(table, column, mark) if column.cells.dtype == object else None
    result = result or Numbers(column.cells)
    # Nothing measured is this large, and its square would overflow.
    endless = np.abs(result.values) > 1e100
    if endless.any():
        raise table.bad_cell(column, int(endless.argmax()), "is not a finite number")
    return result


def _from_objects(table: Table, column: Column, mark: str) -> Numbers:
    cells = column.cells
    values = np.full(len(cells), np.nan)
    rows = np.flatnonzero(~pd.isna(cells))
    if pd.api.types.infer_dtype(cells, skipna=True) != "string":
        is_text = np.array([isinstance(cell, str) for cell in cells[rows]], dtype=bool)
        for at in rows[~is_text]:
            if not is_number(cells[at]):
                raise table.bad_cell(column, at, "is not a number")
        values[rows[~is_text]] = cells[rows[~is_text]]
        rows = rows[is_text]
    if not len(rows):
        return Numbers(values)
    rows = rows[_numbers_among(table, column, rows, mark)]
    texts: Cells = cells[rows]
    joined = _JOINER.join(texts)
    if found := _LEADING_ZERO[mark].search(joined):
        at = rows[joined.count(_JOINER, 0, found.start())]
        raise table.bad_cell(column, at, f"is not a number with a decimal {mark}")
    if len(rows):
        plain = joined.translate(_TO_PLAIN[mark]).split(_JOINER)
        values[rows] = np.fromiter(map(float, plain), float, len(rows))
    if "%" in joined:
        values[rows[["%" in text for text in texts]]] /= 100
    signs = [sign for sign in CURRENCY_SIGNS if sign in joined]
    if len(signs) > 1:
        table.warn(
            f"{column.heading} has figures in {listed(signs)}, and these signs are not read. Each "
            "row's currency must be in a column named currency."
        )
    return Numbers(values, "%" in joined, signs[0] if len(signs) == 1 else None)


def _numbers_among(
    table: Table, column: Column, rows: NDArray[np.intp], mark: str
) -> NDArray[np.bool_]:
    """Which of these text cells are numbers. The others must be missing."""
    shapes = _shapes(_JOINER.join(column.cells[rows]))
    if len(shapes) != len(rows):
        at = next(at for at in rows if _JOINER in column.cells[at])
        raise table.bad_cell(column, at, "is not a number")
    others = {shape for shape in set(shapes) if not _NUMBER[mark].fullmatch(shape.strip(_SPACES))}
    if not others:
        return np.ones(len(rows), dtype=bool)
    if wrong := {shape for shape in others if not is_missing(shape)}:
        at, shape = next(pair for pair in zip(rows, shapes, strict=True) if pair[1] in wrong)
        other_mark = f" with a decimal {mark}" if is_number(shape.strip()) else ""
        raise table.bad_cell(column, at, f"is not a number{other_mark}")
    return np.array([shape not in others for shape in shapes])
