"""A fit's description, as text in a terminal and as HTML in a notebook."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import pandas as pd

_DIGITS = "{:.4g}".format


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        facts = "\n".join(f"{name:<{width}}  {value}" for name, value in self.facts.items())
        parts = [self.title, facts, *self.notes]
        if self.table is not None:
            parts.append(self.table.to_string(index=False, na_rep="", float_format=_DIGITS))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        facts = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self.facts.items()
        )
        parts = [f"<p><strong>{escape(self.title)}</strong></p><table>{facts}</table>"]
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        if self.table is not None:
            parts.append(self.table.to_html(index=False, na_rep="", float_format=_DIGITS, border=0))
        return f"<div>{''.join(parts)}</div>"
