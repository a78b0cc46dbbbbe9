"""Names and sizes as they stand in a sentence."""

from collections.abc import Iterable
from decimal import Decimal


def listed(names: Iterable[object], most: int = 10, joint: str = "and") -> str:
    """A, B and C; or, of more than `most`, the first and a count of the rest."""
    words = list(map(str, names))
    if len(words) > most + 1:  # "1 more" would take as much room as the name.
        words[most:] = [f"{len(words) - most:,} more"]
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def roughly(value: float, digits: int = 2) -> str:
    """To so many significant digits, and never with an exponent: 1,000, not 1e+03."""
    return f"{Decimal(f'{value:.{digits}g}'):,f}"
