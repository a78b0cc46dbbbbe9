"""Small tables of indicators whose scores are known on paper."""

from dataclasses import replace

import pandas as pd

from riskcore import Dataset
from riskcore.measures.score.inputs import published_denominators


def at_share(points, year=2023, **shares):
    """A bank, in EUR bn, with these basis points of each global total: its score, if uncapped."""
    totals = published_denominators()[year]
    return {name: total * shares.get(name, points) / 10_000 for name, total in totals.items()}


def table_of(years):
    return pd.DataFrame(
        {"institution": bank, "date": pd.Timestamp(year, 12, 31), **amounts}
        for year, banks in years.items()
        for bank, amounts in banks.items()
    )


def filed(years, unit="EUR bn", **columns):
    """A data set without prices from {year: {bank: amounts}}; `columns` are the institutions'."""
    table = table_of(years)
    names = pd.Index(table["institution"].unique(), name="institution")
    known = {"name": names, "group": None, "country": None, "exited": pd.NaT} | columns
    returns = pd.DataFrame(index=pd.DatetimeIndex([], name="date"))
    institutions = pd.DataFrame(known, names)
    return Dataset("filed", returns, "daily", institutions, indicators=table, indicator_unit=unit)


def with_indicators(dataset, scores):
    """The data set, in which each bank has the given Basel score in 2013 and 2014."""
    years = {y: {bank: at_share(s, y) for bank, s in scores.items()} for y in (2013, 2014)}
    return replace(dataset, indicators=table_of(years), indicator_unit="EUR bn")
