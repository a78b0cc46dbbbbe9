"""The unit of amounts that a user gave for files that name none.

The files are not ours to write to, so it is kept in `SIFI_HOME` under the hash of their tables.
Changed tables may be on another scale, and so have no unit again.
"""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from riskcore.data.dataset import Dataset
from riskcore.data.reading import Reading
from riskcore.data.reading.amounts import OWNERS
from riskcore.data.reading.companions import MONEY
from riskcore.errors import InputError
from riskcore.service import access, config
from riskcore.service.stored import durable

LONGEST = 20
HOW_TO_GIVE = (
    'The data names no unit for its amounts: write a line such as currency = "USD m" in a '
    "dataset.toml beside it, or give the unit on the Data page."
)


def has_amounts(dataset: Dataset) -> bool:
    return any(getattr(dataset, role) is not None for role in (*MONEY, *OWNERS))


def is_missing(dataset: Dataset) -> bool:
    return dataset.currency is None and has_amounts(dataset)


def checked(unit: str) -> str:
    unit = " ".join(unit.split())
    if not unit or len(unit) > LONGEST or not unit.isprintable():
        raise InputError(f"Give a currency and its scale in up to {LONGEST} characters: USD m.")
    return unit


def remember(dataset: Dataset, unit: str) -> None:
    with access.changing("set unit") as record, durable.explained("The unit was not kept"):
        unit = checked(unit)
        config.private_folder(_file(dataset).parent)
        durable.write(_file(dataset), unit.encode())
        record.update(name=dataset.name, fingerprint=dataset.fingerprint, unit=unit)


def recalled(dataset: Dataset) -> str | None:
    """A unit that the data itself names comes first."""
    if not is_missing(dataset):
        return None
    try:
        return _file(dataset).read_text("utf-8").strip() or None
    except (OSError, ValueError):
        return None


def applied(reading: Reading) -> Reading:
    unit = reading.dataset and recalled(reading.dataset)
    return _labelled(reading, unit) if unit else reading


# Each request must get the same data set, or it would hash the tables again.
@lru_cache(4)
def _labelled(reading: Reading, unit: str) -> Reading:
    assert reading.dataset is not None
    return replace(reading, dataset=replace(reading.dataset, currency=unit))


def _file(dataset: Dataset) -> Path:
    return config.home() / "units" / dataset.fingerprint
