"""A real PostgreSQL that listens only on a socket in a temporary folder."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

USER, PASSWORD = "reader", "s3cret/w@rd 7Qx"


def _programs():
    """Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    return Path(found).resolve().parent if found else pytest.skip("needs PostgreSQL's initdb")


@contextmanager
def postgresql():
    """Yields the URL, without the password, and a connection that may write."""
    programs, account = _programs(), {}
    # Not under pytest's folder: a socket's path is short, and another account must reach it.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # It refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (folder, f"{folder}/password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, **account}
        new = ["-U", USER, "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-locale"]
        subprocess.run([programs / "initdb", "-D", "data", "--no-sync", *new], check=True, **quiet)
        command = [programs / "postgres", "-D", "data", "-F", "-h", "", "-k", folder, "-p", "5432"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **quiet) as server:
            try:
                with _connected(server, folder) as connection:
                    url = f"postgresql+psycopg://{USER}@/postgres?host={folder}&port=5432"
                    yield url, connection
            finally:
                server.send_signal(signal.SIGQUIT)


def _connected(server, folder):
    deadline = time.monotonic() + 60
    login = {"host": folder, "port": 5432, "user": USER, "password": PASSWORD, "dbname": "postgres"}
    while True:
        try:
            return psycopg.connect(**login, autocommit=True)
        except psycopg.OperationalError:
            if server.poll() is not None or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
