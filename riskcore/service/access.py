"""Who is asking, whether they may change what is stored, and the record of what they did.

It applies to a web request, and to the jobs that one starts. The library and the command act with
the rights of whoever runs them.
"""

import getpass
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from flask import g, has_request_context, request

from riskcore.errors import InputError
from riskcore.service import audit
from riskcore.service.stored import durable

if TYPE_CHECKING:
    from riskcore.data.dataset import Dataset

logger = logging.getLogger(__name__)


class Forbidden(InputError):
    """The user may not do this."""


@dataclass(frozen=True)
class User:
    #: Empty for a guest.
    name: str
    #: An owner runs the program on their own machine; a guest is on a server without sign-in.
    role: Literal["owner", "analyst", "viewer", "guest"]
    #: As the web server in front names them.
    groups: tuple[str, ...] = ()

    @property
    def runs_the_program(self) -> bool:
        """Such a user can read `SIFI_HOME` in any case, so nothing is kept from them."""
        return self.role == "owner"

    def is_among(self, groups: Collection[str]) -> bool:
        """Whether this user sees what is limited to `groups`. None stands for everyone."""
        return self.runs_the_program or not groups or not set(groups).isdisjoint(self.groups)

    @property
    def may_change(self) -> bool:
        return self.role in ("owner", "analyst")

    @property
    def banner(self) -> str:
        """For the header. An owner needs none."""
        if self.role == "guest":
            return "Read-only: no sign-in is set up"
        return "" if self.role == "owner" else f"Signed in as {self.name} ({self.role})"

    @property
    def why_not(self) -> str:
        """Why this user can change nothing, for one who cannot."""
        if self.role == "guest":
            return "This server has no sign-in, so nobody can upload, save or delete here."
        return "Only analysts can upload, save or delete. The server's operator can make you one."


GUEST = User("", "guest")
OPERATOR = User("", "owner")
_acting_for: ContextVar[User | None] = ContextVar("acting_for", default=None)


def current_user() -> User:
    """A request that the server's guard has not seen has the fewest rights."""
    return _acting_for.get() or (g.get("user", GUEST) if has_request_context() else OPERATOR)


def admit(user: User) -> None:
    g.user = user


@contextmanager
def acting_for(user: User) -> Iterator[None]:
    """As a thread must that goes on with a request's work: on its own it would see everything."""
    before = _acting_for.set(user)
    try:
        yield
    finally:
        _acting_for.reset(before)


def account() -> str:
    """The name under which the program runs."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "local"


def require_analyst(action: str) -> None:
    if not (user := current_user()).may_change:
        record_refusal(action, "not an analyst")
        raise Forbidden(user.why_not)


def require_operator(action: str) -> None:
    """For what reaches the server's files or other machines: no role is enough."""
    if has_request_context():
        record_refusal(action, "not the operator")
        raise Forbidden("Only the operator can do this, with the command or the library.")


@contextmanager
def changing(action: str, always: bool = False) -> Iterator[dict[str, str]]:
    """Guard a change, and once it is made, record it with the details put in the dictionary.

    With `always`, it is also recorded if the command or the library makes it.
    """
    require_analyst(action)
    recorded = always or has_request_context()
    if recorded:
        with durable.explained("Nothing was changed, since the audit log cannot be written"):
            audit.opened().close()
    details: dict[str, str] = {}
    yield details
    if recorded:
        _record_if_possible("change", action, **details)


def record_export(what: str, dataset: "Dataset | None", link: str = "") -> None:
    """Call this before handing anything out: it raises if the export cannot be recorded.

    `link` is the address that shows what was exported, where that is not the request's own.
    """
    if has_request_context():
        with durable.explained("Nothing was exported, since the audit log cannot be written"):
            _record(
                "export",
                what,
                name=dataset.name if dataset else None,
                fingerprint=dataset.fingerprint if dataset else None,
                link=link or request.script_root + request.full_path.removesuffix("?"),
            )


def record_refusal(action: str, reason: str) -> None:
    if has_request_context():
        _record_if_possible("refusal", action, reason=reason)


def _record_if_possible(event: str, action: str, **details: str) -> None:
    """For what has happened already, and is not undone by a full disk."""
    try:
        _record(event, action, **details)
    except (OSError, InputError):
        logger.exception("A line of the audit log was lost")


def _record(event: str, action: str, **details: str | None) -> None:
    who: dict[str, str | None] = {"user": account(), "role": "operator"}
    if has_request_context():
        user = current_user()
        who = {"user": user.name, "role": user.role, "address": request.remote_addr}
    audit.append(event=event, action=action, **who, **details)
