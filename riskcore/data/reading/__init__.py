"""The one reader behind the library, the command and the Data page.

sources, files, text_files, workbooks   whatever was passed, as grids of cells
roles, layout, wide, long, records      a grid as typed frames, by way of dates and numbers
pieces, layers                          frames that continue or correct each other, as one
assembly, market, companions            the frames as one data set
reader                                  `load` and `read`, which run the above
"""

from riskcore.data.reading.account import (
    AmbiguousInput,
    Coverage,
    Decision,
    Halt,
    Jump,
    Reading,
    TableAccount,
)
from riskcore.data.reading.overrides import ROLES, Overrides, TableOverrides
from riskcore.data.reading.reader import load, read
from riskcore.data.reading.sources import Source

__all__ = [
    "ROLES",
    "AmbiguousInput",
    "Coverage",
    "Decision",
    "Halt",
    "Jump",
    "Overrides",
    "Reading",
    "Source",
    "TableAccount",
    "TableOverrides",
    "load",
    "read",
]
