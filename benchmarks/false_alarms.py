"""The early warning when risk never changes: `python -m benchmarks.false_alarms`."""

import numpy as np
import pandas as pd

from riskcore.measures.warning.flags import with_flags
from riskcore.measures.warning.paths import LONGEST_WINDOW, incoming_paths, sources_of


def steady_losses(
    seed: int, days: int, count: int, freedom: float = 4, correlation: float = 0.5
) -> pd.DataFrame:
    """Independent days from one multivariate Student t."""
    rng = np.random.default_rng(seed)
    shared, own = rng.standard_normal((days, 1)), rng.standard_normal((days, count))
    normal = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    losses = normal * np.sqrt(freedom / rng.chisquare(freedom, (days, 1)))
    dates = pd.bdate_range("2000-01-03", periods=days, name="date")
    return pd.DataFrame(losses, dates, [f"Firm {number}" for number in range(count)])


def path_of(name: str, losses: pd.DataFrame) -> pd.DataFrame:
    """One institution's figures by date, at α = β = 0.05."""
    path = incoming_paths(losses[[name]], *sources_of(losses), 0.05, 0.05)
    return path.drop(columns="institution").set_index("date")


def flags(runs: range, count: int, freedom: float = 4, correlation: float = 0.5) -> pd.DataFrame:
    """One institution's 4,000 days from each of several simulated systems."""
    systems = (steady_losses(seed, 4000, count, freedom, correlation) for seed in runs)
    paths = [path_of("Firm 0", losses) for losses in systems]
    return with_flags(pd.concat(paths, ignore_index=True))


if __name__ == "__main__":
    print("ν  correlation  all  growing window  full window")
    for distribution in [(4, 0.5), (3, 0.5), (8, 0.5), (4, 0.8), (4, 0.2)]:
        # Other seeds than those on which the thresholds were chosen.
        found = flags(range(1000, 1060), 20, *distribution)
        rates = found.groupby(found["observations"] == LONGEST_WINDOW)["flagged"].mean()
        print(
            *distribution, *(f"{rate:.1%}" for rate in (found["flagged"].mean(), *rates)), sep="  "
        )
