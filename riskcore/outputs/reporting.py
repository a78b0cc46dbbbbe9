"""What the briefing and the workbook share: the question, its scenarios and what has changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIODS_PER_YEAR
from riskcore.errors import InputError
from riskcore.measures.ranking import Ranking, rank
from riskcore.measures.results import Results
from riskcore.measures.validation.intervals import Intervals
from riskcore.options.base import quoted
from riskcore.options.report import ReportOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import PRESETS, Settings
from riskcore.outputs.provenance import Origin, Provenance, provenance
from riskcore.outputs.style import Style
from riskcore.service.analyses.intervals import intervals
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine
from riskcore.service.stored.scenarios import ScenarioFile, open_scenario

_STANDARD_SCENARIOS = {
    "Closer ties": Scenario(tau_shift=0.2),
    "Turbulence": Scenario(volatility=2),
    "Ties and turbulence": Scenario(tau_shift=0.2, volatility=2),
}


@dataclass(frozen=True, eq=False)
class Report:
    engine: Engine
    dataset: Dataset
    origin: Origin
    settings: Settings
    options: ReportOptions
    #: The chosen scenarios, by the file or saved name that a command would give.
    chosen: dict[str, ScenarioFile]

    @cached_property
    def overview(self) -> Overview:
        """Under `recommended` unless a preset is given, while all else starts from `papers`."""
        return Overview(self.engine, self.dataset, self.settings)

    @cached_property
    def results(self) -> Results:
        return self.engine.results(self.dataset, self.settings)

    @cached_property
    def ranking(self) -> Ranking:
        return self.engine.ranking(self.dataset, self.settings)

    @cached_property
    def intervals(self) -> Intervals:
        return intervals(self.engine, self.dataset, self.settings)

    @cached_property
    def style(self) -> Style:
        return Style(self.dataset, self.results.frequency)

    @cached_property
    def earlier(self) -> Ranking | None:
        """The ranking to compare with; None if no date is chosen and there is none a year ago."""
        dates, since, as_of = self.results.dates, self.options.since, self.ranking.as_of
        if since is None:
            position = int(dates.searchsorted(as_of)) - PERIODS_PER_YEAR[self.results.frequency]
            if position < 0 or self.ranking.year_before.empty:
                return None
            since = dates[position].date()
        if not dates[0].date() <= since < as_of.date():
            raise InputError(
                f"since cannot be {since}: choose a date from {dates[0]:%Y-%m-%d}, when the "
                f"results begin, to before {as_of:%Y-%m-%d}, the date of the ranking.",
                "since",
            )
        try:
            return rank(self.results, self.settings.replace(as_of=since))
        except InputError as error:
            raise InputError(str(error), "since") from None

    def path(self) -> pd.DataFrame:
        """The ranked measure up to the ranking's date. A constant one must not read as calm."""
        path = self.results.paths[self.ranking.measure.column]
        if self.ranking.measure.name == "srisk-share":
            raise InputError("Shares always add up to 100%; rank by SRISK to see it change.")
        if is_constant(path):
            raise InputError(
                f"These settings give each institution one {self.ranking.measure.phrase} for all "
                "dates, so they cannot show a change."
            )
        return path.loc[: self.ranking.as_of]

    def changes(self) -> tuple[Ranking, pd.DataFrame]:
        """The earlier ranking, and the value and rank then and now of all who are in either."""
        self.path()
        if (earlier := self.earlier) is None:
            raise InputError("There is no ranking a year earlier. Choose a later date as since.")
        table = pd.DataFrame({"now": self.ranking.values, "before": earlier.values})
        table = table.assign(
            change=table["now"] - table["before"],
            rank_now=self.ranking.table["rank"].astype("Int64"),
            rank_before=earlier.table["rank"].astype("Int64"),
        )
        return earlier, table.sort_values(["rank_now", "rank_before"]).rename_axis("institution")

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """The levers of the chosen scenarios by name, or else the standard ones."""
        names = [file.name for file in self.chosen.values()]
        return {
            file.name if names.count(file.name) == 1 else f"{file.name} ({number})": file.scenario
            for number, file in enumerate(self.chosen.values(), 1)
        } or _STANDARD_SCENARIOS

    @property
    def scenario_notices(self) -> list[str]:
        notices = []
        for file in self.chosen.values():
            notices += file.data_warnings(self.dataset)
            if file.settings.model_dump() != self.settings.model_dump():
                notices.append(
                    f"{quoted(file.name)} was saved under other settings; here its levers are "
                    "applied to this document's baseline."
                )
        return notices

    @property
    def record(self) -> Provenance:
        given = {"settings": self.settings, "options": self.options, "scenario": list(self.chosen)}
        record = provenance(self.dataset, self.origin, "report", given)
        out = " ".join(["report --out", self.file_name, *self._defaults_given()])
        return record | {"command": record["command"].replace("report", out, 1)}

    def _defaults_given(self) -> list[str]:
        """Flags that change nothing under `papers`, but do change the overview."""
        settings = self.settings
        given = settings.model_fields_set - settings.changed().keys()
        given -= self.dataset.house_settings.keys()  # Provenance spells these out already.
        values = {
            field.replace("_", "-"): getattr(settings, field)
            for field in ("preset", *PRESETS["recommended"])
            if field in given and settings.preset == "papers"
        }
        return [f"--no-{flag}" if v is False else f"--{flag} {v}" for flag, v in values.items()]

    @property
    def file_name(self) -> str:
        kind = "briefing" if self.options.format == "html" else "results"
        return f"{kind}{'-simulated' if self.dataset.simulated else ''}.{self.options.format}"

    def command(self, name: str, *options: Any, **flags: Any) -> str:
        """The command that prints one part, by default under the same settings."""
        given = {"settings": self.settings} | {str(n): one for n, one in enumerate(options)}
        return provenance(self.dataset, self.origin, name, given | flags)["command"]


def is_constant(path: pd.DataFrame) -> bool:
    return bool((path.round(9).nunique() <= 1).all())


def opened(sources: Sequence[Any]) -> dict[str, ScenarioFile]:
    """Scenario files, or saved scenarios by name."""
    return {str(source): open_scenario(source) for source in sources}
