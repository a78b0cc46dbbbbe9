"""The model of dataset.toml: everything that a user can settle in place of the reader's guess."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError, ValidatorFunctionWrapHandler, field_validator

from riskcore.data.verdicts import Verdict
from riskcore.errors import InputError
from riskcore.options.base import option
from riskcore.options.reading import FROM_EVIDENCE, ReadOptions

FILE_NAME = "dataset.toml"
ROLES = {
    "prices": "Prices",
    "returns": "Returns",
    "index": "Market index",
    "market_caps": "Market caps",
    "assets": "Assets",
    "equity": "Book equity",
    "liabilities": "Liabilities",
    "separate_accounts": "Separate accounts",
    "cds": "CDS spreads",
    "exchange_rates": "Exchange rates",
    "state_variables": "State variables",
    "characteristics": "Characteristics",
    "macro": "Macro series by country",
    "institutions": "Institutions",
    "indicators": "Indicators for official scores",
    "groups": "Groups by column count",
    "exposures": "Exposures",
    "holdings": "Holdings",
    "markets": "Markets for the holdings",
    "events": "Events",
}


class TableOverrides(ReadOptions):
    """How one table is read."""

    role: str = option(
        "auto", "Role", "What the table holds.", FROM_EVIDENCE | ROLES | {"ignore": "Do not use"}
    )
    layout: str = option(
        "auto",
        "Layout",
        "Whether each series has a column of its own (wide) or rows of its own (long).",
        FROM_EVIDENCE | {"wide": "Wide", "long": "Long"},
    )
    separator: str = option(
        "auto",
        "Separator",
        "The character between the cells of a text file.",
        FROM_EVIDENCE | {"comma": "Comma", "semicolon": "Semicolon", "tab": "Tab", "bar": "Bar"},
    )
    header_row: int | None = option(
        None, "Header row", "The row that names the columns, counted from 1.", ge=1
    )
    column: str | None = option(
        None, "Column to use", "Which of several fields to use, such as Close or Adj Close."
    )
    matrix_rows: str = option(
        "auto",
        "Rows are",
        "Whether each row of a matrix of exposures lends to the columns or borrows from them.",
        FROM_EVIDENCE | {"lenders": "Lenders", "borrowers": "Borrowers"},
    )
    unit: str | None = option(
        None, "Unit", "The currency and scale of the table's amounts, such as USD thousand."
    )


class Overrides(ReadOptions):
    """How a data set is read. The fields of `ReadOptions` hold for every table."""

    name: str | None = option(None, "Name", "What the data set is called.")
    currency: str | None = option(
        None, "Currency", "The unit in which amounts are shown, such as EUR m."
    )
    index: str | None = option(
        None, "Market index", "The column that is the market index; empty text for none."
    )
    include: tuple[str, ...] = option(
        (), "Institutions", "Columns that are institutions, whatever they look like."
    )
    exclude: tuple[str, ...] = option((), "Left out", "Institutions and columns not to use.")
    tables: Mapping[str, TableOverrides] = option(
        {}, "Tables", "Overrides for single tables, by file name, sheet name or file:sheet."
    )
    suspects: tuple[Verdict, ...] = option(
        (), "Suspect values", "Which suspect values are accepted, and which are set aside."
    )
    updates: tuple[str, ...] = option(
        (), "Updates", "Folders, the oldest first, whose tables extend and correct those before."
    )

    @field_validator("suspects", mode="wrap")
    @classmethod
    def _whole_entries(cls, entries: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(entries)
        except ValidationError:
            raise InputError(
                "Each [[suspects]] needs table, institution, first and last (as 2015-12-21), and "
                'choice ("accept" or "set-aside"), and takes nothing else.'
            ) from None

    @field_validator("include", "exclude", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        """A lone name is a list of one, and an identifier may be written as a number."""
        listed = names if isinstance(names, list | tuple) else [names]
        return [str(name) if isinstance(name, int) else name for name in listed]

    @classmethod
    def from_toml(cls, content: str | bytes) -> Self:
        try:
            if isinstance(content, bytes):
                wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
                content = content.decode("utf-16" if wide else "utf-8-sig")
            return cls.model_validate(_underscored(tomllib.loads(content)))
        except UnicodeDecodeError:
            raise InputError(f"{FILE_NAME} must be saved as UTF-8.") from None
        except (tomllib.TOMLDecodeError, InputError) as error:
            raise InputError(f"{FILE_NAME}: {error}") from None

    def to_toml(self) -> str:
        """The text of a dataset.toml with whatever differs from the defaults."""
        chosen = self.model_dump(exclude_defaults=True, exclude={"tables", "suspects"})
        lines = [f"{key} = {_toml(value)}" for key, value in chosen.items()]
        for name, table in self.tables.items():
            lines += ["", f"[tables.{_toml(name)}]"]
            chosen = table.model_dump(exclude_defaults=True)
            lines += [f"{key} = {_toml(value)}" for key, value in chosen.items()]
        for verdict in self.suspects:
            lines += ["", "[[suspects]]"]
            lines += [f"{key} = {_toml(v)}" for key, v in verdict.model_dump(mode="json").items()]
        return "".join(f"{line}\n" for line in lines)

    def with_flags(self, flags: ReadOptions) -> Self:
        """A copy in which each flag that is set holds for every table."""
        chosen = flags.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
        unset = dict.fromkeys(chosen, "auto")
        tables = {key: table.replace(**unset) for key, table in self.tables.items()}
        return self.replace(**chosen, tables=tables)

    def of_table(self, *keys: str) -> TableOverrides:
        """The overrides of a table known by these keys. A later key wins over an earlier one."""
        chosen = self.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
        for key in keys:
            if key in self.tables:
                chosen |= self.tables[key].model_dump(exclude_defaults=True)
        return TableOverrides(**chosen)


def _underscored(entries: dict[str, Any]) -> dict[str, Any]:
    """Options may be spelt as flags are."""
    result = {key.replace("-", "_"): value for key, value in entries.items()}
    if isinstance(tables := result.get("tables"), dict):
        result["tables"] = {
            key: _underscored(table) if isinstance(table, dict) else table
            for key, table in tables.items()
        }
    return result


def _toml(value: object) -> str:
    # JSON's strings, numbers and lists are TOML's too, but TOML also forbids a raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
