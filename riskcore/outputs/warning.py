"""The early warning's tables, and the sentences that must go with them."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.warning.flags import FALSE_ALARM_RATE
from riskcore.measures.warning.paths import (
    FEWEST_SOURCES,
    LARGE_SYSTEM,
    LONGEST_WINDOW,
    RECENT_DAYS,
    SHORTEST_WINDOW,
    SOURCES_OF_LARGE_SYSTEM,
)
from riskcore.measures.warning.tail import FULL_PRUDENCE_XI, persistence, slide
from riskcore.measures.warning.watch import EarlyWarning
from riskcore.options.base import quoted
from riskcore.options.settings import Settings
from riskcore.options.warning import WarningOptions
from riskcore.outputs.answers import Answer
from riskcore.outputs.numbers import day
from riskcore.service.analyses.warning import (
    USED_SETTINGS,
    early_warning,
    levels_of,
    sensitivity_of,
)
from riskcore.service.engine import Engine
from riskcore.wording import listed

PRUDENCE_RULE = (
    f"Prudence rises with ξ, from none at ξ = 0 to full at ξ = {FULL_PRUDENCE_XI}. The rule is "
    "ours, not Leeuwenkamp's."
)
NO_ALL_CLEAR = (
    "Silence is no all-clear: while a past crisis is in the eight-year window, only losses of "
    "about that size can raise a flag."
)
_FIGURES = ["delta_covar", "delta_es", "tail_index"]


def warn(
    engine: Engine, dataset: Dataset, settings: Settings, options: WarningOptions, table: str
) -> Answer:
    warning = early_warning(engine, dataset, settings, options)
    when, latest = f"{warning.as_of:%Y-%m-%d}", warning.latest
    notices = [how_often(warning, settings), NO_ALL_CLEAR, *caveats(warning, dataset, settings)]
    if table == "watch":
        title = f"Watch list on {when}: {len(warning.watch_list)} of {len(latest)} institutions"
        return Answer(
            title, warning.watch_list.reset_index(), notices, ["institution", "since", "reason"]
        )
    if table == "latest":
        mixed = slide(levels_of(engine, dataset, settings, warning), options.prudence)
        brief = ["institution", "flagged", "status", *_FIGURES, "strength", "slide_covar"]
        if options.prudence is None:
            notices.append(PRUDENCE_RULE)
        return Answer(f"Incoming risk on {when}, % per day", mixed.reset_index(), notices, brief)
    if table == "history":
        history = warning.history.astype({"institution": str}).reset_index(drop=True)
        brief = ["date", "institution", *_FIGURES, "flagged"]
        return Answer(f"Incoming risk up to {when}, % per day", history, notices, brief)
    if table == "flags":
        return Answer(f"Spells on the watch list up to {when}", warning.spells, notices)
    if table == "years":
        return Answer(f"Flags by year up to {when}", warning.years.reset_index(), notices)
    name = chosen_institution(warning, options)
    path = warning.path(name)
    last, notices = path.index[-1], bias_warning(path.tail(1)) + _ignored(settings)
    if table == "persistence":
        title = f"{name}: autocorrelations over the year to {last:%Y-%m-%d}, by lag in days"
        return Answer(title, persistence(path).reset_index(), notices)
    added = sensitivity_of(engine, dataset, settings, name, last).reset_index()
    return Answer(f"{name} on {last:%Y-%m-%d} with one loss added, % per day", added, notices)


def chosen_institution(warning: EarlyWarning, options: WarningOptions) -> str:
    """The one asked for, or else the one whose figures moved most."""
    if options.institution is None:
        return str(warning.latest.index[0])
    if warning.path(options.institution).empty:
        raise InputError(
            f"There is no institution {quoted(options.institution)} among those watched by "
            f"{day(warning.as_of)}, which takes {SHORTEST_WINDOW} days of returns.",
            "institution",
        )
    return options.institution


def how_often(warning: EarlyWarning, settings: Settings) -> str:
    """What a reader needs in order not to over-read a flag."""
    return " ".join(
        ["A flag is a reason to look, not a forecast of failure.", *record(warning, settings)]
    )


def record(warning: EarlyWarning, settings: Settings) -> tuple[str, str]:
    """How often flags have fired, and how often they would by chance."""
    calm = warning.calm_share
    in_calm = "" if pd.isna(calm) else f" ({calm:.1%} in calm years)"
    chance = f"Chance alone would flag about {FALSE_ALARM_RATE:.0%}."
    if (settings.alpha, settings.beta) != (Settings().alpha, Settings().beta):
        chance = "The thresholds were set for α = β = 0.05; at other levels chance may flag more."
    share = f"{warning.flagged_share:.1%}"
    return f"So far the average institution has been flagged on {share} of days{in_calm}.", chance


def caveats(warning: EarlyWarning, dataset: Dataset, settings: Settings) -> list[str]:
    latest, names = warning.latest, dataset.institutions["name"]
    notices = [*_stops_early(warning, dataset, settings), *warning.limit, *bias_warning(latest)]
    trading = dataset.returns.loc[: warning.as_of].tail(RECENT_DAYS).notna().any().sum()
    if latest["sources"].max() <= SOURCES_OF_LARGE_SYSTEM and trading > LARGE_SYSTEM:
        notices.append(
            f"With over {LARGE_SYSTEM} institutions, each is measured against the "
            f"{SOURCES_OF_LARGE_SYSTEM} with the longest histories (then by name), not all others."
        )
    begun = dataset.returns.loc[: warning.as_of].notna().any()
    if warning.limit:
        begun &= begun.index.isin(warning.history["institution"].cat.categories)
    if len(absent := begun.index[begun].difference(latest.index)):
        notices.append(
            f"Not watched on this date, for lack of a recent price or of {SHORTEST_WINDOW} days "
            f"shared with others: {listed(names[absent])}."
        )
    if len(weak := latest.index[latest["tail_index"].isna()]):
        notices.append(f"Too weakly linked to the others to have a ξ: {listed(names[weak])}.")
    return notices + _ignored(settings)


def _stops_early(warning: EarlyWarning, dataset: Dataset, settings: Settings) -> list[str]:
    ends = [pd.Timestamp(end) for end in (settings.as_of, settings.end) if end]
    dates = dataset.returns.loc[: min(ends, default=None)].index
    notice = (
        f"The warning stops on {day(warning.as_of)}, though the data goes on: it takes "
        f"{FEWEST_SOURCES + 1} institutions that trade and share {SHORTEST_WINDOW} days of returns."
    )
    return [notice] if dates[-1] - warning.as_of > pd.Timedelta(weeks=1) else []


def bias_warning(figures: pd.DataFrame) -> list[str]:
    days = figures.loc[figures["observations"] < LONGEST_WINDOW, "observations"]
    if days.empty:
        return []
    which = "These estimates"
    if len(days) < len(figures):
        which = f"The estimates for {len(days)} of the {len(figures)} institutions"
    return [
        f"{which} rest on under {LONGEST_WINDOW:,} days (as few as {int(days.min()):,}), so they "
        "are noisy and tend to come out too low. A flag then takes a larger move."
    ]


def _ignored(settings: Settings) -> list[str]:
    ignored = [
        info.name
        for info in Settings.describe().values()
        if info.field not in (*USED_SETTINGS, "as_of", "preset")
        and getattr(settings, info.field)
        not in (settings.default_of(info.field), "empirical", "daily")
    ]
    sentence = f"The early warning always counts daily losses, and ignores {', '.join(ignored)}."
    return [sentence] if ignored else []
