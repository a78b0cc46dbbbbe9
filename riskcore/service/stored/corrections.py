"""What a user changes on the Data page, as the reader's overrides."""

from collections.abc import Collection

from riskcore.data.reading import Overrides, Reading, TableAccount, TableOverrides
from riskcore.errors import InputError
from riskcore.options.base import quoted


def place(table: TableAccount) -> str:
    """A table as the reader's messages name it."""
    return table.file if table.sheet is None else f"{table.file}, sheet {table.sheet}"


def candidates(reading: Reading) -> dict[str, bool]:
    """Every name that is or could be an institution, and whether it now is one."""
    if reading.dataset is None:
        members = [entry.institution for entry in reading.coverage]
    else:
        members = list(reading.dataset.institutions.index)
    tables = {place(table) for table in reading.tables}
    others = [n for n in (*reading.left_out, *reading.overrides.exclude) if n not in tables]
    return dict.fromkeys(members, True) | {name: False for name in others if name not in members}


def with_members(overrides: Overrides, reading: Reading, wanted: Collection[str]) -> Overrides:
    """The overrides that make `wanted` the institutions, of the candidates in `reading`."""
    include, exclude = list(overrides.include), list(overrides.exclude)
    for name, member in candidates(reading).items():
        if member and name not in wanted:
            exclude.append(name)
        elif not member and name in wanted:
            if name in exclude:
                exclude.remove(name)
            else:
                include.append(name)
    include = [name for name in dict.fromkeys(include) if name not in exclude]
    index = None if overrides.index in include else overrides.index
    return overrides.replace(include=include, exclude=exclude, index=index)


def with_index(overrides: Overrides, index: str | None) -> Overrides:
    return overrides.replace(
        index=index,
        include=[name for name in overrides.include if name != index],
        exclude=[name for name in overrides.exclude if name != index],
    )


def alike(reading: Reading, key: str) -> list[str]:
    """The keys of the tables that hold the same as this one, as files of one ticker each do."""
    kinds = {table.key: (table.roles, table.form) for table in reading.tables}
    return [other for other, kind in kinds.items() if kind == kinds.get(key)]


def with_option(
    overrides: Overrides, keys: Collection[str], option: str, value: object
) -> Overrides:
    """Set one option of some tables. An empty value hands the decision back to the reader."""
    if (info := TableOverrides.describe().get(option.replace("_", "-"))) is None:
        raise InputError(f"A table has no option {quoted(option)}.")
    change = {info.field: info.default if value in (None, "") else value}
    changed = {key: overrides.tables.get(key, TableOverrides()).replace(**change) for key in keys}
    tables = {**overrides.tables, **changed}
    return overrides.replace(tables={k: t for k, t in tables.items() if t != TableOverrides()})


def undone(overrides: Overrides) -> Overrides:
    """Without the corrections. The unit, the verdicts and the order of the updates are none."""
    return Overrides(
        currency=overrides.currency, suspects=overrides.suspects, updates=overrides.updates
    )
