"""`sifi data`: the saved data sets. Other files add their commands to `app`."""

from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, help="Keep data sets, with every revision.")

#: `stored.naming.named` turns it into the data set.
Name = Annotated[str, typer.Argument(metavar="NAME", help="A saved data set's name or id.")]
Owner = Annotated[
    str | None, typer.Option(metavar="USER", help="Who may delete it, and say who sees it.")
]
Groups = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Limit it to this group of users. May be repeated."),
]
