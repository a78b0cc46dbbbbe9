"""The choice of the institution whose record Drivers and Validation draw."""

import dash_mantine_components as dmc

from components import controls
from pages.frame.view import View
from riskcore.data.indicators import names_without_filers
from riskcore.options.base import OptionInfo

#: The class of a control that shows only on the tab with that record.
WITH_RECORD = "with-record"


def record_picker(view: View, label: str, placeholder: str) -> dmc.Select:
    names = names_without_filers(view.dataset).sort_values()
    return controls.select(
        OptionInfo("institution", label, "", None, {}),
        view.query.get("institution", [None])[-1],
        {str(key): name for key, name in names.items()},
        placeholder=placeholder,
        searchable=True,
        limit=200,
        w=230,
        className=WITH_RECORD,
    )
