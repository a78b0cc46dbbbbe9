"""The options for comparing with an edition, and for writing one out."""

from riskcore.options.base import Options, option


class ChangesOptions(Options):
    edition: int | None = option(
        None, "Edition", "The number of the edition to compare with. By default the last.", ge=1
    )


class EditionOptions(Options):
    edition: int | None = option(
        None, "Edition", "Give this edition as it was published. Without it, all are listed.", ge=1
    )
    table: str = option(
        "overview",
        "Table",
        "Which of the edition's tables.",
        {"overview": "Overview", "ranking": "Ranking", "settings": "Settings"},
    )
