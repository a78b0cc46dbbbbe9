"""The options of a network."""

from riskcore.options.base import Options, option


class SampleOptions(Options):
    """Which returns a network or a factor copula is estimated on."""

    period: str | None = option(
        None, "Period", "A calendar year, or the name of one of the data's events. By default all."
    )
    market: str = option(
        "kept",
        "The market's moves",
        "Whether each institution's returns are first regressed on the market's, which leaves "
        "the links that the market does not explain.",
        {"kept": "Kept", "removed": "Removed"},
    )
    largest: int = option(
        150,
        "Institutions used",
        "In a larger system, only this many of the largest are used: the work grows with the "
        "square of their number.",
        ge=3,
    )


class SpilloverOptions(Options):
    """The model behind spillovers and Granger links."""

    spillover_of: str = option(
        "volatility",
        "Spillovers of",
        "Log volatility, from each day's high and low or else each week's daily returns; or "
        "returns.",
        {"volatility": "Volatility", "returns": "Returns"},
    )
    lags: int | None = option(
        None,
        "Lags",
        "How many earlier dates each forecast uses. By default 2 for spillovers, and 1 for Granger "
        "links.",
        ge=1,
        le=10,
    )
    horizon: int = option(
        10, "Horizon", "How many dates ahead a spillover is followed.", ge=1, le=100
    )


class RollingOptions(SpilloverOptions):
    """How connectedness is followed over time."""

    lookback: int | None = option(
        None,
        "Lookback",
        "How many dates each figure of connectedness rests on. By default 252 days, 156 weeks or "
        "60 months, by the series that it is measured on.",
        ge=52,
    )


class NetworkOptions(SpilloverOptions, SampleOptions):
    """Which links between institutions are measured, and which of them count."""

    edges: str = option(
        "delta-covar",
        "Links",
        "What is measured between each two institutions.",
        {
            "delta-covar": "ΔCoVaR (directed)",
            "delta-es": "ΔES (directed)",
            "kendall": "Kendall's τ",
            "pearson": "Correlation",
            "tail": "Tail dependence",
            "factor": "Factor copula",
            "spillover": "Spillovers (directed)",
            "granger": "Granger links (directed)",
        },
    )
    factor: str | None = option(
        None,
        "Factor",
        "The institution that drives the others in the factor copula. By default the most central.",
    )
    keep: str = option(
        "strongest",
        "Links kept",
        "Which links count: the strongest share, or those that Ng's breakpoint sets apart from "
        "chance.",
        {"strongest": "The strongest", "breakpoint": "Beyond Ng's breakpoint"},
    )
    strongest: float = option(
        0.15, "Strongest links kept", "The share of all links that counts.", ge=0, le=1
    )
    transform: str = option(
        "none",
        "Transform first",
        "What is done to the links before the breakpoint is sought, to bring them nearer to a "
        "normal distribution.",
        {"none": "None", "fisher": "Fisher", "box-cox": "Box-Cox"},
    )
    centrality: str = option(
        "weighted",
        "Centrality counts",
        "Whether a link that is kept counts by its strength, or as 1.",
        {"weighted": "Links by strength", "binary": "All links alike"},
    )


def ignored_options(options: NetworkOptions) -> list[str]:
    """A sentence for each option that was changed, but that the others make irrelevant."""
    needs = {
        "strongest": ("keep is strongest", options.keep == "strongest"),
        "factor": ("edges is factor", options.edges == "factor"),
        "centrality": ("edges is not factor", options.edges != "factor"),
        "transform": ("keep is breakpoint", options.keep == "breakpoint"),
    }
    spillover, granger = options.edges == "spillover", options.edges == "granger"
    needs |= dict.fromkeys(("spillover-of", "horizon"), ("edges is spillover", spillover))
    needs["lags"] = ("edges is spillover or granger", spillover or granger)
    if granger:
        needs |= dict.fromkeys(("keep", "strongest", "transform"), ("edges is not granger", False))
    changed = {field.replace("_", "-") for field in options.changed()}
    return [
        f"{name} is ignored: it applies only when {condition}."
        for name, (condition, holds) in needs.items()
        if not holds and name in changed
    ]
