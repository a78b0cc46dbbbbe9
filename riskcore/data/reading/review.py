"""A reading with an analyst's verdicts applied, which can always be undone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from riskcore.data import verdicts
from riskcore.data.dataset import Dataset, Suspect
from riskcore.data.reading.account import Coverage, Reading
from riskcore.data.severity import table_of
from riskcore.data.verdicts import Verdict


def reviewed(reading: Reading, suspects: Sequence[Verdict]) -> Reading:
    """These verdicts take the place of any that were applied before."""
    reading = as_read(reading)
    overrides = reading.overrides.model_copy(update={"suspects": tuple(suspects)})
    if reading.dataset is None or not suspects:
        return replace(reading, overrides=overrides)
    dataset = verdicts.applied(reading.dataset, suspects)
    return replace(
        reading,
        dataset=dataset,
        notices=dataset.notices,
        coverage=_coverage(reading.coverage, dataset),
        overrides=overrides,
        unreviewed=reading,
    )


def as_read(reading: Reading) -> Reading:
    """The tables and notices before any verdict, under the data set's present labels."""
    before, now = reading.unreviewed, reading.dataset
    if before is None or before.dataset is None or now is None:
        return reading
    dataset = replace(before.dataset, name=now.name, currency=now.currency, simulated=now.simulated)
    return replace(before, dataset=dataset, overrides=reading.overrides)


def _coverage(coverage: Sequence[Coverage], dataset: Dataset) -> tuple[Coverage, ...]:
    """A jump that has a verdict is no longer suspect."""
    settled: dict[str, list[Suspect]] = defaultdict(list)
    for verdict in verdicts.in_force(dataset):
        if table_of(verdict.suspect) == "returns":
            settled[verdict.institution].append(verdict.suspect)
    return tuple(
        replace(
            entry,
            returns=int(dataset.returns[entry.institution].count()),
            jumps=tuple(
                j for j in entry.jumps if not any(s.first <= j.date <= s.last for s in own)
            ),
        )
        if (own := settled.get(entry.institution))
        else entry
        for entry in coverage
    )
