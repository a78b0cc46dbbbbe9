"""What every export records: the data, the settings, the seed, the version and the command."""

import json
import os
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any

from riskcore.data import verdicts
from riskcore.data.dataset import Dataset
from riskcore.measures.validation.draws import SEED
from riskcore.options.base import Options
from riskcore.options.contagion import ContagionOptions
from riskcore.options.editions import ChangesOptions
from riskcore.options.questions import ShockOptions, StressOptions
from riskcore.options.reading import ReadOptions
from riskcore.options.score import ScoreOptions
from riskcore.options.settings import PRESETS, Settings
from riskcore.service import build, sources
from riskcore.service.stored import scenarios, store, store_format

#: Plain values only, so that it can be written as JSON and kept in a DataFrame's `attrs`.
Provenance = dict[str, Any]


@dataclass(frozen=True)
class Origin:
    """How a command names the data: None for the demo."""

    data: str | None
    reading: ReadOptions = field(default_factory=ReadOptions)


def served_origin(id: str, dataset: Dataset) -> Origin:
    """A server's data as a command would name it, without any path on the server."""
    with suppress(store.NotSaved):
        if sources.is_demo(id):
            return Origin(None)
        path = sources.path_of(id)
        if store_format.is_saved(path):
            return Origin(dataset.name)
        return Origin(path.resolve().name, sources.served_options())
    return served_origin(sources.SERVED, dataset)


def provenance(
    dataset: Dataset | None, origin: Origin, command: str | None, arguments: Mapping[str, Any]
) -> Provenance:
    """`arguments` holds option models under any name, and other values under their flag's."""
    arguments = _with_edition_spelt_out(dataset, _with_scenario_spelt_out(arguments))
    chosen = _contagion_choices(dataset, arguments)
    values, defaults = {}, {}
    for name, given in {**arguments, "reading": origin.reading}.items():
        if isinstance(given, Options):
            for flag, info in given.describe().items():
                values[flag] = _plain(getattr(given, info.field))
                defaults[flag] = _plain(given.default_of(info.field))
            if isinstance(given, Settings) and given.preset == "recommended":
                # A later release may recommend other models, and the command must outlast that.
                defaults |= {f.replace("_", "-"): None for f in ("preset", *PRESETS[given.preset])}
        else:
            values[name.replace("_", "-")] = _plain(given)
    changed = {flag: value for flag, value in values.items() if value != defaults.get(flag, [])}
    values, changed = values | chosen, changed | chosen
    if (values.get("preset"), changed.get("feed-through")) == ("recommended", False):
        changed["no-feed-through"] = True
    scored = _scored(dataset, arguments)
    if scored:
        # Later data, or a later release, may suit other rules and another year.
        changed = {flag: scored["score"][flag] for flag in ("regime", "year")} | changed
    saved: Provenance = {}
    if dataset is not None and dataset.revision is not None:
        saved = {"revision": dataset.revision}
        changed = saved | changed | _over_the_house(dataset, arguments.get("settings"))
        if dataset.house_settings:
            saved["house_settings"] = dict(dataset.house_settings)
    return {
        "version": _version(),
        "source_hash": build.source_hash(),
        "libraries": dict(build.library_versions()),
        "data": dataset and dataset.name,
        "data_hash": dataset and dataset.fingerprint,
        **saved,
        "simulated": dataset and dataset.simulated,
        **_suspects(dataset),
        **scored,
        "seed": values.get("seed", SEED),
        "command": command and _command_line(command, origin.data, changed),
        "settings": values,
    }


def as_text(record: Provenance) -> str:
    return json.dumps(record, ensure_ascii=False)


def as_rows(record: Provenance) -> list[tuple[str, str]]:
    """Each item and then each setting, with its value as text."""
    items = {name: value for name, value in record.items() if name != "settings"}
    settings = {f"--{flag}": value for flag, value in record["settings"].items()}
    return [
        (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for name, value in (items | settings).items()
        if value not in (None, [])
    ]


def over_the_house(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """What a command or a link must give, by flag, so that no house setting takes its place."""
    values = settings.model_dump(mode="json", include=set(dataset.house_settings))
    if "start" in values and values["start"] is None and len(dataset.returns):
        values["start"] = f"{dataset.returns.index[0]:%Y-%m-%d}"
    return {field.replace("_", "-"): value for field, value in values.items()}


def _over_the_house(dataset: Dataset, settings: Settings | None) -> dict[str, Any]:
    flags = {} if settings is None else over_the_house(dataset, settings)
    off = {f"no-{flag}": True for flag, value in flags.items() if value is False}
    return flags | off


def _scored(dataset: Dataset | None, arguments: Mapping[str, Any]) -> Provenance:
    """The rules, rates and totals behind official scores."""
    options = arguments.get("options")
    if dataset is None or not isinstance(options, ScoreOptions):
        return {}
    from riskcore.service.analyses.score_basis import Basis

    return {"score": Basis(dataset, options, arguments["settings"].as_of).record}


def _contagion_choices(dataset: Dataset | None, arguments: Mapping[str, Any]) -> Provenance:
    """What the recommended preset chose, by flag. The market's own tables take neither."""
    options, settings = arguments.get("options"), arguments.get("settings")
    if dataset is None or not isinstance(options, ContagionOptions) or settings is None:
        return {}
    table = arguments.get("table")
    if settings.preset == "papers" or getattr(table, "table", table) in ("joint", "premium"):
        return {}
    from riskcore.measures.contagion.presets import with_preset

    chosen = with_preset(dataset, settings, options)
    return {"volatility-from": chosen.volatility_from, "asset-tau": chosen.asset_tau}


def _suspects(dataset: Dataset | None) -> Provenance:
    """The choices on suspect values, if any, with the keys of dataset.toml."""
    chosen = [] if dataset is None else verdicts.in_force(dataset)
    return {"suspects": [verdict.model_dump(mode="json") for verdict in chosen]} if chosen else {}


def _command_line(command: str, data: str | None, flags: Mapping[str, Any]) -> str:
    words = [word for flag, value in flags.items() for word in _words(f"--{flag}", value)]
    if data is not None:
        # Only after a double dash is a name that starts with a dash no flag.
        words = [*words, "--", data] if data.startswith("-") else [data, *words]
    return shlex.join(["sifi", command, *words])


def _words(flag: str, value: Any) -> Iterator[str]:
    if value is True:
        yield flag
    elif value is not None and value is not False:
        for one in value if isinstance(value, list) else [value]:
            yield from (flag, str(one))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{name}={share}" for name, share in value.items()]
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, str | date | os.PathLike):
        # A file's name need not be valid Unicode, and every format here is.
        return str(value).encode(errors="replace").decode()
    return [_plain(one) for one in value] if hasattr(value, "__iter__") else float(value)


def _with_scenario_spelt_out(arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scenario file may be gone when the command is rerun, and a name is saved only once."""
    spelt, options = dict(arguments), arguments.get("shocks", arguments.get("options"))
    if isinstance(options, StressOptions):
        spelt["options"] = StressOptions(target=options.target)
    elif isinstance(options, ShockOptions):
        spelt["shocks"] = options.replace(scenario=None)
    else:
        return arguments
    if options.scenario is not None:
        file = scenarios.open_scenario(options.scenario)
        given = arguments["settings"], arguments["levers"]
        spelt["settings"], spelt["levers"] = file.overridden_by(*given)
    return spelt


def _with_edition_spelt_out(
    dataset: Dataset | None, arguments: Mapping[str, Any]
) -> Mapping[str, Any]:
    """The last edition is another one once these figures are published."""
    options = arguments.get("options")
    if dataset is None or not isinstance(options, ChangesOptions) or options.edition:
        return arguments
    from riskcore.service.analyses.changes import baseline

    if (base := baseline(dataset, arguments["settings"])) is None:
        return arguments
    return {**arguments, "options": ChangesOptions(edition=base.published.about.number)}


@cache
def _version() -> str:
    return version("sifi-monitor")
