"""What the Network page's tabs and the Early warning page share."""

from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components import blocks, controls
from pages.frame.view import View
from riskcore.measures.factor.sample import Filtered
from riskcore.measures.network.links import Network
from riskcore.options.base import OptionInfo, Options
from riskcore.options.network import SampleOptions
from riskcore.outputs.network import returns_used
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style

_CAVEATS_ON_SHOW = 2


def institution_control(view: View, info: OptionInfo, empty: str, live: bool = False) -> dmc.Select:
    names = view.dataset.institutions["name"][view.dataset.returns.columns]
    ordered = sorted(names.items(), key=lambda entry: entry[1].casefold())
    choices = {str(institution): name for institution, name in ordered}
    chosen = view.query.get(info.name, [None])[-1]
    select = controls.select(info, chosen, choices, placeholder=empty, searchable=True, w=195)
    select.id = controls.parameter_id(info.name, None, live)
    return select


def largest_control(view: View, options: Options, most: int) -> dmc.Select | None:
    """Offered only where the data has more institutions than are used."""
    info, count = options.describe()["largest"], view.dataset.returns.shape[1]
    chosen = getattr(options, info.field)
    if count <= min(info.default, chosen):
        return None
    sizes = sorted({30, 75, info.default, most, chosen})
    return controls.select(info, chosen, {str(n): f"The {n:,} largest" for n in sizes}, w=170)


def span(links: Network | Filtered, options: SampleOptions) -> str:
    """The returns behind a network or a factor copula."""
    return f"{returns_used(links.frequency, options)}, {day(links.start)} to {day(links.end)}"


def caveats(notices: Iterable[str]) -> list[Any]:
    listed = list(notices)
    shown, rest = listed[:_CAVEATS_ON_SHOW], listed[_CAVEATS_ON_SHOW:]
    return [*blocks.notices(shown), blocks.folded(f"More notes ({len(rest)})", rest)]


def footnotes(notices: Iterable[str], *more: Any) -> html.Div:
    """Caveats below a picture, which would otherwise jump as they come and go with the date."""
    return html.Div([*caveats(notices), *more], className="footnotes")


def by_name(title: str, reasons: dict[str, str], style: Style) -> html.Details | None:
    entries = [f"{style.names[name]}: {reason}" for name, reason in reasons.items()]
    return blocks.folded(f"{title} ({len(entries):,})", entries)
