"""All amounts to one currency and one scale, and returns too if the user asks."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from statistics import median

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.reading.amounts import OWNERS, Block, blocks_of, home_units, write_back
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.currencies import SHARED_SIGNS
from riskcore.data.reading.overrides import Overrides
from riskcore.data.reading.rates import ROLE, Rates, read_rates
from riskcore.data.reading.table import Part
from riskcore.data.reading.units import Unit, distance, plain_scale, unit_in, unit_of_cell
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.wording import listed

_WITH_AMOUNTS = (*MONEY, "institutions", *OWNERS)
ASK_FOR_RATES = "Add a table of exchange_rates"
_OPTION = "return-currency"


@dataclass
class Money:
    returns: pd.DataFrame
    #: The unit of all amounts, as far as it is known.
    unit: str | None = None
    #: Amounts are left in several currencies, for want of rates.
    mixed: bool = False
    notices: list[Notice] = field(default_factory=list)

    def warn(self, message: str, blocks: Iterable[Block]) -> None:
        roles = tuple(dict.fromkeys(block.role for block in blocks))
        self.notices.append(Notice("warning", message, roles=roles))

    def tell(self, message: str) -> None:
        self.notices.append(Notice("decision", message))


def to_one_unit(
    parts: list[Part], returns: pd.DataFrame, used: Collection[str], overrides: Overrides
) -> Money:
    """Convert the parts' frames in place. `used` are the institutions, by `name_key`."""
    money, homes, told = Money(returns), home_units(parts), unit_in(overrides.currency or "")
    found = [
        b
        for role in _WITH_AMOUNTS
        for p in parts
        if p.role == role
        for b in blocks_of(p, homes, used)
    ]
    if any(block.unit for block in found):
        found = [block for block in found if block.level()]
    blocks = _without_shares(found, money)
    _warn_of_signs(blocks, homes, money)
    common = any(part.table.options.return_currency == "common" for part in parts)
    listings = _listings(parts, returns, homes) if common else {}
    counts = Counter(b.unit.currency for b in blocks for _ in b.owners if b.unit.currency)
    needed = [code for code, _ in (counts + Counter(listings.values())).most_common()]
    several = len({*needed, *filter(None, [told.currency])}) > 1
    tables = [part for part in parts if part.role == ROLE]
    currency = told.currency or next(iter(needed), None)
    if several and tables:
        rates = read_rates(tables, needed, told.currency)
        currency = told.currency or rates.base
        for doubt in rates.doubts:
            money.warn(f"{tables[0].table.place}: {doubt}", [] if listings else blocks)
        _convert(blocks, rates, currency, money)
        if listings:
            money.returns = _converted_returns(returns, listings, rates, currency)
            money.tell(f"Returns are in {currency}. A market index stays in its own currency.")
    elif several and len({*listings.values(), currency}) > 1 and listings:
        raise InputError("Returns in one currency need a table of exchange_rates.", _OPTION)
    elif several:
        _warn_of_currencies(blocks, currency, money)
    for part in [] if several else tables:
        part.table.unused = "Nothing is in another currency."
        part.table.notices.clear()
    _from_hundredths(blocks, money)
    scale = _to_one_scale(blocks, told.scale, money)
    write_back(found)
    for part in parts:
        if part.role in OWNERS:
            part.frame = part.frame.drop(columns=["currency", "date"], errors="ignore")
    # A listing's currency alone does not say whether its amounts are in millions.
    stated = scale or (several and tables) or any(not block.inherited for block in blocks)
    if blocks and stated and not money.mixed:
        money.unit = str(Unit(currency, scale)) or None
    if overrides.currency:
        partial = (
            money.unit
            and told
            and not (told.scale and told.currency)
            and told != Unit(currency, scale)
        )
        money.unit = money.unit if partial else overrides.currency
    return money


def _whose(blocks: Iterable[Block]) -> str:
    return listed(list(dict.fromkeys(owner for block in blocks for owner in block.owners)))


def _where(blocks: Iterable[Block]) -> str:
    return listed(list(dict.fromkeys(block.part.table.place for block in blocks)))


def _without_shares(blocks: list[Block], money: Money) -> list[Block]:
    if shares := [block for block in blocks if block.unit.share]:
        money.warn(
            f"{_where(shares)}: the figures of {_whose(shares)} are percentages, not amounts, and "
            "are not used. Give amounts, or set the table's unit if they are.",
            shares,
        )
    for block in shares:
        block.factor = np.nan
    return [block for block in blocks if not block.unit.share]


def _warn_of_signs(blocks: list[Block], homes: dict[str, Unit], money: Money) -> None:
    """A Canadian bank's "$" may be either dollar: an international table has it in the US one."""
    for sign, others in SHARED_SIGNS.items():
        signed = [block for block in blocks if block.unit.sign == sign]
        codes = {o: homes.get(name_key(o), Unit()).currency for b in signed for o in b.owners}
        if doubted := [f"{owner} ({code})" for owner, code in codes.items() if code in others]:
            money.warn(
                f"{_where(signed)}: “{sign}” is read as {signed[0].unit.currency}, also for "
                f"{listed(doubted)}. Set the table's unit, to confirm or change that.",
                signed,
            )


def _warn_of_currencies(blocks: list[Block], currency: str | None, money: Money) -> None:
    by_currency = defaultdict(list)
    for block in blocks:
        if block.unit.currency:
            by_currency[block.unit.currency].append(block)
    found = "; ".join(f"{code} for {_whose(own)}" for code, own in by_currency.items())
    money.mixed = len(by_currency) > 1
    fault = (
        f"Amounts are in several currencies ({found}), so whatever compares or adds them is wrong"
        if money.mixed
        else f"Amounts are shown as {currency}, but the tables have {found}"
    )
    money.warn(
        f"{fault}. {ASK_FOR_RATES}; or, if they are converted already, set the "
        f"unit of {_where(b for own in by_currency.values() for b in own)}.",
        [block for own in by_currency.values() for block in own],
    )


def _convert(blocks: list[Block], rates: Rates, target: str, money: Money) -> None:
    latest = pd.DatetimeIndex([money.returns.index[-1] if len(money.returns) else rates.last_date])
    foreign = [block for block in blocks if block.unit.currency not in (None, target)]
    gaps = defaultdict(list)
    for block in foreign:
        dates, currency = latest if block.dates is None else block.dates, block.unit.currency or ""
        given = (np.abs(block.values()) > 0).any(axis=1)
        block.factor = rates.factor(currency, target, dates)
        if len(lost := dates[given & np.isnan(block.factor)]):
            gaps[currency].append((block, lost))
    for currency, found in gaps.items():
        own = [block for block, _ in found]
        first, last = min(lost[0] for _, lost in found), max(lost[-1] for _, lost in found)
        span = f"{first:%Y-%m-%d}" + ("" if first == last else f" to {last:%Y-%m-%d}")
        money.warn(
            f"Rates between {currency} and {target} are lacking ({span}), so those amounts of "
            f"{_whose(own)} count as missing. Add the rates to exchange_rates.",
            own,
        )
    if foreign:
        codes = listed(list(dict.fromkeys(block.unit.currency or "" for block in foreign)))
        undated = any(block.dates is None for block in foreign)
        rest = f", and those without a date at that of {latest[0]:%Y-%m-%d}" if undated else ""
        money.tell(f"Amounts in {codes} are converted to {target} at their dates' rates{rest}.")
    if loans := [block for block in foreign if block.role == "exposures" and block.inherited]:
        money.warn(
            f"{_where(loans)} names no currency, so the loans of {_whose(loans)} are taken to be "
            "in the lender's own. Set its unit, or add a column named currency.",
            loans,
        )
    if foreign and (unknown := [block for block in blocks if not block.unit.currency]):
        money.warn(
            f"No currency is given for {_whose(unknown)} in {_where(unknown)}; {target} is "
            "assumed. Name it in the heading, or in a column named currency in institutions.",
            unknown,
        )


def _from_hundredths(blocks: list[Block], money: Money) -> None:
    """Shares are quoted in pence where the accounts, and often the caps, are in pounds."""

    def size(block: Block) -> float:
        return block.level() * (block.unit.scale or 1)

    for block in (block for block in blocks if block.unit.hundredths):
        if not block.inherited:
            block.factor = block.factor / 100
            continue
        peers = [
            level
            for other in blocks
            if (other.part, other.item) == (block.part, block.item)
            and not other.unit.hundredths
            and (level := size(other))
        ]
        whole = bool(peers) and size(block) < 10 * median(peers)
        plain = bool(peers) and size(block) > 30 * max(peers)
        block.factor = block.factor if whole else block.factor / 100
        if not plain and peers and not money.mixed:
            code = block.unit.currency
            money.warn(
                f"{_where([block])}: the shares of {_whose([block])} are quoted in hundredths of "
                f"{code}. Beside the others, these amounts look like "
                f"{'whole' if whole else 'hundredths of'} {code}, and are read so. To settle it, "
                "name the currency in the heading.",
                [block],
            )
        elif not money.mixed:
            money.tell(f"{_where([block])}: {_whose([block])} read in hundredths of the currency.")


def _to_one_scale(blocks: list[Block], told: float | None, money: Money) -> float | None:
    """The user's scale, else the first that is stated."""
    stated = [block for block in blocks if block.unit.scale]
    if not stated:
        return told
    target = told or plain_scale(stated[0].unit.scale or 1)
    levels = [level * (b.unit.scale or 1) for b in stated if (level := b.level())]
    unstated = defaultdict(list)
    for block in blocks:
        if not block.unit.scale:
            unstated[block.part, block.item, block.inherited].append(block)
    scales = {block: block.unit.scale or target for block in blocks}
    for (_, item, inherited), own in unstated.items():
        # "EUR" beside "EUR m" may be euros, or say nothing of the scale. Their size tells.
        choices = {target, *(b.unit.scale or 1 for b in stated), *([] if inherited else [1.0])}
        sizes = [level for block in own if (level := block.level())]
        if len(choices) > 1 and sizes and levels:
            best = min(choices, key=lambda scale: distance(median(sizes) * scale, median(levels)))
            scales |= dict.fromkeys(own, best)
            money.tell(
                f"{_where(own)} gives no scale for {item.replace('_', ' ')}; beside the other "
                f"amounts, each counts {best:,.0f}."
            )
    if rescaled := [block for block, scale in scales.items() if scale != target]:
        for block in rescaled:
            block.factor = block.factor * (scales[block] / target)
        money.tell(f"{_where(rescaled)}: amounts are converted to units of {target:,.0f}.")
    return target


def _listings(parts: list[Part], returns: pd.DataFrame, homes: dict[str, Unit]) -> dict[str, str]:
    """The currency in which each institution's shares are quoted."""
    units = homes | {
        name_key(name): unit
        for part in parts
        if part.role in ("prices", "returns")
        for name, text in part.currencies.items()
        if (unit := unit_of_cell(text)).currency
    }
    found = {name: units.get(name_key(name), Unit()).currency or "" for name in returns.columns}
    if unknown := [name for name, currency in found.items() if not currency]:
        raise InputError(
            f"Returns cannot be put in one currency, as none is given for {listed(unknown)}. Add "
            "a column named currency to institutions.",
            _OPTION,
        )
    return found


def _converted_returns(
    returns: pd.DataFrame, listings: dict[str, str], rates: Rates, target: str
) -> pd.DataFrame:
    """A return that spans a halt takes the currency's move over the same span."""
    dates = pd.DatetimeIndex(returns.index)
    logs = {c: 100 * np.log(rates.factor(c, target, dates)) for c in set(listings.values())}
    values = np.array(returns, dtype=float)
    for column, (name, currency) in zip(values.T, listings.items(), strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        level = logs[currency][np.concatenate([[max(rows[0] - 1, 0)], rows])]
        if (lacking := np.isnan(np.diff(level))).any():
            raise InputError(
                f"The returns of {name} cannot be put in {target}: exchange_rates has no rate "
                f"between it and {currency} around {dates[rows[lacking][0]]:%Y-%m-%d}.",
                _OPTION,
            )
        column[rows] += np.diff(level)
        if rows[0] == 0 and currency != target:
            # The date from which the very first return counts is not known.
            column[0] = np.nan
    return pd.DataFrame(values, returns.index, returns.columns)
