"""What must be said beside a market default probability."""

import pandas as pd

from riskcore.data.spread_flags import FLAG_MEANINGS, FLAG_NAMES
from riskcore.wording import listed

RISK_NEUTRAL = (
    "Market default probabilities are risk-neutral: they include what investors charge for bearing "
    "risk, and are no forecast. An expected rescue keeps them low."
)
SOURCE_LABELS = {"cds": "CDS spread", "shares": "Market value"}
NOT_PRICED = "add a cds table, or tables of market_caps, assets and equity"


def source_caveats(sources: "pd.Series[str]") -> list[str]:
    """`sources` is indexed by the names to show."""
    from_shares = sources.index[sources == "shares"]
    if not len(from_shares):
        return []
    merton = "Merton's model, which gives next to nothing in calm markets and ignores guarantees"
    if len(from_shares) == len(sources):
        return [f"They come from market values by {merton}."]
    return [
        f"For lack of a CDS spread, the figure for {listed(from_shares, 5)} is from {merton}. It "
        "does not compare well with the others."
    ]


def flag_caveats(flags: "pd.Series[str]") -> list[str]:
    """`flags` is indexed by the names to show, and holds those of `FLAG_NAMES`."""
    return [
        f"The CDS spread of {listed(flags.index[flags == name], 5)} looks {name}: "
        f"{FLAG_MEANINGS[code]}."
        for code, name in FLAG_NAMES.items()
        if (flags == name).any()
    ]


def caveats(priced: pd.DataFrame, names: "pd.Series[str]") -> list[str]:
    """For a table by institution with `source` and `flag`; the weightiest first."""
    named = priced.set_axis(names[priced.index].tolist())
    return [RISK_NEUTRAL, *flag_caveats(named["flag"]), *source_caveats(named["source"])]


def over_time(paths: dict[str, pd.DataFrame], names: "pd.Series[str]") -> list[str]:
    """For the `priced_paths` of the institutions that `names` holds."""
    chances, spreads, flags = (
        paths[c][names.index] for c in ("default_probability", "cds", "flag")
    )
    from_shares = (chances.notna() & spreads.isna()).any()
    sentences = []
    if spreads.isna().all(axis=None):
        sentences += source_caveats(pd.Series("shares", names))
    elif from_shares.any():
        sentences.append(
            f"Where there is no CDS spread, the figures for {listed(names[from_shares], 5)} are "
            "from Merton's model, and a change of source can look like a jump."
        )
    for code, flag in FLAG_NAMES.items():
        if (counts := (flags == code).sum().sort_values(ascending=False)).any():
            shares = counts[counts > 0] / spreads.count()[counts.index[counts > 0]]
            named = listed((f"{names[str(n)]} ({max(s, 0.01):.0%})" for n, s in shares.items()), 5)
            sentences.append(f"Spreads look {flag} on some of the dates: {named}.")
    return sentences
