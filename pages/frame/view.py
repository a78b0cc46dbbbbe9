"""What an address asks for: its parameters, validated, with the data set and the engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import parse_qs, urlencode

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.ranking import Ranking
from riskcore.measures.results import Results
from riskcore.options.base import Options, quoted
from riskcore.options.contagion import ContagionOptions
from riskcore.options.house import housed
from riskcore.options.network import NetworkOptions
from riskcore.options.questions import QUESTIONS, REPORT, Chosen
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.outputs.style import Style
from riskcore.service.engine import Engine
from riskcore.service.sources import SERVED, chosen_dataset, served_engine
from riskcore.service.stored.store import NotSaved

T = TypeVar("T")
AnyOptions = TypeVar("AnyOptions", bound=Options)

#: A link takes the commands' flags, except these, which pick a command's table or name a file.
NOT_IN_LINKS = ("table", "intervals", "flags", "scenario", "save")
_FLAGS = {
    name: info
    for question in (*QUESTIONS.values(), REPORT)
    for name, info in question.options.items()
    if name not in NOT_IN_LINKS
}
_LISTS = {"show", "group", "compare", "saved", "hit", "hit-class"} | {
    n for n in _FLAGS if _FLAGS[n].repeats
}
_KNOWN = {
    *_FLAGS,
    "data",
    "revision",
    "tab",
    "part",
    "horizon",
    "hit-share",
    "class-share",
    "round",
    "bank",
    "indicator",
    "by",
}


@dataclass(frozen=True, eq=False)
class View:
    #: What follows the page's own path, such as an institution.
    subject: str
    query: dict[str, list[str]]
    settings: Settings
    scenario: Scenario
    network: NetworkOptions
    #: Parameters that were not understood. Pages add theirs while they draw.
    problems: list[str]
    dataset: Dataset
    engine: Engine
    #: Which data set it is: the served one, if the address names one that is gone.
    data_id: str = SERVED
    #: By a drawn table's id, the command and the options that give it. See `asking`.
    cited: dict[str, tuple[str, Chosen]] = field(default_factory=dict)

    @cached_property
    def results(self) -> Results:
        return self.engine.results(self.dataset, self.settings)

    @cached_property
    def ranking(self) -> Ranking:
        return self.engine.ranking(self.dataset, self.settings)

    @cached_property
    def contagion(self) -> ContagionOptions:
        return self.options(ContagionOptions)

    @cached_property
    def style(self) -> Style:
        return Style(self.dataset, self.results.frequency)

    def options(self, model: type[AnyOptions]) -> AnyOptions:
        """As the address gives them. A bad value is reported, and keeps its default."""
        options, problems = options_in(self.query, model)
        self.problems.extend(problems)
        return options

    def with_fallbacks(self, draw: "Callable[[View], T]") -> "tuple[View, T]":
        """Draw, dropping any parameter that turns out not to suit the data, with a notice."""
        try:
            return self, draw(self)
        except InputError as error:
            if error.option not in self.query or error.option == "revision":
                raise
            rest = {name: values for name, values in self.query.items() if name != error.option}
            view = read_view(urlencode(rest, doseq=True), self.subject, type(self.settings))
            several = len(self.query[error.option]) > 1
            instead = (
                f"Every {error.option} is ignored." if several else "The default is used instead."
            )
            view.problems[:] = [*self.problems, f"{error} {instead}"]
            return view.with_fallbacks(draw)

    def chosen(self, parameter: str, known: Any, kind: str) -> list[str]:
        """A parameter's values that are among `known`; any other is reported and dropped."""
        values = list(dict.fromkeys(self.query.get(parameter, [])))
        self.problems.extend(
            f"{quoted(value)} is not {kind}, so it is ignored."
            for value in values
            if value not in known
        )
        return [value for value in values if value in known]


@dataclass(frozen=True)
class Page:
    path: str
    label: str
    #: The controls above the results. They are drawn at once, so they must not need a fit.
    controls: Callable[[View], list[Any]]
    results: Callable[[View], list[Any]]
    takes_subject: bool = False
    #: The model that reads its address, and so decides its defaults.
    settings: type[Settings] = Settings
    #: The parameters that it adds to an address that leaves it free to choose an example.
    opening: Callable[[View], Mapping[str, object]] = lambda _: {}
    #: What the header says of the models where no preset is given, if the page then uses both.
    mixed_presets: str = ""


def options_in(
    query: Mapping[str, list[str]], model: type[AnyOptions]
) -> tuple[AnyOptions, list[str]]:
    given = {
        name: query[name] if info.repeats else query[name][-1]
        for name, info in model.describe().items()
        if name in query and name not in NOT_IN_LINKS
    }
    return model.lenient(given)


def read_view(search: str, subject: str = "", model: type[Settings] = Settings) -> View:
    query = parse_qs(search.removeprefix("?"))
    problems = []
    for name, values in query.items():
        if name not in _KNOWN and name not in _LISTS:
            problems.append(f"The link's parameter {quoted(name)} is unknown, so it is ignored.")
        elif name not in _LISTS and len(set(values)) > 1:
            problems.append(f"The link gives {name} more than once; the last value is used.")
    settings, bad_settings = options_in(query, model)
    scenario, bad_scenario = options_in(query, Scenario)
    network, bad_network = options_in(query, NetworkOptions)
    problems += bad_settings + bad_scenario + bad_network
    id = query.get("data", [SERVED])[-1]
    try:
        dataset = chosen_dataset(id, _revision(query.get("revision", [None])[-1]))
        if dataset.revision is not None:
            query["revision"] = [str(dataset.revision)]
    except NotSaved as error:
        id, dataset = SERVED, chosen_dataset(SERVED)
        problems.append(f"{error} {dataset.name} is shown instead.")
    settings = housed(settings, dataset.house_settings)
    return View(subject, query, settings, scenario, network, problems, dataset, served_engine(), id)


def _revision(text: str | None) -> int | None:
    """Unlike any other parameter it has no fallback, which would show another week's figures."""
    if text is not None and not (text.isdecimal() and len(text) < 10):
        raise InputError(
            f"revision cannot be {quoted(text)}: it must be a whole number.", "revision"
        )
    return None if text is None else int(text)
