"""The tables over time: each institution's measures, or the whole system's connectedness."""

from dataclasses import replace

from riskcore.data.dataset import Dataset
from riskcore.options.network import RollingOptions
from riskcore.options.questions import SeriesOptions
from riskcore.options.settings import Settings
from riskcore.outputs import answers, connectedness
from riskcore.outputs.answers import Answer
from riskcore.service.engine import Engine


def series(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    options: SeriesOptions,
    rolling: RollingOptions,
    table: str,
) -> Answer:
    if table == "institutions":
        answer, unused = answers.series(engine, dataset, settings, options), rolling.changed()
    else:
        answer, unused = connectedness.answer(engine, dataset, settings, rolling), options.changed()
    ignored = [
        f"{field.replace('_', '-')} is ignored: it does not apply to the table {table}."
        for field in unused
    ]
    return replace(answer, notices=ignored + answer.notices)
