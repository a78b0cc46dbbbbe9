"""When a scheduled run raises an alert, and who gets it."""

from pydantic import field_validator

from riskcore.options.base import Options, option, refuse_unknown

EVENTS = {
    "joined": "Someone joins the attention list",
    "level": "The system's level changes",
    "jump": "The state of the system jumps",
    "flag": "The early warning flags someone new",
    "doubt": "There is a new serious warning about the data",
}


class RoutineOptions(Options):
    ignore: tuple[str, ...] = option(
        (), "Ignore", f"An event that raises no alert: {', '.join(EVENTS)}. May be repeated."
    )
    # A tenth of the scale, and a third of the middle level's width. It is not fitted to history.
    state_jump: float = option(
        10.0,
        "Jump of the state",
        "The points, out of 100, by which the state of the system must move to raise an alert.",
        gt=0,
        le=100,
    )
    every: int | None = option(
        None,
        "Expected interval",
        "The days within which a new date is expected. By default 7, or 35 for monthly data.",
        ge=1,
    )
    mail_to: tuple[str, ...] = option(
        (),
        "Mail to",
        "Mail this address in place of SIFI_MAIL_TO, which learns nothing of a data set that is "
        "limited to groups. May be repeated.",
    )

    @field_validator("ignore")
    @classmethod
    def _known(cls, events: tuple[str, ...]) -> tuple[str, ...]:
        refuse_unknown(events, EVENTS, "event")
        return events
