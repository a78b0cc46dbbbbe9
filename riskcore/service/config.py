"""What an operator sets through `SIFI_*` variables."""

import os
import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from importlib.util import find_spec
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path

from platformdirs import user_data_path

from riskcore.errors import InputError
from riskcore.wording import listed

# A worker holds about 250 MB, so a large shared machine is not filled by default.
_MOST_DEFAULT_JOBS = 8
# How `sifi serve` hands its flags to the server that it starts. These are not public.
READING_VARIABLE = "_SIFI_READING"
NO_CACHE_VARIABLE = "_SIFI_NO_CACHE"
LOOPBACK_VARIABLE = "_SIFI_LOOPBACK"
#: Where the Prometheus client keeps each process's counts. The name is the client's.
METRICS_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_LOG_LEVELS = ("info", "warning", "error")
_SMTP_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_MAIL_ADDRESS = r"[\w.+'-]+@[\w-]+(\.[\w-]+)*"


def home() -> Path:
    """The folder of the cache and of stored data."""
    chosen = os.environ.get("SIFI_HOME")
    return Path(chosen).expanduser().absolute() if chosen else user_data_path("sifi-monitor", False)


def private_folder(path: Path) -> Path:
    """Create a folder that only its owner can open: results reveal confidential data."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        # Without the path, since a server's users may read this.
        raise InputError(
            f"Cannot create a folder in SIFI_HOME: {error.strerror}. "
            "Set SIFI_HOME to a folder that you can write to."
        ) from None
    return path


def data() -> Path | None:
    """What a server shows unless an address chooses another data set. None is the demo."""
    chosen = os.environ.get("SIFI_DATA")
    return Path(chosen) if chosen else None


def jobs() -> int:
    """How many processes fit models."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _count("SIFI_JOBS", min(usable or 1, _MOST_DEFAULT_JOBS))


def import_methods() -> None:
    """Import the files that register users' own methods. Spawned workers inherit the path."""
    for path in map(Path, _listed("SIFI_METHODS")):
        if not (path.is_absolute() and path.suffix == ".py" and path.is_file()):
            raise InputError(f"SIFI_METHODS must list absolute paths of .py files, not “{path}”.")
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        found = find_spec(path.stem) if path.stem.isidentifier() else None
        if not (found and found.origin and Path(found.origin).resolve() == path.resolve()):
            raise InputError(f"Rename {path.name} in SIFI_METHODS: it cannot be imported as that.")
        import_module(path.stem)


def queue() -> int:
    """How many jobs may be under way at once."""
    return _count("SIFI_QUEUE", 8)


def cache_megabytes() -> int:
    """The size at which the cache drops its oldest entries."""
    return _count("SIFI_CACHE_MB", 4000)


def cache_url() -> str | None:
    """The Redis server for the cache, locks and progress."""
    return _address("SIFI_CACHE_URL", "redis", ("redis", "rediss", "unix"))


def scheduler() -> str | None:
    """The Dask scheduler that fits are sent to."""
    return _address("SIFI_SCHEDULER", "distributed", ("tcp", "tls"))


def proxies() -> list[IPv4Network | IPv6Network]:
    """The web servers whose word is taken for who is asking."""
    networks = _networks("SIFI_PROXY")
    if any(network.prefixlen == 0 for network in networks):
        raise InputError("SIFI_PROXY must not hold every address: anyone could pose as anyone.")
    return networks


def scrapers() -> list[IPv4Network | IPv6Network]:
    """The addresses that may read the metrics. With none, nothing is counted."""
    return _networks("SIFI_METRICS")


def user_header() -> str:
    """The header in which a proxy names the user."""
    chosen = os.environ.get("SIFI_USER_HEADER") or "X-Forwarded-User"
    return _matching("SIFI_USER_HEADER", chosen, r"[A-Za-z0-9-]+", "a name like X-Forwarded-User")


def groups_header() -> str:
    """The header in which a proxy lists the user's groups. Without it, nobody is in any."""
    chosen, kind = os.environ.get("SIFI_GROUPS_HEADER", ""), "a name like X-Forwarded-Groups"
    return chosen and _matching("SIFI_GROUPS_HEADER", chosen, r"[A-Za-z0-9-]+", kind)


def analysts() -> list[str]:
    """The users who may change what is stored. A star stands for everyone who is signed in."""
    return _listed("SIFI_ANALYSTS")


def hosts() -> list[str]:
    """The names by which browsers reach the server."""
    kind = "names like risk.example.org, with no scheme, port or path"
    return [_matching("SIFI_HOSTS", n, r"[\w.-]+", kind).lower() for n in _listed("SIFI_HOSTS")]


def prefix() -> str:
    """The path under which everything is served: empty, or with a slash at its start only."""
    chosen = os.environ.get("SIFI_PREFIX", "")
    pattern = r"(/[\w-][\w.-]*)*/?"
    return _matching("SIFI_PREFIX", chosen, pattern, "a path like /sifi").removesuffix("/")


def log_level() -> str:
    chosen = os.environ.get("SIFI_LOG_LEVEL", "").lower() or "warning"
    kind = f"one of {', '.join(_LOG_LEVELS)}"
    return _matching("SIFI_LOG_LEVEL", chosen, "|".join(_LOG_LEVELS), kind).upper()


def smtp_host() -> str:
    """The authority's own mail server. There is no default."""
    chosen = os.environ.get("SIFI_SMTP_HOST", "")
    if not re.fullmatch(r"[\w.-]*|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:]*", chosen, re.ASCII):
        # The value may hold a password, so it is not repeated.
        raise InputError("SIFI_SMTP_HOST must be a name or an IP address, with no scheme or port.")
    return chosen


def smtp_security() -> str:
    chosen = os.environ.get("SIFI_SMTP_SECURITY", "").lower() or "starttls"
    _matching("SIFI_SMTP_SECURITY", chosen, "|".join(_SMTP_PORTS), "starttls, tls or none")
    if chosen == "none" and (smtp_user() or smtp_host() not in ("localhost", "127.0.0.1", "::1")):
        raise InputError("SIFI_SMTP_SECURITY can be none only for localhost, without a login.")
    return chosen


def smtp_port() -> int:
    if (port := _count("SIFI_SMTP_PORT", _SMTP_PORTS[smtp_security()])) > 65535:
        raise InputError(f"SIFI_SMTP_PORT must be at most 65535, not {port}.")
    return port


def smtp_authority() -> Path | None:
    """The certificates to trust in place of the system's."""
    chosen = os.environ.get("SIFI_SMTP_CA")
    if chosen and not os.path.isfile(chosen):  # noqa: PTH113
        raise InputError(f"SIFI_SMTP_CA must be a file of certificates; there is none at {chosen}.")
    return Path(chosen) if chosen else None


def smtp_user() -> str:
    return _credential("SIFI_SMTP_USER")


def smtp_password() -> str:
    return _credential("SIFI_SMTP_PASSWORD")


def mail_from() -> str:
    chosen = os.environ.get("SIFI_MAIL_FROM", "")
    kind = "a plain address like sifi@example.org"
    return chosen and _matching("SIFI_MAIL_FROM", chosen, _MAIL_ADDRESS, kind)


def mail_to() -> list[str]:
    return mail_addresses("SIFI_MAIL_TO", _listed("SIFI_MAIL_TO"))


def mail_addresses(setting: str, given: Iterable[str]) -> list[str]:
    kind = "plain addresses like desk@example.org"
    return [_matching(setting, one, _MAIL_ADDRESS, kind) for one in given]


def mail_is_on() -> bool:
    """Half a set-up counts, so that it is reported and its alerts are kept."""
    return any(v and n.startswith(("SIFI_SMTP", "SIFI_MAIL")) for n, v in os.environ.items())


def check_mail(has_recipients: bool = False) -> None:
    """Raise an `InputError` that names what is missing for mail to be sent."""
    needed = ["SIFI_SMTP_HOST", "SIFI_MAIL_FROM"]
    if not has_recipients:
        needed.append("SIFI_MAIL_TO")
    if smtp_user() or smtp_password():
        needed += ["SIFI_SMTP_USER", "SIFI_SMTP_PASSWORD"]
    if missing := [name for name in needed if not os.environ.get(name)]:
        raise InputError(f"Mail is not set up: set {listed(missing)}.")


VARIABLES = {
    "SIFI_HOME": home,
    "SIFI_DATA": data,
    "SIFI_PREFIX": prefix,
    "SIFI_HOSTS": hosts,
    "SIFI_PROXY": proxies,
    "SIFI_USER_HEADER": user_header,
    "SIFI_GROUPS_HEADER": groups_header,
    "SIFI_ANALYSTS": analysts,
    "SIFI_LOG_LEVEL": log_level,
    "SIFI_METRICS": scrapers,
    "SIFI_JOBS": jobs,
    "SIFI_QUEUE": queue,
    "SIFI_CACHE_MB": cache_megabytes,
    "SIFI_CACHE_URL": cache_url,
    "SIFI_SCHEDULER": scheduler,
    "SIFI_METHODS": import_methods,
    "SIFI_SMTP_HOST": smtp_host,
    "SIFI_SMTP_PORT": smtp_port,
    "SIFI_SMTP_SECURITY": smtp_security,
    "SIFI_SMTP_CA": smtp_authority,
    "SIFI_SMTP_USER": smtp_user,
    "SIFI_SMTP_PASSWORD": smtp_password,
    "SIFI_MAIL_FROM": mail_from,
    "SIFI_MAIL_TO": mail_to,
}


def check() -> None:
    """Raise an `InputError` that names every variable at fault, a line for each."""
    given = {name for name, value in os.environ.items() if name.startswith("SIFI_") and value}
    faults = []
    for name in sorted(given):
        if name in VARIABLES:
            try:
                VARIABLES[name]()
            except InputError as error:
                faults.append(str(error))
        elif not name.startswith("SIFI_TEST_"):
            close = get_close_matches(name, VARIABLES, 1, 0.75)
            advice = f"Did you mean {close[0]}?" if close else "Unset it."
            faults.append(f"{name} is not a setting of SIFI Monitor. {advice}")
    for name, needed, reason in (
        ("SIFI_ANALYSTS", "SIFI_PROXY", "only a web server in front can sign users in"),
        ("SIFI_USER_HEADER", "SIFI_PROXY", "the header is trusted from those addresses only"),
        ("SIFI_GROUPS_HEADER", "SIFI_PROXY", "the header is trusted from those addresses only"),
        ("SIFI_PROXY", "SIFI_HOSTS", "it names the site that users open"),
    ):
        if name in given and needed not in given:
            faults.append(f"{name} needs {needed}: {reason}.")
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))


def _listed(variable: str) -> list[str]:
    entries = [entry.strip() for entry in os.environ.get(variable, "").split(",")]
    if os.environ.get(variable) and not any(entries):
        raise InputError(f"{variable} is set, but lists nothing.")
    return [entry for entry in entries if entry]


def _networks(variable: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(entry) for entry in _listed(variable)]
    except ValueError as error:
        example = "such as 127.0.0.1 or 10.0.0.0/29"
        raise InputError(f"{variable} must list IP addresses, {example}: {error}.") from None


def _matching(variable: str, chosen: str, pattern: str, kind: str) -> str:
    if not re.fullmatch(pattern, chosen, re.ASCII):
        raise InputError(f"{variable} must be {kind}, not “{chosen}”.")
    return chosen


def _credential(variable: str) -> str:
    chosen = os.environ.get(variable, "")
    if not (chosen.isascii() and chosen.isprintable()):
        raise InputError(f"{variable} must hold printable ASCII characters only.")
    return chosen


def _count(variable: str, default: int) -> int:
    chosen = os.environ.get(variable, "")
    if not chosen:
        return default
    if not chosen.isdecimal() or int(chosen) < 1:
        raise InputError(f"{variable} must be a whole number of at least 1, not “{chosen}”.")
    return int(chosen)


def _address(variable: str, package: str, schemes: tuple[str, ...]) -> str | None:
    chosen = os.environ.get(variable)
    starts = tuple(f"{scheme}://" for scheme in schemes)
    if chosen and not chosen.startswith(starts):
        # The value may hold a password, so it is not repeated.
        raise InputError(f"{variable} must start with {' or '.join(starts)}")
    if chosen and find_spec(package) is None:
        raise InputError(f"{variable} needs the package {package}: install sifi-monitor[cluster].")
    return chosen or None
