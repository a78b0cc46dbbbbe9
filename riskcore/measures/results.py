"""Every measure for every institution and date, with the record of how each was fitted."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskcore import paging
from riskcore.catalogue import DEFAULT_PROBABILITY, MEASURES, METHODS, Measure
from riskcore.data.dataset import Dataset, Frequency
from riskcore.data.panel import Panel, uses_size_weights
from riskcore.errors import InputError
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.measures.defaults.wording import NOT_PRICED
from riskcore.measures.methods.estimate import Estimate
from riskcore.measures.shortfall import shortfall_paths
from riskcore.measures.weighting import sizes_and_weighted
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings

SIZE_WEIGHTED = MEASURES["size-weighted-delta-covar"]
#: Paths that are reported beside the measures, where they exist.
CONTEXT_COLUMNS = ("market_cap", "size", "debt", "beta", "cds")


@dataclass(frozen=True, eq=False)
class Results:
    #: A date × institution table for each measure's column, `ceiling` and `CONTEXT_COLUMNS`.
    paths: dict[str, pd.DataFrame]
    #: Per institution: name, group, country, exited, observations, family, model, status, note.
    institutions: pd.DataFrame
    frequency: Frequency
    #: Institutions with no results, and the reason.
    left_out: dict[str, str]
    default_measure: Measure
    notices: tuple[str, ...] = ()
    #: The settings that were in effect.
    settings: Settings = field(default_factory=Settings)
    #: Why an institution that has other results has no capital shortfall.
    without_shortfall: dict[str, str] = field(default_factory=dict)
    #: What the path `size` measures, in words; None without that path.
    size_basis: str | None = None

    @property
    def sizes(self) -> pd.DataFrame | None:
        """What size-weighted ΔCoVaR is weighted by."""
        return self.paths.get("size", self.paths.get("market_cap"))

    @property
    def weighted_delta_covar(self) -> pd.DataFrame:
        """What importance is a share of. Where sizes are not known they count as equal."""
        return self.paths[SIZE_WEIGHTED.column if "size" in self.paths else "delta_covar"]

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.paths["delta_covar"].index)

    @property
    def measures(self) -> list[Measure]:
        return [measure for measure in MEASURES.values() if measure.column in self.paths]

    @property
    def columns(self) -> list[str]:
        """The paths that tables show."""
        context = [column for column in CONTEXT_COLUMNS if column in self.paths]
        return [measure.column for measure in self.measures] + context

    def measure(self, name: str) -> Measure:
        """The measure that a setting names, or the default for this data."""
        if name == "auto":
            return self.default_measure
        measure = MEASURES[name]
        if measure.column in self.paths:
            return measure
        if measure == DEFAULT_PROBABILITY:
            raise InputError(f"{measure.label} cannot be computed: {NOT_PRICED}.", "measure")
        if measure.needs:
            *first, last = measure.needs
            tables = f"tables of {', '.join(first)} and {last}" if first else f"a {last} table"
            raise InputError(f"{measure.label} cannot be computed: add {tables}.", "measure")
        raise InputError(f"These settings give no {measure.phrase}.", "measure")

    def has_hindsight(self, date: pd.Timestamp) -> bool:
        return date < self.dates[-1] and not self.settings.out_of_sample

    def long_table(self, names: Collection[str] | None = None) -> pd.DataFrame:
        """One row per date and institution that has results; with `names`, only theirs."""
        delta = self.paths["delta_covar"]
        wanted = True if names is None else delta.columns.isin(list(names))
        rows, members = np.nonzero(delta.notna().to_numpy() & wanted)
        labels = {"date": delta.index[rows], "institution": delta.columns[members]}
        values = {column: self.paths[column].to_numpy()[rows, members] for column in self.columns}
        return pd.DataFrame(labels | values, copy=False)


def shared_notes(notes: "pd.Series[str]") -> list[str]:
    """Each distinct note once, after the names (the index) of those that it applies to."""
    return [
        f"{', '.join(names) if len(names) < len(notes) else 'All institutions'}: {note}"
        for note in notes[notes != ""].unique()
        for names in [list(notes.index[notes == note])]
    ]


def default_measure(panel: Panel) -> Measure:
    """Size-weighted only if every institution has a market cap, so that none drops out."""
    return MEASURES["delta-covar"] if panel.without_caps else SIZE_WEIGHTED


def available_measures(dataset: Dataset, method: str) -> list[Measure]:
    """Those that the data's tables and the method can give."""
    has_debt = dataset.liabilities is not None

    def supplied(table: str) -> bool:
        return getattr(dataset, table) is not None or (has_debt and table in ("assets", "equity"))

    return [
        measure
        for measure in MEASURES.values()
        if measure.name not in METHODS[method].lacks
        and (
            is_priced(dataset)
            if measure == DEFAULT_PROBABILITY
            else all(map(supplied, measure.needs))
        )
    ]


def assemble(
    dataset: Dataset,
    panel: Panel,
    settings: Settings,
    names: list[str],
    outcomes: Iterable[tuple[str, Estimate | str]],
    notices: tuple[str, ...],
) -> Results:
    """Put the estimates side by side, and weight them by size. Text is the reason for none.

    Each estimate is dropped once it is copied: together they can take 500 MB.
    """
    dates, positions = panel.returns.index, {name: at for at, name in enumerate(names)}
    filled: dict[str, Array] = defaultdict(lambda: paging.missing((len(names), len(dates))))
    described, reasons = {}, {}
    for name, outcome in outcomes:
        if isinstance(outcome, str):
            reasons[name] = outcome
            continue
        described[name] = (outcome.family, outcome.model, outcome.status, " ".join(outcome.notes))
        table = outcome.paths.reindex(dates)
        for column, values in zip(table.columns, table.to_numpy(float).T, strict=True):
            if not np.isnan(values).all():
                filled[column][positions[name]] = values
    failed = {name: reasons[name] for name in names if name in reasons}
    if not described:
        name, reason = next(iter((failed or panel.left_out).items()))
        option = "out-of-sample" if settings.out_of_sample else None
        raise InputError(f"No institution could be modelled. For {name}: {reason}", option)
    modelled = [name for name in names if name in described]
    paths = _tables(filled, dates, modelled, [positions[name] for name in modelled])
    delta = paths["delta_covar"]
    if (caps := _known_caps(panel, settings)) is not None:
        caps = paging.paged(caps.reindex_like(delta))
        paths["market_cap"], paths[SIZE_WEIGHTED.column] = sizes_and_weighted(caps, delta)
    known = dataset.institutions.loc[modelled, ["name", "group", "country", "exited"]]
    columns = ["family", "model", "status", "note"]
    fits = pd.DataFrame([described[name] for name in modelled], known.index, columns, dtype="str")
    institutions = known.assign(observations=delta.count()).join(fits)
    return Results(
        paths,
        institutions.rename_axis("institution"),
        panel.frequency,
        panel.left_out | failed,
        default_measure(panel),
        notices + _missing_caps(panel, settings),
        settings,
    )


def shortfall_of(
    results: Results, betas: pd.DataFrame, dataset: Dataset, panel: Panel, settings: Settings
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The paths of LRMES and SRISK, as far as the tables allow, and `without_shortfall`."""
    like = results.paths["delta_covar"]
    known = replace(panel, caps=_known_caps(panel, settings))
    paths, reasons = shortfall_paths(betas.reindex_like(like), dataset, known, settings)
    return {column: path.reindex_like(like) for column, path in paths.items()}, reasons


def _tables(
    filled: dict[str, Array], dates: pd.Index, names: list[str], rows: list[int]
) -> dict[str, pd.DataFrame]:
    """Some rows of each institution × date array, on the dates where any has a value.

    Empties `filled` as it goes, so that only one array is ever held twice.
    """
    used = np.any([~np.isnan(one).all(axis=0) for one in paging.in_turn(filled.values())], axis=0)
    cut = np.ix_(np.array(rows, dtype=int), np.flatnonzero(used))
    dates, members = dates[used], pd.Index(names)
    return {
        column: paging.paged(pd.DataFrame(filled.pop(column)[cut].T, dates, members, copy=False))
        for column in sorted(filled)
    }


def _known_caps(panel: Panel, settings: Settings) -> pd.DataFrame | None:
    """A forecast for a date cannot know that date's market value."""
    return panel.previous_caps if settings.out_of_sample else panel.caps


def _missing_caps(panel: Panel, settings: Settings) -> tuple[str, ...]:
    if panel.caps is None or not panel.without_caps or settings.system == "index":
        return ()
    effect = (
        "they carry no weight in the system"
        if uses_size_weights(panel, settings)
        else "the system is equally weighted"
    )
    return (f"Market caps are missing for {', '.join(panel.without_caps)}; {effect}.",)
