"""The central institution of every year, by three methods."""

from typing import Any

import pandas as pd

from components import blocks, tables
from components.figures import central as figures
from pages.frame.asking import cite
from pages.frame.view import View
from riskcore.measures.factor.centrality import CONTENDERS, RESAMPLES
from riskcore.measures.factor.years import METHODS
from riskcore.options.central import CentralOptions
from riskcore.outputs.central import yearly
from riskcore.outputs.network import returns_used
from riskcore.outputs.style import Style

_NARROW = {"minWidth": 120}


def stays_first(width: int) -> tables.Column:
    meaning = (
        f"The share of {RESAMPLES} resamples of the dates in which it is the most central, of the "
        f"first {CONTENDERS}."
    )
    return tables.number("share_first", "Stays first", meaning, "percentage", width)


def results(view: View, options: CentralOptions) -> list[Any]:
    cite(view, "central-years", "central", "years")
    years = yearly(view.engine, view.dataset, view.settings, options)
    table, style = years.table, Style(view.dataset, "daily")
    if table.empty:
        return [blocks.message("There is no table by year", *years.notices)]
    names = table["institution"].map(style.names).fillna("No links")
    if "bucket" in table:
        names += table["bucket"].map(_bucket)
    partial = table["institution"].notna() & table["note"].notna()
    cells = table.assign(name=names + partial.map({True: " *", False: ""}))
    own = cells[cells["method"] == "factor"].set_index("year")
    wide = cells.pivot(index="year", columns="method", values="name").assign(
        share_first=own["share_first"], runner_up=own["runner_up"].map(style.names)
    )
    columns = [
        tables.text("year", "Year", width=70),
        *(
            tables.prose(method, f"By {label.lower()}") | _NARROW
            for method, label in METHODS.items()
        ),
    ]
    columns[2:2] = [
        stays_first(76),
        tables.prose("runner_up", "Its runner-up") | _NARROW,
    ]
    agreed = int(table.groupby("year")["institution"].agg(_same).sum())
    above = int((own["stress_loss"] > own["mean_stress_loss"]).sum())
    span = f"{returns_used(style.frequency, options)}, {own.index[0]} to {own.index[-1]}"
    notes = ["* It has returns for only part of that year."] if partial.any() else []
    buckets = ". Official buckets are in square brackets" if "bucket" in table else ""
    return [
        *blocks.headline(
            f"The three methods name the same central institution in {agreed} of {len(own)} years.",
            "One year has few extreme days, so a change of name is often chance.",
            f"In {above} of {own['stress_loss'].count()} years, the factor copula's choice has a "
            "larger stress loss than the average institution.",
        ),
        blocks.card(
            "Does the central institution's stress go with larger losses?",
            f"The others' mean loss on the 1-in-100 bad day of each method's choice, and of the "
            f"average institution; {span}",
            blocks.chart(figures.stress_by_year(table, style), 320, "central-stress"),
        ),
        blocks.card(
            "The central institution, year by year",
            f"Each year is fitted on its own; {span}{buckets}",
            tables.grid("central-years", wide[::-1].reset_index(), columns, style),
            note=" ".join([*notes, *years.notices]),
        ),
    ]


def _same(names: "pd.Series[str]") -> bool:
    return bool(names.notna().all() and names.nunique() == 1)


def _bucket(bucket: object) -> str:
    return "" if pd.isna([bucket])[0] else f" [{str(bucket).removesuffix('.0')}]"
