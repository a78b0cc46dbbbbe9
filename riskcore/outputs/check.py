"""The account of a reading as a sentence and as tables, for `sifi check` and the Data page."""

import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.indicators import only_filers
from riskcore.data.reading import ROLES, Decision, Reading, TableAccount, TableOverrides
from riskcore.data.severity import worst_first
from riskcore.measures.contagion.sheets import has_balance_sheets
from riskcore.outputs.numbers import day
from riskcore.service.stored.corrections import candidates, place


def sentence(reading: Reading, name: str | None = None) -> str:
    dataset = reading.dataset
    if dataset is None:
        return "These files make no data set."
    name, total = name or dataset.name, len(dataset.institutions) - len(only_filers(dataset))
    totals = f"balance-sheet totals for {total:,} institutions"
    if dataset.returns.empty and dataset.indicators is not None:
        both = f"{totals} and " if has_balance_sheets(dataset) else ""
        return f"{name} has {both}{_filings(dataset.indicators)}, but no returns."
    if dataset.returns.empty:
        return f"{name} has {totals}, but no returns."
    traded = dataset.returns.shape[1]
    first = pd.Timestamp(min(entry.first for entry in reading.coverage))
    span = f"from {day(first)} to {day(dataset.returns.index[-1])}"
    more = f", and only totals for {total - traded:,} more" if total > traded else ""
    return f"{name} has {dataset.frequency} returns for {traded:,} institutions {span}{more}."


def _filings(table: pd.DataFrame) -> str:
    count, years = table["institution"].nunique(), sorted(set(table["date"].dt.year))
    banks = "1 institution" if count == 1 else f"{count:,} institutions"
    return f"indicators for {banks} ({', '.join(map(str, years))})"


def ordered(reading: Reading) -> list[Notice]:
    return worst_first(reading.notices, reading.dataset)


def parts(reading: Reading) -> dict[str, pd.DataFrame]:
    return {
        "tables": tables(reading),
        "decisions": decisions(reading),
        "institutions": institutions(reading),
        "left-out": pd.DataFrame(list(reading.left_out.items()), columns=["name", "reason"]),
        "notices": notices(reading),
        "unlocks": pd.DataFrame(list(reading.unlocks.items()), columns=["table", "unlocks"]),
    }


def notices(reading: Reading) -> pd.DataFrame:
    rows = [
        (
            n.kind,
            n.institution,
            n.message,
            n.severity,
            s and s.role,
            s and s.first,
            s and s.last,
            n.choice,
        )
        for n in ordered(reading)
        for s in [n.suspect]
    ]
    columns = ["kind", "institution", "message", "severity", "table", "first", "last", "choice"]
    return _dated(pd.DataFrame(rows, columns=columns))


def routine(reading: Reading) -> list[str]:
    """The routine notices other than choices and what is left out, which have their own lists."""
    return [
        notice.message
        for notice in reading.notices
        if notice.severity == "routine" and notice.kind != "left-out" and not notice.choice
    ]


def tables(reading: Reading) -> pd.DataFrame:
    rows = [
        (place(t), holds(t, reading), t.form, t.rows, len(t.columns), t.first, t.last)
        for t in reading.tables
    ]
    columns = ["table", "holds", "form", "rows", "columns", "first", "last"]
    return _dated(pd.DataFrame(rows, columns=columns))


def holds(table: TableAccount, reading: Reading) -> str:
    if table.roles:
        return ", ".join(ROLES[role] for role in table.roles)
    return "Not used" if table.form or place(table) in reading.left_out else "Not read"


def decisions(reading: Reading) -> pd.DataFrame:
    rows = [(place(t), d.option, d.choice, d.evidence) for t in reading.tables for d in t.decisions]
    return pd.DataFrame(rows, columns=["table", "option", "choice", "evidence"])


def spelt_out(decision: Decision) -> tuple[str, str]:
    """The labels of a decision's option and of its choice."""
    info = TableOverrides.describe().get(decision.option.replace("_", "-"))
    if info is None:
        return decision.option, decision.choice
    return info.label, info.choices.get(decision.choice, decision.choice)


def institutions(reading: Reading) -> pd.DataFrame:
    """Those that make up the system. Any with totals alone has no returns and no dates."""
    names = pd.Index([n for n, member in candidates(reading).items() if member], dtype=str)
    rows = {
        e.institution: (e.returns, e.first, e.last, e.exited, len(e.halts), len(e.jumps))
        for e in reading.coverage
    }
    columns = ["returns", "first", "last", "exited", "halts", "jumps"]
    nothing = (0, None, None, False, 0, 0)
    table = pd.DataFrame([rows.get(name, nothing) for name in names], names, columns)
    known = pd.DataFrame({"name": names}, names)
    labels = known if reading.dataset is None else reading.dataset.institutions
    table = labels.reindex(names, columns=["name", "group", "country"]).join(_dated(table))
    return table.rename_axis("institution").reset_index()


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({"first": "datetime64[us]", "last": "datetime64[us]"})
