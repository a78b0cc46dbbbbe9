"""What every request passes before any route sees it, and what every reply is sent with."""

import logging
import os
import socket
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import Any
from urllib.parse import urlsplit

from cachetools import TTLCache, cached
from flask import Flask, g, jsonify, redirect, request
from werkzeug import Response
from werkzeug.exceptions import HTTPException

from riskcore.server.headers import protect
from riskcore.service import access, config
from riskcore.service.access import GUEST, User

logger = logging.getLogger(__name__)

_HEALTH, _METRICS = "/healthz", "/metrics"
_SIGNS_OF_A_PROXY = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")
_METHODS = ("GET", "HEAD", "POST")
_REFUSALS = {
    "no identity": (401, "Open SIFI Monitor through your organisation's sign-in."),
    "not from the proxy": (403, "Open SIFI Monitor through your organisation's sign-in."),
    "unknown host": (400, "This server does not answer to that name. SIFI_HOSTS lists its names."),
    "another site": (403, "Pages of other sites cannot use SIFI Monitor."),
}


@dataclass(frozen=True)
class Policy:
    prefix: str
    hosts: Sequence[str]
    proxies: Sequence[IPv4Network | IPv6Network]
    user_header: str
    analysts: Sequence[str]
    #: Whoever asks from this machine is the one who started the server.
    single_user: bool
    #: Empty unless the operator names it: a web server that does not know it would pass it on.
    groups_header: str = ""
    scrapers: Sequence[IPv4Network | IPv6Network] = ()

    @classmethod
    def configured(cls) -> "Policy":
        # A host name is given only to a server that others are meant to reach.
        alone = bool(os.environ.get(config.LOOPBACK_VARIABLE)) and not config.hosts()
        named = config.prefix(), config.hosts(), config.proxies(), config.user_header()
        return cls(*named, config.analysts(), alone, config.groups_header(), config.scrapers())


def install(server: Flask, policy: Policy, script_hashes: Sequence[str]) -> None:
    """Routes are registered at the root: the prefix is taken off before they are matched."""
    application = server.wsgi_app

    def mounted(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")
        root = policy.prefix if path.startswith(f"{policy.prefix}/") else ""
        environ.update(SCRIPT_NAME=root, PATH_INFO=path.removeprefix(root))
        return application(environ, start_response)

    server.wsgi_app = mounted  # type: ignore[method-assign]
    # Ahead of Dash's own preparations, for which /healthz must not wait.
    server.before_request_funcs.setdefault(None, []).insert(0, lambda: _check(policy))
    server.after_request(lambda reply: _logged(protect(reply, script_hashes), policy))
    server.register_error_handler(Exception, _failed)


def _check(policy: Policy) -> Response | None:
    if request.path == _HEALTH:
        return Response("OK", mimetype="text/plain")
    if request.path == _METRICS and _is_scraper(policy):
        from riskcore.server import metrics

        return metrics.scrape()
    g.started = time.perf_counter()
    if not policy.proxies:
        access.admit(_local_user(policy))
    elif not any(_sender() in network for network in policy.proxies):
        return _refuse("not from the proxy")
    elif name := _signed_in(policy):
        is_analyst = name in policy.analysts or "*" in policy.analysts
        access.admit(User(name, "analyst" if is_analyst else "viewer", _groups(policy)))
    else:
        return _refuse("no identity")
    if not _known_host(policy):
        return _refuse("unknown host")
    if _from_another_site():
        return _refuse("another site")
    if request.script_root != policy.prefix:
        if request.path in ("/", policy.prefix):
            return redirect(f"{policy.prefix}/")
        return _message(404, f"SIFI Monitor is at {policy.prefix}/.")
    return None


def _sender() -> IPv4Address | IPv6Address:
    """The other end of the connection. No header has a say in it."""
    try:
        address = ip_address(request.remote_addr or "")
    except ValueError:
        return IPv4Address("0.0.0.0")
    return getattr(address, "ipv4_mapped", None) or address


def _is_scraper(policy: Policy) -> bool:
    """The web server in front may share the scraper's address, but its users are no scrapers."""
    relayed = any(name in request.headers for name in (*_SIGNS_OF_A_PROXY, policy.user_header))
    allowed = any(_sender() in network for network in policy.scrapers)
    return allowed and not relayed and _known_host(policy)


def _local_user(policy: Policy) -> User:
    relayed = any(header in request.headers for header in _SIGNS_OF_A_PROXY)
    if not policy.single_user or relayed or not _sender().is_loopback:
        return GUEST
    return User(access.account(), "owner")


def _signed_in(policy: Policy) -> str | None:
    name = _header(policy.user_header)
    # A header that was sent twice arrives joined by a comma, and one half may be forged.
    return name if name.isprintable() and "," not in name else None


def _groups(policy: Policy) -> tuple[str, ...]:
    names = _header(policy.groups_header).split(",") if policy.groups_header else []
    return tuple(sorted({name.strip() for name in names if name.strip() and name.isprintable()}))


def _header(name: str) -> str:
    try:
        # WSGI hands over a header's bytes as Latin-1.
        return request.headers.get(name, "").encode("latin-1").decode().strip()
    except UnicodeError:
        return ""


def _known_host(policy: Policy) -> bool:
    """Another site can point a name of its own at this server, but not an address."""
    try:
        name = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        return False
    with suppress(ValueError):
        return bool(ip_address(name))
    return name in ("localhost", *(policy.hosts or [socket.gethostname().lower()]))


def _from_another_site() -> bool:
    headers = request.headers
    origin = headers.get("Origin")
    if origin is not None and origin.partition("://")[2].lower() != headers["Host"].lower():
        return True
    # Following a link is the one thing that another site may make a browser do.
    followed = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
    return headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not followed


def _refuse(reason: str) -> Response:
    _note_refusal(reason, request.remote_addr, access.current_user())
    return _message(*_REFUSALS[reason])


@cached(TTLCache(1000, 60), lock=threading.Lock())
def _note_refusal(reason: str, _address: str | None, _user: User) -> None:
    """Once a minute for each sender, so that a stranger cannot fill the disk."""
    logger.warning("A request was refused", extra={"facts": {"reason": reason}})
    access.record_refusal("request", reason)


def _message(status: int, text: str) -> Response:
    if request.accept_mimetypes.best == "text/html":
        return Response(text, status, mimetype="text/plain")
    reply = jsonify(error=text)
    reply.status_code = status
    return reply


def _failed(error: Exception) -> HTTPException | Response:
    if isinstance(error, HTTPException):
        return error
    logger.error("A request failed", exc_info=error)
    return _message(500, "This is a fault in SIFI Monitor. The server's log says where.")


def _logged(reply: Response, policy: Policy) -> Response:
    """By its route's pattern, since a path or a query may name an institution."""
    if "started" not in g:
        return reply
    method = request.method if request.method in _METHODS else "other"
    route = request.url_rule.rule if request.url_rule else None
    if route and (command := (request.view_args or {}).get("command")):
        # One of a fixed list, which would otherwise be the label, and change with each release.
        route = f"{route.partition('<')[0]}{command}"
    status, seconds = reply.status_code, time.perf_counter() - g.started
    facts = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds)}
    logger.info("A request was answered", extra={"facts": facts})
    if policy.scrapers:
        from riskcore.server import metrics

        metrics.observe(method, route or "none", status, seconds)
    return reply
