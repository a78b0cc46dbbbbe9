"""A table as JSON for its names, dates and text, and a NumPy array for its numbers.

Decimal text would take many times longer to write and read, and loses the bits of a NaN, which
a data set's fingerprint sees.
"""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = "float64"


def encode(table: pd.DataFrame) -> tuple[bytes, bytes]:
    """The content of the .json file and of the .npy file."""
    numeric = (table.dtypes == _NUMBER).to_numpy()
    columns = [
        {"name": name, "type": _NUMBER} if numeric[at] else _listed(table.iloc[:, at])
        for at, name in enumerate(table.columns)
    ]
    index = None if isinstance(table.index, pd.RangeIndex) else _listed(table.index.to_series())
    numbers = io.BytesIO()
    # Row after row, so that further dates only add to the file's end.
    values = np.ascontiguousarray(table.loc[:, numeric].to_numpy("<f8"))
    np.save(numbers, values, allow_pickle=False)
    outline = json.dumps({"index": index, "columns": columns}, ensure_ascii=False, allow_nan=False)
    return outline.encode(), numbers.getvalue()


def decode(outline: bytes, numbers: bytes) -> pd.DataFrame:
    parts = json.loads(outline)
    names = [column["name"] for column in parts["columns"] if "values" not in column]
    table = pd.DataFrame(np.load(io.BytesIO(numbers), allow_pickle=False), columns=names)
    for at, column in enumerate(parts["columns"]):
        if "values" in column:
            table.insert(at, column["name"], _series(column))
    if parts["index"] is not None:
        table.index = pd.Index(_series(parts["index"]))
    return table


def _listed(column: "pd.Series[Any]") -> dict[str, Any]:
    values = [
        None if pd.isna(value) else value.isoformat() if isinstance(value, pd.Timestamp) else value
        for value in column.tolist()
    ]
    return {"name": column.name, "type": str(column.dtype), "values": values}


def _series(column: dict[str, Any]) -> "pd.Series[Any]":
    return pd.Series(column["values"], dtype=column["type"], name=column["name"])
