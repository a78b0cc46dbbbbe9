"""What was settled about a data set, carried over to its next revision."""

from collections.abc import Collection

from riskcore.data import verdicts
from riskcore.data.reading import Overrides, Reading, TableOverrides
from riskcore.data.reading.review import reviewed
from riskcore.options.reading import ReadOptions

_HOW_WRITTEN = set(ReadOptions.model_fields) - {"return_currency"}


def with_update(kept: Overrides, own: Overrides, folder: str, files: Collection[str]) -> Overrides:
    """`own` came with the new `files` in `folder`: how it says tables are written holds for them
    alone."""
    tables = dict(kept.tables)
    for file in files:
        chosen = own.of_table(file.rpartition("/")[2], file)
        entries = {f"{folder}/{file}": chosen.replace(return_currency="auto")}
        entries |= {f"{folder}/{k}": t for k, t in own.tables.items() if k.startswith(f"{file}:")}
        tables |= {key: table for key, table in entries.items() if table != TableOverrides()}
    named = {name for file in files for name in (file, file.rpartition("/")[2])}
    sheets = {k: t for k, t in own.tables.items() if k.partition(":")[0] not in named}
    own = own.replace(**dict.fromkeys(_HOW_WRITTEN, "auto"), tables={})
    return merged(kept, own).replace(tables=tables | sheets, updates=(*kept.updates, folder))


def merged(kept: Overrides, own: Overrides) -> Overrides:
    """What new files settle is added to what was settled before. An analyst's verdict stays."""
    lists = {"include", "exclude", "suspects", "tables", "name"}
    judged = {verdict.suspect for verdict in kept.suspects}
    return kept.replace(
        **own.model_dump(exclude=lists, exclude_defaults=True),
        include=list(dict.fromkeys((*kept.include, *own.include))),
        exclude=list(dict.fromkeys((*kept.exclude, *own.exclude))),
        tables={**kept.tables, **own.tables},
        suspects=(*(v for v in own.suspects if v.suspect not in judged), *kept.suspects),
    )


def with_verdicts(reading: Reading, before: Reading) -> Reading:
    """A verdict follows a suspect run that has grown, and ends with values that were corrected."""
    if before.dataset is None or not reading.overrides.suspects:
        return reading
    in_force = verdicts.in_force(before.dataset)
    unreviewed = reading.unreviewed or reading
    suspects = [notice.suspect for notice in unreviewed.notices if notice.suspect]
    runs = {(s.role, s.institution, s.first): s for s in suspects}
    carried = []
    for verdict in reading.overrides.suspects:
        if verdict not in in_force or verdict.suspect in suspects:
            carried.append(verdict)
        elif run := runs.get((verdict.table, verdict.institution, verdict.first)):
            carried.append(verdicts.Verdict.on(run, verdict.choice))
    return reviewed(reading, carried)
