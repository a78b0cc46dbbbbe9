"""What a server makes sure of before it answers anyone."""

import os
from pathlib import Path

from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import audit, config

#: For each web worker. The API lets three of them wait for a fit.
THREADS = 8


def web_folder() -> Path:
    """Where app.py is: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "_web" if (package / "_web/app.py").exists() else package.parent


def check() -> None:
    """Raise an `InputError` if the variables, or the places that they name, cannot be used."""
    config.check()
    try:
        audit.opened().close()
    except OSError as error:
        raise InputError(
            f"Cannot write {audit.path()}: {error.strerror}. "
            "Set SIFI_HOME to a folder that you can write to."
        ) from None
    if (data := config.data()) and not os.path.exists(data):  # noqa: PTH110
        # This brings in the numerical libraries, which `sifi serve` should load only once.
        from riskcore.service.stored import naming, store

        if store.find(str(data)) is None:
            raise InputError(f"SIFI_DATA names no file, folder or saved data set: {quoted(data)}.")
        naming.served(str(data))  # From now on, the name stands for this one.
