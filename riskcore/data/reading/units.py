"""The unit that a heading, a title or a file's name gives its amounts: "th USD", "Mrd. €", "%"."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from riskcore.data.reading.currencies import HUNDREDTHS, SHARED_SIGNS, SHORT_FORMS, code_of

_SCALE_WORDS = {
    1e3: "thousand thousands ths thsd tsd tausend milliers miles migliaia milhares duizend tys "
    "тыс '000 '000s 000s 千",
    1e4: "万",
    1e5: "lakh lakhs",
    1e6: "million millions mn mln mio mill millionen millones milioni milhões miljoen miljoner млн "
    "百万 百萬 백만",
    1e7: "crore crores",
    1e8: "億 亿 억",
    1e9: "billion billions bn bln mrd mld mds milliard milliards milliarden miliardi miljard "
    "miljarder bilhões млрд 十億",
    1e12: "trillion trillions trn billionen billones трлн 兆",
}
_SCALES = {name: scale for scale, names in _SCALE_WORDS.items() for name in names.split()}
# These are also tickers, countries and "monthly", so they need a currency or brackets.
_SHORT = {"k": 1e3, "th": 1e3, "t": 1e3, "000": 1e3, "m": 1e6, "mm": 1e6, "mil": 1e6, "cr": 1e7}
_SHORT |= {"b": 1e9, "bil": 1e9, "md": 1e9, "tn": 1e12, "bio": 1e12}
_SHORT |= {"1000": 1e3, "1,000": 1e3, "1.000": 1e3}
_BARE = ("m", "k", "th", "mm", "000", "1000", "1,000", "1.000")
_SCALE_NAMES = {1.0: "", 1e3: "thousand", 1e6: "m", 1e9: "bn", 1e12: "tn"}
_SHARES = dict.fromkeys(["%", "percent", "pct", "prozent", "percentage"], 0.01)
_SHARES |= {"bp": 1e-4, "bps": 1e-4, "‰": 1e-3}
_LINKS = {"in", "of", "en", "de", "di", "em", "d", "amounts", "fy"}
_TOKEN = re.compile(
    r"(?i)(?<![a-z])(?:us|u|ca?|au?|nz|hk|s|nt|r)\$|'?000s?(?!\d)|\d+(?:[.,]\d+)*|[^\W\d_]+"
    r"|[$€£¥₹₩₽%‰]"
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{2,4}")
# "Above $50 billion" and "the top 5%" name no unit.
_QUANTITY = re.compile(
    r"(?i)[$€£]?(?<![\w.,'])(?!(?:19|20)\d\d|1[.,]?000\b|1\b|0)\d[\d.,]*"
    r" ?(?:%|percent|[mb]illions?|trillions?|bn\b|m\b)"
)
_TAG = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|(?:\n|, | in )([^()\[\]]+))", re.DOTALL)
_LONGEST, _TITLE_ROWS = 300, 12


@dataclass(frozen=True)
class Unit:
    """None stands for what the text does not say."""

    currency: str | None = None
    scale: float | None = None
    #: Counted in hundredths of the currency, such as pence.
    hundredths: bool = False
    #: The figures are no amounts, and this many times each is a fraction: 0.01 for percent.
    share: float | None = None
    #: One of `SHARED_SIGNS`, if nothing else names the currency.
    sign: str = field(default="", compare=False)

    def __bool__(self) -> bool:
        return bool(self.currency or self.scale or self.share)

    def __or__(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from a less specific one."""
        if self.share or not self:
            return self or other
        named = self if self.currency else other
        return Unit(named.currency, self.scale or other.scale, named.hundredths, sign=named.sign)

    def __str__(self) -> str:
        scale = _SCALE_NAMES.get(self.scale or 1.0, f"× {self.scale or 1:,.0f}")
        return f"{self.currency or ''}{'/100' if self.hundredths else ''} {scale}".strip()


def plain_scale(scale: float) -> float:
    """The scale itself, or millions in place of one that few readers know."""
    return scale if scale in _SCALE_NAMES else 1e6


@lru_cache(maxsize=4096)
def unit_in(text: str) -> Unit:
    """What a text says of its unit, among whatever else it says. Two answers are none."""
    text = _QUANTITY.sub(" ", _DATE.sub(" ", text[:_LONGEST]))
    tokens = _tokens(text)
    units = [_unit_of(token) for token in tokens]
    bracketed = {t for inner in re.findall(r"[(\[]([^()\[\]]*)", text) for t in _tokens(inner)}
    scales: list[float] = []
    follows_a_scale = False
    for at, token in enumerate(tokens):
        priced = any(unit.currency for unit in units[max(0, at - 1) : at + 2])
        set_off = token in _BARE and (token in bracketed or tokens[at - 1] == "in")
        scale = units[at].scale or (_SHORT.get(token.casefold()) if priced or set_off else None)
        if scale:
            # "Miles de millones" are thousands of millions.
            compound = follows_a_scale and scales[-1] == 1e3 < scale
            scales.append(scale * scales.pop() if compound else scale)
        follows_a_scale = bool(scale) or (follows_a_scale and token.casefold() in _LINKS)
    if not scales and (share := next((unit.share for unit in units if unit.share), None)):
        return Unit(share=share)
    named = {(unit.currency, unit.hundredths) for unit in units if unit.currency}
    currency, hundredths = named.pop() if len(named) == 1 else (None, False)
    spelt = {token for token, unit in zip(tokens, units, strict=True) if unit.currency}
    sign = spelt.pop() if len(spelt) == 1 and spelt <= set(SHARED_SIGNS) else ""
    return Unit(currency, scales[0] if len(set(scales)) == 1 else None, hundredths, sign=sign)


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether the text is a unit, perhaps with a year, and nothing else."""
    return all(map(_belongs_to_unit, _tokens(text))) and bool(unit_in(f"({text})"))


def unit_of_cell(text: str) -> Unit:
    """A cell that must hold a unit. A currency that is not known is still not any other."""
    if unit := unit_in(f"({SHORT_FORMS.get(text, text)})"):
        return unit
    return Unit(text.upper()) if text.isalpha() and len(text) == 3 else Unit()


@lru_cache(maxsize=8192)
def split_tag(heading: str) -> tuple[str, str]:
    """A heading such as "Alpha (EUR m)" is the name Alpha with a unit; "Alpha (B)" is all name."""
    tagged = _TAG.fullmatch(heading) if len(heading) < _LONGEST else None
    tag = tagged and (tagged[2] or tagged[3])
    if tagged and tag and is_unit(tag) and not unit_in(f"({tag})").share:
        return tagged[1], tag
    return heading, ""


def without_unit(heading: str) -> str:
    """What a column holds: "Total assets" of "Total assets, th USD 2019"."""
    first = re.split(r"[(\[]", heading[:_LONGEST])[0]
    # Any line that names a unit ends the name.
    lines = first.splitlines()
    first = " ".join(lines[: next((n for n in range(1, len(lines)) if unit_in(lines[n])), None)])
    tokens = _tokens(first)
    share = next((at for at, token in enumerate(tokens) if at and token in _SHARES), None)
    tokens = tokens[:share]
    if unit_in(heading) or year_in(heading):
        while len(tokens) > 1 and _belongs_to_unit(tokens[-1]):
            tokens.pop()
    return " ".join(tokens)


def captions_of(head: list[list[Any]]) -> tuple[str, ...]:
    """The titles above a table, and the corner of its header."""
    found: list[str] = []
    for row in head[:_TITLE_ROWS]:
        cells = [cell for cell in row[:_TITLE_ROWS] if cell != ""]
        if len(cells) > 2 or (cells and not isinstance(cells[0], str)):
            return (*found, row[0]) if isinstance(row[0], str) else tuple(found)
        # The second of two cells may head a column, and then it speaks for that alone.
        found += [c for n, c in enumerate(cells) if isinstance(c, str) and (not n or is_unit(c))]
        if cells and _DATE.match(cells[0]):
            break
    return tuple(found)


def year_in(heading: str) -> int | None:
    found = _YEAR.search(heading)
    return int(found[0]) if found else None


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(text[:_LONGEST].replace("’", "'").replace("mil mill", "miles mill"))


def _belongs_to_unit(token: str) -> bool:
    folded = token.casefold()
    return bool(_unit_of(token) or folded in _SHORT or folded in _LINKS or _YEAR.fullmatch(token))


@lru_cache(maxsize=4096)
def _unit_of(token: str) -> Unit:
    folded = token.casefold()
    if token in HUNDREDTHS:
        return Unit(HUNDREDTHS[token], hundredths=True)
    if (code := code_of(token)) or folded in _SCALES or folded in _SHARES:
        return Unit(code, _SCALES.get(folded), share=_SHARES.get(folded))
    # Written as one word: TEUR, EURm, 百万円.
    for cut in range(1, min(len(token), 10)):
        for scale, currency in ((token[:cut], token[cut:]), (token[cut:], token[:cut])):
            size = _SCALES.get(scale.casefold()) or _SHORT.get(scale.casefold())
            if size and (code := code_of(currency)):
                return Unit(code, size)
    return Unit()


def distance(one: float, other: float) -> float:
    """How far apart two sizes are, as a ratio."""
    return abs(math.log(one / other))
