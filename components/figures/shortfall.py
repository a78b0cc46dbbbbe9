"""Figures of the Capital shortfall page."""

import pandas as pd

from components.figures.base import Figure, line, measure_axis, over_time
from components.figures.series import of_group
from riskcore.measures.ranking import Ranking
from riskcore.outputs.style import Style


def by_group(path: pd.DataFrame, ranking: Ranking, style: Style) -> Figure:
    """Stacked, so that the top edge is the system's total."""
    measure, groups = ranking.measure, style.groups[path.columns]
    path = path.dropna(how="all")
    traces = [
        line(of_group(path, group, measure, style), group, colour, width=1.2)
        | {"stackgroup": "all"}
        for group, colour in style.group_colours.items()
        if (groups == group).any()
    ]
    if len(traces) == 1:
        traces[0]["name"] = "All institutions"
    return over_time(traces, style, measure_axis(measure, style), ranking.as_of)
