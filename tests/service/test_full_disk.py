"""A full disk is named, and leaves the audit log readable."""

import errno
import io
import json

import pytest

from riskcore.service import audit

pytestmark = pytest.mark.usefixtures("empty_home")


def run_out(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_line_that_does_not_fit_is_taken_back(monkeypatch):
    class Filling(io.FileIO):
        def write(self, line):
            self.write = run_out
            return super().write(line[:10])

    audit.append(event="first")
    with monkeypatch.context() as full:
        full.setattr(audit, "opened", lambda: Filling(audit.path(), "a+"))
        with pytest.raises(OSError, match="No space"):
            audit.append(event="lost")
    audit.append(event="second")
    lines = audit.path().read_text().splitlines()
    assert [json.loads(line)["event"] for line in lines] == ["first", "second"]


def test_no_event_is_glued_to_half_a_line():
    audit.path().write_text('{"time": "20')
    audit.append(event="next")
    assert json.loads(audit.path().read_text().splitlines()[1])["event"] == "next"
