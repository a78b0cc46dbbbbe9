"""Who is asking, whether they may change what is stored, and the record of what they did.

All of it applies inside a web request only. The library and the command act with the rights of
whoever runs them.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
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


def current_user() -> User:
    """A request that the server's guard has not seen has the fewest rights."""
    return g.get("user", GUEST) if has_request_context() else User("", "owner")


def admit(user: User) -> None:
    g.user = user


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
def changing(action: str) -> Iterator[dict[str, str]]:
    """Guard a change, and once it is made, record it with the details put in the dictionary."""
    require_analyst(action)
    if has_request_context():
        with durable.explained("Nothing was changed, since the audit log cannot be written"):
            audit.opened().close()
    details: dict[str, str] = {}
    yield details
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
    _record_if_possible("refusal", action, reason=reason)


def _record_if_possible(event: str, action: str, **details: str) -> None:
    """For what has happened already, and is not undone by a full disk."""
    try:
        if has_request_context():
            _record(event, action, **details)
    except (OSError, InputError):
        logger.exception("A line of the audit log was lost")


def _record(event: str, action: str, **details: str | None) -> None:
    user = current_user()
    who = {"user": user.name, "role": user.role, "address": request.remote_addr}
    audit.append(event=event, action=action, **who, **details)
