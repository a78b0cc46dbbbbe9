"""Institutions in order of a measure averaged up to a date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskcore.catalogue import (
    DEFAULT_PROBABILITY,
    METHODS,
    SHORTFALL_MEASURES,
    SIGNAL_MEASURES,
    Measure,
)
from riskcore.data.panel import PERIODS_PER_YEAR, last_shared, ragged_end
from riskcore.errors import InputError
from riskcore.measures.defaults.probabilities import sources
from riskcore.measures.defaults.wording import caveats as market_caveats
from riskcore.measures.methods.estimate import SECOND_OPINION
from riskcore.measures.results import SIZE_WEIGHTED, Results
from riskcore.measures.weighting import shares, size_weighted
from riskcore.options.settings import Settings
from riskcore.paging import by_institution, in_turn
from riskcore.wording import listed

# An average over less of the window than this is not comparable with the others'.
_FULL_SPAN = 0.8
# From this rank correlation with market cap, the order says little that size does not.
_MOSTLY_SIZE = 0.9
# Values this close differ by less than the models do.
_CLOSE = 0.1
# The choice of copula family moves these little or not at all.
_BESIDE_THE_TAIL = (*SHORTFALL_MEASURES, *SIGNAL_MEASURES, "var", "tau")


@dataclass(frozen=True, eq=False)
class Ranking:
    measure: Measure
    #: The dates that are averaged, as positions in the results' dates, and the first and last.
    window: slice
    first: pd.Timestamp
    as_of: pd.Timestamp
    #: Indexed by institution, the highest first. `rank_change` counts places risen in a year.
    table: pd.DataFrame
    #: The ranked measure a year earlier, for those ranked then.
    year_before: "pd.Series[float]"
    #: Those gone by the as-of date: `exited`, and their `rank` and `value` just before.
    exited: pd.DataFrame
    #: All others that are not ranked, and the reason.
    unranked: dict[str, str]
    #: Those whose ΔCoVaR a tail-dependent family would put clearly higher: that `delta_covar`, and
    #: the ranked `value` and the `rank` that follow, which are NaN if the measure is another.
    understated: pd.DataFrame
    #: Sentences on what the order does and does not show, the weightiest first.
    caveats: list[str]
    #: Whether the measure comes from a fitted model, which may have seen later dates.
    fitted: bool = True

    @property
    def from_signals(self) -> bool:
        """Whether the measure is read from prices and balance sheets, and no ΔCoVaR bears on it."""
        return self.measure.name in SIGNAL_MEASURES

    @property
    def values(self) -> "pd.Series[float]":
        return self.table[self.measure.column]

    def row(self, institution: str) -> dict[Any, Any]:
        return self.table.loc[institution].to_dict()

    def summary(self, by: str) -> pd.DataFrame:
        """Per `group` or `country`: the count, the highest ranked, and the measures combined."""
        grouped = self.table.groupby(by, sort=False)
        value = grouped[self.measure.column].agg(total, self.measure)
        summary = pd.DataFrame(
            {
                "institutions": grouped.size(),
                "delta_covar": grouped["delta_covar"].mean(),
                "tau": grouped["tau"].mean(),
                "highest": grouped["name"].first(),
            }
        )
        summary[self.measure.column] = value
        return summary.sort_values(self.measure.column, ascending=False)


def rank(results: Results, settings: Settings) -> Ranking:
    """Average the chosen measure over the window up to the as-of date, and put it in order."""
    measure, dates = results.measure(settings.measure), results.dates
    last = position(results, settings)
    window = _window(results, settings, last)
    values = _averages(results, measure, settings, last)
    if values.empty:
        raise InputError(
            f"No institution has a {measure.label} in the window up to {dates[last]:%Y-%m-%d}.",
            "as-of",
        )
    earlier = last - PERIODS_PER_YEAR[results.frequency]
    year_before = _averages(results, measure, settings, earlier) if earlier >= 0 else values[:0]

    table = results.institutions.loc[values.index].drop(columns="exited")
    table.insert(0, "rank", places(values).astype(int))
    table.insert(1, "rank_change", (places(year_before) - table["rank"]).astype("Int64"))
    for column in in_turn(results.columns):
        table[column] = results.paths[column].iloc[window].mean()
    table[measure.column] = values
    second = _second_opinions(results, measure, window, values)
    table[SECOND_OPINION] = second["delta_covar"]
    used, length = results.paths[measure.column].iloc[window].count(), len(dates[window])
    if measure.name in SIGNAL_MEASURES:
        table["note"] = ""  # No fit bears on these.
    of_markets = []
    if measure == DEFAULT_PROBABILITY:
        table = table.join(
            sources(table["cds"], results.paths["flag"].iloc[window].max()[table.index])
        )
        of_markets = [" ".join(market_caveats(table, table["name"]))]
    for name in values.index[used[values.index] < _FULL_SPAN * length]:
        span = f"Short span: covers {used[name]} of the {length} periods averaged."
        table.loc[name, "note"] = f"{span} {table.loc[name, 'note']}".strip()

    gone = results.institutions[_gone(results, settings, dates[last])]
    absent = results.institutions.index.difference([*values.index, *gone.index], sort=False)
    unranked = results.left_out | {
        name: _why_absent(results, measure, name, window) for name in absent.astype(str)
    }
    exited = _last_standing(results, settings, gone)
    first, as_of = dates[window][0], dates[last]
    fitted = table["delta_covar"][second.index]
    higher = second["delta_covar"] > fitted + _CLOSE * fitted.abs()
    understated = second[higher & (measure.name not in _BESIDE_THE_TAIL)]
    caveats = [
        *of_markets,
        *_date_caveats(results, settings, table.index),
        *_order_caveats(table, measure),
        *filter(None, [understatement(table, understated)]),
    ]
    found = (table, year_before, exited, unranked, understated, caveats)
    return Ranking(measure, window, first, as_of, *found, fitted=_is_fitted(measure, settings))


def _is_fitted(measure: Measure, settings: Settings) -> bool:
    if measure.name in SHORTFALL_MEASURES:
        return settings.beta_model == "dcc"
    return measure.name not in SIGNAL_MEASURES


def understatement(table: pd.DataFrame, understated: pd.DataFrame) -> str:
    """What a tail-dependent family would give, in a sentence or two; empty if nothing changes."""
    if understated.empty:
        return ""
    fitted, second = table.loc[understated.index], understated.mean()
    one = len(fitted) == 1
    moved = ""
    if one and second["rank"] < fitted["rank"].iloc[0]:
        moved = f", and its rank {second['rank']:.0f} instead of {fitted['rank'].iloc[0]}"
    return (
        f"The figure{'' if one else 's'} for {listed(fitted['name'], 3)} may be much too low: "
        "the fitted copula all but rules out joint crashes. With one that allows them, "
        f"{'its' if one else 'their average'} ΔCoVaR is {second['delta_covar']:#.3g}% instead of "
        f"{fitted['delta_covar'].mean():#.3g}%{moved}."
    )


def rank_history(
    results: Results, settings: Settings, institutions: list[str] | None = None
) -> pd.DataFrame:
    """The rank that `rank` gives on every date, to these institutions or to all."""
    # A running sum leaves rounding noise that would split true ties.
    averages = moving_averages(results, settings).round(9)
    if institutions is None:
        return averages.rank(axis=1, ascending=False, method="min")
    above = {name: averages.gt(averages[name], axis=0).sum(axis=1) for name in institutions}
    return (1 + pd.DataFrame(above)).where(averages[institutions].notna())


def places(values: "pd.Series[float]") -> "pd.Series[float]":
    """1 for the highest value; equal values share a place."""
    return values.round(9).rank(ascending=False, method="min")


def combine(path: pd.DataFrame, measure: Measure) -> "pd.Series[float]":
    """One figure per date for several institutions: see `Measure.combined`."""
    if measure.combined == "median":
        return path.median(axis=1)
    return (
        _counted(path, measure).sum(axis=1, min_count=1) if measure.additive else path.mean(axis=1)
    )


def total(values: "pd.Series[float]", measure: Measure) -> float:
    """One figure for several institutions, by the rule of `combine`."""
    return combine(values.to_frame().T, measure).iloc[0]


def _counted(path: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """One institution's spare capital does not fill another's shortfall."""
    return path.clip(lower=0) if measure.name == "srisk" else path


def position(results: Results, settings: Settings) -> int:
    """That of the last date up to the as-of date; without one, of the last that most share."""
    dates = results.dates
    if settings.as_of is None:
        return last_shared(results.paths["delta_covar"], results.institutions["exited"])
    last = int(dates.searchsorted(pd.Timestamp(settings.as_of), side="right")) - 1
    if last < 0:
        message = f"as-of cannot be {settings.as_of}: the results begin on {dates[0]:%Y-%m-%d}."
        raise InputError(message, "as-of")
    return last


def _length(results: Results, settings: Settings) -> int:
    if isinstance(settings.window, int):
        return settings.window
    return len(results.dates) if settings.window == "all" else PERIODS_PER_YEAR[results.frequency]


def _window(results: Results, settings: Settings, last: int) -> slice:
    return slice(max(0, last + 1 - _length(results, settings)), last + 1)


def _gone(results: Results, settings: Settings, date: pd.Timestamp) -> "pd.Series[bool]":
    """Over all dates, everyone is ranked on their own history, exited or not."""
    return (results.institutions["exited"] < date) & (settings.window != "all")


def _averages(
    results: Results, measure: Measure, settings: Settings, last: int
) -> "pd.Series[float]":
    means = _averaged(results, measure).iloc[_window(results, settings, last)].mean()
    present = means[~_gone(results, settings, results.dates[last])].dropna()
    if measure.name == "importance":
        present = shares(present.to_frame().T).iloc[0]
    return present.sort_values(ascending=False, kind="stable")


def _averaged(results: Results, measure: Measure) -> pd.DataFrame:
    """Importance is a share of averages, so that it adds up over those that are ranked."""
    if measure.name == "importance":
        return results.weighted_delta_covar
    return results.paths[measure.column]


def moving_averages(results: Results, settings: Settings) -> pd.DataFrame:
    """The value that `rank` gives on every date."""
    measure = results.measure(settings.measure)
    averages = _rolling_mean(_averaged(results, measure), _length(results, settings))
    if settings.window != "all":
        exits = results.institutions["exited"].to_numpy("datetime64[ns]")
        averages = averages.mask(results.dates.to_numpy()[:, None] > exits)
    return shares(averages) if measure.name == "importance" else averages


@by_institution
def _rolling_mean(path: pd.DataFrame, length: int) -> pd.DataFrame:
    return path.rolling(length, min_periods=1).mean()


def _second_opinions(
    results: Results, measure: Measure, window: slice, values: "pd.Series[float]"
) -> pd.DataFrame:
    """As `Ranking.understated`, for all whose family ruled out joint crashes in the window."""
    fitted = results.paths["delta_covar"].iloc[window]
    second = results.paths.get(SECOND_OPINION, fitted.iloc[:, :0]).iloc[window]
    names = values.index.intersection(second.columns[second.notna().any()], sort=False)
    # Out of sample, the family may change within the window.
    path = second[names].fillna(fitted[names])
    table = pd.DataFrame({"delta_covar": path.mean(), "value": np.nan, "rank": np.nan}, names)
    if measure == SIZE_WEIGHTED and results.sizes is not None:
        path = size_weighted(results.sizes.iloc[window][names], path)
    elif measure.name != "delta-covar":
        return table
    return table.assign(value=path.mean(), rank=places(path.mean().combine_first(values)))


def _last_standing(results: Results, settings: Settings, gone: pd.DataFrame) -> pd.DataFrame:
    """Each is ranked among those that were still there on the date of its exit."""
    standing = gone[["name", "group", "exited"]].assign(rank=np.nan, value=np.nan)
    if not gone.empty:
        last = np.maximum(results.dates.searchsorted(gone["exited"], side="right") - 1, 0)
        averages = moving_averages(results, settings).to_numpy()[last]
        own = averages[np.arange(len(gone)), results.institutions.index.get_indexer(gone.index)]
        above = (averages.round(9) > own.round(9)[:, None]).sum(axis=1)
        standing = standing.assign(rank=np.where(np.isnan(own), np.nan, 1 + above), value=own)
    return standing.sort_values("exited", ascending=False)


def _why_absent(results: Results, measure: Measure, name: str, window: slice) -> str:
    known = results.paths["delta_covar"][name]
    if known.iloc[window].notna().any():
        needed = " or ".join(measure.needs).replace("_", " ") or "recent prices"
        if measure.name in ("importance", SIZE_WEIGHTED.name):
            needed = results.size_basis or needed
        elif measure == DEFAULT_PROBABILITY:
            needed = "CDS spread, or market cap and debt,"
        return results.without_shortfall.get(name, f"No {needed} in the periods averaged.")
    if known.iloc[: window.stop].isna().all():
        return f"Its results only begin on {known.dropna().index[0]:%Y-%m-%d}."
    return "No returns in the periods averaged."


def _order_caveats(table: pd.DataFrame, measure: Measure) -> list[str]:
    values, caveats = table[measure.column], []
    sizes = table.get("size", table.get("market_cap"))
    if measure.name == "importance" and "size" not in table:
        caveats.append(
            "The data has no sizes, so importance is ΔCoVaR alone, which seldom sets institutions "
            "far apart. Fragility says more."
        )
    elif measure.name in ("importance", SIZE_WEIGHTED.name) and values.nunique() > 2:
        correlation = values.corr(pd.Series(sizes), method="spearman")
        if correlation >= _MOSTLY_SIZE:
            caveats.append(f"Size explains most of the order (rank correlation {correlation:.2f}).")
    if values.nunique() == 1:
        return [f"All have the same {measure.phrase}, so there is no order."]
    if measure.name == "fragility":
        caveats.append("Fragility is relative: somebody is always at the top, in calm times too.")
    close = int((values >= values.iloc[0] - _CLOSE * abs(values.iloc[0])).sum())
    if close > 1 and measure.name not in SIGNAL_MEASURES:
        caveats.append(
            f"The top {close} lie within {_CLOSE:.0%} of the highest value, so another model could "
            "easily change their order."
        )
    return caveats


def _date_caveats(results: Results, settings: Settings, ranked: pd.Index) -> list[str]:
    dates, caveats = results.dates, []
    if settings.as_of is not None and pd.Timestamp(settings.as_of) > dates[-1]:
        caveats.append(f"The data ends on {dates[-1]:%Y-%m-%d}, so the ranking is as of that date.")
    as_of = dates[position(results, settings)]
    if settings.as_of is None and as_of < dates[-1]:
        caveats.append(ragged_end(as_of, dates[-1]))
    members = results.institutions.loc[ranked]
    if gone := list(members.loc[members["exited"] < as_of, "name"]):
        caveats.append(f"All dates are averaged, so the exited are ranked too: {listed(gone, 3)}.")
    if is_constant(settings):
        caveats.append(
            "The empirical method makes one estimate from all dates, not from this window."
        )
    return caveats


def is_constant(settings: Settings) -> bool:
    """Whether the method gives every date the same estimate."""
    whole_sample = METHODS[settings.method].counting and not settings.out_of_sample
    return whole_sample and settings.measure not in (*SHORTFALL_MEASURES, *SIGNAL_MEASURES)
