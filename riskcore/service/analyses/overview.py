"""The overview: signals that need no fit, joined by the slow parts as far as they are ready."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil
from typing import TypeVar

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import MIN_INSTITUTIONS, PERIODS_PER_YEAR, last_shared
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.measures.importance import sizes_of
from riskcore.measures.overview import record
from riskcore.measures.overview.signals import CDS, LEVERAGE, PRICE_SIGNALS, Signals, warm_up
from riskcore.measures.overview.state import system_state
from riskcore.measures.ranking import Ranking, places
from riskcore.measures.results import Results, available_measures
from riskcore.options.settings import OverviewSettings, Settings
from riskcore.paging import in_turn
from riskcore.service.analyses.score import buckets_known
from riskcore.service.analyses.warning import early_warning
from riskcore.service.engine import Engine
from riskcore.service.jobs import Pending

T = TypeVar("T")

#: The share of institutions, the most fragile, that get attention.
ATTENTION_SHARE = 0.25
COLUMNS = (
    *("name", "group", "attention", "importance", "importance_rank", "importance_rank_change"),
    *("fragility", "fragility_rank", "fragility_rank_change", *PRICE_SIGNALS, LEVERAGE),
    *("size", "delta_covar", "srisk", "srisk_share", CDS, "bucket"),
)


@dataclass(frozen=True, eq=False)
class Overview:
    """One date's answer. Its slow parts are `importance`, `shortfall` and `flags`.

    Each is None if the data cannot give it, with the reason in `lacking`. With `partial`, one that
    is still being computed is None too, with its job in `pending`; without, that raises `Pending`.
    """

    engine: Engine
    dataset: Dataset
    given: Settings
    partial: bool = False
    pending: dict[str, str] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)

    @cached_property
    def settings(self) -> OverviewSettings:
        return OverviewSettings.of(self.given)

    @cached_property
    def signals(self) -> Signals:
        return self.engine.signals(self.dataset, self.settings)

    @cached_property
    def as_of(self) -> pd.Timestamp:
        """The last date up to the one asked for, or that most share, at the data's frequency."""
        signals, asked = self.signals, self.settings.as_of
        dates = signals.dates[signals.fragility.count(axis=1).to_numpy() >= MIN_INSTITUTIONS]
        if dates.empty:
            raise InputError(
                f"The overview needs three institutions with {warm_up(signals.frequency)} "
                f"{signals.frequency} returns each. Use a longer span of dates.",
                "end" if self.settings.end else "start",
            )
        if asked is not None and pd.Timestamp(asked) < dates[0]:
            message = f"as-of cannot be {asked}: the overview begins on {dates[0]:%Y-%m-%d}."
            raise InputError(message, "as-of")
        if asked is not None:
            return dates[dates <= pd.Timestamp(asked)][-1]
        return dates[last_shared(signals.returns.loc[dates], self.dataset.institutions["exited"])]

    @cached_property
    def year_before(self) -> pd.Timestamp | None:
        dates = self.signals.dates
        row = int(dates.searchsorted(self.as_of)) - PERIODS_PER_YEAR[self.signals.frequency]
        return dates[row] if row >= 0 else None

    @cached_property
    def history(self) -> pd.DataFrame:
        """The state of the system on every date, later ones too."""
        return system_state(self.signals)

    @property
    def state(self) -> float:
        """NaN until the data has two years behind it."""
        return float(self.history["state"][self.as_of])

    @property
    def level(self) -> str | None:
        return None if np.isnan(self.state) else str(self.history["level"][self.as_of])

    def measuring(self, measure: str) -> Settings:
        """The settings under which the other pages and commands give this measure as it is here."""
        return self.settings.for_measure(measure)

    @cached_property
    def importance(self) -> Ranking | None:
        settings = self.measuring("importance")
        return self._slow("importance", lambda: self.engine.ranking(self.dataset, settings))

    @cached_property
    def results(self) -> Results | None:
        """Those behind `importance`."""
        if self.importance is None:
            return None
        return self.engine.results(self.dataset, self.measuring("importance"))

    @property
    def size_basis(self) -> str | None:
        """What importance weighs by, in words; None if sizes are equal or not yet known."""
        return None if self.results is None else self.results.size_basis

    @property
    def can_have_shortfall(self) -> bool:
        return any(
            m.name == "srisk" for m in available_measures(self.dataset, self.settings.method)
        )

    @cached_property
    def shortfall(self) -> Ranking | None:
        if not self.can_have_shortfall or self.importance is None:
            return None
        settings = self.measuring("srisk").replace(window=1)
        return self._slow("shortfall", lambda: self.engine.ranking(self.dataset, settings))

    @cached_property
    def flags(self) -> "pd.Series[str] | None":
        """The early warning's reason for each institution that it watches; empty for no flag."""

        def watch() -> "pd.Series[str]":
            latest = early_warning(self.engine, self.dataset, self.settings).latest
            return latest["reason"].where(latest["flagged"], "")

        # The slowest part must not take the workers from the others.
        _ = self.shortfall, self.importance
        return None if self.pending else self._slow("flags", watch)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`COLUMNS` for all that trade on the date: those that get attention, and then the others.

        Each part is in order of importance; or of fragility, if sizes are not known.
        """
        table = self.signals.on(self.as_of)
        table["fragility_rank"] = rank = places(table["fragility"])
        if self.year_before is not None:
            before = places(self.signals.on(self.year_before)["fragility"])
            table["fragility_rank_change"] = before - rank
        if self.importance is not None:
            ranks = {"rank": "importance_rank", "rank_change": "importance_rank_change"}
            ranked = self.importance.table.filter([*ranks, "importance", "size", "delta_covar"])
            table = table.join(ranked.rename(columns=ranks))
        if self.shortfall is not None:
            table = table.join(self.shortfall.table[["srisk", "srisk_share"]])
        if self.buckets is not None:
            table["bucket"] = self.buckets
        table["attention"] = rank <= ceil(ATTENTION_SHARE * len(table))
        table = table.join(self.dataset.institutions[["name", "group"]]).reindex(columns=COLUMNS)
        table = table.astype(
            {column: "Int64" for column in COLUMNS if "rank" in column or column == "bucket"}
        )
        order = ["importance", "fragility"] if self.size_basis else ["fragility", "importance"]
        table = table.sort_values(["attention", *order], ascending=False, kind="stable")
        return table.rename_axis("institution")

    @cached_property
    def buckets(self) -> "pd.Series[int] | None":
        """The official ones that are known, with `attrs["source"]` in words."""
        return buckets_known(self.dataset, self.as_of)

    @property
    def attention(self) -> pd.DataFrame:
        return self.table[self.table["attention"]]

    @cached_property
    def exits(self) -> "pd.Series[pd.Timestamp]":
        """The last trading day of each that had gone by the date, the latest first."""
        exited = self.dataset.institutions["exited"]
        return exited[exited < self.as_of].sort_values(ascending=False)

    def fragility_year(self) -> pd.DataFrame:
        """Date × institution, over the year up to the date."""
        return self.signals.fragility.loc[self.year_before : self.as_of]

    @cached_property
    def by_fall(self) -> pd.DataFrame:
        """For each fall that was over by the date, how well each signal had ranked the losses."""
        paths = self.signals.raw | {"fragility": self.signals.fragility} | self._fitted_paths()
        falls, at_peaks = record.judged_falls(self.signals, self.as_of), {}
        peaks = [fall.peak for fall in falls]
        # One date touches every page of a paged table, so each table is read once, on its own.
        for name, path in in_turn(list(paths.items())):
            rows = path.index.searchsorted(peaks, side="right") - 1
            paths[name] = path.iloc[sorted(set(rows[rows >= 0]))].copy()
        for fall in in_turn(falls):
            trading = self.signals.on(fall.peak).index
            known = {name: path.loc[: fall.peak] for name, path in paths.items()}
            latest = {name: path.iloc[-1] for name, path in known.items() if len(path)}
            at_peaks[fall] = pd.DataFrame(latest | self._size_on(fall.peak, trading), trading)
        sized = any("size" in table for table in at_peaks.values())
        names = ["fragility", *(name for name in paths if name != "fragility")]
        return record.correlations(self.signals, at_peaks, [*names, "size"] if sized else names)

    @property
    def record(self) -> pd.DataFrame:
        """`by_fall`, summed up for each signal."""
        return record.summary(self.by_fall, list(self.by_fall.columns[4:]))

    def _fitted_paths(self) -> dict[str, pd.DataFrame]:
        if self.results is None:
            return {}
        paths = {n: path for n, path in self.results.paths.items() if n in ("mes", "importance")}
        if self.shortfall is None:
            return paths
        capital = self.engine.results(self.dataset, self.measuring("srisk"))
        return {"srisk": capital.paths["srisk"]} | paths

    def _size_on(self, date: pd.Timestamp, names: pd.Index) -> dict[str, "pd.Series[float]"]:
        dates, lag = pd.DatetimeIndex([date]), self.settings.reporting_lag
        sizes = sizes_of(self.dataset, dates, pd.Series(True, names), 0, lag)
        return {} if sizes is None else {"size": sizes.table.iloc[0]}

    def _slow(self, part: str, compute: Callable[[], T]) -> T | None:
        try:
            return compute()
        except Pending as pending:
            if not self.partial:
                raise
            self.pending[part] = pending.key
        except (InputError, FitError) as error:
            if isinstance(error, Unavailable) and not self.partial:
                raise
            # A setting that does not suit the data is for the caller to change.
            option = getattr(error, "option", None)
            if option in ("frequency", "system", "weights"):
                raise
            self.lacking[part] = str(error)
        return None
