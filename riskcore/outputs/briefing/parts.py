"""What a section of the briefing is made of. All text is escaped unless it is `Markup`."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from riskcore.outputs.style import NO_GROUP, Style
from riskcore.wording import listed

_MOST_NAMED = 6


@dataclass(frozen=True)
class Exhibit:
    """A chart or a table. `subtitle` gives the units and dates, and `note` how to read it."""

    title: str
    subtitle: str
    note: str = ""
    chart: str = ""
    #: Each column's heading, and its class in the style sheet: text, number or bar.
    columns: Sequence[tuple[str, str]] = ()
    rows: Sequence[Sequence[object]] = ()
    #: The rows, by position, that start a new group.
    breaks: Sequence[int] = ()
    #: Labels with their colours.
    legend: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Section:
    #: The answer, which the summary repeats.
    lead: str
    paragraphs: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()
    #: The commands that print its figures in full.
    commands: Sequence[str] = ()
    available: bool = True


def named(institution: str, style: Style) -> Markup:
    return swatched(style.names[institution], style.colour(institution))


def swatched(text: str, colour: str) -> Markup:
    return Markup('<i class="swatch" style="background:{}"></i>{}').format(colour, text)


def group_legend(institutions: Sequence[str], style: Style) -> list[tuple[str, str]]:
    """Groups that have to share a colour share an entry."""
    present, sharing = set(style.groups[list(institutions)]), dict[str, list[str]]()
    for group, colour in style.group_colours.items():
        if group in present:
            sharing.setdefault(colour, []).append(group)
    entries = [(" or ".join(groups), colour) for colour, groups in sharing.items()]
    return [] if present == {NO_GROUP} else entries


def some(institutions: Sequence[str], style: Style) -> str:
    """Their names, or the first few and a count."""
    return listed(style.names[list(institutions)], _MOST_NAMED)
