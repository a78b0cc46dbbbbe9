"""Which year, rules and supplied figures a request for official scores comes to."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.score import inputs, scale
from riskcore.measures.score.inputs import Given, Year
from riskcore.measures.score.rules import Rules, RulesFile, shipped
from riskcore.options.base import quoted
from riskcore.options.score import LocalScoreOptions, ScoreOptions, Supplied, override_in
from riskcore.service import regimes
from riskcore.wording import listed


@dataclass(frozen=True, eq=False)
class Basis:
    dataset: Dataset
    options: ScoreOptions
    as_of: Any = None

    @cached_property
    def rows(self) -> pd.DataFrame:
        return inputs.known_rows(self.dataset, self.as_of and pd.Timestamp(self.as_of))

    @cached_property
    def years(self) -> list[int]:
        return inputs.years_of(self.rows)

    @cached_property
    def year(self) -> int | None:
        """None for indicators with no date."""
        asked = self.options.year
        if asked is not None and self.years and asked not in self.years:
            message = f"year cannot be {asked}: there are indicators for {listed(self.years, 20)}."
            raise InputError(message, "year")
        return asked or inputs.last_year_end(self.rows)

    @cached_property
    def given(self) -> Given:
        def dated(texts: tuple[str, ...]) -> tuple[Supplied, ...]:
            return tuple(
                replace(one, year=one.year or self.year) for one in map(Supplied.of, texts)
            )

        dollar = () if self.options.usd_per_eur is None else (f"USD={self.options.usd_per_eur}",)
        return Given(dated(self.options.rate + dollar), dated(self.options.denominator))

    @cached_property
    def regime(self) -> str:
        return self.options.regime or inputs.suited_regime(
            self.dataset, self.rows, self.year, self.given
        )

    @cached_property
    def file(self) -> RulesFile:
        return self.file_of(self.year)

    def file_of(self, year: int | None) -> RulesFile:
        file = regimes.find(self.regime, year, isinstance(self.options, LocalScoreOptions))
        if year is not None and year < file.rules.first_year:
            raise InputError(
                f"The rules {quoted(file.name)} apply from {file.rules.first_year}, their "
                f"first_year, so they cannot score {year}.",
                "year",
            )
        return file

    def gather(self, year: int | None, rules: Rules) -> Year:
        return inputs.gather(self.dataset, self.rows, year, rules, self.given)

    @cached_property
    def current(self) -> Year:
        return self.gather(self.year, self.file.rules)

    @cached_property
    def paired(self) -> Year | str | None:
        """The same year under the other US method, or why it cannot be had."""
        own = self.file.rules
        if own.paired_with is None:
            return None
        supplied = {"rates": own.rates, "denominators": own.denominators}
        rules = shipped(own.paired_with, self.year).rules.model_copy(update=supplied)
        try:
            return self.gather(self.year, rules)
        except InputError as error:
            return str(error)

    @cached_property
    def overrides(self) -> dict[str, tuple[int, str]]:
        """The bucket and the reason, by bank."""
        rules = self.file.rules
        filed = [
            (o.institution, o.bucket, o.reason) for o in rules.overrides if o.year == self.year
        ]
        found = {}
        for text, bucket, reason in (*filed, *map(override_in, self.options.override)):
            if bucket and pd.isna(scale.floor_of(rules, bucket)):
                raise InputError(
                    f"The override of {quoted(text)} cannot be bucket {bucket}: these rules have "
                    f"buckets 0 to {len(rules.floors)}.",
                    "override",
                )
            found[self.bank(text, "override")] = bucket, reason
        return found

    @cached_property
    def names(self) -> "pd.Series[str]":
        """Of the banks scored."""
        banks = self.current.dates.index
        return self.dataset.institutions["name"].reindex(banks).fillna(banks.to_series())

    def banks_called(self, text: str) -> list[str]:
        """By identifier; or by that or the name, in any case. Never by likeness."""
        if text in self.names.index:
            return [text]
        wanted = text.strip().casefold()
        return [
            str(b)
            for b, name in self.names.items()
            if wanted in (str(b).casefold(), name.casefold())
        ]

    def bank(self, text: str, option: str) -> str:
        if len(found := self.banks_called(text)) == 1:
            return found[0]
        spelt = {str(bank).casefold(): str(bank) for bank in self.names.index}
        close = [one for one in spelt if text.casefold() in one]
        close = close or get_close_matches(text.casefold(), spelt, n=1)
        hint = (
            f" Try {listed(found or [spelt[one] for one in close], 3, 'or')}."
            if found or close
            else ""
        )
        raise InputError(
            f"{option}: {quoted(text)} names no one bank that is scored.{hint}", option
        )

    @property
    def record(self) -> dict[str, Any]:
        """For provenance. The rules are given whole, since a user's file may later change."""
        denominators = self.current.assessment.denominators
        return {
            "regime": self.file.name,
            "year": self.year,
            "rules_hash": self.file.fingerprint,
            "rules": self.file.rules.model_dump(mode="json", exclude_defaults=True),
            "rates_per_eur": self.current.rates,
            "denominators_eur_bn": {} if denominators is None else denominators.to_dict(),
        }
