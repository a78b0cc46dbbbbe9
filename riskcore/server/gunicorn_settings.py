"""gunicorn's settings for `sifi serve`. deploy/gunicorn.conf.py builds on them."""

import multiprocessing
import os
import shutil
import tempfile
from contextlib import suppress

from gunicorn.glogging import Logger

from riskcore.errors import InputError
from riskcore.server.startup import THREADS, web_folder
from riskcore.server.turns import REQUESTS
from riskcore.service import config as variables
from riskcore.service import logs


class _Logger(Logger):  # type: ignore[misc]
    def setup(self, cfg: object) -> None:
        """gunicorn calls this before its first line, and again on a reload."""
        super().setup(cfg)
        # app.py reports a bad SIFI_LOG_LEVEL, with any other variable at fault.
        with suppress(InputError):
            logs.start()


wsgi_app = "app:server"
pythonpath = str(web_folder())
threads = THREADS
# Reading a large upload can keep a worker from reporting that it is alive.
timeout = 300
graceful_timeout = 3
control_socket_disable = True
# A link may list many institutions. This is gunicorn's most.
limit_request_line = 8190
# No header may move the prefix.
forwarder_headers = ""
logger_class = _Logger

# Arrow's own allocator would keep tens of megabytes from reading the data.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

# The workers add up their metrics through files. A preloaded app is imported before any hook runs.
_own_metrics_folder = None
if os.environ.get("SIFI_METRICS") and not os.environ.get(variables.METRICS_FOLDER_VARIABLE):
    _own_metrics_folder = tempfile.mkdtemp(prefix="sifi-metrics-")
    os.environ[variables.METRICS_FOLDER_VARIABLE] = _own_metrics_folder


def on_exit(_arbiter: object) -> None:
    if _own_metrics_folder:
        shutil.rmtree(_own_metrics_folder, ignore_errors=True)


def post_fork(_arbiter: object, _worker: object) -> None:
    from riskcore.paging import share_one_heap

    share_one_heap()
    # A first look at the demo is mostly imports, so its fits start while Dash is being loaded.
    if os.environ.get(variables.LOOPBACK_VARIABLE) and not variables.data():
        from riskcore.service import sources

        sources.start_demo()


def pre_request(_worker: object, _request: object) -> None:
    REQUESTS.take()


def post_request(_worker: object, _request: object, _environ: object, _reply: object) -> None:
    REQUESTS.end()


def worker_exit(_arbiter: object, _worker: object) -> None:
    """Python would wait for the running fits. The finished ones are cached."""
    for process in multiprocessing.active_children():
        process.terminate()
