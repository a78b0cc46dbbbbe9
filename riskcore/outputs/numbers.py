"""Numbers and dates as people read them."""

import math

import pandas as pd

MISSING = "–"


def significant(value: float, digits: int = 3) -> str:
    """12345.6 → 12,300 and 0.5 → 0.500. No more digits than the estimates can bear."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) < 1e-9:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return f"{rounded:,.{decimals}f}".replace("-", "−")


def chance(share: float) -> str:
    """A probability in percent. No model can show that something is certain, or impossible."""
    if share > 0.9995:
        return "over 99.9%"
    return "under 0.001%" if share < 1e-5 else f"{significant(100 * share, 2 + (share > 0.01))}%"


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"
