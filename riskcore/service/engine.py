"""The one way from a data set and settings to results: fit once, evaluate often."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, TypeVar
from weakref import WeakSet

import pandas as pd

from riskcore import paging
from riskcore.catalogue import DEFAULT_PROBABILITY, METHODS, SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.data.dataset import Dataset
from riskcore.data.panel import Panel, build_panel, known_on, system_returns
from riskcore.errors import InputError
from riskcore.measures.defaults.probabilities import priced_paths
from riskcore.measures.ewma_betas import ewma_betas
from riskcore.measures.importance import dates_known, with_sizes
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.methods.steps import Reasons
from riskcore.measures.overview.signals import Signals, signals_of
from riskcore.measures.ranking import Ranking, rank
from riskcore.measures.results import Results, assemble, shortfall_of
from riskcore.measures.shortfall import forecast_beta, market_beta
from riskcore.measures.stress.pairwise import StressTest
from riskcore.models.pair import Pair
from riskcore.options.settings import Settings, in_effect
from riskcore.service import config
from riskcore.service.backends.disk_store import lock_file, on_disk
from riskcore.service.backends.memory import Memory
from riskcore.service.backends.stores import NOTES_BYTES, Shared
from riskcore.service.batches import Batches
from riskcore.service.cache import StageCache, stage_key
from riskcore.service.fitting import Fitting, Models
from riskcore.service.jobs import Jobs, Report
from riskcore.service.shelf import Shelf
from riskcore.service.stress_tables import tabulate
from riskcore.service.workers import Connection, Workers

T = TypeVar("T")
#: Some institutions, still each against the whole system; None for all.
Only = tuple[str, ...] | None

# With more institutions than this, a stage that fits nothing still takes seconds, and is a job.
_AT_ONCE = 120

# The settings that each stage depends on, those of the stages before it included.
_PANEL = ("frequency", "start", "end")
_SYSTEMS = (*_PANEL, "system", "weights")
_FITS = (*_SYSTEMS, "method", "margins", "volatility_model", "dynamics", "states")
_LEVELS = ("alpha", "beta", "conditioning", "benchmark")
_MEASURES = (*_FITS, *_LEVELS, "family", "criterion", "out_of_sample")
_SIZES = (*_MEASURES, "size", "reporting_lag")
_SHORTFALL = (*_SIZES, "beta_model", "market_fall", "capital_ratio")
_RANKING = (*_SIZES, "measure", "as_of", "window")
_SIGNALS = ("start", "end", "reporting_lag")


class Engine:
    """Computes results through the cache in `home`, or in Redis if one is configured. Without a
    `home`, it uses neither.

    With `report`, a call waits for its fits and reports their progress. Without, it starts them
    in the background and raises `Pending`, as a web request must.
    """

    def __init__(self, home: Path | None, processes: int, report: Report | None = None) -> None:
        self._scratch = None
        if home is None:
            self._scratch = TemporaryDirectory(prefix="sifi-")
            locks = partial(lock_file, Path(self._scratch.name))
            shared = Shared(Memory(_cache_bytes()), Memory(NOTES_BYTES), locks)
        else:
            shared = _shared(home)
        self._cache = StageCache(shared.results)
        self._page_folder = home if report is None else None
        self._paged: WeakSet[Dataset] = WeakSet()
        self._workers = Workers(processes, _cluster(), polite=report is None)
        self.jobs = Jobs(shared, config.queue())
        self.batches = Batches(self._cache, self.jobs, self._workers, report)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()
        if self._scratch:
            self._scratch.cleanup()

    def panel(self, dataset: Dataset, settings: Settings) -> Panel:
        settings = _restricted(dataset, settings, _PANEL)
        return self._tables("panel", dataset, settings, lambda: build_panel(dataset, settings))

    def fitting(self, dataset: Dataset, settings: Settings, only: Only = None) -> Fitting:
        panel, built = self.panel(dataset, settings), _restricted(dataset, settings, _SYSTEMS)
        systems = self._tables("systems", dataset, built, lambda: system_returns(panel, built))
        only, names = _canonical(dataset, only), panel.returns.columns
        key = _key("models", dataset, _restricted(dataset, settings, _FITS), only)

        def kept_models(fit: Callable[[], Models]) -> Models:
            if _is_large(dataset, only):
                return self.batches.stage("Gathering the fits", key, lambda: _shelved(*fit()))
            return self._cache.in_memory(key, fit)

        chosen = (names if only is None else names[names.isin(only)]).tolist()
        settings = _restricted(dataset, settings, _MEASURES)
        kept = kept_models, partial(self._tables, "realized", dataset, built)
        return Fitting(dataset, panel, settings, self.batches, systems, chosen, *kept)

    def pairs(self, dataset: Dataset, settings: Settings, only: Only = None) -> dict[str, Pair]:
        """The fitted margins and copulas, under the methods that have them."""
        return dict(self.fitting(dataset, settings, only).pairs()[0])

    def results(self, dataset: Dataset, settings: Settings, only: Only = None) -> Results:
        """The method's measures; and importance, the signals or the capital shortfall's too, if
        one of them is asked for.

        A share of the total depends on every institution: asking for one overrides `only`, and
        the results of some have none.
        """
        if settings.out_of_sample:
            estimator_for(settings).require("forecast")
        only = (
            None if settings.measure in ("srisk-share", "importance") else _canonical(dataset, only)
        )

        def estimate() -> Results:
            fitting = self.fitting(dataset, settings, only)
            notices = fitting.notices
            short = {n: why for n, why in fitting.panel.left_out.items() if not only or n in only}
            panel, estimates = replace(fitting.panel, left_out=short), fitting.estimates()
            return assemble(dataset, panel, fitting.settings, fitting.names, estimates, notices)

        def shortfall() -> tuple[dict[str, pd.DataFrame], Reasons]:
            alike = settings.replace(frequency=results.frequency)
            panel = self.panel(dataset, settings)
            failed: Reasons = {}
            if settings.beta_model == "ewma":
                betas = self._ewma_betas(dataset, settings, results)
            else:
                betas, failed = self._betas(dataset, alike, only)
            paths, reasons = shortfall_of(results, betas, dataset, panel, settings)
            if only is not None:
                paths.pop("srisk_share", None)
            return paths, reasons | failed

        def signal_paths() -> dict[str, pd.DataFrame]:
            signals, like = self.signals(dataset, settings), results.paths["delta_covar"]
            tables = {"fragility": signals.fragility} | signals.raw
            columns = {name.replace("-", "_") for name in SIGNAL_MEASURES} & tables.keys()
            return {column: paging.paged(tables[column].reindex_like(like)) for column in columns}

        def market_paths() -> dict[str, pd.DataFrame]:
            paths, like = priced_paths(dataset, used, results.dates), results.paths["delta_covar"]
            return {column: paging.paged(path.reindex_like(like)) for column, path in paths.items()}

        results = self._stage("measures", dataset, settings, only, estimate)
        if settings.size != "market-cap" or settings.measure == "importance":
            results = self._sized(dataset, settings, only, results)
        if settings.measure == DEFAULT_PROBABILITY.name:
            used = _restricted(dataset, settings, (*_SIZES, "default_from"))
            added = self._tables("market-paths", dataset, used, market_paths, only)
            return replace(results, paths=results.paths | added)
        if settings.measure in SIGNAL_MEASURES:
            used = _restricted(dataset, settings, _SIZES)
            added = self._tables("signal-paths", dataset, used, signal_paths, only)
            return replace(results, paths=results.paths | added)
        if settings.measure not in SHORTFALL_MEASURES:
            return results
        used = _restricted(dataset, settings, _SHORTFALL)
        paths, reasons = self._tables("shortfall", dataset, used, shortfall, only)
        return replace(results, paths=results.paths | paths, without_shortfall=reasons)

    def signals(self, dataset: Dataset, settings: Settings) -> Signals:
        """Fragility and what it is made of. Nothing is fitted, so this never starts a job."""
        used = _restricted(dataset, settings, _SIGNALS)
        return self._tables("signals", dataset, used, lambda: signals_of(dataset, used))

    def recent_betas(self, dataset: Dataset, settings: Settings) -> pd.DataFrame:
        """Those of `beta-model ewma`, at the data's own frequency."""
        own = _restricted(dataset, settings, _SYSTEMS).replace(frequency=dataset.frequency)
        return self._tables(
            "ewma-betas", dataset, own, lambda: ewma_betas(dataset, self.panel(dataset, own), own)
        )

    def remember(
        self,
        stage: str,
        dataset: Dataset,
        settings: Settings,
        compute: Callable[[], T],
        *more: object,
    ) -> T:
        """Cache something that depends on the method's results, and on `more`.

        On a large data set it is computed in a job, so this too can raise `Pending`.
        """
        return self._stage(stage, dataset, settings, None, compute, *more)

    def coefficients(self, dataset: Dataset, settings: Settings, name: str) -> pd.DataFrame:
        """One institution's. On a large data set, the others' fits are not loaded for it."""
        fitting = self.fitting(dataset, settings, (name,) if _is_large(dataset, None) else None)
        return fitting.coefficients(name)

    def ranking(self, dataset: Dataset, settings: Settings, only: Only = None) -> Ranking:
        return self._cache.in_memory(
            _key("ranking", dataset, settings, _canonical(dataset, only)),
            lambda: rank(self.results(dataset, settings, only), settings),
        )

    def stress_test(self, dataset: Dataset, settings: Settings, only: Only = None) -> StressTest:
        _check_stressable(settings)
        only = _canonical(dataset, only)
        settings, fitted = (
            _restricted(dataset, settings, _RANKING),
            _restricted(dataset, settings, _MEASURES),
        )

        def prepare() -> StressTest:
            results = self.results(dataset, settings, only)
            pairs, key = self.pairs(dataset, settings, only), _key("stress", dataset, fitted, only)
            tables = partial(tabulate, self.batches, key, pairs, fitted)
            return StressTest(pairs, results, settings, tables)

        return self._cache.in_memory(_key("stress", dataset, settings, only), prepare)

    def _sized(self, dataset: Dataset, settings: Settings, only: Only, results: Results) -> Results:
        used = _restricted(dataset, settings, (*_SIZES, "as_of"))
        used = used.replace(measure="importance") if settings.measure == "importance" else used
        sized = partial(with_sizes, results, dataset, self.panel(dataset, used), used)
        return self._tables("sized", dataset, used, sized, only)

    def _ewma_betas(self, dataset: Dataset, settings: Settings, results: Results) -> pd.DataFrame:
        betas = self.recent_betas(dataset, settings)
        known = known_on(betas, dates_known(results, self.panel(dataset, settings)))
        return known.set_axis(results.dates).where(results.paths["delta_covar"].notna())

    def _betas(
        self, dataset: Dataset, settings: Settings, only: Only
    ) -> tuple[pd.DataFrame, Reasons]:
        market = against_market(dataset, settings)

        def estimate() -> tuple[pd.DataFrame, Reasons]:
            fitting = self.fitting(dataset, market, only)
            dates = fitting.panel.returns.index
            if market.out_of_sample:
                forecasts, failed = fitting.forecasts()
                return _paths_of(forecasts, forecast_beta, dates), failed
            pairs, failed = fitting.pairs()
            return _paths_of(pairs, market_beta, dates), failed

        return self._stage("betas", dataset, market, only, estimate)

    def _tables(
        self, stage: str, dataset: Dataset, used: Settings, compute: Callable[[], T], *more: object
    ) -> T:
        """Tables that are quick to make, and so are kept by this process alone."""
        self._prepare_for(dataset)
        return self._cache.tables(_key(stage, dataset, used, *more), compute)

    def _prepare_for(self, dataset: Dataset) -> None:
        """A web worker that meets a large data set keeps its arrays in files from then on."""
        if self._page_folder and _is_large(dataset, None) and dataset not in self._paged:
            self._paged.add(dataset)
            self._cache.page_to(self._page_folder)
            # Equal tables take the place of its own, since others hold on to the data set.
            tables = {n: t for n, t in list(vars(dataset).items()) if isinstance(t, pd.DataFrame)}
            vars(dataset).update(paging.paged(tables))

    def _stage(
        self,
        stage: str,
        dataset: Dataset,
        settings: Settings,
        only: Only,
        compute: Callable[[], T],
        *more: object,
    ) -> T:
        key = _key(stage, dataset, _restricted(dataset, settings, _MEASURES), only, *more)
        self._prepare_for(dataset)
        if _is_large(dataset, only):
            return self.batches.stage("Working through the institutions", key, compute)
        return self._cache.stored(key, compute)


def against_market(dataset: Dataset, settings: Settings) -> Settings:
    """The DCC behind the capital shortfall: against the data's index, or else the system."""
    kept = _restricted(
        dataset, settings, (*_SYSTEMS, "margins", "volatility_model", "out_of_sample")
    )
    return kept.replace(method="dcc", system=kept.system if dataset.index is None else "index")


def _paths_of(
    models: Mapping[str, T], path: "Callable[[T], pd.Series[float]]", dates: pd.Index
) -> pd.DataFrame:
    """Date × institution. A path holds on to its model, so each is dropped once it is copied."""
    values = paging.missing((len(models), len(dates)))
    for row, model in zip(values, models.values(), strict=True):
        row[:] = path(model).reindex(dates)
    return pd.DataFrame(values.T, dates, list(models), copy=False)


def _shelved(models: Mapping[str, object], failed: Reasons) -> Models:
    return Shelf(models) if paging.folder() else models, failed


def _restricted(dataset: Dataset, settings: Settings, fields: tuple[str, ...]) -> Settings:
    """The settings in effect, with all others at their defaults.

    A stage is computed from these as well as keyed by them, so it cannot depend on a setting
    that its key leaves out.
    """
    settings = in_effect(settings)
    if METHODS[settings.method].counting and settings.frequency == "auto":
        settings = settings.replace(frequency=dataset.frequency)
    return Settings(**{field: getattr(settings, field) for field in fields})


def _canonical(dataset: Dataset, only: Only) -> Only:
    """One spelling for each choice of institutions, so that equal choices share their results."""
    if only is None or dataset.returns.columns.isin(only).all():
        return None
    return tuple(sorted(set(only)))


def _is_large(dataset: Dataset, only: Only) -> bool:
    return len(dataset.returns.columns if only is None else only) > _AT_ONCE


def _key(stage: str, dataset: Dataset, settings: Settings, *more: object) -> str:
    return stage_key(stage, dataset.fingerprint, settings, *more)


def _check_stressable(settings: Settings) -> None:
    estimator_for(settings).require("pair")
    if settings.out_of_sample:
        raise InputError(
            "A scenario starts from a fit to all dates, not from forecasts.", "out-of-sample"
        )
    if settings.measure in (*SHORTFALL_MEASURES, "default-probability"):
        figure = "capital shortfall" if settings.measure in SHORTFALL_MEASURES else "joint failures"
        raise InputError(
            f"A stress test cannot rank by {settings.measure}. Under the default measure, its "
            f"summary shows what the scenario does to {figure}.",
            "measure",
        )
    if settings.measure in SIGNAL_MEASURES:
        message = f"A scenario does not move {settings.measure}, which comes from no fitted model."
        raise InputError(message, "measure")
    if settings.measure == "importance":
        message = "Importance always adds up to 100%: stress size-weighted ΔCoVaR instead."
        raise InputError(message, "measure")


def _cache_bytes() -> int:
    return config.cache_megabytes() * 1_000_000


def _shared(home: Path) -> Shared:
    if not (url := config.cache_url()):
        for folder in ("cache", "locks"):
            config.private_folder(home / folder)
        return on_disk(home, _cache_bytes())
    from riskcore.service.backends.redis_store import in_redis

    return in_redis(url, _cache_bytes())


def _cluster() -> Callable[[], Connection] | None:
    if not (address := config.scheduler()):
        return None
    from riskcore.service.cluster import connected

    return partial(connected, address)


def waiting_engine(jobs: int, cache: bool, report: Report) -> Engine:
    """An engine for a command or a script. A single job needs no process of its own."""
    if jobs < 1:
        raise InputError(f"jobs cannot be {jobs}: it must be at least 1.")
    return Engine(config.home() if cache else None, jobs if jobs > 1 else 0, report)
