"""A data set as everything downstream sees it, whatever files it came from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

Frequency = Literal["daily", "weekly", "monthly"]


@dataclass(frozen=True)
class Suspect:
    """Values of one institution in one table that may be wrong, from `first` to `last`."""

    role: str
    institution: str
    first: date
    last: date


@dataclass(frozen=True)
class Notice:
    """A sentence about the data: a decision taken, a warning, or why something was left out."""

    kind: Literal["decision", "warning", "left-out"]
    message: str
    institution: str | None = None
    #: `serious` can change a result, and is shown beside it. By default a warning is, and the
    #: other kinds are `routine`.
    severity: Literal["routine", "serious"] | None = None
    #: The tables whose results it can change; none stands for all results.
    roles: tuple[str, ...] = ()
    #: What an analyst may accept or set aside.
    suspect: Suspect | None = None
    #: What an analyst chose for it.
    choice: Literal["accept", "set-aside"] | None = None

    def __post_init__(self) -> None:
        if self.severity is None:
            object.__setattr__(self, "severity", "serious" if self.kind == "warning" else "routine")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Clean tables about a set of institutions. Treat the tables as read-only.

    Tables over time have a sorted, unique `DatetimeIndex` named `date`, one float column per
    institution or variable, and NaN where a value is missing.
    """

    name: str
    #: Log returns in percent, from the last available price. Holidays are dropped; halts, and
    #: dates before a listing or after an exit, are NaN. Data read from prices starts with the
    #: first price's date, on which no return exists.
    returns: pd.DataFrame
    frequency: Frequency
    #: One row per institution, indexed by `institution`. Always has `name`; `group` and
    #: `country` (None if unknown); and `exited` (the last trading date, or NaT).
    institutions: pd.DataFrame
    #: Log returns in percent of a supplied market index, on the dates of `returns`.
    index: "pd.Series[float] | None" = None
    market_caps: pd.DataFrame | None = None
    assets: pd.DataFrame | None = None
    equity: pd.DataFrame | None = None
    liabilities: pd.DataFrame | None = None
    separate_accounts: pd.DataFrame | None = None
    state_variables: pd.DataFrame | None = None
    #: Columns `date`, `institution`, then variables.
    characteristics: pd.DataFrame | None = None
    #: Columns `date`, `country`, then variables.
    macro: pd.DataFrame | None = None
    #: Columns `lender`, `borrower`, `amount`.
    exposures: pd.DataFrame | None = None
    #: Columns `name`, `start`, `end` (NaT for a single day).
    events: pd.DataFrame | None = None
    #: The unit of market caps and balance sheets, such as "USD m", where it is known.
    currency: str | None = None
    simulated: bool = False
    notices: tuple[Notice, ...] = field(default=())
    #: CDS spreads in basis points.
    cds: pd.DataFrame | None = None
    #: The day's open, high and low, each as a multiple of its close, so that no adjustment for
    #: splits or dividends can part them.
    opens: pd.DataFrame | None = None
    highs: pd.DataFrame | None = None
    lows: pd.DataFrame | None = None
    #: For a saved data set: which revision this is, from 1, and the authority's own settings.
    revision: int | None = None
    house_settings: Mapping[str, Any] = field(default_factory=dict)
    #: Columns `institution`, `date`, then each indicator that the data gives: those of
    #: `indicators.LABELS` under their names, national ones under their headings.
    indicators: pd.DataFrame | None = None
    #: The unit of their amounts, such as "USD thousand", where the tables state it.
    indicator_unit: str | None = None
    #: Columns `institution`, `asset_class`, `amount`: what each could sell.
    holdings: pd.DataFrame | None = None
    #: Columns `asset_class`, and the daily `volatility` (a share) and `volume` (an amount).
    markets: pd.DataFrame | None = None
    #: For a saved data set: its id, since two teams may choose one name.
    id: str | None = None

    def __repr__(self) -> str:
        dates, count = len(self.returns), len(self.institutions)
        return f"<Dataset {self.name!r}: {count} institutions, {dates} {self.frequency} dates>"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the tables' content; the data set's name and notices play no part."""
        digest = hashlib.sha256(self.frequency.encode())
        for entry in fields(self):
            table = getattr(self, entry.name)
            if isinstance(table, pd.Series | pd.DataFrame):
                frame = pd.DataFrame(table)
                digest.update(repr((entry.name, list(frame.columns))).encode())
                digest.update(np.asarray(pd.util.hash_pandas_object(frame)).tobytes())
        return digest.hexdigest()
