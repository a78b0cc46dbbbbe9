"""The words by which people and vendors name tables, columns, indices and macro series."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from riskcore.data.reading.units import split_tag

# Each name is looked at several times in one reading.
_REMEMBERED = 8192


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


@lru_cache(maxsize=_REMEMBERED)
def name_key(name: str) -> str:
    """Two names are the same institution if only case and spacing differ."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=_REMEMBERED)
def word(text: str) -> str:
    """A heading without case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


def _tokens(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=CDS)(?=[A-Z][a-z])", " ", text)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


DATE_WORDS = _words(
    "date dates datum fecha data datetime timestamp time day week month quarter year period asof "
    "observationdate tradedate datadate caldt dlycaldt mthcaldt namesdate timeperiod stichtag"
)
#: Headings of a column of identifiers, the most stable first.
ID_WORDS = _words(
    "institution institutionid permno id identifier ticker symbol tic ric isin lei gvkey cusip "
    "code security instrument bank firm company entity stock series variable name bankname"
)
COUNTRY_WORDS = _words("country countrycode nation land pays")
NAME_WORDS = _words("name comnam conm companyname bankname fullname longname institutionname")
COUNTER_WORDS = _words("unnamed0 row rowid rownumber rownum no nr n num number obs level0")
CALENDAR_WORDS = _words("year quarter month week day weekday time trend")
_TOTAL_WORDS = _words("total totals grandtotal sum summe gesamt")
CURRENCY_WORDS = _words(
    "currency reportingcurrency ccy crncy curr curcd curcdq curcdd curcdm währung waehrung devise "
    "moneda valuta"
)
REMARK_WORDS = _words("remark remarks note notes comment comments status source exchange")
REMARK_WORDS += CURRENCY_WORDS
CURRENCY_SIGNS = "$€£¥"


@dataclass(frozen=True)
class Field:
    """What a column of a vendor's export holds. Of prices and returns the lowest rank is used."""

    role: str | None
    rank: int = 0
    log: bool = False


ADJUSTED, CLOSE = Field("prices", 0), Field("prices", 2)
# None of these gives returns; their ranks only tell them apart.
UNUSED, OPEN, HIGH, LOW = (Field("ignore", rank) for rank in range(4))
_FIELD_WORDS = {
    ADJUSTED: "adjclose adjustedclose closeadj adjusted adjprice adjustedprice "
    "adjustedprices totreturnind totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds",
    Field("returns", 1): "ret return returns dlyret mthret totalreturn simplereturn",
    Field("returns", 1, log=True): "logreturn logreturns logret",
    CLOSE: "close closelast pxlast prc dlyprc mthprc closeprice closingprice priceclose schluss "
    "schlusskurs",
    Field("prices", 3): "price prices last lastprice priceindex zuletzt kurs",
    Field("returns", 4): "retx",
    Field("prices", 5): "pxmid midprice",
    Field("market_caps"): "marketcap marketcaps marketvalue marketcapitalization mktcap mcap "
    "marketcapitalisation curmktcap currentmarketcap dlycap mthcap",
    Field("assets"): "assets totalassets bstotasset atq",
    Field("equity"): "equity bookequity totalequity commonshareholdersequity ceqq",
    Field("liabilities"): "liabilities totalliabilities bstotliab2 ltq",
    Field("separate_accounts"): "separateaccounts",
    Field("cds", 0): "cds5y spread5y",
    Field("cds", 1): "cds cdsspread cdsmid parspread",
    Field(None): "value values obsvalue",
    OPEN: "open pxopen eröffnung",
    HIGH: "high pxhigh hoch",
    LOW: "low pxlow tief",
    UNUSED: "volume vol change dividends stocksplits capitalgains bid ask pxvolume "
    "turnoverbyvolume volumen",
}
_FIELDS = {name: field for field, names in _FIELD_WORDS.items() for name in names.split()}


def field_of(heading: str) -> Field | None:
    return _FIELDS.get(word(split_tag(heading)[0]))


# Found anywhere in a name; the first role to match wins, so "equity prices" are prices.
_ROLE_WORDS = {
    "ignore": "volume volumes readme notes sharesoutstanding returnon requesttable licence license",
    "cds": "cds creditdefault",
    "prices": "price prices returnindex returnind adjclose quotes kurse preise cours precios",
    "returns": "return returns logreturn logreturns rets renditen rendements",
    "market_caps": "marketcap marketcaps cap caps mcap mktcap capitalization capitalizations "
    "capitalisation marketvalue marketvalues marketequity marktkapitalisierung",
    "separate_accounts": "separateaccounts separateaccount",
    "state_variables": "statevariables statevars statevariable",
    "characteristics": "characteristics fundamentals",
    "exposures": "exposures exposure interbank bilateral",
    "liabilities": "liabilities debt verbindlichkeiten",
    "equity": "equity bookvalue eigenkapital",
    "assets": "assets totalassets bilanzsumme",
    "events": "events crises crisis episodes",
    "macro": "macro macroeconomic",
    "institutions": "institutions companylist metadata",
    "index": "index indices benchmark",
}
# Too common to mean a role unless they are the whole name.
_WHOLE_NAMES = {
    "shares": "prices",
    "stocks": "prices",
    "market": "index",
    "state": "state_variables",
    "states": "state_variables",
    "factors": "state_variables",
    "mv": "market_caps",
    "groups": "groups",
}
_ROLES = {name: role for role, names in _ROLE_WORDS.items() for name in names.split()}
_LONG_ROLE_WORDS = [name for name, role in _ROLES.items() if len(name) > 5 and role != "ignore"]


def role_of(name: str) -> str | None:
    """The role that a file's or a sheet's name suggests, forgiving a slip of the pen."""
    tokens = _tokens(name)
    if (field := field_of(name)) and field.role:
        return field.role
    if whole := _WHOLE_NAMES.get("".join(tokens)):
        return whole
    phrases = ["".join(tokens[at : at + n]) for n in (1, 2) for at in range(len(tokens))]
    found = {phrase for phrase in phrases if phrase in _ROLES} or {
        near
        for phrase in phrases
        # A firm named Capital Markets is no slip for market caps.
        if len(phrase) > 4 and phrase != "markets"
        for near in get_close_matches(phrase, _LONG_ROLE_WORDS, n=1, cutoff=0.82)
    }
    return next((role for phrase, role in _ROLES.items() if phrase in found), None)


def says_log(name: str) -> bool:
    return any(
        token in ("log", "ln", "logret", "logreturn", "logreturns") for token in _tokens(name)
    )


_FILE_SUFFIX = re.compile(
    r"([ _-]+(historical|history|data|stock|share|prices?|log|returns?|daily|weekly|monthly"
    r"|market[ _]?caps?|assets|equity|liabilities|cds|spreads?|5y|\(\d+\)))+$",
    re.IGNORECASE,
)


def series_name(stem: str) -> str:
    """The name of the one series in a file: "JPM Historical Data" holds JPM."""
    return _FILE_SUFFIX.sub("", stem) or stem


# Bare MSCI, Nasdaq, S&P, CAC, IBEX, CPI and RF are listed firms, so they are not here.
_INDEX = re.compile(
    r"(index|benchmark|average|mean|portfolio|market|mkt|marketindex|marketreturns?|system|spx|gspc|sxxp|sx5e|sx7[pe]|ukx"
    r"|dax(30|40)?|djia|dowjones|topix|hangseng|spy|xlf|kbe|kre|bkx|vwretd|ewretd|sprtrn"
    r"|(sp|sandp|snp|ftse|cac|ibex|russell|nikkei|nasdaq|asx|csi)(35|40|100|2[025][05]|[1235]000?).*"
    r"|.*stoxx.*|ftse(mib|allshare)|msci(world|europe|usa|emu|acwi).*|nasdaqcomposite)"
)
_MACRO = re.compile(
    r"(vix|vixcls|vstoxx|v2x|vdax|tnx|irx|fvx|tyx|ffr|fedfunds|sofr|sonia|eonia|estr|gdp|oil|wti"
    r"|brent|credit|rate|dtb\d+|dgs\d+|tb\d+ms|t\d+y\d+[my]|(baa|aaa)\d+y|tedrate|usgg\d+yr?"
    r"|(eur|gbp|usd)(usd|jpy|chf|gbp)|.*(euribor|libor|tbill|riskfree).*)"
)
_MACRO_TOKENS = {"yield", "spread", "rate", "inflation", "unemployment", "volatility", "gdp"}


@lru_cache(maxsize=_REMEMBERED)
def is_macro_name(name: str) -> bool:
    tokens = _tokens(name)
    bare = re.sub(r"(?i)[ ._]index$", "", name)
    return bool(
        _MACRO.fullmatch(word(bare))
        or _MACRO_TOKENS.intersection(tokens[-1:])
        or tokens[-1:] in (["curncy"], ["comdty"], ["govt"])
        or name.upper().endswith(("=X", "=F"))
    )


@lru_cache(maxsize=_REMEMBERED)
def is_index_name(name: str) -> bool:
    return (
        name.startswith("^")
        or _tokens(name)[-1:] == ["index"]
        or bool(_INDEX.fullmatch(word(name)))
    )


def is_total(name: str) -> bool:
    return word(name) in _TOTAL_WORDS


def is_counter_name(name: str) -> bool:
    return name in ("", "#") or word(name) in COUNTER_WORDS
