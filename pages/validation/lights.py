"""Traffic lights in a table, and what they mean."""

import pandas as pd

from components import tables
from riskcore.measures.validation.outcomes import AMBER, LIGHTS, RED
from riskcore.outputs.pooled import p_text

KEY = (
    f"{LIGHTS['red']}: a correct model would do this badly under {RED:.0%} of the time. "
    f"{LIGHTS['amber']}: under {AMBER:.0%}. {LIGHTS['weak']}: no fault was found, but even a "
    "large one could have been missed. Point at a light for its p-value, or for why there is none."
)


def cells(table: pd.DataFrame, prefix: str, test: str = "") -> dict[str, list[str]]:
    """The fields that `column` needs, from `light`, `p_value` and `reason` after the prefix."""
    lights, p_values, reasons = (table[prefix + name] for name in ("light", "p_value", "reason"))
    name = test or prefix
    return {
        f"{name}label": [LIGHTS[light] for light in lights],
        f"{name}light": list(lights),
        f"{name}tip": [why or p_text(p) for why, p in zip(reasons, p_values, strict=True)],
    }


def column(name: str, header: str, explanation: str) -> tables.Column:
    rules = {f"light-{light}": f"params.data.{name}light == '{light}'" for light in LIGHTS}
    return tables.text(
        f"{name}label", header, explanation, 138, cellClassRules=rules, tooltipField=f"{name}tip"
    )
