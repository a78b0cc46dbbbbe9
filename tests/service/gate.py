"""The dashboard with a gate before each fit, which holds a job at a known point and counts fits."""

import os
import time
from pathlib import Path

from riskcore.measures.methods import paired

_REAL_MARGIN, _REAL_CANDIDATES = paired.fit_margin, paired.candidates


class Gate:
    def __init__(self, folder):
        self._log, self._allowance = Path(folder, "fits"), Path(folder, "allowance")

    def close_after(self, fits):
        self._log.write_text("")
        self._allowance.write_text(str(fits))

    def open(self):
        self._allowance.unlink(missing_ok=True)

    def entrants(self):
        """The process of each fit that has reached the gate since it was closed."""
        return [int(line) for line in self._log.read_text().split()]

    def enter(self):
        with self._log.open("a") as log:
            print(os.getpid(), file=log)
        try:
            while len(self.entrants()) > int(self._allowance.read_text()):
                time.sleep(0.02)
        except FileNotFoundError:
            return


def fit_margin(*arguments):
    Gate(os.environ["GATE"]).enter()
    return _REAL_MARGIN(*arguments)


def candidates(*arguments):
    Gate(os.environ["GATE"]).enter()
    return _REAL_CANDIDATES(*arguments)


def server():
    from app import server

    @server.after_request
    def name_the_worker(response):
        response.headers["X-Worker"] = str(os.getpid())
        return response

    paired.fit_margin, paired.candidates = fit_margin, candidates
    return server
