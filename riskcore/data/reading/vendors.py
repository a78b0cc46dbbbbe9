"""What must be known of a database's export, as its numbers cannot tell. One entry a vendor."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.data.reading.table import Floats, Table
from riskcore.data.reading.vocabulary import CLOSE, UNUSED, Field, word
from riskcore.wording import listed

# A change in a factor, in logs, that is too large to hide in a day's move.
_SPLIT = 0.15


@dataclass(frozen=True)
class Vendor:
    """Headings are written as `word` gives them."""

    #: Any of these headings shows whose export it is.
    marks: tuple[str, ...] = ()
    #: Headings that have this meaning only here: elsewhere AT is Austria.
    fields: Mapping[str, Field] = field(default_factory=dict)
    #: Cumulative factors for splits and dividends, and the power of each that adjusts a price.
    factors: Mapping[str, int] = field(default_factory=dict)
    #: The return from the last price to what the holders got.
    delisting: tuple[str, ...] = ()
    #: A price, a count of shares, and what makes millions of their product.
    caps: tuple[tuple[str, str, float], ...] = ()
    currency: str | None = None

    @property
    def extras(self) -> set[str]:
        """The columns that are read to correct or complete another."""
        return {*self.factors, *self.delisting, *(name for cap in self.caps for name in cap[:2])}

    def meanings(self, titles: Iterable[str]) -> dict[str, Field]:
        known = dict.fromkeys((*self.factors, *self.delisting), UNUSED) | dict(self.fields)
        return {title: known[word(title)] for title in titles if word(title) in known}

    def market_caps(self, columns: Mapping[str, Floats]) -> Floats | None:
        for price, shares, scale in self.caps:
            if price in columns and shares in columns:
                return np.abs(columns[price]) * columns[shares] / (1 / scale)
        return None


VENDORS = {
    "CRSP": Vendor(
        marks=("permno", "prc", "dlyprc", "mthprc", "dlret", "cfacpr"),
        fields={"shrout": UNUSED},
        factors={"cfacpr": -1, "dlycumfacpr": -1, "mthcumfacpr": -1},
        delisting=("dlret",),
        caps=(("prc", "shrout", 1e-3),),
        currency="USD m",
    ),
    "Compustat": Vendor(
        marks=("gvkey", "datadate", "fyear", "prccd", "prccm"),
        fields={
            "at": Field("assets"),
            "lt": Field("liabilities"),
            "ceq": Field("equity"),
            "seq": Field("equity", 1),
            "seqq": Field("equity", 1),
            "prccd": CLOSE,
            "prccm": CLOSE,
        },
        factors={"ajexdi": -1, "ajexm": -1, "trfd": 1, "trfm": 1},
        caps=(("prccd", "cshoc", 1e-6), ("prccm", "cshom", 1e-6)),
    ),
    "Tushare": Vendor(marks=("adjfactor",), factors={"adjfactor": 1}),
}


def vendor_of(titles: Iterable[str]) -> Vendor:
    """A file that joins two databases gets what is known of both."""
    spelt = set(map(word, titles))
    found = [vendor for vendor in VENDORS.values() if spelt.intersection(vendor.marks)]
    return Vendor(
        fields={name: meaning for vendor in found for name, meaning in vendor.fields.items()},
        factors={name: power for vendor in found for name, power in vendor.factors.items()},
        delisting=tuple(name for vendor in found for name in vendor.delisting),
        caps=tuple(cap for vendor in found for cap in vendor.caps),
        currency=found[0].currency if found else None,
    )


def corrected(
    table: Table,
    vendor: Vendor,
    meaning: Field | None,
    frame: pd.DataFrame,
    extras: Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """Prices or returns as a holder had them. `extras` have the shape of `frame`."""
    if meaning is None or meaning.role not in ("prices", "returns"):
        return frame
    if meaning.role == "prices" and meaning.rank == 0:
        return frame
    for name, extra in extras.items():
        if name in vendor.factors and meaning.role == "prices":
            frame = _adjusted(frame, extra.where(extra > 0).ffill().bfill() ** vendor.factors[name])
    for name, extra in extras.items():
        if name in vendor.delisting:
            frame = _delisted(table, meaning, frame, extra)
    return frame


def _adjusted(prices: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """Prices that do not jump where the factor does were adjusted already, and are left so."""
    levels = prices.abs().where(prices != 0)
    moves = levels.apply(np.log).ffill().diff()
    steps = factors.where(levels.notna()).apply(np.log).ffill().diff()
    splits = steps.abs() > _SPLIT
    worse = ((moves + steps).abs() - moves.abs())[splits].sum(axis=None) > 0
    return prices if worse else prices * factors.fillna(1)


def _delisted(
    table: Table, meaning: Field, frame: pd.DataFrame, last: pd.DataFrame
) -> pd.DataFrame:
    """The final fall is in the delisting return. Values below −1 are codes for missing."""
    if (ruined := (last == -1).any()).any():
        names = listed(last.columns[ruined])
        table.warn(
            f"the holders of {names} lost everything on delisting. A loss of 100% has no log "
            "return, so the history ends with the last fall in trading, and understates the risk."
        )
    if meaning.role == "prices":
        return frame.mask(last > -1, frame.where(frame != 0).ffill() * (1 + last))
    return frame.mask(last > -1, (1 + frame.where(frame >= -1, 0)) * (1 + last) - 1)
