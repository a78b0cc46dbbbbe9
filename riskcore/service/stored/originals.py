"""The files that a revision is read from: the first ones, and a folder for each update."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd

from riskcore.data.reading import Overrides, Reading, Source, read
from riskcore.data.reading.files import list_files
from riskcore.data.reading.overrides import FILE_NAME, ROLES
from riskcore.data.reading.sources import paths_of
from riskcore.data.reading.vocabulary import role_of
from riskcore.data.reading.workbooks import counts_rows
from riskcore.errors import InputError
from riskcore.options.base import quoted


def place(source: Source, folder: Path) -> list[str]:
    """Write the tables into `folder`, out of any zip, under the names that the reader uses."""
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(source, pd.DataFrame | Mapping):
        return _place_frames(source, folder)
    names = []
    with ExitStack() as archives:
        for file in list_files(paths_of(source), archives)[0]:
            if not file.is_table:
                continue
            if file.unsettled:
                raise InputError(f"{file.name} is open in another program. Close it first.")
            # In a folder only a known ending is read. The content then tells the kind.
            name = file.name if replace(file, named=False).is_table else f"{file.name}.txt"
            if (target := folder / name).exists():
                raise InputError(f"Two files are called {quoted(name)}. Rename one.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with file.open() as content, target.open("wb") as copy:
                shutil.copyfileobj(content, copy)
            names.append(name)
    return names


def read_folder(folder: Path, overrides: Overrides) -> Reading:
    """With its dataset.toml, the folder reads the same as a whole and as a list of its entries."""
    write_overrides(folder, overrides)
    return read(sorted(folder.glob("*")), overrides=overrides)


def write_overrides(folder: Path, overrides: Overrides) -> None:
    (folder / FILE_NAME).write_text(overrides.to_toml(), "utf-8")


def _place_frames(frames: pd.DataFrame | Mapping[str, pd.DataFrame], folder: Path) -> list[str]:
    names = []
    by_role = not isinstance(frames, pd.DataFrame)
    for key, frame in ({"table": frames} if isinstance(frames, pd.DataFrame) else frames).items():
        role = key if key in ROLES or not by_role else role_of(str(key))
        if role is None:
            raise InputError(
                f"{quoted(key)} is not a table's role: choose from {', '.join(ROLES)}."
            )
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise InputError(f"The table {key} must be a DataFrame.")
        names.append(name := f"{str(key).replace('/', ' ').lstrip('.')}.csv")
        table = frame.to_frame(frame.name or key) if isinstance(frame, pd.Series) else frame
        table.to_csv(folder / name, index=not counts_rows(table.index))
    return names
