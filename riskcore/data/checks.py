"""Whether the tables of a finished data set make sense together.

These checks know nothing of files or vendors, so they also catch misreads that nobody foresaw.
They change no value.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.balance_sheets import sheets_on
from riskcore.data.breaks import break_notices
from riskcore.data.dataset import Dataset, Notice
from riskcore.wording import listed

Floats = NDArray[np.float64]

# Exchanges have opened on the odd Saturday, but not on one date in thirty.
_FEW_DATES = 1 / 30
# A financial sector follows any broad index more closely than this, and so a cap its own price.
_UNRELATED = 0.2
# With fewer pairs, chance alone gives a correlation of that size.
_FEWEST_PAIRS = 30
# Minority interests and preferred shares explain a gap in a balance sheet up to this share.
_UNBALANCED = 0.2
# A failing bank's equity passes below this share of its assets, but no bank's usually lies there.
_LEAST_EQUITY = 0.002
# In usual moves.
_WILDEST = 6
_SHIFTS = {"early": 1, "late": -1}
_SHEETS = ("assets", "equity", "liabilities")


def cross_checks(dataset: Dataset, known: tuple[Notice, ...] = ()) -> list[Notice]:
    """`known` are the notices so far: a value that they already doubt is not doubted twice."""
    notices = list(_balance_sheets(dataset))
    if not dataset.returns.empty:
        notices += [*_weekends(dataset), *_index(dataset), *_caps_against_prices(dataset)]
        notices += break_notices(dataset, known)
    return notices


def _weekends(dataset: Dataset) -> Iterator[Notice]:
    if dataset.frequency != "daily":
        return
    days = pd.DatetimeIndex(dataset.returns.index).day_of_week
    monday, *_, friday, saturday, sunday = np.bincount(days, minlength=7) / len(days) > _FEW_DATES
    if saturday and sunday:
        yield Notice(
            "warning",
            f"Prices move on weekends: {np.mean(days >= 5):.0%} of the dates are Saturdays or "
            "Sundays. Check how the dates were read, and that no prices were filled in.",
        )
    elif saturday and not monday:
        yield Notice(
            "warning",
            "The dates run from Tuesday to Saturday, so they seem to be a day late. Check their "
            "time zone, since weeks end on Friday.",
        )
    elif sunday and not friday:
        yield Notice(
            "decision",
            "The dates run from Sunday to Thursday. Unless that is this market's week, they are a "
            "day early; check their time zone.",
        )


def _index(dataset: Dataset) -> Iterator[Notice]:
    if dataset.index is None:
        return
    index, sector = dataset.index, dataset.returns.mean(axis=1)
    # A wrong price, which has its own notice, must not cast doubt on the index.
    reach = _WILDEST * sector.abs().median()
    sector = sector.clip(-reach, reach)
    same = _correlation(index, sector)
    if dataset.frequency == "daily":  # Markets close at different hours.
        same = max(same, _correlation(index.rolling(5).sum(), sector.rolling(5).sum()))
    shifted = {word: _correlation(index.shift(by), sector) for word, by in _SHIFTS.items()}
    word = max(shifted, key=lambda word: shifted[word])
    if same < _UNRELATED:
        cause = "It may be another kind of series, or wrongly dated"
        if shifted[word] > 2 * _UNRELATED:
            cause = f"Its dates seem to be one period {word} (correlation {shifted[word]:.2f} then)"
        yield Notice(
            "warning",
            f"The market index {index.name} hardly moves with the institutions (correlation "
            f"{same:.2f}). {cause}. Betas and SRISK rest on it.",
            roles=("index",),
        )


def _correlation(one: "pd.Series[float]", other: "pd.Series[float]") -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        return one.corr(other, min_periods=_FEWEST_PAIRS)


def _caps_against_prices(dataset: Dataset) -> Iterator[Notice]:
    """Compares directions, over a week or more, so that no single jump or late day decides."""
    caps, returns = dataset.market_caps, dataset.returns
    if caps is None:
        return
    dates = caps.index.intersection(returns.index)
    step = 5 if dataset.frequency == "daily" and 2 * len(dates) > len(returns) else 1
    dates, names = dates[::step], caps.columns.intersection(returns.columns)
    prices = returns[names].cumsum().loc[dates]
    agree = pd.DataFrame(np.sign(caps.loc[dates, names].diff()) * np.sign(prices.diff()))
    agree = agree.where(agree != 0)
    if odd := list(names[(agree.mean() < _UNRELATED) & (agree.count() >= _FEWEST_PAIRS)]):
        yield Notice(
            "warning",
            f"The market caps of {listed(odd)} do not rise and fall with their prices. Check that "
            "the columns and dates of the two tables belong together.",
            odd[0] if len(odd) == 1 else None,
            roles=("market_caps",),
        )


def _balance_sheets(dataset: Dataset) -> Iterator[Notice]:
    institutions = dataset.institutions
    if {"total_assets", "equity"} <= set(institutions.columns):
        assets, equity = (institutions[side].to_numpy(float) for side in ("total_assets", "equity"))
        ratios = equity / np.where(assets > 0, assets, np.nan)
        yield from _odd_ratios(institutions.index, ratios, ratios, ("institutions",))
    given = [table for role in _SHEETS if (table := getattr(dataset, role)) is not None]
    if len(given) < 2:
        return
    dates = pd.DatetimeIndex(given[0].index[:: 1 + len(given[0]) // 200])
    sheets = sheets_on(dataset, dates, institutions.index, 0)
    if sheets.assets is None or sheets.equity is None:
        return
    paths = sheets.equity / sheets.assets.where(sheets.assets > 0)
    highest, usual = paths.max().to_numpy(float), paths.median().to_numpy(float)
    yield from (named := list(_odd_ratios(paths.columns, highest, usual, _SHEETS)))
    if len(given) == 3 and not named:
        rest = given[0] - given[1] - given[2]
        gaps = (rest / given[0]).abs().median()
        if odd := list(gaps.index[gaps > _UNBALANCED]):
            yield _about(
                odd,
                f"Equity and liabilities do not add up to the assets of {listed(odd)}: they are "
                f"about {gaps[odd].median():.0%} off. Check the three tables' units.",
                _SHEETS,
            )


def _odd_ratios(
    names: pd.Index, highest: Floats, usual: Floats, roles: tuple[str, ...]
) -> Iterator[Notice]:
    """From each institution's highest and usual ratio of equity to assets."""
    if odd := list(names[highest > 1]):
        yield _about(
            odd,
            f"Equity is larger than total assets for {listed(odd)}. The two may be swapped, or in "
            "different units, which makes debt and leverage wrong.",
            roles,
        )
    if np.isnan(usual).all():
        return
    # Where the others' figures look right, a single one must be far out to be doubted.
    least = _LEAST_EQUITY if np.nanmedian(usual) < _LEAST_EQUITY else _LEAST_EQUITY / 10
    if odd := list(names[(usual > 0) & (usual < least)]):
        yield _about(
            odd,
            f"Equity is less than {least:.2%} of total assets for {listed(odd)}. "
            "It may be a ratio, or in another unit, which makes debt and leverage wrong.",
            roles,
        )


def _about(names: list[str], message: str, roles: tuple[str, ...]) -> Notice:
    return Notice("warning", message, names[0] if len(names) == 1 else None, roles=roles)
