"""Who owns a saved data set, and which groups it is limited to.

`is_visible` is the one gate. The store asks it before it lists or finds a data set, and no
manifest is read without it, so nothing that is built on either has to remember.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.service import access, config
from riskcore.service.stored import durable
from riskcore.wording import listed

# Beside the manifest, which may be damaged, and in no revision, which may be restored.
FILE = "access.json"
_LONGEST_NAME = 256


class NotSaved(InputError):
    """No saved data set has this id, as far as the user may know."""


class Sharing(BaseModel, frozen=True, extra="forbid"):
    version: Literal[1] = 1
    #: Empty if it has none. Owning a data set gives no right to see it: only a group does.
    owner: str = ""
    #: Empty if it is open to all.
    groups: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        seen = f"Limited to {listed(self.groups)}" if self.groups else "Open to every user"
        return f"{seen}. {f'Owned by {self.owner}' if self.owner else 'It has no owner'}."

    def yields_to(self, user: access.User) -> bool:
        """Whether `user` may delete the data set, and say who sees it."""
        return user.runs_the_program or (user.may_change and self.owner in ("", user.name))


def read(folder: Path) -> Sharing | None:
    """None if it cannot be told, and then nobody but the operator gets in."""
    try:
        return Sharing.model_validate_json((folder / FILE).read_bytes())
    except FileNotFoundError:
        return Sharing() if folder.is_dir() else None
    except (OSError, ValueError):
        return None


def known(folder: Path) -> Sharing:
    if (found := read(folder)) is None:
        raise InputError(
            f"The data set's {FILE} cannot be read, so a shared server shows it to nobody. "
            "Give `sifi data access` its --group, or --open."
        )
    return found


def write(folder: Path, sharing: Sharing) -> None:
    """Only `store` may call this."""
    durable.write(folder / FILE, f"{sharing.model_dump_json(indent=2)}\n".encode())


def is_visible(folder: Path) -> bool:
    if (user := access.current_user()).runs_the_program:
        return True
    return (found := read(folder)) is not None and user.is_among(found.groups)


def is_limited(folder: Path) -> bool:
    """Whether anyone is shut out."""
    return (found := read(folder)) is None or bool(found.groups)


def require_visible(folder: Path) -> None:
    if not is_visible(folder):
        raise not_saved(folder.name)


def not_saved(id: str) -> NotSaved:
    """The same words for one that is hidden and one that never was."""
    hidden = ", or be limited to groups that you are not in" if config.groups_header() else ""
    return NotSaved(f"There is no saved data set {quoted(id)}; it may have been deleted{hidden}.")


def may_manage(folder: Path) -> bool:
    user = access.current_user()
    return user.runs_the_program or ((found := read(folder)) is not None and found.yields_to(user))


def require_owner(folder: Path, action: str) -> None:
    if not may_manage(folder):
        access.record_refusal(action, "not its owner")
        raise access.Forbidden(
            f"Only its owner, {known(folder).owner}, can do this. "
            "The server's operator can name another."
        )


def checked(owner: str, groups: str | Iterable[str]) -> Sharing:
    names = [groups] if isinstance(groups, str) else groups
    unique = tuple(dict.fromkeys(_checked_name(name, "A group") for name in names))
    if not (user := access.current_user()).is_among(unique):
        yours = f"Yours: {listed(user.groups, 8)}." if user.groups else "You are in none."
        raise InputError(f"Include a group of your own, or you would shut yourself out. {yours}")
    return Sharing(owner="" if owner == "" else _checked_name(owner, "An owner"), groups=unique)


def of_new(groups: Iterable[str]) -> Sharing:
    """The account that runs the program is no name that a web server would give."""
    user = access.current_user()
    return checked("" if user.runs_the_program else user.name, groups)


def _checked_name(name: str, kind: str) -> str:
    """As it can arrive in a header. An empty group is refused, or it would open the data set."""
    fit = isinstance(name, str) and 0 < len(name.strip()) <= _LONGEST_NAME
    if not (fit and name.isprintable() and "," not in name):
        raise InputError(
            f"{kind} cannot be called {quoted(name)}: a name has 1 to {_LONGEST_NAME} printable "
            "characters, and no comma."
        )
    return name.strip()
