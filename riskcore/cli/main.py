"""The `sifi` command's entry point."""

import atexit
import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from riskcore.cli import backup_commands, commands, data_commands, edition_commands
from riskcore.cli import keeping_commands as keeping_commands
from riskcore.cli import update_commands as update_commands
from riskcore.cli.fetch_command import fetch
from riskcore.cli.flags import Computing, Files, with_flags
from riskcore.cli.routine_commands import routine
from riskcore.errors import FitError, InputError
from riskcore.options.questions import CHECK, QUESTIONS, REPORT
from riskcore.service import config

_ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, name="sifi"
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sifi {version('sifi-monitor')}")
        raise typer.Exit


@app.callback()
def _sifi(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Whose distress would hurt the financial system most?"""


def serve(
    source: Files,
    computing: Computing,
    host: Annotated[
        str, typer.Option(metavar="NAME", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")
    ] = 8050,
) -> None:
    """Start the dashboard."""
    from riskcore.cli.launcher import launch

    launch(source, computing, host, port)


app.command(rich_help_panel="Dashboard")(with_flags(serve))
for _name, _question in QUESTIONS.items():
    _command = with_flags(commands.asking(_question))
    app.command(_name, help=_question.summary, rich_help_panel="Results")(_command)
app.command(help=REPORT.summary, rich_help_panel="Results")(with_flags(commands.report))
app.command(rich_help_panel="Results")(with_flags(edition_commands.publish))
app.command(rich_help_panel="Results")(with_flags(edition_commands.editions))
_ALL_PARTS = "Without --table it gives every part, except in CSV and JSON, which hold only one."
app.command(help=f"{CHECK.summary}\n\n{_ALL_PARTS}", rich_help_panel="Data")(
    with_flags(commands.check)
)
app.command(rich_help_panel="Data")(with_flags(fetch))
app.command(rich_help_panel="Data")(commands.scenarios)
app.command(rich_help_panel="Data")(commands.rules)
app.command(rich_help_panel="Results")(with_flags(routine))
app.command(rich_help_panel="Data")(backup_commands.backup)
app.command(rich_help_panel="Data")(backup_commands.restore)
app.add_typer(data_commands.app, name="data", rich_help_panel="Data")


def main() -> None:
    """Status 2 is a refusal of the input; 1 is a computation that could not finish."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The help holds Greek letters, which not every console or pipe can encode.
        sys.stdout.reconfigure(errors="replace")
    # Importing makes objects by the hundred thousand, and none is garbage. Searching them, as
    # they are made and again at exit, takes much of a short command's time.
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        config.import_methods()
        app()
    except (InputError, FitError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        gc.set_threshold(*thresholds)
