"""A page's tables are the commands' answers, so a download can name the command that repeats it."""

from pages.frame.view import View, options_in
from riskcore.options.base import Options
from riskcore.options.questions import QUESTIONS, Chosen
from riskcore.outputs.answers import Answer, ask


def answer(
    view: View, id: str, command: str, table: str | None = None, **models: Options
) -> Answer:
    """What `sifi COMMAND --table TABLE` gives, for the page's table `id`.

    The command's options come from the address, but for the `models` given here by their names in
    the question's `takes`.
    """
    chosen = cite(view, id, command, table, **models)
    return ask(QUESTIONS[command], view.engine, view.dataset, chosen)


def cite(view: View, id: str, command: str, table: str | None = None, **models: Options) -> Chosen:
    """As `answer`, without asking: for a table that is drawn in part, or that is already at hand
    in a study from which the page also draws its charts."""
    question = QUESTIONS[command]
    chosen = {name: options_in(view.query, model)[0] for name, model in question.takes.items()}
    chosen |= {"settings": view.settings, **models}
    if question.tables:
        chosen["table"] = question.models["table"].picked_from({"table": table} if table else {})
    view.cited[id] = command, chosen
    return chosen
