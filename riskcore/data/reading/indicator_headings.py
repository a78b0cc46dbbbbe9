"""The headings by which a table of indicators, or an FR Y-15 snapshot, names its columns."""

import re
from collections import defaultdict
from dataclasses import dataclass

from riskcore.data.indicators import LABELS
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.numbers import is_number
from riskcore.data.reading.table import Grid, Table, label
from riskcore.data.reading.units import without_unit
from riskcore.data.reading.vocabulary import word

#: The identifiers of a filing, which a table of institutions may repeat.
IDENTIFIERS = {
    "rssd": "rssd idrssd rssdid rssd9001",
    "lei": "lei leicode",
    "identifier": "identifier",
}
_ABOUT = IDENTIFIERS | {
    "institution": " ".join(w for w in words.ID_WORDS if w not in ("lei", "identifier", "name")),
    "name": " ".join([*words.NAME_WORDS, "legalname entityname"]),
    "date": " ".join(["asofdate reportingdate referencedate reportdate dt", *words.DATE_WORDS])
    + " yearend fiscalyear jahr",
    "currency": " ".join(words.CURRENCY_WORDS),
    "unit": "unit units scale",
    "country": " ".join(words.COUNTRY_WORDS),
}
OWNERS = ("institution", "name", *IDENTIFIERS)
_SYNONYMS = {
    "total_exposures": "totalexposure exposures exposure leverageexposure leverageratioexposure "
    "totalleverageexposure totalexposuremeasure size",
    "cross_claims": "crossjurisdictionalclaims foreignclaims",
    "cross_liabilities": "crossjurisdictionalliabilities foreignliabilities",
    "intra_assets": "intrafinancialsystemassets",
    "intra_liabilities": "intrafinancialsystemliabilities",
    "securities_outstanding": "securities debtsecurities debtsecuritiesoutstanding "
    "securitiesissued outstandingsecurities",
    "custody": "auc custodyassets assetsheldincustody",
    "payments": "paymentsactivity paymentactivity paymenttransactions domesticpayments "
    "valueofdomesticpaymenttransactions domesticpaymenttransactions",
    "underwriting": "underwritingactivity underwrittentransactions "
    "underwrittentransactionsindebtandequitymarkets",
    "trading_volume_fixed_income": "fixedincometradingvolume",
    "trading_volume_equities": "tradingvolumeequity equitytradingvolume equitiestradingvolume "
    "tradingvolumeequitiesandothersecurities",
    "otc_derivatives": "otc otcnotional otcderivativesnotional notionalamountofotcderivatives "
    "valueofotcderivatives",
    "level3": "l3assets",
    "trading_afs": "tradingandafs tradingafssecurities tradingandavailableforsalesecurities",
    "funding_ratio": "stwfratio shorttermwholesalefundingratio shorttermwholesalefundingmetric",
    "short_term_funding": "stwf",
    "risk_weighted_assets": "rwa rwas averageriskweightedassets",
    "total_assets": "assets bilanzsumme",
    "private_deposits": "deposits euprivatedeposits privatesectordepositsfromdepositorsintheeu",
    "private_loans": "loans euprivateloans privatesectorloanstorecipientsintheeu",
}
_INDICATORS = {
    heading: name
    for name, title in LABELS.items()
    for heading in (word(name), word(title), *_SYNONYMS[name].split())
}
# Lists of banks and tables of characteristics have these too.
_COMMON = {"total_assets", "risk_weighted_assets", "private_deposits", "private_loans"}
_COMMON |= {"total_exposures", "securities_outstanding", "short_term_funding", "funding_ratio"}
_FR_Y_15 = {
    "Y832": "total_exposures",
    "M362": "intra_assets",
    "M370": "intra_liabilities",
    "M376": "securities_outstanding",
    "M390": "payments",
    "M405": "custody",
    "M408": "underwriting",
    "M411": "otc_derivatives",
    "N255": "trading_afs",
    "G506": "level3",
    "M422": "cross_claims",
    "M426": "cross_liabilities",
    "Y896": "funding_ratio",
}
# K is a US holding company, I a foreign bank's, and O all of a foreign bank's US operations.
_ITEM = re.compile(r"\bRIS([KIO])[ _]?([A-Z\d]{2}\d\d)\b", re.IGNORECASE)
_NAMED = re.compile("indicator|indikator|gsi[bi]|osii|dsib|fry15")
# A byte-order mark that was read as Windows-1252 and saved again.
_STRAY_MARK = "ï»¿"
# In columns: a look at whether a row has words at all, and the headings that are read.
_GLANCE, _WIDEST = 60, 1000


@dataclass(frozen=True)
class Header:
    row: int
    titles: list[str]
    #: The column that says whose row it is, of when, and in what unit.
    about: dict[str, int]
    #: Each indicator's columns. A snapshot has one for each kind of filer.
    indicators: dict[str, list[int]]
    is_snapshot: bool


def find_header(table: Table, grid: Grid, named_role: str | None) -> Header | None:
    """A table of macro series may be called indicators too, so the headings must agree."""
    told = table.options.role == "indicators"
    named = any(_NAMED.search(word(name)) for name in table.names[:2])
    for n, row in enumerate(grid.head):
        if table.options.header_row not in (None, 0, n + 1):
            continue
        if not any(isinstance(cell, str) and cell[:1].isalpha() for cell in row[1:_GLANCE]):
            continue
        if n and table.options.header_row != n + 1 and _is_mostly_numbers(row):
            continue
        header = _header(n, [label(cell).removeprefix(_STRAY_MARK) for cell in row[:_WIDEST]])
        telling = len(header.indicators.keys() - _COMMON)
        if not header.about.keys() & set(OWNERS):
            continue
        if header.is_snapshot or (told and (header.indicators or "date" in header.about)):
            return header
        if named_role not in ("characteristics", "institutions", "macro", "ignore") and (
            telling >= 3 or (named and (telling or len(header.indicators) > 1))
        ):
            return header
    return None


def _is_mostly_numbers(row: list[object]) -> bool:
    return 2 * sum(map(is_number, row[:_WIDEST])) >= len(row[:_WIDEST])


def is_of_us_operations(title: str) -> bool:
    item = _ITEM.search(title)
    return item is not None and item[1].upper() == "O"


def _header(row: int, titles: list[str]) -> Header:
    plain = [word(without_unit(title)) for title in titles]
    about = {
        attribute: plain.index(found)
        for attribute, names in _ABOUT.items()
        if (found := next((name for name in names.split() if name in plain), None))
    }
    coded, worded = defaultdict(list), defaultdict(list)
    for at, title in enumerate(titles):
        if (item := _ITEM.search(title)) and item[2].upper() in _FR_Y_15:
            coded[_FR_Y_15[item[2].upper()]].append(at)
        elif name := _INDICATORS.get(word(title)) or _INDICATORS.get(plain[at]):
            worded[name].append(at)
    # A DataFrame's index often has no name.
    if not titles[0] and not about.keys() & set(OWNERS):
        about["institution"] = 0
    return Header(row, titles, about, dict(coded or worded), bool(coded))
