"""A small market with known returns, and ways to write it down."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import AmbiguousInput, load
from riskcore.errors import InputError

NAMES = ["Alpha", "Société Bêta", "Gamma & Co", "Delta"]


def prices(names=NAMES, periods=130, freq="B", seed=1):
    """Prices in cents, some above a thousand, that never repeat from one date to the next."""
    rng = np.random.default_rng(seed)
    moves = 0.012 * (rng.standard_normal((periods, 1)) + rng.standard_normal((periods, len(names))))
    moves += 0.001 * np.sign(moves)
    levels = rng.uniform(300, 3000, len(names)) * np.exp(moves.cumsum(axis=0))
    dates = pd.date_range("2008-01-02", periods=periods, freq=freq, unit="us", name="date")
    return pd.DataFrame(levels.round(2), dates, list(names))


PRICES = prices()
DAYS = PRICES.index
SIMPLE = PRICES.pct_change().iloc[1:]


BANKS = prices(["Alder", "Birch", "Cedar", "Dunmore"])


def dated(start, freq):
    return BANKS.set_axis(pd.date_range(start, periods=len(BANKS), freq=freq, name="date"))


def changed(rows, value, name="Alpha"):
    table = PRICES.copy()
    table.iloc[rows, table.columns.get_loc(name)] = value
    return table


def log_returns(table):
    return 100 * np.log(table / table.shift())


def rows_of(table=PRICES, date="{:%Y-%m-%d}".format, number=repr, missing=""):
    """A wide table as rows of cells."""
    body = [
        [date(day), *(missing if np.isnan(value) else number(value) for value in values)]
        for day, values in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    return [["Date", *table.columns], *body]


def long_rows(rows, header=("date", "ticker", "price")):
    names = rows[0][1:]
    return [
        list(header),
        *([row[0], name, row[at]] for at, name in enumerate(names, 1) for row in rows[1:]),
    ]


def write(path, rows, separator=",", encoding="utf-8", newline="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def assert_returns_of(dataset, table=PRICES):
    """The data set has exactly the log returns of these prices."""
    expected = log_returns(table).iloc[1:]
    found = dataset.returns.dropna(how="all")
    assert sorted(found.columns) == sorted(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=1e-8)


def messages(result, kind=None):
    return "\n".join(notice.message for notice in result.notices if kind in (None, notice.kind))


def serious(result):
    return [notice for notice in result.notices if notice.severity == "serious"]


def question(source):
    with pytest.raises(AmbiguousInput) as caught:
        load(source)
    return caught.value


def refusal(source, options=None):
    with pytest.raises(InputError) as caught:
        load(source, options)
    return str(caught.value)
