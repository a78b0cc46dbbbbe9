"""Starts the dashboard under a production web server."""

import os
import socket
import subprocess
import sys
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

from riskcore.cli.flags import Computing, Files
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.server import startup
from riskcore.server.guard import Policy
from riskcore.service import config


def launch(source: Files, computing: Computing, host: str, port: int) -> None:
    """Refuse bad input while the user is still looking, then become the server."""
    config.check()
    os.environ.update(
        {
            "SIFI_HOME": str(config.home()),
            "SIFI_JOBS": str(computing.jobs or config.jobs()),
            config.READING_VARIABLE: source.reading.model_dump_json(),
            config.NO_CACHE_VARIABLE: "1" if computing.no_cache else "",
            config.LOOPBACK_VARIABLE: "1" if _claimed(host, port).is_loopback else "",
        }
    )
    policy = Policy.configured()
    if data := source.data or config.data():
        os.environ["SIFI_DATA"] = str(_tried(data, source.reading, policy.single_user))
    startup.check()
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    _announce(address, policy)
    os.chdir(startup.web_folder())
    if sys.platform == "win32":
        threads = f"--threads={startup.THREADS}"
        waitress = ["-m", "waitress", f"--listen={address}", threads, "app:server"]
        sys.exit(subprocess.call([sys.executable, *waitress]))
    settings = "--config=python:riskcore.server.gunicorn_settings"
    os.execv(sys.executable, [sys.executable, "-m", "gunicorn", settings, f"--bind={address}"])


def _tried(data: Path, options: ReadOptions, aloud: bool) -> Path:
    """Where the data is, after reading it. The demo needs neither this nor these slow imports.

    The notes name institutions, so a shared server, whose output is a log, keeps them back.
    """
    from riskcore.cli.run import warn_of
    from riskcore.service.sources import locate, open_dataset

    dataset = open_dataset(data, options)
    if aloud:
        warn_of(dataset)
    return locate(data).absolute()


def _announce(address: str, policy: Policy) -> None:
    lines = [f"SIFI Monitor is starting at http://{address}{policy.prefix}/ (Ctrl-C stops it)"]
    if policy.proxies:
        lines.append("It answers only to users whom the web server in SIFI_PROXY has signed in.")
    elif not policy.single_user:
        lines.append(
            "It is read-only, and whoever can reach it sees all of its data. "
            "For sign-in, put a web server in front and set SIFI_PROXY."
        )
    print(*lines, sep="\n", file=sys.stderr, flush=True)


def _claimed(host: str, port: int) -> IPv4Address | IPv6Address:
    """The address that `host` stands for, after trying that it can be listened on."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return ip_address(probe.getsockname()[0])
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Try another --port or --host."
        ) from None
