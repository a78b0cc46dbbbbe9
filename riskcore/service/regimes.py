"""Finds rules by name: the package's, or an operator's in SIFI_HOME/rules."""

from pathlib import Path

from riskcore.errors import InputError
from riskcore.measures.score.rules import RulesFile, parse, shipped
from riskcore.options.base import quoted
from riskcore.options.score import REGIMES
from riskcore.service import config

_LARGEST_BYTES = 1_000_000


def regimes() -> dict[str, str]:
    """Every name that a page or the API accepts, with its label."""
    return REGIMES | {name: name for name in _operators()}


def find(regime: str, year: int | None = None, local: bool = False) -> RulesFile:
    """Only if `local`, on the user's own machine, may `regime` be a path."""
    if regime in REGIMES:
        return shipped(regime, year)
    if path := _operators().get(regime):
        return _read(path, regime)
    if local and _is_file(Path(regime)):
        return _read(Path(regime), Path(regime).name)
    files = ", or name a rules file" if local else ""
    message = f"regime cannot be {quoted(regime)}: choose from {', '.join(regimes())}{files}."
    raise InputError(message, "regime")


def score_rules(regime: str, year: int | None = None) -> str:
    """The text of a regime's rules, to save as a TOML file and change.

    `year` chooses the version in force for that year's data; by default the latest.
    """
    return find(regime, year).text


def _operators() -> dict[str, Path]:
    paths = sorted((config.home() / "rules").glob("*.toml"))
    return {path.stem: path for path in paths if path.stem not in REGIMES}


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _read(path: Path, name: str) -> RulesFile:
    try:
        if path.stat().st_size <= _LARGEST_BYTES:
            return parse(name, path.read_text(encoding="utf-8-sig"))
        fault = "it is larger than 1 MB"
    except OSError as error:
        fault = str(error.strerror)
    except UnicodeDecodeError:
        fault = "save it as UTF-8 text"
    raise InputError(f"The rules file {quoted(name)} cannot be read: {fault}.", "regime")
